"""The response in time: to a drive that is given as samples, to a hit, and to a sweep."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from deddi_core.analysis.advice import ALLOWED_REACH
from deddi_core.arrays import Array
from deddi_core.errors import DeddiError
from deddi_core.models.model import Model
from deddi_core.models.simulation import at_sensors, recorded
from deddi_core.prediction import conditions
from deddi_core.prediction.conditions import Point, positive
from deddi_core.prediction.half_sine import PULSE_S, half_sine
from deddi_core.prediction.results import RESPONSE_SAMPLES_PER_CYCLE, Response
from deddi_core.prediction.split import Split, Variants
from deddi_core.prediction.wells import poles_at
from deddi_core.progress import Progress, silent
from deddi_core.records.hit import QUANTITIES
from deddi_core.records.split import BUSY_SHARE
from deddi_core.signals import interpolation

PULSE_SAMPLES = 24  # within a half-sine, at least; they then hold its impulse to 0.15 %
DECAY_TIME_CONSTANTS = 3.0  # of the slowest mode, for which a hit is followed; 5 % is then left
LONGEST_DECAY_CYCLES = 300  # of the lowest mode; a model with next to no damping would be followed without end
USUAL_SWEEP_CYCLES = 2000  # at the sweep's low end; a faster sweep jumps later, a slower one takes longer
MOST_RESPONSE_VALUES = 10_000_000  # samples × coordinates: the motion and its band then take about 1.5 GB
FEWEST_PEAK_CYCLES = 10  # of the lowest mode; a hit that is cut shorter may miss its peak, and gets a warning
# Of the largest motion. The residual modes give a little of any response; over a fifth, a peak depends on them.
MOST_RESIDUAL_SHARE = 0.2


def response(
    model: Model, drive: ArrayLike, sample_rate: float, *, at: Point = None, progress: Progress = silent
) -> Response:
    """Return what the sensors would record, from rest, if the drive's channel recorded these samples.

    They are in N, or in m/s² at the base. `at` is a DOF, a modal model's struck point, or "base"; by default the drive
    acts as it did in the fit.
    """
    samples = np.asarray(drive, float)
    rate = positive(sample_rate, "sample rate")
    if samples.ndim != 1 or len(samples) < 2 or not np.isfinite(samples).all():
        raise DeddiError("The drive is not one row of finite samples. Give at least two, with no NaN.")
    _checked_samples(model, len(samples))
    split = Split(conditions.driven_at(model, at))
    found = _predicted(split, samples, rate, "A given drive", progress, as_recorded=True)
    top = model.valid_range.band[1] if model.valid_range else np.inf
    if _lasts_above(samples, rate, top):
        warning = f"Most of the drive lies above {top:.3g} Hz, where the model was not fitted and lacks any mode."
        return replace(found, warnings=(*found.warnings, warning))
    return found


def _lasts_above(drive: Array, rate: float, frequency: float) -> bool:
    """Return whether the drive is no pulse, and has most of its power above this frequency.

    A pulse reaches far above the band too, but so did those that the model was fitted to.
    """
    is_strong = abs(drive) > abs(drive).max() / 4
    is_lasting = np.mean(is_strong) > BUSY_SHARE
    power = abs(np.fft.rfft(drive - drive.mean())) ** 2
    above = np.fft.rfftfreq(len(drive), 1 / rate) > frequency
    return bool(is_lasting and power[above].sum() > power.sum() / 2)


def hit(
    model: Model,
    peak: float,
    pulse: float = PULSE_S,
    duration: float | None = None,
    *,
    at: Point = None,
    progress: Progress = silent,
) -> Response:
    """Return the true motion after a half-sine of `peak` (N, or m/s² at the base) that lasts `pulse` seconds.

    It is followed for `duration` seconds, or by default until the slowest mode has all but died away.
    """
    positive(abs(peak), "hit's peak")
    split = Split(conditions.driven_at(model, at))
    natural = split.natural_frequencies()
    # A half-sine puts next to nothing into modes that make over two cycles while it lasts.
    highest = min(natural[-1], 2 / positive(pulse, "pulse's length"))
    rate = max(PULSE_SAMPLES / pulse, RESPONSE_SAMPLES_PER_CYCLE * max(highest, _highest_traced(split)))
    slowest_decay = min(-split.poles.real, default=0.0)  # 1/s
    least_decay = DECAY_TIME_CONSTANTS * natural[0] / LONGEST_DECAY_CYCLES
    usual = pulse + DECAY_TIME_CONSTANTS / max(slowest_decay, least_decay)
    duration, cut_short = _duration(model, duration, usual, rate)
    lead = 2 * interpolation.REACH  # samples of rest before the pulse, which the interpolation reaches back into
    phase = np.arange(-lead, _checked_samples(model, duration * rate)) / rate / pulse
    drive = half_sine(phase, peak)
    found = _predicted(split, drive, rate, f"A half-sine of {peak:g} {{unit}} and {1e3 * pulse:g} ms", progress)
    # Peaks come early in a decay, so it matters little that its tail is missing, once the lowest mode has swung.
    if duration * natural[0] >= FEWEST_PEAK_CYCLES:
        return found
    return replace(found, warnings=(*found.warnings, *cut_short))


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
    """Return the true motion, from rest, under a sine of amplitude `level` that goes from `start` to `stop` Hz.

    It does so evenly, in `duration` seconds or by default 2000 cycles of its lowest frequency.
    """
    low, high = sorted(positive(end, "sweep's frequency") for end in (start, stop))
    split = Split(conditions.driven_at(model, at))
    rate = RESPONSE_SAMPLES_PER_CYCLE * max(high, _highest_traced(split) / 2)
    duration, cut_short = _duration(model, duration, USUAL_SWEEP_CYCLES / low, rate)
    time = np.arange(_checked_samples(model, duration * rate)) / rate
    frequency = start + (stop - start) * time / duration
    drive = positive(level, "drive's level") * np.sin(np.pi * (start + frequency) * time)
    words = f"A sweep of {level:g} {{unit}} from {start:g} to {stop:g} Hz in {duration:.3g} s"
    found = _predicted(split, drive, rate, words, progress)
    outside = conditions.is_outside_band(model, frequency)
    warnings = [*found.warnings, *cut_short]
    if outside.any():
        warnings += conditions.outside_band(model)
    return replace(found, frequency=frequency, beyond=found.beyond | outside, warnings=tuple(warnings))


def usual_most_samples(model: Model) -> float:
    """Return the samples that a duration of our own choosing may take: an eighth of what a user may ask for."""
    return MOST_RESPONSE_VALUES / 8 / max(model.coordinates, model.dofs)


def _highest_traced(split: Split) -> float:
    """Return the highest frequency in Hz that the integrator must follow. A linear mode is exact at any rate."""
    poles = poles_at(split.nonlinear, split.rest) if split.nonlinear else np.zeros(0)
    return float(abs(poles).max(initial=0.0) / (2 * np.pi))


def _duration(model: Model, given: float | None, usual: float, rate: float) -> tuple[float, list[str]]:
    """Return the duration in seconds, and a warning if the usual one was cut to under half, to save memory."""
    if given is not None:
        return positive(given, "duration"), []
    allowed = usual_most_samples(model) / rate
    if allowed > usual / 2:
        return min(usual, allowed), []
    longest = 0.99 * _most_samples(model) / rate  # a little under the limit, which it must not pass when it is rounded
    return allowed, [
        f"The prediction lasts only {allowed:.3g} s, to save memory, and a resonance may not reach its full size in "
        f"that time. Give a duration of up to {longest:.3g} s."
    ]


def _most_samples(model: Model) -> int:
    return MOST_RESPONSE_VALUES // max(model.coordinates, model.dofs)


def _checked_samples(model: Model, samples: float) -> int:
    if not 2 <= samples <= _most_samples(model):
        raise DeddiError(
            f"The prediction would take {samples:.3g} samples. "
            f"Choose a duration that gives 2 to {_most_samples(model):,}."
        )
    return int(samples)


def _predicted(
    fitted: Split, drive: Array, rate: float, words: str, progress: Progress, as_recorded: bool = False
) -> Response:
    """Return the response to the drive: true, or `as_recorded` through the channels of the fit."""

    def prepared(split: Split) -> Split:
        return split if as_recorded else Split(conditions.in_truth(split.model), split.traced)

    progress(0.0, "Simulating")
    variants = [(prepared(other), moves_traced) for other, moves_traced in fitted.variants()]
    simulation = _Simulation(prepared(fitted), drive, rate)
    split, motion = simulation.split, simulation.recorded
    variance, peak_variance = simulation.variances(variants, progress)
    reach = conditions.reach_of(split.model, simulation.coordinates[0])
    far = reach > ALLOWED_REACH
    beyond = np.logical_or.accumulate(far) & np.logical_or.accumulate(far[::-1])[::-1]  # from the first to the last
    time = np.arange(len(drive)) / rate
    unit = conditions.drive_unit(split.model)
    warnings = conditions.model_warnings(fitted.model, reach, bool(far.any()), bool(variants))
    warnings += [*split.well_warnings(), *simulation.warnings()]
    if (lost := ~np.isfinite(motion).all((0, 1))).any():
        warnings.insert(
            0, f"The motion runs away at {time[lost.argmax()]:.4g} s. The model does not hold at this level."
        )
    elif not np.isfinite(peak_variance).all():
        warnings.insert(0, "The motion of a model within the uncertainty runs away, so the band ends there.")
    std, peak_std = (np.sqrt(variance), np.sqrt(peak_variance)) if variants else (None, None)
    subject = f"{words.format(unit=unit)} {conditions.drive_place(split.model)}"
    return Response(subject, unit, time, drive, motion, std, peak_std, reach, beyond, tuple(warnings))


def _peaks(motion: Array) -> Array:
    return np.maximum(motion.max(-1), -motion.min(-1))


class _Simulation:
    """A model's motion under one drive. That of a variant is worked out from it, by redoing only what differs."""

    def __init__(self, split: Split, drive: Array, rate: float) -> None:
        self.split, self.drive, self.rate = split, drive, rate
        self.coordinates = split.motion(drive, rate)
        self.outputs = self._outputs(split.model)
        self.at_sensors = at_sensors(split.model, self.coordinates)
        self.recorded = recorded(split.model, self.at_sensors.copy(), drive, rate)

    def variances(self, variants: Variants, progress: Progress) -> tuple[Array, Array]:
        """Return the variance of the recorded motion at each sample, and that of its peaks."""
        motion = self.recorded
        peak = _peaks(motion)
        variance = np.zeros_like(motion)
        peak_variance = np.zeros_like(peak)
        for done, (other, moves_traced) in enumerate(variants, 1):
            progress(done / (len(variants) + 1), "Working out the band")
            change = self.of_variant(other, moves_traced)
            peak_variance += (_peaks(change) - peak) ** 2
            change -= motion  # in place, since a motion can be large
            variance += np.square(change, out=change)
        return variance, peak_variance

    def of_variant(self, other: Split, moves_traced: bool) -> Array:
        """Return what the sensors would record of a model that lies near this one."""
        split, outputs = self.split, self._outputs(other.model)
        redone = other.linear.differs_from(split.linear) | (other.model.force_gain != split.model.force_gain)
        theirs = other.linear.only(redone).motion(other.model.force_gain * self.drive, self.rate)
        rows = np.array(split.solved, int)[redone]
        if moves_traced:
            theirs = np.concatenate([theirs, other.traced_motion(self.drive, self.rate, split.rest)], axis=1)
            rows = np.append(rows, split.traced)
        read_otherwise = np.flatnonzero((outputs != self.outputs).any((0, 1, 2)))
        matrix = np.concatenate([outputs[..., rows], (outputs - self.outputs)[..., read_otherwise]], axis=-1)
        change = np.concatenate([theirs - self.coordinates[:, rows], self.coordinates[:, read_otherwise]], axis=1)
        motion = np.tensordot(matrix, change, 2)
        motion += self.at_sensors
        return recorded(other.model, motion, self.drive, self.rate)

    def warnings(self) -> list[str]:
        """Return warnings if the motion leaves its well, or if the residual modes carry much of it."""
        split, warnings = self.split, []
        if len(split.equilibria) > 1:
            places = np.array([each.position for each in split.equilibria if each.stable])
            nearest = np.linalg.norm(places[..., None] - self.coordinates[0, split.traced], axis=1).argmin(0)
            if nearest.any():
                warnings.append(
                    "The motion snaps through to another well. The well that it ends in can change with the "
                    "slightest change of the drive or the model."
                )
        if count := split.model.residual_modes:
            residual = _peaks(np.tensordot(self.outputs[..., -count:], self.coordinates[:, -count:], 2)).max(1)
            shares = residual / _peaks(self.at_sensors).max(1).clip(np.finfo(float).tiny)
            if names := [name for name, share in zip(QUANTITIES, shares, strict=True) if share > MOST_RESIDUAL_SHARE]:
                warnings.append(
                    f"The residual modes give over a fifth of the largest {' and '.join(names)}. They only stand in "
                    "for what lies outside the fitted band, so trust the motion within that band alone."
                )
        return warnings

    @staticmethod
    def _outputs(model: Model) -> Array:
        """Return the output matrices, shaped (3, sensors, 3, coordinates)."""
        return model.output_matrices().reshape(3, model.dofs, 3, -1)
