"""The pages of the comparison: a table, the overlaid responses, and the notes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from html import escape
from typing import Any

from PySide6.QtCore import QAbstractTableModel, QEvent, QModelIndex, QPersistentModelIndex, Qt
from PySide6.QtGui import QAction, QGuiApplication, QKeySequence, QResizeEvent
from PySide6.QtWidgets import QCheckBox, QComboBox, QHBoxLayout, QLabel, QTableView, QTextBrowser, QWidget

from deddi_core.analysis.advice import GOOD_R_SQUARED, POOR_R_SQUARED
from deddi_core.comparison.figures import overlay_figures
from deddi_core.comparison.results import Comparison
from deddi_core.export.blocks import Paragraph, Table, text_of
from deddi_core.export.tables import score_places
from deddi_core.figures.panels import subject_of
from deddi_core.settings import METHODS
from deddi_core.text import without_options
from deddi_gui.sizes import GAP_PX, WIDE_GAP_PX, row_height
from deddi_gui.tones import Tone
from deddi_gui.views import widgets
from deddi_gui.views.figure_view import FigureView
from deddi_gui.views.table import MOST_MEASURED_ROWS

Index = QModelIndex | QPersistentModelIndex
Tones = Mapping[tuple[int, int], Tone]  # by row and column
Role = Qt.ItemDataRole


def score_tones(comparison: Comparison | None) -> Tones:
    """Return the tones for the table of R², which has a row for each hit and DOF. Good values stay plain."""
    if not comparison:
        return {}
    tones = {}
    for column, (outcome, _) in enumerate(comparison.models, 1):
        for row, (hit, dof) in enumerate(score_places(comparison)):
            score = outcome.scores[hit]
            if score.diverged or score.r_squared[dof - 1] < POOR_R_SQUARED:
                tones[row, column] = Tone.BAD
            elif score.r_squared[dof - 1] < GOOD_R_SQUARED:
                tones[row, column] = Tone.WARN
    return tones


class _Cells(QAbstractTableModel):
    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.table = Table("", (), ())
        self.tones: Tones = {}

    def rowCount(self, parent: Index | None = None) -> int:
        return len(self.table.rows)

    def columnCount(self, parent: Index | None = None) -> int:
        return len(self.table.header)

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = Role.DisplayRole) -> Any:
        wanted = role == Role.DisplayRole and orientation == Qt.Orientation.Horizontal
        return self.table.header[section] if wanted else None

    def data(self, index: Index, role: int = Role.DisplayRole) -> Any:
        tone = self.tones.get((index.row(), index.column()))
        if role == Role.DisplayRole:
            return text_of(self.table.rows[index.row()][index.column()]) + (f"  {tone.mark}" if tone else "")
        return tone.ink if tone and role == Role.ForegroundRole else None


class TablePage(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.cells = _Cells(self)
        self.view = QTableView(wordWrap=False, showGrid=False)
        self.view.setFrameShape(QTableView.Shape.NoFrame)
        self.view.setAlternatingRowColors(True)
        self.view.setModel(self.cells)
        self.view.verticalHeader().hide()
        self.view.verticalHeader().setDefaultSectionSize(row_height(self))
        self.view.horizontalHeader().setResizeContentsPrecision(MOST_MEASURED_ROWS)
        self.view.horizontalHeader().setDefaultAlignment(Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignVCenter)
        self.view.setHorizontalScrollMode(QTableView.ScrollMode.ScrollPerPixel)
        self.caption = QLabel(textFormat=Qt.TextFormat.PlainText, wordWrap=True)
        copy = QAction("Copy the table", self)
        copy.setShortcut(QKeySequence.StandardKey.Copy)
        copy.setShortcutContext(Qt.ShortcutContext.WidgetShortcut)
        copy.triggered.connect(self.copy)
        self.view.addAction(copy)
        self.view.setContextMenuPolicy(Qt.ContextMenuPolicy.ActionsContextMenu)
        self.setLayout(widgets.column(self.view, self.caption, stretch=self.view))

    def show_table(self, table: Table | None, tones: Tones | None = None) -> None:
        self.cells.beginResetModel()
        self.cells.table = table or Table("", (), ())
        self.cells.tones = tones or {}
        self.cells.endResetModel()
        grades = f" {Tone.WARN.mark} is under {GOOD_R_SQUARED:g}, and {Tone.BAD.mark} under {POOR_R_SQUARED:g}."
        self.caption.setText(self.cells.table.caption + (grades if tones else ""))
        self._fit_columns()

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._fit_columns()

    def _fit_columns(self) -> None:
        """Each column takes what it needs, and some of any width that is left."""
        self.view.resizeColumnsToContents()
        columns = range(self.cells.columnCount())
        scroll_bar = self.view.verticalScrollBar().sizeHint().width()
        spare = max(0, self.width() - scroll_bar - GAP_PX - sum(map(self.view.columnWidth, columns)))
        for column in columns:
            padding = min(2 * WIDE_GAP_PX, spare // len(columns))
            self.view.setColumnWidth(column, self.view.columnWidth(column) + padding)

    def copy(self) -> None:
        rows = (self.cells.table.header, *self.cells.table.rows)
        QGuiApplication.clipboard().setText("\n".join("\t".join(map(text_of, row)) for row in rows))


class ResponsesPage(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self._comparison: Comparison | None = None
        self.view = FigureView(self)
        self.hit_choice = QComboBox()
        self.dof_choice = QComboBox()
        self.boxes = {method: QCheckBox(method) for method in METHODS}
        controls = QHBoxLayout()
        for choice in (self.hit_choice, self.dof_choice):
            choice.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToContents)
            choice.activated.connect(self._draw)
            controls.addWidget(choice)
        for box in self.boxes.values():
            box.setChecked(True)
            box.toggled.connect(self._draw)
            controls.addWidget(box)
        controls.addStretch()
        self.setLayout(widgets.column(controls, self.view, stretch=self.view))

    def show_comparison(self, comparison: Comparison | None) -> None:
        self._comparison = comparison
        records = comparison.records if comparison else ()
        _refill(self.hit_choice, [subject_of(record.hit, record.peak_force, False) for record in records])
        for method, box in self.boxes.items():
            box.setVisible(bool(comparison and any(outcome.method == method for outcome, _ in comparison.models)))
        self._draw()

    def _draw(self) -> None:
        figures = []
        if comparison := self._comparison:
            methods = [method for method, box in self.boxes.items() if box.isChecked()]
            figures = overlay_figures(comparison, comparison.records[self.hit_choice.currentIndex()], methods)
        _refill(self.dof_choice, [figure.title.rpartition(", ")[2] for figure in figures])
        self.dof_choice.setVisible(len(figures) > 1)
        self.hit_choice.setVisible(bool(figures))
        self.view.show_figure(figures[self.dof_choice.currentIndex()] if figures else None)


class NotesPage(QTextBrowser):
    def __init__(self) -> None:
        super().__init__()
        self._remarks: Sequence[Paragraph] = ()

    def show_remarks(self, remarks: Sequence[Paragraph]) -> None:
        self._remarks = remarks
        texts = (
            Tone.WARN.html(f"{Tone.WARN.mark} {r.text}") if r.caution else escape(without_options(r.text))
            for r in remarks
        )
        self.setHtml("".join(f"<p>{text}</p>" for text in texts))

    def changeEvent(self, event: QEvent) -> None:
        super().changeEvent(event)
        if event.type() == QEvent.Type.PaletteChange:
            self.show_remarks(self._remarks)


def _refill(choice: QComboBox, items: list[str]) -> None:
    """Keep the user's choice while more methods arrive."""
    chosen = choice.currentText()
    choice.clear()
    choice.addItems(items)
    choice.setCurrentIndex(items.index(chosen) if chosen in items else 0)
