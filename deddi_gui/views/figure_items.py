"""What the mouse works on in a panel: the box that zooms, the cursor, and a region to drag."""

from __future__ import annotations

from enum import IntEnum, auto
from typing import Any

import pyqtgraph as pg
from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QApplication

from deddi_core.figures.colours import MUTED, REGION, TEXT
from deddi_core.figures.description import AXIS_MARGIN, DIMMING_OPACITY, WIDE_LINE_PX, Axis, Region, Span
from deddi_core.figures.reading import Point
from deddi_gui import theme

RING_DIAMETER_PX = 10  # twice that of a curve's point, which shows inside it
DRAGGED_DIGITS = 4  # significant, of a value that is set with the mouse, which is no finer


class Layer(IntEnum):
    """What lies over what in a panel, from the back to the front."""

    SHADING = auto()
    AREAS = auto()  # an image, or the bands of curves
    OVER_AREAS = auto()
    CURVES = auto()
    REGION = auto()
    CURSOR = auto()
    MARKS = auto()


def as_dragged(value: float) -> float:
    return float(f"{value:.{DRAGGED_DIGITS}g}")


class ZoomBox(pg.ViewBox):
    """A drag zooms to a box; with Shift or the middle button it pans. The wheel zooms about the pointer."""

    boxed = Signal(object, object)  # the spans of x and y; None for y to have it fitted
    clicked = Signal(object)  # where, as a point in the data's coordinates

    def __init__(self) -> None:
        super().__init__(enableMenu=False, defaultPadding=0.0)
        self.disableAutoRange()

    def mouseClickEvent(self, event: Any) -> None:
        if event.button() == Qt.MouseButton.LeftButton:
            event.accept()
            self.clicked.emit(self.mapToView(event.pos()))

    def mouseDragEvent(self, event: Any, axis: int | None = None) -> None:
        if event.button() == Qt.MouseButton.RightButton:  # it opens the menu
            return event.ignore()
        shifted = event.modifiers() & Qt.KeyboardModifier.ShiftModifier
        if axis is not None or event.button() != Qt.MouseButton.LeftButton or shifted:
            self.rbScaleBox.hide()
            return super().mouseDragEvent(event, axis)
        event.accept()
        start = event.buttonDownPos()
        end = event.pos()
        self.rbScaleBox.setPen(pg.mkPen(theme.colour(REGION)))
        self.rbScaleBox.setBrush(pg.mkBrush(theme.colour(REGION, DIMMING_OPACITY)))
        self.updateScaleBox(start, end)
        if event.isFinish():
            self.rbScaleBox.hide()
            first = self.mapToView(start)
            last = self.mapToView(end)
            # A drag that is no wider than this is a slip of the hand, and one that is no taller means x alone.
            slip = QApplication.startDragDistance()
            if abs(end.x() - start.x()) > slip:
                y = tuple(sorted((first.y(), last.y()))) if abs(end.y() - start.y()) > slip else None
                self.boxed.emit(tuple(sorted((first.x(), last.x()))), y)


class Dots(pg.ScatterPlotItem):
    """Leaves a click on one of its points to the box behind it."""

    def mouseClickEvent(self, event: Any) -> None:
        event.ignore()


class Cursor:
    """A line and a ring at the sample under the pointer, and a cross at the one that differences are taken from."""

    def __init__(self, box: pg.ViewBox) -> None:
        self.point: Point | None = None
        self.reference: Point | None = None
        self.axis = Axis("", "")  # the x axis that the points lie on
        self._line = pg.InfiniteLine()
        self._rings = Dots(size=RING_DIAMETER_PX, brush=None)
        for item in (self._line, self._rings):
            item.setZValue(Layer.CURSOR)
            item.setAcceptedMouseButtons(Qt.MouseButton.NoButton)
            item.hide()
            box.addItem(item, ignoreBounds=True)

    def show(self, point: Point | None) -> None:
        self.point = point
        marked = ((point, "o"), (self.reference, "+"))
        spots = [{"pos": (float(self.axis.place(at.x)), at.y), "symbol": symbol} for at, symbol in marked if at]
        self._rings.setData(spots, pen=pg.mkPen(theme.foreground(), width=WIDE_LINE_PX), brush=None, antialias=True)
        self._rings.setVisible(bool(spots))
        self._line.setVisible(point is not None)
        if point:
            self._line.setPen(theme.colour(MUTED))
            self._line.setValue(float(self.axis.place(point.x)))


class RegionEdges:
    """Two lines to drag, with what lies outside them dimmed. Between them the mouse still zooms."""

    def __init__(self, box: pg.ViewBox, dropped: Any) -> None:
        self._limits: Span = 0.0, 1.0
        self.lines = [pg.InfiniteLine(movable=True) for _ in range(2)]
        self._outside = [pg.LinearRegionItem(movable=False, pen=pg.mkPen(None)) for _ in range(2)]
        for item in (*self._outside, *self.lines):
            item.setZValue(Layer.REGION)
            box.addItem(item, ignoreBounds=True)
        for line, arrow in zip(self.lines, ("|>", "<|"), strict=True):
            line.addMarker(arrow, position=1 - AXIS_MARGIN, size=RING_DIAMETER_PX)
            line.setCursor(Qt.CursorShape.SizeHorCursor)
            line.sigDragged.connect(self._dim)
            line.sigPositionChangeFinished.connect(dropped)

    @property
    def span(self) -> Span:
        low, high = sorted(as_dragged(line.value()) for line in self.lines)
        return low, high

    def show(self, region: Region | None, limits: Span) -> None:
        for item in (*self._outside, *self.lines):
            item.setVisible(region is not None)
        if region:
            self._limits = limits
            for line, value in zip(self.lines, region.span, strict=True):
                line.setBounds((min(limits[0], region.span[0]), max(limits[1], region.span[1])))
                line.setValue(value)
                line.setPen(theme.colour(REGION), width=2)
                line.setHoverPen(theme.colour(REGION), width=4)
            self._dim()

    def _dim(self, _line: object = None) -> None:
        for item, ends in zip(self._outside, zip(self._limits, self.span, strict=True), strict=True):
            item.setRegion(ends)
            item.setBrush(pg.mkBrush(theme.colour(TEXT, DIMMING_OPACITY)))
