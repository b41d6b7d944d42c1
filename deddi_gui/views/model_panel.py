"""The answer: how good the model is, its equations and coefficients, and its R² on every hit."""

from __future__ import annotations

from PySide6.QtCore import QSignalBlocker, Qt
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QWidget

from deddi_core.export.model_facts import ESTIMATES, score_basis
from deddi_core.figures.panels import r_squared_text
from deddi_core.models.evidence import Score
from deddi_core.models.model import Model
from deddi_core.settings import OWN_METHODS
from deddi_gui import theme
from deddi_gui.sizes import LARGE_FONT, NARROW_GAP_PX, SMALL_FONT
from deddi_gui.state import wording
from deddi_gui.state.app_state import AppState
from deddi_gui.tones import Tone
from deddi_gui.views.model_sheet import model_html
from deddi_gui.views.modes_summary import ModesSummary
from deddi_gui.views.remarks import Scroll, Sheet
from deddi_gui.views.table import Cell, Row, Table
from deddi_gui.views.widgets import Tabs, Tile, button, column, plain_label, scaled

MOST_SCORE_COLUMNS = 4  # that fit the panel's width; with more sensors, the lowest R² stands for all


class ModelPanel(QWidget):
    def __init__(self, state: AppState) -> None:
        super().__init__()
        self._state = state
        self._methods: list[str] = []
        self._scores: tuple[Score, ...] = ()
        self._rows: list[Row] = []
        self._model: Model | None = None
        self._written: object = None
        self.grade = Tile(LARGE_FONT)
        self.sheet = Sheet()
        self.scores = Table("R² on every hit")
        self.modes = ModesSummary(state)
        self.stop = button("Stop the search, and keep its best model", state.analyser.stop_search, tip="Ctrl+K")
        self.estimates = Tabs(expanding=True)
        self.grade.hold_lines(2)
        self.meaning = plain_label()
        self.meaning.setFont(scaled(self.font(), SMALL_FONT, bold=False))
        self.meaning.setAlignment(Qt.AlignmentFlag.AlignTop)
        self.meaning.setFixedHeight(2 * self.meaning.fontMetrics().lineSpacing())
        self.adopt = button("", state.analyser.adopt_estimate, tip="Make it the session's model (Ctrl+Shift+E)")
        self.advice = Scroll(lines=4)
        self.sheet.setAccessibleName("Reasons, findings, equations and coefficients")
        self.setLayout(
            column(
                self.modes,
                self.estimates,
                self.meaning,
                self.adopt,
                self.grade,
                self.stop,
                self.sheet,
                self.advice,
                self.scores,
                stretch=self.sheet,
                gap=NARROW_GAP_PX,
            )
        )
        self.estimates.currentChanged.connect(self._choose_estimate)
        self.sheet.anchorClicked.connect(lambda link: state.findings.accept(int(link.toString())))
        self.scores.chosen.connect(self._choose_hit)
        state.document.changed.connect(self.refresh)
        state.analyser.changed.connect(self.refresh)
        state.analyser.activity.changed.connect(self._show_activity)
        self.refresh()

    def next_estimate(self) -> None:
        self.estimates.setCurrentIndex((self.estimates.currentIndex() + 1) % self.estimates.count())

    def refresh(self) -> None:
        best, headline = self._state.analyser.best_so_far, wording.model_headline(self._state)
        model = best or self._state.analyser.model
        self._show_activity()
        self._offer_estimates()
        remedies = {} if best else self._state.findings.remedies
        written = {index: remedy.text for index, remedy in remedies.items()}, headline.tone, theme.is_dark()
        if model is not self._model or written != self._written:  # a large model takes long to typeset
            self._model, self._written = model, written
            caution = (
                f"<p>{Tone.BUSY.html('The best model so far. It is not tested or graded yet.')}</p>" if best else ""
            )
            self.sheet.show_html(caution + model_html(model, remedies, headline.detail) if model else "")
        self.advice.say([(Tone.BUSY, text) for text in self._state.analyser.advice])
        self.scores.setVisible(bool(model and model.scores))
        if model and model.scores:
            self._show_scores(model)

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._fit_scores()

    def _show_activity(self) -> None:
        self.grade.show_headline(wording.model_headline(self._state))
        self.stop.setVisible(self._state.analyser.can_stop)

    def _offer_estimates(self) -> None:
        method, own = self._state.analyser.method, self._state.document.settings.method
        self.meaning.setVisible(method != "refined")
        self.adopt.setVisible(method != own)
        self.adopt.setText(f"Store and export this, not {wording.method_name(own)}")
        self.meaning.setText(ESTIMATES.get(method, "One of the methods that the paper compares DEDDI with."))
        with QSignalBlocker(self.estimates):
            for name in (*OWN_METHODS, own):
                if name not in self._methods:
                    self._methods.append(name)
                    index = self.estimates.addTab(wording.method_name(name))
                    self.estimates.setTabToolTip(
                        index, f"<p>{ESTIMATES.get(name, '')} Looking at it changes nothing. (E)</p>"
                    )
            self.estimates.setCurrentIndex(self._methods.index(method))

    def _show_scores(self, model: Model) -> None:
        if self._scores is not model.scores:
            self._scores, self._rows = model.scores, [_row(score, model.dofs) for score in model.scores]
        titles = ("Hit", *(f"R² at {dof}" for dof in range(1, model.dofs + 1)), "")
        if model.dofs > MOST_SCORE_COLUMNS:
            titles = "Hit", "Lowest R²", "At sensor", ""
        self.scores.show_rows(titles, self._rows)
        self._fit_scores()
        numbers, focus = [score.hit for score in model.scores], self._state.document.focus
        self.scores.point_at(numbers.index(focus) if focus in numbers else None)

    def _fit_scores(self) -> None:
        """The modes may take a quarter of the panel's height, and the scores an eighth. The rest are scrolled to."""
        rows = self.height() // self.scores.verticalHeader().defaultSectionSize()
        self.modes.set_most_rows(max(2, rows // 4))
        self.scores.hold_rows(min(len(self._scores), max(2, rows // 8)))

    def _choose_estimate(self, index: int) -> None:
        self._state.analyser.look_at(self._methods[index])

    def _choose_hit(self, row: int) -> None:
        self._state.document.turn_to(self._scores[row].hit)


def _row(score: Score, dofs: int) -> Row:
    """Return a hit's row: its R² at each sensor or at the worst, and whether it was fitted."""
    tip = f"R²{score_basis([score])}."
    values = score.r_squared or (score.worst,) * dofs
    shown = values if dofs <= MOST_SCORE_COLUMNS else (min(values),)
    cells = [Cell(r_squared_text(value), Tone.BAD if score.diverged else None, tip) for value in shown]
    if dofs > MOST_SCORE_COLUMNS:
        cells.append(Cell(str(values.index(shown[0]) + 1)))
    role = "fitted" if score.fitted else "not fitted"
    if score.horizon:
        role += f", {score.horizon:.2g} s ahead"
    unseen = "" if score.held_out is None else f"Left out of the fit, it scored {r_squared_text(score.held_out)}."
    return Cell(str(score.hit)), *cells, Cell(role, Tone.QUIET, unseen)
