"""A sketch of the model: its masses or its modes in a row, and its elements, which a click selects."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from PySide6.QtCore import QLineF, QPointF, QRectF, Qt, Signal
from PySide6.QtGui import QMouseEvent, QPainter, QPaintEvent, QPen
from PySide6.QtWidgets import QWidget

from deddi_core.figures.colours import MUTED
from deddi_core.figures.description import WIDE_LINE_PX
from deddi_core.models.element import Element
from deddi_core.models.equations import MOST_WRITTEN_OUT, has_many_modes
from deddi_core.models.model import Model
from deddi_core.models.modes import own_values
from deddi_gui import theme
from deddi_gui.sizes import COLUMN_WIDTHS_PX, GAP_PX, NARROW_GAP_PX, WIDE_GAP_PX, WIDEST_DOF_SPACING_PX
from deddi_gui.tones import Tone
from deddi_gui.views.sketch_symbols import SYMBOL_HALF_LENGTH_PX, SYMBOL_HALF_WIDTH_PX, draw_element

SKETCH_LANE_PX = 2 * SYMBOL_HALF_WIDTH_PX + NARROW_GAP_PX  # from one element to the next beside it
SKETCH_LINK_PX = 2 * (SYMBOL_HALF_LENGTH_PX + WIDE_GAP_PX)  # the shortest element: its symbol, and a lead at each end
TALLEST_SKETCH_PX = 260  # a larger sketch is scaled down, so that the table keeps a few rows on a 768 px screen

ByBox = dict[int, list[Element]]


@dataclass(frozen=True)
class Part:
    element: Element
    line: QLineF  # its symbol sits in the middle
    leads: tuple[QLineF, ...] = ()  # down to the boxes that it joins, if it lies above them

    @property
    def area(self) -> QRectF:
        half = SYMBOL_HALF_WIDTH_PX
        return QRectF(self.line.p1(), self.line.p2()).normalized().adjusted(-half, -half, half, half)


class Sketch(QWidget):
    """Elements to the ground stand under a box, those between neighbours between them, and all others above."""

    chosen = Signal(object)  # an element

    def __init__(self) -> None:
        super().__init__()
        self.setAccessibleName("Sketch of the model")
        self.setMouseTracking(True)
        self.selected: Element | None = None
        self.parts: list[Part] = []
        self._boxes: list[QRectF] = []
        self._names: list[str] = []
        self._drawn: list[int] = []  # the DOF or the mode of each box, from 1
        self._extent = QRectF(0, 0, 1, 1)

    def show_elements(self, elements: Sequence[Element], model: Model | None, dofs: int) -> None:
        """With no model, as when the fit failed, the elements are those that were given."""
        modal = model is not None and model.form == "modal"
        if model and modal:
            self._drawn = _modes_to_draw(model)
            values = own_values(model)
            self._names = [f"Mode {n}\n{values[n - 1][0]:.4g} Hz" for n in self._drawn]
        else:
            masses = [f"\n{mass:.4g} kg" for mass in model.masses] if model and model.scaled else [""] * dofs
            self._names = [f"DOF {n}{mass}" for n, mass in enumerate(masses, 1)]
            self._drawn = list(range(1, len(masses) + 1))
        self._lay_out([element for element in elements if bool(element.direction) == modal])
        self.setFixedHeight(round(min(self._extent.height(), TALLEST_SKETCH_PX)))
        self.update()

    def select(self, element: Element | None) -> None:
        self.selected = element
        self.update()

    def place_of(self, part: Part) -> QPointF:
        """Return the middle of its symbol, in the widget."""
        scale, corner = self._view()
        return part.line.center() * scale + corner

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if part := self._part_at(event.position()):
            self.chosen.emit(part.element)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        part = self._part_at(event.position())
        self.setToolTip(part.element.label if part else "")
        self.setCursor(Qt.CursorShape.PointingHandCursor if part else Qt.CursorShape.ArrowCursor)

    def paintEvent(self, event: QPaintEvent) -> None:
        scale, corner = self._view()
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), theme.background())
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.translate(corner)
            painter.scale(scale, scale)
            if self._boxes:
                self._draw_ground(painter)
            for part in sorted(self.parts, key=lambda part: part.element == self.selected):
                self._draw_part(painter, part)
            for n, (box, name) in enumerate(zip(self._boxes, self._names, strict=True), 1):
                painter.setPen(QPen(theme.dof_colour(n), 2))
                painter.setBrush(theme.background())
                painter.drawRoundedRect(box, NARROW_GAP_PX, NARROW_GAP_PX)
                painter.setPen(theme.foreground())
                painter.drawText(box, Qt.AlignmentFlag.AlignCenter, name)

    def _lay_out(self, elements: Sequence[Element]) -> None:
        under, between, above = self._by_place(elements)
        lane_height = SKETCH_LANE_PX + WIDE_GAP_PX  # above the boxes, an element has its place written over it
        self._place_boxes(
            top=WIDE_GAP_PX + lane_height * len(above),
            most_under=max(map(len, under.values()), default=0),
            most_between=max(map(len, between.values()), default=0),
        )
        self.parts = []
        for n, own in under.items():
            box = self._boxes[n]
            for element, x in zip(own, _lanes(box.center().x(), len(own)), strict=True):
                self.parts.append(Part(element, QLineF(x, box.bottom(), x, box.bottom() + SKETCH_LINK_PX)))
        for n, own in between.items():
            box, next_box = self._boxes[n : n + 2]
            for element, y in zip(own, _lanes(box.center().y(), len(own)), strict=True):
                self.parts.append(Part(element, QLineF(box.right(), y, next_box.left(), y)))
        for lane, (element, joined) in enumerate(above):
            *others, last = (self._boxes[n] for n in joined)
            y = last.top() - lane_height * (lane + 0.5)
            outwards = last.width() / 2 * lane / len(above)  # so that the leads of higher lanes pass the lower ones
            if others:
                xs = [box.center().x() - outwards for box in others] + [last.center().x() + outwards]
            else:
                xs = [last.left() + NARROW_GAP_PX, last.right() - NARROW_GAP_PX]
            leads = tuple(QLineF(x, y, x, last.top()) for x in xs)
            self.parts.append(Part(element, QLineF(xs[0], y, xs[-1], y), leads))

    def _by_place(self, elements: Sequence[Element]) -> tuple[ByBox, ByBox, list[tuple[Element, list[int]]]]:
        """Return the elements under each box, those between it and the next, and all others with their boxes."""
        under = defaultdict(list)
        between = defaultdict(list)
        above = []
        for element in elements:
            moved = element.moved_modes or 1 + np.flatnonzero(element.incidence(len(self._names)))
            joined = [box for box, number in enumerate(self._drawn) if number in moved]
            if not joined:
                continue
            plain = element.definition.linear or not element.direction
            if len(joined) == 1 and not (element.direction and element.between[1]):
                under[joined[0]].append(element)
            elif plain and len(joined) == 2 and joined[1] == joined[0] + 1:
                between[joined[0]].append(element)
            else:
                above.append((element, joined))
        return under, between, above

    def _place_boxes(self, top: float, most_under: int, most_between: int) -> None:
        """A box holds its two lines of text, and a lane for each element that meets it."""
        count = len(self._names)
        metrics = self.fontMetrics()
        widest_name = max((metrics.size(0, name).width() for name in self._names), default=0)
        width = max(widest_name + WIDE_GAP_PX, SKETCH_LANE_PX * most_under)
        height = max(2 * metrics.height() + WIDE_GAP_PX, SKETCH_LANE_PX * most_between)
        spacing = min(WIDEST_DOF_SPACING_PX, COLUMN_WIDTHS_PX[1] / (count + 1))  # evenly over the middle column
        spacing = max(spacing, width + SKETCH_LINK_PX)
        margin = 2 * WIDE_GAP_PX
        self._boxes = [QRectF(margin + n * spacing, top, width, height) for n in range(count)]
        ground = top + height + SKETCH_LINK_PX
        self._extent = QRectF(0, 0, (count - 1) * spacing + width + 2 * margin, ground + margin)

    def _view(self) -> tuple[float, QPointF]:
        scale = min(1.0, self.width() / self._extent.width(), self.height() / self._extent.height())
        return scale, QPointF((self.width() - scale * self._extent.width()) / 2, 0)

    def _part_at(self, position: QPointF) -> Part | None:
        scale, corner = self._view()
        return next((part for part in self.parts if part.area.contains((position - corner) / scale)), None)

    def _draw_ground(self, painter: QPainter) -> None:
        y = self._boxes[0].bottom() + SKETCH_LINK_PX
        left, right = WIDE_GAP_PX, round(self._extent.width()) - WIDE_GAP_PX
        painter.setPen(QPen(theme.colour(MUTED), WIDE_LINE_PX))
        painter.drawLine(QLineF(left, y, right, y))
        painter.setPen(theme.colour(MUTED))
        hatching = [QLineF(x + GAP_PX, y, x, y + GAP_PX) for x in range(left, right - GAP_PX, GAP_PX)]
        painter.drawLines(hatching)

    def _draw_part(self, painter: QPainter, part: Part) -> None:
        element = part.element
        provisional = element.support == "provisional"
        chosen = element == self.selected
        if chosen:
            painter.setPen(QPen(Tone.BUSY.ink, 2 * WIDE_LINE_PX))
        else:
            painter.setPen(QPen(Tone.WARN.ink if provisional else theme.foreground(), WIDE_LINE_PX))
        painter.drawLines(list(part.leads))
        draw_element(painter, part.line, element.definition, provisional)
        if part.leads:
            named = element.modes or (element.direction and element.between[1])
            corner = part.line.center() + QPointF(SYMBOL_HALF_LENGTH_PX + GAP_PX, -GAP_PX)
            painter.drawText(corner, element.where if named else "")


def _modes_to_draw(model: Model) -> list[int]:
    """Return every mode, from 1; or of many, those with a term of their own, and the lowest."""
    every = range(1, model.coordinates + 1)
    if not has_many_modes(model):
        return list(every)
    own_terms = [e for e in model.elements if e.definition.degree or e.definition.of_one_mode]
    first = dict.fromkeys([*(mode for element in own_terms for mode in element.moved_modes), *every])
    return sorted(list(first)[:MOST_WRITTEN_OUT])


def _lanes(middle: float, count: int) -> list[float]:
    return [middle + SKETCH_LANE_PX * (n - (count - 1) / 2) for n in range(count)]
