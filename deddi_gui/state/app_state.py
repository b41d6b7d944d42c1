"""The window's whole state, and the changes from one source or session to another."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from PySide6.QtCore import QObject, Signal

from deddi_core.errors import DeddiError
from deddi_core.records.hit import Hit
from deddi_core.sessions.frf_files import FrfFile
from deddi_core.sessions.recent import remember_session
from deddi_core.sessions.session import Session, is_session
from deddi_core.settings import Settings, with_options
from deddi_gui.background.session_writer import SessionWriter
from deddi_gui.background.worker import Worker
from deddi_gui.state import sessions
from deddi_gui.state.acquisition import Acquisition
from deddi_gui.state.analyser import Analyser
from deddi_gui.state.comparing import Comparing
from deddi_gui.state.document import Document
from deddi_gui.state.exports import Exports
from deddi_gui.state.findings import Findings
from deddi_gui.state.frequency_response import FrequencyResponse
from deddi_gui.state.modal_study import ModalStudy
from deddi_gui.state.model_curves import ModelCurves
from deddi_gui.state.notices import Notices
from deddi_gui.state.predicting import Predicting
from deddi_gui.state.roving import Roving
from deddi_gui.state.steps import Page, Steps
from hardware.replay import Replay
from hardware.setup import Setup
from hardware.sources import Supply, make_source

UNSAVED = "A hit is not saved yet, and would be lost. Choose File ▸ Save the session elsewhere first."


@dataclass(frozen=True)
class Opened:
    session: Session
    supply: Supply | None = None
    caution: str = ""


class AppState(QObject):
    changed = Signal()

    def __init__(self, worker: Worker, modal_worker: Worker, speed: float = 1.0) -> None:
        super().__init__()
        self.worker, self.modal_worker, self.speed = worker, modal_worker, speed
        self.notices = Notices()
        self.writer = SessionWriter()
        self.document = Document(self.writer, self.notices)
        self.study = ModalStudy(self.document, modal_worker, self.notices)
        self.roving = Roving(self.document, self.study, self.notices)
        self.analyser = Analyser(self.document, worker)
        self.steps = Steps(self.document, self.analyser, worker)
        self.acquisition = Acquisition(self.document, worker, self.writer, self.notices)
        self.exports = Exports(self.document, self.analyser, self.study, worker, self.writer, self.notices)
        self.frequency_response = FrequencyResponse(self.document, self.analyser, self.steps, worker)
        self.predicting = Predicting(self.document, self.analyser, self.steps, worker)
        self.model_curves = ModelCurves(self.analyser, worker)
        self.comparing = Comparing(self.document, self.analyser, worker)
        self.findings = Findings(self.document, self.analyser, self.carry_on_with)
        self.opening = ""  # what the session writer is opening, in words
        self.device = "ni"  # the source that means this rig; the command line may name its device
        self._options: Mapping[str, Any] = {}  # from the command line, for the first session
        self._kind = ""  # of the source that was connected last
        self._unplaced = sessions.Unplaced()
        self.writer.failed.connect(self.notices.error)
        self.document.hit_added.connect(self._remember)
        for part in (self.document, self.acquisition, self.steps):
            part.changed.connect(self._hold_while_roving)

    @property
    def idle(self) -> bool:
        return not (self.writer.busy or self.worker.busy() or self.modal_worker.busy())

    @property
    def takes_hits(self) -> bool:
        """Whether the open session has hits, and can be given more."""
        return bool(self.document.session and self.document.session.writable and self.document.entries)

    def start(
        self, source: str | None, folder: Path | None, reading: Mapping[str, Any], options: Mapping[str, Any]
    ) -> None:
        """Open what the command line names, and raise `DeddiError` if that is unusable."""
        with_options(Settings(), options)
        self._options = options
        if source:
            self.device = source if source.lower().startswith("ni:") else self.device
            supply = make_source(source, speed=self.speed, reading=reading, setup=_setup_in(folder))
            session = Session.open(folder, write=True) if folder else self._unplaced.open(sessions.kind_of(supply))
            self._adopt(self._with_known_settings(Opened(session, supply)))
        elif folder:
            session, caution = sessions.open_or_read(folder)
            self._adopt(self._with_known_settings(Opened(session, caution=caution)))

    def connect_source(self, spec: str, setup: Setup | None = None) -> None:
        """`twin`, `ni[:DEVICE]` or `replay:PATH`. It adds to the open session if its hits belong there."""
        session = self.document.session
        folder = session.folder if session else None
        self._connect(lambda: make_source(spec, speed=self.speed, setup=setup or _setup_in(folder)))

    def continue_survey(self) -> None:
        """Connect the source that the open session's hits came from."""
        entries = self.document.entries
        self.connect_source(sessions.twin_of(entries[-1].origin if entries else "") or self.device)

    def carry_on_with(self, setup: Setup) -> None:
        """If the rig is recording, have it go on with a corrected set-up."""
        if self._rig_is_connected:
            self.connect_source(self.device, setup)

    def replay(self, hits: Sequence[Hit], masses: Sequence[float]) -> None:
        self._connect(lambda: Supply(Replay(hits, self.speed), settings=Settings(tuple(masses))))

    def disconnect_source(self, then: Callable[[], None] | None = None) -> None:
        if session := self.document.session:
            self._switch("Stopping the source", lambda: Opened(session), then)
        elif then:
            then()

    def open_session(self, folder: Path) -> None:
        def opened() -> Opened:
            if not is_session(folder):
                Session.open(folder)  # says what a session is
            session, caution = self._current_if(folder) or sessions.open_or_read(folder)
            return Opened(session, caution=caution)

        self._switch(f"Opening {folder.name}", opened)

    def new_session(self, folder: Path) -> None:
        """Go on in an empty session of the user's choosing, with the same live source."""
        supply = self.acquisition.supply
        supply = supply if supply and sessions.kind_of(supply) != "replay" else None

        def opened() -> Opened:
            if is_session(folder):
                raise DeddiError(f"{folder}: already holds a session. Open it, or choose an empty or a new folder.")
            return Opened(Session.open(folder, write=True), supply)

        self._switch(f"Opening {folder.name}", opened)

    def import_hits(self, hits: Sequence[Hit], masses: Sequence[float], overruled: bool = False) -> None:
        def opened() -> Opened:
            """Return an empty or a new session with the hits in it. A failure leaves no folder behind."""
            session = self._empty_session(sessions.named_after(hits[0].origin))
            try:
                session.set_settings(replace(session.settings, masses=tuple(masses) or session.settings.masses))
                sessions.add(session, hits, overruled)
            except DeddiError:
                self._abandon(session)
                raise
            return Opened(session)

        self._switch("Importing the hits", opened)

    def import_frfs(self, files: Sequence[FrfFile]) -> None:
        def opened() -> Opened:
            """Return an empty or a new session with the FRFs in it, and the geometry of the first file."""
            session = self._empty_session(sessions.named_after(files[0].path.name))
            try:
                for file in files:
                    session.add_frf_file(file)
                session.set_geometry(session.geometry or sessions.geometry_in(files[0].path))
            except DeddiError:
                self._abandon(session)
                raise
            return Opened(session)

        self._switch("Importing the FRFs", opened, lambda: self.steps.show_page(Page.MODES))

    def add_hits(self, hits: Sequence[Hit], masses: Sequence[float], overruled: bool = False) -> None:
        """Add to the open session. The model as it stands is scored on each hit before it is fitted to them."""
        if masses:
            self.document.change_settings(lambda settings: replace(settings, masses=tuple(masses)))
        self.document.add_hits(hits, overruled)

    def move_session(self, folder: Path) -> None:
        """Copy the session to another place and go on there, with any hits that could not be saved."""
        session, settings = self.document.session, self.document.settings
        if session is None:
            return

        def move() -> None:
            session.move_to(folder)
            session.set_settings(settings)

        def moved(_: None) -> None:
            self.acquisition.retry_saving()
            self.document.refresh()
            self._remember()
            self.notices.mention(f"The session goes on in {folder}")

        self.writer.do(move, moved)

    def analyse_again(self) -> None:
        self.analyser.run()
        if self.study.failure:
            self.study.run()

    def cancel_work(self) -> None:
        self.exports.cancel()
        self.predicting.cancel()
        self.comparing.cancel()
        self.analyser.cancel()
        self.study.cancel()

    def close(self) -> None:
        """Free the device, finish every write, and end the worker."""
        self.worker.close()
        self.modal_worker.close()
        self.writer.close()
        if self.acquisition.recorder:
            self.acquisition.recorder.stop()
        self.acquisition.disconnected()
        if self.document.session:
            self._unplaced.leave(self.document.session)

    @property
    def _rig_is_connected(self) -> bool:
        return self.acquisition.supply is not None and sessions.kind_of(self.acquisition.supply) == "rig"

    def _connect(self, supplied: Callable[[], Supply]) -> None:
        def opened() -> Opened:
            """Return the source with its session: the open one if its hits belong there, else an empty one."""
            supply, session = supplied(), self.document.session
            kind = sessions.kind_of(supply)
            # An empty session goes on with the same kind of source, and keeps the settings made for it.
            awaiting = session and session.writable and not session.entries and kind == self._kind != "replay"
            if not (session and (awaiting or sessions.continues(session, supply))):
                if session and session.entries and kind == "rig" and not self._rig_is_connected:
                    _require_reachable(supply)  # or the open session would be closed for nothing
                session = self._empty_session(kind)
            return Opened(session, supply)

        self._switch("Opening the source", opened)

    def _switch(self, activity: str, opened: Callable[[], Opened], then: Callable[[], None] | None = None) -> None:
        if self.opening:
            return
        recorder = self.acquisition.recorder

        def switch() -> Opened:
            """Return what was opened, once the recorder has stopped. Raises `DeddiError` if a hit is unsaved."""
            if recorder and recorder.unsaved:
                raise DeddiError(UNSAVED)
            result = opened()  # first, so that a wrong choice of file leaves the rig armed
            if recorder:
                recorder.stop()
            if recorder and recorder.unsaved:
                self._abandon(result.session)
                raise DeddiError(UNSAVED)
            return self._with_known_settings(result)

        def switched(result: Opened) -> None:
            self._adopt(result)
            if then:
                then()

        def refused(reason: str) -> None:
            self._set_opening("")
            self.notices.error(reason)

        self._set_opening(activity)
        self.writer.do(switch, switched, refused)

    def _current_if(self, folder: Path) -> tuple[Session, str] | None:
        session = self.document.session
        return (session, "") if session and session.writable and session.folder.resolve() == folder.resolve() else None

    def _empty_session(self, kind: str) -> Session:
        """Return the open session, if the user placed it and it is still empty; else a new one."""
        session = self.document.session
        placed = session and session.writable and session.folder not in self._unplaced.folders
        if session and placed and not (session.entries or session.frf_files):
            return session
        return self._unplaced.open(kind)

    def _with_known_settings(self, opened: Opened) -> Opened:
        """Return it, once its session holds what the source and the command line know of the structure."""
        session = opened.session
        try:
            if opened.supply:
                opened.supply.describe_in(session)
            settings = with_options(session.settings, self._options)
            if self._options and session.entries:
                settings.check(session.entries[0].dofs)  # a slip must not replace the settings that were stored
            if session.writable and settings != session.settings:
                session.set_settings(settings)
        except DeddiError:
            self._abandon(session)
            raise
        return opened

    def _abandon(self, session: Session) -> None:
        if session is not self.document.session:
            self._unplaced.leave(session)

    def _adopt(self, opened: Opened) -> None:
        old, session, options = self.document.session, opened.session, self._options
        self._options = {}
        self.acquisition.disconnected()
        if session is old:
            self.document.change_settings(
                lambda settings: session.settings if session.writable else settings, undoable=False
            )
            self.document.refresh()
        else:
            self.document.adopt(session)
            self.document.change_settings(lambda settings: with_options(settings, options), undoable=False)
            for caution in filter(None, (*session.problems, opened.caution)):
                self.notices.warn(caution)
            if old:
                self.writer.do(lambda: self._unplaced.leave(old))
        if opened.supply:
            self._kind = sessions.kind_of(opened.supply)
            self.acquisition.begin(opened.supply, session)
            if self.document.progress and self.document.progress.stop:
                self.steps.show_page(Page.SURVEY)
        self._remember()
        self._set_opening("")

    def _hold_while_roving(self) -> None:
        """The equations wait while the user watches a survey that is under way."""
        progress, watched = self.document.progress, self.steps.page in (Page.SURVEY, Page.MODES)
        self.analyser.hold(bool(progress and progress.stop and self.acquisition.streaming and watched))

    def _remember(self) -> None:
        if (session := self.document.session) and self.document.has_data:
            self.writer.do(lambda: remember_session(session.folder))

    def _set_opening(self, activity: str) -> None:
        self.opening = activity
        self.changed.emit()


def _require_reachable(supply: Supply) -> None:
    try:
        supply.source.open()
    except DeddiError as error:
        raise DeddiError(f"{error} The open session stays as it is.") from error
    finally:
        supply.source.close()


def _setup_in(folder: Path | None) -> Setup | None:
    """Return the set-up that a session was recorded with, if there is one."""
    if folder is None or not is_session(folder):
        return None
    with Session.open(folder) as session:
        return Setup.from_json(session.setup) if session.setup else None
