"""Where errors go in a process that has no console to print them to."""

from __future__ import annotations

import contextlib
import faulthandler
import os
import sys
from datetime import datetime
from pathlib import Path
from typing import TextIO

from deddi_core.folders import config_folder
from deddi_core.version import VERSION

LARGEST_LOG_BYTES = 1_000_000  # still small enough to send; a larger log is set aside, in place of the one before it


def log_path() -> Path:
    return config_folder() / "errors.log"


def take_over_missing_streams() -> None:
    """Under `pythonw` there are none. The log then gets tracebacks, warnings and the stack at a crash."""
    if sys.stderr is not None:
        return
    sys.stderr = _opened()
    sys.stdout = sys.stdout or sys.stderr
    print(f"{datetime.now():%Y-%m-%d %H:%M:%S} DEDDI {VERSION}, process {os.getpid()}", file=sys.stderr)
    faulthandler.enable(sys.stderr)


def reference() -> str:
    """Return a sentence to follow a message, if the details went to the log."""
    return f" The details are in {log_path()}." if getattr(sys.stderr, "name", "") == str(log_path()) else ""


def _opened() -> TextIO:
    """Return the log, open to add to; or the null device, if the log cannot be written."""
    path = log_path()
    with contextlib.suppress(OSError):
        if path.stat().st_size > LARGEST_LOG_BYTES:
            path.replace(path.with_suffix(".old.log"))
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        return path.open("a", buffering=1, encoding="utf-8", errors="backslashreplace")
    except OSError:
        return Path(os.devnull).open("w", encoding="utf-8")
