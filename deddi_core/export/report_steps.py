"""The sections that only a long report has: the FRFs by level, the method's steps, the search and the comparison."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import replace

from deddi_core.analysis.hit_signals import preprocess
from deddi_core.analysis.model_frf import simulator_of
from deddi_core.analysis.validation import validation_on
from deddi_core.export import model_facts
from deddi_core.export.blocks import (
    NOT_KNOWN,
    Block,
    Cell,
    Facts,
    Paragraph,
    Section,
    Table,
    caution,
    number,
)
from deddi_core.export.report_results import Results, by_force
from deddi_core.export.report_tables import worst_cell
from deddi_core.export.session_results import selection_of
from deddi_core.figures.coordinates import coordinates_in
from deddi_core.figures.energy import BY_MODE, damping_of, damping_units
from deddi_core.figures.frf import excited_span, frf_figures
from deddi_core.figures.steps import band_of, step_figures
from deddi_core.figures.validation import validation_figures
from deddi_core.models.model import Model
from deddi_core.models.symbols import coefficient_unit
from deddi_core.progress import Progress
from deddi_core.records.frf import frf_by_level
from deddi_core.results import Analysis, Step
from deddi_core.search.results import Candidate, Search
from deddi_core.text import NAMES_LISTED

STEP_TITLES = {
    Step.IMPACT: "Impact",
    Step.MOTION: "Motion (the paper's Fig. 3b)",
    Step.WAVELETS: "Wavelet transforms (the paper's Fig. 3b)",
    Step.IMFS: "Intrinsic mode functions (the paper's Fig. 4)",
    Step.ENERGY: "Energy of each IMF (the paper's Fig. 5)",
    Step.FORCES: "Internal forces (the paper's Fig. 6)",
    Step.MODEL: "The model",
    Step.VALIDATION: "Responses and their wavelet transforms (the paper's Figs. 7, 9 and 10)",
}
DRIVEN_TITLES = {  # a driven record has no IMFs, and its FRF has a section of its own
    Step.IMPACT: "Drive",
    Step.MOTION: "Motion",
    Step.WAVELETS: "Wavelet transforms",
    Step.ENERGY: "Restoring force",
    Step.FORCES: "Restoring force in time",
    Step.MODEL: "The model",
    Step.VALIDATION: "Responses and their wavelet transforms",
}


def frf_blocks(results: Results) -> list[Block]:
    """Return the FRFs at each level and point, with the model's over them. Of many points, the first few are shown."""
    points = {entry.number: entry.drive_dof for entry in results.session.entries if entry.included}
    every = list(dict.fromkeys(points.values()))
    hits = [hit for hit in results.included if points[hit.number] in every[:NAMES_LISTED]]
    frfs = frf_by_level(hits, simulator_of(results.model))
    band = band_of(results.analysis)
    if not frfs:
        return []
    blocks: list[Block] = list(frf_figures(frfs, excited_span(frfs, band and band[1])))
    if len(every) > NAMES_LISTED:
        blocks.insert(0, Paragraph(f"These are the first {NAMES_LISTED} of the {len(every)} struck points."))
    return blocks


def step_sections(results: Results, analysis: Analysis) -> list[Section]:
    titles = DRIVEN_TITLES if analysis.skipped else STEP_TITLES
    return [Section(title, tuple(_step(step, results, analysis))) for step, title in titles.items()]


def search_blocks(analysis: Analysis) -> list[Block]:
    """Return the estimates side by side, and the search's candidates."""
    blocks: list[Block] = []
    if analysis.estimates:
        meanings = model_facts.ESTIMATES.items()
        blocks.append(Facts(tuple((name, text) for name, text in meanings if name in analysis.estimates)))
        blocks.append(_estimates_table(analysis.estimates))
    if analysis.search:
        blocks.append(candidates_table(analysis.search))
    return blocks


def compared_blocks(results: Results, analysis: Analysis, progress: Progress) -> list[Block]:
    """Return the tables and plots of the comparison, after running every method."""
    from deddi_core.comparison.running import compare
    from deddi_core.export.tables import comparison_blocks

    def for_the_reader(remark: str) -> str:
        return re.sub(r", which could not be loaded .*pip install.*", ", which was not available.", remark)

    hits = selection_of(results.session)
    stored = analysis.estimates.get("refined")
    *_, finished = compare(
        hits.fitted, results.settings, others=hits.others, notes=hits.notes, stored=stored, progress=progress
    )
    outcomes = (replace(outcome, remarks=tuple(map(for_the_reader, outcome.remarks))) for outcome in finished.outcomes)
    return [
        Paragraph("This follows the paper's Tables 2 and 3, and its Fig. 8."),
        *comparison_blocks(replace(finished, outcomes=tuple(outcomes))),
    ]


