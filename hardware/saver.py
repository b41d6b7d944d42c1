"""Writing hits on a thread of their own, so that a slow disk never holds up the device."""

from __future__ import annotations

import contextlib
import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from typing import Any

from deddi_core.checks.report import Report
from deddi_core.checks.verdict import check_hit
from deddi_core.errors import DeddiError
from deddi_core.records.hit import Hit
from deddi_core.sessions.journal import Journal
from deddi_core.sessions.session import Session
from hardware.correction import follow_setup
from hardware.events import HitSaved, HitUnsaved, Listener, Notice


class Saver:
    """Saves hits in the order they came, and keeps in memory those that it cannot."""

    def __init__(self, session: Session, announce: Listener) -> None:
        self.unsaved: tuple[Hit, ...] = ()
        self._session, self._announce = session, announce
        self._mutex = threading.RLock()
        self._thread: ThreadPoolExecutor | None = None
        self._setup = session.setup  # that the source runs with
        self._journal: Journal | None = None  # of the record under way
        self._journals: dict[Hit, Journal] = {}  # of those that have ended, until they are saved
        self._failed: Journal | None = None

    def submit(self, hit: Hit) -> Future[bool]:
        if self._journal:
            self._journals[hit], self._journal = self._journal, None
        return self._later(self.save, hit)

    def submit_part(self, part: Hit) -> None:
        """Keep on disk the next seconds of a record that `submit` will bring whole."""
        self._journal = self._journal or Journal()
        self._later(self._keep, self._journal, part)

    def finish(self) -> None:
        """Wait until every hit submitted has been announced."""
        if self._thread:
            self._thread.shutdown()
            self._thread = None

    def save(self, *hits: Hit) -> bool:
        """Save those that wait and then these, and return whether all are on disk."""
        with self._mutex:
            waiting = (*self.unsaved, *hits)
            for index, hit in enumerate(waiting):
                try:
                    entry = self._session.add(hit)
                # Whatever went wrong, the hit must outlive it.
                except Exception as error:
                    self.unsaved = waiting[index:]
                    cause = str(error) if isinstance(error, DeddiError) else f"The hit could not be saved ({error!r})."
                    self._announce(HitUnsaved(waiting[-1], self._report(waiting[-1]), cause))
                    return False
                self.unsaved = self.unsaved[1:]
                if journal := self._journals.pop(hit, None):
                    journal.discard()
                hit = replace(hit, number=entry.number)
                if self._session.setup != self._setup:  # a sensitivity was corrected since the source opened
                    with contextlib.suppress(DeddiError):
                        follow_setup(self._session, entry.number)
                        hit = self._session.load(entry.number)
                        entry = self._session.entry(entry.number)
                self._announce(HitSaved(entry, hit, self._report(hit)))
                if same := [e.number for e in self._session.entries if e.checksum == entry.checksum][:-1]:
                    self._announce(Notice(f"Hit {entry.number} is a copy of hit {same[0]}, and adds nothing to it."))
            return True

    def _later(self, task: Callable[..., Any], *arguments: Any) -> Future[Any]:
        self._thread = self._thread or ThreadPoolExecutor(1, "deddi-saver")
        return self._thread.submit(task, *arguments)

    def _keep(self, journal: Journal, part: Hit) -> None:
        try:
            journal.append(self._session.folder, part)
        except DeddiError as error:
            if journal is not self._failed:
                self._announce(Notice(f"{error} The record goes on in memory, where a crash would lose it."))
            self._failed = journal

    def _report(self, hit: Hit) -> Report:
        settings = self._session.settings
        return check_hit(hit, settings.masses, settings.force_dof)
