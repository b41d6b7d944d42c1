"""headers.json, format `deddi-headers`: a copy of the hits' headers, so that a long session opens without each file.

It holds nothing of its own. An entry counts only while its file has the same size and time of change, and a cache
that cannot be read or written is done without.
"""

from __future__ import annotations

import contextlib
import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

from deddi_core.errors import DeddiError
from deddi_core.sessions.hit_file import Header, channel_from_json, read_header
from deddi_core.storage import write_text
from deddi_core.version import VERSION as PROGRAM_VERSION

FEWEST_CACHED_HITS = 50  # fewer open in a seventh of a second without it


class HeaderCache:
    def __init__(self, folder: Path) -> None:
        self._path = folder / "headers.json"
        self._heading = {"format": "deddi-headers", "version": 1, "program": PROGRAM_VERSION}
        self._stored: dict[str, Any] = {}  # by the file's name
        self._current: dict[str, Any] = {}  # likewise, of the files that were read or added since
        with contextlib.suppress(OSError, ValueError, LookupError, TypeError, RecursionError):
            content = json.loads(self._path.read_bytes())
            if all(content[key] == value for key, value in self._heading.items()):
                self._stored = dict(content["hits"])

    def header(self, path: Path) -> Header:
        """Return a hit's header, from its file if the cache lacks it. Raises `DeddiError` if it cannot be read."""
        with contextlib.suppress(OSError, LookupError, TypeError, DeddiError):
            entry = self._stored[path.name]
            if entry["stamp"] == _stamp(path):
                fields = entry["header"]
                channels = tuple(map(channel_from_json, fields["channels"]))
                header = Header(**{**fields, "channels": channels, "problems": tuple(fields["problems"])})
                self._current[path.name] = entry
                return header
        header = read_header(path)
        self.add(path, header)
        return header

    def add(self, path: Path, header: Header) -> None:
        with contextlib.suppress(OSError):
            self._current[path.name] = {"stamp": _stamp(path), "header": asdict(header)}

    def save(self) -> None:
        """Write the cache if it has changed. Only the session's writer may call this."""
        if len(self._current) >= FEWEST_CACHED_HITS and self._current != self._stored:
            with contextlib.suppress(DeddiError):
                write_text(self._path, json.dumps({**self._heading, "hits": self._current}))
                self._stored = dict(self._current)


def _stamp(path: Path) -> list[int]:
    status = path.stat()
    return [status.st_size, status.st_mtime_ns]
