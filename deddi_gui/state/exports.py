"""Files that the user asks for. Each waits for the analysis under way, so that none holds an outdated model."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from PySide6.QtCore import QObject, Signal

from deddi_core.comparison.results import Comparison
from deddi_core.export.report_sections import OF_THE_MODEL
from deddi_core.figures.description import Figure
from deddi_core.figures.shapes import View
from deddi_core.models.model import Model
from deddi_core.records.hit import HitRef, Quantity
from deddi_core.text import without_options
from deddi_gui.background.messages import Lane
from deddi_gui.background.prediction_request import Wanted
from deddi_gui.background.session_writer import SessionWriter
from deddi_gui.background.worker import Worker
from deddi_gui.state.activity import Activity
from deddi_gui.state.analyser import Analyser
from deddi_gui.state.document import Document
from deddi_gui.state.modal_study import ModalStudy
from deddi_gui.state.notices import Notices


class Exports(QObject):
    written = Signal(object)  # the path

    def __init__(
        self,
        document: Document,
        analyser: Analyser,
        study: ModalStudy,
        worker: Worker,
        writer: SessionWriter,
        notices: Notices,
    ) -> None:
        super().__init__()
        self._document, self._analyser, self._study = document, analyser, study
        self._worker, self._writer, self._notices = worker, writer, notices
        self.activity = Activity()
        self._pending: list[Path] = []

    def model(self, path: Path) -> None:
        """Write the session's own estimate, whichever is in view."""
        self._with_model(path, lambda: self._analyser.current, "export_model")

    def modes(self, path: Path, mode: int | None = None, view: View | None = None) -> None:
        """Write the modes of the hits as they are now. An animation is of one `mode`, or else of all."""
        if (question := self._study.question) is None:
            return self._fail(path, f"{path}: not written, since no hit is ticked. Tick one, and export again.")
        self._pending.append(path)
        arguments = question, self._study.against, mode, view
        self._submit("export_modes", path, *arguments, worker=self._study.worker)

    def signals(self, path: Path, number: int, content: str) -> None:
        """The hit must be the one in focus, since the analysis holds the signals of no other."""

        def write() -> None:
            if number == self._document.focus:
                hit, struck = self._document.refs[number], self._document.settings.force_dof
                self._submit("export_signals", path, hit, self._analyser.analysis, content, struck)
            else:
                self._fail(path, f"{path}: not written, since another hit came into view. Choose it and export again.")

        if content == "raw":
            self._pending.append(path)
            write()
        else:
            self._when_settled(path, write)

    def frfs(self, path: Path, with_model: bool, segments: int, quantity: Quantity | None) -> None:
        def write() -> None:
            model = self._analyser.model if with_model and not self._analyser.outdated else None
            self._submit("export_frfs", path, self._document.hits(included=True), model, segments, quantity)

        self._when_settled(path, write)

    def prediction(self, path: Path, wanted: Wanted, records: Sequence[HitRef]) -> None:
        self._with_model(path, lambda: self._analyser.model, "export_prediction", wanted, records)

    def figure(self, figure: Figure, path: Path) -> None:
        self._pending.append(path)
        self._submit("save_figure", path, figure)

    def comparison(self, comparison: Comparison, path: Path) -> None:
        self._pending.append(path)
        self._submit("export_comparison", path, comparison)

    def report(self, path: Path, sections: Sequence[str], about: Mapping[str, str]) -> None:
        """One with no section on the model does not wait for the search."""
        if (session := self._document.session) is None:
            return

        def write() -> None:
            # The report is made from the session's files, so it queues behind the session writer's writes.
            self._writer.do(
                lambda: session.folder, lambda folder: self._submit("write_report", path, folder, sections, about)
            )

        if set(sections) & set(OF_THE_MODEL):
            self._when_settled(path, write)
        else:
            self._pending.append(path)
            write()

    def cancel(self) -> None:
        self._worker.cancel(Lane.FILES)
        self._study.worker.cancel(Lane.FILES)
        self._pending.clear()
        self.activity.end()

    def _with_model(self, path: Path, chosen: Callable[[], Model | None], job: str, *arguments: Any) -> None:
        def write() -> None:
            if (model := chosen()) and not self._analyser.outdated:
                self._submit(job, path, model, *arguments)
            else:
                self._fail(path, f"{path}: not written, since there is no current model. Step 7 says why.")

        self._when_settled(path, write)

    def _when_settled(self, path: Path, write: Callable[[], None]) -> None:
        session = self._document.session

        def settled() -> None:
            if path not in self._pending:
                return
            if session is self._document.session:
                write()
            else:
                self._fail(path, f"{path}: not written, since another session was opened first.")

        self._pending.append(path)
        self.activity.report(0.0, f"{path.name} waits for the analysis")
        self._analyser.when_settled(settled)

    def _submit(self, job: str, path: Path, *arguments: Any, worker: Worker | None = None) -> None:
        self.activity.report(0.0, f"Writing {path.name}")
        (worker or self._worker).submit(
            Lane.FILES,
            job,
            path,
            *arguments,
            on_progress=lambda share, text: self.activity.report(share, f"{path.name}: {text}"),
            on_result=self._caution,
            on_failure=lambda reason: self._fail(path, reason),
            on_finish=lambda: self._finish(path),
        )

    def _caution(self, cautions: Sequence[str] | None) -> None:
        for caution in cautions or ():
            self._notices.warn(without_options(caution))

    def _finish(self, path: Path) -> None:
        self._forget(path)
        self._notices.mention(f"Saved {path}")
        self.written.emit(path)

    def _fail(self, path: Path, reason: str) -> None:
        self._forget(path)
        self._notices.error(reason)

    def _forget(self, path: Path) -> None:
        if path in self._pending:
            self._pending.remove(path)
        if not self._pending:
            self.activity.end()
