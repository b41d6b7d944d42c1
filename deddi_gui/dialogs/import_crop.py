"""The whole recording in the import dialog, with the span to keep as a band to drag."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import Signal

from deddi_core.arrays import Array
from deddi_core.figures.colours import MUTED, TEXT, dof_ink
from deddi_core.figures.description import BAND_OPACITY
from deddi_core.formats.batch import outline
from deddi_core.records.hit import Hit
from deddi_gui import theme
from deddi_gui.sizes import STRIP_LINES
from deddi_gui.views.figure_items import as_dragged


@dataclass(frozen=True, eq=False)
class Overview:
    duration: float  # s
    outlines: list[Array]  # of the drive, if there is one, and each response
    driven: bool


def overview(whole: Hit) -> Overview:
    return Overview(whole.duration, [outline(row) for row in whole.rows], whole.force is not None)


class CropStrip(pg.PlotWidget):
    dragged = Signal(object, object)  # the start and the end in s; None for the recording's own

    def __init__(self) -> None:
        super().__init__(background=None, enableMenu=False)
        self.setAccessibleName("whole recording")
        self.setToolTip("The whole recording. Drag the edges of the band to crop it")
        self.setFixedHeight(STRIP_LINES * self.fontMetrics().height())
        self.setMouseEnabled(False, False)
        self.hideButtons()
        self.hideAxis("left")
        self.getAxis("bottom").setTextPen(theme.colour(TEXT))
        self.getAxis("bottom").setLabel("Whole recording (s)", color=theme.colour(TEXT).name())
        shade = theme.colour(MUTED, BAND_OPACITY)
        self.band = pg.LinearRegionItem(brush=shade, pen=pg.mkPen(theme.colour(TEXT), width=3))
        self.band.sigRegionChangeFinished.connect(self._announce)
        self._duration = 0.0

    def show_overview(self, shown: Overview, span: tuple[float, float] | None) -> None:
        self.plotItem.clear()
        self._duration = shown.duration
        for n, extremes in enumerate(shown.outlines, 0 if shown.driven else 1):  # 0 is the drive
            time = np.repeat(np.linspace(0, shown.duration, extremes.shape[1]), 2)
            self.plot(time, extremes.T.ravel() - n, pen=theme.colour(dof_ink(n) if n else TEXT))
        self.addItem(self.band)
        self.band.blockSignals(True)
        self.band.setBounds((0, shown.duration))
        self.band.setRegion(np.clip(span or (0, shown.duration), 0, shown.duration))
        self.band.blockSignals(False)
        self.setXRange(0, shown.duration, padding=0.01)  # so that the band's edges can be gripped

    def _announce(self) -> None:
        start, stop = self.band.getRegion()
        self.dragged.emit(as_dragged(start) or None, as_dragged(stop) if stop < self._duration else None)
