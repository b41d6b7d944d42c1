"""What the commands print of a model and of its identification. A script and a notebook show the same."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from deddi_core.analysis.advice import advise
from deddi_core.export import model_facts
from deddi_core.export.blocks import (
    MM2_PER_M2,
    PAGE_COLUMNS,
    Block,
    Cell,
    Equations,
    Formula,
    Paragraph,
    Section,
    Table,
    number,
    percent,
)
from deddi_core.export.model_facts import rounded_down
from deddi_core.models.element import Element
from deddi_core.models.equations import MOST_WRITTEN_OUT, has_many_shapes, latex_lines, text_lines, with_std
from deddi_core.models.evidence import Score
from deddi_core.models.model import Model
from deddi_core.models.symbols import coefficient_unit
from deddi_core.results import Analysis, Step
from deddi_core.search.results import Search
from deddi_core.settings import OWN_METHODS
from deddi_core.text import counted


def model_sections(model: Model, coefficients: bool = False) -> list[Section]:
    """Return the equations, the modes and the grade; and, if asked, the table of coefficients."""
    sections = [Section("Equations of motion, SI units", _equations(model))]
    if coefficients:
        sections += _coefficients(model, ())
    return [*sections, *_modes(model), *_grade(model), warning_section(model.warnings)]


def analysis_sections(analysis: Analysis, model: Model) -> list[Section]:
    """Return all that `deddi identify` prints, but for its warnings."""
    source = "simulated" if model.provenance.get("simulated") else "recorded"
    hits = counted(len(analysis.fitted_hits), f"{source} hit")
    title = f"Equations of motion: the {model.method} estimate from {hits}"
    others = [analysis.estimates[name] for name in OWN_METHODS if name in analysis.estimates and name != model.method]
    return [
        Section(f"{title}, SI units", _equations(model)),
        *_coefficients(model, others),
        *_modes(model),
        *([_candidates(analysis.search)] if analysis.search else []),
        score_section(model.scores, model),
        *_grade(model),
        Section("", tuple(map(Paragraph, advise(model, ())))),
    ]


def analysis_warnings(analysis: Analysis, model: Model) -> list[str]:
    """Return the warnings and the failures that concern this estimate."""
    # The decomposition matters only to the estimates that are made from it.
    steps = Step if model.method in ("deddi", "energy") else (Step.MOTION, Step.MODEL)
    failures = [f"Step {step.value} failed: {reason}" for step, reason in analysis.failures.items()]
    return list(dict.fromkeys([*(text for step in steps for text in analysis.warnings.get(step, ())), *failures]))


def warning_section(warnings: Iterable[str]) -> Section:
    return Section("", tuple(Paragraph(text, caution=True) for text in dict.fromkeys(warnings)))


def score_section(scores: Sequence[Score], model: Model) -> Section:
    """Return R² and the mean squared error on each hit: at every sensor, or at the worst of many."""
    many = model.dofs > PAGE_COLUMNS
    rows = []
    for score in scores:
        remarks = ["DIVERGED"] if score.diverged else []
        shown: Sequence[int] = range(len(score.r_squared))
        if many and not score.diverged:
            shown = [score.r_squared.index(score.worst)]
            median = sorted(score.r_squared)[(model.dofs - 1) // 2]
            remarks.append(f"at sensor {shown[0] + 1}; median R² {rounded_down(median, 5)}")
        if score.horizon:
            remarks.append(f"predicted {score.horizon:.2g} s ahead")
        if score.held_out is not None:
            remarks.append(f"R² {rounded_down(score.held_out)} when left out")
        rows.append(
            (
                str(score.hit),
                model_facts.force_text(score.peak_force, model.base),
                "fitted" if score.fitted else "predicted",
                "  ".join(rounded_down(score.r_squared[n], 5) for n in shown),
                "  ".join(f"{MM2_PER_M2 * score.mse[n]:.3g}" for n in shown),
                "; ".join(remarks),
            )
        )
    band = next((", from {:.3g} to {:.4g} Hz".format(*score.band) for score in scores if score.band), "")
    title = f"Simulated against measured displacements, {'at the worst sensor' if many else 'per sensor'}{band}"
    return Section(title, (Table("", ("hit", "peak drive", "", "R²", "MSE (mm²)", ""), tuple(rows)),))


def _equations(model: Model) -> tuple[Block, ...]:
    lines = tuple(map(Formula, text_lines(model), latex_lines(model, symbols=False)))
    notes = model_facts.equation_notes(model)
    if has_many_shapes(model):
        notes.append("The numbers that these symbols stand for are in the model's file, and in its export as .tex.")
    return Equations(lines), *map(Paragraph, notes)


def _coefficients(model: Model, others: Sequence[Model]) -> list[Section]:
    """Return the coefficients beside those of the other estimates; nothing if the modes' table tells all."""
    scattered = any(element.scatter is not None for element in model.elements)
    header = "", "", model.method, "scatter" if scattered else "", *(other.method for other in others)
    blanks = ("",) * (1 + len(others))
    rows: list[tuple[Cell, ...]] = [
        (f"mass {dof}", "kg" if model.scaled else "", number(mass, std), *blanks)
        for dof, (mass, std) in enumerate(zip(model.masses, model.mass_stds, strict=False), 1)
    ]
    for element in model_facts.listed_elements(model):
        rows += _element_rows(model, element, others)
    if model.form == "lumped" and not model.base and any(score.peak_force for score in model.scores):
        gains = [number(each.force_gain, each.force_gain_std) for each in (model, *others)]
        rows.append((f"force gain, on DOF {model.force_dof}", "", gains[0], "", *gains[1:]))
    return [Section("Coefficients", (Table("", header, tuple(rows)),))] if rows else []


