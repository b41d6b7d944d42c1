"""Numbers out of a panel: the point under a cursor, and the table of what is in view."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from deddi_core.figures.description import PURE_NUMBER, Axis, Curve, Image, Panel
from deddi_core.models.notation import SIGNIFICANT_DIGITS

PEAK_REACH_PX = 4  # to either side of the pointer, so that it finds a peak that is narrower than a pixel
COPIED_DIGITS = 7  # significant: all that single precision holds


class Point(NamedTuple):
    x: float
    y: float
    curve: Curve | None = None  # None for a place in an image


def point_near(panel: Panel, x: float, y: float, pixel: tuple[float, float]) -> Point | None:
    """Return the sample that the pointer means. `x` and the size of a `pixel` are as `Axis.place` gives them."""
    if panel.matrix:
        rows, columns = panel.matrix.values.shape
        return Point(round(x), round(y)) if 1 <= round(x) <= columns and 1 <= round(y) <= rows else None
    if panel.image:
        return Point(x, y)
    nearest: list[tuple[float, Point]] = []
    for curve in (curve for curve in panel.curves if len(curve.x) and curve.style != "band"):
        across = np.abs(panel.x.place(curve.x) - x) / pixel[0]
        distance = np.hypot(across, (curve.y - y) / pixel[1])
        if curve.is_line:
            distance[across > np.fmin.reduce(across) + PEAK_REACH_PX] = np.nan
        if np.isfinite(distance).any():
            index = np.nanargmin(distance)
            lead = PEAK_REACH_PX if curve.style == "line" else 0  # where a model lies on a record, the record is meant
            nearest.append((distance[index] - lead, Point(float(curve.x[index]), float(curve.y[index]), curve)))
    return min(nearest, key=lambda found: found[0])[1] if nearest else None


def counterpart(panel: Panel, point: Point) -> Point | None:
    """Return the same sample in a panel that shows another aspect of the same curve, as the phase does of an FRF."""
    own = point.curve
    for curve in panel.curves:
        alike = own and (curve.ink, curve.label, curve.style) == (own.ink, own.label, own.style)
        if alike and (same := np.flatnonzero(curve.x == point.x)).size:
            return Point(point.x, float(curve.y[same[0]]), curve)
    return None


def read_out(panel: Panel, point: Point, reference: Point | None, others: Sequence[tuple[Panel, Point]] = ()) -> str:
    """Return the line under a plot: the point's values, those of `others`, and the step from a reference."""
    parts = [f"{panel.x.label} {_amount(point.x, panel.x)}"]
    parts += [f"{each.y.label} {_amount(at.y, each.y)}" for each, at in ((panel, point), *others)]
    if panel.image and (level := _level(panel.image, point)) is not None:
        parts.append(f"{'≤ ' if level <= -panel.image.depth else ''}{level:.1f} dB".replace("-", "−"))
    if panel.matrix:
        parts.append(f"{panel.matrix.label} {panel.matrix.values[int(point.y) - 1, int(point.x) - 1]:.3f}")
    if reference:
        across = point.x - reference.x
        rate = f" ({1 / abs(across):.4g} Hz)" if panel.x.unit == "s" and across else ""
        parts.append(f"Δ {_amount(across, panel.x)}{rate}, {_amount(point.y - reference.y, panel.y)}")
    if point.curve and point.curve.label:
        parts.append(f"[{point.curve.label}]")
    return "   ".join(parts)


def table_of(panels: Sequence[Panel]) -> Iterator[Sequence[str]]:
    """Return a row of titles, then the values within each panel's x range. Curves share an x column where they can."""
    columns: list[list[str]] = []
    shared: tuple[str, np.ndarray] = "", np.empty(0)
    for panel in panels:
        low, high = panel.x_range()
        for title, x, y in _series(panel):
            kept = (x >= low) & (x <= high)
            if panel.x.caption != shared[0] or not np.array_equal(x[kept], shared[1]):
                shared = panel.x.caption, x[kept]
                columns.append(_column(*shared))
            columns.append(_column(title, y[kept]))
    return itertools.zip_longest(*columns, fillvalue="")


def _series(panel: Panel) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    """Yield the title, x and y of each curve, and of each row of a matrix or an image."""
    for curve in panel.curves:
        name = ", ".join(filter(None, (panel.title, curve.label, "thinned" if curve.thinned else "")))
        yield f"{name}: {panel.y.caption}" if name else panel.y.caption, curve.x, curve.y
    if matrix := panel.matrix:
        for number, values in enumerate(matrix.values, 1):
            yield f"{matrix.label} with {_amount(number, panel.y)}", np.arange(1, len(values) + 1), values
    if image := panel.image:
        rows, count = image.levels.shape
        for y, row in zip(_centres(image.y, rows), image.levels, strict=True):
            yield f"{panel.title} at {_amount(y, panel.y)} (dB)".strip(), _centres(image.x, count), image.decibels(row)


def _centres(edges: tuple[float, float], count: int) -> np.ndarray:
    return edges[0] + (np.arange(count) + 0.5) * (edges[1] - edges[0]) / count


def _column(title: str, values: np.ndarray) -> list[str]:
    return [title, *(f"{value:.{COPIED_DIGITS}g}".replace("nan", "NaN") for value in values.tolist())]


def _level(image: Image, point: Point) -> float | None:
    shares = [(at - low) / (high - low or 1.0) for at, (low, high) in ((point.y, image.y), (point.x, image.x))]
    if not all(0 <= share < 1 for share in shares):
        return None
    row, column = (int(share * size) for share, size in zip(shares, image.levels.shape, strict=True))
    return float(image.decibels(image.levels[row, column]))


def _amount(value: float, axis: Axis) -> str:
    if axis.names and value in axis.ticks:
        return f"{axis.names[axis.ticks.index(int(value))]} {axis.unit}".strip()
    number = f"{value:.{SIGNIFICANT_DIGITS}g}".replace("-", "−")
    if axis.unit == PURE_NUMBER:
        return number
    return f"{number}°" if axis.unit == "°" else f"{number} {axis.unit}"
