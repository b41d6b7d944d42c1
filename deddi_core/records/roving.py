"""The plan of a roving test: where to strike next, and with the sensors where.

The plan keeps no count of its own. How far it has come follows from the hits that are accepted, so a rejected or
undone hit repeats its point, and a survey goes on where it was left, even after a crash.
"""

from __future__ import annotations

import functools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Protocol

from deddi_core.errors import DeddiError
from deddi_core.records.dof import Dof

HITS_PER_POINT = 3  # hits: the fewest whose coherence tells a poor hit from a poor point


class Struck(Protocol):
    """What the plan needs to know of a stored hit."""

    @property
    def number(self) -> int: ...
    @property
    def included(self) -> bool: ...
    @property
    def drive_dof(self) -> Dof: ...
    @property
    def response_dofs(self) -> tuple[Dof, ...]: ...


class Stop(NamedTuple):
    """One place of the hammer, with one set-up of the sensors."""

    drive: Dof
    sensors: tuple[Dof, ...] = ()  # one for each response; empty if they stay as the channels state them


@dataclass(frozen=True)
class Plan:
    """Each of `drives` is struck in each of `setups`: many drives for a roving hammer, many set-ups for sensors."""

    drives: tuple[Dof, ...]
    setups: tuple[tuple[Dof, ...], ...] = ()
    hits_per_point: int = HITS_PER_POINT
    start: int = 0  # the index of the stop from which the next unfinished one is sought
    skipped: frozenset[int] = frozenset()
    revisit_after: int | None = None  # the stop at `start` wants a hit with a higher number, even if it is finished

    def __post_init__(self) -> None:
        if not self.drives:
            raise DeddiError("The survey has no point to strike. Give the points, each with a direction.")
        if self.hits_per_point < 1:
            raise DeddiError(f"The survey takes {self.hits_per_point} hits at a point. Give 1 or more.")
        for row, drive in enumerate(self.drives, 1):
            if not drive.point:
                raise DeddiError(f"Row {row} of the points to strike names no point. Give its name, such as 12+Z.")
            if drive in self.drives[: row - 1]:
                raise DeddiError(f"Row {row} of the points to strike repeats {drive}. Give each once.")
        for row, sensors in enumerate(self.setups, 1):
            if len(sensors) != len(self.setups[0]) or not all(sensor.point for sensor in sensors):
                raise DeddiError(f"Set-up {row} does not place every sensor. Give each a point in each set-up.")
            if len(set(sensors)) < len(sensors) or sensors in self.setups[: row - 1]:
                raise DeddiError(f"Set-up {row} repeats a sensor's place, or an earlier set-up. Give each once.")
        if not {self.start, *self.skipped} <= set(range(len(self.stops))):
            raise DeddiError("The survey stands at a point that it does not have. Plan it again.")

    @functools.cached_property
    def stops(self) -> tuple[Stop, ...]:
        return tuple(Stop(drive, sensors) for sensors in self.setups or [()] for drive in self.drives)

    def progress(self, hits: Iterable[Struck]) -> Progress:
        """Return how far these hits, by rising number, have taken it."""
        sensors_rove = len(self.setups) > 1
        indices = {(stop.drive, stop.sensors if sensors_rove else ()): n for n, stop in enumerate(self.stops)}
        accepted: list[list[int]] = [[] for _ in self.stops]
        newest, last = 0, None
        for hit in hits:
            newest = hit.number
            drive, sensors = hit.drive_dof, hit.response_dofs if sensors_rove else ()
            index = indices.get((drive, sensors), indices.get((Dof(drive.point), sensors)))
            if index is not None and hit.included:
                accepted[index].append(hit.number)
                last = index
        return Progress(self, tuple(map(tuple, accepted)), newest, last)

    def to_json(self) -> dict[str, Any]:
        return {
            "drives": [dof_to_json(drive) for drive in self.drives],
            "setups": [[dof_to_json(sensor) for sensor in sensors] for sensors in self.setups],
            "hits_per_point": self.hits_per_point,
            "start": self.start,
            "skipped": sorted(self.skipped),
            "revisit_after": self.revisit_after,
        }

    @classmethod
    def from_json(cls, content: Mapping[str, Any]) -> Plan:
        return cls(
            tuple(map(dof_from_json, content["drives"])),
            tuple(tuple(map(dof_from_json, sensors)) for sensors in content["setups"]),
            int(content["hits_per_point"]),
            int(content["start"]),
            frozenset(map(int, content["skipped"])),
            None if content["revisit_after"] is None else int(content["revisit_after"]),
        )


