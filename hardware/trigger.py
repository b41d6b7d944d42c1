"""A software trigger on the force. What it cuts out does not depend on how the stream is parted into blocks."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from deddi_core.arrays import Array
from deddi_core.errors import DeddiError
from deddi_core.records.noise import baseline

MAX_DURATION_S = 3600.0  # of a hit, or of the twin's shaking; an hour of three channels is 1.4 GB at the usual rate
HAMMER_LEVEL_OVER_NOISE = 20.0  # standard deviations; Gaussian noise stays under 7 all day, and real noise has spikes
DRIVE_LEVEL_OVER_RMS = 10.0  # times the rms at rest; lower than a hammer's, since a shaker's force may be small
HAMMER_SWING_SHARE = 0.01  # of the hammer's range; above the force of swinging it through the air
HIGHEST_LEVEL_SHARE = 0.25  # of the range; a firm impact passes it, and still has room for its peak
LEAST_TRIGGER_LEVEL = 1e-3  # N, for a channel with neither noise nor a range; a level of 0 would trigger at once
REARMING_SHARE = 0.5  # of the level; unless the force had to fall below it, noise on a flank would trigger again
KEY, LEVEL = "key", "level"


@dataclass(frozen=True)
class Run:
    """How a driven record starts and stops: by KEY, by LEVEL, or after so many seconds. The key always works too."""

    start: str | float = LEVEL
    stop: str | float = LEVEL
    level: float | None = None  # in the drive's unit, from its offset; None: proposed from the noise

    def __post_init__(self) -> None:
        for name, rule in {"start": self.start, "stop": self.stop}.items():
            timed = not isinstance(rule, str) and (0 < rule < math.inf or (name, rule) == ("start", 0))
            if not (timed or rule in (KEY, LEVEL)):
                raise DeddiError(f"The record's {name} is {rule!r}. Give {KEY}, {LEVEL}, or a number of seconds.")
        if self.level is not None and not 0 < self.level < math.inf:
            raise DeddiError(f"The trigger level is {self.level:g}. Give a positive one, above the noise.")


@dataclass(frozen=True)
class Capture:
    """What to keep of each hit."""

    duration: float = 8.0  # s, the pre-trigger included
    pretrigger: float = 0.05  # s
    level: float | None = None  # N from the offset, either way; None: proposed from the noise; 0: trigger at once
    run: Run | None = None  # for driven records, in place of the above

    def __post_init__(self) -> None:
        if not 0 < self.duration <= MAX_DURATION_S:
            raise DeddiError(f"The duration is {self.duration:g} s. Give a positive one, up to {MAX_DURATION_S:g} s.")
        if not 0 <= self.pretrigger < self.duration:
            raise DeddiError(f"The pre-trigger is {self.pretrigger:g} s. Give one from 0 to under {self.duration:g} s.")
        if self.level is not None and not 0 <= self.level < math.inf:
            raise DeddiError(f"The trigger level is {self.level:g} N. Give a positive force, above the noise.")


def proposed_level(quiet_force: Array, full_scale: float | None = None) -> float:
    """Return a level in N that clears the noise in these samples and a swing of the hammer, but is within its reach."""
    _, noise = baseline(quiet_force)  # which a tap of the hammer among them does not raise
    swing = HAMMER_SWING_SHARE * (full_scale or 0.0)
    return _usable_level(max(HAMMER_LEVEL_OVER_NOISE * noise, swing), full_scale)


def proposed_drive_level(rms: float, full_scale: float | None) -> float:
    """Return the level at which a driven record starts, from the drive's rms at rest."""
    return _usable_level(DRIVE_LEVEL_OVER_RMS * rms, full_scale)


def _usable_level(level: float, full_scale: float | None) -> float:
    """Return the level to two digits, above zero and within the drive's reach."""
    level = max(level, LEAST_TRIGGER_LEVEL)
    if full_scale:
        level = min(level, HIGHEST_LEVEL_SHARE * full_scale)
    return float(f"{level:.2g}")


