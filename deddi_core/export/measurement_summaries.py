"""What the commands print of hits, FRFs and measured modes. A script and a notebook show the same."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from deddi_core.analysis.surveyed import Survey
from deddi_core.checks.verdict import check_hit
from deddi_core.export.blocks import NOT_KNOWN, Block, Cell, Facts, Paragraph, Section, Table, number, percent
from deddi_core.export.model_facts import percent_rounded_down, rounded_down
from deddi_core.export.summaries import warning_section
from deddi_core.modal.results import ModalAnalysis, Mode
from deddi_core.records.frf import Frf
from deddi_core.records.hit import SI_UNITS, Hit
from deddi_core.text import one_line


def hit_sections(hit: Hit) -> list[Section]:
    """Return the hit's channels, and what its checks found."""
    kinds: list[str] = [hit.quantity] * hit.dofs
    roles = [f"sensor {n}" for n in range(1, hit.dofs + 1)]
    if hit.force is not None:
        kinds.insert(0, "acceleration" if hit.base else "force")
        roles.insert(0, "ground" if hit.base else "force")
    rows = tuple(
        (role, one_line(channel.name), one_line(channel.dof), f"{np.abs(row).max():.4g} {SI_UNITS[kind]}")
        for role, kind, channel, row in zip(roles, kinds, hit.channels, hit.rows, strict=True)
    )
    placed = any(row[2] for row in rows)
    facts = [f"{hit.samples} samples at {hit.sample_rate:.7g} Hz ({hit.duration:.4g} s)"]
    if hit.force is None:
        facts.append("a free decay")
    if hit.point:
        facts.append(f"struck at {hit.point}")
    if hit.simulated:
        facts.append("simulated")
    report = check_hit(hit)
    found = Facts(tuple((check.title, f"{check.reading}. {check.advice}") for check in report.failed))
    return [
        Section(
            f"{hit.label if hit.origin else hit.label.capitalize()}: {', '.join(facts)}",
            (Table("", ("", "channel", "point" if placed else "", "largest"), rows),),
        ),
        Section(f"Checks: {report.verdict}", (found,)),
        warning_section(hit.warnings),
    ]


def frf_sections(frfs: Sequence[Frf]) -> list[Section]:
    """Return a row for each level, with its highest peak."""
    rows = []
    for frf in frfs:
        size = np.abs(frf.response)
        sensor, line = np.unravel_index(size.argmax(), size.shape)
        rows.append(
            (
                one_line(frf.label),
                f"{frf.frequencies[0]:.4g} to {frf.frequencies[-1]:.4g}",
                f"{size.max():.3g} {frf.unit}",
                f"{frf.frequencies[line]:.5g}",
                str(sensor + 1),
                NOT_KNOWN if frf.coherence is None else rounded_down(frf.coherence[sensor, line], 3),
            )
        )
    header = "level", "band (Hz)", "highest peak", "at (Hz)", "sensor", "coherence there"
    source = "simulated" if any(frf.simulated for frf in frfs) else "recorded"
    return [Section(f"Frequency response functions (H1) of the {source} hits", (Table("", header, tuple(rows)),))]


def modes_table(analysis: ModalAnalysis, caption: str = "") -> Table:
    """Return a row for each measured mode."""
    header = "Mode", "Frequency (Hz)", "Damping ratio (%)", "Over noise (dB)", "Against amplitude"
    rows = tuple(
        (f"{n} (added)" if mode.added else str(n), *_mode_cells(mode), f"{mode.over_noise:.0f}", mode.verdict)
        for n, mode in enumerate(analysis.modes, 1)
    )
    return Table(caption, header, rows)


def modes_sections(analysis: ModalAnalysis) -> list[Section]:
    """Return the table of modes, the verdict on linearity, and the peaks that are not listed."""
    fitted = "the FRFs'" if analysis.measured else "the decays'"
    match = percent_rounded_down(analysis.match, 2)
    sentences = [analysis.verdict, f"As a linear model, these modes reproduce {match} % of {fitted} energy."]
    for reason in dict.fromkeys(peak.reason for peak in analysis.rejected):
        hertz = ", ".join(f"{peak.frequency:.5g}" for peak in analysis.rejected if peak.reason == reason)
        sentences.append(f"Not listed ({reason}): {hertz} Hz.")
    sentences.append("Criteria: " + ",".join(f"{name}={value:g}" for name, value in vars(analysis.criteria).items()))
    title = "Modes from {:.4g} to {:.4g} Hz, with one standard deviation".format(*analysis.band)
    return [
        Section(title, (modes_table(analysis),)),
        Section("", tuple(map(Paragraph, sentences))),
        warning_section(analysis.warnings),
    ]


def mode_sections(mode: Mode) -> list[Section]:
    frequency, damping = _mode_cells(mode)
    table = Table("", ("Frequency (Hz)", "Damping ratio (%)"), ((frequency, damping),))
    shape = ", ".join(f"{value:.4g}" for value in mode.shape)
    return [Section("", (table, Facts((("Shape", shape), ("Against amplitude", mode.verdict)))))]


def survey_sections(survey: Survey) -> list[Section]:
    """Return the points that are out of family, the notes on the geometry, and the pairing with another test."""
    sections = [warning_section(flag.message for flag in survey.flags), Section("", _notes(survey.notes))]
    if pairing := survey.pairing:
        header, *rows = map(tuple, pairing.table())
        title = f"Against {pairing.theirs.origin}, at {len(pairing.dofs)} DOFs. Changes are from there to here"
        sections.append(Section(title, (Table("", header, tuple(rows)), *_notes(pairing.notes))))
    return sections


def _notes(notes: Sequence[str]) -> tuple[Block, ...]:
    return tuple(Paragraph(f"Note: {note}") for note in notes)


def _mode_cells(mode: Mode) -> tuple[Cell, Cell]:
    return number(mode.frequency, mode.frequency_std), percent(mode.damping_ratio, mode.damping_ratio_std)
