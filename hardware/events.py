"""What a recorder tells its owner."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum

from deddi_core.arrays import Array
from deddi_core.checks.report import Report
from deddi_core.records.hit import Hit
from deddi_core.sessions.entry import Entry
from hardware.source import Stream


class State(Enum):
    OPENING = "opening"
    SETTLING = "settling"
    ARMED = "armed"
    CAPTURING = "capturing"
    PAUSED = "paused"
    FAULT = "fault"  # the source is closed; `reconnect` opens it again
    ENDED = "ended"  # the stream ran out, the count was reached, or the recorder was stopped


@dataclass(frozen=True)
class Opened:
    """The samples that follow belong to this stream. A replay opens one for each of its records."""

    stream: Stream


@dataclass(frozen=True)
class StateChanged:
    """FAULT and ENDED come only after every hit has been announced."""

    state: State
    message: str = ""  # for a fault, the cause and the remedy; otherwise what it waits for, unless that is a hit
    level: float | None = None  # in the drive's unit; the trigger level in use, once it is known
    duration: float = 0.0  # s that a capture takes from its trigger on; 0 if that is open
    by_key: bool = False  # whether `Recorder.start_or_stop` applies


@dataclass(frozen=True, eq=False)
class Samples:
    samples: Array  # (channels, n), SI; not to be changed
    peaks: Array  # the largest absolute value of each row
    clipped: tuple[int, ...]  # the rows that overloaded


@dataclass(frozen=True, eq=False)
class HitSaved:
    """The hit is on disk."""

    entry: Entry
    hit: Hit
    report: Report  # with the session's masses


@dataclass(frozen=True, eq=False)
class HitUnsaved:
    """The hit is only in memory, in `Recorder.unsaved`, until `retry_saving` succeeds."""

    hit: Hit
    report: Report
    message: str


@dataclass(frozen=True)
class Notice:
    """Something that the user should know, and that does not stop the recorder."""

    message: str


Event = Opened | StateChanged | Samples | HitSaved | HitUnsaved | Notice
Listener = Callable[[Event], object]
