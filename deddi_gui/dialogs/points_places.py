"""The other two tabs of the points dialog: where the hits so far were made, and where those to come will be."""

from __future__ import annotations

import functools
import re
from collections.abc import Iterable, Sequence
from dataclasses import replace

from PySide6.QtCore import QSignalBlocker, Qt, Signal
from PySide6.QtGui import QKeyEvent, QKeySequence
from PySide6.QtWidgets import (
    QApplication,
    QFormLayout,
    QGroupBox,
    QLineEdit,
    QPlainTextEdit,
    QSpinBox,
    QTableWidget,
    QTableWidgetItem,
    QWidget,
)

from deddi_core.errors import DeddiError
from deddi_core.records.assignment import drives_in_order
from deddi_core.records.dof import Dof
from deddi_core.records.geometry import Geometry
from deddi_core.records.roving import HITS_PER_POINT, Plan
from deddi_core.sessions.entry import Entry
from deddi_gui.sizes import GAP_PX, LONG_FIELD_DIGITS, SHORT_FIELD_DIGITS, digits_width, row_height
from deddi_gui.views.fields import labelled
from deddi_gui.views.widgets import button, column, row

HIT_COLUMNS = ("Hit", "From", "Struck at", "Sensors at")
NUMBER_COLUMN, ORIGIN_COLUMN, STRUCK_COLUMN, SENSORS_COLUMN = range(len(HIT_COLUMNS))  # the last two can be edited


class _PastingTable(QTableWidget):
    """Spreads a pasted column or two over the cells from the current one on."""

    pasted = Signal()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if not event.matches(QKeySequence.StandardKey.Paste):
            return super().keyPressEvent(event)
        with QSignalBlocker(self):
            for line, text in enumerate(QApplication.clipboard().text().splitlines(), max(self.currentRow(), 0)):
                for place, word in enumerate(text.split("\t", 1), max(self.currentColumn(), STRUCK_COLUMN)):
                    if item := self.item(line, place):
                        item.setText(word.replace("\t", ", "))
        self.pasted.emit()


class HitPlaces(QWidget):
    changed = Signal()
    in_order_wanted = Signal()

    def __init__(self, entries: Sequence[Entry]) -> None:
        super().__init__()
        self._entries, self._edited = entries, False
        self.changed.connect(lambda: setattr(self, "_edited", True))
        self.table = _PastingTable(len(entries), len(HIT_COLUMNS))
        self.sensors = QLineEdit()
        self.table.setAccessibleName("points of the hits")
        self.table.setHorizontalHeaderLabels(HIT_COLUMNS)
        self.table.verticalHeader().hide()
        self.table.verticalHeader().setDefaultSectionSize(row_height(self))
        self.table.horizontalHeader().setStretchLastSection(True)
        for line, entry in enumerate(entries):
            texts = str(entry.number), entry.origin, str(entry.drive_dof), _written(entry.response_dofs)
            for place, text in enumerate(texts):
                item = QTableWidgetItem(text)
                if place < STRUCK_COLUMN:
                    item.setFlags(Qt.ItemFlag.ItemIsEnabled)
                self.table.setItem(line, place, item)
        self.table.setColumnWidth(NUMBER_COLUMN, digits_width(self, SHORT_FIELD_DIGITS))
        self.table.setColumnWidth(ORIGIN_COLUMN, digits_width(self, LONG_FIELD_DIGITS))
        self.sensors.setPlaceholderText("in the order of the channels: 2+Z, 20+Z")
        in_order = button("Points in order", self.in_order_wanted.emit, tip="Share the hits among the points in turn")
        top = row(in_order, labelled("&Sensors of all hits", self.sensors), self.sensors)
        self.setLayout(column(top, self.table, margin=GAP_PX))
        self.sensors.textEdited.connect(self._place_sensors)
        self.table.itemChanged.connect(self.changed)
        self.table.pasted.connect(self.changed)

    @property
    def unplaced(self) -> bool:
        """Whether there are several hits with a force, of which none has a point."""
        struck = [line for line, entry in enumerate(self._entries) if entry.peak_force and not entry.base]
        return len(struck) > 1 and not any(Dof.parse(self._text(line, STRUCK_COLUMN)).point for line in struck)

    def assign_in_order(self, geometry: Geometry) -> None:
        """Share the hits among the points; if they do not come out even, the ticked ones. Raises `DeddiError`."""
        try:
            drives = drives_in_order({entry.number: entry.origin for entry in self._entries}, geometry)
        except DeddiError:
            drives = drives_in_order({e.number: e.origin for e in self._entries if e.included}, geometry)
        self._fill(STRUCK_COLUMN, [str(drives.get(entry.number, "")) for entry in self._entries])

    def entered(self, geometry: Geometry | None) -> tuple[dict[int, Dof | None], dict[int, tuple[Dof, ...]]]:
        """Return the struck points and the sensors that were changed, by hit. Raises `DeddiError`."""
        drives: dict[int, Dof | None] = {}
        sensors: dict[int, tuple[Dof, ...]] = {}
        read_sensors = functools.cache(functools.partial(_sensors, geometry=geometry))  # most hits share theirs
        for line, entry in enumerate(self._entries if self._edited else ()):
            struck = self._text(line, STRUCK_COLUMN)
            measured = self._text(line, SENSORS_COLUMN)
            try:
                if struck != str(entry.drive_dof):
                    drives[entry.number] = _dof(struck, geometry) if struck else None
                if measured != _written(entry.response_dofs):
                    sensors[entry.number] = read_sensors(measured, entry.dofs, known=entry.response_dofs)
            except DeddiError as error:
                raise DeddiError(f"Hit {entry.number}: {error}") from None
        return drives, sensors

    def _text(self, line: int, place: int) -> str:
        return item.text().strip() if (item := self.table.item(line, place)) else ""

    def _place_sensors(self, text: str) -> None:
        self._fill(SENSORS_COLUMN, [text.strip() or _written(entry.response_dofs) for entry in self._entries])

    def _fill(self, place: int, texts: Sequence[str]) -> None:
        with QSignalBlocker(self.table):
            for line, text in enumerate(texts):
                if item := self.table.item(line, place):
                    item.setText(text)
        self.changed.emit()


