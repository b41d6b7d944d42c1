"""This test's modes paired with another test's, or with a finite-element model's."""

from __future__ import annotations

import math

from PySide6.QtCore import Signal
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QWidget

from deddi_core.modal.pairing import Pairing
from deddi_gui.sizes import NARROW_GAP_PX
from deddi_gui.state.app_state import AppState
from deddi_gui.tones import Tone
from deddi_gui.views.fields import Choice, quick_choice
from deddi_gui.views.mode_pages import FigureOrMessage
from deddi_gui.views.table import Cell, Row, Table
from deddi_gui.views.widgets import Aside, button, column, row


class AgainstPage(QWidget):
    title = "Against"
    files_wanted = Signal()
    session_wanted = Signal()

    def __init__(self, state: AppState) -> None:
        super().__init__()
        self._study = state.study
        self.plot = FigureOrMessage(state)
        self.table = Table("Paired modes")
        self.other = Aside()
        self.plot.addWidget(self.table)
        self.form = Choice("form of the comparison", {"MAC matrix": "figure", "Table": "table"})
        self.clear = button("Clear", lambda: state.study.compare_with(()))
        files = button("Files…", self.files_wanted.emit, tip="Recordings, FRFs, or a Universal File of shapes")
        controls = row(files, button("Session…", self.session_wanted.emit), self.clear, self.form, self.other)
        controls.setStretchFactor(self.other, 1)
        self.setLayout(column(controls, self.plot, stretch=self.plot, gap=NARROW_GAP_PX))
        quick_choice(self.form, lambda _: self.refresh())
        self.table.chosen.connect(self._choose)
        state.study.changed.connect(self.refresh)

    @property
    def hint(self) -> str:
        paired = self._study.pairing.result
        notes = paired[0].notes if paired else ()
        return " ".join(
            [*notes, "Modes are paired by shape and frequency. A change is from the other test to this one."]
        )

    def showEvent(self, event: QShowEvent) -> None:
        self.refresh()

    def refresh(self) -> None:
        if not self.isVisible():
            return
        against, latest = self._study.against, self._study.pairing
        self.clear.setEnabled(bool(against))
        self.form.setEnabled(latest.result is not None)
        more = f" and {len(against) - 1} more" if len(against) > 1 else ""
        self.other.say(Tone.QUIET, f"Against {against[0].name}{more}" if against else "")
        if latest.failure:
            self.plot.say(Tone.BAD, latest.failure)
        elif latest.result is None:
            invitation = "Choose another test of this structure, or a Universal File of finite-element shapes."
            self.plot.say(Tone.QUIET, "Finding the other test's modes…" if against else invitation)
        elif self.form.currentData() == "figure":
            self.plot.show_figure(latest.result[1])
        else:
            titles = (
                "Mode",
                "Hz",
                "Other mode",
                "Other Hz",
                "MAC",
                "Δ frequency",
                "Damping",
                "Other damping",
                "Δ damping",
            )
            self.table.show_rows(titles, _rows(latest.result[0]))
            self.plot.setCurrentWidget(self.table)

    def _choose(self, index: int) -> None:
        if self._study.analysis and index < len(self._study.analysis.modes):
            self._study.select(index)


def _rows(pairing: Pairing) -> list[Row]:
    """Return a row for each of our modes, and then one for each of theirs that has no pair."""
    ours, theirs, nothing = pairing.ours, pairing.theirs, Cell("–", Tone.QUIET)
    rows: list[Row] = []
    for index, (hertz, ratio) in enumerate(zip(ours.frequencies, ours.damping_ratios, strict=True)):
        own = (Cell(str(index + 1)), Cell(f"{hertz:.5g}"))
        damping = _per_cent(ratio, ".3g")
        if pair := pairing.of(index):
            other = Cell(str(pair.theirs + 1)), Cell(f"{theirs.frequencies[pair.theirs]:.5g}"), Cell(f"{pair.mac:.3f}")
            dampings = (
                damping,
                _per_cent(theirs.damping_ratios[pair.theirs], ".3g"),
                _per_cent(pair.damping_change, "+.0f"),
            )
            rows.append((*own, *other, _per_cent(pair.frequency_change, "+.2f"), *dampings))
        else:
            rows.append((*own, Cell("no pair", Tone.WARN), nothing, nothing, nothing, damping, nothing, nothing))
    paired = {pair.theirs for pair in pairing.pairs}
    for index, (hertz, ratio) in enumerate(zip(theirs.frequencies, theirs.damping_ratios, strict=True)):
        if index not in paired:
            unpaired = Cell("no pair", Tone.WARN), nothing, Cell(str(index + 1)), Cell(f"{hertz:.5g}")
            rows.append((*unpaired, nothing, nothing, nothing, _per_cent(ratio, ".3g"), nothing))
    return rows


def _per_cent(share: float, form: str) -> Cell:
    return Cell(f"{100 * share:{form}} %".replace("-", "−")) if math.isfinite(share) else Cell("–", Tone.QUIET)
