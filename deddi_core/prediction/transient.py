"""The response in time: to a drive that is given as samples, to a hit, and to a sweep."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from deddi_core.analysis.advice import BEYOND
from deddi_core.arrays import Array
from deddi_core.errors import DeddiError
from deddi_core.models.model import Model
from deddi_core.models.modes import modes
from deddi_core.models.simulation import motion_of, simulate
from deddi_core.models.unknowns import variants
from deddi_core.prediction import conditions
from deddi_core.prediction.conditions import Point, positive
from deddi_core.prediction.results import Response
from deddi_core.progress import Progress, silent

PULSE_S = 1e-3  # a hammer with a plastic tip
PULSE_SAMPLES = 24  # the samples then hold the impulse to 0.15 %
LEAD_SAMPLES = 24  # of rest before a pulse, which the drive's interpolation reaches back into
CYCLE_SAMPLES = 32  # at the highest frequency; a peak then falls between samples by under 0.5 %
RINGING = 3.0  # time constants of the slowest decay, after which 5 % is left
LONGEST_RINGING = 300  # cycles of the lowest mode
SWEEP_CYCLES = 2000  # at the sweep's low end, unless its duration is given
MOST_VALUES = 10_000_000  # samples × coordinates: the motion and its band then take about 1.5 GB
OUTSIDE_SHARE = 0.5  # of a drive's variance


def response(
    model: Model, drive: ArrayLike, sample_rate: float, *, at: Point = None, progress: Progress = silent
) -> Response:
    """What the sensors would record, from rest, if the drive's channel recorded these samples (N, or m/s² at the base).

    `at` is a DOF, a modal model's struck point, or "base"; by default the drive acts as it did in the fit.
    """
    samples, rate = np.asarray(drive, float), positive(sample_rate, "sample rate")
    if samples.ndim != 1 or len(samples) < 2 or not np.isfinite(samples).all():
        raise DeddiError("The drive is not one row of finite samples. Give at least two, with no NaN.")
    _count(model, len(samples))
    found = _predicted(model, lambda each: conditions.driven_at(each, at), samples, rate, "A given drive", progress)
    top = model.valid_range.band[1] if model.valid_range else np.inf
    power = abs(np.fft.rfft(samples - samples.mean())) ** 2
    # A pulse reaches far above the band too, but so did those that the model was fitted to.
    lasting = np.mean(abs(samples) > abs(samples).max() / 4) > 0.05
    if lasting and power[np.fft.rfftfreq(len(samples), 1 / rate) > top].sum() > OUTSIDE_SHARE * power.sum():
        said = f"Most of the drive lies above {top:.3g} Hz, where the model was not fitted and lacks any mode."
        return replace(found, warnings=(*found.warnings, said))
    return found


def hit(
    model: Model,
    peak: float,
    pulse: float = PULSE_S,
    duration: float | None = None,
    *,
    at: Point = None,
    progress: Progress = silent,
) -> Response:
    """The true motion after a half-sine of `peak` (N, or m/s² at the base) that lasts `pulse` seconds.

    It is followed for `duration` seconds, or by default until the slowest mode has all but died away.
    """
    positive(abs(peak), "hit's peak")
    natural = conditions.natural_frequencies(model)
    rate = max(PULSE_SAMPLES / positive(pulse, "pulse's length"), CYCLE_SAMPLES * natural[-1])
    if duration is None:
        slowest = min((2 * np.pi * mode.frequency * mode.damping_ratio for mode in modes(model)), default=0.0)
        duration = min(pulse + RINGING / max(slowest, RINGING * natural[0] / LONGEST_RINGING), room(model) / rate)
    phase = (
        (np.arange(_count(model, positive(duration, "duration") * rate) + LEAD_SAMPLES) - LEAD_SAMPLES) / rate / pulse
    )
    drive = peak * np.sin(np.pi * phase) * ((phase > 0) & (phase < 1))
    words = f"A half-sine of {peak:g} {{unit}} and {1e3 * pulse:g} ms"
    return _predicted(model, _truly(at), drive, rate, words, progress)


def sweep(
    model: Model,
    level: float,
    start: float,
    stop: float,
    duration: float | None = None,
    *,
    at: Point = None,
    progress: Progress = silent,
) -> Response:
    """The true motion, from rest, under a sine of amplitude `level` that goes evenly from `start` to `stop` Hz.

    It takes `duration` seconds, or by default 2000 cycles of its lowest frequency.
    """
    low, high = sorted(positive(end, "sweep's frequency") for end in (start, stop))
    rate = CYCLE_SAMPLES * max(high, conditions.natural_frequencies(model)[-1] / 2)
    duration = min(SWEEP_CYCLES / low, room(model) / rate) if duration is None else positive(duration, "duration")
    time = np.arange(_count(model, duration * rate)) / rate
    frequency = start + (stop - start) * time / duration
    drive = positive(level, "drive's level") * np.sin(np.pi * (start + frequency) * time)
    words = f"A sweep of {level:g} {{unit}} from {start:g} to {stop:g} Hz in {duration:.3g} s"
    found = _predicted(model, _truly(at), drive, rate, words, progress)
    tested = model.valid_range.band if model.valid_range else (0.0, np.inf)
    outside = (frequency < tested[0]) | (frequency > tested[1])
    said = conditions.outside_band(model) if outside.any() else ()
    return replace(found, frequency=frequency, beyond=found.beyond | outside, warnings=(*found.warnings, *said))


def _truly(at: Point) -> Callable[[Model], Model]:
    return lambda model: conditions.in_truth(conditions.driven_at(model, at))


def room(model: Model) -> float:
    """The samples that a duration of our own choosing may take."""
    return MOST_VALUES / 8 / max(model.coordinates, model.dofs)


def _count(model: Model, samples: float) -> int:
    most = MOST_VALUES // max(model.coordinates, model.dofs)
    if not 2 <= samples <= most:
        raise DeddiError(
            f"The prediction would take {samples:.3g} samples. Choose a duration that gives 2 to {most:,}."
        )
    return int(samples)


def _predicted(
    model: Model, prepared: Callable[[Model], Model], drive: Array, rate: float, words: str, progress: Progress
) -> Response:
    others, model = [prepared(other) for other in variants(model)], prepared(model)
    progress(0.0, "Simulating")
    reach, motion = conditions.reach_of(model, motion_of(model, drive, rate)[0]), simulate(model, drive, rate)
    variance, peak_variance, peak = np.zeros_like(motion), np.zeros(motion.shape[:2]), abs(motion).max(-1)
    for done, other in enumerate(others, 1):
        progress(done / (len(others) + 1), "Working out the band")
        change = simulate(other, drive, rate)
        peak_variance += (abs(change).max(-1) - peak) ** 2
        change -= motion
        variance += change**2
    far = reach > BEYOND
    beyond = np.logical_or.accumulate(far) & np.logical_or.accumulate(far[::-1])[::-1]
    time, unit = np.arange(len(drive)) / rate, conditions.drive_unit(model)
    warnings = conditions.doubts(model, reach, bool(far.any()), bool(others))
    if (lost := ~np.isfinite(motion).all((0, 1))).any():
        warnings.insert(
            0, f"The motion runs away at {time[lost.argmax()]:.4g} s. The model does not hold at this level."
        )
    elif not np.isfinite(peak_variance).all():
        warnings.insert(0, "The motion of a model within the uncertainty runs away, so the band ends there.")
    std, peak_std = (np.sqrt(variance), np.sqrt(peak_variance)) if others else (None, None)
    subject = f"{words.format(unit=unit)} {conditions.drive_place(model)}"
    return Response(subject, unit, time, drive, motion, std, peak_std, reach, beyond, tuple(warnings))
