"""The files in a session's folder: their names, the writer's lock, and what can be read of them."""

from __future__ import annotations

import contextlib
import json
import os
import re
import shutil
import uuid
import zlib
from dataclasses import dataclass, replace
from pathlib import Path

from filelock import BaseFileLock, FileLock, Timeout

from deddi_core.errors import DeddiError
from deddi_core.models.model import VERSION as MODEL_VERSION
from deddi_core.sessions.entry import Marks
from deddi_core.sessions.frf_files import frf_files_in
from deddi_core.sessions.header_cache import HeaderCache
from deddi_core.sessions.hit_file import Header, read_hit
from deddi_core.sessions.session_file import DamagedIndex, Index, read_index
from deddi_core.storage import PARTIAL_SUFFIX, StorageError, atomic_path, patiently

INDEX_NAME = "session.json"
MODEL_NAME = "model.json"
LOCK_NAME = "session.lock"
HIT_NAME = re.compile(r"hit-(\d{4}|[1-9]\d{4,8})\.h5", re.ASCII)


class SessionBusy(DeddiError):
    """Another program is writing to the session. It can still be opened for reading."""


@dataclass(frozen=True)
class Contents:
    index: Index
    headers: dict[int, Header]  # of the hits that can be read
    problems: tuple[str, ...]


def hit_path(folder: Path, number: int) -> Path:
    return folder / f"hit-{number:04d}.h5"


def hit_numbers(folder: Path) -> list[int]:
    try:
        return sorted(int(match[1]) for path in folder.iterdir() if (match := HIT_NAME.fullmatch(path.name)))
    except OSError as error:
        raise _unreadable(folder, error) from error


def is_session(path: Path) -> bool:
    try:
        return path.is_dir() and ((path / INDEX_NAME).is_file() or bool(hit_numbers(path)))
    except OSError as error:
        raise _unreadable(path, error) from error


def stored_index(path: Path) -> Index | None:
    """Return what a session's session.json holds, without opening a hit; None if it is damaged, or there is none."""
    if (path / INDEX_NAME).is_file():
        with contextlib.suppress(DamagedIndex):
            return read_index(path / INDEX_NAME)
    return None


def _unreadable(folder: Path, error: OSError) -> StorageError:
    return StorageError(f"{folder}: cannot be read ({error.strerror}). Check the drive, or choose another folder.")


def claim(folder: Path) -> BaseFileLock:
    """Return the one writer's lock on the folder, which is created if need be. A killed program's lock is freed."""
    if is_session(folder) and (folder / INDEX_NAME).is_file():
        with contextlib.suppress(DamagedIndex):
            read_index(folder / INDEX_NAME)  # a newer version's session is refused before anything in it is touched
    lock = FileLock(folder / LOCK_NAME, thread_local=False)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire(blocking=False)
    except Timeout as error:
        raise SessionBusy(
            f"{folder}: another program is writing to this session. Close that one, or choose another folder."
        ) from error
    except (OSError, NotImplementedError) as error:
        cause = os.strerror(error.errno) if isinstance(error, OSError) and error.errno else error
        raise StorageError(f"{folder}: cannot hold a session ({cause}). Choose a folder that is writable.") from error
    for pattern in ("hit-*.h5", INDEX_NAME):
        for leftover in folder.glob(f".{pattern}.*{PARTIAL_SUFFIX}"):
            _clear_away(leftover)
    return lock


def _clear_away(leftover: Path) -> None:
    """Adopt a hit that was written whole but not yet renamed when its writer died; delete any other leftover."""
    with contextlib.suppress(OSError):
        with contextlib.suppress(DeddiError):
            path = hit_path(leftover.parent, read_hit(leftover).number)
            if not path.exists():
                leftover.rename(path)
        leftover.unlink(missing_ok=True)


def read_contents(folder: Path, write: bool, cache: HeaderCache) -> Contents:
    """Return the index and each hit's header, with a message for each that cannot be read. No samples are loaded."""
    index, problems, headers = Index(), [], {}
    if (path := folder / INDEX_NAME).exists():
        try:
            index = read_index(path)
        except DamagedIndex as error:
            problems.append(str(error))
            if write:
                copy_file(path, folder / f"session.damaged-{uuid.uuid4().hex[:8]}.json")
    marks = dict(index.marks)
    for number in sorted({*hit_numbers(folder), *marks}):
        if number in marks and marks[number].undone and not hit_path(folder, number).exists():
            continue
        try:
            header = replace(cache.header(hit_path(folder, number)), number=number)
            _require_matching(folder, header, marks.setdefault(number, first_marks(header)))
            headers[number] = header
        except DeddiError as error:
            problems.append(str(error))
    return Contents(replace(index, marks=marks), headers, tuple(problems))


def first_marks(header: Header) -> Marks:
    return Marks(included=header.verdict != "reject")


def _require_matching(folder: Path, header: Header, marks: Marks) -> None:
    if marks.factors and len(marks.factors) != len(header.channels):
        raise DeddiError(
            f'{folder / INDEX_NAME}: the "factors" of hit {header.number} do not match its {len(header.channels)} '
            "channels. Give one for each, or none."
        )
    if marks.sensors and len(marks.sensors) != header.dofs:
        raise DeddiError(
            f'{folder / INDEX_NAME}: the "sensors" of hit {header.number} do not match its {header.dofs} '
            "responses. Give one for each, or none."
        )


def keep_later_model(folder: Path) -> None:
    """Copy a model that a later release wrote to a name of its own, since this one could not make it again."""
    path = folder / MODEL_NAME
    try:
        content = patiently(path.read_bytes)
        version = json.loads(content)["version"]
    except (OSError, ValueError, LookupError, TypeError, RecursionError):
        return
    if isinstance(version, int | float) and version > MODEL_VERSION:
        copy_file(path, folder / f"model.version-{version:g}-{zlib.crc32(content):08x}.json")


def remove_if_empty(folder: Path) -> None:
    """Delete a closed session that holds no hit, as one that was begun on a full disk."""
    with contextlib.suppress(OSError, StorageError):
        if not hit_numbers(folder):
            for name in (INDEX_NAME, LOCK_NAME):
                (folder / name).unlink(missing_ok=True)
            folder.rmdir()


def copy_file(original: Path, copy: Path) -> None:
    with atomic_path(copy) as partial:
        shutil.copyfile(original, partial)


def copy_files(old: Path, new: Path, numbers: list[int]) -> None:
    """Copy the hits and the model. What the old place no longer gives up stays behind, as on a drive pulled out."""
    copies, frfs = [], [file.path for file in frf_files_in(old)]
    try:
        for original in (*(hit_path(old, number) for number in numbers), *frfs, old / MODEL_NAME):
            try:
                content = patiently(original.read_bytes)
            except OSError:
                continue
            with atomic_path(new / original.name) as partial:
                partial.write_bytes(content)
            copies.append(new / original.name)
    except StorageError:
        for copy in copies:
            with contextlib.suppress(OSError):
                copy.unlink()
        raise
