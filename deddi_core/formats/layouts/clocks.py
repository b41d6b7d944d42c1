"""Time columns: their unit, and those that wrap, as a part of a second or a microcontroller's 32-bit count does."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from deddi_core.arrays import Array
from deddi_core.formats import labels, units
from deddi_core.formats.rates import SHORTEST_RECORD_S
from deddi_core.formats.recording import Trace
from deddi_core.formats.units import DAY_S

CLOCK_OVERFLOW = 2.0**32  # counts, at which a microcontroller's 32-bit clock starts again
OVERFLOW_FALL = 0.99  # share of those by which the count then falls, at least: all of them, less one step
SERIAL_DATE_RANGES = ((25569, 73051), (719529, 767011))  # days from 1970 to 2100, as Excel and as MATLAB count them
_BRIEF_SPELLINGS = {"d": "days", "day": "days", "h": "hours"}  # these count only where they are given as a unit


def time_unit(clock: Trace) -> tuple[float | None, str]:
    """Return the seconds in one unit of a time column, if its label says, and how it is spelled."""
    spellings = [clock.unit] if clock.unit else [word for word in labels.words(clock.name) if len(word) > 1]
    for text in spellings:
        spelling = _BRIEF_SPELLINGS.get(text, text) if clock.unit else text
        if factor := units.factor(spelling, "time"):
            return factor, text
    return (DAY_S, "days") if not clock.unit and _holds_serial_dates(clock.samples) else (None, "")


def _holds_serial_dates(time: Array) -> bool:
    """Return whether times are Excel's or MATLAB's dates, in days. In seconds, the record would be too brief."""
    if len(time) < 2 or not any(first < time[0] < last for first, last in SERIAL_DATE_RANGES):
        return False
    return bool(0 < np.nanmax(time) - time[0] < SHORTEST_RECORD_S)


def in_one_column(traces: Sequence[Trace]) -> list[Trace]:
    """Return the columns with seconds and their fractions as one time, and the coarse column set aside."""
    for fine in traces:
        seconds, spelled = time_unit(fine)
        if not (seconds and seconds < 1 and len(fine.samples) > 1 and 0 <= fine.samples.max() * seconds < 1):
            continue
        falls = np.diff(fine.samples) < 0
        for coarse in traces:
            if falls.any() and _counts_seconds(coarse) and np.array_equal(np.diff(coarse.samples) != 0, falls):
                steps = np.diff(coarse.samples)
                steps = np.where(steps < 0, steps % 60, steps)  # the seconds may be those of a minute
                whole = np.r_[0, np.cumsum(steps)]
                clock = replace(fine, unit=spelled, samples=fine.samples + np.round(whole / seconds), declared="time")
                replaced = {coarse: replace(coarse, declared="other"), fine: clock}
                return [replaced.get(trace, trace) for trace in traces]
    return list(traces)


def _counts_seconds(trace: Trace) -> bool:
    may_be_time = trace.declared == "time" or labels.kind_named(trace.name) == "time" or trace.name.casefold() == "s"
    return may_be_time and time_unit(trace)[0] in (None, 1)


def past_overflow(clock: Trace) -> Trace:
    """Return a time column that runs on where its count has overflowed."""
    if len(clock.samples) < 2 or not OVERFLOW_FALL * CLOCK_OVERFLOW < np.ptp(clock.samples) < CLOCK_OVERFLOW:
        return clock
    wraps = np.diff(clock.samples) < -OVERFLOW_FALL * CLOCK_OVERFLOW
    # Nanoseconds that restart from zero after some 4.3 s are no overflow.
    if not wraps.any() or clock.samples[0] < CLOCK_OVERFLOW * (1 - OVERFLOW_FALL):
        return clock
    return replace(clock, samples=clock.samples + CLOCK_OVERFLOW * np.r_[0, np.cumsum(wraps)])
