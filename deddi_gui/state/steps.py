"""Which of the eight steps is in view, and the figures that the worker has drawn for it."""

from __future__ import annotations

from collections.abc import Callable
from enum import Enum, auto

from PySide6.QtCore import QObject, QTimer, Signal

from deddi_core.checks.verdict import Report, Verdict
from deddi_core.figures.description import Figure
from deddi_core.results import Analysis, Step
from deddi_gui.background.messages import Lane
from deddi_gui.background.worker import Worker
from deddi_gui.state.analyser import Analyser
from deddi_gui.state.document import Document

STEP_DWELL_MS = 450  # on each step while following; steps finish faster than the eye can take them in
MOST_STEP_FRF_HITS = 30  # the newest, for a step's FRFs; each is read from disk, and coherence needs only five to ten
# Hits. A session with more opens at its modes: so many are struck for shapes, which come long before the equations.
MOST_HITS_OPENING_AT_STEPS = 20
SIGNAL_STEPS = frozenset({Step.IMPACT, Step.MOTION, Step.WAVELETS, Step.IMFS})


class Page(Enum):
    """What the middle of the window shows."""

    STEP = auto()
    FRF = auto()
    PREDICTION = auto()
    COMPARISON = auto()
    MODES = auto()
    SURVEY = auto()


