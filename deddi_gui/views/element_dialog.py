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
from deddi_core.models.laws import COUPLINGS, LAWS, MAX_PARAMETERS, Law, Parameter, formula_law
from deddi_core.models.model import Model
from deddi_core.text import counted
from deddi_gui.number_entry import read_numbers
from deddi_gui.sizes import FORM_WIDTH_PX, WIDE_GAP_PX
from deddi_gui.tones import Tone
from deddi_gui.views.fields import Choice, NumberEdit, Remarks
from deddi_gui.views.widgets import column

FREE, BOUNDED, FIXED = RULES = ("Fitted freely", "Fitted within bounds", "Fixed")
WORD = re.compile(r"(?<![\w.])[A-Za-z]\w*\b(?!\s*\()")  # neither a number's exponent nor a function
MEANINGS = {
    "stop": "It acts once side × d exceeds the gap.",
    "bouc_wen": "Its state follows dz/dt = v − beta |v| z − gamma v |z|.",
    "iwan": "z is the mean extension of springs on sliders, which slip at displacements from first to last.",
    "amplitude_spring": "The mode's stiffness changes by the coefficient × (amplitude / reference)^exponent.",
    "amplitude_damper": "The mode's damping changes by the coefficient × (amplitude / reference)^exponent.",
    "quadratic_coupling": "The potential energy gains the coefficient times the product of these modal coordinates.",
    "cubic_coupling": "The potential energy gains the coefficient times the product of these modal coordinates.",
    "nonlinear_inertia": "The kinetic energy gains a term in these two pairs of modal coordinates and their rates.",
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
        offered = [law for law in LAWS.values() if not (law.linear if modal else law.of_one_mode)]
        offered += COUPLINGS.values() if modal or self.element.modes else ()
        laws = {_law_title(law): law.name for law in offered}
        self._coordinates = modal.coordinates if modal else 0
        self.modes = QLineEdit()
        self.law = Choice("law", laws | {"formula:  your own": "formula"})
        self.formula = QLineEdit(placeholderText="such as k*sin(d/r)", maxLength=MAX_LENGTH)
        self.low = NumberEdit("lower bound", "none")
        self.high = NumberEdit("upper bound", "none")
        self.value = NumberEdit("coefficient")
        self.remarks = Remarks()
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
        titles = "&Place", "&Law", "M&odes", "&Force (N)", "&Coefficient", "At l&east", "At &most", "&Value"
        fields = self.link, self.law, self.modes, self.formula, self.rule, self.low, self.high, self.value
        for title, field in zip(titles, fields, strict=True):
            self._form.addRow(title, field)
        self.rule.addItems(RULES)
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Ok | QDialogButtonBox.StandardButton.Cancel)
        buttons.accepted.connect(self.accept)
        buttons.rejected.connect(self.reject)
        self.setLayout(column(self._form, self.remarks, buttons, stretch=self.remarks, margin=WIDE_GAP_PX))
        self.setMinimumWidth(FORM_WIDTH_PX)

    def _fill(self, element: Element | None, rule: str) -> None:
        self.law.choose(self.element.law)
        self.rule.setCurrentText(rule)
        self.formula.setText(self.element.formula)
        self._show_fields()
        if element:
            self.link.setEnabled(False)
            self.law.setEnabled(False)
            self.modes.setEnabled(False)
            self.modes.setText(" ".join(map(str, element.modes or element.moved_modes)))
            self.value.set_number(float(f"{element.coefficient:.6g}"))
            for name, value in element.values.items():
                self.parameters[name].set_number(float(f"{value:.6g}"))
        if element and element.bounds and not element.fixed:
            for field, bound in zip((self.low, self.high), element.bounds, strict=True):
                field.set_number(bound if math.isfinite(bound) else None)

    @property
    def _law(self) -> Law | None:
        """None for a formula."""
        return (LAWS | COUPLINGS).get(self.law.currentData())

    @property
    def _modes_asked(self) -> int:
        """How many modes the law acts on; 0 for one that acts at a place."""
        if self._law is None:
            return 0
        if self._law.degree:
            return self._law.degree
        return 1 if self._law.of_one_mode else 0

    def _asked(self) -> tuple[Parameter, ...]:
        if law := self._law:
            return law.parameters
        words = [word for word in dict.fromkeys(WORD.findall(self.formula.text())) if word not in ("d", "v", "pi")]
        return tuple(Parameter(word, word) for word in words[: MAX_PARAMETERS + 1])  # one more, to be refused

    def _show_fields(self) -> None:
        name = self.law.currentData()
        rule = self.rule.currentText()
        asked = self._asked()
        is_formula = name == "formula"
        if rule == FIXED:
            empty = "needed"
        elif is_formula:
            empty = "a first guess"
        else:
            empty = "found from the data"
        for p in asked:
            if p.name not in self.parameters:
                self.parameters[p.name] = NumberEdit(p.name)
                self._form.addRow(p.name, self.parameters[p.name])
            options = "" if p.limits else " or ".join(f"{trial:g}" for trial in p.trials)
            self.parameters[p.name].setPlaceholderText(
                ", ".join(filter(None, (empty, options, p.unit and f"in {p.unit}")))
            )
        shown: dict[QWidget, bool] = {field: key in [p.name for p in asked] for key, field in self.parameters.items()}
        shown |= dict.fromkeys((self.low, self.high), rule == BOUNDED and not is_formula)
        self.modes.setPlaceholderText(f"such as {' '.join('1122'[: self._modes_asked])}")
        shown |= {self.modes: self._modes_asked > 0, self.link: not self._modes_asked}
        shown |= {self.formula: is_formula, self.value: rule == FIXED and not is_formula}
        for field, visible in shown.items():
            self._form.setRowVisible(field, visible)
        self._form.labelForField(self.rule).setProperty("text", "Para&meters" if is_formula else "&Coefficient")
        said = [] if self._modes_asked else ["d is the relative displacement in m, and v its rate in m/s."]
        if self._law and not self._modes_asked:
            said.append(f"The force is this law times the coefficient, which is in {self._law.unit}.")
        if name in MEANINGS:
            said.append(MEANINGS[name])
        if asked and rule != FIXED:
            said.append("A value is only where the fit starts.")
        self.remarks.say((Tone.QUIET, " ".join(said)))
        self.resize(self.width(), self.heightForWidth(max(self.width(), FORM_WIDTH_PX)))

    def _entered(self) -> Element:
        """Return the element in the fields. Raises `DeddiError` if they do not make one."""
        name = self.law.currentData()
        rule = self.rule.currentText()
        asked = self._asked()
        is_formula = name == "formula"
        text = self.formula.text().strip()
        if is_formula:
            formula_law(text, tuple(p.name for p in asked))
        fields = {p.name: self.parameters[p.name] for p in asked}
        values = {
            key: field.number() for key, field in fields.items() if is_formula or rule == FIXED or field.text().strip()
        }
        place = self._places[self.link.currentIndex()]
        if self._modes_asked and self.modes.isEnabled():
            place = self._on_modes(name)
        element = replace(
            place,
            law=name,
            formula=text if is_formula else "",
            shape=None,
            parameters=values if is_formula else NO_VALUES,
        )
        element = self._with_bounds(element.with_values(values).bare(), rule)
        elements_from_json([element_to_json(element)])  # what a model file may not hold, the session may not either
        return element

    def _on_modes(self, law: str) -> Element:
        """Return a blank term of the modes that were entered."""
        modes, count = read_numbers(self.modes.text(), "mode"), self._modes_asked
        if len(modes) != count or not set(modes) <= set(range(1, self._coordinates + 1)):
            raise DeddiError(
                f"This law takes {counted(count, 'mode')}. Give each as a number from 1 to {self._coordinates}."
            )
        direction = tuple(float(mode == modes[0]) for mode in range(1, self._coordinates + 1))
        return Element(UNPLACED, law, direction=direction, modes=tuple(map(int, modes)) if law in COUPLINGS else ())

    def _with_bounds(self, element: Element, rule: str) -> Element:
        """Return the element with the bounds that the rule asks for, and its coefficient within them."""
        is_formula = element.law == "formula"
        if rule == FIXED:
            value = 1.0 if is_formula else self.value.number()
            return replace(element, coefficient=value, bounds=(value, value))
        if rule == BOUNDED and is_formula:
            raise DeddiError("A formula's parameters take no bounds. Fit them freely, or fix them.")
        low, high = (self.low.optional_number(), self.high.optional_number()) if rule == BOUNDED else (None, None)
        if low is None and high is None:
            return replace(element, bounds=None)
        bounds = -math.inf if low is None else low, math.inf if high is None else high
        if bounds[0] > bounds[1]:
            raise DeddiError("The lower bound is above the upper. Swap them.")
        return replace(element, coefficient=min(max(element.coefficient, bounds[0]), bounds[1]), bounds=bounds)


def _law_title(law: Law) -> str:
    name = law.name.replace("_", " ")
    if law.degree or law.of_one_mode:
        return f"{name}:  of {counted(law.degree or 1, 'mode')}"
    return f"{name}:  {law.force}"


def _places(dofs: int, modal: Model | None) -> list[Element]:
    """Return a blank element at each place. In a modal model, the fit works the direction out afresh."""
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
