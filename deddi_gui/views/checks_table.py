"""The checks of the hit in focus, each with its value, its limit and advice."""

from __future__ import annotations

from PySide6.QtWidgets import QAbstractItemView

from deddi_core.checks.verdict import Report
from deddi_gui.tones import VERDICTS
from deddi_gui.views.table import Cell, Table

TITLES = ("Check", "Value", "Advice")


class ChecksTable(Table):
    title = "Checks"
    hint = "A rejected hit is kept but left out of the fit; tick it in the list, or press I, to overrule the checks."

    def __init__(self) -> None:
        super().__init__("Checks", wraps=True)
        self.setSelectionMode(QAbstractItemView.SelectionMode.NoSelection)

    def show_report(self, report: Report) -> None:
        rows = []
        for check in (*report.failed, *(check for check in report.checks if check.verdict == "ok")):
            tone, failed = VERDICTS[check.verdict], check.verdict != "ok"
            title = Cell(f"{tone.mark} {check.title}", tone, bold=failed)
            rows.append((title, Cell(check.reading, bold=failed), Cell(check.advice)))
        self.show_rows(TITLES, rows)
