"""A level meter for each channel, with a clip lamp that stays lit until it is put out."""

from __future__ import annotations

import math
from dataclasses import dataclass

from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QColor, QMouseEvent, QPainter, QPaintEvent
from PySide6.QtWidgets import QWidget

from deddi_gui import theme
from deddi_gui.sizes import GAP_PX, LIST_WIDTH_PX, NARROW_GAP_PX, SMALL_FONT, digits_width, text_width
from deddi_gui.state.acquisition import Acquisition
from deddi_gui.state.live import METER_HOLD_S, STRIP_SPAN_S
from deddi_gui.tones import Tone
from deddi_gui.views.widgets import scaled

METER_RANGE_DB = 60.0  # below full scale; with a wider range, the noise of a rig at rest would light the meters
MOST_METER_ROWS = 5  # in a column; more would be lower than their labels
LIT = QColor("#e5261b")
TIP = (
    f"Each channel's level, from {METER_RANGE_DB:g} dB below its range up to it; "
    f"the tick is the peak of the last {STRIP_SPAN_S:g} s.<br>"
    "A channel of unknown range is shown against that peak.<br>Click, or press L, to put out the clip lamps."
)


@dataclass(frozen=True)
class Reading:
    dof: int  # 0 for the force
    level: float  # share of the meter's length
    peak: float
    clipped: bool


class Meters(QWidget):
    def __init__(self, acquisition: Acquisition) -> None:
        super().__init__()
        self._acquisition = acquisition
        self.readings: list[Reading] = []
        self.setAccessibleName("Level meters")
        self.setToolTip(TIP)
        self.setFont(scaled(self.font(), SMALL_FONT))
        self.setFixedWidth(LIST_WIDTH_PX)

    def tick(self) -> None:
        live, readings = self._acquisition.live, []
        if trace := live.trace:
            peaks = trace.peaks()
            levels = trace.peaks(METER_HOLD_S) if self._acquisition.streaming else 0 * peaks
            for row, channel in enumerate(trace.stream.channels):
                top = channel.full_scale or peaks[row]
                dof = row if trace.stream.has_force else row + 1
                readings.append(Reading(dof, _share(levels[row], top), _share(peaks[row], top), row in live.clipped))
        if readings != self.readings:
            self.readings = readings
            self.update()

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self._acquisition.reset_lamps()

    def paintEvent(self, event: QPaintEvent) -> None:
        columns = math.ceil(len(self.readings) / MOST_METER_ROWS) or 1
        rows = math.ceil(len(self.readings) / columns) or 1
        width = self.width() / columns
        height = self.height() / rows
        with QPainter(self) as painter:
            for index, reading in enumerate(self.readings):
                cell = QRectF(index // rows * width, index % rows * height + 1, width, height - 2)
                self._paint(painter, cell, reading, clip_word="CLIP" if columns == 1 else "!")

    def _paint(self, painter: QPainter, cell: QRectF, reading: Reading, clip_word: str) -> None:
        """From left to right: the channel's label, its bar with a tick at the peak, and its lamp."""
        ink = theme.dof_colour(reading.dof) if reading.dof else theme.foreground()
        label_width = digits_width(self, 2)
        lamp_width = text_width(self, clip_word) + GAP_PX
        label = QRectF(cell.x(), cell.y(), label_width, cell.height())
        bar = cell.adjusted(label_width, 0, -lamp_width - NARROW_GAP_PX, 0)
        lamp = cell.adjusted(cell.width() - lamp_width, 0, 0, 0)
        painter.setPen(ink)
        painter.drawText(label, Qt.AlignmentFlag.AlignCenter, str(reading.dof or "F"))
        painter.fillRect(bar, theme.background())
        painter.fillRect(QRectF(bar.x(), bar.y(), reading.level * bar.width(), bar.height()), ink)
        painter.fillRect(QRectF(bar.x() + reading.peak * (bar.width() - 2), bar.y(), 2, bar.height()), ink)
        painter.fillRect(lamp, LIT if reading.clipped else theme.background())
        painter.setPen(Qt.GlobalColor.white if reading.clipped else Tone.QUIET.ink)
        painter.drawText(lamp, Qt.AlignmentFlag.AlignCenter, clip_word if reading.clipped else "○")


def _share(level: float, full_scale: float) -> float:
    """Return a meter's length in whole hundredths, so that noise does not repaint it in every frame."""
    if level <= 0 or full_scale <= 0:
        return 0.0
    level_db = 20 * math.log10(level / full_scale)
    share = 1 + level_db / METER_RANGE_DB
    return round(min(max(share, 0.0), 1.0), 2)
