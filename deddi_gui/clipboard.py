"""Tables to and from the clipboard, as the tab-separated text that spreadsheets and MATLAB exchange."""

from __future__ import annotations

import re
from collections.abc import Iterable

from PySide6.QtCore import QEvent, QObject, QPoint, Qt
from PySide6.QtGui import QKeyEvent, QKeySequence
from PySide6.QtWidgets import (
    QApplication,
    QCheckBox,
    QComboBox,
    QLabel,
    QLineEdit,
    QMenu,
    QTableWidget,
    QToolTip,
    QWidget,
)

from deddi_core.text import one_line
from deddi_gui.number_entry import NUMBER
from deddi_gui.tones import Tone

MARKS = "".join(tone.mark for tone in Tone) + "✎"
TICKS = {"yes": True, "no": False}
FORMULA = re.compile(r"""[=+\-@"]""")  # a spreadsheet runs a cell that starts so, or joins it to the next


def copy_rows(rows: Iterable[Iterable[str]]) -> None:
    QApplication.clipboard().setText("".join("\t".join(map(_inert, row)) + "\n" for row in rows))


def copy_table(table: QTableWidget, only: int | None = None) -> None:
    """The titles, and every row or `only` one."""
    columns = _columns(table)
    titles = [item.text() if (item := table.horizontalHeaderItem(column)) else "" for column in columns]
    rows = range(table.rowCount()) if only is None else [only]
    copy_rows([titles, *([_text(table, row, column) for column in columns] for row in rows)])


class TableClipboard(QObject):
    """Gives a table its Copy menu, and spreads cells that are pasted into one of its fields over those beyond it."""

    def __init__(self, table: QTableWidget) -> None:
        super().__init__(table)
        self._table = table
        table.setContextMenuPolicy(Qt.ContextMenuPolicy.CustomContextMenu)
        table.customContextMenuRequested.connect(self._offer)
        if isinstance(application := QApplication.instance(), QApplication):
            application.focusChanged.connect(self._watch)  # the fields come and go with the rows

    def paste(self, field: QWidget, text: str) -> list[str]:
        """Fill the cells from this field's on, and return the texts that found no place."""
        table = self._table
        corner = table.indexAt(field.mapTo(table.viewport(), field.rect().center()))
        columns = [column for column in _columns(table) if column >= corner.column()]
        left_out = []
        for row, line in enumerate(text.splitlines(), corner.row()):
            for place, word in enumerate(line.split("\t")):
                cell = table.cellWidget(row, columns[place]) if place < len(columns) else None
                if not _enter(_field(cell), word.strip()) and word.strip():
                    left_out.append(word)
        return left_out

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if not (isinstance(event, QKeyEvent) and event.type() == QEvent.Type.KeyPress and isinstance(watched, QWidget)):
            return False
        if not event.matches(QKeySequence.StandardKey.Paste):
            return False
        text = QApplication.clipboard().text().rstrip("\r\n")
        if not re.search(r"[\t\n]", text):
            return False
        if left_out := self.paste(watched, text):
            where = watched.mapToGlobal(watched.rect().bottomLeft())
            QToolTip.showText(where, f"{len(left_out)} of the pasted cells fitted no field, and were left out.")
        return True

    def _watch(self, _left: QWidget | None, entered: QWidget | None) -> None:
        if entered and self._table.viewport().isAncestorOf(entered):
            entered.installEventFilter(self)

    def _offer(self, position: QPoint) -> None:
        table = self._table
        menu = QMenu(table)
        menu.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        menu.addAction("Copy the table", lambda: copy_table(table))
        if (row := table.rowAt(position.y())) >= 0:
            menu.addAction("Copy this row", lambda: copy_table(table, row))
        menu.popup(table.viewport().mapToGlobal(position))


def _columns(table: QTableWidget) -> list[int]:
    return [column for column in range(table.columnCount()) if not table.isColumnHidden(column)]


def _inert(text: str) -> str:
    if NUMBER.fullmatch(number := text.replace("−", "-")):
        return number
    text = one_line(text)
    return "'" + text if FORMULA.match(text) else text


def _field(cell: QWidget | None) -> QWidget | None:
    """Return the field in a cell, whose widget may only hold it to centre it."""
    if cell is None or isinstance(cell, QComboBox | QLineEdit | QCheckBox | QLabel):
        return cell
    return next((child for child in cell.findChildren(QWidget) if isinstance(child, QLineEdit | QCheckBox)), None)


def _text(table: QTableWidget, row: int, column: int) -> str:
    """Return what a cell shows, be it a field or plain text, without the marks of its tone."""
    match _field(table.cellWidget(row, column)):
        case QComboBox() as box:
            return box.currentText()
        case QCheckBox() as tick:
            return "yes" if tick.isChecked() else "no"
        case QLineEdit() | QLabel() as line:
            return line.text()
    text = item.text() if (item := table.item(row, column)) else ""
    return text.strip(MARKS + " ") or text


def _enter(field: QWidget | None, text: str) -> bool:
    """Enter a text as if the user had typed or chosen it, and return whether the field took it."""
    if field is None or not field.isEnabled():
        return False
    match field:
        case QLineEdit() if not field.isReadOnly():
            field.selectAll()
            field.insert(text)
            field.editingFinished.emit()
        case QComboBox() if (index := field.findText(text, Qt.MatchFlag.MatchFixedString)) >= 0:
            field.setCurrentIndex(index)
            field.activated.emit(index)
        case QComboBox() if field.isEditable():
            field.setEditText(text)
        case QCheckBox() if text.lower() in TICKS:
            field.setChecked(TICKS[text.lower()])
        case _:
            return False
    return True
