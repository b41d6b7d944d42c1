"""Deciding when a stream may arm, and with which trigger."""

from __future__ import annotations

import math

import numpy as np

from deddi_core.arrays import Array
from deddi_core.records import noise
from hardware.gate import Gate
from hardware.settling import BASELINE_WINDOW_S, Baseline
from hardware.source import SourceError, Stream
from hardware.trigger import KEY, LEVEL, Capture, Run, Trigger, proposed_drive_level, proposed_level

# The trigger measures from the force's median over the last such window: long against a pulse, short against drift.
OFFSET_WINDOW_S = 0.5
MOST_RECORD_VALUES = 2**26  # samples × channels, held in memory: 0.5 GB, or 23 minutes of three channels at 16,384 Hz
TOO_NOISY = "the force is too noisy for any trigger level that the hammer can reach"


class Arming:
    def __init__(self, stream: Stream, capture: Capture) -> None:
        self._stream, self._capture = stream, capture
        self.baseline = Baseline(stream)
        self.awaited = self._complaint = ""  # what it waits for, in words
        full_scale = stream.channels[0].full_scale or math.inf
        self._level = capture.level if stream.has_force else 0.0
        if capture.run:
            self._level = capture.run.level
        if self._level and self._level >= full_scale and not stream.recorded:
            raise SourceError(
                f"The trigger level is {self._level:g} {stream.drive_unit}, and the input ends at {full_scale:.4g}. "
                "Lower it, or leave it empty."
            )

    def at_once(self) -> Trigger | Gate | None:
        """Return the trigger of a stream that has no baseline to wait for, and otherwise None."""
        stream, run = self._stream, self._capture.run
        if stream.test_pattern:
            return Gate(Run(KEY, self._capture.duration), stream.sample_rate, math.inf, 0.0)
        if not (past := stream.recorded):
            return None
        if run or past.driven:
            run = run or Run(0.0, past.samples / stream.sample_rate)
            return Gate(run, stream.sample_rate, run.level or past.level or math.inf, past.offset)
        return Trigger(past.pretrigger, past.samples, past.level, past.offset, window=past.samples)

    def feed(self, samples: Array, arm_now: bool) -> Trigger | Gate | None:
        """Return a trigger once the baseline is known; if `arm_now`, as soon as drift alone would not fire it."""
        baseline, level = self.baseline, self._level
        baseline.feed(samples)
        if level is not None and not self._stream.needs_settling:
            return self._trigger(level, samples[0])
        self.awaited = self._complaint or baseline.awaited
        may_arm = baseline.settled or (arm_now and not baseline.saturated[0])
        if baseline.window is None or not may_arm:
            return None
        force, run = baseline.window[0], self._capture.run
        full_scale = self._stream.channels[0].full_scale
        time = np.linspace(-1, 1, len(force))
        trend = np.polyval(np.polyfit(time, force, 2), time)
        # Settled, the force may hold a tap of the hammer, which bends the trend but leaves its median deviation alone.
        rest = force if baseline.settled else force - trend
        if level is None and run:
            rms = baseline.motion(0) if baseline.settled else float(rest.std())
            level = proposed_drive_level(rms, full_scale)
        elif level is None:
            level = proposed_level(rest, full_scale)
            if noise.SAMPLE_OVER_NOISE * noise.baseline(rest)[1] > level and not arm_now:
                self.awaited = self._complaint = TOO_NOISY
                self.baseline = Baseline(self._stream)
                return None
        fires_by_level = level and (run is None or run.start == LEVEL)
        if not baseline.settled and fires_by_level and _drift_would_trigger(float(np.ptp(trend)), level):
            return None
        return self._trigger(level, force)

    def _trigger(self, level: float, quiet_force: Array) -> Trigger | Gate:
        capture, rate = self._capture, self._stream.sample_rate
        offset = float(np.median(quiet_force))
        if capture.run:
            return Gate(capture.run, rate, level, offset, MOST_RECORD_VALUES // len(self._stream.channels))
        pretrigger = round(capture.pretrigger * rate) if level else 0
        return Trigger(pretrigger, round(capture.duration * rate), level, offset, math.ceil(OFFSET_WINDOW_S * rate))


def _drift_would_trigger(drift: float, level: float) -> bool:
    """Return whether a force that moves by `drift` in each window of the baseline could reach the level.

    The trigger's offset lags by up to one and a half of its own windows. The drift gets twice that time.
    """
    drift_per_second = drift / BASELINE_WINDOW_S
    return drift_per_second * 3 * OFFSET_WINDOW_S > level
