"""A long record while it is being taken: a folder of short parts, each a hit file, which a crash leaves readable."""

from __future__ import annotations

import contextlib
import re
import uuid
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np

from deddi_core.checks.report import Report
from deddi_core.errors import DeddiError
from deddi_core.records.hit import Hit
from deddi_core.sessions.hit_file import read_hit, write_hit
from deddi_core.storage import StorageError

PREFIX = "recording-"
_FOLDER_NAME = re.compile(PREFIX + r"\d{8}-\d{6}-[0-9a-f]{8}", re.ASCII)  # the date, the time and a random part
RECOVERED = "Recovered after an interruption; its last seconds may be missing."


class Journal:
    def __init__(self) -> None:
        self._name = f"{PREFIX}{datetime.now():%Y%m%d-%H%M%S}-{uuid.uuid4().hex[:8]}"
        self._parts = 0
        self._folders: set[Path] = set()  # more than one if the session was moved meanwhile

    def append(self, session_folder: Path, part: Hit) -> None:
        """Write the next part. One that cannot be written still takes its number, so that the gap shows."""
        self._parts += 1
        folder = session_folder / self._name
        self._folders.add(folder)
        try:
            folder.mkdir(exist_ok=True)
        except OSError as error:
            raise StorageError(f"{folder}: could not be made ({error.strerror}).") from error
        write_hit(folder / f"part-{self._parts:06d}.h5", replace(part, number=self._parts), Report((), None))

    def discard(self) -> None:
        for folder in self._folders:
            remove(folder)


def unfinished(session_folder: Path) -> list[Path]:
    """Return the journals in a session, the oldest first."""
    return sorted(path for path in session_folder.glob(f"{PREFIX}*") if _FOLDER_NAME.fullmatch(path.name))


def recover(folder: Path) -> tuple[list[Hit], list[str]]:
    """Return a record for each unbroken run of parts, and a message for each part that cannot be read."""
    runs: list[list[Hit]] = []
    problems = []
    for path in sorted(folder.glob("part-*.h5")):
        try:
            part = read_hit(path)
        except DeddiError as error:
            problems.append(str(error))
            continue
        if not runs or part.number != runs[-1][-1].number + 1:
            runs.append([])
        runs[-1].append(part)
    return [_joined(parts) for parts in runs], problems


def remove(folder: Path) -> None:
    """Delete the parts and nothing else. What a virus scanner still holds goes when the session is next opened."""
    for pattern in ("part-*.h5", ".part-*"):
        for path in sorted(folder.glob(pattern), reverse=True):
            with contextlib.suppress(OSError):
                path.unlink()
    with contextlib.suppress(OSError):
        folder.rmdir()


def lies_within(piece: Hit, whole: Hit) -> bool:
    """Return whether the samples of one record are a part of the other's."""
    if piece.dofs != whole.dofs or piece.samples > whole.samples:
        return False
    room = whole.responses[:, : whole.samples - piece.samples + 1]
    starts = np.flatnonzero((room == piece.responses[:, :1]).all(0))
    return any(np.array_equal(whole.responses[:, at : at + piece.samples], piece.responses) for at in starts)


def _joined(parts: list[Hit]) -> Hit:
    """Return consecutive parts as one record, marked as recovered."""
    first = parts[0]
    return replace(
        first,
        responses=np.hstack([part.responses for part in parts]),
        force=None if first.force is None else np.concatenate([part.rows[0] for part in parts]),
        flags=tuple(dict.fromkeys((*(flag for part in parts for flag in part.flags), "cut_short"))),
        warnings=(*first.warnings, RECOVERED),
    )
