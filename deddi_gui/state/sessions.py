"""Opening and leaving sessions. These functions touch the disk, so the session writer calls them."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Sequence
from pathlib import Path

from deddi_core.errors import DeddiError
from deddi_core.folders import new_session_folder
from deddi_core.records.geometry import Geometry
from deddi_core.records.hit import Hit
from deddi_core.sessions import session_folder
from deddi_core.sessions.session import Session, SessionBusy, is_session
from deddi_core.storage import StorageError
from hardware.replay import Replay
from hardware.sources import STRUCTURES, Supply
from hardware.twin import Twin

LONGEST_SESSION_NAME = 60  # characters; Windows limits a whole path to 260


def kind_of(supply: Supply) -> str:
    """Return "twin", "replay" or "rig", which begins the name of a session that the user has not placed."""
    if isinstance(supply.source, Twin):
        return "twin"
    return "replay" if isinstance(supply.source, Replay) else "rig"


def named_after(origin: str) -> str:
    """Return the start of an imported session's name: its file's, less what a folder's may not hold."""
    stem = Path(origin.partition(" + ")[0]).stem
    return re.sub(r"[^\w.+-]+", "-", stem).strip(".-")[:LONGEST_SESSION_NAME] or "import"


def add(session: Session, hits: Sequence[Hit], overruled: bool) -> list[int]:
    """Store hits, and return their numbers. If the checks are `overruled`, the rejected ones are ticked too."""
    entries = session.add_all(hits)
    for entry in entries:
        if overruled and not entry.included:
            session.set_included(entry.number, True)
    return [entry.number for entry in entries]


def twin_of(origin: str) -> str:
    """Return the source of the twin whose hits have this origin, or nothing if they are not the twin's."""
    return next((f"twin:{name}" for name, make in STRUCTURES.items() if make().description == origin), "")


def geometry_in(path: Path) -> Geometry | None:
    """Return the geometry that a Universal File holds beside its FRFs, if any."""
    from deddi_core.formats.geometry import read_geometry

    try:
        return read_geometry(path)
    except DeddiError:
        return None


def continues(session: Session, supply: Supply) -> bool:
    """Return whether a source's hits belong with a session's. Simulated and measured ones never mix unasked."""
    kind, entries = kind_of(supply), session.entries
    if not (session.writable and entries) or kind == "replay":
        return False
    if isinstance(supply.source, Twin):
        return all(entry.origin == supply.source.structure.description for entry in entries)
    same_rig = bool(session.setup and supply.setup and len(session.setup["inputs"]) == len(supply.setup["inputs"]))
    return same_rig and not any(entry.simulated for entry in entries)


def open_or_read(folder: Path) -> tuple[Session, str]:
    """Return a session open for writing; or else open for reading, and the reason."""
    try:
        return Session.open(folder, write=True), ""
    except (SessionBusy, StorageError) as error:
        if not is_session(folder):
            raise
        return Session.open(folder), f"{error} It is open for reading only: no change is stored, or goes into a report."


def place_in(folder: Path) -> Path:
    """Return the folder itself if it is empty, and else a new one inside it."""
    with contextlib.suppress(OSError):
        if any(folder.iterdir()):
            return folder / new_session_folder().name
    return folder


class Unplaced:
    """The sessions that the window named itself. One that never got a hit leaves no folder behind."""

    def __init__(self) -> None:
        self.folders: set[Path] = set()

    def open(self, kind: str) -> Session:
        session = Session.open(new_session_folder(kind), write=True)
        self.folders.add(session.folder)
        return session

    def leave(self, session: Session) -> None:
        session.close()
        if session.folder not in self.folders:
            return
        own = {session.folder / session_folder.INDEX_NAME, session.folder / session_folder.LOCK_NAME}
        with contextlib.suppress(OSError):
            if set(session.folder.iterdir()) <= own:
                for path in own:
                    path.unlink(missing_ok=True)
                session.folder.rmdir()
