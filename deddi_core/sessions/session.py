"""A folder of hits, with what is known about them."""

from __future__ import annotations

import contextlib
import functools
import math
import os
import threading
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple, Self

from filelock import BaseFileLock

from deddi_core.checks.verdict import check_hit
from deddi_core.errors import DeddiError
from deddi_core.models.evidence import Score
from deddi_core.models.model import Model
from deddi_core.records.dof import Dof
from deddi_core.records.geometry import Geometry
from deddi_core.records.hit import Hit, HitRef
from deddi_core.records.roving import Plan, Progress
from deddi_core.sessions import journal
from deddi_core.sessions import session_folder as files
from deddi_core.sessions.choices import ModalChoices
from deddi_core.sessions.entry import Entry, Marks, load_corrected, make_entry, with_sensitivity
from deddi_core.sessions.frf_files import FrfFile, frf_files_in, frf_path
from deddi_core.sessions.header_cache import HeaderCache
from deddi_core.sessions.hit_file import read_hit, write_hit
from deddi_core.sessions.session_file import Index, write_index
from deddi_core.sessions.session_folder import SessionBusy, is_session, stored_index
from deddi_core.settings import Settings
from deddi_core.storage import StorageError

__all__ = ["Entry", "Session", "SessionBusy", "is_session", "stored_index"]


class _Listing(NamedTuple):
    marks: Marks
    entry: Entry
    ref: HitRef