@dataclass(frozen=True, eq=False)
class Record:
    samples: Array  # (channels, n), with no gap
    flags: tuple[str, ...]
    whole: bool = True  # or else the next part of a record that goes on


class Trigger:
    """Cuts records out of a stream whose first row is the force, and re-arms after each."""

    def __init__(self, pretrigger: int, length: int, level: float, offset: float, window: int) -> None:
        """`level` and `offset`, the force at rest, are in N; the rest in samples.

        After each `window`, the offset becomes that window's median, and so follows any drift.
        """
        self.level = level
        self.armed = True
        self._pretrigger, self._offset, self._window = pretrigger, offset, window
        self._length = max(length, pretrigger + 1)
        self._forces: list[Array] = []  # of the window under way
        self._position = 0  # samples read
        self._pieces: deque[Array] = deque()  # the pre-trigger, and then the capture too
        self._held = 0  # samples in those pieces
        self._start: int | None = None  # of the capture under way
        self._released = True
        self._last_gap = self._last_overload = -math.inf

    @property
    def capturing(self) -> bool:
        return self._start is not None

    @property
    def samples_after_trigger(self) -> int:
        """The samples that a capture takes from its trigger on."""
        return self._length - self._pretrigger

    def feed(self, samples: Array, overloaded: bool = False) -> Iterator[Record]:
        """Yield each record that the next block completes. `armed` may be changed at each."""
        if overloaded:
            self._last_overload = self._position + samples.shape[1] - 1
        while samples.shape[1]:
            piece = samples[:, : self._window - self._position % self._window]
            piece = piece[:, : self._watch(piece[0])]
            samples = samples[:, piece.shape[1] :]
            self._keep(piece)
            if self._start is not None and self._position == self._start + self._length:
                yield self._finish()

    def interrupt(self, flag: str | None = None) -> Record | None:
        """Return the capture under way, as the stream breaks off here. Nothing is ever joined across the break."""
        record = self._finish(flag) if self.capturing and self._held else None
        self._pieces.clear()
        self._held, self._start, self._last_gap = 0, None, self._position
        return record

    def _watch(self, force: Array) -> int:
        """Return how many of these samples to take before the state changes, and start a capture at the trigger."""
        if self._start is not None:
            return self._start + self._length - self._position
        size = np.abs(force - self._offset)
        if not self._released:
            low = size < REARMING_SHARE * self.level
            self._released = bool(low.any())
            return int(low.argmax()) if self._released else len(force)
        high = size >= self.level
        if not high.any() or not (self.level or self.armed):
            return len(force)
        if first := int(high.argmax()):
            return first
        # A pulse that began while disarmed must not be caught by its tail.
        self._released = self.level == 0
        if not self.armed:
            return 1
        self._start = self._position - self._pretrigger
        return 0

    def _keep(self, piece: Array) -> None:
        """Hold the next samples: all of a capture, or the last of the pre-trigger. A full window renews the offset."""
        if not piece.shape[1]:
            return
        self._pieces.append(piece)
        self._forces.append(piece[0])
        self._held += piece.shape[1]
        self._position += piece.shape[1]
        if self._position % self._window == 0:
            self._offset = float(np.median(np.concatenate(self._forces)))
            self._forces = []
        while not self.capturing and self._pieces and self._held - self._pieces[0].shape[1] >= self._pretrigger:
            self._held -= self._pieces.popleft().shape[1]

    def _finish(self, flag: str | None = None) -> Record:
        """Return the capture under way as a record, and end it."""
        start = self._start or 0
        self._start = None
        samples = np.hstack(self._pieces)[:, start - self._position :]
        flags = [flag] if flag else []
        if self._last_gap >= start:
            flags.append("lost_samples")
        if self._last_overload >= start:
            flags.append("overload")
        # The end of this record is the pre-trigger of a hit that follows at once.
        self._pieces = deque([samples[:, max(0, samples.shape[1] - self._pretrigger) :].copy()])
        self._held = self._pieces[0].shape[1]
        return Record(samples, tuple(dict.fromkeys(flags)))
