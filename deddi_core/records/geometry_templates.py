"""Geometries of common shapes. Their points are numbered from 1, in the order in which a hammer roves over them."""

from __future__ import annotations

import math
from collections.abc import Sequence

from deddi_core.errors import DeddiError
from deddi_core.records.dof import Dof
from deddi_core.records.geometry import Geometry, Point

MAX_POINTS = 10_000  # of a template: far more than anyone strikes, so a larger count is a slip of the keys


def line(count: int, length: float, direction: str = "+Z") -> Geometry:
    """Return evenly spaced points along X, from 0 to `length` in m."""
    return grid(count, 1, length, 0.0, direction)


def grid(columns: int, rows: int, length: float, width: float, direction: str = "+Z") -> Geometry:
    """Return a rectangle in the X-Y plane, `length` m along X and `width` m along Y, numbered row by row."""
    _check(columns, 2, rows, length, width)
    names = _numbered(columns, rows)
    points = tuple(
        Point(name, (length * column / (columns - 1), width * row / max(rows - 1, 1), 0.0), (direction,))
        for row, across in enumerate(names)
        for column, name in enumerate(across)
    )
    return Geometry(points, (*names, *_between_rows(names)))


def ring(count: int, diameter: float, direction: str = "+X", rows: int = 1, height: float = 0.0) -> Geometry:
    """Return a circle about Z, or a cylinder of several `rows` of them over a `height`, in m.

    Each point's own X points outwards, its Y along the circle, and its Z along the axis.
    """
    _check(count, 3, rows, diameter, height)
    names, points = _numbered(count, rows), []
    for row, around in enumerate(names):
        for step, name in enumerate(around):
            angle = 2 * math.pi * step / count
            cos, sin = (round(part, 12) for part in (math.cos(angle), math.sin(angle)))  # so that 0 is shown as 0
            position = (diameter / 2 * cos, diameter / 2 * sin, height * row / max(rows - 1, 1))
            points.append(Point(name, position, (direction,), ((cos, sin, 0.0), (-sin, cos, 0.0), (0.0, 0.0, 1.0))))
    return Geometry(tuple(points), (*((*around, around[0]) for around in names), *_between_rows(names)))


def in_order(dofs: Sequence[Dof]) -> Geometry:
    """Return a stand-in for a test with no geometry: a point for each DOF, along X in their order."""
    names = tuple(str(dof) or "drive" for dof in dofs)
    points = tuple(Point(name, (float(step), 0.0, 0.0), ("+Z",)) for step, name in enumerate(names))
    return Geometry(points, (names,))


def _numbered(columns: int, rows: int) -> list[tuple[str, ...]]:
    return [tuple(str(row * columns + column + 1) for column in range(columns)) for row in range(rows)]


def _between_rows(names: list[tuple[str, ...]]) -> list[tuple[str, ...]]:
    return list(zip(*names, strict=True)) if len(names) > 1 else []


def _check(count: int, fewest: int, rows: int, along: float, across: float) -> None:
    if count < fewest or rows < 1 or count * rows > MAX_POINTS:
        raise DeddiError(
            f"The template has {rows} × {count} points. Give {fewest} or more to a row, and up to {MAX_POINTS} in all."
        )
    for size in (along, across) if rows > 1 else (along,):
        if not 0 < size < math.inf:
            raise DeddiError(f"The template has a size of {size:g} m. Give a positive one.")
