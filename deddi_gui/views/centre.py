"""The middle of the window: the row of steps, and under it the chosen step or the comparison of methods."""

from __future__ import annotations

from PySide6.QtWidgets import QStackedWidget, QWidget

from deddi_gui.state.app_state import AppState
from deddi_gui.views.compare_view import CompareView
from deddi_gui.views.step_bar import StepBar
from deddi_gui.views.step_page import StepPage
from deddi_gui.views.widgets import column


class Centre(QWidget):
    def __init__(self, state: AppState) -> None:
        super().__init__()
        self._state = state
        self.bar, self.page, self.compare = StepBar(state.steps), StepPage(state), CompareView()
        self.stack = QStackedWidget()
        self.stack.addWidget(self.page)
        self.stack.addWidget(self.compare)
        self.setLayout(column(self.bar, self.stack, stretch=self.stack, gap=4))
        self._connect_comparison()
        state.steps.changed.connect(self.refresh)
        self.refresh()

    def refresh(self) -> None:
        self.stack.setCurrentWidget(self.compare if self._state.steps.comparing else self.page)
        self.compare.set_available(self._state.comparing.possible)

    def run_comparison(self) -> None:
        self._state.steps.show_comparison()
        if not self.compare.running:
            self.compare.run_button.click()

    def turn(self, pages: int) -> None:
        if not self._state.steps.comparing:
            return self.page.turn(pages)
        tabs = self.compare.tabs
        shown = [index for index in range(tabs.count()) if tabs.isTabVisible(index)]
        tabs.setCurrentIndex(shown[(shown.index(tabs.currentIndex()) + pages) % len(shown)])

    def save_figure(self) -> None:
        view = self.compare.responses.view if self._state.steps.comparing else self.page.figure_view
        if view.isVisible() and view.figure:
            self._state.steps.stay()
            view.save()
        else:
            self._state.notices.mention("No plot is in view. Choose a page that has one.")

    def reset_zoom(self) -> None:
        self.page.figure_view.reset_zoom()
        self.compare.responses.view.reset_zoom()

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
