"""Where the program keeps things for its user. DEDDI_HOME, if set, holds them all."""

from __future__ import annotations

import os
from datetime import datetime
from itertools import chain, count
from pathlib import Path

import platformdirs


def config_folder() -> Path:
    """Return the folder for the remembered set-up and the list of recent sessions. It may not exist yet."""
    home = os.environ.get("DEDDI_HOME")
    return Path(home) if home else platformdirs.user_config_path("deddi", appauthor=False)


def new_session_folder(kind: str = "session") -> Path:
    """Return an unused, dated name for a session that the user has not placed. It is not created."""
    parent = Path(os.environ.get("DEDDI_HOME") or Path.home() / "DEDDI")
    stem = f"{kind}-{datetime.now():%Y-%m-%d-%H%M%S}"
    names = chain([stem], (f"{stem}-{n}" for n in count(2)))
    return next(parent / name for name in names if not (parent / name).exists())
