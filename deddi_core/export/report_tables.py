"""The report's tables of the set-up, the hits and the analysis."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from deddi_core.checks.verdict import Report
from deddi_core.export.blocks import NOT_KNOWN, Block, Cell, Facts, Paragraph, Table, number
from deddi_core.export.model_facts import force_text, r_squared_cell
from deddi_core.figures.coordinates import coordinates_in
from deddi_core.figures.energy import BY_MODE, damping_of, damping_units
from deddi_core.models.evidence import Score
from deddi_core.models.model import Model
from deddi_core.models.symbols import coefficient_unit
from deddi_core.records.hit import SI_UNITS
from deddi_core.results import Analysis
from deddi_core.search.results import Search
from deddi_core.sessions.session import Entry
from deddi_core.settings import Settings

HITS_ACROSS = 4  # columns of checks that fit a page
SETUP_ENTRIES = (("pretrigger", "Pre-trigger", "s"), ("level", "Trigger level", "N"), ("ac_corner", "AC corner", "Hz"))
VERDICTS = {"ok": "ok", "warn": "warning", "reject": "rejected"}


def setup_blocks(entries: Sequence[Entry], settings: Settings, setup: Mapping[str, Any]) -> list[Block]:
    """From what the hits themselves say. Only a session recorded from a device has a `setup` besides."""
    facts = (
        ("Source", _distinct(entry.origin or "not recorded" for entry in entries)),
        ("Sample rate", _distinct(f"{entry.sample_rate:.7g} Hz" for entry in entries)),
        ("Record length", _distinct(f"{entry.samples / entry.sample_rate:.3g} s" for entry in entries)),
        *((name, f"{setup[key]} {unit}") for key, name, unit in SETUP_ENTRIES if setup.get(key) is not None),
    )
    alike: dict[tuple[tuple[Cell, ...], ...], list[int]] = {}
    for entry in entries:
        alike.setdefault(_channel_rows(entry, settings.masses), []).append(entry.number)
    header = ("Channel", "Role", "Mass", "Sensor", "Sensitivity", "Range")
    captions = [
        "Channels." if len(alike) == 1 else f"Channels of hits {_distinct(map(str, n))}." for n in alike.values()
    ]
    return [Facts(facts), *(Table(caption, header, rows) for caption, rows in zip(captions, alike, strict=True))]


def hit_blocks(entries: Sequence[Entry], reports: Mapping[int, Report]) -> list[Block]:
    rows = tuple(
        (
            str(entry.number),
            entry.recorded_at[:19].replace("T", " ") or NOT_KNOWN,
            force_text(entry.peak_force, entry.base),
            VERDICTS[reports[entry.number].verdict] if entry.number in reports else "unreadable",
            "yes" if entry.included else "no",
            _worst(entry.prediction),
            entry.note,
        )
        for entry in entries
    )
    caption = "Hits. “Predicted” is the lowest R² with which the model of the earlier hits foretold each one."
    blocks: list[Block] = [Table(caption, ("Hit", "Recorded", "Peak", "Checks", "Included", "Predicted", "Note"), rows)]
    numbers = list(reports)
    blocks += [_checks(numbers[at : at + HITS_ACROSS], reports) for at in range(0, len(numbers), HITS_ACROSS)]
    advised: dict[str, list[str]] = {}
    for hit, report in reports.items():
        for check in report.checks:
            if check.verdict != "ok":
                advised.setdefault(f"{check.title}: {check.advice}", []).append(str(hit))
    return blocks + [Paragraph(f"Hit {', '.join(hits)}. {advice}", caution=True) for advice, hits in advised.items()]


def imf_table(analysis: Analysis) -> Table:
    named = coordinates_in(analysis)
    rows = tuple(
        (
            str(imf.dof),
            str(index),
            f"{imf.frequency:.4g} Hz",
            *(map(number, damping_of(imf, energy, named)) if energy else (NOT_KNOWN, NOT_KNOWN)),
        )
        for imfs, energies in zip((analysis.by_mode or analysis).imfs, analysis.energies, strict=True)
        for index, (imf, energy) in enumerate(zip(imfs, energies, strict=True), 1)
    )
    caption = f"Each IMF's damping force c₁ẋ + c₂x²ẋ in hit {analysis.focus}, as in the paper's Table 1."
    linear, cubic = damping_units(named)
    header = named.noun, "IMF", "Frequency", f"c₁ ({linear})", f"c₂ ({cubic})"
    return Table(caption + BY_MODE * bool(analysis.by_mode), header, rows)


def estimates_table(estimates: Mapping[str, Model]) -> Table:
    columns = [
        {(e.label, coefficient_unit(model, e), model.rank(e)): number(e.coefficient, e.std) for e in model.elements}
        for model in estimates.values()
    ]
    names = dict.fromkeys(name for column in columns for name in column)
    rows: list[tuple[Cell, ...]] = [(*name[:2], *(column.get(name, NOT_KNOWN) for column in columns)) for name in names]
    worst = (min((s for s in m.scores if s.fitted), key=lambda s: s.worst, default=None) for m in estimates.values())
    rows.append(("lowest R² on the fitted hits", "", *map(_worst, worst)))
    rows.append(("grade", "", *(model.grade or NOT_KNOWN for model in estimates.values())))
    caption = "The estimates, as in the paper's Table 2. Only “deddi” is the published method."
    return Table(caption, ("Element", "Unit", *estimates), tuple(rows))


def candidates_table(search: Search) -> Table:
    rows = tuple(
        (
            ", ".join(e.label for e in candidate.model.elements if not e.definition.linear) or "none",
            f"{100 * candidate.error:.3g} %",
            "diverged" if candidate.held_out is None else r_squared_cell(candidate.held_out),
            "yes" * candidate.chosen,
        )
        for candidate in search.candidates
    )
    caption = f"Candidates from simple to rich, of {search.structures_tried} tried. Held out: {search.held_out_on}."
    return Table(caption, ("Nonlinear elements", "Misfit", "Held-out R²", "Chosen"), rows)


def _channel_rows(entry: Entry, masses: Sequence[float]) -> tuple[tuple[Cell, ...], ...]:
    drive = ("ground acceleration", NOT_KNOWN, "m/s²") if entry.base else ("force", NOT_KNOWN, "N")
    roles = [drive] * (len(entry.channels) - entry.dofs) + [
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
            (f"{channel.sensitivity:.5g} {channel.sensitivity_unit}" if channel.sensitivity else NOT_KNOWN)
            + f" (corrected: samples × {factor:.5g})" * (factor != 1),
            f"±{channel.full_scale:.5g} {unit}" if channel.full_scale else NOT_KNOWN,
        )
        for channel, (role, mass, unit), factor in zip(entry.channels, roles, factors, strict=False)
    )


def _checks(numbers: Sequence[int], reports: Mapping[int, Report]) -> Table:
    columns = [
        {c.title: c.reading + f": {VERDICTS[c.verdict].upper()}" * (c.verdict != "ok") for c in reports[hit].checks}
        for hit in numbers
    ]
    titles = dict.fromkeys(title for column in columns for title in column)
    rows = tuple((title, *(column.get(title, NOT_KNOWN) for column in columns)) for title in titles)
    return Table("Checks, each with its value and its limit.", ("Check", *(f"Hit {hit}" for hit in numbers)), rows)


def _worst(score: Score | None) -> Cell:
    return NOT_KNOWN if score is None else "diverged" if score.diverged else r_squared_cell(score.worst)


def _distinct(texts: Iterable[str]) -> str:
    return ", ".join(dict.fromkeys(texts))
