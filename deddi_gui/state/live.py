"""The last seconds of the stream, thinned for the strip chart and the meters."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from deddi_core.arrays import Array
from hardware.events import Samples, State
from hardware.source import Stream

STRIP_SPAN_S = 10.0  # of the strip chart, which then holds a whole hit
STRIP_COLUMN_S = 0.025  # about a pixel of the chart; a finer column would not show
STRIP_SPIKE_COLUMNS = 4  # that may run off the chart: two impacts, each across two columns
METER_HOLD_S = 0.25  # a meter holds a peak this long, or a 1 ms pulse would never be seen


@dataclass(frozen=True, eq=False)
class Trace:
    """Each column keeps its least and its greatest sample, so that no pulse falls between two columns."""

    stream: Stream
    time: Array  # s, of each column; the newest is 0
    low: Array  # (channels, columns)
    high: Array
    seconds: float = 0.0  # streamed so far

    def peaks(self, seconds: float = STRIP_SPAN_S) -> Array:
        """Return each channel's largest absolute value in the latest `seconds`."""
        recent = self.time >= -seconds
        return np.maximum(-self.low[:, recent], self.high[:, recent]).max(1, initial=0.0)

    def ringing(self, first: int) -> float:
        """Return the size of the rows from `first` on, without the impact's own spike, which would dwarf the rest."""
        sizes = np.sort(np.maximum(-self.low[first:], self.high[first:]).max(0))
        return float(sizes[max(0, len(sizes) - 1 - STRIP_SPIKE_COLUMNS)]) if len(sizes) else 0.0

    def reading(self, row: int, time: float) -> float:
        """Return the sample furthest from zero in the column nearest to a time."""
        column = np.abs(self.time - time).argmin()
        return float(max(self.low[row, column], self.high[row, column], key=abs))

    def outline(self, row: int) -> tuple[Array, Array]:
        return np.repeat(self.time, 2), np.column_stack([self.low[row], self.high[row]]).ravel()


class Live:
    """Fed on the recorder's thread. Its attributes are replaced whole, so the GUI thread reads them with no lock."""

    def __init__(self) -> None:
        self.trace: Trace | None = None
        self.clipped: set[int] = set()  # rows; a lamp stays lit until the user puts it out
        self._left_over = np.zeros((0, 0))
        self._settling = False

    def begin(self, stream: Stream) -> None:
        old = self.trace
        if old and (old.stream.sample_rate, old.stream.channels) == (stream.sample_rate, stream.channels):
            self.trace = replace(old, stream=stream)
            return
        self._clear(stream)

    def enter(self, state: State) -> None:
        """IEPE power-up clips every channel, which is no overload and must not set the chart's scale."""
        if self._settling and state is State.ARMED and self.trace and self.trace.stream.needs_settling:
            self.reset_lamps()
            self._clear(self.trace.stream)
        self._settling = state is State.SETTLING

    def feed(self, block: Samples) -> None:
        if not (trace := self.trace):
            return
        self.clipped.update(block.clipped)
        rate = trace.stream.sample_rate
        width = max(1, round(STRIP_COLUMN_S * rate))
        samples = np.hstack([self._left_over, block.samples])
        count = samples.shape[1] // width
        kept = max(1, round(STRIP_SPAN_S * rate / width))
        columns = samples[:, : count * width].reshape(len(samples), count, width)
        self._left_over = samples[:, count * width :].copy()
        low = np.hstack([trace.low, columns.min(2)])[:, -kept:]
        high = np.hstack([trace.high, columns.max(2)])[:, -kept:]
        time = np.arange(1 - low.shape[1], 1) * width / rate
        self.trace = Trace(trace.stream, time, low, high, trace.seconds + block.samples.shape[1] / rate)

    def reset_lamps(self) -> None:
        self.clipped.clear()

    def _clear(self, stream: Stream) -> None:
        self._left_over = nothing = np.zeros((len(stream.channels), 0))
        self.trace = Trace(stream, np.zeros(0), nothing, nothing)
