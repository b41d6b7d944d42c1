"""The model's modes: a table with their uncertainties, and the chosen one in motion."""

from __future__ import annotations

import math

from PySide6.QtCore import QElapsedTimer, QPointF, QRectF, Qt, QTimer
from PySide6.QtGui import QHideEvent, QPainter, QPaintEvent, QPen, QShowEvent
from PySide6.QtWidgets import QWidget

from deddi_core.figures.colours import MUTED
from deddi_core.figures.shapes import ANIMATION_CYCLE_MS, ANIMATION_FRAME_MS
from deddi_core.models.equations import MOST_WRITTEN_OUT
from deddi_core.models.evidence import Mode
from deddi_core.models.model import Model
from deddi_gui import theme
from deddi_gui.sizes import GAP_PX, SMALLEST_PLOT_PX, WIDEST_DOF_SPACING_PX, digits_width, row_height, text_width
from deddi_gui.typesetting import number
from deddi_gui.views.table import Cell, Row, Table
from deddi_gui.views.widgets import column


class Modes(QWidget):
    title = "Modes"
    hint = (
        "Click a mode to see it move. These hold at small amplitude, and ± is one standard deviation. The points are "
        "drawn evenly spaced, since the sensors' places are not known."
    )

    def __init__(self) -> None:
        super().__init__()
        self._model: Model | None = None
        self.table = Table("Modes", wraps=True)
        self.shape = MovingShape()
        layout = column(self.shape, self.table)
        layout.setStretch(0, 1)
        layout.setStretch(1, 1)
        self.setLayout(layout)
        self.table.chosen.connect(self._choose)

    def show_modes(self, model: Model) -> None:
        if model is self._model:
            return
        self._model = model
        titles = "Mode", "Natural frequency (Hz)", "Damping ratio (%)", "Shape, by sensor"
        self.table.show_rows(titles, [_row(n, mode) for n, mode in enumerate(model.modes, 1)])
        self._choose(min(self.table.selected or 0, len(model.modes) - 1))

    def _choose(self, row: int) -> None:
        if self._model:
            self.table.point_at(row)
            self.shape.show_mode(row + 1, self._model.modes[row], self._model.form == "lumped")


class MovingShape(QWidget):
    """It moves only while it is in view."""

    def __init__(self) -> None:
        super().__init__()
        self.setAccessibleName("Animated mode shape")
        self.setMinimumHeight(SMALLEST_PLOT_PX[1] // 2)  # it shares its page with the table
        self.caption, self._grounded = "", False
        self._shape: tuple[float, ...] = ()
        self._clock = QElapsedTimer()
        self._frames = QTimer(self, interval=ANIMATION_FRAME_MS)
        self._frames.timeout.connect(self.update)
        self._clock.start()

    def show_mode(self, count: int, mode: Mode, grounded: bool) -> None:
        """Only a lumped model is known to start at the ground."""
        self.caption = f"Mode {count}, {mode.frequency:.4g} Hz, slowed down"
        self._shape, self._grounded = (0.0, *mode.shape) if grounded else mode.shape, grounded

    def points(self, swing: float) -> list[QPointF]:
        """Return where the ground, if it is drawn, and the sensors are, at a swing from −1 to 1."""
        gaps = len(self._shape) - 1
        left = (self.width() - gaps * self._spacing) / 2
        middle = self.height() / 2
        amplitude = middle - 2 * self.fontMetrics().height()  # a line for the text, and one for the dots
        return [
            QPointF(left + n * self._spacing, middle - amplitude * swing * share) for n, share in enumerate(self._shape)
        ]

    @property
    def _spacing(self) -> float:
        """The pixels from one point to the next."""
        room = self.width() - 2 * text_width(self, "ground")
        return min(WIDEST_DOF_SPACING_PX, room / max(len(self._shape) - 1, 1))

    def showEvent(self, event: QShowEvent) -> None:
        self._frames.start()

    def hideEvent(self, event: QHideEvent) -> None:
        self._frames.stop()

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), theme.background())
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setPen(QPen(theme.colour(MUTED), 1, Qt.PenStyle.DotLine))
            for swing in (-1.0, 0.0, 1.0):
                painter.drawPolyline(self.points(swing))
            for ends in zip(self.points(-1.0), self.points(1.0), strict=True):
                painter.drawLine(*ends)
            now = self.points(math.cos(2 * math.pi * self._clock.elapsed() / ANIMATION_CYCLE_MS))
            painter.setPen(QPen(theme.foreground(), 2))
            painter.drawPolyline(now)
            painter.drawText(QRectF(0, 0, self.width(), row_height(self)), Qt.AlignmentFlag.AlignCenter, self.caption)
            self._paint_points(painter, now)

    def _paint_points(self, painter: QPainter, points: list[QPointF]) -> None:
        """A dot for each sensor and a bar for the ground, with as many names under them as have room."""
        radius = self.fontMetrics().height() / 2
        name_width = text_width(self, "ground") + GAP_PX
        name_height = row_height(self)
        named_every = math.ceil(digits_width(self, 4) / max(self._spacing, 1))
        for sensor, point in enumerate(points, 0 if self._grounded else 1):
            painter.setPen(theme.foreground())
            if sensor % named_every == 0:
                foot = QRectF(point.x() - name_width / 2, self.height() - name_height, name_width, name_height)
                painter.drawText(foot, Qt.AlignmentFlag.AlignCenter, str(sensor or "ground"))
            if sensor:
                painter.setBrush(theme.dof_colour(sensor))
                painter.drawEllipse(point, radius, radius)
            else:
                bar = QRectF(point - QPointF(radius, 3 * radius), point + QPointF(0, 3 * radius))
                painter.fillRect(bar, theme.colour(MUTED))


def _row(count: int, mode: Mode) -> Row:
    ratio = number(100 * mode.damping_ratio, mode.damping_ratio_std and 100 * mode.damping_ratio_std)
    if len(mode.shape) > MOST_WRITTEN_OUT:
        shape = f"largest at sensor {1 + max(range(len(mode.shape)), key=lambda n: abs(mode.shape[n]))}"
    else:
        shares = map(number, mode.shape, mode.shape_std or [None] * len(mode.shape))
        shape = ",   ".join(share.replace(" ", "\u00a0") for share in shares)
    return Cell(str(count)), Cell(number(mode.frequency, mode.frequency_std)), Cell(ratio), Cell(shape)