@dataclass(frozen=True)
class Progress:
    """How far a plan has come. The methods that move it return the plan to store in its place."""

    plan: Plan
    accepted: tuple[tuple[int, ...], ...]  # the numbers of the accepted hits at each stop
    newest: int  # the number of the newest hit, accepted or not
    last: int | None  # the index of the stop with the newest accepted hit

    @functools.cached_property
    def index(self) -> int | None:
        """The index of the stop to strike next, or None when every one is finished or skipped."""
        plan = self.plan
        if plan.revisit_after is not None and max(self.accepted[plan.start], default=0) <= plan.revisit_after:
            return plan.start
        onward = (*range(plan.start, len(plan.stops)), *range(plan.start))
        return next((index for index in onward if not self.is_finished(index) and index not in plan.skipped), None)

    @property
    def stop(self) -> Stop | None:
        return None if self.index is None else self.plan.stops[self.index]

    @property
    def finished(self) -> int:
        """How many stops have all their hits."""
        return sum(map(self.is_finished, range(len(self.accepted))))

    @property
    def moves_sensors(self) -> bool:
        """Whether the sensors must be moved before the next hit."""
        return (
            self.stop is not None and self.last is not None and self.stop.sensors != self.plan.stops[self.last].sensors
        )

    def is_finished(self, index: int) -> bool:
        return len(self.accepted[index]) >= self.plan.hits_per_point

    def instruction(self) -> str:
        """Return what to do next in a few words, such as "strike 7+Z"."""
        if self.stop is None:
            skipped = len(self.accepted) - self.finished
            return f"survey complete, {skipped} skipped" if skipped else "survey complete"
        if self.moves_sensors:
            return f"move the sensors to {', '.join(map(str, self.stop.sensors))}, then strike {self.stop.drive}"
        return f"strike {self.stop.drive}"

    def count(self) -> str:
        """Return where it stands, such as "hit 2 of 3, point 7 of 20"."""
        plan = self.plan
        if self.index is None:
            return f"{self.finished} of {len(plan.stops)} finished"
        setup, drive = divmod(self.index, len(plan.drives))
        hit = len(self.accepted[self.index]) + 1
        parts = [f"hit {hit} of {max(hit, plan.hits_per_point)}"]
        if len(plan.drives) > 1:
            parts.append(f"point {drive + 1} of {len(plan.drives)}")
        if len(plan.setups) > 1:
            parts.append(f"set-up {setup + 1} of {len(plan.setups)}")
        return ", ".join(parts)

    def go_to(self, index: int) -> Plan:
        """Return the plan at this stop, for the hits that it lacks, or else for one more."""
        return replace(self.plan, start=index, skipped=self.plan.skipped - {index}, revisit_after=self.newest)

    def back(self) -> Plan:
        """Return the plan at the stop before this one, whose hits stay."""
        return self.go_to(len(self.accepted) - 1 if self.index is None else max(self.index - 1, 0))

    def skip(self) -> Plan:
        """Return the plan past this stop, which is not asked for again."""
        if self.index is None:
            return self.plan
        skipped = self.plan.skipped if self.is_finished(self.index) else self.plan.skipped | {self.index}
        return replace(self.plan, start=(self.index + 1) % len(self.accepted), skipped=skipped, revisit_after=None)

    def redo(self) -> tuple[Plan, tuple[int, ...]]:
        """Return the plan at a stop that is to be struck afresh, and the numbers of the hits there to leave out.

        It is this stop if it has hits, and otherwise the one that was struck last.
        """
        index = self.index if self.index is not None and self.accepted[self.index] else self.last
        if index is None:
            return self.plan, ()
        return replace(self.go_to(index), revisit_after=None), self.accepted[index]


def dof_to_json(dof: Dof) -> list[str]:
    """Return its two parts apart, since a point's name may itself end like a direction."""
    return [dof.point, dof.direction]


def dof_from_json(content: Any) -> Dof:
    if not (isinstance(content, list) and len(content) == 2 and all(isinstance(part, str) for part in content)):
        raise TypeError(f"{content!r} is no point with a direction")
    return Dof(*content)
