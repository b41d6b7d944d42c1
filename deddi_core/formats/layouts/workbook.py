"""A workbook, in which each sheet with a table of samples is a run, a sensor or a specimen."""

from __future__ import annotations

from dataclasses import replace
from itertools import chain, islice
from pathlib import Path

from deddi_core.errors import DeddiError
from deddi_core.formats import properties
from deddi_core.formats.containers.spreadsheet import sheets
from deddi_core.formats.layouts.blocks import MOST_HEADER_LINES
from deddi_core.formats.layouts.notes import with_notes
from deddi_core.formats.layouts.settings import find_rates
from deddi_core.formats.layouts.tables import read_lines
from deddi_core.formats.limits import MAX_CHANNELS
from deddi_core.formats.recording import FEWEST_RUN_SAMPLES, Recording, Run, listed
from deddi_core.formats.request import Request


def read(path: Path, request: Request) -> Recording:
    """Return the groups of each sheet of samples, with what the other sheets state of them."""
    parts, skipped, settings = {}, [], []
    for name, lines in sheets(path):
        head = list(islice(lines, MOST_HEADER_LINES))
        if not _holds_samples(head):
            skipped.append(f"sheet {name} (no table of samples)")
            settings += head
            continue
        try:
            parts[name] = read_lines(chain(head, lines), request)
        except DeddiError as error:
            raise DeddiError(f"on sheet {name!r}, {error}") from None
    if not parts:
        raise DeddiError(
            f"no sheet has {FEWEST_RUN_SAMPLES} rows of numbers, so it is too short to be an impact test. "
            f"Give one row per sample. Passed over: {listed(skipped) or 'nothing'}."
        )
    runs = tuple(_with_settings(run, name, settings, [*parts]) for name, part in parts.items() for run in part.runs)
    return replace(
        next(iter(parts.values())),
        runs=runs,
        warnings=tuple(warning for part in parts.values() for warning in part.warnings),
        skipped=(*skipped, *(what for part in parts.values() for what in part.skipped)),
    )


def _holds_samples(head: list[str]) -> bool:
    """Return whether a sheet has enough numbers for a record, and is no long table of channels with their units."""
    rows = [line.split("\t") for line in head]
    numbers = [sum(cell.lstrip("-")[:1].isdigit() for cell in row) for row in rows]
    if sum(map(bool, numbers)) < FEWEST_RUN_SAMPLES and max(numbers, default=0) < FEWEST_RUN_SAMPLES:
        return False
    headings = [cell for row in rows[:20] for cell in row[1:20]]  # those of a table of channels lie near its corner
    has_unit_column = any(properties.parse(cell.strip()).topic == "unit" for cell in headings)
    return len(rows) > MAX_CHANNELS or max(numbers) >= FEWEST_RUN_SAMPLES or not has_unit_column


def _with_settings(run: Run, sheet: str, settings: list[str], sheets: list[str]) -> Run:
    """Return the run with what the sheets of settings state. Their rate serves where its own sheet has no time."""
    lines = _section(settings, sheet, sheets)
    stated = tuple(find_rates(lines, ".") or find_rates(settings, "."))
    traces = [
        replace(trace, rates=stated) if trace.is_signal and not (trace.clock or trace.rates) else trace
        for trace in with_notes(run.traces, lines, "\t", aligned=False)
    ]
    return replace(run, traces=tuple(traces), place=(sheet, *run.place))


def _section(settings: list[str], sheet: str, sheets: list[str]) -> list[str]:
    """Return the settings without those under the name of another sheet, as NI's TDM importer lists its groups."""
    kept, owner = [], sheet
    for line in settings:
        if line.strip() in sheets:
            owner = line.strip()
        if owner == sheet:
            kept.append(line)
    return kept
