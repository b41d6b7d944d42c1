"""What the user chose for a layout of file, kept for the next file that has it."""

from __future__ import annotations

import contextlib
import json
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from deddi_core.errors import DeddiError
from deddi_core.folders import config_folder
from deddi_core.formats.batch import Batch
from deddi_core.storage import write_json

FORMAT = "deddi-imports"
VERSION = 1  # of that format; a file of any other is ignored
MOST_REMEMBERED = 100  # layouts, and as many answers; the oldest go, so that the file stays small


@dataclass(frozen=True)
class Choices:
    roles: list[int]  # one for each signal, as the import dialog numbers them
    units: list[str]  # likewise: a unit or a factor
    quantity: str
    sample_rate: float | None = None  # Hz; only for files that state none


@dataclass
class Remembered:
    layouts: dict[str, Choices] = field(default_factory=dict)
    answers: dict[str, str] = field(default_factory=dict)  # by the doubt that they settled

    @classmethod
    def load(cls, path: Path | None = None) -> Remembered:
        """Return what was kept, or nothing if the file is missing, damaged or newer: it is only a convenience."""
        with contextlib.suppress(OSError, ValueError, TypeError, KeyError, AttributeError):
            content: Any = json.loads((path or _path()).read_text(encoding="utf-8"))
            if (content["format"], content["version"]) == (FORMAT, VERSION):
                layouts = {key: _choices(**fields) for key, fields in content["layouts"].items()}
                return cls(layouts, {doubt: str(name) for doubt, name in content["answers"].items()})
        return cls()

    def choices_for(self, batch: Batch) -> Choices | None:
        found = self.layouts.get(_key(batch))
        signals = sum(trace.is_signal for trace in batch.traces)
        return found if found and len(found.roles) == len(found.units) == signals else None

    def keep(self, batch: Batch, choices: Choices, answers: dict[str, str]) -> None:
        self.layouts.pop(_key(batch), None)
        layouts = {key: asdict(each) for key, each in (self.layouts | {_key(batch): choices}).items()}
        content = {"layouts": _latest(layouts), "answers": _latest(self.answers | answers)}
        with contextlib.suppress(OSError, DeddiError):
            _path().parent.mkdir(parents=True, exist_ok=True)
            write_json(_path(), {"format": FORMAT, "version": VERSION, **content})


def _latest(entries: dict[str, Any]) -> dict[str, Any]:
    return dict(list(entries.items())[-MOST_REMEMBERED:])


def _choices(roles: list[int], units: list[str], quantity: str, sample_rate: float | None) -> Choices:
    return Choices([*map(int, roles)], [*map(str, units)], str(quantity), sample_rate and float(sample_rate))


def _key(batch: Batch) -> str:
    return f"{batch.format}: {', '.join(trace.label for trace in batch.traces)}"


def _path() -> Path:
    return config_folder() / "imports.json"
