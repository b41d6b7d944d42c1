"""From a command's INPUT arguments to hits and settings."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import click

from deddi_core import formats
from deddi_core.analysis.selection import Selection, of_entries, select
from deddi_core.errors import DeddiError
from deddi_core.formats.dispatch import naming
from deddi_core.formats.meaning.several_files import in_order_of
from deddi_core.formats.options import from_keywords
from deddi_core.formats.reading import read_each
from deddi_core.models.model import Model
from deddi_core.models.model_file import load_model
from deddi_core.records.hit import Hit, HitRef
from deddi_core.sessions.session import Entry, Session, is_session
from deddi_core.settings import Settings, with_options

Found = list[tuple[Hit | HitRef, Entry | None]]  # each hit, with its entry if it is a session's


@dataclass(frozen=True)
class Inputs:
    selection: Selection
    settings: Settings


def gather(paths: Sequence[Path], reading: Mapping[str, Any], analysis: Mapping[str, Any]) -> Inputs:
    """Return the inputs' hits, and the settings: the options given, over the first session's own.

    A hit that `--hits` names is fitted even if rejected. With several inputs, the hits are numbered straight through,
    and the files' responses are matched by name.
    """
    session = next((Session.open(path) for path in paths if is_session(path)), None)
    settings = with_options(session.modal.applied_to(session.settings) if session else Settings(), analysis)
    named = reading.get("hits")
    if reading.get("join"):
        found: Found = [(hit, None) for hit in formats.read(paths, **reading)]
    elif len(paths) == 1:
        found = _contents(paths[0], reading)
    else:
        found = _numbered_through(paths, reading)
    selections = [_selection(hit, entry, overruled=bool(named)) for hit, entry in found]
    return Inputs(sum(selections, Selection()), settings)


def _numbered_through(paths: Sequence[Path], reading: Mapping[str, Any]) -> Found:
    """Return the hits of several inputs, numbered from 1, with the responses in the order of the first hit's."""
    named = reading.get("hits")
    unnumbered = {name: value for name, value in reading.items() if name != "hits"}
    files = [path for path in paths if not is_session(path)]
    with naming(*paths):
        how = from_keywords(unnumbered)[0]
    in_files = iter(read_each(files, how))
    every: Found = []
    for path in paths:
        if is_session(path):
            every += _contents(path, unnumbered)
        else:
            every += [(hit, None) for hit in next(in_files)]
    first, _ = every[0]
    first_hit = first if isinstance(first, Hit) else first.load()
    every = [(in_order_of(hit, first_hit) if isinstance(hit, Hit) else hit, entry) for hit, entry in every]
    if missing := [number for number in named or () if not 1 <= number <= len(every)]:
        raise DeddiError(f"There is no hit {missing[0]}. These inputs hold hits 1 to {len(every)}.")
    return [(replace(hit, number=n), entry) for n, (hit, entry) in enumerate(every, 1) if not named or n in named]


def model_at(path: Path) -> Model:
    """Return the model in a file, or a session's saved one."""
    return load_model(path / "model.json" if path.is_dir() else path)


def _selection(hit: Hit | HitRef, entry: Entry | None, overruled: bool) -> Selection:
    if isinstance(hit, Hit):
        return select([hit], overruled)
    assert entry is not None
    return of_entries([replace(entry, number=hit.number)], lambda _: hit, overruled)


def _contents(path: Path, reading: Mapping[str, Any]) -> Found:
    """Return one input's hits. Those of a session stay on the disk, and come with their entries in it."""
    if not is_session(path) or reading.keys() - {"hits"}:
        return [(hit, None) for hit in formats.read(path, **reading)]
    session = Session.open(path)
    for problem in session.problems:
        click.echo(f"Warning: {problem}", err=True)
    entries = [session.entry(n) for n in dict.fromkeys(reading.get("hits", ()))] or session.entries
    if not entries:
        raise DeddiError(f"{path}: holds no readable hit. Record some with `deddi acquire`.")
    return [(session.ref(entry.number), entry) for entry in entries]
