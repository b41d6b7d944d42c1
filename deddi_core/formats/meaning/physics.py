"""Checks of the channels against what a vibration test must look like, whatever their labels say."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from deddi_core.errors import DeddiError
from deddi_core.formats import labels, patterns
from deddi_core.formats.meaning.drive import CHOOSE, is_bare_pulse
from deddi_core.formats.meaning.extent import extent
from deddi_core.formats.patterns import PEAK_OVER_QUIET, peak_to_peak
from deddi_core.formats.recording import FEWEST_RUN_SAMPLES, Trace
from deddi_core.records.hit import Hit

SPEED_OF_SOUND = 340.0  # m/s; no part of a structure under test moves faster
CONVERTER_RANGE_V = 10.0  # the widest that is usual, so a pulse beyond it is not in volts
HEAVIEST_UNLABELLED_KG = 1000.0  # force over response; beyond it, the response is more often no acceleration


def looks_like_spectrum(trace: Trace) -> bool:
    """Return whether a channel fails to swing both ways about a rest level, as an acceleration or a velocity must.

    A magnitude has peaks over a floor near zero. A level in dB wanders, so most of its variance is in its slow trend.
    """
    if np.fmin.reduce(trace.samples, initial=0) < 0 < np.fmax.reduce(trace.samples, initial=0):
        return False
    values = trace.samples[np.isfinite(trace.samples)]
    if trace.fault or len(values) < FEWEST_RUN_SAMPLES or not np.ptp(values) or patterns.is_whole(values):
        return False
    if values.min() >= 0:
        floor = np.median(values)
        return bool(2 * values.min() < floor < values.max() / PEAK_OVER_QUIET)
    eighths = np.array_split(values, 8)  # over parts this long, a vibration averages out
    trend = np.array([part.mean() for part in eighths])
    return bool(trend.var() > values.var() / 2)


def looks_like_accelerance(force: Trace, responses: Sequence[Trace]) -> bool:
    """Return whether the channels are unlabelled, and have the sizes of a force in N and accelerations in m/s²."""
    if any(trace.unit or trace.kind or labels.kind_hinted(trace.name) for trace in (force, *responses)):
        return False
    pulse, *responding = (peak_to_peak(trace.samples) for trace in (force, *responses))
    return bool(pulse > CONVERTER_RANGE_V and max(responding, default=0) > pulse / HEAVIEST_UNLABELLED_KG)


def require_pulse_in_force(force: Trace, responses: Sequence[Trace]) -> None:
    """Refuse labels that seem swapped: the force rings, while a response is a pulse and nothing more."""
    if not force.samples.size:
        return
    rest = force.samples.mean()
    if not min(force.samples.max() - rest, rest - force.samples.min()) > np.ptp(force.samples) / 4:
        return  # it does not swing both ways
    for response in responses:
        if is_bare_pulse(response.samples):
            raise DeddiError(
                f"{response.label!r} is a pulse that does not ring, while the force {force.label!r} is no pulse, "
                f"so their labels may be swapped. {CHOOSE}"
            )


def require_decay_after_pulse(hit: Hit) -> None:
    """Refuse a record whose motion grows up to its pulse and ends there, as when the newest row comes first."""
    if hit.force is None or hit.base:
        return
    pushes = hit.force.max() + hit.force.min() > 2 * hit.force.mean()
    peak = int(hit.force.argmax() if pushes else hit.force.argmin())
    quiet = hit.responses[:, (peak + hit.samples) // 2 :]
    if peak < hit.samples / 2 or quiet.shape[1] < 4:
        return
    early, late = (np.ptp(half, axis=1) for half in np.array_split(hit.responses[:, :peak], 2, axis=1))
    at_rest = np.ptp(quiet, axis=1)
    # The late half stands clear of the rest level, and the early half, though weaker, is plainly motion too.
    grows_and_stops = (late > early).all() and (late > PEAK_OVER_QUIET * at_rest).all() and (early > 3 * at_rest).all()
    if not (grows_and_stops and is_bare_pulse(hit.force[::-1])):
        return
    before_pulse = hit.force[: peak - peak // 10]
    if np.ptp(before_pulse) < np.ptp(hit.force) / PEAK_OVER_QUIET:  # or else it is an earlier hit that rings
        raise DeddiError(
            "the motion grows up to the pulse and stops there, so the samples seem to run backwards in time. "
            "Put the earliest row first, or export a time column too."
        )


def require_possible_speed(trace: Trace) -> None:
    """Refuse a response that only a name such as x1 makes a displacement, if in metres it would move too fast."""
    if trace.kind or trace.unit or trace.noted_units or labels.kind_hinted(trace.name) != "displacement":
        return
    step = extent(trace).step
    if not step or len(trace.samples) < 2:
        return
    speed = np.fmax.reduce(np.abs(np.diff(trace.samples))) * abs(trace.gain / step)
    if speed > SPEED_OF_SOUND:
        raise DeddiError(
            f"{trace.name!r} is named like a displacement, but in metres it would move at {speed:.3g} m/s. "
            "Say what the responses are (--quantity), or give their factor to metres (--response-scale)."
        )
