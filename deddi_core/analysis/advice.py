"""What to do next. Nothing here needs Numba."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import pairwise

from deddi_core.models.evidence import Score
from deddi_core.models.model import Model
from deddi_core.models.notation import roughly

GOOD_R_SQUARED = 0.99  # from here on, the simulated and the measured curve overlie to the eye
POOR_R_SQUARED = 0.9  # below it, the simulation is visibly out of step
ALLOWED_REACH = 1.1  # times the largest measured displacement, before a warning; the measured one is a little smoothed
SETTLED_HITS = 3  # predicted well in a row, before more are said not to help; one or two may be luck
SAME_ERROR_RATIO = 1.5  # of a hit's error when predicted to that when fitted; within it, the hit taught nothing new
WIDE_FORCE_RATIO = 2.5  # the hardest hit over the softest; nonlinear terms part from linear ones over such a range
NEXT_FORCE_RATIO = 1.5  # of the next hit to the hardest so far; well over the scatter of a hand, and yet cautious
HAMMER_RANGE_SHARE = 0.9  # of the hammer's range; a hit that is aimed higher may well overload it


def beyond_range(scores: Sequence[Score]) -> list[str]:
    """Return a warning if a simulation goes further than any motion that the model was fitted to."""
    far = [score for score in scores if not score.fitted and (score.reach or 0.0) > ALLOWED_REACH]
    if not far:
        return []
    reach = max(score.reach or 0.0 for score in far)
    return [f"The simulation of {named(far)} goes {reach:.1f} times as far as any motion that the model was fitted to."]


def advise(model: Model, predictions: Sequence[Score]) -> tuple[str, ...]:
    """Return whether more hits will help, and how hard to strike next.

    `predictions` were made before each hit was fitted.
    """
    fitted = {score.hit: score for score in model.scores if score.fitted}
    advice = []
    if predictions:
        newest = predictions[-1]
        if (newest.reach or 0.0) > ALLOWED_REACH and newest.worst < GOOD_R_SQUARED:
            advice.append(
                f"Hit {newest.hit} went {newest.reach:.1f} times as far as those before it, so its prediction was a "
                "long shot."
            )
    recent = predictions[-SETTLED_HITS:]
    driven = {hit.get("number") for hit in model.provenance.get("hits", ()) if hit.get("driven")}
    peaks = sorted(score.peak_force for score in fitted.values() if score.peak_force and score.hit not in driven)
    settled = len(recent) == SETTLED_HITS and all(_nothing_new(score, fitted.get(score.hit)) for score in recent)
    if settled and min(score.worst for score in recent) >= GOOD_R_SQUARED:
        advice.append(
            f"More hits like these have stopped helping: the last {SETTLED_HITS} were predicted as well as fitted."
        )
    elif settled:
        advice.append("More hits have stopped helping, yet the fit is not good: the model lacks a term or a DOF.")
    if peaks and (not settled or peaks[-1] < WIDE_FORCE_RATIO * peaks[0]):
        advice.append(_next_level(peaks, model.provenance.get("force_range") or math.inf))
    return tuple(advice)


def _nothing_new(prediction: Score, fit: Score | None) -> bool:
    """Return whether a hit was predicted about as well as it was then fitted."""
    if prediction.diverged or fit is None or fit.diverged:
        return False
    invisible = (1 - GOOD_R_SQUARED) / 10
    return 1 - prediction.worst <= SAME_ERROR_RATIO * (1 - fit.worst) + invisible


def _next_level(peaks: Sequence[float], force_range: float) -> str:
    """Return how hard to strike next: beyond the levels so far if those are close, and else between them."""
    if peaks[-1] < WIDE_FORCE_RATIO * peaks[0]:
        softer = roughly(peaks[0] / NEXT_FORCE_RATIO)
        harder = roughly(peaks[-1] * NEXT_FORCE_RATIO)
        if harder > HAMMER_RANGE_SHARE * force_range:
            return f"Next, strike at about {softer:g} N; a harder hit would come too near the hammer's range."
        return f"Next, strike at about {harder:g} N if the structure can take it, or else at {softer:g} N."
    low, high = max(pairwise(peaks), key=lambda pair: pair[1] / pair[0])
    return f"Next, strike at about {roughly((low * high) ** 0.5):g} N, in the widest gap between the levels so far."


def named(scores: Sequence[Score]) -> str:
    """Return the scores' hits in words: by number if they are few."""
    numbers = [str(score.hit) for score in scores]
    if len(numbers) == 1:
        return f"hit {numbers[0]}"
    return f"{len(numbers)} hits" if len(numbers) > 6 else f"hits {', '.join(numbers)}"