class PlanForm(QGroupBox):
    changed = Signal()

    def __init__(self, plan: Plan | None, geometry: Geometry | None, dofs: int) -> None:
        """`dofs` is the number of sensors, or 0 if it is not known yet."""
        super().__init__("&Guide me from point to point", checkable=True, checked=plan is not None, flat=True)
        self._plan, self._dofs = plan, dofs
        self.hits = QSpinBox(minimum=1, maximum=99, value=plan.hits_per_point if plan else HITS_PER_POINT)
        self.drives = QPlainTextEdit(tabChangesFocus=True)
        self.drives.setPlaceholderText("Every point of the geometry, in order. For roving sensors, name one: 1+Z")
        self.setups = QPlainTextEdit(tabChangesFocus=True)
        self.setups.setPlaceholderText(
            "As the rig's set-up says. Or name them in the order of the channels: 2+Z, 20+Z\n"
            "For roving sensors, give a row for each set-up."
        )
        if plan and not (geometry and plan.drives == geometry.dofs):
            self.drives.setPlainText(_written(plan.drives))
        self.setups.setPlainText("\n".join(map(_written, plan.setups if plan else ())))
        form = QFormLayout(self)
        form.addRow("Accepted &hits at each", self.hits)
        form.addRow("S&trike", self.drives)
        form.addRow("S&ensors at", self.setups)
        for edited in (self.toggled, self.hits.valueChanged, self.drives.textChanged, self.setups.textChanged):
            edited.connect(self.changed)

    def entered(self, geometry: Geometry | None) -> Plan | None:
        """Return the plan, which keeps its place if its points are the same. Raises `DeddiError`."""
        if not self.isChecked():
            return None
        drives, setups = [], []
        for number, name in enumerate(_names(self.drives.toPlainText()), 1):
            try:
                drives.append(_dof(name, geometry))
            except DeddiError as error:
                raise DeddiError(f"Entry {number} of the points to strike: {error}") from None
        for number, line in enumerate(self.setups.toPlainText().splitlines(), 1):
            try:
                if line.strip():
                    setups.append(_sensors(line, self._dofs, geometry))
            except DeddiError as error:
                raise DeddiError(f"Row {number} of the sensors: {error}") from None
        plan = Plan(tuple(drives) or (geometry.dofs if geometry else ()), tuple(setups), self.hits.value())
        if self._plan and self._plan.stops == plan.stops:
            return replace(self._plan, hits_per_point=plan.hits_per_point)
        return plan


def _written(dofs: Iterable[Dof]) -> str:
    return ", ".join(map(str, dofs))


def _names(text: str) -> list[str]:
    """Return the names in a list. A space parts two only after a direction, since a name may hold spaces."""
    return [name.strip() for name in re.split(r"[,;\t\n]|(?<=[+\-\d][XYZxyz]) ", text) if name.strip()]


def _dof(name: str, geometry: Geometry | None) -> Dof:
    dof = Dof.parse(name)
    return geometry.completed(dof) if geometry else dof


def _sensors(text: str, count: int, geometry: Geometry | None, known: Sequence[Dof] = ()) -> tuple[Dof, ...]:
    """Return the sensors' DOFs. One that is `known` already need not be on the geometry."""
    unchanged = {str(dof): dof for dof in known}
    dofs = tuple(unchanged.get(name) or _dof(name, geometry) for name in _names(text))
    if dofs and count and len(dofs) != count:
        raise DeddiError(f"{len(dofs)} points are named for {count} sensors. Name one for each, with commas between.")
    if len(set(dofs)) < len(dofs):
        raise DeddiError("Two sensors have one point and one direction. Give each its own.")
    return dofs
