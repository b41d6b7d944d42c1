"""What a report says of the model: its verdict, its equations, and how well it predicts the hits."""

from __future__ import annotations

from dataclasses import replace

from deddi_core.analysis.validation import validation_on
from deddi_core.errors import DeddiError
from deddi_core.export import model_facts
from deddi_core.export.blocks import Block, Equations, Formula, Paragraph, caution, spans
from deddi_core.export.modal_tables import coordinate_tables
from deddi_core.export.report_results import Results
from deddi_core.figures.description import Figure
from deddi_core.figures.validation import response_figures
from deddi_core.models.equations import latex_lines, text_lines
from deddi_core.models.evidence import Score
from deddi_core.models.model import Model
from deddi_core.text import NAMES_LISTED, without_options


def verdict(results: Results) -> list[Block]:
    """Return the model's grade, its findings and its provisional elements; nothing if it has no grade."""
    model = results.model
    if not model or not model.grade:
        return []
    graded = " ".join([f"The {model.form} model is graded {model.grade.upper()}.", *model.reasons])
    blocks: list[Block] = [Paragraph(graded) if model.grade == "good" else caution(graded)]
    blocks += [caution(f"Finding: {finding.message}") for finding in model.findings]
    if model.method == "refined" and not model.findings:
        blocks.append(Paragraph("The fit found no fault in the sensors or the set-up."))
    if doubted := ", ".join(element.label for element in model.elements if element.support == "provisional"):
        blocks.append(caution(f"Provisional, and marked † in the equations: {doubted}."))
    return blocks


def equation_blocks(model: Model, with_modes: bool) -> list[Block]:
    """Return the equations, their coefficients and their range; and the model's modes, if no section has any."""
    introduction = f"The equations of motion by the {model.method} method, in SI units."
    if model.form == "lumped" or model.drives:
        introduction += f" {'a(t)' if model.base else 'F(t)'} is {model_facts.drive_words(model)}."
    return [
        Paragraph(introduction),
        Equations(tuple(map(Formula, text_lines(model), latex_lines(model)))),
        *(Paragraph(without_options(note), caution=note.startswith("†")) for note in model_facts.equation_notes(model)),
        model_facts.coefficient_table(model),
        *coordinate_tables(model),
        *(model_facts.mode_tables(model) if with_modes else ()),
        Paragraph("The fitted records covered this range, and the model is untested beyond it:"),
        model_facts.valid_range(model),
    ]


def validation_blocks(results: Results, model: Model, every_hit: bool) -> list[Block]:
    """Return R² on each hit, or on the worst of many, and the response to the included hit with the lowest."""
    worst_first = sorted(model.scores, key=lambda score: score.worst)
    blocks: list[Block] = []
    if every_hit or len(worst_first) <= NAMES_LISTED:
        blocks += model_facts.score_tables(model)
    else:
        median = model_facts.rounded_down(worst_first[len(worst_first) // 2].worst)
        blocks.append(Paragraph(f"Over {len(worst_first)} hits, the median R² at the worst sensor is {median}."))
        table = model_facts.score_table(worst_first[:NAMES_LISTED], model)
        which = f"on the {NAMES_LISTED} hits with the lowest"
        blocks.append(replace(table, caption=table.caption.replace("on every hit", which)))
    included = {hit.number for hit in results.included}
    if scores := [score for score in worst_first if score.hit in included]:
        try:
            blocks.append(_response(results, model, scores[0], len(scores)))
        except DeddiError as error:
            blocks.append(caution(f"The response to hit {scores[0].hit} cannot be drawn. {error}"))
    return blocks


def provenance(model: Model) -> list[tuple[str, str]]:
    """Return where the model came from. Many hits are given by their numbers alone; the model file has the rest."""
    facts = dict(model_facts.provenance(model).items)
    fitted = [score.hit for score in model.scores if score.fitted]
    if len(fitted) > NAMES_LISTED:
        facts["Fitted to"] = f"hits {spans(fitted)}"
    return list(facts.items())


def _response(results: Results, model: Model, score: Score, among: int) -> Figure:
    """Return the page of the recorded and the simulated response that holds the worst sensor."""
    validation = validation_on(model, results.session.load(score.hit), results.settings)
    pages = response_figures(validation, model.method)
    subject = f"Hit {score.hit}, {model_facts.force_text(score.peak_force, model.base)}"
    if among > 1:
        subject += f", which the model matches least well of the {among} included"
    if validation.score.diverged:
        return replace(
            pages[0], title="Recorded and simulated response", subject=subject, hint="The simulation diverges."
        )
    worst = validation.score.r_squared.index(validation.score.worst)
    page_by_sensor = [page for page in pages for _ in page.rows[0]]  # each has a column for each of its sensors
    page = page_by_sensor[worst]
    result = f"The lowest R² is {model_facts.rounded_down(validation.score.worst)}, at sensor {worst + 1}"
    result += f"{model_facts.score_basis([validation.score])}."
    return replace(page, title="Recorded and simulated response", subject=subject, hint=result)
