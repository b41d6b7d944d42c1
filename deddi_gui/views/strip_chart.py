"""The last seconds of the stream: the force with its trigger level, and the responses."""

from __future__ import annotations

import math

import pyqtgraph as pg
from PySide6.QtCore import QEvent, Qt
from PySide6.QtGui import QMouseEvent
from PySide6.QtWidgets import QWidget

from deddi_core.export.model_facts import force_text
from deddi_core.figures.description import AXIS_MARGIN
from deddi_core.records.hit import SI_UNITS
from deddi_gui import theme
from deddi_gui.sizes import GAP_PX, NARROW_GAP_PX, SHORT_FIELD_DIGITS, SMALL_FONT, STRIP_LINES, digits_width
from deddi_gui.state.acquisition import Acquisition
from deddi_gui.state.live import STRIP_SPAN_S, Trace
from deddi_gui.tones import Tone
from deddi_gui.views.widgets import row, scaled

TRIGGER_HEADROOM = 1.5  # times the trigger level, which the force axis reaches at least, so that its label has room
TIME_TICKS = [[(-second, f"−{second} s") for second in range(2, round(STRIP_SPAN_S), 2)] + [(0, "")]]


class StripChart(QWidget):
    def __init__(self, acquisition: Acquisition) -> None:
        super().__init__()
        self._acquisition = acquisition
        self._drawn: tuple[Trace | None, float | None] = None, None
        self.force, self.responses = _Lane(), _Lane()
        self.trigger = pg.InfiniteLine(angle=0, label=" ", labelOpts={"position": 0.75, "anchors": [(0, 1), (0, 1)]})
        self.trigger.label.setFont(scaled(self.font(), SMALL_FONT, bold=False))
        self.force.addItem(self.trigger)
        self.setAccessibleName("Live strip chart")
        self.setFixedHeight(STRIP_LINES * self.fontMetrics().height())
        self.setLayout(row(self.force, self.responses))
        self._colour()

    def tick(self) -> None:
        trace, status = self._acquisition.live.trace, self._acquisition.status
        level = status.level if status else None
        if (trace, level) == self._drawn:
            return
        if trace is None:  # another source, which has sent nothing yet
            self.force.draw(None, {}, 0.0, "")
            self.responses.draw(None, {}, 0.0, "")
            self.trigger.hide()
            self._drawn = trace, level
            return
        stream, peaks = trace.stream, trace.peaks()
        first = 1 if stream.has_force else 0  # the row of the first response
        self.force.setVisible(stream.has_force)
        if stream.has_force:
            self.force.draw(
                trace,
                {0: 0},
                max(peaks[0], TRIGGER_HEADROOM * (level or 0)),
                "Base (m/s²)" if stream.base else "Force (N)",
            )
        dofs = {index + 1 - first: index for index in range(first, len(peaks))}
        self.responses.draw(
            trace, dofs, trace.ringing(first), f"{stream.quantity.title()} ({SI_UNITS[stream.quantity]})"
        )
        if level != self._drawn[1] or self._drawn[0] is None:
            self.trigger.setVisible(level is not None)
            self.trigger.label.setFormat(f"trigger {force_text(level, stream.base)}")
            self.trigger.setValue(level or 0.0)
        self._drawn = trace, level

    def changeEvent(self, event: QEvent) -> None:
        if event.type() == QEvent.Type.PaletteChange:
            self._colour()

    def _colour(self) -> None:
        self.trigger.setPen(pg.mkPen(Tone.WARN.ink, style=Qt.PenStyle.DashLine))
        self.trigger.label.setColor(Tone.WARN.ink)
        self.force.colour()
        self.responses.colour()


class _Lane(pg.PlotWidget):
    def __init__(self) -> None:
        super().__init__(enableMenu=False)
        self.curves: dict[int, pg.PlotCurveItem] = {}  # by DOF; 0 is the force
        self._limit, self._title = 0.0, ""
        self._trace: Trace | None = None
        self._rows: dict[int, int] = {}
        self.read_out, self._cursor = "", pg.InfiniteLine()
        self._cursor.hide()
        self.addItem(self._cursor, ignoreBounds=True)
        self._name = pg.TextItem()
        self._name.setParentItem(self.getViewBox())
        self._name.setPos(NARROW_GAP_PX, -GAP_PX)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setMouseEnabled(False, False)
        self.hideButtons()
        self.setRange(xRange=(-STRIP_SPAN_S, 0), yRange=(-1, 1), padding=0)
        self.getAxis("bottom").setTicks(TIME_TICKS)
        self.getAxis("left").setWidth(digits_width(self, SHORT_FIELD_DIGITS))
        self.getPlotItem().setContentsMargins(0, GAP_PX, GAP_PX, 0)
        for side in ("left", "bottom"):
            self.getAxis(side).setTickFont(scaled(self.font(), SMALL_FONT, bold=False))

    def draw(self, trace: Trace | None, rows: dict[int, int], peak: float, title: str) -> None:
        if self.curves.keys() != rows.keys():
            for curve in self.curves.values():
                self.removeItem(curve)
            self.curves = {dof: pg.PlotCurveItem(antialias=False, skipFiniteCheck=True) for dof in rows}
            for curve in self.curves.values():
                self.addItem(curve)
            self.colour()
        for dof, index in rows.items():
            self.curves[dof].setData(*(trace.outline(index) if trace else ()))
        limit = _round_up(peak)
        if (limit, title) != (self._limit, self._title):
            self._limit, self._title = limit, title
            self.setYRange(-limit, limit, padding=AXIS_MARGIN / 2)
            self.getAxis("left").setTicks([[(value, f"{value:g}".replace("-", "−")) for value in (-limit, 0, limit)]])
        self._trace, self._rows = trace, rows
        self._read()

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        at = self.getViewBox().mapSceneToView(self.mapToScene(event.position().toPoint())).x()
        self._cursor.setValue(at)
        self._cursor.setVisible(-STRIP_SPAN_S <= at <= 0)
        self._read()

    def leaveEvent(self, event: QEvent) -> None:
        self._cursor.hide()
        self._read()

    def _read(self) -> None:
        """The cursor stands still, and reads whatever passes under it."""
        trace, at, text = self._trace, self._cursor.value(), self._title
        if self._cursor.isVisible() and trace and len(trace.time) and at >= trace.time[0]:
            values = ", ".join(f"{trace.reading(row, at):.4g}" for row in self._rows.values())
            text = f"{text} at {at:.2f} s: {values}".replace("-", "−")
        if text != self.read_out:
            self.read_out = text
            self._name.setText(text)

    def colour(self) -> None:
        self.setBackground(theme.background())
        self._cursor.setPen(Tone.QUIET.ink)
        self._name.setColor(theme.foreground())
        self._name.fill = pg.mkBrush(theme.background())
        for side in ("left", "bottom"):
            self.getAxis(side).setPen(Tone.QUIET.ink)
            self.getAxis(side).setTextPen(Tone.QUIET.ink)
        for dof, curve in self.curves.items():
            curve.setPen(theme.dof_colour(dof) if dof else theme.foreground())


def _round_up(value: float) -> float:
    """Return the next 1, 2 or 5 times a power of ten, so that the axis seldom moves."""
    if value <= 0:
        return 1.0
    decade = 10.0 ** math.floor(math.log10(value))
    return next(step * decade for step in (1, 2, 5, 10, 20) if step * decade >= value)
