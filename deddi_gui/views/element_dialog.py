"""The dialog that adds an element or changes one: its place, its law with the parameters, and any bounds."""

from __future__ import annotations

import math
import re
from dataclasses import replace
from itertools import combinations

from PySide6.QtWidgets import QComboBox, QDialog, QDialogButtonBox, QFormLayout, QLineEdit, QWidget

from deddi_core.errors import DeddiError
from deddi_core.models.element import NO_VALUES, UNPLACED, Element, across
from deddi_core.models.element_json import element_to_json, elements_from_json
from deddi_core.models.expressions import FUNCTIONS, MAX_LENGTH
from deddi_core.models.laws import LAWS, MAX_PARAMETERS, Parameter, formula_law
from deddi_core.models.model import Model
from deddi_gui.tones import Tone
from deddi_gui.views.fields import Choice, NumberEdit, Remarks
from deddi_gui.views.widgets import column

FREE, BOUNDED, FIXED = RULES = ("Fitted freely", "Fitted within bounds", "Fixed")
WIDTH = 520  # pixels
WORD = re.compile(r"(?<![\w.])[A-Za-z]\w*\b(?!\s*\()")  # neither a number's exponent nor a function
MEANINGS = {
    "stop": "It acts once side × d exceeds the gap.",
    "bouc_wen": "Its state follows dz/dt = v − beta |v| z − gamma v |z|.",
    "iwan": "z is the mean stretch of springs on sliders, which slip at stretches from first to last.",
    "formula": f"Any other word is a parameter. Use + − * / ^, pi, and {', '.join(FUNCTIONS)}.",
}


