"""From the samples that a trigger cut out to a hit that says where and when it was taken."""

from __future__ import annotations

from dataclasses import dataclass, replace
from datetime import datetime, timedelta

from deddi_core.records.dof import Dof
from deddi_core.records.hit import Hit
from deddi_core.sessions.entry import placed
from hardware.source import Stream
from hardware.trigger import Record

UNSETTLED = "It was armed before the baseline had settled, so its offsets may drift."


@dataclass
class Label:
    """What held when a capture began. A long record and each of its parts get the same."""

    stream: Stream
    point: str = ""
    unsettled: bool = False
    sensors: tuple[Dof, ...] = ()  # where a roving plan has the sensors; empty if they are as the stream states
    began: str = ""

    def following(self) -> Label:
        """Return the label of a record that begins where this one ends."""
        return replace(self, began="")

    def hit(self, record: Record) -> Hit:
        """Return the record as a hit with this label. A replayed one keeps its own flags, warnings and time."""
        stream = self.stream
        began = datetime.now().astimezone() - timedelta(seconds=record.samples.shape[1] / stream.sample_rate)
        self.began = self.began or began.isoformat(timespec="seconds")
        hit = Hit(
            stream.sample_rate,
            record.samples[int(stream.has_force) :],
            record.samples[0] if stream.has_force else None,
            stream.quantity,
            channels=stream.channels,
            ac_corner=stream.ac_corner,
            origin=stream.description,
            simulated=stream.simulated,
            recorded_at=self.began,
            flags=record.flags,
            warnings=(*cautions(stream), UNSETTLED) if self.unsettled else cautions(stream),
            metadata={"requested_rate": stream.requested_rate, **stream.metadata},
            base=stream.base,
            point=self.point,
        )
        if len(self.sensors) == hit.dofs:
            hit = placed(hit, None, self.sensors)
        if past := stream.recorded:
            flags = tuple(dict.fromkeys((*past.flags, *hit.flags)))
            return replace(hit, flags=flags, warnings=past.warnings, recorded_at=past.recorded_at)
        return hit


def cautions(stream: Stream) -> tuple[str, ...]:
    return tuple(stream.metadata.get("cautions", ()))
