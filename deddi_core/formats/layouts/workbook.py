"""A workbook, in which each sheet with a table of samples is a run, a sensor or a specimen."""

from __future__ import annotations

from dataclasses import replace
from itertools import chain, islice
from pathlib import Path

from deddi_core.errors import DeddiError
from deddi_core.formats.containers.spreadsheet import sheets
from deddi_core.formats.layouts.settings import find_rates
from deddi_core.formats.layouts.tables import HEAD_LINES, read_lines
from deddi_core.formats.rates import Rate
from deddi_core.formats.recording import FEWEST_SAMPLES, Recording, Run, Trace, listed
from deddi_core.formats.request import Request


def read(path: Path, request: Request) -> Recording:
    parts, skipped, settings = {}, [], []
    for name, lines in sheets(path):
        head = list(islice(lines, HEAD_LINES))
        numbers = [sum(cell.lstrip("-")[:1].isdigit() for cell in line.split("\t")) for line in head]
        if sum(map(bool, numbers)) < FEWEST_SAMPLES and max(numbers, default=0) < FEWEST_SAMPLES:
            skipped.append(f"sheet {name} (no table of samples)")
            settings += head
            continue
        try:
            parts[name] = read_lines(chain(head, lines), request)
        except DeddiError as error:
            raise DeddiError(f"on sheet {name!r}, {error}") from None
    if not parts:
        raise DeddiError(
            f"no sheet has {FEWEST_SAMPLES} rows of numbers, so it is too short to be an impact test. "
            f"Give one row per sample. Passed over: {listed(skipped) or 'nothing'}."
        )
    stated = tuple(find_rates(settings, "."))
    runs = [(name, run) for name, part in parts.items() for run in part.runs]
    return replace(
        next(iter(parts.values())),
        runs=tuple(replace(run, traces=_timed(run, stated), place=(name, *run.place)) for name, run in runs),
        warnings=tuple(warning for part in parts.values() for warning in part.warnings),
        skipped=tuple(skipped),
    )


def _timed(run: Run, stated: tuple[Rate, ...]) -> tuple[Trace, ...]:
    """A sheet of settings gives the rate where the samples' own sheet says nothing of time."""
    return tuple(replace(t, rates=stated) if t.is_signal and not (t.clock or t.rates) else t for t in run.traces)
