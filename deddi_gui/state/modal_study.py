"""The measured modes of the open session, kept current as its hits and the user's choices change."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

from PySide6.QtCore import QObject, Signal

from deddi_core.modal.criteria import Criteria
from deddi_core.modal.results import ModalAnalysis
from deddi_core.sessions.choices import ModalChoices
from deddi_core.text import counted
from deddi_gui.background.messages import Lane
from deddi_gui.background.modal_request import FoundModes, ModalQuestion
from deddi_gui.background.worker import Worker
from deddi_gui.state.activity import Activity
from deddi_gui.state.document import Document
from deddi_gui.state.latest import Latest
from deddi_gui.state.notices import Notices


class ModalStudy(QObject):
    changed = Signal()

    def __init__(self, document: Document, worker: Worker, notices: Notices) -> None:
        super().__init__()
        self._document, self.worker, self._notices = document, worker, notices
        self.activity = Activity()
        self.found: FoundModes | None = None  # the latest; it may be outdated
        self.answered: ModalQuestion | None = None  # what those are the modes of
        self.failure = ""
        self.selected = 0  # the index of the mode in view
        self._selected_hertz: float | None = None  # of the mode that the user chose, to find it in newer lists
        self.against: tuple[Path, ...] = ()  # the other test
        self.pairing = Latest(worker, Lane.PAIRING, "compare_with")  # with that test, and its figure
        self.pairing.changed.connect(self.changed)
        self._asked: ModalQuestion | None = None
        self._wanted: ModalQuestion | None = None  # `question`, as of the last change
        document.opened.connect(self._forget)
        document.changed.connect(self._keep_up)

    @property
    def analysis(self) -> ModalAnalysis | None:
        return self.found.analysis if self.found else None

    @property
    def question(self) -> ModalQuestion | None:
        """Every ticked hit takes part, however many there are."""
        document, hits = self._document, self._document.hits(included=True)
        if not (document.session and (hits or document.frf_files)):
            return None
        choices = replace(document.modal, band=document.modal.band or document.settings.band)
        keys = tuple((hit.number, hit.key) for hit in hits)
        simulated = any(entry.simulated for entry in document.entries if entry.included)
        stated = document.frf_files, choices, document.settings.chain, document.geometry
        return ModalQuestion(document.session.folder, keys, *stated, tuple(hits), simulated)

    @property
    def extent(self) -> str:
        """What the modes in view come from, in a few words."""
        if self.found is None:
            return ""
        hits = len(self.found.analysis.hits)
        frfs = len(self.found.pairs)
        source = counted(hits, "hit") if hits else counted(frfs, "FRF")
        return f"{counted(len(self.found.analysis.modes), 'mode')} from {source}"

    @property
    def outdated(self) -> bool:
        return self.found is not None and self.answered != self._wanted

    def run(self) -> None:
        self.worker.cancel(Lane.MODES)
        question = self._asked = self._wanted = self.question
        self.failure = ""
        if question is None:
            self.found = self.answered = None
            return self._end()
        self.activity.report(0.0, "Finding the modes")
        self.worker.submit(
            Lane.MODES,
            "find_modes",
            question,
            on_result=self._take,
            on_progress=self.activity.report,
            on_failure=self._fail,
        )
        self.changed.emit()

    def cancel(self) -> None:
        if self.activity.running:
            self.worker.cancel(Lane.MODES)
            self.failure, self._asked = "The modal analysis was cancelled. Press F5 to run it again.", self.question
            self._end()

    def select(self, index: int) -> None:
        self.selected = index
        self._selected_hertz = self.analysis.modes[index].frequency if self.analysis else None
        self.changed.emit()

    def turn_by(self, places: int) -> None:
        if analysis := self.analysis:
            self.select((self.selected + places) % len(analysis.modes))

    def compare_with(self, paths: tuple[Path, ...]) -> None:
        """Pair the modes with those in other files or in another session; with no paths, with none."""
        self.against = paths
        self.pairing.clear()
        self._pair(afresh=True)
        self.changed.emit()

    def toggle(self, hertz: float, reach: float) -> None:
        """Drop the mode within `reach` Hz of a click in the stabilisation diagram, or else add one there."""
        if not (analysis := self.analysis) or self.outdated:
            return self._notices.mention("The modes are being updated. Click again once they are.")
        index = min(range(len(analysis.modes)), key=lambda n: abs(analysis.modes[n].frequency - hertz))
        mode = analysis.modes[index]
        if abs(mode.frequency - hertz) <= reach:
            self.drop(index)
        else:
            self.add(hertz)

    def add(self, hertz: float) -> None:
        """Adding a mode that was dropped takes the dropping back."""
        choices = self._document.modal
        kept = self._without(choices.drop, hertz)
        changed = replace(choices, add=(*choices.add, hertz)) if kept == choices.drop else replace(choices, drop=kept)
        self._document.change_modal(changed, f"adding the mode at {hertz:.4g} Hz")
        self._notices.mention(f"Adding the mode at {hertz:.4g} Hz. Ctrl+Z takes that back.")

    def drop(self, index: int) -> None:
        if not (analysis := self.analysis) or self.outdated:
            return
        if len(analysis.modes) == 1:
            return self._notices.mention("The last mode cannot be dropped. Add another first.")
        mode, choices = analysis.modes[index], self._document.modal
        kept = self._without(choices.add, mode.frequency) if mode.added else choices.add
        if kept == choices.add:
            changed = replace(choices, drop=(*choices.drop, mode.frequency))
        else:  # it was added by the user, and that is taken back
            changed = replace(choices, add=kept)
        self._document.change_modal(changed, f"dropping the mode at {mode.frequency:.4g} Hz")
        self._notices.mention(f"Dropped the mode at {mode.frequency:.4g} Hz. Ctrl+Z takes that back.")

    def set_criteria(self, criteria: Criteria, band: Any) -> None:
        """Raises `DeddiError` unless the band is two rising frequencies, or None."""
        self._document.change_modal(
            replace(self._document.modal, criteria=criteria, band=band), "the change of criteria"
        )

    def reset(self) -> None:
        self._document.change_modal(ModalChoices(), "the return to automatic modes")

    def _without(self, picks: tuple[float, ...], hertz: float) -> tuple[float, ...]:
        """Return the picks less the nearest to a frequency, if that is near enough to be the same pole."""
        nearest = min(picks, key=lambda pick: abs(pick - hertz), default=0.0)
        same = abs(nearest - hertz) <= self._document.modal.criteria.frequency * hertz
        return tuple(pick for pick in picks if not (same and pick == nearest))

    def _keep_up(self) -> None:
        self._wanted = self.question
        question, asked = self._wanted, self._asked
        if question == asked:
            return
        # A new hit lets the run under way finish, or quick hits would leave no time for any.
        more_hits = question and asked and replace(question, keys=question.keys[: len(asked.keys)]) == asked
        if more_hits and self.activity.running:
            self.changed.emit()
        else:
            self.run()

    def _forget(self) -> None:
        self.worker.submit(Lane.WARM_UP, "warm_up")
        self.found = self.answered = None
        self.selected, self._selected_hertz, self.against = 0, None, ()
        self.pairing.clear()
        self.run()

    def _pair(self, afresh: bool = False) -> None:
        if self.against and self.found and not self.outdated:
            self.pairing.want(self.found, self.answered, self.against, afresh)

    def _take(self, found: FoundModes) -> None:
        modes = found.analysis.modes
        if self._selected_hertz is None:  # the lowest that has something to show on every page
            self.selected = max(range(len(modes)), key=lambda n: (modes[n].nonlinear, bool(modes[n].backbone)))
        else:
            hertz = self._selected_hertz
            self.selected = min(range(len(modes)), key=lambda n: abs(modes[n].frequency - hertz))
        self.found, self.answered = found, self._asked
        self._pair()
        self._end()
        self._keep_up()

    def _fail(self, reason: str) -> None:
        self.found = self.answered = None
        self.failure, self.selected = reason, 0
        self._end()
        self._keep_up()

    def _end(self) -> None:
        self.activity.end()
        self.changed.emit()
