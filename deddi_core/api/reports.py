"""The report of a test, and a hit's processed signals."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from deddi_core.api.arguments import a_path, as_list, some_hits
from deddi_core.api.calls import public, reporting, warn
from deddi_core.api.identification import analysis_options, unused_session_options
from deddi_core.errors import DeddiError
from deddi_core.export import session_results
from deddi_core.progress import Progress
from deddi_core.records.hit import Hit
from deddi_core.sessions.session import Session

Source = str | os.PathLike[str] | Hit | Iterable[Hit]


@public
def report(
    source: Source,
    path: str | os.PathLike[str],
    *,
    sections: Sequence[str] | None = None,
    compare: bool = False,
    title: str | None = None,
    author: str | None = None,
    specimen: str | None = None,
    progress: Progress | bool = True,
    **options: Any,
) -> None:
    """Analyse a test and write its report, as `deddi report` does. Its cautions come as warnings.

    Parameters
    ----------
    source
        A session folder, which is not changed; or hits.
    path
        A .pdf or an .html file.
    sections
        Their names, as the command takes them, such as `["modes", "setup"]` or `["all"]`. By default, a short report.
    compare
        Also run every other method, and include the tables of the comparison.
    title, author, specimen
        The heading, and notes on what was tested. By default, a session's own.
    **options
        Those of `identify`. They lie over a session's own.
    """
    from deddi_core.export.report import write_report

    texts = {"title": title, "author": author, "specimen": specimen}
    about = {name: str(text) for name, text in texts.items() if text is not None}
    file = a_path(path)
    given = analysis_options(options)
    names = None if sections is None else as_list(sections)
    with _session_of(source, file, given, "report(source, path)") as folder, reporting(progress) as callback:
        cautions = write_report(file, folder, callback, compare, given, about, sections=names)
    warn(cautions)


@public
def export_signals(
    source: Source,
    path: str | os.PathLike[str],
    signals: str = "motion",
    *,
    hit: int | None = None,
    progress: Progress | bool = True,
    **options: Any,
) -> None:
    """Write one hit's signals, as `deddi export --signals` does.

    Parameters
    ----------
    source
        A session folder, which is not changed; or hits, which then count from 1 in the order given.
    path
        A .csv, .mat or .uff file.
    signals
        "raw", "motion", "imfs" or "forces".
    hit
        Its number, if there are several.
    **options
        Those of `identify`. They lie over a session's own.
    """
    file = a_path(path)
    given = analysis_options(options)
    with _session_of(source, file, given, "export_signals(source, path)") as folder, reporting(progress) as callback:
        numbers = [entry.number for entry in Session.open(folder).entries]
        if hit is None and len(numbers) != 1:
            raise DeddiError(f"`source` holds {len(numbers)} hits. Choose one with `hit`.")
        session_results.export_signals(file, folder, signals, numbers[0] if hit is None else hit, callback, given)


@contextmanager
def _session_of(source: Source, file: Path, options: dict[str, Any], call: str) -> Iterator[Path]:
    """Yield the session's folder. Hits go into one that lasts only so long, and is named after the file."""
    if isinstance(source, str | os.PathLike) and not Path(source).is_file():
        yield Path(source)
        return
    hits = some_hits(source, call, "source")
    warn(unused_session_options(hits, options, "Pass the session's folder in place of its hits"))
    with tempfile.TemporaryDirectory(prefix="deddi-", ignore_cleanup_errors=True) as parent:
        with Session.open(Path(parent, file.stem), write=True) as session:
            for hit, entry in zip(hits, session.add_all(hits), strict=True):
                if "included" in hit.metadata:
                    session.set_included(entry.number, hit.metadata["included"])
        yield session.folder
