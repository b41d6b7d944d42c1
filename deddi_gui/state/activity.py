"""How far a piece of background work has come."""

from __future__ import annotations

from PySide6.QtCore import QObject, Signal


class Activity(QObject):
    changed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.running, self.share, self.text = False, 0.0, ""

    def report(self, share: float, text: str) -> None:
        self.running, self.share, self.text = True, share, text
        self.changed.emit()

    def end(self) -> None:
        self.running = False
        self.changed.emit()
