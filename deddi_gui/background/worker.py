"""The worker process, from the window's side. Every callback runs on the GUI thread."""

from __future__ import annotations

import contextlib
import itertools
import threading
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Any

from PySide6.QtCore import QObject, Qt, Signal

from deddi_core.errors import DeddiError
from deddi_core.progress import UPDATE_INTERVAL_S, Progress, silent
from deddi_gui.background.link import JOBS_MODULE, Link, link_to
from deddi_gui.background.messages import Cancel, Kind, Lane, Reply, Request

DIED_TWICE = (
    "The analysis process stopped twice during this work, perhaps for lack of memory. "
    "Saved hits are safe. Include fewer hits or close other programs, then try again."
)


def _ignore(*_: Any) -> None:
    """For a caller with no interest in this kind of reply."""


@dataclass
class _Job:
    request: Request
    on_result: Callable[[Any], None]
    on_progress: Progress
    on_failure: Callable[[str], None]
    on_finish: Callable[[], None]
    on_best: Callable[[Any], None]
    retried: bool = False


class Worker(QObject):
    """Runs jobs in one spawned process. If that dies, a new one takes each unfinished job over, once."""

    _replied = Signal(object)
    _died = Signal()
    _called = Signal(object, object)

    def __init__(self, jobs_module: str = JOBS_MODULE) -> None:
        super().__init__()
        self._jobs_module = jobs_module
        self._jobs: dict[int, _Job] = {}
        self._numbers = itertools.count(1)
        self._link: Link | None = None
        self._closed = threading.Event()
        self._called.connect(self._answer, Qt.ConnectionType.QueuedConnection)
        self._replied.connect(self._deliver, Qt.ConnectionType.QueuedConnection)
        self._died.connect(self._recover, Qt.ConnectionType.QueuedConnection)

    @property
    def pid(self) -> int | None:
        return self._link.process.pid if self._link else None

    def busy(self, *lanes: Lane) -> bool:
        """Return whether any of these lanes, or with none given any lane at all, has work."""
        return any(job.request.lane in (lanes or Lane) for job in self._jobs.values())

    def submit(
        self,
        lane: Lane,
        name: str,
        *arguments: Any,
        on_result: Callable[[Any], None] = _ignore,
        on_progress: Progress = silent,
        on_failure: Callable[[str], None] = _ignore,
        on_finish: Callable[[], None] = _ignore,
        on_best: Callable[[Any], None] = _ignore,
    ) -> None:
        """Queue a job. It ends in `on_finish` or in `on_failure`; once cancelled it calls nothing."""
        request = Request(next(self._numbers), lane, name, arguments)
        self._jobs[request.job] = _Job(request, on_result, on_progress, on_failure, on_finish, on_best)
        self._send(request)

    def call(self, lane: Lane, name: str, *arguments: Any) -> Any:
        """Return a job's one result. This is for other threads: on the GUI thread it would wait for ever."""
        answer: Future[Any] = Future()
        self._called.emit(answer, (lane, name, *arguments))
        while not self._closed.is_set():
            with contextlib.suppress(TimeoutError):
                return answer.result(UPDATE_INTERVAL_S)
        raise DeddiError("The window is closing.")

    def cancel(self, lane: Lane) -> None:
        for number in [number for number, job in self._jobs.items() if job.request.lane is lane]:
            del self._jobs[number]
            self._send(Cancel(number))

    def stop(self, lane: Lane) -> None:
        """Have a search in this lane finish early. It still reports its results."""
        for number, job in self._jobs.items():
            if job.request.lane is lane:
                self._send(Cancel(number, keep=True))

    def close(self) -> None:
        self._closed.set()
        self._jobs.clear()
        self._disconnect()

    def _answer(self, answer: Future[Any], job: tuple[Any, ...]) -> None:
        self.submit(*job, on_result=answer.set_result, on_failure=lambda why: answer.set_exception(DeddiError(why)))

    def _send(self, message: Request | Cancel) -> None:
        if self._closed.is_set():
            return
        if self._link is None:
            self._link = link_to(self._jobs_module)
            self._link.listen(self._replied.emit, self._died.emit)
        self._link.send(message)

    def _disconnect(self) -> None:
        if self._link:
            self._link.close()
            self._link = None

    def _deliver(self, reply: Reply) -> None:
        if (job := self._jobs.get(reply.job)) is None:
            return
        if reply.kind is Kind.PROGRESS:
            job.on_progress(*reply.value)
        elif reply.kind is Kind.BEST_SO_FAR:
            job.on_best(reply.value)
        elif reply.kind is Kind.RESULT:
            job.on_result(reply.value)
        elif reply.kind is Kind.FAILED:
            self._jobs.pop(reply.job).on_failure(reply.value)
        else:
            self._jobs.pop(reply.job).on_finish()

    def _recover(self) -> None:
        self._disconnect()
        given_up = [self._jobs.pop(number) for number, job in list(self._jobs.items()) if job.retried]
        for job in self._jobs.values():
            job.retried = True
            self._send(job.request)
        for job in given_up:
            job.on_failure(DIED_TWICE)