class Session:
    """Any thread may call it, and reading an attribute never waits for the disk.

    A change that cannot be written raises `StorageError` but stays in memory, and goes along with `move_to`.
    """

    folder: Path
    entries: tuple[Entry, ...]  # the hits that can be read and were not undone, by number
    problems: tuple[str, ...]  # a message for each file that is damaged or missing, and each record recovered
    frf_files: tuple[FrfFile, ...]  # that stand in for hits, in a session of imported FRFs
    progress: Progress | None  # of the roving plan, if there is one

    def __init__(self, folder: Path, lock: BaseFileLock | None) -> None:
        self._mutex = threading.RLock()
        self._lock = lock
        self.folder = folder
        self._read()

    @classmethod
    def open(cls, folder: str | os.PathLike[str], write: bool = False) -> Self:
        """Return the session, without loading any samples. To write is to create it if need be, and to lock it.

        A record that a crash left unfinished is recovered, by a reader too if nobody is writing.
        """
        folder = Path(folder).absolute()
        if not write:
            if not is_session(folder):
                raise DeddiError(f"{folder}: is no session. Give a folder that holds hit-0001.h5 or session.json.")
            if journal.unfinished(folder):
                with contextlib.suppress(DeddiError), cls.open(folder, write=True) as recovered:
                    return recovered
            return cls(folder, None)
        with contextlib.ExitStack() as on_failure:
            lock = files.claim(folder)
            on_failure.callback(lock.release)
            session = cls(folder, lock)
            session._commit(session._index)
            session._recover()
            session._cache.save()
            on_failure.pop_all()
        return session

    def close(self) -> None:
        with self._mutex:
            lock, self._lock = self._lock, None
            if lock:
                self._cache.save()
                with contextlib.suppress(OSError):
                    lock.release()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *raised: object) -> None:
        self.close()

    @property
    def writable(self) -> bool:
        return self._lock is not None

    @property
    def settings(self) -> Settings:
        return self._index.settings

    @property
    def setup(self) -> Mapping[str, Any] | None:
        return self._index.setup

    @property
    def about(self) -> Mapping[str, str]:
        return self._index.about

    @property
    def geometry(self) -> Geometry | None:
        return self._index.geometry

    @property
    def plan(self) -> Plan | None:
        return self._index.plan

    @property
    def modal(self) -> ModalChoices:
        return self._index.modal

    @property
    def model_path(self) -> Path:
        return self.folder / files.MODEL_NAME

    def entry(self, number: int) -> Entry:
        return self._listing(number).entry

    def ref(self, number: int) -> HitRef:
        """Return a handle that loads the hit later, in any process."""
        return self._listing(number).ref

    def load(self, number: int) -> Hit:
        """Return the hit, with its sensitivities and its points corrected."""
        return self.ref(number).load()

    def require_dofs(self, dofs: int) -> None:
        """Refuse hits of another structure, which no model could be fitted to together with these."""
        if self.entries and self.entries[0].dofs != dofs:
            raise DeddiError(
                f"{self.folder}: its hits have {self.entries[0].dofs} response channels, and the new ones {dofs}. "
                "Start a new session for them."
            )

    def add(self, hit: Hit) -> Entry:
        """Return the entry of the hit, written under the next number. A rejected hit is kept, but not included."""
        return self.add_all([hit])[0]

    def add_all(self, hits: Iterable[Hit]) -> list[Entry]:
        """Return the entries of the hits, added with one write of the index. If one fails, those before it stay."""
        with self._mutex:
            self._require_writable()
            added: dict[int, Marks] = {}
            first = 1 + max([0, *self._index.marks, *files.hit_numbers(self.folder)])
            try:
                for number, hit in enumerate(hits, first):
                    self.require_dofs(hit.dofs)
                    # Checked without the masses, which can change, so that the verdict in the file stays true.
                    path = files.hit_path(self.folder, number)
                    header = write_hit(path, replace(hit, number=number), check_hit(hit))
                    self._cache.add(path, header)
                    self._headers[number] = header
                    added[number] = files.first_marks(header)
                    if not self.entries:
                        self._adopt(replace(self._index, marks={**self._index.marks, **added}), self._listed)
            finally:
                # The hits are safe now, and are found again even if the index never learns of them.
                if added:
                    with contextlib.suppress(StorageError):
                        self._change(marks={**self._index.marks, **added})
            return [self.entry(number) for number in added]

    def add_frf_file(self, file: FrfFile) -> None:
        """Keep a copy of a Universal File of FRFs."""
        with self._mutex:
            self._require_writable()
            files.copy_file(file.path, frf_path(self.folder, len(self.frf_files) + 1, file.quantity))
            self.frf_files = frf_files_in(self.folder)

    def set_included(self, number: int, included: bool) -> None:
        self._mark(self.entry(number).number, included=bool(included))

    def set_note(self, number: int, note: str) -> None:
        self._mark(self.entry(number).number, note=note.encode("utf-8", "replace").decode("utf-8"))

    def set_prediction(self, number: int, prediction: Score) -> None:
        if not all(map(math.isfinite, (*prediction.r_squared, *prediction.mse, prediction.reach or 0.0))):
            prediction = replace(prediction, r_squared=(), mse=(), reach=None)
        self._mark(self.entry(number).number, prediction=prediction)

    def set_settings(self, settings: Settings) -> None:
        self._change(settings=settings)

    def set_setup(self, setup: Mapping[str, Any] | None) -> None:
        self._change(setup=None if setup is None else dict(setup))

    def set_geometry(self, geometry: Geometry | None) -> None:
        self._change(geometry=geometry)

    def set_modal(self, choices: ModalChoices) -> None:
        self._change(modal=choices)

    def set_plan(self, plan: Plan | None, leaving_out: Iterable[int] = ()) -> None:
        """Store the roving plan, and leave out the hits that `Progress.redo` names along with it."""
        if plan and plan.setups:
            self.require_dofs(len(plan.setups[0]))
        self._mark_each({number: {"included": False} for number in leaving_out}, plan=plan)

    def set_drives(self, drives: Mapping[int, Dof | None]) -> None:
        """Say where hits were struck, by their numbers. None goes back to what a hit's file says."""
        self._mark_each({self.entry(number).number: {"drive": drive} for number, drive in drives.items()})

    def set_sensors(self, sensors: Mapping[int, Sequence[Dof]]) -> None:
        """Say where hits were measured, by their numbers. No DOFs go back to what a hit's file says."""
        for number, dofs in sensors.items():
            if len(dofs) not in (0, count := self.entry(number).dofs):
                raise DeddiError(f"Hit {number} has {count} responses, and not {len(dofs)}. Give a point for each.")
        self._mark_each({number: {"sensors": tuple(dofs)} for number, dofs in sensors.items()})

    def set_listed(self, number: int, listed: bool) -> None:
        """Take a hit off the list, or bring it back. Its file stays."""
        self._mark(number, undone=not listed)

    def set_factors(self, number: int, factors: tuple[float, ...]) -> None:
        """Go back to the sensitivity corrections that an entry had."""
        self._mark(number, factors=factors)

    def set_about(self, about: Mapping[str, str]) -> None:
        self._change(about=dict(about))

    def undo(self) -> Entry | None:
        """Take the newest hit off the list, and return it. Its file stays, and its number is not used again."""
        with self._mutex:
            newest = self.entries[-1] if self.entries else None
            if newest:
                self._mark(newest.number, undone=True)
            return newest

    def redo(self) -> Entry | None:
        """Bring back and return the hit undone last: the first after the end of the list, or else the newest."""
        with self._mutex:
            undone = [number for number in sorted(self._headers) if self._index.marks[number].undone]
            if not undone:
                return None
            end = self.entries[-1].number if self.entries else 0
            number = next((number for number in undone if number > end), undone[-1])
            self._mark(number, undone=False)
            return self.entry(number)

    def correct_sensitivity(self, row: int, sensitivity: float, numbers: Iterable[int] | None = None) -> None:
        """Give the true sensitivity of one of `Hit.rows`, in the unit it was entered in, for these hits or all.

        A negative one reverses the polarity. A channel that was recorded with no sensitivity counts as having had 1.
        """
        if not 0 < abs(sensitivity) < math.inf:
            raise DeddiError(f"The sensitivity is {sensitivity:g}. Give the value on the calibration sheet.")
        with self._mutex:
            marks = dict(self._index.marks)
            chosen = list(self._headers) if numbers is None else [self.entry(number).number for number in numbers]
            for number in chosen:
                marks[number] = with_sensitivity(self._headers[number], marks[number], row, sensitivity)
            headers = [self._headers[number] for number in chosen]
            if len({(len(header.channels), header.channels[row].sensitivity_unit) for header in headers}) > 1:
                raise DeddiError(
                    "These hits differ in their channels or in the sensitivity's unit. Correct them apart."
                )
            self._commit(replace(self._index, marks=marks))

    def save_model(self, model: Model) -> None:
        with self._mutex:
            self._require_writable()
            files.keep_later_model(self.folder)
            model.save(self.model_path)

    def move_to(self, folder: str | os.PathLike[str]) -> None:
        """Copy the session to another folder and go on there. The old folder is left as it is."""
        folder = Path(folder).absolute()
        with self._mutex, contextlib.ExitStack() as on_failure:
            lock = files.claim(folder)
            on_failure.callback(lock.release)
            if is_session(folder) or (folder / files.MODEL_NAME).exists():
                raise StorageError(f"{folder}: already holds a session or a model. Choose an empty or a new folder.")
            files.copy_files(self.folder, folder, sorted(self._index.marks))
            write_index(folder / files.INDEX_NAME, self._index)
            on_failure.pop_all()
            self.close()
            self.folder, self._lock = folder, lock
            self._read()

    def _read(self) -> None:
        self._cache = HeaderCache(self.folder)
        contents = files.read_contents(self.folder, self.writable, self._cache)
        self._headers, self.problems = contents.headers, contents.problems
        self.frf_files = frf_files_in(self.folder)
        self._adopt(contents.index, {})

    def _recover(self) -> None:
        for folder in journal.unfinished(self.folder):
            records, problems = journal.recover(folder)
            try:
                for record in records:
                    if not self._holds(record):
                        number = self.add(record).number
                        self.set_note(number, journal.RECOVERED)
                        self.problems += (
                            f"{self.folder}: hit {number}, {record.duration:.0f} s long: {journal.RECOVERED}",
                        )
            except DeddiError as error:
                problems.append(f"{folder}: this unfinished record could not be recovered yet. {error}")
            self.problems += tuple(problems)
            if not problems:
                journal.remove(folder)

    def _holds(self, record: Hit) -> bool:
        """Return whether a hit holds this record, as when the crash came between saving it and deleting its parts."""
        numbers = (number for number, header in self._headers.items() if header.recorded_at == record.recorded_at)
        return any(journal.lies_within(record, read_hit(files.hit_path(self.folder, number))) for number in numbers)

    def _listing(self, number: int) -> _Listing:
        if listing := self._listed.get(number):
            return listing
        raise DeddiError(f"{self.folder}: has no readable hit {number}. `deddi info` lists those that it has.")

    def _adopt(self, index: Index, earlier: Mapping[int, _Listing]) -> None:
        """Take this index. Only the hits whose marks have changed are listed anew, since there may be thousands."""
        listed = {}
        for number in sorted(self._headers):
            if not (marks := index.marks[number]).undone:
                known = earlier.get(number)
                listed[number] = known if known and known.marks is marks else self._list(number, marks)
        self._index, self._listed = index, listed
        self.entries = tuple(listing.entry for listing in listed.values())
        self.progress = index.plan.progress(self.entries) if index.plan else None

    def _list(self, number: int, marks: Marks) -> _Listing:
        entry = make_entry(self._headers[number], marks)
        load = functools.partial(load_corrected, files.hit_path(self.folder, number), number, marks)
        key = f"{entry.checksum} {entry.sample_rate} {entry.factors}"
        if marks.drive is not None or marks.sensors:
            key += f" {marks.drive!r} {marks.sensors}"
        return _Listing(marks, entry, HitRef(number, key, load))

    def _commit(self, index: Index) -> None:
        self._require_writable()
        self._adopt(index, self._listed)
        write_index(self.folder / files.INDEX_NAME, index)

    def _change(self, **fields: Any) -> None:
        with self._mutex:
            self._commit(replace(self._index, **fields))

    def _mark(self, number: int, **changes: Any) -> None:
        self._mark_each({number: changes})

    def _mark_each(self, changes: Mapping[int, Mapping[str, Any]], **fields: Any) -> None:
        """Change the marks of several hits, and these fields of the index, in one write."""
        with self._mutex:
            marks = self._index.marks
            changed = {number: replace(marks[number], **change) for number, change in changes.items()}
            self._change(marks={**marks, **changed}, **fields)

    def _require_writable(self) -> None:
        if not self.writable:
            raise StorageError(f"{self.folder}: is open for reading only. Open it for writing, or move it elsewhere.")
