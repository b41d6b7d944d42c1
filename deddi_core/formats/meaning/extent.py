"""When a group of channels was recorded, as far as the file says: enough to tell together from one after another."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from deddi_core.formats.layouts.clocks import time_unit
from deddi_core.formats.recording import Run, Trace
from deddi_core.formats.starts import EARLIEST_DATE_S

TOGETHER_OVERLAP = 0.8  # share of the longer of two records made together; instruments seldom start and stop at once
WHOLE_OVERLAP = 0.98  # share of the longer of two records that differ only by a few samples at their ends


@dataclass(frozen=True)
class Extent:
    start: float | None  # s
    step: float | None  # s
    samples: int

    @property
    def duration(self) -> float:
        return self.samples * (self.step or 0.0)


def extent(trace: Trace) -> Extent:
    """Return a channel's start, step and length: from its time column, or else from what the file states."""
    if trace.clock is None:
        return Extent(trace.start, 1 / trace.rates[0].hertz if trace.rates else None, len(trace.samples))
    time = trace.clock.samples
    seconds = time_unit(trace.clock)[0] or 1.0
    if len(time) and not np.isfinite(time[[0, -1]]).all():
        time = time[np.isfinite(time)]
    if len(time) < 2:
        return Extent(None, None, len(time))
    step = float(time[-1] - time[0]) * seconds / (len(time) - 1)
    return Extent(float(time[0]) * seconds + (trace.start or 0.0), step, len(time))


def same_time_base(one: Trace, other: Trace) -> bool:
    if len(one.samples) != len(other.samples) or (one.start or 0.0) != (other.start or 0.0):
        return False
    if one.clock and other.clock:
        same = one.clock.samples is other.clock.samples or np.array_equal(one.clock.samples, other.clock.samples)
        return same and time_unit(one.clock)[0] == time_unit(other.clock)[0]
    hertz = [{float(f"{rate.hertz:.7g}") for rate in trace.rates} for trace in (one, other)]
    return one.clock is other.clock and hertz[0] == hertz[1]


def simultaneous(one: Run, other: Run) -> bool:
    """Return whether two groups cover about the same time. A hammer's record may be the shorter."""
    a, b = (extent(run.signals[0]) for run in (one, other))
    if not (a.step and b.step and a.step > 0 and b.step > 0):
        return a.samples == b.samples
    placed = a.start is not None and b.start is not None
    lag = (b.start or 0.0) - (a.start or 0.0) if placed else 0.0
    overlap = min(a.duration, lag + b.duration) - max(0.0, lag)
    if any({trace.kind for trace in run.signals} == {"force"} for run in (one, other)):
        return overlap > 0
    needed = TOGETHER_OVERLAP if placed else WHOLE_OVERLAP  # with no starts, only their lengths can tell
    return overlap >= needed * max(a.duration, b.duration)


def is_dated(run: Run) -> bool:
    return (extent(run.signals[0]).start or 0.0) > EARLIEST_DATE_S
