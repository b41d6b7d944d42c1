"""A figure in the window: its legend and its panels, with linked zoom, editable frequencies and a menu to save."""

from __future__ import annotations

import html
import re
from dataclasses import replace

from PySide6.QtCore import QEvent, QPoint, QRect, Qt, QTimer, Signal
from PySide6.QtGui import QContextMenuEvent, QPainter, QPaintEvent, QResizeEvent, QShowEvent
from PySide6.QtWidgets import QLabel, QMenu, QWidget

from deddi_core.figures.description import Axis, Figure, LegendEntry, Panel, Span
from deddi_gui import theme
from deddi_gui.dialogs.save_as import ask_target
from deddi_gui.views.figure_panel import PanelView

FILE_TYPES = {".png": "PNG image", ".svg": "SVG drawing", ".pdf": "PDF document"}
GLYPHS = {"line": "━", "dashed": "╌", "dotted": "··", "points": "●", "cloud": "•", "area": "█"}
NEAR_SHARE = 0.03  # of the marked axis; a click this close to a line means that line
PAUSE_MS = 1  # between panels, so that each is painted in a turn of its own


class FigureView(QWidget):
    """Draws one panel in each turn of the event loop, so that no figure holds the window up."""

    frequencies_changed = Signal(tuple)  # Hz, rising; empty to have them found from the data again
    save_requested = Signal(object, object)  # the arguments of `save_figure`, which is too slow for this thread
    drawn = Signal()

    def __init__(self, parent: QWidget | None = None) -> None:
        super().__init__(parent)
        self.figure: Figure | None = None
        self.views: list[PanelView] = []
        self._waiting: list[int] = []
        self._marks: list[float] = []
        self._zooms: dict[Axis, Span] = {}  # outlives a figure, so that the time axis is the same in every step
        self._legend = QLabel(self, textFormat=Qt.TextFormat.RichText, alignment=Qt.AlignmentFlag.AlignCenter)
        self._legend.setWordWrap(True)
        self._turns = QTimer(self, interval=PAUSE_MS)
        self._turns.timeout.connect(self._draw_next)
        self.setMinimumSize(360, 240)

    @property
    def drawing(self) -> bool:
        return bool(self._waiting)

    def show_figure(self, figure: Figure | None) -> None:
        """Start to draw a figure, or clear the view."""
        same_grid = _grid(figure) == _grid(self.figure)
        self.figure = figure
        panels = figure.panels if figure else []
        self._marks = list(next((marks for panel in panels if (marks := panel.x.marks or panel.y.marks)), ()))
        self._legend.setText(" &nbsp; ".join(map(_legend_text, figure.legend)) if figure else "")
        if not same_grid:
            for view in self.views:
                view.hide()
        self._waiting = list(range(len(panels)))
        self._turns.start()

    def reset_zoom(self) -> None:
        self._zooms.clear()
        self.show_figure(self.figure)

    def save(self, only: PanelView | None = None) -> None:
        """Ask for a file name, and request the figure, or one panel of it, as it is zoomed now."""
        if not self.figure:
            return
        figure = self.as_zoomed(self.figure, only)
        name = re.sub(r"\W+", "-", figure.title.lower()).strip("-")
        if path := ask_target(self, "Save the plot", name, FILE_TYPES):
            self.save_requested.emit(figure, path)

    def as_zoomed(self, figure: Figure, only: PanelView | None = None) -> Figure:
        ranges = {view.panel: view.box.viewRange() for view in self.views}

        def zoomed(panel: Panel) -> Panel:
            x, y = ranges.get(panel) or (panel.x_range(), panel.y_range())
            return replace(panel, x=replace(panel.x, limits=(x[0], x[1])), y=replace(panel.y, limits=(y[0], y[1])))

        rows = ((only.panel,),) if only and only.panel else figure.rows
        return replace(figure, rows=tuple(tuple(map(zoomed, row)) for row in rows))

    def menu_at(self, position: QPoint) -> QMenu:
        menu = QMenu(self)
        menu.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        view = next((view for view in self.views if view.isVisible() and view.geometry().contains(position)), None)
        if self.figure and self.figure.editable:
            if view and (value := view.marked_value(position - view.pos())) is not None:
                nearest = min(self._marks, key=lambda mark: abs(mark - value))
                menu.addAction(f"Add a frequency at {value:.3g} Hz", lambda: self._set_marks([*self._marks, value]))
                remove = menu.addAction(f"Remove {nearest:.3g} Hz", lambda: self._remove_mark(nearest))
                remove.setEnabled(len(self._marks) > 1)
            menu.addAction("Find the frequencies from the data", lambda: self.frequencies_changed.emit(()))
            menu.addSeparator()
        menu.addAction("Reset the zoom", self.reset_zoom)
        menu.addAction("Save the figure…", lambda: self.save())
        if view:
            menu.addAction("Save this panel…", lambda: self.save(view))
        return menu

    def contextMenuEvent(self, event: QContextMenuEvent) -> None:
        if self.figure:
            self.menu_at(event.pos()).popup(event.globalPos())

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.fillRect(event.rect(), theme.background())

    def resizeEvent(self, event: QResizeEvent) -> None:
        self.show_figure(self.figure)

    def showEvent(self, event: QShowEvent) -> None:
        # All panels would otherwise be painted in one turn.
        for view in self.views:
            view.hide()
        self.show_figure(self.figure)

    def changeEvent(self, event: QEvent) -> None:
        if event.type() == QEvent.Type.PaletteChange:
            self.show_figure(self.figure)

    def _draw_next(self) -> None:
        if self.figure and self._waiting:
            index = self._waiting[0]
            if index == len(self.views):
                self._add_view()
                return
            panel, view = self.figure.panels[self._waiting.pop(0)], self.views[index]
            view.setGeometry(self._cells(self.figure)[index])
            view.show_panel(panel, self.figure.editable, self._zooms.get(panel.x))
            view.show_marks(self._marks, self.figure.editable)
            view.show()
        if not self._waiting:
            self._turns.stop()
            self.drawn.emit()

    def _add_view(self) -> None:
        view = PanelView(self)
        view.zoomed.connect(self._follow_zoom)
        view.mark_dragged.connect(self._follow_mark)
        view.mark_dropped.connect(self._settle_marks)
        view.double_clicked.connect(self._double_click)
        self.views.append(view)

    def _cells(self, figure: Figure) -> list[QRect]:
        top = self._legend.heightForWidth(self.width()) + 2 if figure.legend else 2
        self._legend.setGeometry(0, 0, self.width(), top)
        height = (self.height() - top - 2) // len(figure.rows)
        return [
            QRect(2 + column * (width := (self.width() - 2) // len(row)), top + number * height, width, height)
            for number, row in enumerate(figure.rows)
            for column in range(len(row))
        ]

    def _follow_zoom(self) -> None:
        source = self.sender()
        if not (self.figure and isinstance(source, PanelView) and source.panel and source.panel.x.linked):
            return
        axis, (low, high) = source.panel.x, source.box.viewRange()[0]
        self._zooms[axis] = low, high
        source.zoom_to((low, high))
        linked = [n for n, panel in enumerate(self.figure.panels) if panel.x == axis and panel is not source.panel]
        self._waiting += [index for index in linked if index not in self._waiting]
        self._turns.start()

    def _follow_mark(self, index: int, value: float) -> None:
        if index < len(self._marks):  # a new figure may arrive in the middle of a drag
            self._marks[index] = value
            self._show_marks()

    def _settle_marks(self) -> None:
        if self._marks:
            self._set_marks(self._marks)

    def _double_click(self, position: QPoint) -> None:
        """Add a frequency, or remove the one that is there; where there are none to edit, show all again."""
        view = self.sender()
        if not (self.figure and self.figure.editable and isinstance(view, PanelView) and view.panel):
            return self.reset_zoom()
        if (value := view.marked_value(position)) is None:
            return self.reset_zoom()
        low, high = view.box.viewRange()[0 if view.panel.x.marks else 1]
        nearest = min(self._marks, key=lambda mark: abs(mark - value))
        if abs(nearest - value) > NEAR_SHARE * (high - low):
            self._set_marks([*self._marks, value])
        elif len(self._marks) > 1:
            self._remove_mark(nearest)

    def _remove_mark(self, value: float) -> None:
        self._set_marks([mark for mark in self._marks if mark != value])

    def _set_marks(self, values: list[float]) -> None:
        self._marks = sorted({float(f"{value:.4g}") for value in values})  # the mouse is no finer
        self._show_marks()
        self.frequencies_changed.emit(tuple(self._marks))

    def _show_marks(self) -> None:
        for view in self.views:
            view.show_marks(self._marks, editable=True)


def _grid(figure: Figure | None) -> list[int]:
    return [len(row) for row in figure.rows] if figure else []


def _legend_text(entry: LegendEntry) -> str:
    glyph = GLYPHS[entry.style] * (2 if len(entry.inks) == 1 and entry.style != "points" else 1)
    sample = "".join(f"<span style='color: {theme.colour(ink).name()}'>{glyph}</span>" for ink in entry.inks)
    label = html.escape(entry.label).replace(" ", "&nbsp;")
    return f"{sample}&nbsp;<span style='color: {theme.foreground().name()}'>{label}</span>"
