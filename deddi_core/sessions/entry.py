"""A hit as its session lists it: the file's header, and what was decided or learnt since."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TypeVar

import numpy as np

from deddi_core.errors import DeddiError
from deddi_core.models.evidence import Score
from deddi_core.records.dof import Dof
from deddi_core.records.hit import Channel, Hit
from deddi_core.sessions.hit_file import Header, read_hit

Record = TypeVar("Record", Hit, Header)


@dataclass(frozen=True)
class Marks:
    """All that can change about a hit. It is kept in session.json, since the hit's file never changes."""

    included: bool = True
    note: str = ""
    prediction: Score | None = None  # by the model as it stood before this hit
    factors: tuple[float, ...] = ()  # true over recorded, one per channel; empty if none was corrected
    undone: bool = False
    drive: Dof | None = None  # where it was struck, if that was said or corrected afterwards
    sensors: tuple[Dof, ...] = ()  # likewise where its responses were measured, one for each


@dataclass(frozen=True)
class Entry(Marks, Header):
    """`peak_force`, `point` and `channels` are as corrected."""

    @cached_property
    def drive_dof(self) -> Dof:
        """Where the force acted, as `Hit.drive_dof` has it."""
        stated = self.channels[0].dof if len(self.channels) > self.dofs else Dof()
        named = Dof.parse(self.point)
        return Dof(named.point or stated.point, named.direction or stated.direction)

    @cached_property
    def response_dofs(self) -> tuple[Dof, ...]:
        """Where each response was measured, as `Hit.response_dofs` has it."""
        return tuple(Dof(each.dof.point or each.name, each.dof.direction) for each in self.channels[-self.dofs :])


def make_entry(header: Header, marks: Marks) -> Entry:
    if marks.factors:
        peak_force = header.peak_force and header.peak_force * abs(marks.factors[0])
        header = replace(header, peak_force=peak_force, channels=_corrected(header.channels, marks.factors))
    return Entry(**vars(placed(header, marks.drive, marks.sensors)), **vars(marks))


def placed(record: Record, drive: Dof | None, sensors: tuple[Dof, ...]) -> Record:
    """Return a hit, or its header, as struck at `drive` and measured at `sensors`. What is not given stays."""
    if drive is None and not sensors:
        return record
    channels, point = list(record.channels), record.point
    if drive is not None:
        point = str(drive)
        if len(channels) > record.dofs:
            channels[0] = replace(channels[0], dof=Dof())  # or its direction would hold at the new point too
    for row, dof in enumerate(sensors, len(channels) - record.dofs):
        channels[row] = replace(channels[row], dof=dof)
    return replace(record, point=point, channels=tuple(channels))


def load_corrected(path: Path, number: int, marks: Marks) -> Hit:
    """Return the hit in a file, with the corrections that its session holds."""
    hit = placed(replace(read_hit(path), number=number), marks.drive, marks.sensors)
    factors = marks.factors
    if not factors:
        return hit
    rows = np.array(hit.rows) * np.array(factors)[:, None]
    corrections = (
        f"Channel {channel.name!r} is multiplied by {factor:.6g}, to correct its sensitivity."
        for channel, factor in zip(hit.channels, factors, strict=True)
        if factor != 1
    )
    return replace(
        hit,
        force=None if hit.force is None else rows[0],
        responses=rows[-hit.dofs :],
        channels=_corrected(hit.channels, factors),
        warnings=(*hit.warnings, *corrections),
    )


def with_sensitivity(header: Header, marks: Marks, row: int, sensitivity: float) -> Marks:
    """Return the marks of a hit with the true sensitivity of one channel, in place of the recorded one."""
    if not 0 <= row < len(header.channels):
        raise DeddiError(f"Hit {header.number} has no channel {row + 1}. Choose the hits that have it.")
    factors = list(marks.factors or (1.0,) * len(header.channels))
    factors[row] = (header.channels[row].sensitivity or 1.0) / sensitivity
    return replace(marks, factors=tuple(factors) if set(factors) != {1.0} else ())


def _corrected(channels: tuple[Channel, ...], factors: tuple[float, ...]) -> tuple[Channel, ...]:
    """Return the channels with the ranges and the sensitivities that go with the corrected samples."""
    return tuple(
        replace(
            channel,
            full_scale=channel.full_scale and channel.full_scale * abs(factor),
            sensitivity=channel.sensitivity and channel.sensitivity / factor,
        )
        for channel, factor in zip(channels, factors, strict=True)
    )
