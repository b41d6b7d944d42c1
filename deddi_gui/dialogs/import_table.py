"""The channel table of the import dialog: each channel's role, unit and mass."""

from __future__ import annotations

from collections.abc import Sequence

from PySide6.QtCore import QObject, Qt, Signal
from PySide6.QtWidgets import QHeaderView, QTableWidget, QTableWidgetItem

from deddi_core.errors import DeddiError
from deddi_core.figures.colours import MUTED, TEXT, dof_ink
from deddi_core.formats import units
from deddi_core.formats.batch import Batch
from deddi_core.formats.containers import cells
from deddi_core.formats.options import Reading
from deddi_core.formats.recording import Trace
from deddi_core.records.hit import MAX_DOFS
from deddi_gui.clipboard import TableClipboard
from deddi_gui.dialogs.import_preview import Outline
from deddi_gui.number_entry import AMBIGUOUS_COMMA
from deddi_gui.sizes import WIDE_GAP_PX, number_width, text_width
from deddi_gui.views.fields import Choice, NumberEdit

COLUMNS = {
    "Channel": "Its column number, name and unit in the file",
    "Signal": "The first run of the first file",
    "Role": "The force of the hammer or the shaker, the ground's acceleration, or the response of one DOF",
    "Unit, or factor to SI": "The unit of the file's numbers, or what to multiply them by; negative reverses a sensor",
    "Mass (kg)": "Of the DOF, with its sensor. It can be entered later",
}
OFFERED_UNITS = {
    "force": ("N", "kN", "lbf", "kgf"),
    "acceleration": ("m/s²", "g", "mm/s²", "in/s²", "rad/s²"),
    "velocity": ("m/s", "mm/s", "in/s", "rad/s", "deg/s"),
    "displacement": ("m", "mm", "µm", "in", "rad", "deg"),
}
# A channel's role, as it is remembered for the next file. Any other role is a DOF's number.
GROUND = -2  # the drive is the ground's acceleration
UNUSED = -1  # it is not imported
FORCE = 0  # the drive is a force
DRIVES = {FORCE: "force", GROUND: "acceleration"}


class Row(QObject):
    changed = Signal()

    def __init__(self, column: int, trace: Trace, outline: Outline, dofs: int, parent: QObject) -> None:
        super().__init__(parent)
        self.column, self.trace, self.outline = column, trace, outline
        roles = {"Unused": UNUSED, "Force": FORCE, "Ground": GROUND} | {f"DOF {dof}": dof for dof in range(1, dofs + 1)}
        self.role = Choice(f"role of {trace.name}", roles)
        self.unit = Choice(f"unit of {trace.name}")
        self.mass = NumberEdit(f"mass at {trace.name}")
        self.unit.setEditable(True)
        self.unit.setCompleter(None)  # type: ignore[arg-type]  # it would turn a typed "m" into "mm"
        self.unit.setEditText(trace.unit)
        if editor := self.unit.lineEdit():
            editor.setPlaceholderText("not stated")
        for edited in (self.role.currentIndexChanged, self.unit.currentTextChanged):
            edited.connect(self.changed)

    def show_role(self, quantity: str) -> None:
        role = self.role.currentData()
        offered = OFFERED_UNITS.get(DRIVES.get(role, quantity), ())
        if offered != tuple(map(self.unit.itemText, range(self.unit.count()))):  # a new list moves the cursor
            self.unit.offer({unit: unit for unit in offered})
        self.unit.setEnabled(role != UNUSED)
        self.mass.setEnabled(role > FORCE)
        if role == UNUSED:
            self.outline.set_ink(MUTED)
        else:
            self.outline.set_ink(TEXT if role in DRIVES else dof_ink(role))

    def scale(self, kind: str) -> float | str | None:
        """Return a factor or a unit; None while the unit is the file's own."""
        text = self.unit.currentText().strip()
        if text == self.trace.unit:
            return None
        factor = text if units.factor(text, kind) else _ratio(text)
        if not factor:
            example = OFFERED_UNITS[kind][1]
            raise DeddiError(
                f"Give {self.trace.name} a unit of {kind}, such as {example}, or a factor such as 2.5e-3 or 1/400."
            )
        return factor


