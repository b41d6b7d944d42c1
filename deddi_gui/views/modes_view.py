"""The study of the measured modes: their shapes, how they were chosen, how well they fit, and what they pair with."""

from __future__ import annotations

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

from deddi_core.sessions.choices import ModalChoices
from deddi_gui.background.messages import Lane
from deddi_gui.sizes import NARROW_GAP_PX
from deddi_gui.state.app_state import AppState
from deddi_gui.tones import Tone
from deddi_gui.views.against_page import AgainstPage
from deddi_gui.views.figure_view import FigureView
from deddi_gui.views.mode_pages import AmplitudePage, MacPage, SynthesisPage
from deddi_gui.views.mode_table import TITLES, full_row
from deddi_gui.views.pages import Pages
from deddi_gui.views.shapes_page import ShapesPage
from deddi_gui.views.stabilisation_page import StabilisationPage
from deddi_gui.views.table import Row, Table
from deddi_gui.views.widgets import button, column, row


class TablePage(QWidget):
    title = "Table"
    export_wanted = Signal()

    def __init__(self, state: AppState) -> None:
        super().__init__()
        self._study = study = state.study
        self._shown: object = None
        self._rows: list[Row] = []
        self.table = Table("Modes")
        drop = button("Drop this mode", lambda: study.drop(study.selected), tip="Ctrl+Z brings it back")
        export = button("Export…", self.export_wanted.emit, tip="The modes and their amplitude curves (Alt+8)")
        buttons = row(drop, export)
        buttons.addStretch()
        self.setLayout(column(buttons, self.table, stretch=self.table, gap=NARROW_GAP_PX))
        self.table.chosen.connect(study.select)
        study.changed.connect(self.refresh)

    @property
    def hint(self) -> str:
        """Return the remarks under the table: how well the modes fit, and the peaks that are not listed."""
        analysis = self._study.analysis
        if analysis is None:
            return ""
        words = [
            f"± is one standard deviation. The modes reproduce {100 * analysis.match:.1f} % of the measured spectra."
        ]
        if analysis.rejected:
            peaks = ", ".join(f"{peak.frequency:.4g} Hz ({peak.reason})" for peak in analysis.rejected)
            words.append(f"Not listed: {peaks}.")
        return " ".join(words)

    def refresh(self) -> None:
        modes = self._study.analysis.modes if self._study.analysis else ()
        if modes is not self._shown:
            self._shown, self._rows = modes, [full_row(count, mode) for count, mode in enumerate(modes, 1)]
        self.table.show_rows(TITLES, self._rows)
        self.table.point_at(self._study.selected if modes else None)


class ModesView(Pages):
    def __init__(self, state: AppState) -> None:
        plots = StabilisationPage(state), SynthesisPage(state), MacPage(state), AmplitudePage(state, Lane.CURVES)
        pages = ShapesPage(state), TablePage(state), *plots, AgainstPage(state)
        super().__init__(*pages, foot_lines=2)
        self.shapes, self.table, self.stabilisation, self.synthesis, self.mac, self.amplitude, self.against = pages
        self._state, self._all = state, pages
        self.chooser.currentChanged.connect(self.refresh)
        state.study.changed.connect(self.refresh)
        self.refresh()

    @property
    def figure_views(self) -> list[FigureView]:
        return [page.plot.view for page in (self.stabilisation, self.synthesis, self.mac, self.amplitude, self.against)]

    def open_page(self, title: str) -> None:
        if self._state.study.found:
            self.show_pages(self._all, wanted=title)
            self.refresh()

    def refresh(self) -> None:
        study = self._state.study
        if study.found:
            notes = list(study.found.analysis.warnings)
            if self.current in (self.shapes, None):
                notes += study.found.scene.notes
                if points := dict.fromkeys(str(flag.sensor or flag.drive) for flag in self._state.roving.flags):
                    notes.append(f"Out of family: {', '.join(points)}. Survey (V) says why.")
            self.show_pages(self._all, [(Tone.WARN, text) for text in notes])
        elif study.failure and self._state.document.modal != ModalChoices():
            self.show_pages([self.stabilisation])
        elif study.failure:
            self.show_message(Tone.WARN.html(study.failure))
        else:
            waiting = "Finding the modes…" if study.activity.running else "The modes appear after the first hit."
            self.show_message(Tone.QUIET.html(waiting))
        if study.outdated:
            self.subject.say(Tone.BUSY, "updating…" if study.activity.running else "out of date")
        elif study.found:
            self.subject.say(Tone.QUIET, study.extent)
