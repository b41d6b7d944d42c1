"""One thread for the session's disk work, since a synced write can take longer than a frame."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from PySide6.QtCore import QObject, Qt, Signal

from deddi_gui.background.messages import explained

T = TypeVar("T")


class SessionWriter(QObject):
    """Does tasks in the order given, and hands each outcome back to the GUI thread."""

    failed = Signal(str)
    _ended = Signal(object, object)

    def __init__(self) -> None:
        super().__init__()
        self._thread = ThreadPoolExecutor(1, "deddi-writer")
        self._pending = 0
        self._closed = False
        self._ended.connect(self._deliver, Qt.ConnectionType.QueuedConnection)

    @property
    def busy(self) -> bool:
        return self._pending > 0

    def do(
        self,
        task: Callable[[], T],
        then: Callable[[T], None] | None = None,
        otherwise: Callable[[str], None] | None = None,
    ) -> None:
        """A failure goes to `otherwise`, or if there is none, out through `failed`."""
        if not self._closed:
            self._pending += 1
            self._thread.submit(self._run, task, then, otherwise or self.failed.emit)

    def close(self) -> None:
        """Finish every task, and report no more."""
        self._closed = True
        self._thread.shutdown()

    def _run(self, task: Callable[[], T], then: Callable[[T], None] | None, otherwise: Callable[[str], None]) -> None:
        try:
            self._ended.emit(then, (task(),))
        except Exception as error:
            self._ended.emit(otherwise, (explained(error),))

    def _deliver(self, callback: Callable[[Any], None] | None, outcome: tuple[Any]) -> None:
        self._pending -= 1
        if callback and not self._closed:
            callback(*outcome)
