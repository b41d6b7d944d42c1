"""The comparison of all methods, which runs only when it is asked for."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from PySide6.QtCore import QObject, Signal

from deddi_gui.background.messages import Lane
from deddi_gui.background.worker import Worker
from deddi_gui.state.document import Document, Question


class Comparing(QObject):
    compared = Signal(object)  # a fuller Comparison, or None when there is no longer one
    progressed = Signal(float, str)
    failed = Signal(str)
    finished = Signal()
    outdated = Signal()

    def __init__(self, document: Document, worker: Worker) -> None:
        super().__init__()
        self._document, self._worker = document, worker
        self._asked: Question | None = None
        document.opened.connect(self._forget)
        document.changed.connect(self._check)

    @property
    def possible(self) -> bool:
        return bool(self._document.settings.masses and self._document.hits(included=True))

    def run(self, options: Mapping[str, Any]) -> None:
        self._worker.cancel(Lane.COMPARISON)
        self._asked = self._question
        self._worker.submit(
            Lane.COMPARISON,
            "compare",
            *(self._document.selection, self._document.settings, dict(options)),
            on_result=self.compared.emit,
            on_progress=self.progressed.emit,
            on_failure=self.failed.emit,
            on_finish=self.finished.emit,
        )

    def cancel(self) -> None:
        if self._worker.busy(Lane.COMPARISON):
            self._worker.cancel(Lane.COMPARISON)
            self.finished.emit()

    @property
    def _question(self) -> Question | None:
        question = self._document.question
        return question and question.for_any_estimate

    def _forget(self) -> None:
        self.cancel()
        self._asked = None
        self.compared.emit(None)

    def _check(self) -> None:
        if self._asked and self._asked != self._question:
            self.outdated.emit()
