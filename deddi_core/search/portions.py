"""Which parts of the records are fitted as one, and which of them the search looks at."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

from deddi_core.checks.few_cycles import FEW_CYCLES
from deddi_core.fitting.fit import EXCERPT_SAMPLES, Records, largest_signal
from deddi_core.fitting.held_out import evenly_spread
from deddi_core.records.band import Band
from deddi_core.records.observation import Observation

# Records or pieces, spread over the levels of motion; each slows every trial. The final fit takes all.
MOST_SEARCHED = 6
SEARCHED_CYCLES = 16  # of the lowest mode, that an excerpt or a piece may always hold, however many samples that takes
PIECE_SAMPLES = 4096  # of a driven record; this bounds the memory of one simulation with its sensitivities
FEWEST_PIECES = 4  # of a driven record, so that some can be held out while the softest and the hardest stay

Observer = Callable[[Band, float], Sequence[Observation]]  # the hits in a band, with so much more AC coupling undone


def in_pieces(observations: Sequence[Observation]) -> list[Observation]:
    return [piece for each in observations for piece in _pieces(each)]


def searched(observations: Sequence[Observation]) -> Records:
    """Return the parts that the search looks at. The softest hit stays longer, since its decay shows small motion."""
    chosen = representative(observations)
    softest = min(chosen, key=largest_signal)
    spare = MOST_SEARCHED - len(chosen) if len(chosen) < 3 else 1  # one or two hits may use the others' time
    return Records(tuple(_excerpt(each, 1 + spare if each is softest else 1) for each in chosen))


def representative(observations: Sequence[Observation]) -> list[Observation]:
    """Return a few of the observations, spread from the softest to the hardest, in the order given."""
    by_size = sorted(range(len(observations)), key=lambda n: largest_signal(observations[n]))
    chosen = [by_size[rank] for rank in evenly_spread(MOST_SEARCHED, len(observations))]
    return [observations[n] for n in sorted(chosen)]


def _pieces(observation: Observation) -> list[Observation]:
    """Return the observation as the pieces that are fitted.

    A driven record is fitted in pieces, each from its own state: memory stays bounded, and no jump spoils all.
    """
    if not observation.driven:
        return [observation]
    longest = max(PIECE_SAMPLES, round(SEARCHED_CYCLES * observation.period))
    shortest = round(FEW_CYCLES * observation.period)
    wanted = math.ceil(observation.samples / FEWEST_PIECES)
    return observation.pieces(min(max(wanted, shortest), longest))


def _excerpt(observation: Observation, times: int) -> Observation:
    """Return the start of a hit, so many times as long as usual; or all of one that is little longer, or is driven."""
    length = max(times * EXCERPT_SAMPLES, round(SEARCHED_CYCLES * observation.period))
    if observation.driven or observation.samples < 1.3 * length:
        return observation
    return observation.part(0, observation.impact + length)
