"""What a figure shows, in terms that no toolkit owns. Values are in the units that their axes name."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from deddi_core.figures.colours import REGION, SHADE, Ink, shading

Values = NDArray[np.floating]
Span = tuple[float, float]
# A cloud is many small points. A band is an area, of which the curve is the closed outline.
Style = Literal["line", "dashed", "dotted", "points", "cloud", "crosses", "rings", "band"]
LINE_STYLES = ("line", "dashed", "dotted")

PURE_NUMBER = "–"  # as a unit
SHADED_LABEL = "unreliable ends"
FULL_INK = np.iinfo(np.uint8).max  # the highest level of an image, which takes one byte a pixel
AXIS_MARGIN = 0.06  # of the data's span, left free on either side, so that no peak touches the frame
SPIKE_ROOM = 0.25  # of the span of the rest of a curve: how far an axis stretches for a spike, which would dwarf it
PANEL_POINTS = 1500  # that a panel can tell apart: one to each column of pixels, if it fills a screen 1920 px wide
MOST_LINE_POINTS = 4 * PANEL_POINTS  # drawn of a line: two pairs of extremes to a column, so no thinning shows
MOST_SPARSE_POINTS = 300  # of a line that is drawn wide; a denser one would blot, and Qt strokes it slowly
WIDE_LINE_PX = 1.5  # of a sparse line on a screen, which then stands out from axes and outlines of 1 px
BAND_OPACITY = 0.2  # of 1, for an area that is marked: its colour is plain, and lines and text show through it
DIMMING_OPACITY = 0.1  # of 1, for an area that is left out: any darker, and it would pass for data in a scalogram
MOST_NUMBERED_COLUMNS = 16  # of a matrix whose cells have room for their numbers


@dataclass(frozen=True)
class Axis:
    label: str
    unit: str
    limits: Span | None = None  # None: fit the curves
    linked: bool = False  # zooms together with every x axis that equals it
    marks: tuple[float, ...] = ()  # the characteristic frequencies, drawn as lines across the panel
    ticks: tuple[int, ...] = ()  # for an axis that counts; by default the toolkit chooses
    names: tuple[str, ...] = ()  # written at the ticks, in place of their numbers
    log: bool = False  # for x only; the values and the limits stay as they are

    @property
    def caption(self) -> str:
        return f"{self.label} ({self.unit})" if self.unit else self.label

    @property
    def tick_labels(self) -> tuple[str, ...]:
        return self.names or tuple(map(str, self.ticks))

    def place(self, values: Any) -> Any:
        """Return where values lie along the axis, on an even scale."""
        if not self.log:
            return values
        return np.log10(np.where(np.greater(values, 0), values, np.nan))

    def span_at(self, places: Sequence[float]) -> Span:
        """Return the values at two places along the axis."""
        return (10 ** places[0], 10 ** places[1]) if self.log else (places[0], places[1])


@dataclass(frozen=True, eq=False)
class Curve:
    x: Values
    y: Values  # NaN leaves a gap
    ink: Ink
    label: str = ""  # in the figure's legend
    style: Style = "line"
    thinned: bool = False  # it holds only some of the samples

    @property
    def is_sparse(self) -> bool:
        return len(self.x) <= MOST_SPARSE_POINTS

    @property
    def is_line(self) -> bool:
        return self.style in LINE_STYLES

    def reduced(self, most: int = MOST_LINE_POINTS, within: Span | None = None) -> Curve:
        """Return a long line cut to a span, and to the extremes of each bin so that no peak is lost."""
        if len(self.x) <= most or not self.is_line:
            return self
        first, stop = np.searchsorted(self.x, within or (-np.inf, np.inf))
        x, y = (values[max(first - 1, 0) : stop + 1] for values in (self.x, self.y))
        if len(x) <= most:
            return replace(self, x=x, y=y)
        # Each bin keeps two points. Four are set aside: the line's two ends, and those of a last, partial bin.
        size = math.ceil(2 * len(x) / (most - 4))
        bins = np.nan_to_num(np.pad(y, (0, -len(y) % size), "edge")).reshape(-1, size)
        starts = size * np.arange(len(bins))
        kept = np.unique(np.concatenate([starts + bins.argmin(1), starts + bins.argmax(1), [0, len(x) - 1]]))
        return replace(self, x=x[kept], y=y[kept], thinned=True)


@dataclass(frozen=True, eq=False)
class Image:
    levels: NDArray[np.uint8]  # (y, x), from the background at 0 to `FULL_INK`
    x: Span  # the outer edges
    y: Span
    ink: Ink
    label: str
    depth: float  # dB, from the full ink down to the background

    def decibels(self, levels: NDArray[np.uint8]) -> Values:
        return self.depth * (levels / FULL_INK - 1)


@dataclass(frozen=True, eq=False)
class Matrix:
    """Numbers as shaded cells. The cell in row i and column j, counted from 1, is centred on x = j and y = i."""

    values: Values  # (rows, columns)
    limits: Span = (0.0, 1.0)  # the values that get no ink, and the full ink
    label: str = "MAC"
    ink: Ink = REGION

    @property
    def levels(self) -> NDArray[np.uint8]:
        """The ink of each cell, from 0 to `FULL_INK`."""
        shares = (np.nan_to_num(self.values) - self.limits[0]) / (self.limits[1] - self.limits[0])
        return ink_levels(shares)

    @property
    def x(self) -> Span:
        return 0.5, self.values.shape[1] + 0.5

    @property
    def y(self) -> Span:
        return 0.5, self.values.shape[0] + 0.5

    def numbers(self) -> list[tuple[int, int, str, bool]]:
        """Return x, y and the text of each cell worth a number, and whether it needs pale text."""
        if max(self.values.shape) > MOST_NUMBERED_COLUMNS:
            return []
        levels = self.levels
        inked = levels > FULL_INK // 10  # fainter cells look empty
        dark = levels > FULL_INK * 2 // 3
        return [(j + 1, i + 1, f"{self.values[i, j]:.2f}", bool(dark[i, j])) for i, j in np.argwhere(inked).tolist()]


class Region(NamedTuple):
    """A span of x whose ends the user may drag."""

    setting: str  # the field of `Settings` that holds it, in the axis's unit
    span: Span
    label: str  # such as "fitted band"


@dataclass(frozen=True, eq=False)
class Panel:
    x: Axis
    y: Axis
    curves: tuple[Curve, ...] = ()
    title: str = ""
    image: Image | None = None
    shaded: tuple[Span, ...] = ()  # along x
    unscaled: tuple[Span, ...] = ()  # along x; a spike here runs off the panel instead of dwarfing the rest
    note: str = ""  # written across the panel, to say why something is missing
    depth: float = math.inf  # of y, at most, under the highest value in view
    region: Region | None = None
    matrix: Matrix | None = None

    def x_range(self) -> Span:
        if self.x.limits:
            return self.x.limits
        if self.matrix:
            return self.matrix.x
        return self.x.span_at(_span_holding([self.x.place(curve.x) for curve in self.curves]))

    def y_range(self, within: Span | None = None) -> Span:
        """Return the y limits, or else what holds the curves, or their parts `within` a span of x."""
        if self.matrix:
            return self.y.limits or self.matrix.y
        low, high = within or self.x.limits or (-np.inf, np.inf)
        in_view, scaled = [], []
        for curve in self.curves:
            shown = (curve.x >= low) & (curve.x <= high)
            in_view.append(curve.y[shown])
            for start, stop in self.unscaled:
                shown &= (curve.x < start) | (curve.x > stop)
            scaled.append(curve.y[shown])
        lowest, highest = _span_holding(in_view)
        usual_low, usual_high = _span_holding(scaled if any(map(len, scaled)) else in_view)
        room = SPIKE_ROOM * (usual_high - usual_low)
        top = min(highest, usual_high + room)
        bottom = max(lowest, usual_low - room, top - self.depth)
        return self.y.limits or (bottom, top)

    def data_range(self) -> Span:
        """Return how far x can be moved: its range, and any curve beyond."""
        ends = [*self.x_range(), *(float(end) for curve in self.curves if len(curve.x) for end in curve.x[[0, -1]])]
        return float(np.nanmin(ends)), float(np.nanmax(ends))


class LegendEntry(NamedTuple):
    label: str
    style: Style | Literal["area"]
    inks: tuple[Ink, ...]  # several where the same kind of curve is drawn for several DOFs


@dataclass(frozen=True, eq=False)
class Figure:
    title: str  # short enough for a tab
    hint: str  # one sentence on what to look for
    rows: tuple[tuple[Panel, ...], ...]
    subject: str = ""  # which hit or model it shows, and whether that is simulated
    editable: bool = False  # the user may move, add and remove the axes' marks
    heights: tuple[int, ...] = ()  # of the rows, in proportion; equal by default

    @property
    def panels(self) -> list[Panel]:
        return [panel for row in self.rows for panel in row]

    def with_region(self, region: Region, x: tuple[str, str]) -> Figure:
        """Return it with the region on every panel whose x axis has this label and unit."""

        def marked(panel: Panel) -> Panel:
            return replace(panel, region=region) if (panel.x.label, panel.x.unit) == x else panel

        return replace(self, rows=tuple(tuple(map(marked, row)) for row in self.rows))

    @property
    def legend(self) -> list[LegendEntry]:
        """One legend serves all panels, which are too small to hold their own."""
        inks: dict[tuple[str, Style], dict[Ink, None]] = {}
        for panel in self.panels:
            for curve in panel.curves:
                if curve.label:
                    inks.setdefault((curve.label, curve.style), {})[curve.ink] = None
        entries = [LegendEntry(label, style, tuple(used)) for (label, style), used in inks.items()]
        if image := next((panel.image for panel in self.panels if panel.image), None):
            entries.append(LegendEntry(image.label, "area", shading(image.ink)))
        if matrix := next((panel.matrix for panel in self.panels if panel.matrix), None):
            label = f"{matrix.label}, {matrix.limits[0]:g} to {matrix.limits[1]:g}"
            entries.append(LegendEntry(label, "area", shading(matrix.ink)))
        if any(panel.shaded for panel in self.panels):
            entries.append(LegendEntry(SHADED_LABEL, "area", (SHADE,)))
        regions = dict.fromkeys(panel.region.label for panel in self.panels if panel.region)
        return entries + [LegendEntry(f"ends of the {label}", "line", (REGION,)) for label in regions]


def band(x: Values, low: Values, high: Values, ink: Ink, label: str = "") -> Curve:
    """Return the area between two curves over one x."""
    known = np.isfinite(x) & np.isfinite(low) & np.isfinite(high)
    x, low, high = x[known], low[known], high[known]
    return Curve(np.concatenate([x, x[::-1]]), np.concatenate([low, high[::-1]]), ink, label, "band")


def ink_levels(shares: Values) -> NDArray[np.uint8]:
    """Return an image's levels, for shares of the full ink from 0 to 1."""
    return np.round(FULL_INK * shares.clip(0, 1)).astype(np.uint8)


def with_margins(low: float, high: float) -> Span:
    """Return the limits of an axis for data from `low` to `high`."""
    margin = AXIS_MARGIN * (high - low or abs(high) or 1.0)
    return low - margin, high + margin


def _span_holding(values: list[Values]) -> Span:
    """Return the limits of an axis for all the finite values."""
    finite = np.concatenate([part[np.isfinite(part)] for part in values] or [np.empty(0)])
    if not finite.size:
        return 0.0, 1.0
    return with_margins(float(finite.min()), float(finite.max()))