class ImportTable(QTableWidget):
    changed = Signal()
    masses_changed = Signal()

    def __init__(self) -> None:
        super().__init__(0, len(COLUMNS))
        self.rows: list[Row] = []
        self.setAccessibleName("channels")
        self.setTabKeyNavigation(False)
        self.setSelectionMode(QTableWidget.SelectionMode.NoSelection)
        TableClipboard(self)
        self.verticalHeader().hide()
        for column, (title, hint) in enumerate(COLUMNS.items()):
            heading = QTableWidgetItem(title)
            heading.setToolTip(hint)
            self.setHorizontalHeaderItem(column, heading)
            mode = QHeaderView.ResizeMode.Stretch if column < 2 else QHeaderView.ResizeMode.Fixed
            self.horizontalHeader().setSectionResizeMode(column, mode)
            self.setColumnWidth(column, max(text_width(self, title), number_width(self)) + 2 * WIDE_GAP_PX)

    def show_batch(self, batch: Batch | None) -> None:
        self.setRowCount(0)
        for row in self.rows:
            row.deleteLater()
        self.rows = []
        if batch is None:
            return
        signals = [n for n, trace in enumerate(batch.traces) if trace.is_signal]
        proposed = {batch.proposed.force: GROUND if batch.proposed.base else FORCE} | {
            n: dof for dof, n in enumerate(batch.proposed.responses, 1)
        }
        self.setRowCount(len(signals))
        for line, n in enumerate(signals):
            row = Row(n + 1, batch.traces[n], Outline(batch.outlines[n]), min(len(signals), MAX_DOFS), self)
            row.role.choose(proposed.get(n, UNUSED))
            row.changed.connect(self.changed)
            row.mass.textChanged.connect(self.masses_changed)
            name = QTableWidgetItem(f"{row.column}  {row.trace.label}")
            name.setFlags(Qt.ItemFlag.ItemIsEnabled)
            self.setItem(line, 0, name)
            for column, widget in enumerate((row.outline, row.role, row.unit, row.mass), 1):
                self.setCellWidget(line, column, widget)
            self.rows.append(row)

    def entries(self) -> tuple[list[int], list[str]]:
        """Return each row's role, and its unit or factor."""
        return [row.role.currentData() for row in self.rows], [row.unit.currentText() for row in self.rows]

    def enter(self, roles: Sequence[int], units: Sequence[str]) -> None:
        for row, role, unit in zip(self.rows, roles, units, strict=True):
            row.role.choose(role)
            row.unit.setEditText(unit)

    def show_roles(self, quantity: str) -> None:
        for row in self.rows:
            row.show_role(quantity)

    def reading(self, quantity: str, sample_rate: float | None) -> Reading:
        """Return the reading options. Raises `DeddiError` if the table is incomplete."""
        responses = self._responses()
        forces = [row for row in self.rows if row.role.currentData() in DRIVES]
        if len(forces) > 1:
            raise DeddiError("Give only one channel the role Force or Ground.")
        if not responses:
            raise DeddiError("Give at least one response channel the role DOF 1.")
        if [row.role.currentData() for row in responses] != list(range(1, len(responses) + 1)):
            raise DeddiError(f"Give each of the DOFs 1 to {len(responses)} to one channel.")
        if not quantity:
            raise DeddiError("Check the roles, which are a guess, and choose what the responses are.")
        drive = forces[0].role.currentData() if forces else UNUSED
        return Reading(
            forces[0].column if drive == FORCE else "none",
            [row.column for row in responses],
            quantity,
            forces[0].scale(DRIVES[drive]) if forces else None,
            tuple(row.scale(quantity) for row in responses),
            sample_rate,
            forces[0].column if drive == GROUND else None,
        )

    def masses(self) -> tuple[float, ...]:
        """Return the masses in DOF order; none if none is entered."""
        fields = [row.mass for row in self._responses()]
        masses = tuple(field.number() for field in fields) if any(field.text().strip() for field in fields) else ()
        if any(mass <= 0 for mass in masses):
            raise DeddiError("Give each mass as a positive number of kg.")
        return masses

    def _responses(self) -> list[Row]:
        chosen = [row for row in self.rows if row.role.currentData() > FORCE]
        return sorted(chosen, key=lambda row: row.role.currentData())


def _ratio(text: str) -> float | None:
    """Return a number, or one over another, as calibrations are often stated: 0.0706/16000."""
    above, stroke, below = (part.strip() for part in text.partition("/"))
    top, bottom = (None if AMBIGUOUS_COMMA.fullmatch(part) else cells.number(part) for part in (above, below))
    if not stroke:
        return top
    return top / bottom if top and bottom else None
