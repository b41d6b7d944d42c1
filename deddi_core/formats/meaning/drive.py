"""Which channel drives the structure: the hammer, a shaker's force, or the ground."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from deddi_core.errors import DeddiError
from deddi_core.formats import labels, patterns, units
from deddi_core.formats.meaning.lookup import find
from deddi_core.formats.options import Reading
from deddi_core.formats.recording import Trace, quoted
from deddi_core.formats.units import QUANTITIES
from deddi_core.records.noise import wide_band_noise
from deddi_core.records.parts import SHORTEST_REST
from deddi_core.records.pulse import CONTACT_SHARE, find_pulse
from deddi_core.records.split import is_felt, is_pulse_train

CHOOSE = "Name the channels (--force, --responses) and what the responses are (--quantity)."
BY_SHAPE = "its shape"
RINGING_OVER_NOISE = 4.0  # ratio of rms values from which on a pulse rings; coloured noise alone comes to over 1
GROUND = frozenset({"base", "table", "ground", "shaker"})
STOREY = frozenset({"floor", "storey", "story", "level"})  # a ground floor is no ground


def find_drive(
    traces: Sequence[Trace], reading: Reading, taken: Sequence[int], warnings: list[str]
) -> tuple[int | None, str]:
    """Return the drive's place among the traces, if any, and how that is known. `taken` are the responses."""
    if reading.base is not None:
        return find(traces, reading.base), "--base"
    if reading.force is not None:
        return None if str(reading.force).strip().casefold() == "none" else find(traces, reading.force), "--force"
    free = [n for n in range(len(traces)) if n not in taken]
    if named := [n for n in free if traces[n].kind == "force"]:
        trace = traces[_only(traces, named)]
        if units.kind_of(trace.unit) in QUANTITIES and not is_pulse_train(_finite(trace)):
            raise DeddiError(f"{trace.label!r} is named like a force, but has a response's unit. {CHOOSE}")
        return named[0], told_by(trace)
    if ground := [traces[n].name for n in free if is_ground(traces[n])]:
        raise DeddiError(
            f"{quoted(ground)} may be the ground's acceleration, which drives the structure (--base), "
            "or not (--force none)."
        )
    found = _force_by_shape(traces, [n for n in free if not traces[n].kind])
    if found is None:
        return None, ""
    warnings.append(f"{traces[found].name!r} is taken as the force, for its shape (see --force).")
    return found, BY_SHAPE


def _force_by_shape(traces: Sequence[Trace], unlabelled: Sequence[int]) -> int | None:
    """Return the place of the one unlabelled channel that holds bare pulses, if any. Refuse if that is in doubt."""
    ringing = {n: _ringing(_finite(traces[n])) for n in unlabelled if _strikes(traces[n], traces)}
    bare = [n for n in ringing if not ringing[n]]
    # Weaker ringing than a contact may be the hammer swinging in the air.
    pulsed = bare or [n for n in ringing if ringing[n] < CONTACT_SHARE]
    # A trigger's marker comes with the impact, so it yields to any channel that has a pulse's shape.
    pulsed = [n for n in pulsed if not patterns.is_two_level(traces[n].samples)] or pulsed
    if not pulsed:
        return None
    found = _only(traces, pulsed)
    if ringing[found]:
        raise DeddiError(
            f"{traces[found].name!r} has a pulse and then rings faintly, so it may be the force or a response. "
            "Name it as the force, or none (--force)."
        )
    if patterns.is_two_level(traces[found].samples):
        raise DeddiError(
            f"{traces[found].name!r} switches between two levels, so it may be the force or only a marker. "
            "Name it as the force, or none (--force)."
        )
    return found


def told_by(trace: Trace) -> str:
    """Return what says which kind of signal a channel is."""
    if trace.declared:
        return "the file's own field" if trace.kind != "time" else "its values"
    named = labels.kind_named(trace.name) == "force" or not units.kind_of(trace.unit)
    return "its name" if named else "its unit"


def _only(traces: Sequence[Trace], found: Sequence[int]) -> int:
    if len(found) > 1:
        names = quoted([traces[n].name for n in found])
        raise DeddiError(
            f"{names} could each be the force. Choose one, or none (--force); "
            "if they are of separate runs, name that run's responses too (--responses)."
        )
    return found[0]


def is_ground(trace: Trace) -> bool:
    words = {*labels.words(trace.name)}
    return trace.kind == "acceleration" and bool(words & GROUND) and not words & STOREY


def _finite(trace: Trace) -> np.ndarray:
    return trace.samples[np.isfinite(trace.samples)]


def is_bare_pulse(samples: np.ndarray) -> bool:
    return is_pulse_train(samples) and not _ringing(samples)


def _ringing(samples: np.ndarray) -> float:
    """Return the rms of what follows the largest pulse, over its peak; 0 if that is only the channel's noise.

    An accelerometer at the struck point shows the pulse too, but then rings.
    """
    pulse = find_pulse(samples)
    if pulse is None:
        return 0.0
    quiet = np.where(pulse.padded(len(samples)) == 0, samples, np.nan)
    before = quiet[: pulse.start]
    after = quiet[pulse.peak_index :]
    after = after[np.isfinite(after)][: len(samples) // 8]  # any ringing is strongest at first
    if len(after) < SHORTEST_REST:
        return 0.0
    noise = max(wide_band_noise(after), before.std() if len(before) >= SHORTEST_REST else 0.0)
    return float(after.std() / abs(pulse.peak)) if after.std() > RINGING_OVER_NOISE * noise else 0.0


def _strikes(trace: Trace, traces: Sequence[Trace]) -> bool:
    """Return whether a channel holds pulses that another feels, and not, say, the time that each row took."""
    samples = _finite(trace)
    if not is_pulse_train(samples):
        return False
    rest = float(np.median(samples))
    size = np.abs(samples - rest)
    onset = patterns.onset_of(size)
    if onset <= SHORTEST_REST:
        return bool(np.abs(samples).max() > 2 * abs(rest))
    others = [t.samples for t in traces if t is not trace and t.is_signal and t.kind != "other"]
    # Channels on another time base cannot be compared here, and are given the benefit of the doubt.
    return any(len(row) != len(trace.samples) or is_felt(row[None], onset, len(row) // 4) for row in others)
