"""From a time column or a header's step to evenly sampled stretches with a known rate."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from deddi_core.arrays import Array
from deddi_core.errors import DeddiError
from deddi_core.formats.recording import FEWEST_SAMPLES

NO_TIMING = 1.0  # the step that LabVIEW writes for an array that has none
JITTER = 0.02  # of a step; times this near to a straight line are even
PAUSE_S, PAUSE_STEPS = 1.0, 100  # a gap longer than both parts two records
HOLE_S, HOLE_STEPS = 0.002, 8  # a gap longer than both cannot be interpolated: its samples are lost
RESTART_SHARE = 0.1  # of the record before; a new one starts about where the first did
FEWEST_ROUNDED_STEPS = 8  # fewer odd steps are dropped or repeated rows, not rounding
MOST_REPEATED = 0.05  # share of rows that may repeat the time before them
MOST_GROWTH = 10  # of the number of samples, by filling gaps
NOTABLE_DOUBT = 1e-4  # in a rate; it is twice that in a stiffness
# Analysers count in powers of two, NI's converters divide 51.2 or 102.4 kHz, and sound cards have their own rates.
USUAL_RATES = frozenset(
    [2.0**n for n in range(5, 21)]
    + [102400 / n for n in (1, *range(2, 63, 2), 80, 160, 320)]
    + [11025.0, 22050.0, 44100.0, 48000.0, 96000.0]
)


@dataclass(frozen=True, eq=False)
class Stretch:
    rate: float
    rows: Array
    start: float = 0.0  # s, after the run's first sample
    lost: tuple[slice, ...] = ()  # the samples that lie in gaps, and mean nothing
    warnings: tuple[str, ...] = ()


def rate_from_step(step: float, resolution: float) -> tuple[float, tuple[str, ...]]:
    """The rate behind a header's time step, whose last digit is worth `resolution`, and any warning."""
    if not 1e-12 < step < np.inf:
        raise DeddiError(f"the header gives a time step of {step:g} s. Correct it, or export the file again.")
    rate = 1 / step
    if abs(rate - round(rate)) < 1e-9 * rate:
        return float(round(rate)), ()
    fitting = [usual for usual in USUAL_RATES if abs(1 / usual - step) <= 0.501 * resolution]
    if len(fitting) == 1 and resolution < 0.1 * step:
        rate = fitting[0]
    if resolution / 2 < NOTABLE_DOUBT * step:
        return rate, ()
    return rate, (
        f"The header rounds the time step to {step:g} s; the rate is taken as {rate:.7g} Hz (see --sample-rate).",
    )


def stretches(time: Array, rows: Array, given_rate: float | None = None) -> list[Stretch]:
    """Cut `rows` where the time (s) restarts or pauses, and resample any part that is uneven."""
    if time[0] > time[-1] and (np.diff(time) <= 0).all():
        time, rows = time[::-1], rows[:, ::-1]
    steps = np.diff(time)
    usual = float(np.median(steps[steps > 0])) if (steps > 0).any() else 0.0
    joints = np.flatnonzero((steps < 0) | (steps > max(PAUSE_S, PAUSE_STEPS * usual))) + 1
    bounds = [0, *joints.tolist(), len(time)]
    strays = [at for at in joints.tolist() if steps[at - 1] < 0 and not _restarts(time, at, usual)]
    strays += [max(a, bounds[1]) for a, b in pairwise(bounds) if len(joints) and b - a < FEWEST_SAMPLES]
    if strays:
        if given_rate:
            return [Stretch(given_rate, rows, warnings=("The time column jumps about, and is ignored.",))]
        at = min(strays)
        raise DeddiError(
            f"the time jumps from {time[at - 1]:.9g} to {time[at]:.9g} s at sample {at + 1}. "
            "Put the rows in order of time, or give the rate (--sample-rate) to ignore the time column."
        )
    return [_stretch(time[a:b], rows[:, a:b], float(time[a] - time[0]), given_rate) for a, b in pairwise(bounds)]


def _restarts(time: Array, at: int, step: float) -> bool:
    """Whether a step back in time begins a new record, and is not one stray row."""
    goes_on = at + 1 < len(time) and time[at + 1] - time[at] <= HOLE_STEPS * step
    return goes_on and time[at] - time[0] <= RESTART_SHARE * (time[at - 1] - time[0])


