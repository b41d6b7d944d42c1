"""Windows that an analyser applied before it saved a record. The noise, which ought to be steady, shows their shape."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import numpy as np

from deddi_core.arrays import TINY, Array, median
from deddi_core.records.hit import Hit
from deddi_core.records.noise import STANDARD_ERRORS, STEADY_RATIO, resolution
from deddi_core.records.pulse import Pulse
from deddi_core.signals.spectra import PASSBAND

NOISE_PARTS = 12  # that a record is cut into; half of them must show their noise, which is enough to judge a line by
FRAME_SAMPLES = (32, 128)  # at least, to have lines beside the modes; and at most, since finer lines are not needed
MOST_FRAMES = 64  # spectra in one part; they give its noise within 3 %
KAISER_SHAPE = 14.0  # its side lobes lie 106 dB down, so that modes do not leak into the noise
KAISER_LEAKAGE = 1e-5  # of a part's rms; a floor under it is that leakage, or the rounding of a computed record
# The rest are natural logarithms of ratios of amplitudes.
MOST_SCATTER = 0.2  # rms of the parts' noise about a window's shape; ringing and rattling scatter more
LEAST_FALL = np.log(STEADY_RATIO)  # over the record; the noise of sound channels changes by as much
CLEAR_FALL = np.log(2.0)  # over the record, that one channel must show if no other bears it out


@dataclass(frozen=True)
class Window:
    """An exponential window has a `decay_rate`. Any other tapers both ends, as a Hann window does."""

    least_weight: float
    decay_rate: float | None = None  # 1/s
    on_force: bool = False


@dataclass(frozen=True, eq=False)
class Levels:
    """A channel part by part, as natural logarithms. The noise is NaN where it cannot be measured."""

    noise: Array
    signal: Array


def find_window(hit: Hit, pulse: Pulse | None) -> Window | None:
    """Return the window that a hit or a free decay was multiplied by, or None if its noise shows none."""
    if hit.samples < NOISE_PARTS * FRAME_SAMPLES[0]:
        return None
    force = None if hit.force is None else _levels(hit.force)
    responses = [_levels(hit.responses[0])]
    if all(_is_steady(levels, pulse, hit.samples) for levels in (force, *responses) if levels):
        return None
    responses += [_levels(row) for row in hit.responses[1:3]]  # a window is the same on all, so three tell it
    # A rattle also raises the noise in mid-record, but not symmetrically, and not in the hammer.
    tapers = [_taper(levels.noise) for levels in responses]
    force_taper = _taper(force.noise) if force else 0.0
    if depth := force_taper or min(tapers):
        return Window(float(np.exp(-depth)))
    force = _without_impact(force, pulse, hit.samples) if force else None
    responses = [_without_impact(levels, pulse, hit.samples) for levels in responses]
    fall = _fall(force.noise) if force else 0.0
    if fall and _all_fall(responses, fall):
        return Window(float(np.exp(-fall)), fall / hit.duration, on_force=True)
    # Analysers often set the force to zero outside the pulse, and window the responses alone.
    fall = median(np.array([_fall_under_signal(levels) for levels in responses]))
    force_zeroed = force is not None and bool(np.isnan(force.noise).all())
    if fall >= (LEAST_FALL if force_zeroed else CLEAR_FALL) and _all_fall(responses, fall):
        return Window(float(np.exp(-fall)), fall / hit.duration)
    return None


def _is_steady(levels: Levels, pulse: Pulse | None, samples: int) -> bool:
    return not (_taper(levels.noise) or _fall(_without_impact(levels, pulse, samples).noise))


@cache
def _weights(frame: int) -> Array:
    weights = np.kaiser(frame, KAISER_SHAPE)
    return weights / np.linalg.norm(weights)


def _levels(row: Array) -> Levels:
    """Return the rms in each part, and the noise on those lines of its spectrum that are quietest throughout."""
    length = len(row) // NOISE_PARTS
    frame = int(np.clip(length // 4, *FRAME_SAMPLES))
    starts = np.linspace(0, length - frame, min(MOST_FRAMES, 1 + 3 * (length - frame) // frame)).astype(int)
    parts = row[: NOISE_PARTS * length].reshape(NOISE_PARTS, length)
    frames = parts[:, starts[:, None] + np.arange(frame)]
    frames = (frames - frames.mean(2, keepdims=True)) * _weights(frame)
    # Drift reaches the lowest lines, and an anti-alias filter empties the highest.
    power = (np.abs(np.fft.rfft(frames)[..., 5 : int(PASSBAND * frame) + 1]) ** 2).mean(1) + TINY
    typical = np.log(power).mean(0)
    lower_quartile = np.sort(typical)[len(typical) // 4]
    quiet = typical <= lower_quartile + np.log(2)
    noise = np.sqrt(power[:, quiet].mean(1))
    signal = parts.std(1) + TINY
    # Rounding, when the windowed record was saved, puts a floor under its noise.
    measured = noise > np.maximum(KAISER_LEAKAGE * signal, resolution(parts[-1]) / 2 + 1e-12 * np.abs(parts).max())
    return Levels(np.where(measured, np.log(noise), np.nan), np.log(signal))


def _without_impact(levels: Levels, pulse: Pulse | None, samples: int) -> Levels:
    """Return the levels with no noise for the parts that hold the impact, which is as wide in band as noise."""
    loudest, length = int(levels.signal.argmax()), samples // NOISE_PARTS
    if pulse:
        first, last = pulse.start // length, (pulse.stop - 1) // length
    else:
        first, last = max(0, loudest - 1), loudest
    noise = levels.noise.copy()
    noise[first : last + 1] = np.nan
    return Levels(noise, levels.signal)


def _line(levels: Array) -> tuple[float, float, float]:
    """Return a fitted line's fall over the record, that fall's standard error, and the scatter about the line."""
    known = np.flatnonzero(np.isfinite(levels))
    if len(known) < NOISE_PARTS // 2:
        return 0.0, np.inf, np.inf
    time = (known - known.mean()) / NOISE_PARTS
    values = levels[known] - levels[known].mean()
    fall = -float(time @ values / (time @ time))
    scatter = float(np.sqrt(np.sum((values + fall * time) ** 2) / (len(known) - 2)))
    return fall, scatter / float(np.linalg.norm(time)), scatter


def _fall(noise: Array) -> float:
    """Return how far the noise falls over the record if it does so exponentially, and else 0."""
    fall, error, scatter = _line(noise)
    if scatter > MOST_SCATTER or fall < max(LEAST_FALL, STANDARD_ERRORS * error):
        return 0.0
    # Ringing that sinks into steady noise falls at first, and then no more.
    known = np.flatnonzero(np.isfinite(noise))
    later = known[len(known) // 2 :]
    late_fall = -NOISE_PARTS * np.polyfit(later, noise[later], 1)[0]
    return fall if late_fall > fall / 2 or fall < CLEAR_FALL else 0.0


def _all_fall(responses: list[Levels], fall: float) -> bool:
    """Return whether no response's noise speaks against such a fall. One that cannot be measured does not."""
    lines = [_line(levels.noise) for levels in responses]
    return all(own + error >= min(fall, CLEAR_FALL) / 2 for own, error, _ in lines)


def _fall_under_signal(levels: Levels) -> float:
    """Return a response's fall of noise, unless the motion falls no faster: distortion follows the motion down."""
    fall = _fall(levels.noise)
    unwindowed = levels.signal + fall * np.arange(NOISE_PARTS) / NOISE_PARTS
    last = np.flatnonzero(np.isfinite(levels.noise))[-1:]
    return fall if fall and unwindowed.max() > unwindowed[last[0]] + CLEAR_FALL else 0.0


def _taper(noise: Array) -> float:
    """Return how far the noise at the ends lies under that in the middle if it is symmetric, and else 0."""
    rising = noise[: NOISE_PARTS // 2]
    falling = noise[::-1][: NOISE_PARTS // 2]
    differences = np.abs(rising - falling)[np.isfinite(rising - falling)]
    if len(differences) < len(rising) // 2:
        return 0.0
    half = np.fmin(rising, falling)
    half = half[np.isfinite(half)]
    depth = float(half[-1] - half[0])
    symmetric = median(differences) < max(MOST_SCATTER, depth / len(rising))
    return depth if symmetric and depth > CLEAR_FALL else 0.0
