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
from deddi_core.records.pulse import find_pulse
from deddi_core.records.split import SHORTEST_LEAD_IN, is_felt, is_pulse_train

CHOOSE = "Name the channels (--force, --responses) and what the responses are (--quantity)."
BY_SHAPE = "its shape"
RINGS = 0.02  # rms after a pulse over its peak; a hammer that swings in the air stays under it
OVER_NOISE = 4.0  # rms over that of the noise, from which on what follows a pulse is motion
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
    after = {n: _aftermath(_finite(traces[n])) for n in free if not traces[n].kind and _strikes(traces[n], traces)}
    shaped = [n for n in after if not after[n]] or [n for n in after if after[n] < RINGS]
    # A trigger's marker comes with the impact, so it yields to any channel that has a pulse's shape.
    shaped = [n for n in shaped if not patterns.is_two_level(traces[n].samples)] or shaped
    if not shaped:
        return None, ""
    trace = traces[_only(traces, shaped)]
    if after[shaped[0]]:
        raise DeddiError(
            f"{trace.name!r} has a pulse and then rings faintly, so it may be the force or a response. "
            "Name it as the force, or none (--force)."
        )
    if patterns.is_two_level(trace.samples):
        raise DeddiError(
            f"{trace.name!r} switches between two levels, so it may be the force or only a marker. "
            "Name it as the force, or none (--force)."
        )
    warnings.append(f"{trace.name!r} is taken as the force, for its shape (see --force).")
    return shaped[0], BY_SHAPE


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
    return is_pulse_train(samples) and not _aftermath(samples)


def _aftermath(samples: np.ndarray) -> float:
    """Return the rms of what follows the largest pulse, over its peak; 0 if that is only the channel's noise.

    An accelerometer at the struck point shows the pulse too, but then rings.
    """
    pulse = find_pulse(samples)
    if pulse is None:
        return 0.0
    quiet = np.where(pulse.padded(len(samples)) == 0, samples, np.nan)
    before = quiet[: pulse.start]
    after = quiet[pulse.peak_index :][np.isfinite(quiet[pulse.peak_index :])][: len(samples) // 8]
    if len(after) < SHORTEST_LEAD_IN:
        return 0.0
    noise = max(wide_band_noise(after), before.std() if len(before) >= SHORTEST_LEAD_IN else 0.0)
    return float(after.std() / abs(pulse.peak)) if after.std() > OVER_NOISE * noise else 0.0


def _strikes(trace: Trace, traces: Sequence[Trace]) -> bool:
    """Return whether a channel holds pulses that another feels, and not, say, the time that each row took."""
    samples = _finite(trace)
    if not is_pulse_train(samples):
        return False
    rest = float(np.median(samples))
    size = np.abs(samples - rest)
    onset = int((size > size.max() / 2).argmax())
    if onset <= SHORTEST_LEAD_IN:
        return bool(np.abs(samples).max() > 2 * abs(rest))
    others = [t.samples for t in traces if t is not trace and t.is_signal and t.kind != "other"]
    # Channels on another time base cannot be compared here, and are given the benefit of the doubt.
    return any(len(row) != len(trace.samples) or is_felt(row[None], onset, len(row) // 4) for row in others)
