"""The search's candidates, from simple to rich, of which the user may choose another."""

from __future__ import annotations

from dataclasses import replace

from PySide6.QtWidgets import QWidget

from deddi_core.figures.panels import r_squared_text
from deddi_core.models.model import Model
from deddi_core.search.results import Candidate, Search
from deddi_gui.state import element_rules
from deddi_gui.state.document import Document
from deddi_gui.views.table import Cell, Row, Table
from deddi_gui.views.widgets import button, column, row

TITLES = ("", "Elements", "Misfit", "Held-out R²", "Nonlinear elements")
PENDING = "The candidates appear here once the search has finished."
STORED = "The session's stored model is in use. Analysis ▸ Search afresh (Shift+F5) lists the candidates again."


class Candidates(QWidget):
    title = "Candidates"

    def __init__(self, document: Document) -> None:
        super().__init__()
        self._document = document
        self._search: Search | None = None
        self.hint = ""
        self.table = Table("Candidates", wraps=True)
        self.use = button("Use this candidate", self._use, "U", "Fit these elements, and stop searching")
        self.resume = button("Let the search choose", self._resume, "Shift+U", "Go back to searching after each hit")
        buttons = row(self.use, self.resume)
        buttons.addStretch()
        self.setLayout(column(self.table, buttons, stretch=self.table))
        self.table.chosen.connect(self._enable)
        self.table.cellDoubleClicked.connect(self._use)

    def show_search(self, search: Search | None, in_use: Model | None, running: bool) -> None:
        self._search = search
        if search is None:
            self.hint = STORED if in_use and not running else PENDING
        else:
            self.hint = (
                f"Of {search.structures_tried} models tried, prefer the simplest that a richer one does not beat. "
                f"Held out: {search.held_out_on}."
            )
        self.table.show_rows(TITLES, [_row(candidate, in_use) for candidate in (search.candidates if search else ())])
        self._enable()

    def _enable(self) -> None:
        self.use.setEnabled(self.table.selected is not None)
        self.resume.setEnabled(self._document.settings.model != "auto")

    def _use(self) -> None:
        if self._search and (index := self.table.selected) is not None:
            model = self._search.candidates[index].model
            self._document.change_settings(lambda settings: element_rules.choose(settings, model))

    def _resume(self) -> None:
        self._document.change_settings(lambda settings: replace(settings, model="auto"))


def _row(candidate: Candidate, in_use: Model | None) -> Row:
    """Return a candidate's row, in bold if its elements are those in use."""
    elements = candidate.model.elements
    used = in_use is not None and sorted(e.key for e in in_use.elements) == sorted(e.key for e in elements)
    held_out = -float("inf") if candidate.held_out is None else candidate.held_out
    nonlinear = ", ".join(element.label for element in elements if not element.definition.linear)
    status = "search's choice" if candidate.chosen else ""
    return (
        Cell("▶ in use" if used else status, bold=used),
        Cell(str(len(elements)), bold=used),
        Cell(f"{100 * candidate.error:.3g} %", tip="The rms error of the simulation, over the rms signal.", bold=used),
        Cell(r_squared_text(held_out), bold=used),
        Cell(nonlinear or "none", tip="All: " + ", ".join(element.label for element in elements), bold=used),
    )
