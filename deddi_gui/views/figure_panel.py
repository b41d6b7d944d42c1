"""One panel of a figure, in pyqtgraph. Its items are made once and filled again for every figure."""

from __future__ import annotations

import functools
import html
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QEvent, QPoint, QPointF, QRectF, Qt, Signal
from PySide6.QtGui import QFont, QMouseEvent, QResizeEvent
from PySide6.QtWidgets import QGraphicsPathItem, QGraphicsSimpleTextItem, QWidget

from deddi_core.figures.colours import MUTED, SHADE, TEXT, Ink, ramp, shading
from deddi_core.figures.description import (
    BAND_OPACITY,
    DIMMING_OPACITY,
    FULL_INK,
    WIDE_LINE_PX,
    Axis,
    Image,
    Matrix,
    Panel,
    Span,
)
from deddi_core.figures.labels import label_heights, log_ticks
from deddi_core.figures.reading import PEAK_REACH_PX, point_near
from deddi_core.figures.shapes import POINT_RADIUS_PX
from deddi_core.text import hertz_text
from deddi_gui import theme
from deddi_gui.sizes import CLICK_REACH_PX, GAP_PX, NARROW_GAP_PX, SMALL_FONT, WIDE_GAP_PX, text_width
from deddi_gui.views.figure_items import RING_DIAMETER_PX, Cursor, Dots, Layer, RegionEdges, ZoomBox

PEN_STYLES = {"line": Qt.PenStyle.SolidLine, "dashed": Qt.PenStyle.DashLine, "dotted": Qt.PenStyle.DotLine}
# Each kind of point, and its size in pixels
SYMBOLS = {
    "points": ("o", 2 * POINT_RADIUS_PX),
    "cloud": ("o", 2),
    "crosses": ("x", 6),
    "rings": ("o", RING_DIAMETER_PX),
}
MOST_PANEL_ZOOM = 20_000  # times; the longest curve has a dozen points left by then