def _element_rows(model: Model, element: Element, others: Sequence[Model]) -> list[tuple[Cell, ...]]:
    """Return the rows of an element's coefficient and parameters, beside the other estimates' values of them."""
    place = element.label, model.rank(element)
    alike = [next((e for e in other.elements if (e.label, other.rank(e)) == place), None) for other in others]
    label = f"{element.label} (provisional)" if element.support == "provisional" else element.label
    scatter = "" if element.scatter is None else number(float(f"{element.scatter:.2g}"))
    values: list[Cell] = [number(each.coefficient, each.std) if each else "" for each in (element, *alike)]
    # Along a direction that is tied to no sensor, the displacement has no scale, and so a coefficient has no unit.
    unit = "" if element.has_free_direction else coefficient_unit(model, element)
    rows = [(label, unit, values[0], scatter, *values[1:])]
    for parameter in element.definition.parameters:
        name = parameter.name
        values = [number(each.values[name], each.stds.get(name)) if each else "" for each in (element, *alike)]
        rows.append((f"  its {name}", parameter.unit, values[0], "", *values[1:]))
    return rows


def _modes(model: Model) -> list[Section]:
    """Return the table of the model's modes, with their shapes if there are few sensors; nothing if it has none."""
    shaped = model.dofs <= MOST_WRITTEN_OUT
    rows = tuple(
        (
            str(n),
            number(mode.frequency, mode.frequency_std),
            percent(mode.damping_ratio, mode.damping_ratio_std),
            ", ".join(map(with_std, mode.shape, mode.shape_std or [None] * len(mode.shape))) if shaped else "",
        )
        for n, mode in enumerate(model.modes, 1)
    )
    header = "mode", "frequency (Hz)", "damping (%)", "shape" if shaped else ""
    return [Section("Modes at small amplitude", (Table("", header, rows),))] if rows else []


def _candidates(search: Search) -> Section:
    rows = []
    for candidate in search.candidates:
        nonlinear = ", ".join(e.label for e in candidate.model.elements if not e.definition.linear) or "none"
        held_out = "diverged" if candidate.held_out is None else rounded_down(candidate.held_out)
        rows.append(("chosen" if candidate.chosen else "", f"{100 * candidate.error:.3g} %", held_out, nonlinear))
    title = f"Candidates of {search.structures_tried} simulated; unseen R² is on {search.held_out_on}"
    return Section(title, (Table("", ("", "error", "unseen R²", "nonlinear elements"), tuple(rows)),))


def _grade(model: Model) -> list[Section]:
    sections = [Section(f"Grade: {model.grade or 'none'}", tuple(map(Paragraph, model.reasons)))]
    if model.findings:
        sections.append(Section("Findings", tuple(Paragraph(finding.message) for finding in model.findings)))
    return sections
