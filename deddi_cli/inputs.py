"""From a command's INPUT arguments to hits and settings."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import click

from deddi_core import formats
from deddi_core.errors import DeddiError
from deddi_core.records.hit import Hit, HitRef
from deddi_core.records.session import Session, is_session
from deddi_core.selection import Selection, select, sorted_out
from deddi_core.settings import Settings, with_options


@dataclass(frozen=True)
class Inputs:
    selection: Selection
    settings: Settings


def gather(paths: Sequence[Path], reading: Mapping[str, Any], analysis: Mapping[str, Any]) -> Inputs:
    """The options lie over the first session's own settings. A hit that `--hits` names is fitted even if rejected.

    With several inputs, the hits are numbered straight through.
    """
    stored = next((Session.open(path).settings for path in paths if is_session(path)), Settings())
    settings = with_options(stored, analysis)
    named = reading.get("hits")
    if len(paths) == 1:
        found = _contents(paths[0], reading)
    else:
        unnumbered = {name: value for name, value in reading.items() if name != "hits"}
        every = [item for path in paths for item in _contents(path, unnumbered)]
        if missing := [number for number in named or () if not 1 <= number <= len(every)]:
            raise DeddiError(f"There is no hit {missing[0]}. These inputs hold hits 1 to {len(every)}.")
        found = [replace(item, hit=replace(item.hit, number=n)) for n, item in enumerate(every, 1)]
        found = [item for item in found if not named or item.hit.number in named]
    return Inputs(sum((item.selection(overruled=bool(named)) for item in found), Selection()), settings)


@dataclass(frozen=True)
class _Found:
    """A hit, with its session's word on it if it stays on the disk."""

    hit: Hit | HitRef
    included: bool = True
    problems: tuple[str, ...] = ()

    def selection(self, overruled: bool) -> Selection:
        if isinstance(self.hit, Hit):
            return select([self.hit], overruled)
        faults = [f"{', '.join(self.problems).replace('_', ' ')}."] if self.problems else []
        return sorted_out(self.hit, f"Hit {self.hit.number}", self.included or overruled, faults)


def _contents(path: Path, reading: Mapping[str, Any]) -> list[_Found]:
    if not is_session(path) or reading.keys() - {"hits"}:
        return [_Found(hit) for hit in formats.read(path, **reading)]
    session = Session.open(path)
    for problem in session.problems:
        click.echo(f"Warning: {problem}", err=True)
    entries = [session.entry(n) for n in dict.fromkeys(reading.get("hits", ()))] or session.entries
    if not entries:
        raise DeddiError(f"{path}: holds no readable hit. Record some with `deddi acquire`.")
    return [
        _Found(session.ref(entry.number), entry.included, entry.problems if entry.verdict == "reject" else ())
        for entry in entries
    ]
