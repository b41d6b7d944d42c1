"""The report's tables of the set-up and of the hits."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from deddi_core.checks.verdict import Report
from deddi_core.export.blocks import (
    NOT_KNOWN,
    PAGE_WIDE_COLUMNS,
    Block,
    Cell,
    Facts,
    Paragraph,
    Table,
    in_groups,
    spans,
)
from deddi_core.export.model_facts import force_text, r_squared_cell
from deddi_core.models.evidence import Score
from deddi_core.records.geometry import Geometry
from deddi_core.records.hit import SI_UNITS, Channel
from deddi_core.sessions.session import Entry
from deddi_core.settings import Settings
from deddi_core.text import NAMES_LISTED

SETUP_ENTRIES = (("pretrigger", "Pre-trigger", "s"), ("level", "Trigger level", "N"), ("ac_corner", "AC corner", "Hz"))
VERDICTS = {"ok": "ok", "warn": "warning", "reject": "rejected"}


def setup_blocks(
    entries: Sequence[Entry], settings: Settings, setup: Mapping[str, Any], geometry: Geometry | None
) -> list[Block]:
    """Return what the hits themselves say. Only a session recorded from a device has a `setup` besides."""
    facts = [
        ("Source", _distinct(entry.origin or "not recorded" for entry in entries)),
        ("Sample rate", _distinct(f"{entry.sample_rate:.7g} Hz" for entry in entries)),
        ("Record length", _distinct(f"{entry.samples / entry.sample_rate:.3g} s" for entry in entries)),
        *((name, f"{setup[key]} {unit}") for key, name, unit in SETUP_ENTRIES if setup.get(key) is not None),
        *_hit_facts(entries),
    ]
    if geometry:
        facts.append(("Geometry", f"{len(geometry.points)} points, {geometry.size:.3g} m across"))
    alike: dict[tuple[tuple[Cell, ...], ...], list[int]] = {}
    for entry in entries:
        alike.setdefault(_channel_rows(entry, settings.masses), []).append(entry.number)
    header = ("Channel", "Role", "Mass", "Sensor", "Sensitivity", "Range")
    captions = ["Channels." if len(alike) == 1 else f"Channels of hits {spans(n)}." for n in alike.values()]
    tables = (Table(caption, header, rows) for caption, rows in zip(captions, alike, strict=True))
    return [Facts(tuple(facts)), *tables]


def _hit_facts(entries: Sequence[Entry]) -> list[tuple[str, str]]:
    """Return the hits in a few lines: how hard and where they were struck, and which of them have a fault."""
    included = [entry for entry in entries if entry.included]
    facts = []
    if peaks := sorted(entry.peak_force for entry in included if entry.peak_force):
        ends = dict.fromkeys(force_text(peak, included[0].base) for peak in (peaks[0], peaks[-1]))
        facts.append(("Peak drive" if included[0].base else "Peak force", " to ".join(ends)))
    if struck := [str(entry.drive_dof) for entry in included if entry.drive_dof.point]:
        facts.append(("Struck points", _distinct(struck)))
    if any(channel.dof.point for entry in included for channel in entry.channels[-entry.dofs :]):
        facts.append(("Sensors' points", _distinct(str(dof) for entry in included for dof in entry.response_dofs)))
    faults: dict[str, list[int]] = {}
    for entry in included:
        for code in entry.problems:
            faults.setdefault(code.replace("_", " "), []).append(entry.number)
    if faults:
        facts.append(
            ("Used with a warning", "; ".join(f"{fault}: hit {spans(hits)}" for fault, hits in faults.items()))
        )
    if left_out := [entry.number for entry in entries if not entry.included]:
        facts.append(("Left out", f"hit {spans(left_out)}"))
    return facts


def hit_blocks(entries: Sequence[Entry], reports: Mapping[int, Report]) -> list[Block]:
    """Return the table of the hits, the tables of their checks, and each check's advice once."""
    rows = tuple(
        (
            str(entry.number),
            entry.recorded_at[: len("YYYY-MM-DDThh:mm:ss")].replace("T", " ") or NOT_KNOWN,
            force_text(entry.peak_force, entry.base),
            VERDICTS[reports[entry.number].verdict] if entry.number in reports else "unreadable",
            "yes" if entry.included else "no",
            worst_cell(entry.prediction),
            entry.note,
        )
        for entry in entries
    )
    caption = "Hits. “Predicted” is the lowest R² with which the model of the earlier hits predicted each one."
    blocks: list[Block] = [Table(caption, ("Hit", "Recorded", "Peak", "Checks", "Included", "Predicted", "Note"), rows)]
    blocks += [_checks(numbers, reports) for numbers in in_groups(list(reports), PAGE_WIDE_COLUMNS)]
    advised: dict[str, list[int]] = {}
    for hit, report in reports.items():
        for check in report.checks:
            if check.verdict != "ok":
                advised.setdefault(f"{check.title}: {check.advice}", []).append(hit)
    return blocks + [Paragraph(f"Hit {spans(hits)}. {advice}", caution=True) for advice, hits in advised.items()]


def _channel_rows(entry: Entry, masses: Sequence[float]) -> tuple[tuple[Cell, ...], ...]:
    """Return each channel's name, role, mass, sensor, sensitivity and range."""
    drive = ("ground acceleration", NOT_KNOWN, "m/s²") if entry.base else ("force", NOT_KNOWN, "N")
    roles = [drive] if len(entry.channels) > entry.dofs else []
    roles += [
        (
            f"{entry.quantity} at sensor {dof}",
            f"{masses[dof - 1]:g} kg" if masses else NOT_KNOWN,
            SI_UNITS[entry.quantity],
        )
        for dof in range(1, entry.dofs + 1)
    ]
    factors = entry.factors or (1.0,) * len(roles)
    return tuple(
        (
            channel.name,
            role,
            mass,
            channel.sensor or NOT_KNOWN,
            _sensitivity(channel, factor),
            f"±{channel.full_scale:.5g} {unit}" if channel.full_scale else NOT_KNOWN,
        )
        for channel, (role, mass, unit), factor in zip(entry.channels, roles, factors, strict=False)
    )


def _sensitivity(channel: Channel, factor: float) -> str:
    text = f"{channel.sensitivity:.5g} {channel.sensitivity_unit}" if channel.sensitivity else NOT_KNOWN
    return text if factor == 1 else f"{text} (corrected: samples × {factor:.5g})"


def _checks(numbers: Sequence[int], reports: Mapping[int, Report]) -> Table:
    """Return the checks of these hits, with a column for each hit."""
    columns = [
        {
            c.title: c.reading if c.verdict == "ok" else f"{c.reading}: {VERDICTS[c.verdict].upper()}"
            for c in reports[hit].checks
        }
        for hit in numbers
    ]
    titles = dict.fromkeys(title for column in columns for title in column)
    rows = tuple((title, *(column.get(title, NOT_KNOWN) for column in columns)) for title in titles)
    return Table("Checks, each with its value and its limit.", ("Check", *(f"Hit {hit}" for hit in numbers)), rows)


def worst_cell(score: Score | None) -> Cell:
    if score is None:
        return NOT_KNOWN
    return "diverged" if score.diverged else r_squared_cell(score.worst)


def _distinct(texts: Iterable[str]) -> str:
    """Return each text once; of many, the first few, the last and their number."""
    distinct = list(dict.fromkeys(texts))
    if len(distinct) <= NAMES_LISTED:
        return ", ".join(distinct)
    return f"{', '.join(distinct[:3])}, … {distinct[-1]} ({len(distinct)} in all)"
