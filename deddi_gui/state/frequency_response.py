"""The FRF view's choices, and the FRFs, which the worker estimates only while it is in view."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

from PySide6.QtCore import QObject, Signal

from deddi_core.figures.colours import MOST_OVERLAID_FRFS
from deddi_core.models.model import Model
from deddi_core.records.frf import WELCH_SEGMENTS, Frf
from deddi_core.records.hit import HitRef, Quantity
from deddi_gui.background.messages import Lane
from deddi_gui.background.worker import Worker
from deddi_gui.state.analyser import Analyser
from deddi_gui.state.document import Document
from deddi_gui.state.steps import Page, Steps


@dataclass(frozen=True)
class Choices:
    with_model: bool = True
    segments: int = WELCH_SEGMENTS
    quantity: Quantity | None = None  # None for what was measured
    sensor: int | None = None
    level: int | None = None  # an index into the FRFs
    low: float | None = None  # Hz
    high: float | None = None


class FrequencyResponse(QObject):
    changed = Signal()

    def __init__(self, document: Document, analyser: Analyser, steps: Steps, worker: Worker) -> None:
        super().__init__()
        self._document, self._analyser, self._steps, self._worker = document, analyser, steps, worker
        self.choices = Choices()
        self._forget()
        document.opened.connect(self._forget)
        document.changed.connect(self._keep_up)
        steps.changed.connect(self._keep_up)
        analyser.changed.connect(self.changed)

    @property
    def model(self) -> Model | None:
        """The one to lay over; none that is from before the last change."""
        return self._analyser.model if self.choices.with_model and not self._analyser.outdated else None

    @property
    def why_no_model(self) -> str:
        """Why no model is laid over, although one is asked for; empty if it is."""
        model = self.model
        if not self.choices.with_model or self.working:
            return ""
        if model is None and self._analyser.activity.running:
            return "The model is laid over as soon as the analysis has found it."
        if model is None:
            return "There is no current model to lay over. The right-hand panel says why."
        if model.form == "modal" and not model.drives:
            return "The model has no FRF: it was fitted to the free decay alone, and knows no force. Step 2 says why."
        if any(frf.modelled is None or not frf.modelled.any() for frf in self.frfs):
            return "The model was fitted to other sensors or another kind of drive, and cannot answer every record."
        return ""

    @property
    def only_point(self) -> str:
        """The point of the hit in focus, if there are too many points to tell their curves apart; else empty."""
        points, focused = {entry.point for entry in self._document.entries}, self._document.focused
        return focused.point if focused and len(points) > MOST_OVERLAID_FRFS else ""

    @property
    def _hits(self) -> list[HitRef]:
        document, point = self._document, self.only_point
        ticked = (entry for entry in document.entries if entry.included)
        return [document.refs[entry.number] for entry in ticked if not point or entry.point == point]

    @property
    def top(self) -> float | None:
        """The upper end of the analysed band, in Hz."""
        results = self._analyser.results
        return results.motion.band[1] if results and results.motion else None

    @property
    def working(self) -> bool:
        return self._worker.busy(Lane.FRF)

    def choose(self, **choices: Any) -> None:
        self.choices = replace(self.choices, **choices)
        self._keep_up()
        self.changed.emit()

    def _forget(self) -> None:
        self._worker.cancel(Lane.FRF)
        self.choices = Choices()
        self.frfs: tuple[Frf, ...] = ()
        self.failure = ""
        self._asked: object = None
        self.changed.emit()

    def _keep_up(self) -> None:
        if self._steps.page is not Page.FRF:
            return
        hits, model = self._hits, self.model
        asked = [(hit.number, hit.key) for hit in hits], model and (model.method, model.scores), self.choices.segments
        if asked == self._asked:
            return
        self._asked = asked
        self._worker.cancel(Lane.FRF)
        arguments = hits, model, self.choices.segments
        self._worker.submit(
            Lane.FRF, "frfs", *arguments, on_result=self._take, on_failure=self._fail, on_finish=self.changed.emit
        )
        self.changed.emit()

    def _take(self, frfs: tuple[Frf, ...]) -> None:
        if [frf.hits for frf in frfs] != [frf.hits for frf in self.frfs]:
            self.choices = replace(self.choices, level=None)
        self.frfs, self.failure = frfs, ""

    def _fail(self, reason: str) -> None:
        self.frfs, self.failure = (), reason
        self.changed.emit()
