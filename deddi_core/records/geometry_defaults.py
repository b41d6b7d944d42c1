"""Lines and directions for a geometry that gives only its points' positions."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from deddi_core.arrays import Array
from deddi_core.records.geometry import Geometry

MOST_JOINED_POINTS = 2000  # the work grows with their square; more come from a finite-element mesh, and not a test
NEAREST_POINTS = 100  # among which a point's lines and its surface are sought; on a surface, five rings of neighbours
POSITION_TOLERANCE = 0.02  # of a distance, by which a tape measure or a table's rounding may be off


def with_lines(geometry: Geometry) -> Geometry:
    """Return it with lines between neighbours, if it has none.

    Two points are neighbours if no third lies in the sphere that has them at opposite ends: the Gabriel graph.
    """
    if geometry.lines or len(geometry.points) > MOST_JOINED_POINTS:
        return geometry
    pairs = set()
    for index, position in enumerate(geometry.positions):
        near = _nearest(geometry.positions, position)
        offsets = geometry.positions[near] - position
        from_here = (offsets**2).sum(1)
        between = ((offsets[:, None] - offsets) ** 2).sum(2)
        is_third = (from_here > 0) & (between > 0)
        # The corners of a rectangle lie right on that sphere, and must block its diagonal despite any rounding.
        in_sphere = from_here + between <= (1 + POSITION_TOLERANCE) * from_here[:, None]
        blocked = (is_third & in_sphere).any(1)
        pairs |= {(min(index, other), max(index, other)) for other in near[~blocked] if other != index}
    names = geometry.names
    return replace(geometry, lines=tuple((names[first], names[second]) for first, second in sorted(pairs)))


def with_directions(geometry: Geometry) -> Geometry:
    """Return it with each point measured across its surface, and a note that says so, if it states no direction.

    A point whose surface does not lie across one of its own axes stays without a direction.
    """
    if geometry.dofs or len(geometry.points) > MOST_JOINED_POINTS:
        return geometry
    points, counts = [], dict[str, int]()
    for point in geometry.points:
        patch = geometry.positions[_nearest(geometry.positions, np.array(point.position))] - point.position
        if direction := _normal(patch @ np.array(point.axes).T):
            counts[direction] = counts.get(direction, 0) + 1
        points.append(replace(point, directions=(direction,)))
    if not counts:
        return geometry
    taken = " and ".join(f"{direction} at {count}" for direction, count in counts.items())
    note = (
        f"It states no directions. Where a record names none, each point is taken as measured across its surface: "
        f"{taken} of the points. Add a direction column if that is wrong."
    )
    return replace(geometry, points=tuple(points), notes=(*geometry.notes, note))


def _nearest(positions: Array, position: Array) -> np.ndarray:
    """Return the indices of the points nearest to a position, the nearest first."""
    return np.argsort(((positions - position) ** 2).sum(1), kind="stable")[: NEAREST_POINTS + 1]


def _normal(patch: Array) -> str:
    """Return the axis across the smallest patch of neighbours that spans a surface, or nothing if there is none.

    Points on a line span no surface, and take the last axis that lies across it.
    """
    for count in range(min(3, len(patch)), len(patch) + 1):
        extents = np.ptp(patch[:count], axis=0)
        flat = extents <= POSITION_TOLERANCE * extents.max()
        if flat.sum() < 2:
            break
    return "+" + "XYZ"[np.flatnonzero(flat)[-1]] if flat.any() else ""
