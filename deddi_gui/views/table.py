"""The one kind of table in the window: read-only rows of text, of which only those that changed are redrawn."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from html import escape

from PySide6.QtCore import QModelIndex, QPersistentModelIndex, QSignalBlocker, Qt, Signal
from PySide6.QtGui import QPalette
from PySide6.QtWidgets import (
    QAbstractItemView,
    QFrame,
    QStyledItemDelegate,
    QStyleOptionViewItem,
    QTableWidget,
    QTableWidgetItem,
)

from deddi_gui import theme
from deddi_gui.clipboard import TableClipboard
from deddi_gui.sizes import GAP_PX, row_height
from deddi_gui.tones import Tone

DARK_CHECK_BOX_LIGHTNESS = 115  # per cent of a button's; any lighter, and the tick fades into its box
MOST_MEASURED_ROWS = 30  # for the columns' widths; 500 would take a visible moment


@dataclass(frozen=True)
class Cell:
    text: str
    tone: Tone | None = None
    tip: str = ""
    bold: bool = False
    checked: bool | None = None  # None for no check box


Row = tuple[Cell, ...]


class _Delegate(QStyledItemDelegate):
    """Keeps a cell's tone when its row is selected, and an empty check box visible on a dark desktop."""

    def initStyleOption(self, option: QStyleOptionViewItem, index: QModelIndex | QPersistentModelIndex) -> None:
        super().initStyleOption(option, index)
        palette = option.palette
        palette.setBrush(QPalette.ColorRole.HighlightedText, palette.text())
        if theme.is_dark():
            palette.setColor(QPalette.ColorRole.Base, palette.button().color().lighter(DARK_CHECK_BOX_LIGHTNESS))
        option.palette = palette


class Table(QTableWidget):
    chosen = Signal(int)  # a row, by the user
    ticked = Signal(int, bool)

    def __init__(self, name: str, wraps: bool = False) -> None:
        """The last column takes the spare width; if it `wraps`, rows grow to hold it."""
        super().__init__()
        self.setAccessibleName(name)
        self.rows: list[Row] = []
        self._titles: Sequence[str] = ()
        self._dark, self._wraps = theme.is_dark(), wraps
        self.setEditTriggers(QAbstractItemView.EditTrigger.NoEditTriggers)
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.setSelectionMode(QAbstractItemView.SelectionMode.SingleSelection)
        self.setHorizontalScrollMode(QAbstractItemView.ScrollMode.ScrollPerPixel)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setTabKeyNavigation(False)
        self.setItemDelegate(_Delegate(self))
        self.setShowGrid(False)
        self.setWordWrap(wraps)
        self.setAlternatingRowColors(True)
        self.verticalHeader().hide()
        self.verticalHeader().setDefaultSectionSize(row_height(self))
        header = self.horizontalHeader()
        header.setStretchLastSection(True)
        header.setDefaultSectionSize(header.minimumSectionSize())  # the least that the last column can take
        header.setHighlightSections(False)
        header.setDefaultAlignment(Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignVCenter)
        header.setResizeContentsPrecision(MOST_MEASURED_ROWS)
        if wraps:
            header.sectionResized.connect(self.resizeRowsToContents)
        TableClipboard(self)
        self.itemSelectionChanged.connect(self._report_choice)
        self.itemChanged.connect(self._report_tick)

    def show_rows(self, titles: Sequence[str], rows: Sequence[Row]) -> None:
        shown = self.rows if (titles, theme.is_dark()) == (self._titles, self._dark) else []
        if shown and shown == list(rows):
            return
        with QSignalBlocker(self):
            self.setColumnCount(len(titles))
            self.setHorizontalHeaderLabels(titles)
            self.setRowCount(len(rows))
            for index, row in enumerate(rows):
                if index >= len(shown) or row != shown[index]:
                    for column, cell in enumerate(row):
                        self.setItem(index, column, self._item(cell))
        self.rows = list(rows)
        self._titles = titles
        self._dark = theme.is_dark()
        for column in range(len(titles) - 1):
            needed = max(self.sizeHintForColumn(column), self.horizontalHeader().sectionSizeHint(column))
            if len(rows) > MOST_MEASURED_ROWS:
                longest = max((row[column] for row in rows), key=lambda cell: len(cell.text))
                box = 0 if longest.checked is None else row_height(self)
                needed = max(needed, self.fontMetrics().horizontalAdvance(longest.text) + box)
            self.setColumnWidth(column, needed + GAP_PX)
        if self._wraps:
            self.resizeRowsToContents()

    def hold_rows(self, rows: int) -> None:
        """Take the height of so many rows."""
        wide = self.horizontalHeader().length() > self.width()
        bar = self.horizontalScrollBar().sizeHint().height() if wide else 0
        head = self.horizontalHeader().sizeHint().height()
        self.setFixedHeight(head + rows * self.verticalHeader().defaultSectionSize() + bar)

    def point_at(self, row: int | None) -> None:
        """Select a row without reporting it as the user's choice."""
        if row != self.selected:
            self.updateGeometries()  # or a row that has just been added cannot be scrolled to
            with QSignalBlocker(self):
                self.setCurrentCell(-1 if row is None else row, 0)
            self.viewport().update()

    @property
    def selected(self) -> int | None:
        return next((index.row() for index in self.selectionModel().selectedRows()), None)

    def _item(self, cell: Cell) -> QTableWidgetItem:
        """Return the table's item for a cell, with its tip, tone, weight and check box."""
        item = QTableWidgetItem(cell.text)
        item.setFlags(Qt.ItemFlag.ItemIsEnabled | Qt.ItemFlag.ItemIsSelectable)
        if cell.tip:
            item.setToolTip(f"<p>{escape(cell.tip)}</p>")
        if cell.tone:
            item.setForeground(cell.tone.ink)
        if cell.bold:
            font = self.font()
            font.setBold(True)
            item.setFont(font)
        if cell.checked is not None:
            item.setFlags(item.flags() | Qt.ItemFlag.ItemIsUserCheckable)
            item.setCheckState(Qt.CheckState.Checked if cell.checked else Qt.CheckState.Unchecked)
        return item

    def _report_choice(self) -> None:
        if self.selected is not None:
            self.chosen.emit(self.selected)

    def _report_tick(self, item: QTableWidgetItem) -> None:
        self.rows[item.row()] = ()  # the box no longer shows what it was given
        self.ticked.emit(item.row(), item.checkState() == Qt.CheckState.Checked)
