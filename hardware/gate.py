"""Cutting driven records out of a stream. Each starts and stops by key, by the drive's level, or after a set time."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from deddi_core.arrays import Array
from hardware.trigger import KEY, LEVEL, Record, Run

DRIVE_LEAD_S = 1.0  # kept from before the drive reaches the level, while the amplifier is turned up
DRIVE_QUIET_S = 3.0  # below the level for this long, the drive has ended; the record holds that much of the decay
JOURNAL_PART_S = 2.0  # of signal in each part that goes to the disk, and so about the most that a crash loses
DRIVE_OFFSET_S = 1.0  # the time constant with which the rest level is followed; a shorter one would follow a slow drive


class Gate:
    """Stands in for a `Trigger`. Besides whole records it yields their parts as they come."""

    def __init__(self, run: Run, rate: float, level: float, offset: float, longest: float = math.inf) -> None:
        """`level` and `offset` are in the drive's unit. After `longest` samples a record goes on in a new one."""
        self.level, self.armed = level, True
        self._start_by, self._stop_by = run.start, run.stop
        self._rate, self._offset, self._longest = rate, offset, longest
        self._lead = round(DRIVE_LEAD_S * rate)
        self._quiet = round(DRIVE_QUIET_S * rate)
        self._position = self._since = 0  # samples read, in all and when the run or the wait began
        self._pieces: list[Array] = []  # of the record under way, or of the lead
        self._held = self._parted = self._parted_pieces = 0  # samples in them; samples and pieces that went into parts
        self._last_above = self._last_overload = -math.inf
        self._running = self._pressed = self._after_gap = False

    @property
    def capturing(self) -> bool:
        return self._running

    @property
    def samples_after_trigger(self) -> int:
        """The samples that a record takes from its start on; 0 if that is open."""
        return 0 if isinstance(self._stop_by, str) else max(1, round(self._stop_by * self._rate))

    def awaits(self, unit: str) -> str:
        """Return a sentence on what will start or stop the record."""
        rule = self._stop_by if self._running else self._start_by
        if rule == LEVEL and self._running:
            when = f"when the drive has been under {self.level:g} {unit} for {DRIVE_QUIET_S:g} s"
        elif rule == LEVEL:
            when = f"when the drive reaches {self.level:g} {unit}"
        elif rule == KEY:
            when = "by key"
        else:
            when = f"after {rule:g} s" if rule else "at once"
        return f"The record {'stops' if self._running else 'starts'} {when}."

    def press(self) -> None:
        """Start or stop at the next block, whatever the rules are."""
        self._pressed = True

    def feed(self, samples: Array, overloaded: bool = False) -> Iterator[Record]:
        """Yield each record that the next block completes, and then any part of the record under way that is due."""
        pressed, self._pressed = self._pressed, False
        if pressed and self._running:
            # Whoever stops a timed series does not want the next record to begin by itself.
            self._start_by = LEVEL if self._start_by == LEVEL else KEY
            if record := self._stop():
                yield record
        elif pressed and self.armed:
            self._start(0)
        if overloaded:
            self._last_overload = self._position + samples.shape[1] - 1
        while samples.shape[1]:
            above = self._position + np.flatnonzero(np.abs(samples[0] - self._offset) >= self.level)
            end = self._position + samples.shape[1]
            # Take the samples up to the next start or stop, or until the record is full, or to the block's end.
            change = self._stop_at(above, end) if self._running else self._start_at(above, end)
            full = self._position + self._longest - self._held if self._running else math.inf
            count = int(min(change, full, end)) - self._position
            self._keep(samples[:, :count], above[above < self._position + count])
            samples = samples[:, count:]
            if self._position == change and not self._running:
                self._start(self._lead if self._start_by == LEVEL else 0)
            elif self._position in (change, full):
                record = self._stop() if self._position == change else self._record()
                if record:
                    yield record
        if self._running and self._held - self._parted >= JOURNAL_PART_S * self._rate:
            part = np.hstack(self._pieces[self._parted_pieces :])
            self._parted, self._parted_pieces = self._held, len(self._pieces)
            yield Record(part, self._flags(), whole=False)

    def interrupt(self, flag: str | None = None) -> Record | None:
        """Return the record so far, as the stream breaks off here. Any samples that follow go into a new one."""
        record = self._record(flag)
        self._after_gap = self._running
        return record if self._running else None

    def _start_at(self, above: np.ndarray, end: int) -> float:
        """Return the sample at which a record starts, or infinity. `above` lists the samples above the level."""
        if not self.armed:
            self._since = end
        if not self.armed or self._start_by == KEY:
            return math.inf
        if isinstance(self._start_by, str):
            # A drive that has run on since the last record does not start another.
            after_quiet = np.diff(above, prepend=self._last_above) > self._quiet
            return min(above[after_quiet], default=math.inf)
        due = self._since + round(self._start_by * self._rate)
        return due if due < end else math.inf

    def _stop_at(self, above: np.ndarray, end: int) -> float:
        """Return the sample at which the record stops, or infinity."""
        if self._stop_by != LEVEL:
            return self._since + self.samples_after_trigger if self.samples_after_trigger else math.inf
        # Each sample above the level would end the record after the quiet time, unless the next one comes first.
        ends = np.append(self._last_above, above) + self._quiet + 1
        next_above = np.append(above, end)
        return min(ends[(ends <= next_above) & (ends > self._since)], default=math.inf)

    def _keep(self, piece: Array, above: np.ndarray) -> None:
        """Hold the next samples: all of a record, or the last of the lead. If none is `above`, they move the offset."""
        if not (count := piece.shape[1]):
            return
        if len(above):
            self._last_above = above[-1]
        else:
            self._offset += (piece[0].mean() - self._offset) * min(1.0, count / (DRIVE_OFFSET_S * self._rate))
        self._pieces.append(piece)
        self._held += count
        self._position += count
        while not self._running and self._held - self._pieces[0].shape[1] >= max(1, self._lead):
            self._held -= self._pieces.pop(0).shape[1]

    def _start(self, lead: int) -> None:
        self._held = min(self._held, lead)
        self._pieces = [np.hstack(self._pieces)[:, -self._held :]] if self._held else []
        self._running, self._since = True, self._position

    def _stop(self) -> Record | None:
        self._running, self._since = False, self._position
        return self._record()

    def _record(self, flag: str | None = None) -> Record | None:
        record = Record(np.hstack(self._pieces), self._flags(flag)) if self._held else None
        self._pieces, self._after_gap = [], False
        self._held = self._parted = self._parted_pieces = 0
        return record

    def _flags(self, flag: str | None = None) -> tuple[str, ...]:
        flags = [flag] if flag else []
        if self._after_gap:
            flags.append("lost_samples")
        if self._last_overload >= self._position - self._held:
            flags.append("overload")
        return tuple(dict.fromkeys(flags))
