"""The top of the result panel: the natural frequencies and damping ratios, and whether the structure is linear."""

from __future__ import annotations

from collections.abc import Sequence

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QWidget

from deddi_core.modal.results import Mode
from deddi_core.models import evidence
from deddi_gui.state.app_state import AppState
from deddi_gui.state.steps import Page
from deddi_gui.tones import Tone
from deddi_gui.views.mode_table import SHORT_TITLES, short_row, summary_rows
from deddi_gui.views.remarks import Scroll
from deddi_gui.views.table import Row, Table
from deddi_gui.views.widgets import column


class ModesSummary(QWidget):
    """They are the measured modes. Where none could be measured, they are the model's, and it says so."""

    curves_wanted = Signal()

    def __init__(self, state: AppState) -> None:
        super().__init__()
        self._state = state
        self._shown: object = None
        self._shown_model: object = None
        self._rows: list[Row] = []
        self._most_rows = 1
        self.table = Table("Natural frequencies and damping ratios")
        self.verdict = Scroll(lines=2)
        self.setLayout(column(self.table, self.verdict, gap=0))
        self.table.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.table.chosen.connect(self._choose)
        self.verdict.anchorClicked.connect(self.curves_wanted)
        for part in (state.study, state.analyser, state.steps):
            part.changed.connect(self.refresh)
        self.refresh()

    def set_most_rows(self, rows: int) -> None:
        """Any more are scrolled to."""
        self._most_rows = rows
        self.table.hold_rows(min(len(self._rows), rows))

    def refresh(self) -> None:
        study, model = self._state.study, self._state.analyser.model
        modes: Sequence[Mode | evidence.Mode] = ()
        if study.analysis:
            modes = study.analysis.modes
        elif model and study.failure:
            modes = model.modes
        if modes is not self._shown or model is not self._shown_model:
            self._shown, self._shown_model = modes, model
            if study.analysis:
                self._rows = summary_rows(study.analysis.modes, model)
            else:
                self._rows = [short_row(n, mode) for n, mode in enumerate(modes, 1)]
        self.table.show_rows(SHORT_TITLES, self._rows)
        self.table.setVisible(bool(modes))
        self.table.point_at(study.selected if study.analysis and self._state.steps.page is Page.MODES else None)
        self.set_most_rows(self._most_rows)
        has_curves = bool(study.analysis and any(mode.backbone for mode in study.analysis.modes))
        self.verdict.say(self._remarks(bool(modes)), link="Curves" if has_curves else "")
        self.setVisible(bool(modes or study.failure or study.activity.running))

    def _remarks(self, has_modes: bool) -> list[tuple[Tone, str]]:
        study = self._state.study
        if study.failure:
            return [(Tone.WARN, f"These are the model's modes. {study.failure}" if has_modes else study.failure)]
        if study.analysis is None:
            return [(Tone.BUSY, "Finding the modes…")]
        verdict = f"Updating… {study.analysis.verdict}" if study.activity.running else study.analysis.verdict
        return [(Tone.BUSY if study.analysis.nonlinear else Tone.QUIET, verdict)]

    def _choose(self, row: int) -> None:
        if self._state.study.analysis:
            self._state.study.select(row)
            self._state.steps.show_page(Page.MODES)
