"""The set-up dialog: the device, its channels, and how hits are captured."""

from __future__ import annotations

from pathlib import Path

from PySide6.QtWidgets import (
    QDialog,
    QDialogButtonBox,
    QFileDialog,
    QGridLayout,
    QHBoxLayout,
    QLabel,
    QMessageBox,
    QPushButton,
    QVBoxLayout,
    QWidget,
)

from deddi_core.errors import DeddiError
from deddi_core.records.hit import MAX_DOFS
from deddi_gui.dialogs.setup_fields import Choice, NumberEdit, Remarks
from deddi_gui.dialogs.setup_probe import Probe, Survey
from deddi_gui.dialogs.setup_table import ChannelTable
from deddi_gui.tones import Tone
from hardware.noise import Noise
from hardware.setup import Setup

SIZE = (1040, 520)  # pixels; fits a screen of 1366 × 768
FILE_FILTER = "DEDDI set-up (*.json)"
ANY_DEVICE = "The only one attached"
LEVEL_HINT = "If empty, it is proposed from the noise at each connection."


class SetupDialog(QDialog):
    """Once accepted, `setup` is the new set-up, and is remembered. It can be filled in with no device attached."""

    def __init__(self, setup: Setup, parent: QWidget | None = None) -> None:
        super().__init__(parent)
        self.setWindowTitle("Set-up")
        self.setup = setup
        self.device, self.table = Choice("device"), ChannelTable()
        self.rate, self.duration = NumberEdit("sample rate"), NumberEdit("duration")
        self.pretrigger, self.level = NumberEdit("pre-trigger"), NumberEdit("trigger level", "automatic")
        self.corner = NumberEdit("AC corner", "the device's")
        self.device_remarks, self.rate_remarks, self.duration_remarks = Remarks(), Remarks(), Remarks()
        self.level_remarks, self.corner_remarks, self.remarks = Remarks(), Remarks(), Remarks()
        self.refresh, self.add = QPushButton("Re&fresh"), QPushButton("&Add channel")
        self.measure = QPushButton("&Measure noise")
        self.load, self.save = QPushButton("&Load…"), QPushButton("&Save as…")
        self.buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Ok | QDialogButtonBox.StandardButton.Cancel)
        self.ok = self.buttons.button(QDialogButtonBox.StandardButton.Ok)
        self._probe, self._survey, self._measuring = Probe(self), Survey(), False
        self._lay_out()
        self._connect()
        self.show_setup(setup)
        self.resize(*SIZE)

    def show_setup(self, setup: Setup) -> None:
        self._offer_devices(setup.device)
        self.rate.set_number(setup.sample_rate)
        self.duration.set_number(setup.duration)
        self.pretrigger.set_number(setup.pretrigger)
        self.level.set_number(setup.level)
        self.corner.set_number(setup.ac_corner)
        self.level_remarks.say((Tone.QUIET, LEVEL_HINT))
        self.table.show_inputs(setup.inputs)

    def entered(self) -> Setup:
        """Raises `DeddiError` if the fields do not make a set-up."""
        return Setup(
            self.table.inputs(),
            self.device.currentData() or "",
            self.rate.number(),
            self.duration.number(),
            self.pretrigger.number(),
            self.level.optional_number(),
            self.corner.optional_number(),
        )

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
        for widget in (_label("&Device", self.device), self.device, self.refresh):
            top.addWidget(widget)
        top.addStretch()
        top.addWidget(self.add)
        bottom = QHBoxLayout()
        for button in (self.load, self.save, self.buttons):
            bottom.addWidget(button)
        layout = QVBoxLayout(self)
        layout.addLayout(top)
        layout.addWidget(self.device_remarks)
        layout.addWidget(self.table, 1)
        layout.addLayout(self._capture_form())
        layout.addWidget(self.remarks)
        layout.addLayout(bottom)
        for button in (self.refresh, self.add, self.measure, self.load, self.save):
            button.setAutoDefault(False)

    def _capture_form(self) -> QGridLayout:
        pretrigger_remarks, level = Remarks(), QWidget()
        pretrigger_remarks.say((Tone.QUIET, "Kept from before the trigger, as part of the duration."))
        beside = QHBoxLayout(level)
        beside.setContentsMargins(0, 0, 0, 0)
        beside.addWidget(self.measure)
        beside.addWidget(self.level_remarks, 1)
        form = QGridLayout()
        form.setColumnStretch(2, 1)
        rows = {
            "Sample &rate (Hz)": (self.rate, self.rate_remarks),
            "D&uration (s)": (self.duration, self.duration_remarks),
            "&Pre-trigger (s)": (self.pretrigger, pretrigger_remarks),
            "&Trigger level (N)": (self.level, level),
            "AC cor&ner (Hz)": (self.corner, self.corner_remarks),
        }
        for row, (title, (field, remarks)) in enumerate(rows.items()):
            for column, widget in enumerate((_label(title, field), field, remarks)):
                form.addWidget(widget, row, column)
        return form

    def _connect(self) -> None:
        for field in (self.rate, self.duration, self.pretrigger, self.level, self.corner):
            field.textEdited.connect(self._check)
        self.table.changed.connect(self._check)
        self.device.currentIndexChanged.connect(self._check)
        self.refresh.clicked.connect(self._check)
        self.add.clicked.connect(self.table.add_response)
        self.measure.clicked.connect(self._measure)
        self.load.clicked.connect(self._load)
        self.save.clicked.connect(self._save)
        self.buttons.accepted.connect(self.accept)
        self.buttons.rejected.connect(self.reject)
        self._probe.surveyed.connect(self._show_survey)
        self._probe.measured.connect(self._show_noise)
        self._probe.measuring_failed.connect(self._show_noise_failure)

    def _check(self) -> None:
        setup = None
        try:
            setup = self.entered()
            doubts = setup.doubts
            self.remarks.say(*((Tone.WARN, doubt) for doubt in doubts))
        except DeddiError as error:
            self.remarks.say((Tone.BAD, str(error)))
        self.ok.setEnabled(setup is not None)
        self.save.setEnabled(setup is not None)
        self.add.setEnabled(len(self.table.rows) <= MAX_DOFS)
        self._survey = Survey(self._survey.devices)
        self._show_rehearsal()
        self._probe.survey(setup)

    def _show_survey(self, survey: Survey) -> None:
        self._survey = survey
        self._offer_devices(self.device.currentData() or "")
        name = self.device.currentData() or (survey.devices[0].name if len(survey.devices) == 1 else "")
        terminals = [terminal.removeprefix(f"{name}/") for device in survey.devices for terminal in device.terminals]
        self.table.offer_terminals(sorted(terminals, key=lambda terminal: "/" in terminal))
        if survey.rehearsal:
            wiring = survey.rehearsal.wiring
            found = (Tone.GOOD, f"{wiring.label}: {wiring.devices[0].summary}")
            self.device_remarks.say(found, *((Tone.WARN, caution) for caution in wiring.cautions))
        else:
            self.device_remarks.say(*[(Tone.WARN, survey.problem)] * bool(survey.problem))
        self._show_rehearsal()

    def _show_rehearsal(self) -> None:
        """What the device said of the set-up as it stands; never of an earlier one."""
        rehearsal = self._survey.rehearsal
        self.measure.setEnabled(rehearsal is not None and not self._measuring)
        if rehearsal is None:
            self.rate_remarks.say((Tone.QUIET, "A device may run faster than asked; its real rate shows here."))
            self.duration_remarks.say()
            self.corner_remarks.say()
            return
        self.rate_remarks.say((Tone.GOOD, f"The device runs at {rehearsal.rate_text}. Hits store this rate."))
        self.duration_remarks.say((Tone.QUIET, f"{round(self.duration.number() * rehearsal.sample_rate):,} samples"))
        corner = rehearsal.wiring.ac_corner
        undone = f"The analysis undoes AC coupling at {corner:g} Hz." if corner else "No AC coupling is undone."
        self.corner_remarks.say((Tone.QUIET, undone))

    def _offer_devices(self, chosen: str) -> None:
        options = {ANY_DEVICE: ""} | {device.label: device.name for device in self._survey.devices}
        if chosen not in options.values():
            options[chosen] = chosen
        # Refilling the list would close it under the user's pointer.
        if list(options) != [self.device.itemText(index) for index in range(self.device.count())]:
            self.device.offer(options)
        self.device.choose(chosen)

    def _measure(self) -> None:
        self._set_measuring(True)
        self.level_remarks.say((Tone.BUSY, "Leave the rig at rest while the sensors settle…"))
        self._probe.measure(self.entered())

    def _show_noise(self, noise: Noise) -> None:
        self._set_measuring(False)
        self.level.set_number(noise.level)
        self.level_remarks.say(
            (Tone.GOOD, f"The noise is {noise.force_rms:.2g} N rms. {noise.level:g} N clears it and a hammer's swing.")
        )
        self._check()

    def _show_noise_failure(self, message: str) -> None:
        self._set_measuring(False)
        self.level_remarks.say((Tone.BAD, message))

    def _set_measuring(self, measuring: bool) -> None:
        """The level is in newtons, so the sensitivities hold still while it is measured."""
        self._measuring = measuring
        for widget in (self.table, self.device, self.load):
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


def _label(title: str, field: QWidget) -> QLabel:
    label = QLabel(title)
    label.setBuddy(field)
    return label
