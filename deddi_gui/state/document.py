"""The open session: its hits, the one in focus, and the analysis settings."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from functools import partial
from pathlib import Path
from typing import Any

from PySide6.QtCore import QObject, Signal

from deddi_core.analysis.selection import Selection, of_entries
from deddi_core.analysis.working_set import working_set
from deddi_core.errors import DeddiError
from deddi_core.records.geometry import Geometry
from deddi_core.records.hit import Hit, HitRef
from deddi_core.records.roving import Progress
from deddi_core.sessions.choices import ModalChoices
from deddi_core.sessions.frf_files import FrfFile
from deddi_core.sessions.session import Entry, Session
from deddi_core.settings import Settings
from deddi_gui.background.session_writer import SessionWriter
from deddi_gui.state import sessions
from deddi_gui.state.history import Change, History
from deddi_gui.state.notices import Notices

SETTING_NAMES = {  # where a field's own name will not do
    "force_dof": "struck DOF",
    "highpass": "high-pass",
    "ac_corner": "AC corner",
    "sensor_corners": "sensor corners",
    "method": "estimate",
    "model": "elements",
    "modes": "the number of modes",
    "span": "time span",
    "pinned": "pinned elements",
    "forbidden": "forbidden elements",
}


@dataclass(frozen=True)
class Question:
    """All that decides the models. Two equal questions have the same answer."""

    folder: Path
    fitted: tuple[tuple[int, str], ...]  # the number and the key of each hit
    others: tuple[tuple[int, str], ...]
    settings: Settings

    @property
    def for_any_estimate(self) -> Question:
        """Which estimate is in view has no bearing on the search, or on a comparison of them all."""
        return replace(self, settings=replace(self.settings, method="refined"))


class Document(QObject):
    """Shows the session as it was last read, and has the session writer write each change."""

    opened = Signal()  # another session, or none
    hit_added = Signal(int)  # of several that come at once, the last
    hits_added = Signal(list)
    changed = Signal()

    def __init__(self, writer: SessionWriter, notices: Notices) -> None:
        super().__init__()
        self._writer, self._notices = writer, notices
        self.session: Session | None = None
        self.entries: tuple[Entry, ...] = ()
        self.refs: dict[int, HitRef] = {}
        self.settings = Settings()
        self.modal = ModalChoices()
        self.frf_files: tuple[FrfFile, ...] = ()
        self.geometry: Geometry | None = None
        self.progress: Progress | None = None  # of the roving plan, if there is one
        self.focus: int | None = None
        self.history = History()
        self._working_set: tuple[object, int | None, Selection] = (), None, Selection()
        self._refusals: set[str] = set()  # of settings; shown until one is accepted

    @property
    def focused(self) -> Entry | None:
        return next((entry for entry in self.entries if entry.number == self.focus), None)

    @property
    def dofs(self) -> int:
        return self.entries[0].dofs if self.entries else len(self.settings.masses)

    @property
    def question(self) -> Question | None:
        if not (self.session and self.entries):
            return None
        fitted, others = (tuple((hit.number, hit.key) for hit in self.hits(included)) for included in (True, False))
        return Question(self.session.folder, fitted, others, self.modal.applied_to(self.settings))

    @property
    def selection(self) -> Selection:
        return of_entries(self.entries, self.refs.__getitem__)

    @property
    def working_set(self) -> Selection:
        entries, focus, selection = self._working_set
        if entries is not self.entries or focus != self.focus:
            selection = working_set(self.entries, self.refs.__getitem__, self.focus)
            self._working_set = self.entries, self.focus, selection
        return selection

    @property
    def has_data(self) -> bool:
        return bool(self.entries or self.frf_files)

    def hits(self, included: bool) -> list[HitRef]:
        return [self.refs[entry.number] for entry in self.entries if entry.included == included]

    def adopt(self, session: Session) -> None:
        self.session, self.settings, self.modal = session, session.settings, session.modal
        self.history = History()
        self._read()
        self.focus = next((entry.number for entry in reversed(self.entries) if entry.included), None)
        self.opened.emit()
        self.refresh()

    def announce(self, *numbers: int) -> None:
        """Take note of hits that have been saved, and turn to the last. One Undo takes them all back."""
        self._read()
        if listed := [number for number in numbers if number in self.refs]:
            self.focus = listed[-1]
            name = f"hit {listed[0]}" if len(listed) == 1 else f"hits {listed[0]} to {listed[-1]}"
            self.history.add(Change(name, partial(self._list, listed, True), partial(self._list, listed, False)))
            self.hits_added.emit(listed)
            self.hit_added.emit(listed[-1])
        self.refresh()

    def add_hits(self, hits: Sequence[Hit], overruled: bool) -> None:
        if self.session:
            add = partial(sessions.add, self.session, hits, overruled)
            self._writer.do(add, lambda numbers: self.announce(*numbers), self._refused)

    def refresh(self) -> None:
        self._read()
        if self.focus not in self.refs:
            self.focus = self.entries[-1].number if self.entries else None
        self.changed.emit()

    def turn_to(self, number: int) -> None:
        if number != self.focus:
            self.focus = number
            self.refresh()

    def turn_by(self, places: int) -> None:
        if self.focus is not None:
            numbers = list(self.refs)
            self.turn_to(numbers[min(max(numbers.index(self.focus) + places, 0), len(numbers) - 1)])

    def set_included(self, number: int, included: bool) -> None:
        name = f"{'ticking' if included else 'unticking'} hit {number}"
        self.do(self._change(name, Session.set_included, number, not included, included))

    def toggle_included(self) -> None:
        if entry := self.focused:
            self.set_included(entry.number, not entry.included)

    def set_note(self, number: int, note: str) -> None:
        before = next((entry.note for entry in self.entries if entry.number == number), note)
        if note != before:
            self.do(self._change(f"the note on hit {number}", Session.set_note, number, before, note))

    def remove_hit(self) -> None:
        if (number := self.focus) is not None:
            self.do(self._change(f"removing hit {number}", Session.set_listed, number, True, False))
            self._notices.mention(f"Hit {number} is off the list. Its file is kept, and Undo brings it back.")

    def restore_hit(self) -> None:
        """Bring back a hit that was removed, even on another day."""

        def restored(entry: Entry | None) -> None:
            if entry:
                self.focus = number = entry.number
                self.history.add(self._change(f"restoring hit {number}", Session.set_listed, number, False, True))
            self._notices.mention(f"Hit {entry.number} is back." if entry else "No hit has been removed.")
            self.refresh()

        if self.session:
            self._writer.do(self.session.redo, restored, self._refused)

    def note_corrections(self, before: Sequence[Entry]) -> None:
        """Take note of the sensitivities that have been corrected since the entries were these."""
        self._read()
        now = {entry.number: entry.factors for entry in self.entries}
        old = {entry.number: entry.factors for entry in before if now.get(entry.number, entry.factors) != entry.factors}

        def set_to(factors: dict[int, tuple[float, ...]]) -> None:
            for number in old:
                self.write(partial(Session.set_factors, number=number, factors=factors[number]))

        if old:
            self.history.add(Change("the sensitivity correction", partial(set_to, now), partial(set_to, old)))
        self.refresh()

    def undo(self) -> None:
        if self.history.done:
            self._notices.mention(f"Undid {self.history.undo().name}. Redo brings it back.")

    def redo(self) -> None:
        if self.history.undone:
            self._notices.mention(f"Redid {self.history.redo().name}.")

    def change_settings(self, change: Callable[[Settings], Settings], undoable: bool = True) -> bool:
        """Apply a change, or say why it is unusable, and return whether it was applied."""
        try:
            settings = change(self.settings)
            dofs = self.dofs if self.entries else len(settings.masses)
            if dofs:
                settings.check(dofs)
        except DeddiError as error:
            self._refusals.add(str(error))
            self._notices.error(str(error))
            return False
        self._notices.withdraw(self._refusals)
        self._refusals.clear()
        if settings != self.settings:
            if undoable:
                self.history.add(self._settings_change(self.settings, settings))
            self.settings = settings
            self.record(lambda session: session.set_settings(settings))
            self.changed.emit()
        return True

    def change_modal(self, choices: ModalChoices, name: str) -> None:
        """`name` completes "Undo …"."""

        def set_to(modal: ModalChoices) -> None:
            self.modal = modal
            self.record(lambda session: session.set_modal(modal))
            self.changed.emit()

        if choices != self.modal:
            self.history.add(Change(name, partial(set_to, choices), partial(set_to, self.modal)))
            set_to(choices)

    def record(self, change: Callable[[Session], object]) -> None:
        """Write something that a session open for reading can do without."""
        if self.session and self.session.writable:
            self.write(change)

    def write(self, change: Callable[[Session], Any], then: Callable[[Any], object] | None = None) -> None:
        """`then` takes the change's result, unless another session has been opened meanwhile."""

        def written(result: object) -> None:
            self.refresh()
            if then and session is self.session:
                then(result)

        if session := self.session:
            self._writer.do(lambda: change(session), written, self._refused)

    def _list(self, numbers: Sequence[int], listed: bool) -> None:
        def mark(session: Session) -> None:
            for number in numbers:
                session.set_listed(number, listed)

        self.write(mark)

    def do(self, change: Change) -> None:
        if self.session and self.session.writable:  # or it is refused, and there is nothing to undo
            self.history.add(change)
        change.apply()

    def _change(self, name: str, put: Callable[[Session, int, Any], None], number: int, old: Any, new: Any) -> Change:
        def set_to(value: Any) -> None:
            self.write(lambda session: put(session, number, value))

        return Change(name, partial(set_to, new), partial(set_to, old))

    def _settings_change(self, old: Settings, new: Settings) -> Change:
        """Return the undoable change of the fields that differ. It leaves all others as they then are."""
        names = [field.name for field in fields(Settings) if getattr(old, field.name) != getattr(new, field.name)]

        def set_to(source: Settings) -> None:
            values = {name: getattr(source, name) for name in names}
            self.change_settings(lambda settings: replace(settings, **values), undoable=False)

        words = " and ".join(SETTING_NAMES.get(name, name) for name in names)
        return Change(f"the change of {words}", partial(set_to, new), partial(set_to, old))

    def _refused(self, reason: str) -> None:
        self._notices.error(reason)
        self.refresh()

    def _read(self) -> None:
        if self.session:
            self.geometry, self.progress = self.session.geometry, self.session.progress
            self.frf_files = self.session.frf_files
        if self.session and (entries := self.session.entries) is not self.entries:
            # The session writer may undo a hit meanwhile, and then has this done again.
            with contextlib.suppress(DeddiError):
                self.refs = {entry.number: self.session.ref(entry.number) for entry in entries}
                self.entries = entries