class Steps(QObject):
    """After a hit the view follows the steps as they finish, up to the first that fails, unless one is pinned."""

    changed = Signal()

    def __init__(self, document: Document, analyser: Analyser, worker: Worker) -> None:
        super().__init__()
        self._document, self._analyser, self._worker = document, analyser, worker
        self.current = Step.IMPACT
        self.pinned = self.following = False
        self.page = Page.STEP
        self.typing: Callable[[], bool] = lambda: False  # in a field of the page, which must then stay in view
        self.figures: dict[Step, tuple[Figure, ...]] = {}  # of the hit in focus; kept until newer ones come
        self.checks: Report | None = None
        self._fresh: set[Step] = set()
        self._drawing: Step | None = None
        self._undrawable: dict[Step, str] = {}
        self._focus: int | None = None
        self._taken: Analysis | None = None
        self._dwell = QTimer(self, singleShot=True, interval=STEP_DWELL_MS)
        self._dwell.timeout.connect(self._advance)
        document.opened.connect(self._open)
        document.hit_added.connect(self._start_over)
        analyser.began.connect(self._outdate)
        analyser.changed.connect(self._take_analysis)

    @property
    def ready(self) -> bool:
        """Whether the step in view shows the latest analysis."""
        return self.current in self._fresh

    @property
    def verdict(self) -> Verdict:
        """On the hit in focus."""
        judged = self.checks or self._document.focused
        return judged.verdict if judged else "ok"

    def done(self, step: Step) -> bool:
        analysis = self._analyser.analysis
        return self._document.focus is not None and (step is Step.IMPACT or bool(analysis and step in analysis.done))

    def failure(self, step: Step) -> str:
        analysis = self._analyser.analysis
        own = analysis.failures.get(step, "") if analysis else ""
        return own or self._undrawable.get(step, "") or ("" if self.done(step) else self._analyser.failure)

    def warnings(self, step: Step) -> tuple[str, ...]:
        """Return a step's warnings, but for the model's own, which stand in its panel."""
        if not (analysis := self._analyser.analysis):
            return ()
        elsewhere = analysis.model.warnings if analysis.model and step is Step.MODEL else ()
        return tuple(text for text in analysis.warnings.get(step, ()) if text not in elsewhere)

    @property
    def grade(self) -> str:
        analysis = self._analyser.analysis
        return analysis.model.grade if analysis and analysis.model else ""

    def skipped(self, step: Step) -> str:
        """Return why the step does not apply to the record in focus."""
        return self._analyser.analysis.skipped.get(step, "") if self._analyser.analysis else ""

    def show(self, step: Step) -> None:
        """The user's choice, which ends the following until the next hit."""
        self.current, self.following, self.page = step, False, Page.STEP
        self._update()

    def show_page(self, page: Page) -> None:
        self.following, self.page = False, page
        self.changed.emit()

    def stay(self) -> None:
        self.following = False

    def set_pinned(self, pinned: bool) -> None:
        self.pinned, self.following = pinned, False
        self.changed.emit()

    def _open(self) -> None:
        """A survey opens where it was left: at its next point, or else at its modes."""
        self.page = self.page if self.pinned else Page.STEP
        self._start_over()
        progress = self._document.progress
        if progress and progress.stop:
            self.show_page(Page.SURVEY)
        elif (
            self._document.geometry
            or self._document.frf_files
            or len(self._document.entries) > MOST_HITS_OPENING_AT_STEPS
        ):
            self.show_page(Page.MODES)

    def _start_over(self) -> None:
        self._focus, self.figures, self.checks = self._document.focus, {}, None
        self._dwell.stop()
        if not (self.pinned or self.typing() or self.page in (Page.MODES, Page.SURVEY)):
            entry, self.page = self._document.focused, Page.STEP
            self.current, self.following = Step.IMPACT, bool(entry and entry.included)
        self.changed.emit()

    def _outdate(self) -> None:
        if self._focus != self._document.focus:
            self._focus, self.figures, self.checks = self._document.focus, {}, None
        self._taken = None
        self._undrawable.clear()
        self._redraw(set(Step))

    def _take_analysis(self) -> None:
        before, analysis = self._taken, self._analyser.analysis
        if analysis and analysis.estimates and not (before and before.estimates):
            self._redraw(SIGNAL_STEPS)  # they follow the band, the modes and the AC corner that the fit found
        self._taken = analysis
        self._update()

    def _redraw(self, steps: set[Step] | frozenset[Step]) -> None:
        self._fresh -= steps
        if self._drawing in steps:
            self._worker.cancel(Lane.FIGURES)
            self._drawing = None

    def _update(self) -> None:
        at_the_end = self.current is Step.VALIDATION or self.failure(self.current)
        if at_the_end or (self._analyser.failure and not self.done(self._next)):
            self.following = False
        # The next step is drawn while this one is looked at, so that the view never falls blank between them.
        wanted = self._next if self.following and self.ready else self.current
        if self.page is Page.STEP and wanted not in self._fresh and self._drawing is not wanted and self.done(wanted):
            self._draw(wanted)
        if self.following and self.ready and self._next in self._fresh and not self._dwell.isActive():
            self._dwell.start()
        self.changed.emit()

    @property
    def _next(self) -> Step:
        return Step(min(self.current + 1, Step.VALIDATION))

    def _advance(self) -> None:
        if self.following and self._next in self._fresh:
            self.current = self._next
        self._update()

    def _draw(self, step: Step) -> None:
        def take(result: Report | tuple[Figure, ...]) -> None:
            if isinstance(result, Report):
                self.checks = result
            else:
                self.figures[step], self._drawing = result, None
                self._fresh.add(step)
            self._update()

        def fail(reason: str) -> None:
            self._undrawable[step] = reason
            take(())

        self._worker.cancel(Lane.FIGURES)
        self._drawing = step
        document, analysis = self._document, self._analyser.analysis
        assert document.focus is not None
        hit = document.refs[document.focus]
        point = document.focused.point if document.focused else ""
        there = [entry.number for entry in document.entries if entry.included and entry.point == point]
        companions = [document.refs[number] for number in there[-MOST_STEP_FRF_HITS:]] or [hit]
        if step is Step.IMPACT:
            arguments = hit, companions, document.settings, analysis
            self._worker.submit(Lane.FIGURES, "inspect", *arguments, on_result=take, on_failure=fail)
        else:
            self._worker.submit(Lane.FIGURES, "draw", step, companions, analysis, on_result=take, on_failure=fail)
