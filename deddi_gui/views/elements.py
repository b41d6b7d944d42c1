"""The model's elements with the three estimates side by side, and the buttons that edit them."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

from PySide6.QtWidgets import QWidget

from deddi_core.models.element import Element
from deddi_core.models.laws import NAMES
from deddi_core.models.model import Model
from deddi_core.settings import STAGES, Settings
from deddi_gui.state import element_rules as rules
from deddi_gui.state.document import Document
from deddi_gui.state.wording import method_name
from deddi_gui.tones import Tone
from deddi_gui.typesetting import number, scatter_number
from deddi_gui.views.element_dialog import BOUNDED, FIXED, FREE, ElementDialog
from deddi_gui.views.table import Cell, Row, Table
from deddi_gui.views.widgets import button, column, row


class Elements(QWidget):
    title = "Elements"
    hint = (
        "An element joins two DOFs, and 0 is the ground. Each estimate starts the next. ± is one standard deviation "
        "from the fit; the scatter between single hits is the fairer measure on a real structure."
    )

    def __init__(self, document: Document) -> None:
        super().__init__()
        self._document = document
        self._listed: list[Element] = []
        self.table = Table("Elements")
        self.add = button("Add…", lambda: self._edit(None, FREE), "A", "Add an element")
        self.pin = button("Pin", self._pin, "Shift+P", "Make the search keep this element, or let it go")
        self.bound = button("Bound…", lambda: self._edit(self._chosen, BOUNDED), "B", "Limit or free its coefficient")
        self.fix = button("Fix…", lambda: self._edit(self._chosen, FIXED), "X", "Give its coefficient")
        self.remove = button(
            "Remove", self._remove, "Del", "Take this element out, or forbid or allow it in the search"
        )
        buttons = row(self.add, self.pin, self.bound, self.fix, self.remove)
        buttons.addStretch()
        self.setLayout(column(self.table, buttons, stretch=self.table))
        self.table.chosen.connect(self._label_buttons)

    def show_estimates(self, estimates: Mapping[str, Model]) -> None:
        """With no estimate, the elements are still listed, since an edit may be what the fit needs."""
        settings, chosen = self._document.settings, self._chosen
        shown = estimates.get(settings.method) or next(iter(estimates.values()), None)
        forbidden = [Element((i, j), law) for i, j, law in settings.forbidden if settings.model == "auto"]
        present = shown.elements if shown else settings.structure(self._document.dofs)
        # In one order whatever the rules, so that a row stays under the pointer when it is pinned or forbidden.
        self._listed = sorted([*(e for e in present if not self._is_forbidden(e)), *forbidden], key=_place)
        methods = list(dict.fromkeys((*STAGES, settings.method)))
        titles = ("Element", *map(method_name, methods), "Scatter", "Unit", "Rule")
        rows = [self._row(element, [estimates.get(method) for method in methods]) for element in self._listed]
        self.table.show_rows(titles, rows)
        again = chosen and rules.counterpart(tuple(self._listed), chosen)
        self.table.point_at(self._listed.index(again) if again else None)
        self._label_buttons()

    @property
    def _chosen(self) -> Element | None:
        return None if self.table.selected is None else self._listed[self.table.selected]

    def _given(self, element: Element) -> Element | None:
        return rules.as_given(self._document.settings, element, self._document.dofs)

    def _keep(self, settings: Settings, element: Element) -> Settings:
        return rules.keep(settings, element, self._document.dofs)

    def _is_forbidden(self, element: Element) -> bool:
        return self._document.settings.model == "auto" and element.key in self._document.settings.forbidden

    def _row(self, element: Element, models: list[Model | None]) -> Row:
        if self._is_forbidden(element):
            return Cell(element.label, Tone.QUIET), *[Cell("")] * (len(models) + 2), Cell("forbidden", Tone.QUIET)
        found = [rules.counterpart(model.elements, element) if model else None for model in models]
        values = [Cell(number(one.coefficient, one.std), tip=_shape(one)) if one else Cell("–") for one in found]
        scatter = next((one.scatter for one in reversed(found) if one and one.scatter is not None), None)
        spread = Cell("–", Tone.QUIET, "It needs two hits.") if scatter is None else Cell(scatter_number(scatter))
        rule = _rule(self._document.settings, self._given(element))
        return (
            Cell(element.label, tip=_shape(element)),
            *values,
            spread,
            Cell(element.definition.unit),
            Cell(rule, tip=rule),
        )

    def _label_buttons(self) -> None:
        settings, chosen = self._document.settings, self._chosen
        searching, forbidden = settings.model == "auto", bool(chosen and self._is_forbidden(chosen))
        self.add.setEnabled(self._document.dofs > 0)
        self.pin.setVisible(searching)
        for edit in (self.pin, self.bound, self.fix):
            edit.setEnabled(chosen is not None and not forbidden)
        self.remove.setEnabled(chosen is not None)
        texts = {
            self.pin: "Unpin" if chosen and self._given(chosen) else "Pin",
            self.remove: "Allow" if forbidden else "Forbid" if searching else "Remove",
        }
        for target, text in texts.items():
            key = target.shortcut()  # a new text clears it
            target.setText(text)
            target.setShortcut(key)

    def _apply(self, rule: Callable[[Settings, Element], Settings], element: Element) -> None:
        self._document.change_settings(lambda settings: rule(settings, element))

    def _pin(self) -> None:
        if chosen := self._chosen:
            self._apply(rules.unpin if self._given(chosen) else self._keep, chosen)

    def _remove(self) -> None:
        if chosen := self._chosen:
            self._apply(
                rules.allow if self._is_forbidden(chosen) else partial(rules.remove, dofs=self._document.dofs), chosen
            )

    def _edit(self, element: Element | None, rule: str) -> None:
        if element:
            given = self._given(element)
            element = replace(element, bounds=given.bounds if given else None)
        dialog = ElementDialog(self._document.dofs, element, rule, self)
        if dialog.exec():
            self._apply(self._keep, dialog.element)
        dialog.deleteLater()


def _place(element: Element) -> tuple[int, int, int]:
    i, j, law = element.key
    return NAMES.index(law), i, j


def _shape(element: Element) -> str:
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
