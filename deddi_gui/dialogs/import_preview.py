"""The pictures in the import dialog: each channel's outline, and a hit as it would be imported."""

from __future__ import annotations

import numpy as np
from PySide6.QtCore import QLineF, QSize
from PySide6.QtGui import QPainter, QPaintEvent
from PySide6.QtWidgets import QWidget

from deddi_core.arrays import Array
from deddi_core.checks.verdict import Report, check_hit
from deddi_core.figures.colours import MUTED, TEXT, Ink, dof_ink
from deddi_core.figures.description import Figure, Panel
from deddi_core.figures.panels import time_axis, trace, unit_for
from deddi_core.records.hit import SI_UNITS, Hit
from deddi_gui import theme

MARGIN = 3  # pixels


class Outline(QWidget):
    """A channel at a glance, which tells a hammer from a response where the names do not."""

    def __init__(self, extremes: Array) -> None:
        super().__init__()
        self._extremes, self._ink = extremes, MUTED

    def set_ink(self, ink: Ink) -> None:
        self._ink = ink
        self.update()

    def sizeHint(self) -> QSize:
        return QSize(self._extremes.shape[1], self.fontMetrics().height())

    def paintEvent(self, event: QPaintEvent) -> None:
        lows, highs = (self.height() - MARGIN - (self.height() - 2 * MARGIN) * self._extremes).tolist()
        columns = range(MARGIN, self.width() - MARGIN) if lows else range(0)
        points = [n * len(lows) // len(columns) for n in range(len(columns))]
        # Where the cell is narrower than the outline, a column takes in the points up to the next.
        spans = zip(columns, points, [*points[1:], len(lows)], strict=False)
        lines = [QLineF(x, max(lows[a : b + 1]), x, min(highs[a : b + 1]) - 1) for x, a, b in spans]
        with QPainter(self) as painter:
            painter.setPen(theme.colour(self._ink))
            painter.drawLines(lines)


def preview(hit: Hit) -> tuple[Figure, Report]:
    time, along = np.arange(hit.samples) / hit.sample_rate, time_axis(hit.duration)
    unit = unit_for(hit.responses, SI_UNITS[hit.quantity])
    curves = tuple(trace(time, row * unit.per_si, dof_ink(n), f"DOF {n}") for n, row in enumerate(hit.responses, 1))
    panels = [Panel(along, unit.axis(hit.quantity.capitalize()), curves)]
    if hit.force is not None:
        unit = unit_for(hit.force, SI_UNITS["force"])
        panels.insert(0, Panel(along, unit.axis("Force"), (trace(time, hit.force * unit.per_si, TEXT, "force"),)))
    return Figure("Preview", "", (tuple(panels),)), check_hit(hit)
