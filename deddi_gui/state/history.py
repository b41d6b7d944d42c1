"""What was done to the open session, so that it can be undone and done again."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Change:
    name: str  # completes "Undo …"
    apply: Callable[[], object]
    revert: Callable[[], object]


class History:
    def __init__(self) -> None:
        self.done: list[Change] = []  # the newest last
        self.undone: list[Change] = []

    def add(self, change: Change) -> None:
        """Note a change that has been applied."""
        self.done.append(change)
        self.undone.clear()

    def undo(self) -> Change:
        self.undone.append(change := self.done.pop())
        change.revert()
        return change

    def redo(self) -> Change:
        self.done.append(change := self.undone.pop())
        change.apply()
        return change
