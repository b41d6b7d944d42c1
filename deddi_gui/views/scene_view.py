"""A structure in three dimensions, at rest or moving in its modes. It is painted without OpenGL."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from PySide6.QtCore import QElapsedTimer, QLineF, QPointF, QRectF, QSize, Qt, QTimer, Signal
from PySide6.QtGui import QColor, QHideEvent, QMouseEvent, QPainter, QPaintEvent, QPen, QShowEvent, QWheelEvent
from PySide6.QtWidgets import QApplication, QWidget

from deddi_core.arrays import Array
from deddi_core.figures.colours import LEVEL_INKS, MUTED, ramp
from deddi_core.figures.description import WIDE_LINE_PX
from deddi_core.figures.shapes import (
    ANIMATION_CYCLE_MS,
    ANIMATION_FRAME_MS,
    AT_REST,
    OBLIQUE,
    POINT_RADIUS_PX,
    Scene,
    View,
    project,
)
from deddi_gui import theme
from deddi_gui.sizes import (
    BANNER_FONT,
    CLICK_REACH_PX,
    GAP_PX,
    NARROW_GAP_PX,
    SMALL_FONT,
    SMALLEST_PLOT_PX,
    WIDE_GAP_PX,
)
from deddi_gui.views.widgets import scaled

DRAG_DEGREES_PER_PX = 0.5  # a drag across the view then turns the structure about once round
ZOOM_PER_WHEEL_DEGREE = 1.01  # a factor; a notch is 15°, so about five notches double the size
SCENE_ZOOM_LIMITS = (0.3, 20.0)  # times the size that fits; beyond them the structure is lost from sight
SCENE_MARGIN_PX = 2 * WIDE_GAP_PX  # round the structure, for its names and for the strokes that show directions
AMPLITUDE_SHADES = 6  # colours from the points at rest to those that move most; each takes a pass of the painter
MOST_SMOOTHED_LINES = 1500  # in a frame; more are drawn thin and unsmoothed, which takes a tenth of the time
MOST_NAMED_POINTS = 200  # more names would hide the structure


class Mark(NamedTuple):
    """How a point stands out."""

    colour: QColor
    rank: int  # from 0; one of a higher rank is larger, and lies over the others
    sign: str = ""  # written in it, since a colour never stands alone
    caption: str = ""  # in large letters above it


class SceneView(QWidget):
    """A drag turns it, and the wheel zooms. It moves only while it is in view."""

    clicked = Signal(str)  # a point's name
    double_clicked = Signal(str)
    mode_clicked = Signal(int)

    def __init__(self, name: str) -> None:
        super().__init__()
        self.setAccessibleName(name)
        self.setMinimumSize(QSize(*SMALLEST_PLOT_PX) / 2)  # it has no axes to make room for
        self.setFont(scaled(self.font(), SMALL_FONT, bold=False))
        self.scene: Scene | None = None
        self.modes: Sequence[int] = ()  # the indices of those that are shown, side by side
        self.view, self.zoom, self.gain = OBLIQUE, 1.0, 1.0
        self.named = self.paused = False
        self.marks: Mapping[str, Mark] = {}
        self.arrows: Sequence[tuple[int, Array]] = ()  # a point's index, and a unit vector from it
        self._pressed_at: QPointF | None = None
        self._turned = False
        self._clock = QElapsedTimer()
        self._frames = QTimer(self, interval=ANIMATION_FRAME_MS)
        self._frames.timeout.connect(self._next_frame)
        self._clock.start()

    def show_scene(self, scene: Scene | None, modes: Sequence[int] = ()) -> None:
        """The view stays as the user turned it, unless the scene asks for another kind."""
        if scene and (self.scene is None or scene.view != self.scene.view):
            self.view = scene.view
        self.scene, self.modes = scene, modes
        self.update()

    def look_from(self, view: View | None = None) -> None:
        """By default, from where the scene is seen best."""
        self.view, self.zoom = view or (self.scene.view if self.scene else OBLIQUE), 1.0
        self.update()

    def on_screen(self, positions: Array, cell: QRectF | None = None) -> Array:
        """Return the pixels at which positions are drawn, shaped (points, 2)."""
        assert self.scene is not None
        cell = cell or QRectF(self.rect())
        margin = SCENE_MARGIN_PX if len(self.modes) <= 1 else SCENE_MARGIN_PX / 2
        room = np.array([cell.width(), cell.height()]) - 2 * margin
        centre = np.array([cell.center().x(), cell.center().y()])
        return centre + self.zoom * self.scene.fitted(positions, self.view, room)

    def showEvent(self, event: QShowEvent) -> None:
        self._frames.start()

    def hideEvent(self, event: QHideEvent) -> None:
        self._frames.stop()

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self._pressed_at, self._turned = event.position(), False

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if self._pressed_at is None:
            return
        moved = event.position() - self._pressed_at
        if self._turned or moved.manhattanLength() > QApplication.startDragDistance():
            self._pressed_at, self._turned = event.position(), True
            elevation = min(max(self.view.elevation + DRAG_DEGREES_PER_PX * moved.y(), -90.0), 90.0)
            self.view = View(self.view.azimuth - DRAG_DEGREES_PER_PX * moved.x(), elevation)
            self.update()

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        is_click, self._pressed_at = self._pressed_at is not None and not self._turned, None
        if is_click and len(self.modes) > 1:
            for mode, cell in zip(self.modes, self._cells(), strict=True):
                if cell.contains(event.position()):
                    self.mode_clicked.emit(mode)
        elif is_click and (name := self._point_at(event.position())):
            self.clicked.emit(name)

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        if name := self._point_at(event.position()):
            self.double_clicked.emit(name)
        else:
            self.look_from()

    def wheelEvent(self, event: QWheelEvent) -> None:
        degrees = event.angleDelta().y() / 8  # Qt counts eighths
        self.zoom = float(np.clip(self.zoom * ZOOM_PER_WHEEL_DEGREE**degrees, *SCENE_ZOOM_LIMITS))
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), theme.background())
            if not (scene := self.scene):
                return
            smooth = len(scene.segments) * max(len(self.modes), 1) <= MOST_SMOOTHED_LINES
            painter.setRenderHint(QPainter.RenderHint.Antialiasing, smooth)
            for mode, cell in zip(self.modes, self._cells(), strict=True):
                self._paint_mode(painter, scene, mode, cell, smooth)
            painter.setClipping(False)
            if not self.modes:
                self._paint_at_rest(painter, scene)
            if scene.view == OBLIQUE and len(self.modes) <= 1:  # any other scene has no geometry
                self._paint_axes(painter)

    def _next_frame(self) -> None:
        if self.modes and not self.paused:
            self.update()

    def _cells(self) -> list[QRectF]:
        count = len(self.modes)
        columns = min(count, math.ceil(math.sqrt(count))) or 1
        width = self.width() / columns
        height = self.height() / (math.ceil(count / columns) or 1)
        return [QRectF(n % columns * width, n // columns * height, width, height) for n in range(count)]

    def _point_at(self, position: QPointF) -> str:
        if self.scene is None or self.modes:
            return ""
        distances = np.hypot(*(self.on_screen(self.scene.rest) - (position.x(), position.y())).T)
        return self.scene.names[distances.argmin()] if distances.min() <= CLICK_REACH_PX else ""

    def _paint_mode(self, painter: QPainter, scene: Scene, mode: int, cell: QRectF, smooth: bool) -> None:
        painter.setClipRect(cell)
        alone = len(self.modes) == 1
        phase = 0.0 if self.paused else 2 * math.pi * self._clock.elapsed() / ANIMATION_CYCLE_MS
        rest, moved = (self.on_screen(at, cell) for at in (scene.rest, scene.deformed(mode, phase, self.gain)))
        painter.setPen(QPen(theme.colour(AT_REST), 1))
        painter.drawLines(_lines(rest, scene.segments))
        sizes = np.linalg.norm(scene.motions[mode], axis=1)
        shades = np.minimum(AMPLITUDE_SHADES * sizes / (sizes.max() or 1.0), AMPLITUDE_SHADES - 1)
        line_shades = shades[scene.segments].mean(1).astype(int)
        for shade in range(AMPLITUDE_SHADES):
            ink = theme.colour(ramp(LEVEL_INKS, shade / (AMPLITUDE_SHADES - 1)))
            painter.setPen(QPen(ink, 2 if alone and smooth else 1))
            painter.drawLines(_lines(moved, scene.segments[line_shades == shade]))
            if (alone and smooth) or not len(scene.segments):
                painter.setPen(QPen(ink, 2 * POINT_RADIUS_PX, c=Qt.PenCapStyle.RoundCap))
                painter.drawPoints([QPointF(*at) for at in moved[shades.astype(int) == shade].tolist()])
        if alone:
            self._paint_names(painter, scene, moved)
        painter.setPen(theme.foreground())
        title = scene.titles[mode] if alone else scene.titles[mode].partition(",")[0]
        painter.drawText(cell.adjusted(GAP_PX, NARROW_GAP_PX, 0, 0), title)

    def _paint_at_rest(self, painter: QPainter, scene: Scene) -> None:
        rest = self.on_screen(scene.rest)
        painter.setPen(QPen(theme.colour(MUTED), 1))
        painter.drawLines(_lines(rest, scene.segments))
        painter.setPen(QPen(theme.dof_colour(2), WIDE_LINE_PX))
        for index, direction in self.arrows:
            painter.drawLine(
                QLineF(QPointF(*rest[index]), QPointF(*rest[index]) + self._along(direction, SCENE_MARGIN_PX))
            )
        painter.setPen(QPen(theme.foreground(), 2 * POINT_RADIUS_PX, c=Qt.PenCapStyle.RoundCap))
        painter.drawPoints([QPointF(*at) for at in rest.tolist()])
        self._paint_names(painter, scene, rest)
        marked = [(self.marks[name], at) for name, at in zip(scene.names, rest, strict=True) if name in self.marks]
        for mark, at in sorted(marked, key=lambda each: each[0].rank):
            self._paint_mark(painter, mark, QPointF(*at))

    def _paint_mark(self, painter: QPainter, mark: Mark, at: QPointF) -> None:
        radius = self.fontMetrics().height() / 2 + 2 * mark.rank
        painter.setPen(Qt.PenStyle.NoPen)
        painter.setBrush(mark.colour)
        painter.drawEllipse(at, radius, radius)
        painter.setPen(theme.background())
        painter.setFont(scaled(self.font(), SMALL_FONT))
        _write_centred(painter, at, mark.sign)
        if mark.caption:
            painter.setFont(scaled(self.font(), BANNER_FONT))
            box = QRectF(painter.fontMetrics().boundingRect(mark.caption)).adjusted(-GAP_PX, 0, GAP_PX, 0)
            box.moveCenter(at - QPointF(0, radius + NARROW_GAP_PX + box.height() / 2))
            box.moveTo(min(max(box.x(), 0), self.width() - box.width()), max(box.y(), 0))
            painter.setPen(Qt.PenStyle.NoPen)
            painter.drawRoundedRect(box, NARROW_GAP_PX, NARROW_GAP_PX)
            painter.setPen(theme.background())
            _write_centred(painter, box.center(), mark.caption)
        painter.setFont(self.font())

    def _paint_names(self, painter: QPainter, scene: Scene, places: Array) -> None:
        """A name that would overprint another is left out. Zooming in brings it back."""
        if not self.named or len(scene.names) > MOST_NAMED_POINTS:
            return
        painter.setPen(theme.foreground())
        metrics = self.fontMetrics()
        taken = list[QRectF]()
        for name, (x, y) in zip(scene.names, places.tolist(), strict=True):
            box = QRectF(x + GAP_PX, y + NARROW_GAP_PX, metrics.horizontalAdvance(name) + 1, metrics.height())
            if box.right() > self.width():  # it would be cut off, so it goes to the left of its point
                box.moveRight(x - GAP_PX)
            if not any(map(box.adjusted(0, 2, 0, -2).intersects, taken)):
                taken.append(box)
                painter.drawText(box, name)

    def _paint_axes(self, painter: QPainter) -> None:
        inset = SCENE_MARGIN_PX + WIDE_GAP_PX
        origin = QPointF(inset, self.height() - inset)
        painter.setPen(theme.colour(MUTED))
        for name, direction in zip("XYZ", np.eye(3), strict=True):
            painter.drawLine(QLineF(origin, origin + self._along(direction, SCENE_MARGIN_PX)))
            _write_centred(painter, origin + self._along(direction, SCENE_MARGIN_PX + GAP_PX), name)

    def _along(self, direction: Array, pixels: float) -> QPointF:
        right, up, _ = project(direction, self.view)
        return QPointF(pixels * right, -pixels * up)


def _lines(places: Array, segments: np.ndarray) -> list[QLineF]:
    return [QLineF(*ends) for ends in places[segments].reshape(-1, 4).tolist()]


def _write_centred(painter: QPainter, at: QPointF, text: str) -> None:
    painter.drawText(QRectF(at, at), Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextDontClip, text)
