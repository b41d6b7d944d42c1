"""From a time column to evenly sampled stretches with a known rate."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from deddi_core.arrays import Array
from deddi_core.errors import DeddiError
from deddi_core.formats.patterns import FEWEST_PATTERN_VALUES, SAMPLES_AT_A_TIME
from deddi_core.formats.rates import NOTABLE_DOUBT
from deddi_core.formats.recording import FEWEST_RUN_SAMPLES
from deddi_core.records.drive import APART_S

JITTER = 0.02  # of a step; times this near to a straight line are even
PAUSE_STEPS = 100  # a gap longer than this, and than the time between two hits, parts two records
HOLE_S, HOLE_STEPS = 0.002, 8  # a gap longer than both cannot be interpolated: its samples are lost
RESTART_SHARE = 0.1  # of the record before; a new one starts about where the first did
MOST_REPEATED = 0.05  # share of rows that may repeat the time before them
MOST_GROWTH = 10  # of the number of samples, by filling gaps
RATE_CHANGE = 1.2  # ratio of the steps in two long parts of a record, from which on they are two records
SPLINE_REACH = 32  # samples; a spline feels none further away


@dataclass(frozen=True, eq=False)
class Stretch:
    rate: float
    rows: Sequence[Array]
    start: float = 0.0  # s, on the file's clock
    lost: tuple[slice, ...] = ()  # the samples that lie in gaps, and mean nothing
    warnings: tuple[str, ...] = ()
    doubt: float = 0.0  # relative, in the rate
    source: str = ""  # of the rate, for people

    @property
    def samples(self) -> int:
        return len(self.rows[0])

    def part(self, start: int, stop: int) -> Stretch:
        lost = tuple(slice(gap.start - start, gap.stop - start) for gap in self.lost)
        rows = [row[start:stop] for row in self.rows]
        return Stretch(self.rate, rows, self.start + start / self.rate, lost, self.warnings, self.doubt, self.source)


def stretches(time: Array, rows: Sequence[Array], given_rate: float | None = None, unit: float = 1.0) -> list[Stretch]:
    """Return the rows, cut where the time restarts, pauses or changes its step, and resampled where uneven.

    `unit` is the time's, in s.
    """
    if time[0] > time[-1] and (time[1:] <= time[:-1]).all():
        time, rows = time[::-1], [row[::-1] for row in rows]
    steps = np.diff(time)
    sample = steps[:: len(steps) // SAMPLES_AT_A_TIME | 1]
    usual = float(np.median(sample[sample > 0])) if (sample > 0).any() else 0.0
    joints = (np.flatnonzero((steps < 0) | (steps > max(APART_S / unit, PAUSE_STEPS * usual))) + 1).tolist()
    holes = (np.flatnonzero(steps > max(HOLE_S / unit, HOLE_STEPS * usual)) + 1).tolist()
    joints = sorted({*joints, *_rearming_pauses(sorted({*joints, *holes}), rows)})
    del steps, sample
    bounds = [0, *joints, len(time)]
    strays = [at for at in joints if time[at] < time[at - 1] and not _restarts(time, at, usual)]
    strays += [max(a, bounds[1]) for a, b in pairwise(bounds) if joints and b - a < FEWEST_RUN_SAMPLES]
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
    onset = int(np.argmax(size > size.max() / 2))
    return 4 <= onset <= len(samples) / 4 and size[: onset // 2].max() < size.max() / 10


def _restarts(time: Array, at: int, step: float) -> bool:
    """Return whether a step back in time begins a new record, and is not one stray row."""
    goes_on = at + 1 < len(time) and time[at + 1] - time[at] <= HOLE_STEPS * step
    return goes_on and time[at] - time[0] <= RESTART_SHARE * (time[at - 1] - time[0])


def _rate_changes(time: Array) -> list[int]:
    """Return where a record goes from one steady step to another."""
    coarse = np.diff(time[::FEWEST_RUN_SAMPLES])
    if len(coarse) < 4 or coarse.min() <= 0 or coarse.max() < RATE_CHANGE * coarse.min():
        return []
    steps = np.diff(time)
    changes = np.flatnonzero(np.abs(np.diff(steps)) > JITTER * steps[1:]) + 1
    steady = [(a, b) for a, b in pairwise([0, *changes.tolist(), len(steps)]) if b - a >= FEWEST_RUN_SAMPLES]
    return [
        end + 1
        for (first, end), (start, _) in pairwise(steady)
        if start - end <= 1 and max(steps[first] / steps[start], steps[start] / steps[first]) >= RATE_CHANGE
    ]


def _stretch(time: Array, rows: Sequence[Array], given_rate: float | None, unit: float) -> Stretch:
    even, start = _even_step(time), float(time[0]) * unit
    if given_rate:
        ignored = () if even else ("The time column is uneven, and is ignored in favour of the given rate.",)
        return Stretch(given_rate, rows, start / (unit * even[0] * given_rate) if even else start, warnings=ignored)
    if even is None:
        return _resampled((time - time[0]) * unit, rows, start)
    step, doubt = even[0] * unit, even[1]
    # The shortest number that the times allow, so that 16384 Hz does not come back as 16383.99999.
    shortest = (float(f"{1 / step:.{digits}g}") for digits in range(1, 18))
    rate = next(rate for rate in shortest if abs(rate * step - 1) <= min(doubt, NOTABLE_DOUBT))
    coarse = f"The time column is so coarse that the rate, {rate:.6g} Hz, is only good to {100 * doubt:.2g} %."
    return Stretch(rate, rows, start, warnings=(coarse,) if doubt > NOTABLE_DOUBT else (), doubt=doubt)


def _even_step(time: Array) -> tuple[float, float] | None:
    """Return the step and its relative doubt, if the times are even but for their rounding."""
    count = len(time)
    blocks = [slice(start, min(start + SAMPLES_AT_A_TIME, count)) for start in range(0, count, SAMPLES_AT_A_TIME)]

    def index(block: slice) -> Array:
        return np.arange(block.start, block.stop, dtype=np.float64) - (count - 1) / 2

    mean = sum(float((time[block] - time[0]).sum()) for block in blocks) / count
    step = sum(float((index(block) * (time[block] - time[0])).sum()) for block in blocks) / (
        count * (count**2 - 1) / 12
    )
    if step <= 0:
        return None
    error = max(float(np.abs(time[block] - time[0] - mean - step * index(block)).max()) for block in blocks)
    if summed := _summed_step(time, error):
        return summed
    if error > JITTER * step:
        steps = np.diff(time[-SAMPLES_AT_A_TIME:])
        odd_steps = np.count_nonzero(np.abs(steps - np.median(steps)) > JITTER * step)
        # Rounding gives many odd steps; a few are dropped or repeated rows.
        if error > 0.8 * _resolution(time) or (error > 0.25 * step and odd_steps < FEWEST_PATTERN_VALUES):
            return None
    return step, max(error / (step * count), 1e-13)


def _summed_step(time: Array, error: float) -> tuple[float, float] | None:
    """Return the step and its doubt, if an analyser summed it in single precision, so that the time strays."""
    early = time[: FEWEST_RUN_SAMPLES + 1]
    if error <= np.spacing(np.float32(abs(time[-1]))) or not (early.astype(np.float32) == early).all():
        return None
    step, single = float(early[-1] - early[0]) / (len(early) - 1), time.astype(np.float32)
    if (
        step <= 0
        or (
            np.abs(np.diff(single) - np.float32(step))
            > np.spacing(np.abs(single[1:]) + single[1] - single[0]) + JITTER * step / 100
        ).any()
    ):
        return None
    return step, float(np.spacing(np.float32(np.abs(early).max()))) / step


def _resolution(time: Array) -> float:
    """Return what the last digit of the largest times is worth."""
    largest = float(max(abs(time[0]), abs(time[-1])))
    # Written to so many significant digits, the times of the highest decade are the coarsest.
    sample = time[:: len(time) // SAMPLES_AT_A_TIME | 1]
    top = sample[np.abs(sample) >= 10.0 ** np.floor(np.log10(largest))]
    top = top if len(top) >= FEWEST_RUN_SAMPLES else sample
    # Once single precision has been printed, only the size of its errors shows it.
    single = (top.astype(np.float32) == top).all() or largest <= 2 * abs(time[-1] - time[0])
    binary = 2 * float(np.spacing(np.float32(largest) if single else largest))
    for power in range(0, -10, -1):
        if np.abs(top - np.round(top, -power)).max() <= 2 * np.spacing(largest):
            return 10.0**power + binary
    return binary


def _resampled(time: Array, rows: Sequence[Array], start: float) -> Stretch:
    fresh = np.r_[True, np.diff(time) > 0]
    time, rows, steps = time[fresh], [row[fresh] for row in rows], np.diff(time[fresh])
    if fresh.mean() < 1 - MOST_REPEATED or time[-1] > MOST_GROWTH * len(time) * np.median(steps):
        raise DeddiError(
            "the time column is too coarse or too uneven to give a sample rate. "
            "Export it with more digits, or give the rate (--sample-rate)."
        )
    usual = np.quantile(steps, 0.5, method="lower")
    rate = float(f"{1 / steps[np.abs(steps - usual) <= 0.5 * usual].mean():.9g}")
    grid = np.arange(int(time[-1] * rate + 0.01) + 1, dtype=np.float64) / rate
    resampled = [interpolated(time, row, grid) for row in rows]
    holes = np.flatnonzero(steps > max(HOLE_S, HOLE_STEPS / rate))
    inward = np.array([JITTER, -JITTER]) / rate
    lost = tuple(slice(*np.searchsorted(grid, time[hole : hole + 2] + inward).tolist()) for hole in holes)
    for gap in lost:  # a spline swings widely there, which could pass for a pulse
        for row in resampled:
            row[gap] = row[max(gap.start - 1, 0)]
    shortest = steps.min() if fresh.all() else 0.0
    spread = f"steps from {1e3 * shortest:.3g} to {1e3 * steps.max():.3g} ms"
    warning = f"The sampling is uneven ({spread}), so the record is resampled at {rate:.6g} Hz."
    return Stretch(rate, resampled, start, lost, (warning,))


def interpolated(time: Array, row: Array, grid: Array, degree: int = 3) -> Array:
    from scipy.interpolate import make_interp_spline  # slow to import, and seldom needed

    found = np.empty(len(grid))
    for start in range(0, len(grid), SAMPLES_AT_A_TIME):
        wanted = grid[start : start + SAMPLES_AT_A_TIME]
        first, last = np.searchsorted(time, wanted[[0, -1]])
        near = slice(max(first - SPLINE_REACH, 0), last + SPLINE_REACH)
        found[start : start + SAMPLES_AT_A_TIME] = make_interp_spline(time[near], row[near], degree)(wanted)
    return found
