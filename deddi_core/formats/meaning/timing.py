"""From a time column to evenly sampled stretches with a known rate."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from deddi_core.arrays import Array
from deddi_core.errors import DeddiError
from deddi_core.formats.patterns import FEWEST_PATTERN_VALUES, PEAK_OVER_QUIET, SAMPLES_AT_A_TIME, onset_of
from deddi_core.formats.recording import FEWEST_RUN_SAMPLES
from deddi_core.records.drive import APART_S
from deddi_core.records.hit import RATE_TOLERANCE

EVEN_STEP_JITTER = 0.02  # of a step. Times this near to a straight line are even: resampling would hardly move them.
LONGEST_BRIDGED_S = 0.002  # of a gap that is interpolated; a longer one could hide a hammer's whole contact
LONGEST_BRIDGED_STEPS = 8  # likewise, where that is longer, so that a slow logger's jitter loses no samples
SHORTEST_PAUSE_STEPS = 100  # of a gap that parts two records; a slow logger's mere dropouts may outlast `APART_S`
RESTART_SHARE = 0.1  # of the time so far. A new record starts about where the first did; a stray row does not.
NEW_RECORD_STEP_RATIO = 1.2  # of the steps in two long parts, from which on the rate was changed and did not drift
MOST_REPEATED_TIMES = 0.05  # share of the rows, which are dropped; with more, the time has too few digits
MOST_FILLED_GROWTH = 10  # samples after filling the gaps over those before; with more, the record is mostly gaps
SPLINE_REACH = 32  # samples; the pull of one on a spline falls by more than half with each, and is nothing by then


@dataclass(frozen=True, eq=False)
class Stretch:
    """An evenly sampled part of a run, with a row for each channel."""

    rate: float  # Hz
    rows: Sequence[Array]
    start: float = 0.0  # s, on the file's clock
    lost: tuple[slice, ...] = ()  # the samples that lie in gaps, and mean nothing
    warnings: tuple[str, ...] = ()
    uncertainty: float = 0.0  # relative, in the rate
    source: str = ""  # of the rate, for people

    @property
    def samples(self) -> int:
        return len(self.rows[0])

    def part(self, start: int, stop: int) -> Stretch:
        lost = tuple(slice(gap.start - start, gap.stop - start) for gap in self.lost)
        rows = [row[start:stop] for row in self.rows]
        return replace(self, rows=rows, start=self.start + start / self.rate, lost=lost)


def stretches(time: Array, rows: Sequence[Array], given_rate: float | None = None, unit: float = 1.0) -> list[Stretch]:
    """Return the rows, cut where the time restarts, pauses or changes its step, and resampled where uneven.

    `unit` is the time's, in s.
    """
    if time[0] > time[-1] and (time[1:] <= time[:-1]).all():
        time, rows = time[::-1], [row[::-1] for row in rows]
    joints, usual_step = _joints(time, rows, unit)
    bounds = [0, *joints, len(time)]
    strays = [at for at in joints if time[at] < time[at - 1] and not _restarts(time, at, usual_step)]
    if joints:  # a part that is too short to be a record is a stray row too
        strays += [max(start, joints[0]) for start, stop in pairwise(bounds) if stop - start < FEWEST_RUN_SAMPLES]
    if strays:
        if given_rate:
            return [Stretch(given_rate, rows, warnings=("The time column jumps about, and is ignored.",))]
        at = min(strays)
        raise DeddiError(
            f"the time jumps from {time[at - 1] * unit:.9g} to {time[at] * unit:.9g} s at sample {at + 1}. "
            "Put the rows in order of time, or give the rate (--sample-rate) to ignore the time column."
        )
    if not given_rate:
        bounds = sorted({*bounds, *(a + at for a, b in pairwise(bounds) for at in _rate_changes(time[a:b]))})
    return [_stretch(time[a:b], [row[a:b] for row in rows], given_rate, unit) for a, b in pairwise(bounds)]


def _spread_sample(values: Array) -> Array:
    """Return values from all along a long record. The stride is odd, so as not to fall in step with its blocks."""
    return values[:: len(values) // SAMPLES_AT_A_TIME | 1]


def _joints(time: Array, rows: Sequence[Array], unit: float) -> tuple[list[int], float]:
    """Return the samples before which the time falls or pauses, and the usual step."""
    steps = np.diff(time)
    sample = _spread_sample(steps)
    rises = sample[sample > 0]
    usual = float(np.median(rises)) if rises.size else 0.0
    shortest_pause = max(APART_S / unit, SHORTEST_PAUSE_STEPS * usual)
    longest_bridged = max(LONGEST_BRIDGED_S / unit, LONGEST_BRIDGED_STEPS * usual)
    joints = (np.flatnonzero((steps < 0) | (steps > shortest_pause)) + 1).tolist()
    gaps = (np.flatnonzero(steps > longest_bridged) + 1).tolist()
    rearmed = _rearming_pauses(sorted({*joints, *gaps}), rows)
    return sorted({*joints, *rearmed}), usual


def _rearming_pauses(gaps: list[int], rows: Sequence[Array]) -> list[int]:
    """Return the gaps that lie between triggered records, however short: after each comes a new impact."""
    if not gaps:
        return []
    blocks = pairwise([0, *gaps, len(rows[0])])
    triggered = [start for start, stop in blocks if any(_is_triggered(row[start:stop]) for row in rows)]
    return triggered[1:]


def _is_triggered(samples: Array) -> bool:
    """Return whether a block begins quietly and jumps within its first quarter, as one with a pre-trigger does."""
    if len(samples) < FEWEST_RUN_SAMPLES:
        return False
    size = np.abs(samples - np.median(samples))
    onset = onset_of(size)
    if not 4 <= onset <= len(samples) / 4:
        return False
    return bool(size[: onset // 2].max() < size.max() / PEAK_OVER_QUIET)


def _restarts(time: Array, at: int, step: float) -> bool:
    """Return whether a step back in time begins a new record, and is not one stray row."""
    goes_on = at + 1 < len(time) and time[at + 1] - time[at] <= LONGEST_BRIDGED_STEPS * step
    return goes_on and time[at] - time[0] <= RESTART_SHARE * (time[at - 1] - time[0])


def _rate_changes(time: Array) -> list[int]:
    """Return where a record goes from one steady step to another."""
    coarse = np.diff(time[::FEWEST_RUN_SAMPLES])
    if len(coarse) < 4 or coarse.min() <= 0 or coarse.max() < NEW_RECORD_STEP_RATIO * coarse.min():
        return []
    steps = np.diff(time)
    changes = np.flatnonzero(np.abs(np.diff(steps)) > EVEN_STEP_JITTER * steps[1:]) + 1
    steady = [(a, b) for a, b in pairwise([0, *changes.tolist(), len(steps)]) if b - a >= FEWEST_RUN_SAMPLES]
    return [
        end + 1
        for (first, end), (start, _) in pairwise(steady)
        if start - end <= 1 and max(steps[first] / steps[start], steps[start] / steps[first]) >= NEW_RECORD_STEP_RATIO
    ]


def _stretch(time: Array, rows: Sequence[Array], given_rate: float | None, unit: float) -> Stretch:
    """Return an unbroken part at the given rate, or else at that of its times, resampled if those are uneven."""
    even = _even_step(time)
    start = float(time[0]) * unit
    if even is None:
        if not given_rate:
            return _resampled((time - time[0]) * unit, rows, start)
        warning = "The time column is uneven, and is ignored in favour of the given rate."
        return Stretch(given_rate, rows, start, warnings=(warning,))
    step, uncertainty = even
    step *= unit
    if given_rate:
        return Stretch(given_rate, rows, start / (step * given_rate))
    rate = _roundest_rate(step, min(uncertainty, RATE_TOLERANCE))
    coarse = f"The time column is so coarse that the rate, {rate:.6g} Hz, is only good to {100 * uncertainty:.2g} %."
    warnings = (coarse,) if uncertainty > RATE_TOLERANCE else ()
    return Stretch(rate, rows, start, warnings=warnings, uncertainty=uncertainty)


def _roundest_rate(step: float, tolerance: float) -> float:
    """Return the rate with the fewest digits that the step allows, so that 16384 Hz does not come as 16383.99999."""
    for digits in range(1, sys.float_info.dig + 1):
        rate = float(f"{1 / step:.{digits}g}")
        if abs(rate * step - 1) <= tolerance:
            return rate
    return 1 / step


def _even_step(time: Array) -> tuple[float, float] | None:
    """Return the step and its relative uncertainty, if the times are even but for their rounding."""
    step, error = _straight_line(time)
    if step <= 0:
        return None
    if summed := _summed_step(time, error):
        return summed
    if error > EVEN_STEP_JITTER * step and not _is_rounding(time, step, error):
        return None
    return step, max(error / (step * len(time)), 1e-13)  # the sums of the fit are no more exact than that


def _straight_line(time: Array) -> tuple[float, float]:
    """Return the slope of the least-squares line through the times, and their largest distance from it."""
    count = len(time)
    blocks = [slice(start, min(start + SAMPLES_AT_A_TIME, count)) for start in range(0, count, SAMPLES_AT_A_TIME)]

    def index(block: slice) -> Array:
        """Return the samples' numbers, counted from the middle."""
        return np.arange(block.start, block.stop, dtype=np.float64) - (count - 1) / 2

    def elapsed(block: slice) -> Array:
        return time[block] - time[0]

    mean = sum(float(elapsed(block).sum()) for block in blocks) / count
    squared_indices = count * (count**2 - 1) / 12
    slope = sum(float((index(block) * elapsed(block)).sum()) for block in blocks) / squared_indices
    error = max(float(np.abs(elapsed(block) - mean - slope * index(block)).max()) for block in blocks)
    return slope, error


