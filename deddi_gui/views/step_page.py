"""One step: its pages of figures and tables, what to look for, and anything that went wrong in it."""

from __future__ import annotations

from collections.abc import Sequence
from html import escape

from PySide6.QtCore import QSignalBlocker, Qt
from PySide6.QtWidgets import QLabel, QStackedWidget, QWidget

from deddi_core.figures.description import Figure
from deddi_core.results import Step
from deddi_gui.state.app_state import AppState
from deddi_gui.tones import VERDICTS, Tone
from deddi_gui.views.candidates import Candidates
from deddi_gui.views.checks_table import ChecksTable
from deddi_gui.views.elements import Elements
from deddi_gui.views.figure_view import FigureView
from deddi_gui.views.modes import Modes
from deddi_gui.views.remarks import Sheet
from deddi_gui.views.step_bar import NAMES, PURPOSES
from deddi_gui.views.widgets import Aside, Tabs, column, row, scaled

Page = Figure | ChecksTable | Elements | Candidates | Modes
EDITING = "Drag a line to move it, and double-click to add or remove one."
FOOT_LINES = 3  # of warnings and the hint; more than these are scrolled to


class StepPage(QWidget):
    def __init__(self, state: AppState) -> None:
        super().__init__()
        self._state = state
        self._pages: list[Page] = []
        self._preferred: dict[Step, str] = {}  # the title that the user last chose in each step
        self.chooser = Tabs(expanding=False)
        self.subject, self.foot = Aside(), Sheet()
        self.figure_view, self.checks, self.modes = FigureView(), ChecksTable(), Modes()
        self.elements, self.candidates = Elements(state.document), Candidates(state.document)
        self.message = QLabel(alignment=Qt.AlignmentFlag.AlignCenter, wordWrap=True, margin=16)
        self.message.setTextFormat(Qt.TextFormat.RichText)
        self.message.setFont(scaled(self.font(), 1.2, bold=False))
        self.stack = QStackedWidget()
        for widget in (self.message, self.figure_view, self.checks, self.elements, self.candidates, self.modes):
            self.stack.addWidget(widget)
        self.foot.document().setDocumentMargin(0)
        self.foot.viewport().setAutoFillBackground(False)
        self.foot.setFixedHeight(FOOT_LINES * self.fontMetrics().lineSpacing())
        top = row(self.chooser, self.subject, stretch=self.subject)
        self.setLayout(column(top, self.stack, self.foot, stretch=self.stack, gap=3))
        self.chooser.currentChanged.connect(self._choose)
        self.figure_view.save_requested.connect(state.exports.figure)
        state.steps.changed.connect(self.refresh)
        self.refresh()

    def turn(self, pages: int) -> None:
        if self._pages:
            self.chooser.setCurrentIndex((self.chooser.currentIndex() + pages) % len(self._pages))

    def refresh(self) -> None:
        steps = self._state.steps
        self._pages = self._gather(steps.current)
        self._offer([self._title(page) for page in self._pages])
        failure, warnings = steps.failure(steps.current), steps.warnings(steps.current)
        remarks = [(Tone.BAD, failure)] if failure and self._pages else []
        remarks += [(Tone.BUSY, text) for text in [steps.skipped(steps.current)] if text]
        remarks += [(Tone.WARN, text) for text in warnings]
        if not self._pages:
            self._show_message(failure)
            self._say(remarks, "")
            return
        names = [page.title for page in self._pages]
        wanted = self._wanted_title()
        index = names.index(wanted) if wanted in names else 0
        with QSignalBlocker(self.chooser):
            self.chooser.setCurrentIndex(index)
        self._show(page := self._pages[index])
        self._say(remarks, f"{page.hint} {_handles(page)}" if isinstance(page, Figure) else page.hint)

    def _say(self, remarks: Sequence[tuple[Tone, str]], hint: str) -> None:
        self.foot.show_html("<br>".join([*(tone.html(f"{tone.mark} {text}") for tone, text in remarks), escape(hint)]))

    def _gather(self, step: Step) -> list[Page]:
        steps, analyser = self._state.steps, self._state.analyser
        figures = steps.figures.get(step, ()) if steps.done(step) or analyser.activity.running else ()
        if step is Step.IMPACT and steps.checks and step in steps.figures:
            self.checks.show_report(steps.checks)
            return [*figures[:1], self.checks, *figures[1:]]
        if step is not Step.MODEL or not self._state.document.entries:
            return list(figures)
        self.elements.show_estimates(analyser.results.estimates if analyser.results else {})
        tables: list[Page] = [self.elements]
        # Even before there is a search, or the pages would shift as it ends.
        if analyser.search or self._state.document.settings.model == "auto":
            self.candidates.show_search(analyser.search, analyser.model, analyser.activity.running)
            tables.append(self.candidates)
        if analyser.model and analyser.model.modes:
            self.modes.show_modes(analyser.model)
            tables.append(self.modes)
        return [*tables, *figures]

    def _title(self, page: Page) -> str:
        return f"{VERDICTS[self._state.steps.verdict].mark} {page.title}" if page is self.checks else page.title

    def _wanted_title(self) -> str:
        steps = self._state.steps
        rejected = steps.current is Step.IMPACT and steps.verdict == "reject"
        return self._preferred.get(steps.current) or (self.checks.title if rejected else "")

    def _offer(self, titles: list[str]) -> None:
        if titles != [self.chooser.tabText(index) for index in range(self.chooser.count())]:
            with QSignalBlocker(self.chooser):
                while self.chooser.count():
                    self.chooser.removeTab(0)
                for title in titles:
                    self.chooser.addTab(title)

    def _choose(self, index: int) -> None:
        self._preferred[self._state.steps.current] = self._pages[index].title
        self._state.steps.stay()
        self.refresh()

    def _show(self, page: Page) -> None:
        if isinstance(page, Figure):
            if page is not self.figure_view.figure:
                self.figure_view.show_figure(page)
            self.stack.setCurrentWidget(self.figure_view)
        else:
            self.stack.setCurrentWidget(page)
        steps, analyser = self._state.steps, self._state.analyser
        behind = not steps.ready if isinstance(page, Figure) else analyser.outdated and page is not self.checks
        subject = page.subject if isinstance(page, Figure) else ""
        lag = "updating…" if analyser.activity.running or not analyser.failure else "out of date"
        self.subject.say(Tone.BUSY if behind else Tone.QUIET, lag if behind else subject)

    def _show_message(self, failure: str) -> None:
        steps = self._state.steps
        if failure:
            text = f"<b>{Tone.BAD.html('✗ This step has no result')}</b><p>{Tone.BAD.html(failure)}</p>"
        elif not self._state.document.entries:
            text = _outlook()
        else:
            analysis = self._state.analyser.analysis
            busy = "This step waits for the search…" if analysis and analysis.searching else "Working…"
            text = Tone.QUIET.html("There is nothing to draw for this record." if steps.ready else busy)
        self.message.setText(text)
        self.stack.setCurrentWidget(self.message)
        self.subject.say(Tone.QUIET, "")


def _handles(figure: Figure) -> str:
    """What can be dragged in it."""
    region = next((panel.region for panel in figure.panels if panel.region), None)
    return EDITING if figure.editable else f"Drag the arrows to change the {region.label}." if region else ""


def _outlook() -> str:
    line = '<tr><td align="left"><b>{}&nbsp;{}</b></td><td align="left">{}</td></tr>'
    rows = "".join(line.format(step.value, name, Tone.QUIET.html(PURPOSES[step])) for step, name in NAMES.items())
    return f'<p>After each hit, these steps fill in.<br></p><table align="center" cellpadding="4">{rows}</table>'
