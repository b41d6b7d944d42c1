"""The set-up dialog: the device, its channels, and how hits are captured."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtWidgets import (
    QDialog,
    QDialogButtonBox,
    QFileDialog,
    QHBoxLayout,
    QMessageBox,
    QPushButton,
    QVBoxLayout,
    QWidget,
)

from deddi_core.errors import DeddiError
from deddi_core.records.hit import MAX_DOFS
from deddi_gui.dialogs.setup_capture import CaptureForm
from deddi_gui.dialogs.setup_probe import DeviceScan, Probe
from deddi_gui.dialogs.setup_table import ChannelTable
from deddi_gui.sizes import DIALOG_SIZE_PX
from deddi_gui.tones import Tone
from deddi_gui.views.fields import Choice, Remarks, labelled
from hardware.noise import Noise
from hardware.setup import Setup

if TYPE_CHECKING:
    from hardware.ni.teds import Sheets

FILE_FILTER = "DEDDI set-up (*.json)"
ANY_DEVICE = "The only one attached"
CONNECTIONS = {
    "The device's usual": "",
    "Differential": "differential",
    "Pseudodifferential": "pseudodifferential",
    "Single-ended, to ground (RSE)": "rse",
    "Single-ended, to AI SENSE (NRSE)": "nrse",
}


class SetupDialog(QDialog):
    """Once accepted, `setup` is the new set-up, and is remembered. It can be filled in with no device attached."""

    def __init__(self, setup: Setup, parent: QWidget | None = None) -> None:
        super().__init__(parent)
        self.setWindowTitle("Set-up")
        self.setup = setup
        self.device = Choice("device")
        self.table = ChannelTable()
        self.connection = Choice("connection", CONNECTIONS)
        self.capture = CaptureForm()
        self.connection.setToolTip("The terminal configuration: how the signals are wired to the inputs")
        self.device_remarks, self.remarks = Remarks(), Remarks()
        self._outcome = self.remarks  # where the measurement under way reports
        self.refresh = QPushButton("Re&fresh")
        self.add = QPushButton("&Add channel")
        self.teds = QPushButton("Read T&EDS")
        self.teds.setToolTip("Fill in the sensitivities of sensors that carry a data chip")
        self.load = QPushButton("&Load…")
        self.save = QPushButton("&Save as…")
        self.buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Ok | QDialogButtonBox.StandardButton.Cancel)
        self.ok = self.buttons.button(QDialogButtonBox.StandardButton.Ok)
        self._probe = Probe(self)
        self._scan = DeviceScan()
        self._measuring = False
        self._lay_out()
        self._connect()
        self.show_setup(setup)
        self.resize(*DIALOG_SIZE_PX)

    def show_setup(self, setup: Setup) -> None:
        self._offer_devices(setup.device)
        self.connection.choose(setup.connection)
        self.capture.show_setup(setup)
        self.table.show_inputs(setup.inputs)

    def entered(self) -> Setup:
        """Return the set-up. Raises `DeddiError` if the fields do not make one."""
        device = self.device.currentData() or ""
        connection = self.connection.currentData()
        return Setup(self.table.inputs(), device, connection=connection, **self.capture.entered())

    def accept(self) -> None:
        self.setup = self.entered()
        try:
            self.setup.remember()
        except DeddiError as error:
            QMessageBox.warning(self, "Set-up", f"The set-up is used now, but will not be remembered. {error}")
        super().accept()

    def done(self, result: int) -> None:
        self._probe.close()
        super().done(result)

    def _lay_out(self) -> None:
        self.device.setSizeAdjustPolicy(Choice.SizeAdjustPolicy.AdjustToContents)
        top = QHBoxLayout()
        for widget in (labelled("&Device", self.device), self.device, self.refresh):
            top.addWidget(widget)
        top.addWidget(labelled("&Connection", self.connection))
        top.addWidget(self.connection)
        top.addStretch()
        top.addWidget(self.teds)
        top.addWidget(self.add)
        bottom = QHBoxLayout()
        for button in (self.load, self.save, self.buttons):
            bottom.addWidget(button)
        layout = QVBoxLayout(self)
        layout.addLayout(top)
        layout.addWidget(self.device_remarks)
        layout.addWidget(self.table, 1)
        layout.addWidget(self.capture)
        layout.addWidget(self.remarks)
        layout.addLayout(bottom)
        for button in (self.refresh, self.add, self.teds, self.load, self.save):
            button.setAutoDefault(False)

    def _connect(self) -> None:
        self.capture.changed.connect(self._check)
        self.connection.activated.connect(self._check)
        self.table.changed.connect(self._check)
        self.device.currentIndexChanged.connect(self._check)
        self.refresh.clicked.connect(self._check)
        self.add.clicked.connect(self.table.add_response)
        self.capture.measure.clicked.connect(self._measure)
        self.teds.clicked.connect(self._read_teds)
        self.load.clicked.connect(self._load)
        self.save.clicked.connect(self._save)
        self.buttons.accepted.connect(self.accept)
        self.buttons.rejected.connect(self.reject)
        self._probe.scanned.connect(self._show_scan)
        self._probe.measured.connect(self._show_measured)
        self._probe.measuring_failed.connect(self._show_failure)

    def _check(self) -> None:
        setup = None
        try:
            setup = self.entered()
            self.capture.show_unit("m/s²" if setup.force.base else "N")
            some_weighed = not setup.masses and any(row.mass for row in setup.responses)
            doubts = list(setup.doubts)
            if some_weighed:
                doubts.append("The masses are used only if every one is given.")
            self.remarks.say(*((Tone.WARN, doubt) for doubt in doubts))
        except DeddiError as error:
            self.remarks.say((Tone.BAD, str(error)))
        self.ok.setEnabled(setup is not None)
        self.save.setEnabled(setup is not None)
        self.add.setEnabled(len(self.table.rows) <= MAX_DOFS)
        self._scan = DeviceScan(self._scan.devices)
        self._show_rehearsal()
        self._probe.scan(setup)

    def _show_scan(self, scan: DeviceScan) -> None:
        self._scan = scan
        self._offer_devices(self.device.currentData() or "")
        name = self.device.currentData() or (scan.devices[0].name if len(scan.devices) == 1 else "")
        terminals = [terminal.removeprefix(f"{name}/") for device in scan.devices for terminal in device.terminals]
        self.table.offer_terminals(sorted(terminals, key=lambda terminal: "/" in terminal))
        if scan.rehearsal:
            wiring = scan.rehearsal.wiring
            found = (Tone.GOOD, f"{wiring.label}: {wiring.devices[0].summary}")
            self.device_remarks.say(found, *((Tone.WARN, caution) for caution in scan.rehearsal.remarks))
        elif scan.problem:
            self.device_remarks.say((Tone.WARN, scan.problem))
        else:
            self.device_remarks.say()
        self._show_rehearsal()

    def _show_rehearsal(self) -> None:
        """What the device said of the set-up as it stands; never of an earlier one."""
        rehearsal = self._scan.rehearsal
        free = rehearsal is not None and not self._measuring
        self.capture.measure.setEnabled(free)
        self.teds.setEnabled(free and rehearsal is not None and rehearsal.wiring.devices[0].teds)
        self.capture.show_rehearsal(rehearsal)

    def _offer_devices(self, chosen: str) -> None:
        options = {ANY_DEVICE: ""} | {device.label: device.name for device in self._scan.devices}
        if chosen not in options.values():
            options[chosen] = chosen
        # Refilling the list would close it under the user's pointer.
        if list(options) != [self.device.itemText(index) for index in range(self.device.count())]:
            self.device.offer(options)
        self.device.choose(chosen)

    def _measure(self) -> None:
        self._begin(self.capture.level_remarks, "Leave the rig at rest while the sensors settle…")
        self._probe.measure(self.entered())

    def _read_teds(self) -> None:
        self._begin(self.remarks, "Reading the sensors' chips…")
        self._probe.read_teds(self.entered())

    def _begin(self, outcome: Remarks, activity: str) -> None:
        self._set_measuring(True)
        self._outcome = outcome
        outcome.say((Tone.BUSY, activity))

    def _show_measured(self, found: Noise | Sheets) -> None:
        self._set_measuring(False)
        if isinstance(found, Noise):
            self.capture.level.set_number(found.level)
            self._check()
            noise = f"{found.force_rms:.2g} {found.unit}"
            level = f"{found.level:g} {found.unit}"
            self._outcome.say((Tone.GOOD, f"The noise is {noise} rms. {level} clears it."))
        else:
            self.table.show_inputs(found.setup.inputs)
            self._outcome.say(
                *((Tone.GOOD, text) for text in found.read), *((Tone.WARN, text) for text in found.unread)
            )

    def _show_failure(self, message: str) -> None:
        self._set_measuring(False)
        self._outcome.say((Tone.BAD, message))

    def _set_measuring(self, measuring: bool) -> None:
        """The level is in newtons, so the sensitivities hold still while it is measured."""
        self._measuring = measuring
        for widget in (self.table, self.device, self.connection, self.load):
            widget.setEnabled(not measuring)
        self._show_rehearsal()

    def _load(self) -> None:
        if name := QFileDialog.getOpenFileName(self, "Load a set-up, or a session's session.json", "", FILE_FILTER)[0]:
            try:
                self.show_setup(Setup.load(Path(name)))
            except DeddiError as error:
                self.remarks.say((Tone.BAD, str(error)))

    def _save(self) -> None:
        if name := QFileDialog.getSaveFileName(self, "Save the set-up", "setup.json", FILE_FILTER)[0]:
            try:
                self.entered().save(Path(name))
                self.remarks.say((Tone.GOOD, f"Saved as {name}. `deddi acquire --setup` takes this file."))
            except DeddiError as error:
                self.remarks.say((Tone.BAD, str(error)))
