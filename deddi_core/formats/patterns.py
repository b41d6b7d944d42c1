"""What a column's values alone say of it: that it is a clock, a counter or a marker, and no signal."""

from __future__ import annotations

import numpy as np

SAMPLES_AT_A_TIME = 1 << 17  # judged or worked on in one go, so that a long record needs little memory
FEWEST_PATTERN_VALUES = 8  # fewer show no pattern: a shorter array is a setting, and a channel of fewer levels a marker
PEAK_OVER_QUIET = 10  # ratio of amplitudes (20 dB) from which a pulse or a peak stands clear of the rest
# Of a column that is called time: its steps one way over those the other way. A signal has about as many of each.
ONE_WAY_RATIO = 4
# The steps of a column tell a clock or a counter whose name says nothing.
MOST_CLOCK_FALLS = 0.01  # share that fall; a clock does so only where a record of a hundred rows or more restarts
FEWEST_CLOCK_RISES = 0.05  # share that rise; a clock that is written with too few digits stands still in between
FEWEST_EVEN_STEPS = 0.9  # share that are near the usual step; the rest allow for dropped rows and pauses
FEWEST_COUNTING_STEPS = 0.75  # share that are exactly 1; a counter that wraps after four values has so many


def is_stand_in(values: np.ndarray) -> bool:
    """Return whether the array only takes the place of one that is not loaded."""
    return not any(values.strides)


def peak_to_peak(values: np.ndarray) -> np.ndarray:
    """Return the range along the first axis, ignoring NaN."""
    return np.fmax.reduce(values) - np.fmin.reduce(values)


def onset_of(sizes: np.ndarray) -> int:
    """Return the first sample that is above half of the largest, which is where a pulse sets in."""
    return int(np.argmax(sizes > sizes.max() / 2))


def _line(values: np.ndarray) -> np.ndarray:
    """Return the first line of values along an array's longest axis."""
    lines = np.moveaxis(values, int(np.argmax(values.shape)), -1)
    return lines[(0,) * (values.ndim - 1)]


def _falls_and_rises(values: np.ndarray) -> tuple[int, int]:
    falls = int(np.count_nonzero(values[1:] < values[:-1]))
    rises = int(np.count_nonzero(values[1:] > values[:-1]))
    return falls, rises


def _levels(values: np.ndarray) -> np.ndarray:
    """Return the distinct values, among samples spread evenly over a long record."""
    return np.unique(values[:: len(values) // SAMPLES_AT_A_TIME + 1])


def advances(values: np.ndarray) -> bool:
    """Return whether something that is called time can be time. With no values to look at, it can."""
    if values.size < FEWEST_PATTERN_VALUES or is_stand_in(values) or np.isnan(line := _line(values)).all():
        return True
    fewer, more = sorted(_falls_and_rises(line))
    return more > ONE_WAY_RATIO * fewer + 1


def keeps_rising(values: np.ndarray) -> bool:
    """Return whether a column whose name says nothing is a clock or a count. It may restart, but seldom."""
    if values.ndim != 1 or len(values) < FEWEST_PATTERN_VALUES or is_stand_in(values):
        return False
    falls, rises = _falls_and_rises(values)
    return falls <= MOST_CLOCK_FALLS * len(values) and rises >= FEWEST_CLOCK_RISES * len(values)


def rises_evenly(values: np.ndarray) -> bool:
    """Return whether a column keeps rising, mostly by steps that are within a half of the usual one."""
    if not keeps_rising(values):
        return False
    steps = np.diff(values[:SAMPLES_AT_A_TIME])
    steps = steps[steps > 0]
    return bool(steps.size and np.mean(np.abs(steps / np.median(steps) - 1) <= 0.5) >= FEWEST_EVEN_STEPS)


def counts(values: np.ndarray) -> bool:
    """Return whether it steps by one, as a row number does, or a packet counter that wraps."""
    steps = np.diff(values[:SAMPLES_AT_A_TIME])
    steps = steps[np.isfinite(steps)]
    return bool(steps.size and np.mean(steps == 1) >= FEWEST_COUNTING_STEPS)


def is_two_level(values: np.ndarray) -> bool:
    """Return whether a channel takes only two values, as a trigger's marker or a motor's command does."""
    low, high = np.nanmin(values), np.nanmax(values)
    return bool(low < high and not ((values > low) & (values < high)).any())


def is_whole(values: np.ndarray) -> bool:
    """Return whether a signal takes many values, and only whole ones."""
    levels = _levels(values)
    levels = levels[np.isfinite(levels)]
    return len(levels) > FEWEST_PATTERN_VALUES and bool((levels == levels.round()).all())


def is_bookkeeping(values: np.ndarray) -> bool:
    """Return whether a column is a counter, a marker, a run's number, or the time that each row took."""
    if not np.isfinite(values).any():
        return False
    if counts(values) or is_two_level(values):
        return True
    levels = _levels(values)
    whole = 1 < len(levels) <= FEWEST_PATTERN_VALUES and levels[0] >= 0 and (levels == levels.round()).all()
    return bool(whole or rises_evenly(values))
