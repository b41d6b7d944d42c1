"""The dialog that corrects a sensitivity or a polarity after the hits were taken."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterable

from PySide6.QtCore import Qt
from PySide6.QtWidgets import (
    QCheckBox,
    QDialog,
    QDialogButtonBox,
    QHBoxLayout,
    QHeaderView,
    QLabel,
    QSpinBox,
    QTableWidget,
    QTableWidgetItem,
    QVBoxLayout,
    QWidget,
)

from deddi_core.errors import DeddiError
from deddi_core.sessions.session import Entry, Session
from deddi_gui.clipboard import TableClipboard
from deddi_gui.sizes import DIALOG_SIZE_PX
from deddi_gui.tones import Tone
from deddi_gui.views.fields import NumberEdit, Remarks
from hardware.correction import Correction, adopt_setup, correct_hits, corrected_setup, in_use
from hardware.setup import Setup

COLUMNS = ("Channel", "Sensor", "In use", "True sensitivity", "Unit", "Polarity", "Readings")
CHANNEL, SENSOR, IN_USE, TRUE, UNIT, POLARITY, READINGS = range(len(COLUMNS))
INTRODUCTION = (
    "The hits' files stay as they were recorded. The session keeps the correction, and it can be changed again."
)


class SensitivityDialog(QDialog):
    """Once accepted, the session is corrected. `setup` is then the set-up to go on with, if that changed too."""

    def __init__(self, session: Session, parent: QWidget | None = None) -> None:
        super().__init__(parent)
        self.setWindowTitle("Correct a sensitivity")
        self.setup: Setup | None = None
        self._session = session
        self.first, self.last = QSpinBox(), QSpinBox()
        self.table = QTableWidget(0, len(COLUMNS))
        self.fields: list[tuple[NumberEdit, QCheckBox]] = []
        self.carry_on = QCheckBox("&Use the corrections for the next hits too")
        self.remarks = Remarks()
        self.buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Ok | QDialogButtonBox.StandardButton.Cancel)
        self.ok = self.buttons.button(QDialogButtonBox.StandardButton.Ok)
        self._lay_out()
        numbers = [entry.number for entry in session.entries] or [0]
        for box, number in ((self.first, numbers[0]), (self.last, numbers[-1])):
            box.setRange(numbers[0], numbers[-1])
            box.setValue(number)
            box.valueChanged.connect(self._choose_hits)
        self.carry_on.setChecked(True)
        self.buttons.accepted.connect(self.accept)
        self.buttons.rejected.connect(self.reject)
        self._choose_hits()
        width, height = DIALOG_SIZE_PX
        self.resize(width, height // 2)  # it has a table and no plot

    def accept(self) -> None:
        try:
            entries = self._entries()
            corrections = self._corrections()
            setup = self._next_setup(entries, corrections) if self.carry_on.isChecked() else None
            correct_hits(self._session, entries, corrections)
            if setup:
                self.setup = setup
                adopt_setup(self._session, setup, entries[-1])
        except DeddiError as error:
            # What was applied stays applied, so a second OK must not reverse it again.
            for _, reverse in self.fields:
                reverse.setChecked(False)
            self._check()
            self.remarks.say((Tone.BAD, str(error)))
            return
        super().accept()

    def _lay_out(self) -> None:
        self.table.setHorizontalHeaderLabels(COLUMNS)
        self.table.verticalHeader().hide()
        self.table.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        self.table.horizontalHeader().setSectionResizeMode(SENSOR, QHeaderView.ResizeMode.Stretch)
        self.table.setSelectionMode(QTableWidget.SelectionMode.NoSelection)
        TableClipboard(self.table)
        self.table.setTabKeyNavigation(False)
        hits = QHBoxLayout()
        for title, box in (("&Hits", self.first), ("&to", self.last)):
            label = QLabel(title)
            label.setBuddy(box)
            hits.addWidget(label)
            hits.addWidget(box)
        hits.addStretch()
        layout = QVBoxLayout(self)
        layout.addWidget(QLabel(INTRODUCTION, wordWrap=True))
        layout.addLayout(hits)
        for widget in (self.table, self.carry_on, self.remarks, self.buttons):
            layout.addWidget(widget)

    def _entries(self) -> list[Entry]:
        """Return the hits in the chosen range. Raises `DeddiError` if they cannot be corrected together."""
        if not self._session.writable:
            raise DeddiError("This session is open for reading only. Close the program that is writing to it.")
        # The recorder runs on meanwhile, and a hit that it adds has the same fault as the one before.
        last = math.inf if self.last.value() == self.last.maximum() else self.last.value()
        entries = [entry for entry in self._session.entries if self.first.value() <= entry.number <= last]
        if not entries:
            raise DeddiError("There is no hit to correct in this range.")
        for entry in entries:
            if _units(entry) != _units(entries[0]):
                raise DeddiError(
                    f"Hit {entry.number} has other channels or units than hit {entries[0].number}. "
                    f"Correct the hits before {entry.number} apart from the rest."
                )
        return entries

    def _corrections(self) -> list[Correction]:
        entered = [(edit.optional_number(), reverse.isChecked()) for edit, reverse in self.fields]
        return [Correction(row, *fields) for row, fields in enumerate(entered) if fields != (None, False)]

    def _next_setup(self, entries: list[Entry], corrections: list[Correction]) -> Setup | None:
        """Return the set-up for the hits to come, if the correction reaches the newest hit."""
        if self.last.value() == self.last.maximum():
            with contextlib.suppress(DeddiError):
                return corrected_setup(self._session, entries[-1], corrections)
        return None

    def _choose_hits(self) -> None:
        with contextlib.suppress(DeddiError):
            self.carry_on.setVisible(self._next_setup(self._entries(), []) is not None)
        self._check()

    def _check(self) -> None:
        self.ok.setEnabled(False)
        try:
            entries = self._entries()
            self._show_channels(entries)
            corrections = self._corrections()
        except DeddiError as error:
            self.remarks.say((Tone.BAD, str(error)))
            return
        for correction in corrections:
            self._put(correction.row, READINGS, f"× {_span(map(correction.factor, entries))}")
        self.ok.setEnabled(bool(corrections))
        unscaled = any(channel.sensitivity is None for channel in entries[0].channels)
        hint = "A channel with no recorded sensitivity counts as 1: enter 1.05 if it reads 5 % too high."
        if unscaled:
            self.remarks.say((Tone.QUIET, hint))
        else:
            self.remarks.say()

    def _show_channels(self, entries: list[Entry]) -> None:
        channels = entries[0].channels
        if len(channels) != len(self.fields):
            self._make_rows(len(channels))
        for row, channel in enumerate(channels):
            present = [in_use(entry, row) for entry in entries]
            self._put(row, CHANNEL, channel.name)
            self._put(row, SENSOR, ", ".join(dict.fromkeys(entry.channels[row].sensor for entry in entries)))
            self._put(row, IN_USE, _span(map(abs, present)) + (", reversed" if min(present) < 0 else ""))
            self._put(row, UNIT, channel.sensitivity_unit)
            self._put(row, READINGS, "")

    def _make_rows(self, count: int) -> None:
        self.table.setRowCount(count)
        self.fields = [(NumberEdit("true sensitivity", "unchanged"), QCheckBox("Reverse")) for _ in range(count)]
        for row, (edit, reverse) in enumerate(self.fields):
            self.table.setCellWidget(row, TRUE, edit)
            self.table.setCellWidget(row, POLARITY, reverse)
            edit.textChanged.connect(self._check)
            reverse.toggled.connect(self._check)

    def _put(self, row: int, column: int, text: str) -> None:
        item = QTableWidgetItem(text)
        item.setFlags(Qt.ItemFlag.ItemIsEnabled)
        self.table.setItem(row, column, item)


def _units(entry: Entry) -> list[str]:
    return [channel.sensitivity_unit for channel in entry.channels]


def _span(values: Iterable[float]) -> str:
    ordered = sorted(values)
    return " to ".join(dict.fromkeys(f"{value:.5g}" for value in (ordered[0], ordered[-1])))
