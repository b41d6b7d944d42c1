"""The model's elements as a sketch and as a table of the three estimates, with the buttons that edit them."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace

from PySide6.QtWidgets import QWidget

from deddi_core.models.element import UNPLACED, Element
from deddi_core.models.equations import has_many_modes
from deddi_core.models.laws import NAMES
from deddi_core.models.model import Model
from deddi_core.models.symbols import coefficient_unit
from deddi_core.settings import OWN_METHODS, Settings
from deddi_gui.state import element_rules as rules
from deddi_gui.state.document import Document
from deddi_gui.state.wording import method_name
from deddi_gui.tones import Tone
from deddi_gui.typesetting import number, scatter_number
from deddi_gui.views.element_dialog import BOUNDED, FIXED, FREE, ElementDialog
from deddi_gui.views.sketch import Sketch
from deddi_gui.views.table import Cell, Row, Table
from deddi_gui.views.widgets import button, column, row

HINTS = {
    "lumped": "An element joins two DOFs, and 0 is the ground.",
    "modal": "Each mode has its own spring and damper, which follow from the measured modes.",
}
MEANING = (
    "Click one in the sketch to select it. ± is one standard deviation from the fit; the scatter between single hits "
    "is the fairer measure on a real structure."
)


class Elements(QWidget):
    title = "Elements"

    def __init__(self, document: Document) -> None:
        super().__init__()
        self._document = document
        self._listed: list[Element] = []
        self._model: Model | None = None
        self.sketch = Sketch()
        self.table = Table("Elements")
        self.add = button("Add…", lambda: self._edit(None, FREE), "A", "Add an element, or a formula of your own")
        self.edit = button("Edit…", self._change, "Shift+E", "Change its parameters, or its formula")
        self.pin = button("Pin", self._pin, "Shift+P", "Make the search keep this element, or let it go")
        self.bound = button("Bound…", lambda: self._edit(self._chosen, BOUNDED), "B", "Limit or free its coefficient")
        self.fix = button("Fix…", lambda: self._edit(self._chosen, FIXED), "X", "Give its coefficient")
        self.remove = button("Remove", self._remove, "Del", "Take it out, or forbid or allow it in the search")
        self.drop = button("Drop", self._drop, "Shift+Del", "Fit the other terms alone, and stop searching")
        buttons = row(self.add, self.edit, self.pin, self.bound, self.fix, self.remove, self.drop)
        buttons.addStretch()
        self.setLayout(column(self.sketch, self.table, buttons, stretch=self.table))
        self.table.chosen.connect(self._follow_choice)
        self.table.cellDoubleClicked.connect(self.edit.click)
        self.sketch.chosen.connect(self._select)

    @property
    def hint(self) -> str:
        if self._model and has_many_modes(self._model):
            linear = "The table lists only nonlinear terms." if self._listed else "The model is linear."
            return f"{linear} The sketch has some of its modes, and the page Modes has them all. {MEANING}"
        return f"{HINTS[self._model.form if self._model else 'lumped']} {MEANING}"

    def show_estimates(self, estimates: Mapping[str, Model], in_view: str) -> None:
        """With no estimate, the elements are still listed, since an edit may be what the fit needs."""
        settings, dofs, chosen = self._document.settings, self._document.dofs, self._chosen
        self._model = shown = estimates.get(in_view) or next(iter(estimates.values()), None)
        elements = shown.elements if shown else settings.structure(dofs)
        drawn = [element for element in elements if not self._is_forbidden(element)]
        present = [e for e in drawn if not (shown and has_many_modes(shown) and _of_the_modes(e))]
        # In one order whatever the rules, so that a row stays under the pointer when it is pinned or forbidden.
        self._listed = sorted([*present, *rules.forbidden(settings)], key=_order)
        methods = list(dict.fromkeys((*OWN_METHODS, settings.method)))
        titles = ("Element", *map(method_name, methods), "Scatter", "Unit", "Rule")
        rows = [self._row(element, [estimates.get(method) for method in methods]) for element in self._listed]
        self.table.show_rows(titles, rows)
        self.sketch.show_elements(drawn, shown, shown.dofs if shown else dofs)
        again = chosen and rules.counterpart(tuple(self._listed), chosen)
        self.table.point_at(self._listed.index(again) if again else None)
        self._follow_choice()

    @property
    def _chosen(self) -> Element | None:
        return None if self.table.selected is None else self._listed[self.table.selected]

    def _select(self, element: Element) -> None:
        if element in self._listed:
            self.table.selectRow(self._listed.index(element))

    def _given(self, element: Element) -> Element | None:
        return rules.as_given(self._document.settings, element, self._document.dofs)

    def _is_forbidden(self, element: Element) -> bool:
        settings = self._document.settings
        return settings.model == "auto" and element.key in settings.forbidden and not _of_the_modes(element)

    def _row(self, element: Element, models: list[Model | None]) -> Row:
        """Return an element's row: its name, its coefficient in each model, its scatter, its unit and its rule."""
        if self._is_forbidden(element):
            label = f"{element.law.replace('_', ' ')} anywhere" if element.between == UNPLACED else element.label
            return Cell(label, Tone.QUIET), *[Cell("")] * (len(models) + 2), Cell("forbidden", Tone.QUIET)
        found = [rules.counterpart(model.elements, element) if model else None for model in models]
        scatter = next((one.scatter for one in reversed(found) if one and one.scatter is not None), None)
        spread = Cell("–", Tone.QUIET, "It needs two hits.") if scatter is None else Cell(scatter_number(scatter))
        name = Cell(element.label, tip=element.formula or _parameters(element))
        if element.support == "provisional":
            name = Cell(f"{element.label} †", Tone.WARN, f"Provisional. {element.doubt}")
        unit = coefficient_unit(self._model, element) if self._model else element.definition.unit
        rule = _rule(self._document.settings, self._given(element))
        return name, *map(_value, found), spread, Cell(unit), Cell(rule, tip=rule)

    def _follow_choice(self) -> None:
        settings, chosen = self._document.settings, self._chosen
        self.sketch.select(chosen)
        chosen = None if chosen and _of_the_modes(chosen) else chosen
        searching = settings.model == "auto"
        forbidden = bool(chosen and self._is_forbidden(chosen))
        self.add.setEnabled(self._document.dofs > 0)
        self.pin.setVisible(searching)
        self.drop.setVisible(searching)
        self.drop.setEnabled(bool(chosen and self._model and not forbidden))
        for edit in (self.edit, self.pin, self.fix):
            edit.setEnabled(chosen is not None and not forbidden)
        self.bound.setEnabled(chosen is not None and not forbidden and chosen.law != "formula")
        self.remove.setEnabled(chosen is not None)
        removal = "Forbid" if searching else "Remove"
        texts = {
            self.pin: "Unpin" if chosen and self._given(chosen) else "Pin",
            self.remove: "Allow" if forbidden else removal,
        }
        for target, text in texts.items():
            key = target.shortcut()  # a new text clears it
            target.setText(text)
            target.setShortcut(key)

    def _apply(self, rule: Callable[[Settings, Element, int], Settings], element: Element) -> None:
        self._document.change_settings(lambda settings: rule(settings, element, self._document.dofs))

    def _pin(self) -> None:
        if chosen := self._chosen:
            self._apply(rules.unpin if self._given(chosen) else rules.keep, chosen)

    def _remove(self) -> None:
        if not (chosen := self._chosen):
            return
        if self._is_forbidden(chosen):
            self._apply(rules.allow, chosen)
        else:  # the search never offers a formula, so there is nothing to forbid
            pinned_formula = chosen.law == "formula" and self._document.settings.model == "auto"
            self._apply(rules.unpin if pinned_formula else rules.remove, chosen)

    def _drop(self) -> None:
        if (chosen := self._chosen) and (model := self._model):
            self._document.change_settings(lambda settings: rules.without(settings, chosen, model))

    def _change(self) -> None:
        given = self._chosen and self._given(self._chosen)
        if given and given.bounds:
            self._edit(self._chosen, FIXED if given.fixed else BOUNDED)
        else:
            self._edit(self._chosen, FREE)

    def _edit(self, element: Element | None, rule: str) -> None:
        if element:
            given = self._given(element)
            element = replace(element, bounds=given.bounds if given else None)
        dialog = ElementDialog(self._document.dofs, self._model, element, rule, self)
        if dialog.exec():
            self._apply(rules.keep, dialog.element)
        dialog.deleteLater()


def _of_the_modes(element: Element) -> bool:
    """Return whether it is of a modal model's linear part, which is always fitted whole."""
    return bool(element.direction) and element.definition.linear


def _order(element: Element) -> tuple[bool, int, int, int]:
    i, j, law = element.key
    return _of_the_modes(element), NAMES.index(law), i, j


def _value(element: Element | None) -> Cell:
    if element is None:
        return Cell("–")
    if element.law == "formula":
        return Cell(
            ", ".join(f"{name} {number(value)}" for name, value in element.values.items()), tip=_parameters(element)
        )
    return Cell(number(element.coefficient, element.std), tip=_parameters(element))


def _parameters(element: Element) -> str:
    known = (p for p in element.definition.parameters if p.name in element.values)
    return ", ".join(f"{p.name} {number(element.values[p.name], element.stds.get(p.name))} {p.unit}" for p in known)


def _rule(settings: Settings, given: Element | None) -> str:
    if not given:
        return ""
    words = ["pinned"] if settings.model == "auto" else []
    if given.bounds:
        low, high = (number(bound).replace("inf", "∞") for bound in given.bounds)
        words.append("fixed" if given.fixed else f"{low} to {high}")
    return ", ".join(words)
