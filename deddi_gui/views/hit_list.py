"""The session's hits: which are fitted, how each fared, and the note on the one in focus."""

from __future__ import annotations

from PySide6.QtWidgets import QLineEdit, QWidget

from deddi_core.export.model_facts import force_text
from deddi_core.figures.panels import r_squared_text
from deddi_core.sessions.session import Entry
from deddi_gui.sizes import NARROW_GAP_PX
from deddi_gui.state import wording
from deddi_gui.state.document import Document
from deddi_gui.tones import VERDICTS, Tone
from deddi_gui.views.fields import release_keys_on_enter
from deddi_gui.views.table import Cell, Row, Table
from deddi_gui.views.widgets import column, heading

PREDICTED = "The lowest R² of the model as it stood before this hit: the honest test of that model."


class HitList(QWidget):
    def __init__(self, document: Document) -> None:
        super().__init__()
        self._document = document
        self._entries: tuple[Entry, ...] = ()
        self._rows: list[Row] = []
        self._roves = False
        self._noted: Entry | None = None
        self.title = heading("Hits")
        self.table = Table("Hits")
        self.note = QLineEdit()
        self.note.setAccessibleName("Note on this hit")
        self.setLayout(column(self.title, self.table, self.note, stretch=self.table, gap=NARROW_GAP_PX))
        self.table.chosen.connect(self._choose)
        self.table.ticked.connect(self._include)
        self.note.editingFinished.connect(self._finish_note)
        release_keys_on_enter(self.note)
        document.opened.connect(self._drop_note)
        document.changed.connect(self.refresh)
        self.refresh()

    def refresh(self) -> None:
        if self._entries is not self._document.entries:
            self._entries = self._document.entries
            self._roves = len({entry.point for entry in self._entries}) > 1
            self._rows = [_row(entry, self._roves) for entry in self._entries]
        focused = self._document.focused
        self.title.setText(self._title())
        self.table.show_rows(("Hit", "At", "Peak", "R²") if self._roves else ("Hit", "Peak", "Predicted"), self._rows)
        self.table.point_at(list(self._document.refs).index(focused.number) if focused else None)
        # A note being typed stays with its own hit when the next one arrives.
        if not self.note.isModified():
            self._noted = focused
            self.note.setEnabled(focused is not None)
            self.note.setPlaceholderText(f"Press N for a note on hit {focused.number}" if focused else "Notes")
            if self.note.text() != (note := focused.note if focused else ""):
                self.note.setText(note)

    def _title(self) -> str:
        fitted = len(self._document.working_set.fitted)
        ticked = sum(entry.included for entry in self._entries)
        if fitted < ticked:
            return f"{ticked} hits in modes, {fitted} in fit"
        return f"Hits: {fitted} of {len(self._entries)} in the fit" if self._entries else "Hits"

    def _choose(self, row: int) -> None:
        self._document.turn_to(self._entries[row].number)

    def _include(self, row: int, included: bool) -> None:
        self._document.set_included(self._entries[row].number, included)

    def _finish_note(self) -> None:
        if self._noted and self.note.isModified():
            self.note.setModified(False)
            self._document.set_note(self._noted.number, self.note.text())

    def _drop_note(self) -> None:
        self.note.setModified(False)


def _row(entry: Entry, with_point: bool) -> Row:
    """Return a hit's row: its tick and number, its point if wanted, its peak, and how it was predicted or rejected."""
    tone, problems = VERDICTS[entry.verdict], wording.problem_text(entry.problems)
    about = ". ".join(filter(None, ("Simulated" if entry.simulated else "", problems.capitalize(), entry.note)))
    name = f"{entry.number} ✎" if entry.note else str(entry.number)
    number = Cell(name, tip=about or "Ticked hits are fitted.", checked=entry.included)
    force = force_text(entry.peak_force, entry.base)
    peak = Cell(f"{tone.mark} {force}", tone, about) if entry.problems else Cell(force, tip=about)
    if entry.verdict == "reject":
        outcome = Cell(problems, tone, about)
    elif score := entry.prediction:
        text = r_squared_text(score.worst)
        outcome = Cell(text if with_point else f"R² {text}", Tone.BAD if score.diverged else None, PREDICTED)
    else:
        outcome = Cell("–", Tone.QUIET, "There was no model yet to predict this hit with.")
    return (number, Cell(entry.point), peak, outcome) if with_point else (number, peak, outcome)
