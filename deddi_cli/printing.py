"""A model and its scores, laid out for the terminal."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable, Sequence

import click

from deddi_core.analysis.advice import advise
from deddi_core.export.model_facts import drive_unit, equation_notes, rounded_down
from deddi_core.models.equations import text_lines, with_std
from deddi_core.models.evidence import Mode, Score
from deddi_core.models.model import Model
from deddi_core.results import Analysis, Step
from deddi_core.search.results import Search
from deddi_core.settings import STAGES

WIDTH = 110  # characters


def print_analysis(analysis: Analysis, model: Model) -> None:
    source = "simulated" if model.provenance.get("simulated") else "recorded"
    count = len(analysis.fitted_hits)
    _section(f"Equations of motion: the {model.method} estimate from {count} {source} hit{'s' * (count > 1)}, SI units")
    click.echo("\n".join(f"  {line}" for line in text_lines(model)))
    _paragraphs(equation_notes(model))
    _section("Coefficients")
    print_table(_coefficient_rows(model, [analysis.estimates[s] for s in STAGES if s in analysis.estimates]))
    if model.modes:
        _section("Modes at small amplitude")
        print_table([("frequency (Hz)", "damping (%)", "shape"), *map(_mode_row, model.modes)])
    if analysis.search:
        _print_search(analysis.search)
    print_scores(model.scores, model)
    _section(f"Grade: {model.grade}")
    _paragraphs(model.reasons)
    if model.findings:
        _section("Findings")
        _paragraphs(finding.message for finding in model.findings)
    click.echo("\n".join(("", *advise(model, ()))))
    # The decomposition matters only to the estimates that are made from it.
    steps = Step if model.method in ("deddi", "energy") else (Step.MOTION, Step.MODEL)
    failures = [f"Step {step.value} failed: {reason}" for step, reason in analysis.failures.items()]
    print_warnings([*(warning for step in steps for warning in analysis.warnings.get(step, ())), *failures])


def print_scores(scores: Sequence[Score], model: Model) -> None:
    low, high = scores[0].band or (0.0, 0.0)
    _section(f"Simulated against measured displacements, per sensor, from {low:.3g} to {high:.4g} Hz")
    rows = [("hit", "peak drive", "", "R²", "MSE (mm²)", "")]
    for score in scores:
        remarks = ["DIVERGED"] * score.diverged
        remarks += [f"predicted {score.horizon:.2g} s ahead"] if score.horizon else []
        remarks += [] if score.held_out is None else [f"R² {rounded_down(score.held_out)} when left out"]
        rows.append(
            (
                str(score.hit),
                f"{score.peak_force:.4g} {drive_unit(model)}" if score.peak_force else "free decay",
                "fitted" if score.fitted else "predicted",
                "  ".join(rounded_down(value, 5) for value in score.r_squared),
                "  ".join(f"{1e6 * value:.3g}" for value in score.mse),
                "; ".join(remarks),
            )
        )
    print_table(rows)


def _paragraphs(texts: Iterable[str]) -> None:
    for text in texts:
        click.echo(textwrap.fill(text, WIDTH, initial_indent="  ", subsequent_indent="    ", break_on_hyphens=False))


def _mode_row(mode: Mode) -> tuple[str, ...]:
    shape = ", ".join(map(with_std, mode.shape, mode.shape_std or [None] * len(mode.shape)))
    percent = with_std(100 * mode.damping_ratio, mode.damping_ratio_std and 100 * mode.damping_ratio_std)
    return with_std(mode.frequency, mode.frequency_std), percent, shape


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
    blanks = ("",) * (1 + len(others))
    for dof, (mass, std) in enumerate(zip(model.masses, model.mass_stds, strict=False), 1):
        rows.append((f"mass {dof}", "kg" * model.scaled, with_std(mass, std), *blanks))
    for element in model.elements:
        law = element.definition
        place = element.label, model.rank(element)
        alike = [next((e for e in o.elements if (e.label, o.rank(e)) == place), None) for o in others]
        scatter = "" if element.scatter is None else with_std(float(f"{element.scatter:.2g}"), None)
        values = [with_std(e.coefficient, e.std) if e else "" for e in alike]
        label = element.label + " (provisional)" * (element.support == "provisional")
        physical = model.scaled and (model.form == "lumped" or bool(element.between[1]))
        rows.append((label, law.unit * physical, with_std(element.coefficient, element.std), scatter, *values))
        for name, unit in ((parameter.name, parameter.unit) for parameter in law.parameters):
            shown = [with_std(e.values[name], e.stds.get(name)) if e else "" for e in (element, *alike)]
            rows.append((f"  its {name}", unit, shown[0], "", *shown[1:]))
    if model.form == "modal" or model.base or not any(score.peak_force for score in model.scores):
        return rows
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
