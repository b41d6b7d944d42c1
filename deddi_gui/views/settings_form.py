"""The analysis settings. A change takes effect on Enter, or when the field is left."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QComboBox, QFormLayout, QLineEdit, QWidget

from deddi_core.errors import DeddiError
from deddi_core.settings import Settings
from deddi_gui.dialogs.setup_fields import Choice
from deddi_gui.number_entry import read_number, read_numbers, written
from deddi_gui.state.document import Document
from deddi_gui.state.notices import Notices
from deddi_gui.views.widgets import column, heading

MODELS = {"auto": "search", "linear": "linear", "tower": "paper's tower"}
OWN, FROM_FILE = "your elements", "from a file…"


class SettingsForm(QWidget):
    model_file_wanted = Signal()

    def __init__(self, document: Document, notices: Notices) -> None:
        super().__init__()
        self._document, self._notices = document, notices
        self._form = QFormLayout(horizontalSpacing=6, verticalSpacing=3)
        self._form.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
        self.fields: dict[str, QLineEdit] = {}
        self._add("masses", "&Masses (kg)", "optional", "One for each response, in order: 1.37, 1.37", _masses)
        self.force_dof, self.model = self._choice("Struck &DOF"), self._choice("Mode&l")
        self._add(
            "frequencies",
            "Fre&quencies (Hz)",
            "automatic",
            "One for each IMF: 8, 20. Or drag them in step 3.",
            _frequencies,
        )
        self._add("highpass", "Hi&gh-pass (Hz)", "automatic", "Applied after each integration; usually 2.", _one)
        self._add("ac_corner", "A&C corner (Hz)", "the device's", "The inputs' AC coupling, which is undone.", _one)
        self._add("links", "More lin&ks", "none", "For the search, besides ground and neighbours: 1-3, 2-4", _links)
        self.setLayout(column(heading("Analysis"), self._form, gap=4))
        self.force_dof.activated.connect(self._choose_force_dof)
        self.model.activated.connect(self._choose_model)
        document.changed.connect(self.refresh)
        self.refresh()

    def refresh(self) -> None:
        settings, dofs = self._document.settings, self._document.dofs
        self.setEnabled(self._document.session is not None)
        for name, text in _texts(settings).items():
            if not (field := self.fields[name]).isModified() and field.text() != text:
                field.setText(text)
        self._form.setRowVisible(self.fields["links"], settings.model == "auto" and dofs > 2)
        _offer(self.force_dof, ["automatic", *map(str, range(1, dofs + 1))], str(settings.force_dof or "automatic"))
        current = MODELS[settings.model] if isinstance(settings.model, str) else OWN
        _offer(self.model, list(dict.fromkeys([*MODELS.values(), current, FROM_FILE])), current)

    def _add(self, name: str, title: str, empty: str, tip: str, parse: Callable[[str], Any]) -> None:
        field = self.fields[name] = QLineEdit(placeholderText=empty)
        field.setToolTip(tip)
        field.editingFinished.connect(partial(self._enter, name, title.replace("&", ""), parse))
        self._form.addRow(title, field)

    def _choice(self, title: str) -> QComboBox:
        box = Choice(title.replace("&", ""))
        box.setMinimumContentsLength(6)
        box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self._form.addRow(title, box)
        return box

    def _enter(self, name: str, title: str, parse: Callable[[str], Any]) -> None:
        field = self.fields[name]
        if field.isModified():
            field.setModified(False)
            text = field.text()
            if self._document.change_settings(lambda settings: replace(settings, **{name: parse(text)})):
                values = _texts(self._document.settings)[name].replace(", ", " and ")
                self._notices.mention(f"{title}: {values or field.placeholderText()}")
            self.refresh()  # a value that was refused gives way to the one in use
        field.clearFocus()

    def _choose_force_dof(self, index: int) -> None:
        self._document.change_settings(lambda settings: replace(settings, force_dof=index or None))
        self.refresh()

    def _choose_model(self, index: int) -> None:
        if index < len(MODELS):
            self._document.change_settings(lambda settings: replace(settings, model=list(MODELS)[index]))
        elif self.model.itemText(index) == FROM_FILE:
            self.model_file_wanted.emit()
        self.refresh()


def _offer(box: QComboBox, choices: list[str], current: str) -> None:
    if [box.itemText(index) for index in range(box.count())] != choices:
        box.clear()
        box.addItems(choices)
    box.setCurrentText(current)


def _texts(settings: Settings) -> dict[str, str]:
    return {
        "masses": written(settings.masses),
        "frequencies": written(settings.frequencies or ()),
        "highpass": written([settings.highpass]),
        "ac_corner": written([settings.ac_corner]),
        "links": ", ".join(f"{i}-{j}" for i, j in settings.links),
    }


def _masses(text: str) -> tuple[float, ...]:
    return read_numbers(text, "mass")


def _frequencies(text: str) -> tuple[float, ...] | None:
    return tuple(sorted(read_numbers(text, "frequency"))) or None


def _one(text: str) -> float | None:
    return read_number(text, "frequency") if text.strip() else None


def _links(text: str) -> tuple[tuple[int, int], ...]:
    pairs = [re.fullmatch(r"\s*(\d+)\s*[-–]\s*(\d+)\s*", part) for part in re.split("[,;]", text) if part.strip()]
    if not all(pairs):
        raise DeddiError(f"{text!r} cannot be read. Write links like 1-3, 2-4.")
    ends = [(int(pair[1]), int(pair[2])) for pair in pairs if pair]
    return tuple((min(link), max(link)) for link in ends)