class ElementDialog(QDialog):
    """Once accepted, `element` is the new or the changed one. `model` is the one in view, if there is any."""

    def __init__(
        self, dofs: int, model: Model | None, element: Element | None, rule: str, parent: QWidget | None = None
    ) -> None:
        super().__init__(parent)
        self.setWindowTitle(element.label.capitalize() if element else "Add an element")
        modal = model if model and model.form == "modal" else None
        self._places = [element] if element else _places(dofs, modal)
        self.element = element or self._places[0]
        self.link, self.rule = QComboBox(), QComboBox()
        self.link.addItems([_place_name(place) for place in self._places])
        # A modal model's linear part is its modes.
        offered = [law for law in LAWS.values() if not (modal and law.linear)]
        laws = {f"{law.name.replace('_', ' ')}:  {law.force}": law.name for law in offered}
        self.law = Choice("law", laws | {"formula:  your own": "formula"})
        self.formula = QLineEdit(placeholderText="such as k*sin(d/r)", maxLength=MAX_LENGTH)
        self.low, self.high = NumberEdit("lower bound", "none"), NumberEdit("upper bound", "none")
        self.value, self.remarks = NumberEdit("coefficient"), Remarks()
        self.parameters: dict[str, NumberEdit] = {}  # all that were ever shown, so that none forgets its value
        self._form = QFormLayout()
        self._lay_out()
        self._fill(element, rule)
        for changed in (self.law.currentIndexChanged, self.rule.currentIndexChanged, self.formula.textChanged):
            changed.connect(self._show_fields)

    def accept(self) -> None:
        try:
            self.element = self._entered()
        except DeddiError as error:
            reason = str(error).removeprefix("element 1: ")
            self.remarks.say((Tone.BAD, reason[:1].upper() + reason[1:]))
        else:
            super().accept()

    def _lay_out(self) -> None:
        titles = "&Place", "&Law", "&Force (N)", "&Coefficient", "At l&east", "At &most", "&Value"
        fields = self.link, self.law, self.formula, self.rule, self.low, self.high, self.value
        for title, field in zip(titles, fields, strict=True):
            self._form.addRow(title, field)
        self.rule.addItems(RULES)
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Ok | QDialogButtonBox.StandardButton.Cancel)
        buttons.accepted.connect(self.accept)
        buttons.rejected.connect(self.reject)
        self.setLayout(column(self._form, self.remarks, buttons, stretch=self.remarks, margin=12))
        self.setMinimumWidth(WIDTH)

    def _fill(self, element: Element | None, rule: str) -> None:
        self.law.choose(self.element.law)
        self.rule.setCurrentText(rule)
        self.formula.setText(self.element.formula)
        self._show_fields()
        if element:
            self.link.setEnabled(False)
            self.law.setEnabled(False)
            self.value.set_number(float(f"{element.coefficient:.6g}"))
            for name, value in element.values.items():
                self.parameters[name].set_number(float(f"{value:.6g}"))
        if element and element.bounds and not element.fixed:
            for field, bound in zip((self.low, self.high), element.bounds, strict=True):
                field.set_number(bound if math.isfinite(bound) else None)

    def _asked(self) -> tuple[Parameter, ...]:
        if law := LAWS.get(self.law.currentData()):
            return law.parameters
        words = [word for word in dict.fromkeys(WORD.findall(self.formula.text())) if word not in ("d", "v", "pi")]
        return tuple(Parameter(word, word) for word in words[: MAX_PARAMETERS + 1])  # one more, to be refused

    def _show_fields(self) -> None:
        name, rule, asked = self.law.currentData(), self.rule.currentText(), self._asked()
        own = name == "formula"
        for p in asked:
            if p.name not in self.parameters:
                self.parameters[p.name] = NumberEdit(p.name)
                self._form.addRow(p.name, self.parameters[p.name])
            options = "" if p.limits else " or ".join(f"{trial:g}" for trial in p.trials)
            empty = "needed" if rule == FIXED else "a first guess" if own else "found from the data"
            self.parameters[p.name].setPlaceholderText(
                ", ".join(filter(None, (empty, options, p.unit and f"in {p.unit}")))
            )
        shown: dict[QWidget, bool] = {field: key in [p.name for p in asked] for key, field in self.parameters.items()}
        shown |= dict.fromkeys((self.low, self.high), rule == BOUNDED and not own)
        shown |= {self.formula: own, self.value: rule == FIXED and not own}
        for field, visible in shown.items():
            self._form.setRowVisible(field, visible)
        self._form.labelForField(self.rule).setProperty("text", "Para&meters" if own else "&Coefficient")
        said = ["d is the stretch in m, and v its rate in m/s."]
        said += [] if own else [f"The force is this law times the coefficient, which is in {LAWS[name].unit}."]
        said += [MEANINGS.get(name, ""), "A value is only where the fit starts." * bool(asked and rule != FIXED)]
        self.remarks.say((Tone.QUIET, " ".join(filter(None, said))))
        self.resize(self.width(), self.heightForWidth(max(self.width(), WIDTH)))

    def _entered(self) -> Element:
        name, rule, asked = self.law.currentData(), self.rule.currentText(), self._asked()
        own, text = name == "formula", self.formula.text().strip()
        if own:
            formula_law(text, tuple(p.name for p in asked))
        fields = {p.name: self.parameters[p.name] for p in asked}
        values = {key: field.number() for key, field in fields.items() if own or rule == FIXED or field.text().strip()}
        place = self._places[self.link.currentIndex()]
        element = replace(place, law=name, formula=text * own, shape=None, parameters=values if own else NO_VALUES)
        element = self._with_bounds(element.with_values(values).bare(), rule)
        elements_from_json([element_to_json(element)])  # what a model file may not hold, the session may not either
        return element

    def _with_bounds(self, element: Element, rule: str) -> Element:
        own = element.law == "formula"
        if rule == FIXED:
            value = 1.0 if own else self.value.number()
            return replace(element, coefficient=value, bounds=(value, value))
        if rule == BOUNDED and own:
            raise DeddiError("A formula's parameters take no bounds. Fit them freely, or fix them.")
        low, high = (self.low.optional_number(), self.high.optional_number()) if rule == BOUNDED else (None, None)
        if low is None and high is None:
            return replace(element, bounds=None)
        bounds = -math.inf if low is None else low, math.inf if high is None else high
        if bounds[0] > bounds[1]:
            raise DeddiError("The lower bound is above the upper. Swap them.")
        return replace(element, coefficient=min(max(element.coefficient, bounds[0]), bounds[1]), bounds=bounds)


def _places(dofs: int, modal: Model | None) -> list[Element]:
    """A blank element at each. In a modal model, the fit works the direction out afresh."""
    links = list(combinations(range(dofs + 1), 2))
    if not modal:
        return [Element(link, "cubic_spring") for link in links]
    at_sensors = [Element(link, "cubic_spring", direction=tuple(across(link, modal.sensor_matrix()))) for link in links]
    return [Element(UNPLACED, "cubic_spring", direction=(1.0,) * modal.coordinates), *at_sensors]


def _place_name(element: Element) -> str:
    i, j = element.between
    if element.direction is None:
        return f"between {f'DOF {i}' if i else 'the ground'} and DOF {j}"
    return element.where if j else "wherever it fits best, among the modes"
