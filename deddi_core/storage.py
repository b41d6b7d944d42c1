"""Writing a file so that it is there whole or not at all."""

from __future__ import annotations

import contextlib
import json
import os
import time
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from deddi_core.errors import DeddiError

PARTIAL_SUFFIX = ".partial"
RENAME_TRIES = 20  # Windows refuses to replace a file while a virus scanner or another reader has it open
RENAME_PAUSE_S = 0.05


class StorageError(DeddiError):
    """A file could not be written. What was there before is untouched."""


@contextlib.contextmanager
def atomic_path(path: Path) -> Iterator[Path]:
    """Yield a neighbouring name to write to; on success, sync it and rename it to `path`."""
    partial = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}{PARTIAL_SUFFIX}")
    try:
        yield partial
        with partial.open("r+b") as written:
            os.fsync(written.fileno())
        _rename(partial, path)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else str(error)
        raise StorageError(
            f"{path}: could not be written ({cause}). Choose a folder that exists, is writable and has free space."
        ) from error
    finally:
        with contextlib.suppress(OSError):
            partial.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with atomic_path(path) as partial:
        partial.write_text(text, encoding="utf-8", newline="\n")


def write_json(path: Path, content: Any) -> None:
    write_text(path, json.dumps(content, indent=2, ensure_ascii=False, allow_nan=False) + "\n")


def _rename(partial: Path, path: Path) -> None:
    for tries_left in reversed(range(RENAME_TRIES)):
        try:
            partial.replace(path)
            break
        except PermissionError:
            if not tries_left:
                raise
            time.sleep(RENAME_PAUSE_S)
    # The rename outlives a power cut only once the folder is synced; Windows cannot open a folder to do so.
    with contextlib.suppress(OSError):
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)
