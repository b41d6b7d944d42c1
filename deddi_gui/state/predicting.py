"""The Predict view's choices, and the prediction, which the worker makes only while it is in view."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from PySide6.QtCore import QObject, Signal

from deddi_core.models.model import Model
from deddi_core.records.hit import HitRef
from deddi_gui.background.messages import Lane
from deddi_gui.background.prediction_request import Shown, Wanted
from deddi_gui.background.worker import Worker
from deddi_gui.state.activity import Activity
from deddi_gui.state.analyser import Analyser
from deddi_gui.state.document import Document
from deddi_gui.state.steps import Page, Steps

CANCELLED = "The prediction was cancelled. Change a value, or press F5, to make it again."


class Predicting(QObject):
    """What is shown is always of the model and the choices in view: anything older is taken away."""

    changed = Signal()

    def __init__(self, document: Document, analyser: Analyser, steps: Steps, worker: Worker) -> None:
        super().__init__()
        self._document, self._analyser, self._steps, self._worker = document, analyser, steps, worker
        self.activity = Activity()
        self.wanted = Wanted()
        self.failure = ""
        self.shown: Shown | None = None
        self._asked: object = None
        document.opened.connect(self._forget)
        analyser.began.connect(self._allow_again)
        steps.changed.connect(self._keep_up)

    @property
    def model(self) -> Model | None:
        """None while the analysis runs, since its first guess is no basis for a prediction."""
        return None if self._analyser.outdated or self._analyser.activity.running else self._analyser.model

    @property
    def records(self) -> list[HitRef]:
        """The ticked ones to lay under the curves; for the other kinds, the one in focus."""
        if self.wanted.kind == "curves":
            return self._document.hits(included=True)
        focus = self._document.focus
        return [self._document.refs[focus]] if focus and self.wanted.kind in ("backbones", "hit") else []

    def choose(self, **choices: Any) -> None:
        self.wanted = replace(self.wanted, **choices)
        self._keep_up()

    def cancel(self) -> None:
        if self.activity.running:
            self._worker.cancel(Lane.PREDICTION)
            self._fail(CANCELLED)

    def _forget(self) -> None:
        self.wanted = Wanted()
        self._clear()
        self.changed.emit()

    def _allow_again(self) -> None:
        if self.failure:
            self._asked = None

    def _clear(self) -> None:
        self._worker.cancel(Lane.PREDICTION)
        self.shown, self.failure, self._asked = None, "", None
        self.activity.end()

    def _keep_up(self) -> None:
        model, records = self.model, self.records
        asked = model and (model.method, model.scores, self.wanted, [record.key for record in records])
        if asked != self._asked:
            self._clear()
        if model and asked != self._asked and self._steps.page is Page.PREDICTION:
            self._asked = asked
            self.activity.report(0.0, "Predicting")
            self._worker.submit(
                Lane.PREDICTION,
                "predict",
                *(model, self.wanted, records),
                on_result=self._take,
                on_progress=self.activity.report,
                on_failure=self._fail,
            )
        self.changed.emit()

    def _take(self, shown: Shown) -> None:
        self.shown = shown
        self.activity.end()
        self.changed.emit()

    def _fail(self, reason: str) -> None:
        self.failure = reason
        self.activity.end()
        self.changed.emit()
