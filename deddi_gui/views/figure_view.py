"""A figure in the window: its legend and its panels, with a cursor, linked zoom, and a menu to copy and save."""

from __future__ import annotations

import html
import itertools
import re
from dataclasses import replace
from functools import partial

from PySide6.QtCore import QEvent, QPoint, QRect, Qt, QTimer, Signal
from PySide6.QtGui import QContextMenuEvent, QPainter, QPaintEvent, QResizeEvent, QShowEvent
from PySide6.QtWidgets import QApplication, QLabel, QMenu, QWidget

from deddi_core.figures.description import Axis, Figure, LegendEntry, Panel, Span
from deddi_core.figures.reading import counterpart, read_out, table_of
from deddi_gui import theme
from deddi_gui.clipboard import copy_rows
from deddi_gui.sizes import CLICK_REACH_PX, GAP_PX, NARROW_GAP_PX, SMALL_FONT, SMALLEST_PLOT_PX
from deddi_gui.tones import Tone
from deddi_gui.views.figure_marks import Marks
from deddi_gui.views.figure_panel import PanelView
from deddi_gui.views.save_as import ask_target
from deddi_gui.views.widgets import Aside, scaled

FILE_TYPES = {".png": "PNG image", ".svg": "SVG drawing", ".pdf": "PDF document"}
GLYPHS = {"line": "━", "dashed": "╌", "dotted": "··", "points": "●", "cloud": "•", "area": "█"}
GLYPHS |= {"crosses": "×", "rings": "○", "band": "░"}
USAGE = "Drag to zoom · Shift+drag to pan · double-click to reset · click for differences · right-click to copy"
PANEL_PAUSE_MS = 1  # between panels; the least that lets each be painted in its own turn of the event loop


