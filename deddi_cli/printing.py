"""A model and its scores, laid out for the terminal."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable, Sequence

import click

from deddi_core.analysis.advice import GOOD_R_SQUARED, POOR_R_SQUARED, advise
from deddi_core.export.model_facts import rounded_down
from deddi_core.models.equations import text_lines, with_std
from deddi_core.models.evidence import Score
from deddi_core.models.model import Model
from deddi_core.results import Analysis, Search, Step
from deddi_core.settings import STAGES

WIDTH = 110  # characters


def print_analysis(analysis: Analysis, model: Model) -> None:
    source = "simulated" if model.provenance.get("simulated") else "recorded"
    count = len(analysis.fitted_hits)
    _section(f"Equations of motion: the {model.method} estimate from {count} {source} hit{'s' * (count > 1)}, SI units")
    click.echo("\n".join(f"  {line}" for line in text_lines(model)))
    _section("Coefficients")
    print_table(_coefficient_rows(model, [analysis.estimates[s] for s in STAGES if s in analysis.estimates]))
    if analysis.modes:
        _section("Modes at small amplitude")
        shapes = [", ".join(f"{entry:.3f}" for entry in mode.shape) for mode in analysis.modes]
        rows = [
            (f"{mode.frequency:.4f} Hz", f"{100 * mode.damping_ratio:.3g} % damping", f"shape {shape}")
            for mode, shape in zip(analysis.modes, shapes, strict=True)
        ]
        print_table(rows)
    if analysis.search:
        _print_search(analysis.search)
    print_scores(model.scores)
    click.echo("\n".join(("", *advise(model, ()))))
    # The decomposition matters only to the estimates that are made from it.
    steps = Step if model.method in ("deddi", "energy") else (Step.MOTION, Step.MODEL)
    failures = [f"Step {step.value} failed: {reason}" for step, reason in analysis.failures.items()]
    print_warnings([*(warning for step in steps for warning in analysis.warnings.get(step, ())), *failures])


def print_scores(scores: Sequence[Score]) -> None:
    _section("Simulated against measured displacements, per DOF")
    rows = [("hit", "peak force", "", "R²", "MSE (mm²)", "")]
    for score in scores:
        verdict = "" if score.worst >= GOOD_R_SQUARED else "fair" if score.worst >= POOR_R_SQUARED else "POOR"
        rows.append(
            (
                str(score.hit),
                f"{score.peak_force:.4g} N" if score.peak_force else "free decay",
                "fitted" if score.fitted else "predicted",
                "  ".join(rounded_down(value, 5) for value in score.r_squared),
                "  ".join(f"{1e6 * value:.3g}" for value in score.mse),
                "DIVERGED" if score.diverged else verdict,
            )
        )
    print_table(rows)


def print_warnings(warnings: Iterable[str]) -> None:
    for warning in dict.fromkeys(warnings):
        text = textwrap.fill(
            f"Warning: {warning}", WIDTH, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False
        )
        click.echo(text, err=True)


def _coefficient_rows(model: Model, stages: Sequence[Model]) -> list[Sequence[str]]:
    others = [stage for stage in stages if stage.method != model.method]
    scattered = any(element.scatter is not None for element in model.elements)
    rows: list[Sequence[str]] = [("", "", model.method, "scatter" * scattered, *(other.method for other in others))]
    for element in model.elements:
        law = element.definition
        place = element.label, model.rank(element)
        alike = [next((e for e in o.elements if (e.label, o.rank(e)) == place), None) for o in others]
        scatter = "" if element.scatter is None else f"{element.scatter:.2g}"
        values = [with_std(e.coefficient, e.std) if e else "" for e in alike]
        rows.append((element.label, law.unit, with_std(element.coefficient, element.std), scatter, *values))
        if law.shape:
            shapes = [with_std(e.shape or 0.0, e.shape_std) if e else "" for e in (element, *alike)]
            rows.append((f"  its {law.shape}", law.shape_unit, shapes[0], "", *shapes[1:]))
    gains = [with_std(each.force_gain, each.force_gain_std) for each in (model, *others)]
    return [*rows, (f"force gain, on DOF {model.force_dof}", "", gains[0], "", *gains[1:])]


def _print_search(search: Search) -> None:
    _section(f"Candidates of {search.structures_tried} simulated; unseen R² is on {search.held_out_on}")
    rows = [("", "error", "unseen R²", "nonlinear elements")]
    for candidate in search.candidates:
        nonlinear = ", ".join(e.label for e in candidate.model.elements if not e.definition.linear) or "none"
        held_out = "diverged" if candidate.held_out is None else rounded_down(candidate.held_out)
        rows.append(("chosen" if candidate.chosen else "", f"{100 * candidate.error:.3g} %", held_out, nonlinear))
    print_table(rows)


def _section(title: str) -> None:
    click.secho(f"\n{title}", bold=True)


def print_table(rows: Sequence[Sequence[str]]) -> None:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        cells = [cell.ljust(width) for cell, width in zip(row, widths, strict=True) if width]
        click.echo(f"  {'   '.join(cells)}".rstrip())