def _is_rounding(time: Array, step: float, error: float) -> bool:
    """Return whether the digits of the times explain their largest distance from a straight line."""
    # Rounding moves a time by half of its last digit, and the fitted line is a little off too.
    if error > 0.8 * _resolution(time):
        return False
    # It also gives many odd steps. A few are dropped or repeated rows, which move the times by half a step or more.
    steps = np.diff(time[-SAMPLES_AT_A_TIME:])
    odd_steps = np.count_nonzero(np.abs(steps - np.median(steps)) > EVEN_STEP_JITTER * step)
    return bool(odd_steps >= FEWEST_PATTERN_VALUES or error <= step / 4)


def _summed_step(time: Array, error: float) -> tuple[float, float] | None:
    """Return the step and its uncertainty, if an analyser summed it in single precision, so that the time strays."""
    early = time[: FEWEST_RUN_SAMPLES + 1]
    if error <= np.spacing(np.float32(abs(time[-1]))) or not (early.astype(np.float32) == early).all():
        return None
    step = float(early[-1] - early[0]) / (len(early) - 1)
    if step <= 0:
        return None
    single = time.astype(np.float32)
    # Each sum is rounded to its last bit; and the step, being an average, is a little off itself.
    allowed = np.spacing(np.abs(single[1:]) + single[1] - single[0]) + EVEN_STEP_JITTER * step / 100
    if (np.abs(np.diff(single) - np.float32(step)) > allowed).any():
        return None
    return step, float(np.spacing(np.float32(np.abs(early).max()))) / step


