"""The channel table of the set-up dialog."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import count

from PySide6.QtCore import QObject, Signal
from PySide6.QtWidgets import QHeaderView, QTableWidget, QToolButton, QWidget

from deddi_core.errors import DeddiError
from deddi_gui.clipboard import TableClipboard
from deddi_gui.views.fields import Choice, NumberEdit
from hardware.sensors import UNITS, Sensor, presets
from hardware.setup import ACCELEROMETER, HAMMER, Input

COLUMNS = {
    "Input": "The terminal on the device, such as ai0, or on another module, such as cDAQ1Mod2/ai0",
    "Role": "The force of the hammer or shaker, the response of one DOF, or the acceleration of a shaking table",
    "DOF": "The DOF that is measured, or struck",
    "Sensor": "A preset, or any name, such as the model and serial number",
    "Sensitivity": "From the sensor's calibration sheet",
    "Unit": "As printed on the calibration sheet",
    "Signal": "IEPE (ICP) sensors are powered by the device",
    "Range (±V)": "The sensor's largest linear output",
    "Polarity": "Reversed for a sensor that points against the hit",
    "Mass (kg)": "Optional. Of the DOF, with its sensor",
    "": "",
}
SENSOR_COLUMN = list(COLUMNS).index("Sensor")
FORCE, RESPONSE, BASE = "force", "response", "base"
# In each row's list; a longer table offers one for each row. A DOF can then be chosen before its channel is added.
FEWEST_OFFERED_DOFS = 12


class Row(QObject):
    changed = Signal()
    removed = Signal()

    def __init__(self, entry: Input, dofs: int, parent: QObject) -> None:
        super().__init__(parent)
        self._dofs = max(dofs, entry.dof or 0)  # how many are offered
        self.terminal = Choice("input")
        self.role = Choice("role", {role.title(): role for role in (FORCE, RESPONSE, BASE)})
        self.dof = Choice("DOF")
        self.sensor = Choice("sensor")
        self.sensitivity = NumberEdit("sensitivity")
        self.unit = Choice("unit")
        self.iepe = Choice("signal", {"IEPE": True, "Voltage": False})
        self.range = NumberEdit("range")
        self.polarity = Choice("polarity", {"Normal": 1, "Reversed": -1})
        self.mass = NumberEdit("mass")
        self.remove = QToolButton()
        self.remove.setText("✕")
        self.remove.setToolTip("Remove this channel")
        self.terminal.setEditable(True)
        self.sensor.setEditable(True)
        self._show(entry)

        self.role.currentIndexChanged.connect(self._change_role)
        self.sensor.textActivated.connect(self._use_preset)
        self.remove.clicked.connect(self.removed)
        for cell in self.fields:
            edited = cell.currentTextChanged if isinstance(cell, Choice) else cell.textChanged
            edited.connect(self.changed)

    @property
    def fields(self) -> tuple[Choice | NumberEdit, ...]:
        sensor = (self.sensor, self.sensitivity, self.unit, self.iepe, self.range)
        return (self.terminal, self.role, self.dof, *sensor, self.polarity, self.mass)

    def entry(self) -> Input:
        """Return the row as an input of the set-up. Raises `DeddiError` if a field holds no number."""
        sensor = Sensor(
            self.sensor.currentText().strip(),
            self.sensitivity.number(),
            self.unit.currentText(),
            self.iepe.currentData(),
            self.range.number(),
        )
        return Input(
            self.terminal.currentText().strip(),
            sensor,
            self.dof.currentData(),
            self.polarity.currentData(),
            self.mass.optional_number(),
            self.role.currentData() == BASE,
        )

    def offer_dofs(self, dofs: int) -> None:
        if self.role.currentData() != BASE:
            for dof in range(self._dofs + 1, dofs + 1):
                self.dof.addItem(str(dof), dof)
        self._dofs = max(dofs, self._dofs)

    def _show(self, entry: Input) -> None:
        self.terminal.setEditText(entry.terminal)
        if entry.base:
            self.role.choose(BASE)
        else:
            self.role.choose(FORCE if entry.is_drive else RESPONSE)
        self._offer_for_role()
        self.dof.choose(entry.dof)
        self._show_sensor(entry.sensor)
        self.polarity.choose(entry.polarity)
        self.mass.set_number(None if entry.is_drive else entry.mass)

    def _show_sensor(self, sensor: Sensor) -> None:
        self.sensor.setCurrentIndex(self.sensor.findText(sensor.name))
        self.sensor.setEditText(sensor.name)
        self.sensitivity.set_number(sensor.sensitivity)
        self.unit.choose(sensor.unit)
        self.iepe.choose(sensor.iepe)
        self.range.set_number(sensor.range_volts)

    def _offer_for_role(self) -> None:
        role = self.role.currentData()
        force = role == FORCE
        units = [name for name, unit in UNITS.items() if (unit.quantity == "force") == force]
        self.unit.offer({name: name for name in units})
        self.sensor.offer({name: name for name, sensor in presets().items() if sensor.unit in units})
        dofs = {str(n): n for n in range(1, self._dofs + 1)}
        if role == BASE:
            self.dof.offer({"–": None})
        elif role == FORCE:
            self.dof.offer({"Find": None, **dofs})
        else:
            self.dof.offer(dofs)
        self.mass.clear()
        self.mass.setEnabled(role == RESPONSE)
        self.mass.setPlaceholderText("optional" if role == RESPONSE else "")

    def _change_role(self) -> None:
        self._offer_for_role()
        self._use_preset(HAMMER if self.role.currentData() == FORCE else ACCELEROMETER)

    def _use_preset(self, name: str) -> None:
        if name in presets():
            self._show_sensor(presets()[name])


class ChannelTable(QTableWidget):
    changed = Signal()

    def __init__(self, parent: QWidget | None = None) -> None:
        super().__init__(0, len(COLUMNS), parent)
        self.rows: list[Row] = []
        self._terminals: Sequence[str] = ()
        self.setHorizontalHeaderLabels(list(COLUMNS))
        for column, tip in enumerate(COLUMNS.values()):
            if header := self.horizontalHeaderItem(column):
                header.setToolTip(tip)
        self.horizontalHeader().setSectionResizeMode(SENSOR_COLUMN, QHeaderView.ResizeMode.Stretch)
        self.horizontalHeader().setMinimumSectionSize(0)
        self.setSelectionMode(QTableWidget.SelectionMode.NoSelection)
        TableClipboard(self)
        self.setTabKeyNavigation(False)
        self.setShowGrid(False)

    def inputs(self) -> tuple[Input, ...]:
        """Return the inputs. Raises `DeddiError`, naming the row, if a cell is unusable."""
        entries = []
        for number, row in enumerate(self.rows, 1):
            try:
                entries.append(row.entry())
            except DeddiError as error:
                raise DeddiError(f"Row {number}: {error}") from error
        return tuple(entries)

    def show_inputs(self, inputs: Sequence[Input]) -> None:
        while self.rows:
            self._drop(0)
        for entry in inputs:
            self._append(entry, len(inputs))
        self._fit_columns()
        self.changed.emit()

    def offer_terminals(self, terminals: Sequence[str]) -> None:
        if terminals != self._terminals:
            self._terminals = terminals
            for row in self.rows:
                row.terminal.offer({name: name for name in terminals})
            self._fit_columns()

    def add_response(self) -> None:
        """On the next free input and DOF."""
        terminals = {row.terminal.currentText().strip() for row in self.rows}
        dofs = {row.dof.currentData() for row in self.rows if row.role.currentData() == RESPONSE}
        numbered = next(name for n in count() if (name := f"ai{n}") not in terminals)
        terminal = next((name for name in self._terminals if name not in terminals), numbered)
        self._append(
            Input(terminal, presets()[ACCELEROMETER], next(n for n in count(1) if n not in dofs)), len(self.rows) + 1
        )
        for row in self.rows:
            row.offer_dofs(len(self.rows))
        self._fit_columns()
        self.scrollToBottom()
        self.changed.emit()

    def _append(self, entry: Input, dofs: int) -> None:
        row = Row(entry, max(dofs, FEWEST_OFFERED_DOFS), self)
        row.terminal.offer({name: name for name in self._terminals})
        row.changed.connect(self.changed)
        row.removed.connect(self._remove_sender)
        self.insertRow(len(self.rows))
        previous: QWidget = self.rows[-1].remove if self.rows else self
        for column, cell in enumerate((*row.fields, row.remove)):
            self.setCellWidget(len(self.rows), column, cell)
            QWidget.setTabOrder(previous, cell)
            previous = cell
        self.setColumnWidth(len(row.fields), row.remove.sizeHint().width())
        self.rows.append(row)

    def _fit_columns(self) -> None:
        for column, fields in enumerate(zip(*(row.fields for row in self.rows), strict=True)):
            width = max(field.fitting_width() for field in fields)
            self.setColumnWidth(column, max(width, self.horizontalHeader().sectionSizeHint(column)))

    def _remove_sender(self) -> None:
        self._drop(next(index for index, row in enumerate(self.rows) if row is self.sender()))
        self.changed.emit()

    def _drop(self, index: int) -> None:
        self.rows.pop(index).deleteLater()
        self.removeRow(index)
