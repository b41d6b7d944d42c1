"""The lower half of the set-up dialog: how hits, or a shaker's records, are captured."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QGridLayout, QLabel, QPushButton, QWidget

from deddi_gui.tones import Tone
from deddi_gui.views.fields import Choice, NumberEdit, Remarks, labelled
from deddi_gui.views.widgets import row
from hardware.gate import DRIVE_QUIET_S
from hardware.setup import Setup
from hardware.trigger import KEY, LEVEL

if TYPE_CHECKING:
    from hardware.ni.rehearsal import Rehearsal

LEVEL_HINT = "If empty, it is proposed from the noise at each connection."
TIMED = "time"


class Rule(Choice):
    """When a driven record starts or stops, with a field for the seconds."""

    def __init__(self, name: str, by_level: str, seconds: float) -> None:
        super().__init__(name, {by_level: LEVEL, "By key only": KEY, "After a set time (s)": TIMED})
        self.seconds = NumberEdit(f"time to {name}")
        self.seconds.set_number(seconds)
        self.currentIndexChanged.connect(self._enable)
        self._enable()

    def rule(self) -> str | float:
        return self.seconds.number() if self.currentData() == TIMED else self.currentData()

    def set_rule(self, rule: str | float) -> None:
        if not isinstance(rule, str):
            self.seconds.set_number(rule)
        self.choose(rule if isinstance(rule, str) else TIMED)

    def _enable(self) -> None:
        self.seconds.setEnabled(self.currentData() == TIMED)


class CaptureForm(QWidget):
    changed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.excitation = Choice("excitation", {"Hammer": False, "Shaker": True})
        self.rate = NumberEdit("sample rate")
        self.duration = NumberEdit("duration")
        self.pretrigger = NumberEdit("pre-trigger")
        self.level = NumberEdit("trigger level", "automatic")
        self.start = Rule("start", "When the drive reaches the level", 0.0)
        self.stop = Rule("stop", f"After {DRIVE_QUIET_S:g} s under the level", seconds=60.0)  # only a first offer
        self.corner = NumberEdit("AC corner", "the device's")
        self.rate_remarks, self.duration_remarks = Remarks(), Remarks()
        self.level_remarks, self.corner_remarks = Remarks(), Remarks()
        self.measure = QPushButton("&Measure noise", autoDefault=False)
        self._rows: dict[QWidget, tuple[QLabel, QWidget]] = {}  # each field's label, and what stands beside it
        self._lay_out()
        for field in (
            self.rate,
            self.duration,
            self.pretrigger,
            self.level,
            self.corner,
            self.start.seconds,
            self.stop.seconds,
        ):
            field.textEdited.connect(self.changed)
        for choice in (self.excitation, self.start, self.stop):
            choice.activated.connect(self.changed)
        self.excitation.currentIndexChanged.connect(self._show_rows)
        self._show_rows()

    def show_setup(self, setup: Setup) -> None:
        self.excitation.choose(setup.driven)
        self.rate.set_number(setup.sample_rate)
        self.duration.set_number(setup.duration)
        self.pretrigger.set_number(setup.pretrigger)
        self.start.set_rule(setup.start)
        self.stop.set_rule(setup.stop)
        self.level.set_number(setup.level)
        self.corner.set_number(setup.ac_corner)
        self.level_remarks.say((Tone.QUIET, LEVEL_HINT))

    def entered(self) -> dict[str, Any]:
        """Return fields of a `Setup`. Raises `DeddiError` if one is no number."""
        driven = self.excitation.currentData()
        # What is hidden cannot be mended, so it must not be able to fail.
        timing = (
            {"start": self.start.rule(), "stop": self.stop.rule()}
            if driven
            else {"duration": self.duration.number(), "pretrigger": self.pretrigger.number()}
        )
        level = self.level.optional_number()
        corner = self.corner.optional_number()
        return {"sample_rate": self.rate.number(), "driven": driven, "level": level, "ac_corner": corner, **timing}

    def show_unit(self, unit: str) -> None:
        self._rows[self.level][0].setText(f"&Trigger level ({unit})")

    def show_rehearsal(self, rehearsal: Rehearsal | None) -> None:
        if rehearsal is None:
            self.rate_remarks.say((Tone.QUIET, "A device may run faster than asked; its real rate shows here."))
            self.duration_remarks.say()
            self.corner_remarks.say()
            return
        self.rate_remarks.say((Tone.GOOD, f"The device runs at {rehearsal.rate_text}. Hits store this rate."))
        samples = round(rehearsal.wiring.setup.duration * rehearsal.sample_rate)
        self.duration_remarks.say((Tone.QUIET, f"{samples:,} samples"))
        corner = rehearsal.wiring.ac_corner
        undone = f"The analysis undoes AC coupling at {corner:g} Hz." if corner else "No AC coupling is undone."
        self.corner_remarks.say((Tone.QUIET, undone))

    def _lay_out(self) -> None:
        form = QGridLayout(self)
        form.setContentsMargins(0, 0, 0, 0)
        form.setColumnStretch(2, 1)
        rows: dict[str, tuple[QWidget, QWidget]] = {
            "E&xcitation": (self.excitation, _hint("Your own generator drives a shaker; DEDDI sends no signal.")),
            "Sample &rate (Hz)": (self.rate, self.rate_remarks),
            "D&uration (s)": (self.duration, self.duration_remarks),
            "&Pre-trigger (s)": (self.pretrigger, _hint("Kept from before the trigger, as part of the duration.")),
            "A record starts": (self.start, _beside(self.start.seconds, _hint("The S key always starts one too."))),
            "It stops": (self.stop, _beside(self.stop.seconds, _hint("And S stops it. It is written as it comes."))),
            "&Trigger level (N)": (self.level, _beside(self.measure, self.level_remarks)),
            "AC cor&ner (Hz)": (self.corner, self.corner_remarks),
        }
        for place, (title, (field, beside)) in enumerate(rows.items()):
            self._rows[field] = labelled(title, field), beside
            for column, widget in enumerate((self._rows[field][0], field, beside)):
                form.addWidget(widget, place, column)

    def _show_rows(self) -> None:
        driven = self.excitation.currentData()
        for field in (self.duration, self.pretrigger, self.start, self.stop):
            for widget in (field, *self._rows[field]):
                widget.setVisible(isinstance(field, Rule) == driven)


def _hint(text: str) -> Remarks:
    remarks = Remarks()
    remarks.say((Tone.QUIET, text))
    return remarks


def _beside(control: QWidget, remarks: Remarks) -> QWidget:
    holder = QWidget()
    control.setMaximumWidth(control.sizeHint().width())
    holder.setLayout(row(control, remarks, stretch=remarks))
    return holder
