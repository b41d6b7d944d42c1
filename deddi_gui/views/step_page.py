"""One step: its pages of figures and tables, what to look for, and anything that went wrong in it."""

from __future__ import annotations

from deddi_core.figures.description import Figure
from deddi_core.results import Step
from deddi_gui.background.messages import Lane
from deddi_gui.state.app_state import AppState
from deddi_gui.tones import VERDICTS, Tone
from deddi_gui.views.candidates import Candidates
from deddi_gui.views.checks_table import ChecksTable
from deddi_gui.views.elements import Elements
from deddi_gui.views.mode_pages import AmplitudePage
from deddi_gui.views.modes import Modes
from deddi_gui.views.pages import Pages
from deddi_gui.views.step_bar import NAMES, PURPOSES

Page = Figure | ChecksTable | Elements | Candidates | Modes | AmplitudePage


class StepPage(Pages):
    def __init__(self, state: AppState) -> None:
        tables = ChecksTable(), Elements(state.document), Candidates(state.document), Modes()
        amplitude = AmplitudePage(state, Lane.STEP_CURVES)
        super().__init__(*tables, amplitude)
        self.amplitude = amplitude
        self.checks, self.elements, self.candidates, self.modes = tables
        self._state = state
        self._preferred: dict[Step, str] = {}  # the title that the user last chose in each step
        self.chooser.currentChanged.connect(self._choose)
        self.figure_view.save_requested.connect(state.exports.figure)
        state.steps.changed.connect(self.refresh)
        state.study.changed.connect(self.refresh)
        self.refresh()

    def refresh(self) -> None:
        steps = self._state.steps
        pages = self._gather(steps.current)
        failure = steps.failure(steps.current)
        remarks = [(Tone.BAD, failure)] if failure and pages else []
        if why_skipped := steps.skipped(steps.current):
            remarks.append((Tone.BUSY, why_skipped))
        remarks += [(Tone.WARN, text) for text in steps.warnings(steps.current)]
        if pages:
            self.show_pages(pages, remarks, self._wanted_title(), [self._title(page) for page in pages])
            self._mark_lag()
        else:
            self.show_message(self._message(failure), remarks)

    def _gather(self, step: Step) -> list[Page]:
        """Return a step's pages in order: its figures, and its tables, which are filled here."""
        steps, analyser = self._state.steps, self._state.analyser
        figures = steps.figures.get(step, ()) if steps.done(step) or analyser.activity.running else ()
        if step is Step.IMPACT and steps.checks and step in steps.figures:
            self.checks.show_report(steps.checks)
            return [*figures[:1], self.checks, *figures[1:]]
        if step is Step.VALIDATION and figures and self._has_curves:
            return [*figures[:1], self.amplitude, *figures[1:]]
        if step is not Step.MODEL or not self._state.document.entries:
            return list(figures)
        self.elements.show_estimates(analyser.results.estimates if analyser.results else {}, analyser.method)
        tables: list[Page] = [self.elements]
        # Even before there is a search, or the pages would shift as it ends.
        if analyser.search or self._state.document.settings.model == "auto":
            self.candidates.show_search(analyser.search, analyser.model, analyser.activity.running)
            tables.append(self.candidates)
        if analyser.model and analyser.model.modes:
            self.modes.show_modes(analyser.model)
            tables.append(self.modes)
        return [*tables, *figures]

    @property
    def _has_curves(self) -> bool:
        analysis = self._state.study.analysis
        return bool(analysis and any(mode.backbone for mode in analysis.modes))

    def _title(self, page: Page) -> str:
        return f"{VERDICTS[self._state.steps.verdict].mark} {page.title}" if page is self.checks else page.title

    def _wanted_title(self) -> str:
        steps = self._state.steps
        rejected = steps.current is Step.IMPACT and steps.verdict == "reject"
        return self._preferred.get(steps.current) or (self.checks.title if rejected else "")

    def _choose(self) -> None:
        if self.current:
            self._preferred[self._state.steps.current] = self.current.title
        self._state.steps.stay()
        self._mark_lag()

    def _mark_lag(self) -> None:
        steps, analyser, page = self._state.steps, self._state.analyser, self.current
        lags = not steps.ready if isinstance(page, Figure) else (analyser.outdated and page is not self.checks)
        if lags:
            lag = "updating…" if analyser.activity.running or not analyser.failure else "out of date"
            self.subject.say(Tone.BUSY, lag)

    def _message(self, failure: str) -> str:
        if failure:
            return f"<b>{Tone.BAD.html('✗ This step has no result')}</b><p>{Tone.BAD.html(failure)}</p>"
        if not self._state.document.entries:
            return _outlook()
        analysis = self._state.analyser.analysis
        busy = "This step waits for the search…" if analysis and analysis.searching else "Working…"
        return Tone.QUIET.html("There is nothing to draw for this record." if self._state.steps.ready else busy)


def _outlook() -> str:
    line = '<tr><td align="left"><b>{}&nbsp;{}</b></td><td align="left">{}</td></tr>'
    rows = "".join(line.format(step.value, name, Tone.QUIET.html(PURPOSES[step])) for step, name in NAMES.items())
    return f'<p>After each hit, these steps fill in.<br></p><table align="center" cellpadding="4">{rows}</table>'
