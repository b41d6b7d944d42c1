"""The sessions that were used lately. The list is a convenience, so no fault in it stops any work."""

from __future__ import annotations

import contextlib
import json
from pathlib import Path

from deddi_core.errors import DeddiError
from deddi_core.folders import config_folder
from deddi_core.sessions.session_folder import is_session
from deddi_core.storage import write_json

FORMAT = "deddi-recent"
VERSION = 1  # of that format; a list of a later one is left alone
FILE_NAME = "recent.json"
MOST_RECENT_SESSIONS = 10  # in the list; more would make its menu long to search


def recent_sessions() -> list[Path]:
    """Return the sessions that are still there, the latest first."""
    found = []
    for folder in _stored() or ():
        with contextlib.suppress(DeddiError, OSError):
            if is_session(folder):
                found.append(folder)
    return found


def remember_session(folder: Path) -> None:
    stored = _stored()
    if stored is None:
        return
    folders = list(dict.fromkeys([folder.resolve(), *stored]))[:MOST_RECENT_SESSIONS]
    with contextlib.suppress(DeddiError, OSError, UnicodeError):
        config_folder().mkdir(parents=True, exist_ok=True)
        write_json(
            config_folder() / FILE_NAME, {"format": FORMAT, "version": VERSION, "sessions": [*map(str, folders)]}
        )


def _stored() -> list[Path] | None:
    """Return the stored list; or None if it belongs to a newer version, and so must be left alone."""
    try:
        content = json.loads((config_folder() / FILE_NAME).read_bytes())
        return None if content["version"] > VERSION else [Path(folder) for folder in content["sessions"]]
    except (OSError, ValueError, LookupError, TypeError):
        return []
