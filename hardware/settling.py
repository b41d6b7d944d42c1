"""Waiting for the baseline, which drifts for seconds after IEPE power comes on.

Settling creeps one way, so the means of successive intervals differ by more than the signal varies within them, however
long the intervals are. Ambient motion swings about its mean, and averages out over intervals of a few cycles.
"""

from __future__ import annotations

from collections import deque

import numpy as np

from deddi_core.arrays import Array
from deddi_core.records.parts import SHORTEST_PART
from hardware.source import Stream

BASELINE_WINDOW_S = 0.25  # the shortest interval; it averages out mains hum
INTERVAL_WINDOWS = (1, 2, 4, 8, 16, 32)  # the lengths that are tried; the longest averages out a sway of 0.25 Hz
COMPARED_INTERVALS = 4  # in a row; with fewer, the turning point of a slow sway would pass for rest
# The mean may move by this share of the rms between two intervals. A steady creep moves it by √12 times the rms.
DRIFT_OVER_RMS = 0.5
DRIFT_OVER_RANGE = 5e-6  # or by this share of the range, 25 µV of 5 V, so that a very quiet channel settles too
SATURATED_SHARE = 0.5  # of the range; an input that is held at its rail is steady, but not settled
SLOWEST_SETTLING_S = 20.0  # that an input with a 0.1 Hz corner takes, which is the slowest usual one


class Baseline:
    """Watches the start of a stream until its offsets hold still."""

    def __init__(self, stream: Stream) -> None:
        self._stream = stream
        rows = len(stream.channels)
        self._size = max(SHORTEST_PART, round(BASELINE_WINDOW_S * stream.sample_rate))
        self._ranges = np.array([channel.full_scale or np.nan for channel in stream.channels])
        self._pending = np.empty((rows, 0))
        # Each window's means and variances.
        self._history = deque[tuple[Array, Array]](maxlen=COMPARED_INTERVALS * INTERVAL_WINDOWS[-1])
        self.window: Array | None = None  # the latest samples
        self.drifting = np.ones(rows, bool)  # by row
        self.saturated = np.zeros(rows, bool)
        self.seconds = 0.0  # watched so far

    @property
    def settled(self) -> bool:
        return self.window is not None and not (self._stream.needs_settling and self.drifting.any())

    @property
    def awaited(self) -> str:
        """What keeps it from having settled, in words."""
        if len(self._history) < COMPARED_INTERVALS or self.settled:
            return ""
        if self.saturated.any():
            rows, state = self.saturated, "at the end of the range"
        else:
            rows, state = self.drifting, "drifting"
        names = [repr(self._stream.channels[row].name) for row in np.flatnonzero(rows)]
        return f"{' and '.join(names)} {'is' if len(names) == 1 else 'are'} still {state}"

    def feed(self, samples: Array) -> None:
        self.seconds += samples.shape[1] / self._stream.sample_rate
        self._pending = np.hstack([self._pending, samples])
        while self._pending.shape[1] >= self._size and not self.settled:
            self.window = self._pending[:, : self._size]
            self._pending = self._pending[:, self._size :]
            self._history.append((self.window.mean(1), self.window.var(1)))
            longest = len(self._history) // COMPARED_INTERVALS
            still = [self._holds_still(length) for length in INTERVAL_WINDOWS if length <= longest]
            self.saturated = np.abs(self._history[-1][0]) > SATURATED_SHARE * self._ranges
            self.drifting = ~np.any(still, axis=0) | self.saturated

    def motion(self, row: int) -> float:
        """Return the rms of a channel's noise and ambient motion over the last second or so."""
        means, variances = np.array(self._history)[-COMPARED_INTERVALS:, :, row].T
        return float(np.sqrt(variances.mean() + means.var()))

    def _holds_still(self, length: int) -> np.ndarray:
        """Return for each channel whether its mean holds still over the latest intervals of so many windows."""
        recent = np.array(self._history)[-COMPARED_INTERVALS * length :].reshape(COMPARED_INTERVALS, length, 2, -1)
        means, variances = recent[:, :, 0], recent[:, :, 1]
        rms = np.sqrt(variances.mean(1) + means.var(1))
        allowed = np.fmax(DRIFT_OVER_RMS * rms[1:], DRIFT_OVER_RANGE * self._ranges)
        return (np.abs(np.diff(means.mean(1), axis=0)) <= allowed).all(0)
