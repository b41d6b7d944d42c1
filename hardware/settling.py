"""Waiting for the baseline, which drifts for seconds after IEPE power comes on."""

from __future__ import annotations

import numpy as np

from deddi_core.arrays import Array
from hardware.source import Stream

WINDOW_S = 0.25
MIN_WINDOW = 16  # samples
STEADY_WINDOWS = 3  # in a row
DRIFT_OF_NOISE = 0.5  # the mean may move by this much of the rms from one window to the next
DRIFT_OF_RANGE = 5e-6  # or by this much of the range: 25 µV of 5 V
SATURATED_SHARE = 0.5  # of the range; an input that is held at its rail is steady, but not settled


class Baseline:
    """Watches the start of a stream until its offsets hold still."""

    def __init__(self, stream: Stream) -> None:
        self._stream = stream
        self._window = max(MIN_WINDOW, round(WINDOW_S * stream.sample_rate))
        self._ranges = np.array([channel.full_scale or np.nan for channel in stream.channels])
        self._pending = np.empty((len(stream.channels), 0))
        self._means = np.full(len(stream.channels), np.inf)
        self._steady = 0
        self.drifting: tuple[str, ...] = ()  # the names of the channels that moved last
        self.seconds = 0.0  # watched so far

    def feed(self, samples: Array) -> Array | None:
        """Take the next block. Once the baseline has settled, return the latest quiet samples."""
        self.seconds += samples.shape[1] / self._stream.sample_rate
        self._pending = np.hstack([self._pending, samples])
        while self._pending.shape[1] >= self._window:
            window, self._pending = self._pending[:, : self._window], self._pending[:, self._window :]
            self._steady = self._steady + 1 if self._holds_still(window) else 0
            if self._steady >= STEADY_WINDOWS or not self._stream.needs_settling:
                return window
        return None

    def _holds_still(self, window: Array) -> bool:
        means = window.mean(1)
        allowed = np.fmax(DRIFT_OF_NOISE * window.std(1), DRIFT_OF_RANGE * self._ranges)
        moving = (np.abs(means - self._means) > allowed) | (np.abs(means) > SATURATED_SHARE * self._ranges)
        self._means = means
        if moving.any():
            self.drifting = tuple(self._stream.channels[row].name for row in np.flatnonzero(moving))
        return not moving.any()
