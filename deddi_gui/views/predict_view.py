"""What the model says of a drive that was not tested: curves, backbones, or the response to a hit, sweep or file."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QLabel, QLineEdit, QWidget

from deddi_core.errors import DeddiError
from deddi_core.export.blocks import text_of
from deddi_core.models.model import Model
from deddi_gui.background.prediction_request import Kind, Shown
from deddi_gui.number_entry import read_count, read_numbers, read_optional, read_range, written, written_range
from deddi_gui.sizes import LONG_FIELD_DIGITS, NARROW_GAP_PX, digits_width
from deddi_gui.state.app_state import AppState
from deddi_gui.tones import Tone
from deddi_gui.views.fields import Choice, release_keys_on_enter
from deddi_gui.views.pages import Pages
from deddi_gui.views.table import Cell, Table
from deddi_gui.views.widgets import button, column, row

KINDS: dict[str, Kind] = {
    "Response curves": "curves",
    "Backbones": "backbones",
    "A hit": "hit",
    "A sweep": "sweep",
    "A drive from a file": "drive",
}
OPTIONS = {  # how the messages name the command's options, and what stands for each here
    "with --hits; `deddi info` lists them": "in the Hit field",
    "Name it as a force (--force), or as the ground's acceleration (--base)": "Name it in the Channel field",
    "with --at": "in the list above",
    "Leave out --at, or": "Choose another place, or leave out",
}
NO_MODEL = "A prediction needs a model. It appears once the analysis has finished."


class Field(NamedTuple):
    kind: Kind
    title: str  # {unit} is the drive's
    tip: str
    parse: Callable[[str, str], Any] = read_optional
    empty: str = "automatic"


def _several(text: str, name: str) -> tuple[float, ...] | None:
    return read_numbers(text, name) or None


def _word(text: str, _name: str) -> str | None:
    return text.strip() or None


FIELDS = {
    "levels": Field("curves", "Levels ({unit})", "The sine's amplitudes, one for each curve: 0.5 1 2", _several),
    "band": Field("curves", "Band (Hz)", "Such as 4 to 25.", read_range),
    "amplitude": Field("backbones", "Up to (m)", "The displacement at which they end.", empty="1.5 × measured"),
    "peak": Field("hit", "Peak ({unit})", "Of a half-sine."),
    "pulse": Field("hit", "Pulse (ms)", "The half-sine's length."),
    "ringing": Field("hit", "For (s)", "How long the motion is followed."),
    "level": Field("sweep", "Level ({unit})", "The sine's amplitude."),
    "ends": Field("sweep", "Hz", "Where it starts and stops: 4 to 25 sweeps up, and 25 to 4 down.", read_range),
    "duration": Field("sweep", "In (s)", "How long the sweep takes."),
    "channel": Field("drive", "Channel", "The drive's name or column, if the file does not say.", _word, "found"),
    "factor": Field("drive", "×", "The factor to {unit}, if the file gives no unit.", empty="to SI"),
    "rate": Field("drive", "Hz", "The sample rate, if the file has no time.", empty="found"),
    "number": Field("drive", "Hit", "Which one, if the file holds several.", read_count, "only"),
}


class Summary(Table):
    title, hint = "Numbers", ""


class PredictView(QWidget):
    file_wanted = Signal()
    export_wanted = Signal()

    def __init__(self, state: AppState) -> None:
        super().__init__()
        self._notices, self._predicting = state.notices, state.predicting
        self.kind = Choice("what to predict", KINDS)
        self.at = Choice("where the drive acts")
        self.file = button("File…", self.file_wanted.emit)
        self.export = button("Export…", self.export_wanted.emit, tip="As a CSV table, or as figures")
        self.fields = {name: QLineEdit() for name in FIELDS}
        self._labels = {name: QLabel() for name in FIELDS}
        self.summary = Summary("Prediction")
        self.pages = Pages(self.summary)
        self.figure_view = self.pages.figure_view
        controls = row(self.kind, self.file, gap=NARROW_GAP_PX)
        for name, field in self.fields.items():
            controls.addWidget(self._labels[name])
            controls.addWidget(field, 2 if FIELDS[name].parse in (_several, read_range, _word) else 1)
            field.setMaximumWidth(digits_width(self, LONG_FIELD_DIGITS))
            field.editingFinished.connect(partial(self._enter, name))
            release_keys_on_enter(field)
        controls.addWidget(self.at)
        controls.addStretch()
        controls.addWidget(self.export)
        self.at.setSizeAdjustPolicy(Choice.SizeAdjustPolicy.AdjustToContents)
        self.setLayout(column(controls, self.pages, stretch=self.pages, gap=NARROW_GAP_PX))
        self.kind.activated.connect(partial(self._choose, "kind", self.kind))
        self.at.activated.connect(partial(self._choose, "at", self.at))
        self.figure_view.save_requested.connect(state.exports.figure)
        self._predicting.changed.connect(self.refresh)
        self.refresh()

    def refresh(self) -> None:
        predicting = self._predicting
        wanted, model, shown = predicting.wanted, predicting.model, predicting.shown
        self.kind.choose(wanted.kind)
        if model:
            self.at.offer(_places(model))
        self.at.choose(wanted.at)
        self.at.setVisible(wanted.kind != "backbones" and (self.at.count() > 1 or wanted.at is not None))
        self.file.setVisible(wanted.kind == "drive")
        self.file.setToolTip(f"<p>{Tone.QUIET.html(str(wanted.path or 'Choose a recording'))}</p>")
        self.export.setEnabled(shown is not None)
        on_ground = wanted.at == "base" or (wanted.at is None and model and model.base)
        force_unit = "N/kg" if model and not (model.scaled or model.drives) else "N"
        for name in FIELDS:
            self._show_field(name, "m/s²" if on_ground else force_unit, shown)
        if shown:
            self._show_prediction(shown, wanted.path if wanted.kind == "drive" else None)
        elif predicting.failure:
            self.pages.show_message(Tone.WARN.html(_in_our_words(predicting.failure)))
        else:
            self.pages.show_message(Tone.QUIET.html("Working…" if model else NO_MODEL))

    def _show_field(self, name: str, unit: str, shown: Shown | None) -> None:
        field, label, wanted = self.fields[name], self._labels[name], self._predicting.wanted
        kind, title, tip, _, empty = FIELDS[name]
        label.setText(title.format(unit=unit))
        field.setAccessibleName(label.text())
        field.setToolTip(f"<p>{tip.format(unit=unit)}</p>")
        chosen = shown and shown.chosen.get(name)
        field.setPlaceholderText(_text(name, tuple(float(f"{value:.4g}") for value in chosen)) if chosen else empty)
        if not field.isModified() and field.text() != (text := _text(name, getattr(wanted, name))):
            field.setText(text)
        for widget in (label, field):
            widget.setVisible(kind == wanted.kind)

    def _show_prediction(self, shown: Shown, source: Path | None) -> None:
        table = shown.summary
        self.summary.hint = table.caption
        self.summary.show_rows(table.header, [tuple(Cell(text_of(cell)) for cell in row) for row in table.rows])
        remarks = [(Tone.WARN, text) for text in shown.warnings]
        if source:
            remarks.append((Tone.QUIET, f"The drive is from {source.name}."))
        self.pages.show_pages([*shown.figures, self.summary], remarks)

    def _choose(self, name: str, choice: Choice, _index: int) -> None:
        self._predicting.choose(**{name: choice.currentData()})
        choice.clearFocus()  # or it would swallow the keys of the steps

    def _enter(self, name: str) -> None:
        field = self.fields[name]
        if field.isModified():
            field.setModified(False)
            try:
                self._predicting.choose(**{name: FIELDS[name].parse(field.text(), "value")})
            except DeddiError as error:
                self._notices.error(str(error))
                self.refresh()  # it gives way to the value in use


def _in_our_words(message: str) -> str:
    for option, field in OPTIONS.items():
        message = message.replace(option, field)
    return message


def _places(model: Model) -> dict[str, int | str | None]:
    """Return where the drive can act. A modal model can be driven only where it was."""
    if model.form == "modal":
        points = range(1, len(model.drives) + 1) if model.drives[1:] else ()
        return {"as fitted": None} | {f"at point {n}": n for n in points}
    return {"as fitted": None} | {f"on DOF {n}": n for n in range(1, model.dofs + 1)} | {"at the base": "base"}


def _text(name: str, value: Any) -> str:
    if isinstance(value, str):
        return value
    values = value if isinstance(value, tuple) else (value,)
    return written_range(values) if FIELDS[name].parse is read_range else written(values)