class PanelView(pg.GraphicsView):
    zoomed = Signal(object, object)  # the spans of x and y; None for y to have it fitted
    pointed = Signal()  # the cursor has moved, or gone
    region_dropped = Signal()
    mark_dragged = Signal(int, float)  # which mark, and where it is now
    mark_dropped = Signal()
    double_clicked = Signal(QPoint)
    picked = Signal(float, float)  # the x of the point that was clicked, and the span of x that a click blurs

    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.panel: Panel | None = None
        self.picks = False  # a click picks a point, where it would otherwise set the reference of differences
        self._drawn: Span | None = None  # the span of x that the curves were reduced to
        self.small = QFont(self.font())
        self.small.setPointSizeF(SMALL_FONT * self.fontInfo().pointSizeF())
        self.setFont(self.small)
        # A PlotItem would bring menus and a layout, which take longer to make than all the rest.
        self.box = ZoomBox()
        self.box.boxed.connect(self._announce_box)
        self.box.clicked.connect(lambda at: self._pick(at) if self.picks else self._take_reference())
        self.box.sigXRangeChanged.connect(self._show_curves)
        self.box.sigRangeChangedManually.connect(self._announce_zoom)
        self.axes = [pg.AxisItem(side, linkView=self.box, maxTickLength=-4) for side in ("bottom", "left")]
        self.captions = [QGraphicsSimpleTextItem() for _ in ("x", "y", "title")]
        self.captions[1].setRotation(-90)
        for axis in self.axes:
            axis.setStyle(tickFont=self.small, maxTickLevel=0, tickTextOffset=3, hideOverlappingLabels=False)
            axis.enableAutoSIPrefix(False)
            axis.setZValue(1)
        for item in (self.box, *self.axes, *self.captions):
            self.addItem(item)
        self.image = pg.ImageItem(axisOrder="row-major")
        self.note = pg.TextItem(anchor=(0.5, 0.5))
        self.note.setParentItem(self.box)
        self.image.setZValue(Layer.AREAS)
        self.note.setZValue(Layer.OVER_AREAS)
        self.box.addItem(self.image)
        self.lines: list[pg.PlotCurveItem] = []
        self.dots: list[Dots] = []
        self.bands: list[QGraphicsPathItem] = []
        self.numbers: list[pg.TextItem] = []
        self.spans: list[pg.LinearRegionItem] = []
        self.marks: list[pg.InfiniteLine] = []
        self.reading = Cursor(self.box)
        self._pressed_on = self.reading.point
        self.edges: RegionEdges | None = None
        self.setContextMenuPolicy(Qt.ContextMenuPolicy.NoContextMenu)  # the figure's menu serves every panel
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)

    def show_panel(self, panel: Panel, editable: bool, x: Span | None, y: Span | None) -> None:
        if panel is not self.panel:
            self.reading.reference = None
        self.reading.show(None)
        self.panel, self._drawn, self.reading.axis = panel, None, panel.x
        self.setBackground(theme.background())
        for item, axis in zip(self.axes, (panel.x, panel.y), strict=True):
            item.setPen(theme.colour(MUTED))
            item.setTextPen(theme.foreground())
            item.setTicks([list(zip(axis.ticks, axis.tick_labels, strict=True))] if axis.ticks else None)
        self.note.setHtml(f"<center style='color: {theme.foreground().name()}'>{html.escape(panel.note)}</center>")
        self._show_image(panel.image or panel.matrix)
        self._show_numbers(panel.matrix)
        for region, span in self._reused(self.spans, panel.shaded, self._new_span):
            region.setRegion(span)
            region.setBrush(pg.mkBrush(theme.colour(TEXT, DIMMING_OPACITY) if panel.image else theme.colour(SHADE)))
            region.setZValue(Layer.OVER_AREAS if panel.image else Layer.SHADING)
        self.show_marks(panel.x.marks or panel.y.marks, editable)
        self.box.setMouseEnabled(x=True, y=not panel.x.linked)
        low, high = panel.x.place(panel.data_range() if panel.x.linked else panel.x_range())
        if panel.region and not self.edges:
            self.edges = RegionEdges(self.box, self._announce_region)
        if self.edges:
            self.edges.show(panel.region, (low, high))
        ends = (low, high) if panel.x.linked else (None, None)
        self.box.setLimits(xMin=ends[0], xMax=ends[1], minXRange=(high - low) / MOST_PANEL_ZOOM)
        self.zoom_to(x, y)
        self._arrange()

    def zoom_to(self, x: Span | None, y: Span | None) -> None:
        """With no x, show the panel's own range. With no y, fit it to what is in view."""
        if self.panel:
            across = tuple(self.panel.x.place(x or self.panel.x_range()))
            self.box.setRange(xRange=across, yRange=y or self.panel.y_range(x), padding=0.0)
            self._show_curves()

    @property
    def x_span(self) -> Span:
        """The values of x at the two ends of the view."""
        return self.reading.axis.span_at(self.box.viewRange()[0])

    def show_marks(self, values: Sequence[float], editable: bool) -> None:
        axis = self.marked_axis
        for line, value in self._reused(self.marks, values if axis else (), self._new_mark):
            line.setAngle(90 if self.panel and self.panel.x.marks else 0)
            line.setBounds(axis.limits if axis and axis.limits else (None, None))
            line.setValue(value)
            line.setMovable(editable)
            line.setPen(theme.foreground(), style=Qt.PenStyle.DashLine)
            line.setHoverPen(theme.foreground(), width=3)
            line.setCursor(Qt.CursorShape.SizeHorCursor if line.angle else Qt.CursorShape.SizeVerCursor)
            line.label.setColor(theme.foreground())
            line.label.setText(hertz_text(value, 3))
        self._place_labels()

    @property
    def marked_axis(self) -> Axis | None:
        return next((axis for axis in (self.panel.x, self.panel.y) if axis.marks), None) if self.panel else None

    def marked_value(self, position: QPoint) -> float | None:
        """Return the value on the marked axis under a point of this widget; None if there is none."""
        scene = self.mapToScene(position)
        if not (self.panel and self.marked_axis and self.box.sceneBoundingRect().contains(scene)):
            return None
        point = self.box.mapSceneToView(scene)
        return float(point.x() if self.panel.x.marks else point.y())

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        super().mouseMoveEvent(event)
        scene = self.mapToScene(event.position().toPoint())
        over = self.box.sceneBoundingRect().contains(scene) and event.buttons() == Qt.MouseButton.NoButton
        at = self.box.mapSceneToView(scene)
        point = point_near(self.panel, at.x(), at.y(), self.box.viewPixelSize()) if self.panel and over else None
        if point != self.reading.point:
            self.reading.show(point)
            self.pointed.emit()

    def leaveEvent(self, event: QEvent) -> None:
        super().leaveEvent(event)
        self.reading.show(None)
        self.pointed.emit()

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self._pressed_on = self.reading.point
        super().mousePressEvent(event)

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        if event.button() == Qt.MouseButton.LeftButton:
            self.double_clicked.emit(event.position().toPoint())

    def resizeEvent(self, event: QResizeEvent | None) -> None:
        super().resizeEvent(event)
        if vars(self).get("panel"):  # pyqtgraph calls this while it is still being made
            self._arrange()

    def _arrange(self) -> None:
        """Each axis takes a caption and its ticks' labels, and the data take the rest."""
        if not self.panel:
            return
        line = self.fontMetrics().height()
        y_ticks = text_width(self, "-0.000") + NARROW_GAP_PX
        x_ticks = line + NARROW_GAP_PX
        left = line + y_ticks
        top = line + GAP_PX if self.panel.title else line // 2
        width = max(self.width() - left - WIDE_GAP_PX, 1)  # with room for half of the last tick's label
        height = max(self.height() - top - x_ticks - line, 1)
        area = QRectF(left, top, width, height)
        self.box.setGeometry(area)
        x_axis, y_axis = self.axes
        x_axis.setHeight(x_ticks)
        y_axis.setWidth(y_ticks)
        x_axis.setGeometry(QRectF(left, area.bottom(), width, x_ticks))
        y_axis.setGeometry(QRectF(line, top, y_ticks, height))
        self._place_captions(self.panel, area.center())
        self.note.setTextWidth(width)
        self.note.setPos(width / 2, height / 2)

    def _place_captions(self, panel: Panel, centre: QPointF) -> None:
        """Each is centred on the data, unless it would then run off the panel."""
        metrics = self.fontMetrics()
        texts = panel.x.caption, panel.y.caption, panel.title
        for item, text, room in zip(self.captions, texts, (self.width(), self.height(), self.width()), strict=True):
            item.setFont(self.small)
            item.setBrush(theme.foreground())
            item.setText(metrics.elidedText(text, Qt.TextElideMode.ElideMiddle, room))
        x_caption, y_caption, title = self.captions
        for item, y in ((x_caption, self.height() - metrics.height()), (title, GAP_PX - 1)):
            length = item.boundingRect().width()
            item.setPos(min(centre.x() - length / 2, self.width() - length), y)
        length = y_caption.boundingRect().width()
        y_caption.setPos(0, max(centre.y() + length / 2, length))

    def _place_labels(self) -> None:
        """The labels of close marks go one above the other."""
        lines = [line for line in self.marks if line.isVisible()]
        for line, height in zip(lines, label_heights([line.value() for line in lines], self.x_span), strict=True):
            line.label.setVisible(bool(line.angle) and height is not None)
            line.label.setPosition(height or 0.0)

    def _show_numbers(self, matrix: Matrix | None) -> None:
        for item, (x, y, text, pale) in self._reused(
            self.numbers, matrix.numbers() if matrix else (), self._new_number
        ):
            item.setText(text, theme.background() if pale else theme.foreground())
            item.setPos(x, y)

    def _new_number(self) -> pg.TextItem:
        item = pg.TextItem(anchor=(0.5, 0.5))
        item.setFont(self.small)
        item.setZValue(Layer.OVER_AREAS)
        return item

    def _show_image(self, image: Image | Matrix | None) -> None:
        self.image.setVisible(image is not None)
        if image:
            self.image.setImage(image.levels, autoLevels=False, levels=None, lut=_scale(image.ink, theme.is_dark()))
            self.image.setRect(image.x[0], image.y[0], image.x[1] - image.x[0], image.y[1] - image.y[0])
        self.setRenderHint(self.renderHints().SmoothPixmapTransform, isinstance(image, Image))

    def _show_curves(self, *_: object) -> None:
        span = self.x_span
        if not self.panel or span == self._drawn:
            return
        self._drawn = span
        curves = [curve.reduced(within=span) for curve in self.panel.curves]
        if self.panel.x.log:
            curves = [replace(curve, x=self.panel.x.place(curve.x)) for curve in curves]
            self.axes[0].setTicks([[(math.log10(tick), f"{tick:g}") for tick in log_ticks(span)]])
        self._place_labels()
        for item, curve in self._reused(self.bands, [c for c in curves if c.style == "band"], QGraphicsPathItem):
            item.setPath(pg.arrayToQPath(curve.x, curve.y))
            item.setPen(pg.mkPen(None))
            item.setBrush(theme.colour(curve.ink, BAND_OPACITY))
            item.setZValue(Layer.AREAS)
        lines = [(order, curve) for order, curve in enumerate(curves) if curve.style in PEN_STYLES]
        for item, (order, curve) in self._reused(self.lines, lines, pg.PlotCurveItem):
            width = WIDE_LINE_PX if curve.is_sparse else 1
            pen = pg.mkPen(theme.colour(curve.ink), width=width, style=PEN_STYLES[curve.style])
            pen.setCapStyle(Qt.PenCapStyle.FlatCap)  # other caps close the gaps of a wide dotted line
            item.setSegmentedLineMode("off")
            item.setData(curve.x, curve.y, pen=pen, connect="finite", antialias=True)
            item.setZValue(Layer.CURVES + order / len(curves))
        dots = [(order, curve) for order, curve in enumerate(curves) if curve.style in SYMBOLS]
        for item, (order, curve) in self._reused(self.dots, dots, Dots):
            kept = np.isfinite(curve.x) & np.isfinite(curve.y)
            symbol, size = SYMBOLS[curve.style]
            if curve.style == "rings":
                pen, brush = pg.mkPen(theme.colour(curve.ink), width=WIDE_LINE_PX), None
            else:
                pen, brush = None, pg.mkBrush(theme.colour(curve.ink))
            item.setData(curve.x[kept], curve.y[kept], symbol=symbol, pen=pen, brush=brush, size=size, antialias=True)
            item.setZValue(Layer.CURVES + order / len(curves))

    def _reused(self, pool: list[Any], wanted: Sequence[Any], make: Callable[[], Any]) -> Iterator[tuple[Any, Any]]:
        """Return an item of the pool with each thing to show. The pool grows as needed, and its spare items hide."""
        while len(pool) < len(wanted):
            pool.append(make())
            self.box.addItem(pool[-1], ignoreBounds=True)
        for index, item in enumerate(pool):
            item.setVisible(index < len(wanted))
        return zip(pool, wanted, strict=False)

    @staticmethod
    def _new_span() -> pg.LinearRegionItem:
        return pg.LinearRegionItem(movable=False, pen=pg.mkPen(None))

    def _new_mark(self) -> pg.InfiniteLine:
        line = pg.InfiniteLine(label="{value:.4g}", labelOpts={"anchors": [(0, 0.5), (0, 0.5)]})
        line.label.setFont(self.small)
        line.setZValue(Layer.MARKS)
        line.sigDragged.connect(self._announce_drag)
        line.sigPositionChangeFinished.connect(self._announce_drop)
        return line

    def _announce_zoom(self, _axes: object) -> None:
        x, y = map(tuple, self.box.viewRange())
        self._announce_box(x, None if self.panel and self.panel.x.linked else y)

    def _announce_box(self, x: Span, y: Span | None) -> None:
        self.zoomed.emit(self.reading.axis.span_at(x), y)

    def _pick(self, at: QPointF) -> None:
        """A click far from every curve picks nothing, so that a double-click there only resets the zoom."""
        assert self.panel is not None
        (across, up), axis = self.box.viewPixelSize(), self.panel.x
        if point := point_near(self.panel, at.x(), at.y(), (across, up)):
            place = float(axis.place(point.x))
            low, high = axis.span_at((place - PEAK_REACH_PX * across, place + PEAK_REACH_PX * across))
            if math.hypot((place - at.x()) / across, (point.y - at.y()) / up) <= CLICK_REACH_PX:
                self.picked.emit(point.x, (high - low) / 2)

    def _take_reference(self) -> None:
        """A click on the reference itself takes it away."""
        point = self._pressed_on
        self.reading.reference = None if point == self.reading.reference else point
        self.reading.show(point)
        self.pointed.emit()

    def _announce_region(self, _line: object) -> None:
        self.region_dropped.emit()

    def _announce_drag(self, line: pg.InfiniteLine) -> None:
        self.mark_dragged.emit(self.marks.index(line), float(line.value()))

    def _announce_drop(self, _line: object) -> None:
        self.mark_dropped.emit()


@functools.cache
def _scale(ink: Ink, dark: bool) -> Any:
    """Return the red, green and blue of each of an image's levels."""
    stops = shading(ink)
    inks = [ramp(stops, level / FULL_INK) for level in range(FULL_INK + 1)]
    tones = [each.dark if dark else each.light for each in inks]
    return np.array([list(bytes.fromhex(tone[1:])) for tone in tones], np.uint8)