def _stretch(time: Array, rows: Array, start: float, given_rate: float | None) -> Stretch:
    even = _even_rate(time)
    if given_rate:
        ignored = () if even else ("The time column is uneven, and is ignored in favour of the given rate.",)
        return Stretch(given_rate, rows, start, warnings=ignored)
    if even is None:
        return _resampled(time - time[0], rows, start)
    rate, doubt = even
    coarse = f"The time column is so coarse that the rate, {rate:.6g} Hz, is only good to {100 * doubt:.2g} %."
    return Stretch(rate, rows, start, warnings=(coarse,) * (doubt > NOTABLE_DOUBT))


def _even_rate(time: Array) -> tuple[float, float] | None:
    """The rate and its relative doubt, if the times are even but for their rounding."""
    index, elapsed = np.arange(len(time)) - (len(time) - 1) / 2, time - time[0]
    step = float((index * elapsed).sum() / (index * index).sum())
    if step <= 0:
        return None
    error = np.abs(elapsed - elapsed.mean() - step * index)
    if error.max() > JITTER * step:
        odd_steps = np.count_nonzero(np.abs(np.diff(time) - np.median(np.diff(time))) > JITTER * step)
        if error.max() > 0.8 * _resolution(time) or (error.max() > 0.25 * step and odd_steps < FEWEST_ROUNDED_STEPS):
            return None
    doubt = max(float(error.max()) / (step * len(time)), 1e-13)
    # The shortest number that the times allow, so that 16384 Hz does not come back as 16383.99999.
    shortest = (float(f"{1 / step:.{digits}g}") for digits in range(1, 18))
    return next(rate for rate in shortest if abs(rate * step - 1) <= min(doubt, NOTABLE_DOUBT)), doubt


def _resolution(time: Array) -> float:
    """What the last digit of the largest times is worth."""
    largest = float(np.abs(time).max())
    # Written to so many significant digits, the times of the highest decade are the coarsest.
    top = time[np.abs(time) >= 10.0 ** np.floor(np.log10(largest))]
    top = top if len(top) >= FEWEST_SAMPLES else time
    binary = float(np.spacing(np.float32(largest) if (top.astype(np.float32) == top).all() else largest))
    for power in range(0, -10, -1):
        if np.abs(top - np.round(top, -power)).max() <= 2 * np.spacing(largest):
            return max(10.0**power, binary)
    return binary


def _resampled(time: Array, rows: Array, start: float) -> Stretch:
    from scipy.interpolate import CubicSpline  # slow to import, and seldom needed

    fresh = np.r_[True, np.diff(time) > 0]
    time, rows, steps = time[fresh], rows[:, fresh], np.diff(time[fresh])
    if fresh.mean() < 1 - MOST_REPEATED or time[-1] > MOST_GROWTH * len(time) * np.median(steps):
        raise DeddiError(
            "the time column is too coarse or too uneven to give a sample rate. "
            "Export it with more digits, or give the rate (--sample-rate)."
        )
    usual = np.median(steps)
    rate = float(f"{1 / steps[np.abs(steps - usual) <= 0.5 * usual].mean():.9g}")
    grid = np.arange(int(time[-1] * rate + 0.01) + 1) / rate
    resampled = np.array([CubicSpline(time, row)(grid) for row in rows])
    holes = np.flatnonzero(steps > max(HOLE_S, HOLE_STEPS / rate))
    inward = np.array([JITTER, -JITTER]) / rate
    lost = tuple(slice(*np.searchsorted(grid, time[hole : hole + 2] + inward).tolist()) for hole in holes)
    for gap in lost:  # a spline swings widely there, which could pass for a pulse
        resampled[:, gap] = resampled[:, [max(gap.start - 1, 0)]]
    spread = f"steps from {1e3 * steps.min() * fresh.all():.3g} to {1e3 * steps.max():.3g} ms"
    warning = f"The sampling is uneven ({spread}), so the record is resampled at {rate:.6g} Hz."
    return Stretch(rate, resampled, start, lost, (warning,))
