"""The dialog that adds an element, or bounds or fixes one."""

from __future__ import annotations

import math
from dataclasses import replace

from PySide6.QtWidgets import QComboBox, QDialog, QDialogButtonBox, QFormLayout, QWidget

from deddi_core.errors import DeddiError
from deddi_core.models.element import Element
from deddi_core.models.laws import LAWS
from deddi_gui.dialogs.setup_fields import NumberEdit, Remarks
from deddi_gui.tones import Tone
from deddi_gui.views.widgets import column

FREE, BOUNDED, FIXED = RULES = ("Fitted freely", "Fitted within bounds", "Fixed")
WIDTH = 440  # pixels


class ElementDialog(QDialog):
    """Once accepted, `element` is the new or the changed one."""

    def __init__(self, dofs: int, element: Element | None, rule: str, parent: QWidget | None = None) -> None:
        super().__init__(parent)
        self.setWindowTitle(element.label.capitalize() if element else "Add an element")
        self.element = element or Element((0, 1), "cubic_spring")
        self._links = [(i, j) for i in range(dofs) for j in range(i + 1, dofs + 1)]
        self.link, self.law, self.rule = QComboBox(), QComboBox(), QComboBox()
        self.link.addItems([f"{f'DOF {i}' if i else 'ground'} and DOF {j}" for i, j in self._links])
        self.law.addItems([f"{name.replace('_', ' ')}:  {law.force}" for name, law in LAWS.items()])
        self.rule.addItems(RULES)
        self.low, self.high = NumberEdit("lower bound", "none"), NumberEdit("upper bound", "none")
        self.value, self.shape = NumberEdit("coefficient"), NumberEdit("value of s", "fitted")
        self.remarks, self._form = Remarks(), QFormLayout()
        titles = ("&Between", "&Law", "&Coefficient", "At l&east", "At &most", "&Value", "&s")
        for title, field in zip(titles, self._fields, strict=True):
            self._form.addRow(title, field)
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Ok | QDialogButtonBox.StandardButton.Cancel)
        buttons.accepted.connect(self.accept)
        buttons.rejected.connect(self.reject)
        self.setLayout(column(self._form, self.remarks, buttons, margin=12))
        self.setMinimumWidth(WIDTH)
        self._fill(element, rule)
        self.law.currentIndexChanged.connect(self._show_fields)
        self.rule.currentIndexChanged.connect(self._show_fields)
        self._show_fields()

    def accept(self) -> None:
        try:
            self.element = self._entered()
        except DeddiError as error:
            self.remarks.say((Tone.BAD, str(error)))
        else:
            super().accept()

    @property
    def _fields(self) -> tuple[QWidget, ...]:
        return self.link, self.law, self.rule, self.low, self.high, self.value, self.shape

    def _fill(self, element: Element | None, rule: str) -> None:
        self.link.setCurrentIndex(self._links.index(self.element.between))
        self.law.setCurrentIndex(list(LAWS).index(self.element.law))
        self.rule.setCurrentText(rule)
        if element:
            self.link.setEnabled(False)
            self.law.setEnabled(False)
            self.value.set_number(float(f"{element.coefficient:.6g}"))
            self.shape.set_number(element.shape and float(f"{element.shape:.6g}"))
        if element and element.bounds and not element.fixed:
            for field, bound in zip((self.low, self.high), element.bounds, strict=True):
                field.set_number(bound if math.isfinite(bound) else None)

    def _show_fields(self) -> None:
        law, rule = list(LAWS.values())[self.law.currentIndex()], self.rule.currentText()
        shown = {
            self.low: rule == BOUNDED,
            self.high: rule == BOUNDED,
            self.value: rule == FIXED,
            self.shape: law.shape,
        }
        for field, visible in shown.items():
            self._form.setRowVisible(field, bool(visible))
        shape = f", and s is the {law.shape} in {law.parameters[0].unit}" if law.shape else ""
        self.remarks.say(
            (Tone.QUIET, f"d is the link's stretch and v its rate. The coefficient is in {law.unit}{shape}.")
        )

    def _entered(self) -> Element:
        law, rule = list(LAWS.values())[self.law.currentIndex()], self.rule.currentText()
        shape = (self.shape.number() if rule == FIXED else self.shape.optional_number()) if law.shape else None
        if shape is not None and shape <= 0:
            raise DeddiError(f"The {law.shape} is {shape:g} {law.parameters[0].unit}. Give a positive value.")
        element = replace(self.element, between=self._links[self.link.currentIndex()], law=law.name, shape=shape)
        if rule == FIXED:
            value = self.value.number()
            return replace(element, coefficient=value, bounds=(value, value))
        low, high = self.low.optional_number(), self.high.optional_number()
        if rule == FREE or (low is None and high is None):
            return replace(element, bounds=None)
        bounds = -math.inf if low is None else low, math.inf if high is None else high
        if bounds[0] > bounds[1]:
            raise DeddiError("The lower bound is above the upper. Swap them.")
        return replace(element, coefficient=min(max(element.coefficient, bounds[0]), bounds[1]), bounds=bounds)
