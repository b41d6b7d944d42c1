"""The middle of the window: the row of steps, and under it the chosen step, the FRF, a prediction or the comparison."""

from __future__ import annotations

from PySide6.QtWidgets import QApplication, QLineEdit, QStackedWidget, QTableWidget, QTextEdit, QWidget

from deddi_gui.clipboard import copy_table
from deddi_gui.sizes import NARROW_GAP_PX
from deddi_gui.state.app_state import AppState
from deddi_gui.state.steps import Page
from deddi_gui.views.compare_view import CompareView
from deddi_gui.views.figure_view import FigureView
from deddi_gui.views.frf_view import FrfView
from deddi_gui.views.modes_view import ModesView
from deddi_gui.views.predict_view import PredictView
from deddi_gui.views.step_bar import StepBar
from deddi_gui.views.step_page import StepPage
from deddi_gui.views.survey_view import SurveyView
from deddi_gui.views.widgets import column


class Centre(QWidget):
    def __init__(self, state: AppState) -> None:
        super().__init__()
        self._state = state
        self.bar = StepBar(state.steps, state.document)
        self.page = StepPage(state)
        self.compare = CompareView()
        self.stack = QStackedWidget()
        self.frf = FrfView(state)
        self.predict = PredictView(state)
        self.modes = ModesView(state)
        self.survey = SurveyView(state)
        self._views = {
            Page.STEP: self.page,
            Page.FRF: self.frf,
            Page.PREDICTION: self.predict,
            Page.COMPARISON: self.compare,
            Page.MODES: self.modes,
            Page.SURVEY: self.survey,
        }
        for view in self._views.values():
            self.stack.addWidget(view)
        self.setLayout(column(self.bar, self.stack, stretch=self.stack, gap=NARROW_GAP_PX))
        self._connect_comparison()
        state.steps.typing = self._typing
        state.steps.changed.connect(self.refresh)
        self.refresh()

    def refresh(self) -> None:
        self.stack.setCurrentWidget(self._views[self._state.steps.page])
        self.compare.set_available(self._state.comparing.possible)

    def run_comparison(self) -> None:
        self._state.steps.show_page(Page.COMPARISON)
        if not self.compare.running:
            self.compare.run_button.click()

    def show_modes(self, title: str) -> None:
        self._state.steps.show_page(Page.MODES)
        self.modes.open_page(title)

    def turn(self, pages: int) -> None:
        paged = {Page.STEP: self.page, Page.FRF: self.frf.pages, Page.PREDICTION: self.predict.pages}
        paged[Page.MODES] = self.modes
        if view := paged.get(self._state.steps.page):
            return view.turn(pages)
        tabs = self.compare.tabs
        shown = [index for index in range(tabs.count()) if tabs.isTabVisible(index)]
        tabs.setCurrentIndex(shown[(shown.index(tabs.currentIndex()) + pages) % len(shown)])

    @property
    def figure_views(self) -> list[FigureView]:
        steps = self.page.figure_view, self.page.amplitude.plot.view
        others = self.frf.figure_view, self.predict.figure_view, self.compare.responses.view, self.survey.plot.view
        return [*steps, *others, *self.modes.figure_views]

    def save_figure(self) -> None:
        if view := self._plot():
            view.save()

    def copy(self, numbers: bool) -> None:
        """The text or the table that has the keys; or else what is in view, be it a plot or a table."""
        focused = QApplication.focusWidget()
        if isinstance(focused, QTextEdit) and focused.textCursor().hasSelection():
            return focused.copy()
        tables = [focused, *self.stack.findChildren(QTableWidget)]
        if table := next((each for each in tables if isinstance(each, QTableWidget) and each.isVisible()), None):
            copy_table(table)
            self._state.notices.mention(f"Copied the table: {table.accessibleName()}".rstrip(": "))
        elif scene := next((each for each in (self.modes.shapes.scene, self.survey.scene) if each.isVisible()), None):
            QApplication.clipboard().setPixmap(scene.grab())
            self._state.notices.mention("Copied the structure as a picture.")
        elif view := self._plot():
            if numbers:
                view.copy_numbers()
            else:
                view.copy_picture()
            self._state.notices.mention(f"Copied the plot as {'numbers' if numbers else 'a picture'}.")

    def reset_zoom(self) -> None:
        for view in self.figure_views:
            view.reset_zoom()
        for scene in (self.modes.shapes.scene, self.survey.scene):
            scene.look_from()

    def _typing(self) -> bool:
        focused = QApplication.focusWidget()
        return isinstance(focused, QLineEdit) and self.isAncestorOf(focused)

    def _plot(self) -> FigureView | None:
        self._state.steps.stay()
        view = next((view for view in self.figure_views if view.isVisible() and view.figure), None)
        if not view:
            self._state.notices.mention("No plot is in view. Choose a page that has one.")
        return view

    def _connect_comparison(self) -> None:
        view, comparing, exports = self.compare, self._state.comparing, self._state.exports
        view.run_requested.connect(lambda: comparing.run(view.options))
        view.cancel_requested.connect(comparing.cancel)
        view.save_requested.connect(exports.figure)
        view.export_requested.connect(exports.comparison)
        comparing.compared.connect(view.show_comparison)
        comparing.progressed.connect(view.show_progress)
        comparing.failed.connect(view.show_failure)
        comparing.finished.connect(view.show_finished)
        comparing.outdated.connect(view.mark_stale)
