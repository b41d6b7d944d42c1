"""Where a structure's points are, which way each is measured, and the lines that are drawn between them."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from deddi_core.arrays import Array
from deddi_core.errors import DeddiError
from deddi_core.records.dof import AXES, Dof, direction_from
from deddi_core.text import NAMES_LISTED

Vector = tuple[float, float, float]
Axes = tuple[Vector, Vector, Vector]
GLOBAL_AXES: Axes = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))  # unit vectors along X, Y and Z
AXES_TOLERANCE = 1e-3  # of a unit vector; files give direction cosines to four digits or more


@dataclass(frozen=True)
class Point:
    """A place on the structure."""

    name: str
    position: Vector  # m
    directions: tuple[str, ...] = ()  # in which it is struck or measured, along its own axes; none if only drawn
    axes: Axes = GLOBAL_AXES  # its own X, Y and Z as unit vectors, which a curved part turns
    row: int = field(default=0, compare=False)  # of the table that it came from, for messages

    def __post_init__(self) -> None:
        try:
            directions = tuple(dict.fromkeys(direction_from(text) for text in self.directions if text.strip()))
        except DeddiError as error:
            raise DeddiError(f"{self.label}: {error}") from None
        object.__setattr__(self, "directions", directions)
        object.__setattr__(self, "position", vector(self.position))
        if not self.name.strip():
            raise DeddiError(f"{self.label} has no name. Give each point a name or a number.")
        if not np.isfinite(self.position).all():
            raise DeddiError(f"{self.label} lies at {self.position}. Give three finite coordinates.")
        if self.axes != GLOBAL_AXES:
            object.__setattr__(self, "axes", tuple(map(vector, self.axes)))
            axes = np.array(self.axes)
            if axes.shape != (3, 3) or not np.allclose(axes @ axes.T, np.eye(3), atol=AXES_TOLERANCE):
                raise DeddiError(f"{self.label} has skewed axes. Give three unit vectors at right angles.")

    @property
    def label(self) -> str:
        return f"Point {self.name!r} in row {self.row}" if self.row else f"Point {self.name!r}"


@dataclass(frozen=True)
class Geometry:
    """Points, and lines that each run through some of them by name."""

    points: tuple[Point, ...]
    lines: tuple[tuple[str, ...], ...] = ()
    notes: tuple[str, ...] = field(default=(), compare=False)  # what its reader had to assume, for the user to see
    unnamed: bool = field(default=False, compare=False)  # its table named no point, so they go by their order

    def __post_init__(self) -> None:
        if not self.points:
            raise DeddiError("The geometry has no point. Give a row for each, with its name and its x, y and z.")
        first: dict[str, Point] = {}
        for point in self.points:
            if (earlier := first.get(point.name)) is not None:
                where = f"row {earlier.row}" if earlier.row else "an earlier one"
                raise DeddiError(
                    f"{point.label} is repeated from {where}. Give each point once, with all its directions in one "
                    "cell, such as +X +Z."
                )
            first[point.name] = point
        for number, line in enumerate(self.lines, 1):
            for name in line:
                if name not in first:
                    raise DeddiError(
                        f"Line {number} runs through the unknown point {name!r}. Add it, or mend the line."
                    )

    def __contains__(self, name: str) -> bool:
        return name in self._indices

    @functools.cached_property
    def _indices(self) -> dict[str, int]:
        return {point.name: index for index, point in enumerate(self.points)}

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self._indices)

    @functools.cached_property
    def positions(self) -> Array:
        """m, shaped (points, 3)."""
        return np.array([point.position for point in self.points])

    @property
    def size(self) -> float:
        """m; the diagonal of the box that holds the points."""
        return float(np.linalg.norm(np.ptp(self.positions, axis=0)))

    @functools.cached_property
    def segments(self) -> tuple[tuple[int, int], ...]:
        """The straight pieces of the lines, each once, as two indices into `points`."""
        pairs = (pair for line in self.lines for pair in itertools.pairwise(map(self.index, line)))
        return tuple(dict.fromkeys((min(pair), max(pair)) for pair in pairs if pair[0] != pair[1]))

    @property
    def dofs(self) -> tuple[Dof, ...]:
        """Each direction of each point, in the order in which a hammer would rove over them."""
        return tuple(Dof(point.name, direction) for point in self.points for direction in point.directions)

    def index(self, name: str) -> int:
        if name not in self:
            more = " and more" if len(self.points) > NAMES_LISTED else ""
            raise DeddiError(
                f"The point {name!r} is not in the geometry, which has {', '.join(self.names[:NAMES_LISTED])}{more}. "
                "Add a row for it, or correct its name."
            )
        return self._indices[name]

    def point(self, name: str) -> Point:
        return self.points[self.index(name)]

    def completed(self, dof: Dof) -> Dof:
        """Return the DOF with its point's direction, unless it has its own. Raises `DeddiError` if it is unclear."""
        if dof.point not in self and str(dof) in self:  # a point whose name ends like a direction, such as "3X"
            dof = Dof(str(dof))
        point = self.point(dof.point)
        if dof.direction:
            return dof
        if len(point.directions) != 1:
            fault = f"the directions {' and '.join(point.directions)}" if point.directions else "no direction"
            raise DeddiError(
                f"{point.label} has {fault}, and its record names none. Give it one in the table's direction column, "
                f"or name it with the point, as in {point.name}+Z."
            )
        return Dof(dof.point, point.directions[0])

    def unit_vector(self, dof: Dof) -> Array:
        """Return the DOF's direction in the global axes; zero for a rotation, which moves no point."""
        dof = self.completed(dof)
        axis = AXES.index(dof.axis)
        if axis >= len(GLOBAL_AXES):
            return np.zeros(3)
        return dof.sense * np.array(self.point(dof.point).axes[axis])

    def renamed(self, names: Sequence[str]) -> Geometry:
        """Return it with these names for its points, in their order."""
        if len(names) != len(self.points):
            raise DeddiError(f"There are {len(names)} names for {len(self.points)} points. Give one for each.")
        new = dict(zip(self.names, names, strict=True))
        points = tuple(replace(point, name=new[point.name]) for point in self.points)
        return Geometry(points, tuple(tuple(new[name] for name in line) for line in self.lines), self.notes)

    def to_json(self) -> dict[str, Any]:
        points = []
        for point in self.points:
            entry = {"name": point.name, "position": point.position, "directions": point.directions}
            points.append(entry if point.axes == GLOBAL_AXES else {**entry, "axes": point.axes})
        return {"unit": "m", "points": points, "lines": self.lines}

    @classmethod
    def from_json(cls, content: Mapping[str, Any]) -> Geometry:
        if content["unit"] != "m":
            raise DeddiError(f"The geometry's unit is {content['unit']!r}. Give the positions in m.")
        points = tuple(
            Point(entry["name"], entry["position"], entry["directions"], entry.get("axes", GLOBAL_AXES))
            for entry in content["points"]
        )
        return cls(points, tuple(map(tuple, content["lines"])))


def vector(values: Iterable[float]) -> Vector:
    x, y, z = map(float, values)
    return x, y, z


def axes_from(normal: Array, tangent: Array | None = None) -> Axes:
    """Return right-handed axes with Z along the normal, and X as near the tangent as a right angle allows.

    With no tangent, X is as near the global X as it can be, or the global Y if the normal lies along X.
    """
    if not np.linalg.norm(normal):
        raise DeddiError("its normal is zero. Give the vector along which its own Z axis points.")
    z = normal / np.linalg.norm(normal)
    for candidate in np.eye(3)[:2] if tangent is None else [tangent]:
        x = candidate - (candidate @ z) * z
        if np.linalg.norm(x) > AXES_TOLERANCE * np.linalg.norm(candidate):
            x /= np.linalg.norm(x)
            return vector(x), vector(np.cross(z, x)), vector(z)
    raise DeddiError("its tangent is zero, or lies along its normal. Give one across the normal.")
