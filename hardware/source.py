"""The one seam between the recorder and whatever makes samples."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol

from deddi_core.arrays import Array
from deddi_core.errors import DeddiError
from deddi_core.records.dof import Dof
from deddi_core.records.hit import SI_UNITS, Channel, Quantity

BLOCK_S = 0.05  # of signal in a block; NI advises 10 to 20 reads a second, and thousands overflow a USB device


class SourceError(DeddiError):
    """The stream could not start, or has stopped. The source may be closed and opened again."""


@dataclass(frozen=True)
class Recorded:
    """What a replayed record brings along: the trigger settings that take it whole, and its history."""

    samples: int
    pretrigger: int  # samples before the force first reaches `level`
    level: float  # N; 0 where there is no pulse to wait for
    offset: float  # N
    flags: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    recorded_at: str = ""
    driven: bool = False


@dataclass(frozen=True)
class Stream:
    """What an open source delivers."""

    description: str  # for people; says "simulated" where it is
    sample_rate: float  # Hz, as read back
    requested_rate: float  # Hz
    channels: tuple[Channel, ...]  # the force first, if there is one, then the responses in DOF order
    has_force: bool = True
    quantity: Quantity = "acceleration"
    ac_corner: float = 0.0  # Hz
    simulated: bool = False
    needs_settling: bool = False  # the baseline drifts after opening, as when IEPE power comes on
    metadata: Mapping[str, Any] = field(default_factory=dict)  # JSON values, stored with each hit
    notices: tuple[str, ...] = ()  # what the user should be told on opening
    can_wait: bool = False  # no sample is lost while nobody reads, so the stream may wait for the disk
    recorded: Recorded | None = None  # for a replay
    base: bool = False  # the first channel is the ground's acceleration, and not a force
    test_pattern: bool = False  # the signal is made up by the driver: it neither settles nor holds a hit

    @property
    def drive_unit(self) -> str:
        return SI_UNITS["acceleration" if self.base else "force"]


@dataclass(frozen=True, eq=False)
class Block:
    samples: Array  # (channels, n), SI; the receiver owns it
    gap: str = ""  # if samples were lost just before this block: the cause and the remedy
    overloaded: tuple[int, ...] = ()  # rows that the device itself reports as overloaded
    starts: Stream | None = None  # if this block begins the next record of a replay
    point: str = ""  # where the force acts, if the source knows
    sensors: tuple[Dof, ...] = ()  # where the responses are measured, if the source has moved its sensors


class Source(Protocol):
    """A continuous stream of blocks. One thread opens, reads and closes it."""

    def open(self) -> Stream:
        """Return the stream, started; or raise `SourceError`."""

    def read(self) -> Block | None:
        """Return the next block, within well under a second if all is well. None ends the stream."""

    def close(self) -> None:
        """Free the device. Safe to call twice, and after any error."""
