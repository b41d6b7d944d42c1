"""Messages for the user. None is modal, since a dialog would stand between the tester and the next hit."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass

from PySide6.QtCore import QObject, Signal

from deddi_gui.tones import Tone

MOST_WAITING_NOTICES = 50  # the oldest are then dropped, since nobody pages through more


@dataclass(frozen=True)
class Message:
    tone: Tone
    text: str


class Notices(QObject):
    """Warnings and errors wait until they are dismissed. Good news only passes by."""

    changed = Signal()
    mentioned = Signal(str)

    def __init__(self) -> None:
        super().__init__()
        self.waiting: list[Message] = []  # the newest last

    def error(self, text: str) -> None:
        self._add(Message(Tone.BAD, text))

    def warn(self, text: str) -> None:
        self._add(Message(Tone.WARN, text))

    def mention(self, text: str) -> None:
        self.mentioned.emit(text)

    def dismiss(self) -> None:
        self.waiting = self.waiting[:-1]
        self.changed.emit()

    def withdraw(self, texts: Collection[str]) -> None:
        self.waiting = [message for message in self.waiting if message.text not in texts]
        self.changed.emit()

    def _add(self, message: Message) -> None:
        self.waiting = [*(older for older in self.waiting if older != message), message][-MOST_WAITING_NOTICES:]
        self.changed.emit()