def _resolution(time: Array) -> float:
    """Return what the last digit of the largest times is worth."""
    largest = float(max(abs(time[0]), abs(time[-1])))
    # Written to so many significant digits, the times of the highest decade are the coarsest.
    sample = _spread_sample(time)
    top = sample[np.abs(sample) >= 10.0 ** np.floor(np.log10(largest))]
    top = top if len(top) >= FEWEST_RUN_SAMPLES else sample
    # Once single precision has been printed, only the size of its errors shows it.
    single = (top.astype(np.float32) == top).all() or largest <= 2 * abs(time[-1] - time[0])
    binary = 2 * float(np.spacing(np.float32(largest) if single else largest))
    for decimals in range(10):  # down to nanoseconds
        if np.abs(top - np.round(top, decimals)).max() <= 2 * np.spacing(largest):
            return 10.0**-decimals + binary
    return binary


def _resampled(time: Array, rows: Sequence[Array], start: float) -> Stretch:
    """Return the rows on an even grid at their usual step. The samples in long gaps are marked as lost."""
    advancing = np.r_[True, np.diff(time) > 0]
    time = time[advancing]
    rows = [row[advancing] for row in rows]
    steps = np.diff(time)
    if advancing.mean() < 1 - MOST_REPEATED_TIMES or time[-1] > MOST_FILLED_GROWTH * len(time) * np.median(steps):
        raise DeddiError(
            "the time column is too coarse or too uneven to give a sample rate. "
            "Export it with more digits, or give the rate (--sample-rate)."
        )
    usual = np.quantile(steps, 0.5, method="lower")
    regular = steps[np.abs(steps - usual) <= 0.5 * usual]
    rate = float(f"{1 / regular.mean():.9g}")
    samples = int(time[-1] * rate + 0.01) + 1  # rounding must not cost a last sample that falls on the grid
    grid = np.arange(samples, dtype=np.float64) / rate
    resampled = [interpolated(time, row, grid) for row in rows]
    gaps = np.flatnonzero(steps > max(LONGEST_BRIDGED_S, LONGEST_BRIDGED_STEPS / rate))
    inward = np.array([EVEN_STEP_JITTER, -EVEN_STEP_JITTER]) / rate
    lost = tuple(slice(*np.searchsorted(grid, time[at : at + 2] + inward).tolist()) for at in gaps)
    for gap in lost:  # a spline swings widely there, which could pass for a pulse
        for row in resampled:
            row[gap] = row[max(gap.start - 1, 0)]
    shortest = steps.min() if advancing.all() else 0.0
    spread = f"steps from {1e3 * shortest:.3g} to {1e3 * steps.max():.3g} ms"
    warning = f"The sampling is uneven ({spread}), so the record is resampled at {rate:.6g} Hz."
    return Stretch(rate, resampled, start, lost, (warning,))


def interpolated(time: Array, row: Array, grid: Array, degree: int = 3) -> Array:
    """Return a row's values at the times of `grid`, by a spline that is fitted block by block."""
    from scipy.interpolate import make_interp_spline  # slow to import, and seldom needed

    found = np.empty(len(grid))
    for start in range(0, len(grid), SAMPLES_AT_A_TIME):
        wanted = grid[start : start + SAMPLES_AT_A_TIME]
        first, last = np.searchsorted(time, wanted[[0, -1]])
        near = slice(max(first - SPLINE_REACH, 0), last + SPLINE_REACH)
        found[start : start + SAMPLES_AT_A_TIME] = make_interp_spline(time[near], row[near], degree)(wanted)
    return found