def candidates_table(search: Search) -> Table:
    """Return the search's candidates. One that holds the chosen model and still fits worse has not converged."""

    def terms(candidate: Candidate) -> list[str]:
        return [element.label for element in candidate.model.elements if not element.definition.linear]

    rows: list[tuple[Cell, ...]] = []
    caption = f"Candidates from simple to rich, of {search.structures_tried} tried. Held out: {search.held_out_on}."
    unconverged = ""
    for candidate in search.candidates:
        name = ", ".join(terms(candidate)) or "none"
        if set(terms(candidate)) > set(terms(search.chosen)) and candidate.error > search.chosen.error:
            rows.append((name, "not converged", NOT_KNOWN, ""))
            unconverged = (
                " Only the chosen model was fitted to the end. A candidate that contains it could fit at least as well,"
                " so one that fits worse is marked as not converged."
            )
        else:
            held_out = "diverged" if candidate.held_out is None else model_facts.r_squared_cell(candidate.held_out)
            rows.append((name, f"{100 * candidate.error:.3g} %", held_out, "yes" if candidate.chosen else ""))
    return Table(caption + unconverged, ("Nonlinear elements", "Misfit", "Held-out R²", "Chosen"), tuple(rows))


def _step(step: Step, results: Results, analysis: Analysis) -> list[Block]:
    """Return one step's warnings, plots and tables."""
    warnings = [*analysis.warnings.get(step, ())] if step != Step.MODEL else []  # the model's stand in the verdict
    if step in analysis.failures:
        warnings.append(analysis.failures[step])
    blocks: list[Block] = list(map(caution, warnings))
    if step == Step.IMPACT:
        if not analysis.skipped:
            blocks.append(Paragraph("The impact is drawn as in the paper's Fig. 3a."))
        return [*blocks, *step_figures(step, results.session.load(analysis.focus), analysis)]
    if step == Step.ENERGY and analysis.skipped:
        blocks.append(Paragraph("The paper's IMFs and their energies need a free decay, and this record is driven."))
    if step == Step.MOTION and analysis.motion and analysis.motion.highpass:
        blocks.append(Paragraph(f"A high-pass at {analysis.motion.highpass:.3g} Hz follows each integration."))
    blocks += step_figures(step, None, analysis)
    if step == Step.ENERGY and analysis.energies:
        blocks.append(_imf_table(analysis))
    if step == Step.VALIDATION and analysis.model:
        blocks += _extremes(results, analysis, analysis.model)
    return blocks


def _extremes(results: Results, analysis: Analysis, model: Model) -> list[Block]:
    """Return the responses to the softest and the hardest hit that the checks or the user accepted."""
    session = results.session
    settings = results.settings
    scored = {score.hit for score in model.scores}
    numbers = by_force([e for e in session.entries if e.number in scored and (e.included or e.verdict != "reject")])
    frequencies = analysis.motion.frequencies if analysis.motion else ()
    blocks: list[Block] = []
    for hit in (session.load(n) for n in dict.fromkeys(numbers[:1] + numbers[-1:]) if n != analysis.focus):
        motion = preprocess(hit, settings.highpass, settings.ac_corner, frequencies)
        blocks += validation_figures(motion, validation_on(model, hit, settings), model.method)
    return blocks


def _imf_table(analysis: Analysis) -> Table:
    """Return each IMF's damping coefficients, as in the paper's Table 1."""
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
    return Table(caption + BY_MODE if analysis.by_mode else caption, header, rows)


def _estimates_table(estimates: Mapping[str, Model]) -> Table:
    """Return each estimate's coefficients, lowest R² and grade, as in the paper's Table 2."""
    columns = [
        {(e.label, coefficient_unit(model, e), model.rank(e)): number(e.coefficient, e.std) for e in model.elements}
        for model in estimates.values()
    ]
    names = dict.fromkeys(name for column in columns for name in column)
    rows: list[tuple[Cell, ...]] = [(*name[:2], *(column.get(name, NOT_KNOWN) for column in columns)) for name in names]
    worst = (min((s for s in m.scores if s.fitted), key=lambda s: s.worst, default=None) for m in estimates.values())
    rows.append(("lowest R² on the fitted hits", "", *map(worst_cell, worst)))
    rows.append(("grade", "", *(model.grade or NOT_KNOWN for model in estimates.values())))
    caption = "The estimates, as in the paper's Table 2. Only “deddi” is the published method."
    return Table(caption, ("Element", "Unit", *estimates), tuple(rows))
