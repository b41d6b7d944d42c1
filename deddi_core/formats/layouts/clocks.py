"""Time columns: their unit, and those that wrap, as a part of a second or a microcontroller's 32-bit count does."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from deddi_core.arrays import Array
from deddi_core.formats import labels, units
from deddi_core.formats.recording import Trace
from deddi_core.formats.units import DAY_S

OVERFLOW = 2.0**32  # counts, at which a microcontroller's clock starts again
NEAR_OVERFLOW = 0.99  # share of it by which the count then falls
SERIAL_DATES = ((25569, 73051), (719529, 767011))  # 1970 to 2100, in Excel's days and in MATLAB's


def time_unit(clock: Trace) -> tuple[float | None, str]:
    """Return the seconds in one unit of a time column, if its label says, and how it is spelled."""
    spellings = [clock.unit] if clock.unit else [word for word in labels.words(clock.name) if len(word) > 1]
    for text in spellings:
        if factor := units.factor(text, "time") or (clock.unit and {"d": DAY_S, "day": DAY_S, "h": 3600.0}.get(text)):
            return factor, text
    return (DAY_S, "days") if not clock.unit and _holds_serial_dates(clock.samples) else (None, "")


def _holds_serial_dates(time: Array) -> bool:
    """Return whether times are Excel's or MATLAB's dates, in days. In seconds, the record would be too brief."""
    if len(time) < 2 or not any(first < time[0] < last for first, last in SERIAL_DATES):
        return False
    return bool(0 < np.nanmax(time) - time[0] < 0.1)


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
                whole = np.r_[0, np.cumsum(np.where(steps < 0, steps % 60, steps))]
                clock = replace(fine, unit=spelled, samples=fine.samples + np.round(whole / seconds), declared="time")
                return [clock if t is fine else replace(t, declared="other") if t is coarse else t for t in traces]
    return list(traces)


def _counts_seconds(trace: Trace) -> bool:
    timely = trace.declared == "time" or labels.kind_named(trace.name) == "time" or trace.name.casefold() == "s"
    return timely and time_unit(trace)[0] in (None, 1)


def past_overflow(clock: Trace) -> Trace:
    if len(clock.samples) < 2 or not NEAR_OVERFLOW * OVERFLOW < np.ptp(clock.samples) < OVERFLOW:
        return clock
    wraps = np.diff(clock.samples) < -NEAR_OVERFLOW * OVERFLOW
    # Nanoseconds that restart from zero after some 4.3 s are no overflow.
    if not wraps.any() or clock.samples[0] < OVERFLOW * (1 - NEAR_OVERFLOW):
        return clock
    return replace(clock, samples=clock.samples + OVERFLOW * np.r_[0, np.cumsum(wraps)])