class FigureView(QWidget):
    """Draws one panel in each turn of the event loop, so that no figure holds the window up."""

    frequencies_changed = Signal(tuple)  # Hz, rising; empty to have them found from the data again
    region_changed = Signal(str, object)  # a region's setting, and its span; None to have it found again
    save_requested = Signal(object, object)  # the arguments of `save_figure`, which is too slow for this thread
    picked = Signal(float, float)  # as a panel's, if `picks`
    drawn = Signal()

    def __init__(self, parent: QWidget | None = None) -> None:
        super().__init__(parent)
        self.figure: Figure | None = None
        self.picks = False
        self.views: list[PanelView] = []
        self._waiting: list[int] = []
        self._marks = Marks(self)
        self._marks.moved.connect(self._show_marks)
        self._marks.settled.connect(self.frequencies_changed)
        self._boxes: dict[Panel, tuple[Span, Span | None]] = {}  # the zoom of single panels in this figure
        self.read_out = Aside(self, Qt.AlignmentFlag.AlignLeft)
        self.read_out.setFont(scaled(self.font(), SMALL_FONT, bold=False))
        self._zooms: dict[Axis, Span] = {}  # outlives a figure, so that the time axis is the same in every step
        self._legend = QLabel(self, textFormat=Qt.TextFormat.RichText, alignment=Qt.AlignmentFlag.AlignCenter)
        self._legend.setWordWrap(True)
        self._turns = QTimer(self, interval=PANEL_PAUSE_MS)
        self._turns.timeout.connect(self._draw_next)
        self.setMinimumSize(*SMALLEST_PLOT_PX)

    @property
    def drawing(self) -> bool:
        return bool(self._waiting)

    @property
    def _usage(self) -> str:
        return USAGE.replace("for differences", "to add or drop") if self.picks else USAGE

    def show_figure(self, figure: Figure | None) -> None:
        """Start to draw a figure, or clear the view."""
        same_grid = _grid(figure) == _grid(self.figure)
        self.figure = figure
        panels = figure.panels if figure else []
        self._boxes = {panel: box for panel, box in self._boxes.items() if panel in panels}
        self.read_out.say(Tone.QUIET, self._usage if figure else "")
        self._marks.values = list(next((marks for panel in panels if (marks := panel.x.marks or panel.y.marks)), ()))
        self._legend.setText(" &nbsp; ".join(map(_legend_text, figure.legend)) if figure else "")
        if figure:
            self._cells(figure)  # places the legend and the read-out before the first panel is drawn
        if not same_grid:
            for view in self.views:
                view.hide()
        self._waiting = list(range(len(panels)))
        self._turns.start()

    def reset_zoom(self) -> None:
        self._zooms.clear()
        self._boxes.clear()
        for view in self.views:
            view.reading.reference = None
        self.show_figure(self.figure)

    def save(self, only: PanelView | None = None) -> None:
        """Ask for a file name, and request the figure, or one panel of it, as it is zoomed now."""
        if not self.figure:
            return
        figure = self.as_zoomed(self.figure, only)
        name = re.sub(r"\W+", "-", figure.title.lower()).strip("-")
        if path := ask_target(self, "Save the plot", name, FILE_TYPES):
            self.save_requested.emit(figure, path)

    def copy_picture(self, only: PanelView | None = None) -> None:
        for view in self.views:
            view.reading.show(None)
        whole = QRect(0, 0, self.width(), self.read_out.y())
        QApplication.clipboard().setPixmap(self.grab(only.geometry() if only else whole))

    def copy_numbers(self, only: PanelView | None = None) -> None:
        if self.figure:
            copy_rows(table_of(self.as_zoomed(self.figure, only).panels))

    def as_zoomed(self, figure: Figure, only: PanelView | None = None) -> Figure:
        """Return the figure, or `only` one panel of it, with the ranges that are in view as its limits."""
        ranges = {view.panel: (view.x_span, view.box.viewRange()[1]) for view in self.views}

        def zoomed(panel: Panel) -> Panel:
            x, y = ranges.get(panel) or (panel.x_range(), panel.y_range())
            return replace(panel, x=replace(panel.x, limits=(x[0], x[1])), y=replace(panel.y, limits=(y[0], y[1])))

        rows = ((only.panel,),) if only and only.panel else figure.rows
        heights = () if only else figure.heights
        return replace(figure, rows=tuple(tuple(map(zoomed, row)) for row in rows), heights=heights)

    def menu_at(self, position: QPoint) -> QMenu:
        """Return the context menu for a place in the figure."""
        menu = QMenu(self)
        menu.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        view = next((view for view in self.views if view.isVisible() and view.geometry().contains(position)), None)
        if self.figure and self.figure.editable:
            self._marks.offer(menu, view.marked_value(position - view.pos()) if view else None)
        if view and view.panel and (region := view.panel.region):
            menu.addAction(
                f"Find the {region.label} from the data", lambda: self.region_changed.emit(region.setting, None)
            )
        menu.addAction("Reset the zoom", self.reset_zoom)
        for name, only in {"the figure": None, **({"this panel": view} if view else {})}.items():
            menu.addSeparator()
            menu.addAction(f"Copy {name} as a picture", partial(self.copy_picture, only))
            menu.addAction(f"Copy {name} as numbers", partial(self.copy_numbers, only))
            menu.addAction(f"Save {name}…", partial(self.save, only))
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
            view.picks = self.picks
            view.show_panel(panel, self.figure.editable, *self._boxes.get(panel, (self._zooms.get(panel.x), None)))
            view.show_marks(self._marks.values, self.figure.editable)
            view.show()
        if not self._waiting:
            self._turns.stop()
            self.drawn.emit()

    def _add_view(self) -> None:
        view = PanelView(self)
        view.zoomed.connect(self._follow_zoom)
        view.mark_dragged.connect(self._marks.drag)
        view.mark_dropped.connect(self._marks.drop)
        view.picked.connect(self.picked)
        view.pointed.connect(self._read)
        view.region_dropped.connect(self._drop_region)
        view.double_clicked.connect(self._double_click)
        self.views.append(view)

    def _cells(self, figure: Figure) -> list[QRect]:
        """Return each panel's rectangle. The legend is placed above them, and the read-out below."""
        top = NARROW_GAP_PX
        if figure.legend:
            top += self._legend.heightForWidth(self.width())
        self._legend.setGeometry(0, 0, self.width(), top)
        foot = self.read_out.fontMetrics().height() + NARROW_GAP_PX
        self.read_out.setGeometry(GAP_PX, self.height() - foot, self.width() - 2 * GAP_PX, foot)
        shares = list(itertools.accumulate(figure.heights or [1] * len(figure.rows), initial=0))
        edges = [top + share * (self.height() - top - foot) // shares[-1] for share in shares]
        cells = []
        for row, (upper, lower) in zip(figure.rows, itertools.pairwise(edges), strict=True):
            width = (self.width() - NARROW_GAP_PX) // len(row)
            cells += [QRect(NARROW_GAP_PX + column * width, upper, width, lower - upper) for column in range(len(row))]
        return cells

    def _follow_zoom(self, x: Span, y: Span | None) -> None:
        source = self.sender()
        if not (self.figure and isinstance(source, PanelView) and (own := source.panel)):
            return
        source.zoom_to(x, y)
        if own.x.linked:
            self._zooms[own.x] = x = source.x_span
            self._boxes = {panel: box for panel, box in self._boxes.items() if panel.x != own.x}
            linked = [n for n, panel in enumerate(self.figure.panels) if panel.x == own.x and panel is not own]
            self._waiting += [index for index in linked if index not in self._waiting]
            self._turns.start()
        self._boxes[own] = x, y

    def _read(self) -> None:
        """Say what is under the cursor, in its panel and in those above and below that show the same curve."""
        source = self.sender()
        if not (isinstance(source, PanelView) and (own := source.panel)):
            return
        point, others = source.reading.point, []
        for view in self.views:
            if view is not source and view.isVisible() and view.panel and view.x() == source.x():
                is_other_aspect = view.panel.x == own.x and view.panel.y != own.y
                same_sample = counterpart(view.panel, point) if point and is_other_aspect else None
                if same_sample:
                    others.append((view.panel, same_sample))
                if same_sample or view.reading.point:
                    view.reading.show(same_sample)
        if point:
            self.read_out.say(None, read_out(own, point, source.reading.reference, others))
        else:
            self.read_out.say(Tone.QUIET, self._usage)

    def _drop_region(self) -> None:
        view = self.sender()
        if isinstance(view, PanelView) and view.edges and view.panel and (region := view.panel.region):
            low, high = view.edges.span
            if low < high:
                self.region_changed.emit(region.setting, (low, high))
            else:
                view.edges.show(region, view.panel.data_range())

    def _double_click(self, position: QPoint) -> None:
        """Add a frequency, or remove the one that is there; where there are none to edit, show all again."""
        view = self.sender()
        if not (self.figure and self.figure.editable and isinstance(view, PanelView) and view.panel):
            return self.reset_zoom()
        if (value := view.marked_value(position)) is None:
            return self.reset_zoom()
        across, up = view.box.viewPixelSize()
        hertz_per_pixel = across if view.panel.x.marks else up
        self._marks.toggle(value, CLICK_REACH_PX * hertz_per_pixel)

    def _show_marks(self) -> None:
        for view in self.views:
            view.show_marks(self._marks.values, editable=True)


def _grid(figure: Figure | None) -> list[int]:
    return [len(row) for row in figure.rows] if figure else []


def _legend_text(entry: LegendEntry) -> str:
    glyph = GLYPHS[entry.style]
    if len(entry.inks) == 1 and entry.style not in ("points", "crosses", "rings"):
        glyph *= 2
    sample = "".join(f"<span style='color: {theme.colour(ink).name()}'>{glyph}</span>" for ink in entry.inks)
    label = html.escape(entry.label).replace(" ", "&nbsp;")
    return f"{sample}&nbsp;<span style='color: {theme.foreground().name()}'>{label}</span>"
