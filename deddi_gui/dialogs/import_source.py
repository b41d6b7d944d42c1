"""The top of the import dialog: the files, whether they are joined, and the answers to what they leave open."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QCheckBox, QFormLayout, QLabel, QWidget

from deddi_core.errors import DeddiError
from deddi_core.formats import request as requests
from deddi_core.formats.batch import Batch, open_batch
from deddi_core.formats.frfs import holds_frfs
from deddi_core.formats.recording import listed
from deddi_core.formats.remembered import Remembered
from deddi_core.text import file_name
from deddi_gui.views.fields import Choice

MOST_SKIPPED_NAMES = 3  # of a file's unused variables; more would not fit the heading's line


@dataclass(frozen=True, eq=False)
class Opened:
    batch: Batch | None
    refusal: str
    choices: Sequence[requests.Choice]
    remembered: Remembered
    frfs_only: bool = False  # the files hold FRFs, and no time records


def opened(paths: Sequence[Path], join: bool, answers: Mapping[str, str]) -> Opened:
    """Return the files, read with the answers given now or, to the same doubts, before."""
    remembered = Remembered.load()
    if all(map(holds_frfs, paths)):
        return Opened(None, "", (), remembered, frfs_only=True)
    request = requests.Request(answers={**remembered.answers, **answers})
    try:
        batch, refusal = open_batch(paths, request, join), ""
    except DeddiError as error:
        is_open = any(not choice.taken for choice in request.choices.values())
        batch, refusal = None, "Choose above how the file is to be read." if is_open else str(error)
    return Opened(batch, refusal, list(request.choices.values()), remembered)


class ImportSource(QWidget):
    changed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.heading = QLabel(textFormat=Qt.TextFormat.PlainText, wordWrap=True)
        self.join = QCheckBox("&Join: the files hold the channels of one recording")
        self.questions: dict[str, Choice] = {}
        self._form, self._names = QFormLayout(self), ""
        self._form.setContentsMargins(0, 0, 0, 0)
        self._form.addRow(self.heading)
        self._form.addRow(self.join)
        self.join.toggled.connect(self.changed)

    @property
    def answers(self) -> dict[str, str]:
        return {doubt: field.currentData() for doubt, field in self.questions.items() if field.currentData()}

    def show_files(self, paths: Sequence[Path]) -> None:
        self._names = file_name(paths[0].name) + (f" and {len(paths) - 1} more" if len(paths) > 1 else "")
        self.heading.setText(self._names)
        self.join.setVisible(len(paths) > 1)

    def show_opened(self, found: Opened) -> None:
        if batch := found.batch:
            passed = f". Passed over: {listed(batch.skipped[:MOST_SKIPPED_NAMES])}" if batch.skipped else ""
            self.heading.setText(f"{self._names}: {batch.format}{passed}")
        for doubt in self.questions.keys() - {choice.doubt for choice in found.choices}:
            self._form.removeRow(self.questions.pop(doubt))
        for choice in found.choices:
            if choice.doubt not in self.questions:
                self._ask(choice)

    def _ask(self, choice: requests.Choice) -> None:
        readings = {meaning[:1].upper() + meaning[1:]: name for name, meaning in choice.readings.items()}
        field = self.questions[choice.doubt] = Choice(
            choice.doubt, ({} if choice.taken else {"Choose…": ""}) | readings
        )
        field.choose(choice.taken)
        field.currentIndexChanged.connect(self.changed)
        self._form.addRow(QLabel(f"{choice.doubt}:", textFormat=Qt.TextFormat.PlainText, wordWrap=True), field)
