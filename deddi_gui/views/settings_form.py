"""The analysis settings. A change takes effect on Enter, or when the field is left."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QCheckBox, QComboBox, QFormLayout, QLineEdit, QWidget

from deddi_core.errors import DeddiError
from deddi_core.models.model import Model
from deddi_core.settings import FORMS, Settings
from deddi_core.text import band_text
from deddi_gui.number_entry import read_count, read_numbers, read_optional, read_range, written, written_range
from deddi_gui.sizes import GAP_PX, NARROW_GAP_PX, SHORT_FIELD_DIGITS
from deddi_gui.state.app_state import AppState
from deddi_gui.views.fields import Choice, release_keys_on_enter
from deddi_gui.views.widgets import column, heading, row

MODELS = {"auto": "search", "linear": "linear", "tower": "paper's tower"}
OWN, FROM_FILE = "your elements", "from a file…"
AUTOMATIC = "automatic"
FORM_TIP = "Lumped: a mass under each sensor. Modal: any structure, by its modes. Automatic prefers lumped."
LISTS = ("masses", "frequencies", "delays", "sensor_corners")
# Shown if asked for, or if set.
SELDOM = ("force_dof", "frequencies", "span", "highpass", "ac_corner", "delays", "sensor_corners", "links")


class Field(NamedTuple):
    title: str
    empty: str  # what an empty field means
    tip: str
    parse: Callable[[str], Any]


def _frequencies(text: str) -> tuple[float, ...] | None:
    return tuple(sorted(read_numbers(text, "frequency"))) or None


def _links(text: str) -> tuple[tuple[int, int], ...]:
    pairs = [re.fullmatch(r"\s*(\d+)\s*[-–]\s*(\d+)\s*", part) for part in re.split("[,;]", text) if part.strip()]
    if not all(pairs):
        raise DeddiError(f"{text!r} cannot be read. Write links like 1-3, 2-4.")
    ends = [(int(pair[1]), int(pair[2])) for pair in pairs if pair]
    return tuple((min(link), max(link)) for link in ends)


_HERTZ = partial(read_optional, name="frequency")
FIELDS = {
    "modes": Field("M&odes", AUTOMATIC, "How many the model has.", partial(read_count, name="number of modes")),
    "band": Field(
        "&Band (Hz)",
        AUTOMATIC,
        "What is fitted and scored: 15 to 400. Or drag it in step 1.",
        partial(read_range, name="frequency"),
    ),
    "masses": Field(
        "&Masses (kg)",
        "optional",
        "If they were weighed, one for each sensor: 1.37, 1.37",
        partial(read_numbers, name="mass"),
    ),
    "frequencies": Field(
        "Fre&quencies (Hz)", AUTOMATIC, "One for each mode: 8, 20. Or drag them in step 3.", _frequencies
    ),
    "span": Field(
        "&Time span (s)",
        "all",
        "What is fitted of each record: 0 to 2. Or drag it in step 2.",
        partial(read_range, name="time"),
    ),
    "highpass": Field("Hi&gh-pass (Hz)", AUTOMATIC, "Applied after each integration.", _HERTZ),
    "ac_corner": Field("A&C corner (Hz)", "the device's", "The inputs' AC coupling, which is undone.", _HERTZ),
    "delays": Field(
        "Dela&ys (s)", "none", "By how much each sensor comes late: 0, 0.0007", partial(read_numbers, name="delay")
    ),
    "sensor_corners": Field(
        "Sensor cor&ners (Hz)",
        "none",
        "Each sensor's own high-pass: 0.16, 0.3",
        partial(read_numbers, name="frequency"),
    ),
    "links": Field("More lin&ks", "none", "For the search, besides ground and neighbours: 1-3, 2-4", _links),
}


class SettingsForm(QWidget):
    model_file_wanted = Signal()

    def __init__(self, state: AppState) -> None:
        super().__init__()
        self._document, self._analyser, self._notices = state.document, state.analyser, state.notices
        self._rows = QFormLayout(horizontalSpacing=GAP_PX, verticalSpacing=NARROW_GAP_PX)
        self._rows.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
        self.form = self._choice("Fo&rm")
        self.model = self._choice("E&lements")
        self.form.setToolTip(f"<p>{FORM_TIP}</p>")
        self.fields = {name: self._field(name) for name in FIELDS}
        self.force_dof = self._choice("Struck &DOF")
        self.force_dof.setToolTip("<p>The sensor at which the force acts. It gives a modal model its scale.</p>")
        self.more = QCheckBox("More")
        title = heading("Analysis")
        self.more.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.setLayout(column(row(title, self.more, stretch=title), self._rows, gap=NARROW_GAP_PX))
        self.form.activated.connect(lambda index: self._set(form=FORMS[index]))
        self.force_dof.activated.connect(lambda index: self._set(force_dof=index or None))
        self.model.activated.connect(self._choose_model)
        for changed in (self.more.toggled, state.document.changed, state.analyser.changed):
            changed.connect(self.refresh)
        self.refresh()

    def refresh(self) -> None:
        settings, dofs = self._document.settings, self._document.dofs
        model = None if self._analyser.outdated else self._analyser.model
        self.setEnabled(self._document.session is not None)
        found = _found(model) if model else {}
        for name, field in self.fields.items():
            if not field.isModified() and field.text() != (text := _text(settings, name)):
                field.setText(text)
            field.setPlaceholderText(found.get(name, FIELDS[name].empty))
        for name in SELDOM:
            applies = name != "links" or (settings.model == "auto" and dofs > 2)
            shown = applies and (self.more.isChecked() or getattr(settings, name) not in (None, ()))
            self._rows.setRowVisible(self.fields.get(name, self.force_dof), shown)
        _offer(self.form, [AUTOMATIC, *FORMS[1:]], FORMS.index(settings.form))
        _offer(self.force_dof, [AUTOMATIC, *map(str, range(1, dofs + 1))], settings.force_dof or 0)
        current = MODELS[settings.model] if isinstance(settings.model, str) else OWN
        choices = list(dict.fromkeys([*MODELS.values(), current, FROM_FILE]))
        _offer(self.model, choices, choices.index(current))

    def _field(self, name: str) -> QLineEdit:
        field = QLineEdit()
        field.setToolTip(f"<p>{FIELDS[name].tip}</p>")
        field.editingFinished.connect(partial(self._enter, name))
        release_keys_on_enter(field)
        self._rows.addRow(FIELDS[name].title, field)
        return field

    def _choice(self, title: str) -> QComboBox:
        box = Choice(title.replace("&", ""))
        box.setMinimumContentsLength(SHORT_FIELD_DIGITS)
        box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        box.activated.connect(box.clearFocus)  # or it would swallow the keys of the steps
        self._rows.addRow(title, box)
        return box

    def _enter(self, name: str) -> None:
        field, (title, empty, _, parse) = self.fields[name], FIELDS[name]
        if field.isModified():
            field.setModified(False)
            text = field.text()
            if self._document.change_settings(lambda settings: replace(settings, **{name: parse(text)})):
                values = _text(self._document.settings, name).replace(", ", " and ")
                if name in LISTS and re.fullmatch(r"\s*\d+,\d+\s*", text):
                    values += ", since a comma is a decimal mark. Part several values with spaces."
                self._notices.mention(f"{title.replace('&', '')}: {values or empty}")
            self.refresh()  # a value that was refused gives way to the one in use

    def _set(self, **changes: Any) -> None:
        self._document.change_settings(lambda settings: replace(settings, **changes))
        self.refresh()

    def _choose_model(self, index: int) -> None:
        if index < len(MODELS):
            self._set(model=list(MODELS)[index])
        elif self.model.itemText(index) == FROM_FILE:
            self.model_file_wanted.emit()
        self.refresh()


def _offer(box: QComboBox, choices: list[str], current: int) -> None:
    if [box.itemText(index) for index in range(box.count())] != choices:
        box.clear()
        box.addItems(choices)
    box.setCurrentIndex(current)


def _text(settings: Settings, name: str) -> str:
    value = getattr(settings, name)
    if name == "links":
        return ", ".join(f"{i}-{j}" for i, j in value)
    return (written_range if name in ("band", "span") else written)(value if isinstance(value, tuple) else [value])


def _found(model: Model) -> dict[str, str]:
    """Return what the automatic choices came to, for the fields that are empty."""
    band = {"band": band_text(model.valid_range.band)} if model.valid_range else {}
    return {"modes": f"{model.coordinates - model.residual_modes} found", **band}
