"""Regenerate docs/comparison.md: `python benchmarks/comparison.py PATH/two-mass-hammer.lvm`."""

from __future__ import annotations

import os
import platform
import textwrap
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from string import Template

import click
import numpy as np
from laboratory import Link, Structure

import deddi_core
from deddi_cli.progress import progress_bar
from deddi_core.arrays import Array
from deddi_core.comparison.figures import overlay_figures
from deddi_core.comparison.results import Comparison, Outcome
from deddi_core.comparison.running import compare
from deddi_core.export import tables
from deddi_core.export.blocks import NOT_KNOWN, Table, number, text_of
from deddi_core.figures.drawing import rendered
from deddi_core.models.element import Element
from deddi_core.models.model import Model
from deddi_core.models.modes import linear_matrices
from deddi_core.records.hit import Hit
from deddi_core.settings import OWN_METHODS, Settings
from deddi_core.storage import write_text
from hardware.twin import MASSES, PEAKS, TOWER, twin_hit

HERE = Path(__file__).parent
PICTURE, PICTURE_DPI = "images/comparison.png", 130
WIDTH = 120  # characters
RATE, SECONDS, PULSE_S, NOISE = 8192.0, 8.0, 1e-3, 0.03  # Hz, s, s, and m/s² rms
STIFFENING = replace(TOWER, elements=(*TOWER.elements, Element((1, 2), "quintic_spring", 8e10)))
OSCILLATOR = Model(
    (1.37,),
    (
        Element((0, 1), "damper", 0.75),
        Element((0, 1), "transverse_damper", 1e4),
        Element((0, 1), "spring", 1940.0),
        Element((0, 1), "cubic_spring", 3e7),
    ),
)


@dataclass(frozen=True)
class Case:
    """The first hit is fitted, and the others are predicted."""

    title: str
    about: str
    hits: list[Hit]
    settings: Settings
    true: Model | None = None


def struck(model: Model) -> list[Hit]:
    """The twin's three impacts, on the top mass of a structure that the twin does not offer."""
    rows, others = np.eye(model.dofs), [e for e in model.elements if not e.definition.linear]
    links = tuple(Link(e.incidence(model.dofs), e.law, e.coefficient, 1.0) for e in others)
    matrices = linear_matrices(model)
    structure = Structure(np.array(model.masses), *matrices, rows, rows[-1], links, RATE, SECONDS, PULSE_S)
    found = [
        structure.recorded(structure.impact(peak), NOISE, np.random.default_rng(n)) for n, peak in enumerate(PEAKS)
    ]
    return [Hit(RATE, each[1:], each[0], number=n, simulated=True) for n, each in enumerate(found, 1)]


def cases(recording: Path) -> list[Case]:
    tower = Settings(MASSES, model="tower")
    blank = tuple(Element(element.between, element.law) for element in OSCILLATOR.elements)
    return [
        Case(
            "The twin",
            "Simulated: the paper's Eq. 31 with its DEDDI coefficients, behind a noisy, AC-coupled measuring chain. "
            "It is identified at 899 N and validated at 530 and 1986 N; the tables show the peaks as recorded. "
            "The fitted model has exactly the true form, which no real structure grants.",
            [twin_hit(peak, number=n) for n, peak in enumerate(PEAKS, 1)],
            tower,
            TOWER,
        ),
        Case(
            "A tower with a term that the model lacks",
            "Simulated, with white noise of 0.03 m/s²: the same tower and forces, with a quintic spring of 8e10 N/m⁵ "
            "between the floors that the `tower` model does not have. "
            "The paper suspects such a term in its own tower at 1986 N.",
            struck(STIFFENING),
            tower,
            STIFFENING,
        ),
        Case(
            "Two masses, measured",
            "Measured data, © 2018–2023 Ladisk, published under the MIT licence as "
            "`data/long_single_header_multi_ch.lvm` in "
            "[ladisk/lvm_read](https://github.com/ladisk/lvm_read); `two-mass-hammer.lvm` is that file. The `linear` "
            "model is fitted to the first hit, and predicts the second. The two modes, near 19.8 and 21.2 Hz, are too "
            "close for WBEMD to part. The structure is undocumented: the masses are set to 1 and 1.09 kg from the "
            "mode shapes, so the coefficients are relative, and the force gain takes up the scale and the polarity.",
            deddi_core.read(recording, force="F", responses=("m_1", "m_2")),
            Settings((1.0, 1.09), model="linear"),
        ),
        Case(
            "One oscillator",
            "Simulated, with the same forces and white noise, so that EDDI can take part. Its frequency depends "
            "strongly on its amplitude, so R² also turns on the force gain, whose true value is 1.",
            struck(OSCILLATOR),
            Settings(OSCILLATOR.masses, model=blank),
            OSCILLATOR,
        ),
    ]


@click.command()
@click.argument("recording", type=click.Path(exists=True, dir_okay=False, path_type=Path))
@click.option("-o", "--output", type=Path, default=HERE.parent / "docs" / "comparison.md", help="The page to write.")
def main(recording: Path, output: Path) -> None:
    """RECORDING is two-mass-hammer.lvm, which is not part of the project."""
    sections, losses = [], []
    for case in cases(recording):
        with progress_bar() as progress:
            *_, comparison = compare(case.hits, case.settings, fit="first", progress=progress)
        sections += section(case, comparison)
        losses += [(case.title, *row) for row in defeats(comparison)]
        if case.true is STIFFENING:
            (output.parent / PICTURE).parent.mkdir(parents=True, exist_ok=True)
            (figure,) = overlay_figures(comparison, comparison.records[-1], close_up=True)
            (output.parent / PICTURE).write_bytes(rendered(figure, "png", PICTURE_DPI, heading=True))
            sections.append(f"![Every method's simulation of the hardest hit, over the record]({PICTURE})")
    header = ("Case", "Ours", "Better on the fitted hit", "Better on another hit", "Faster")
    page = Template((HERE / "comparison_page.md").read_text(encoding="utf-8")).substitute(
        hardware=f"{os.cpu_count()} {platform.machine()} cores with Python {platform.python_version()}",
        losses=markdown(Table("", header, tuple(losses))),
        cases="\n\n".join(sections),
    )
    write_text(output, page)
    click.echo(f"Wrote {output}")


def section(case: Case, comparison: Comparison) -> list[str]:
    (coefficients,) = tables.coefficient_tables(comparison)
    if case.true:
        true = {element.label: number(element.coefficient) for element in case.true.elements}
        rows = tuple((*row[:2], true.get(text_of(row[0]), ""), *row[2:]) for row in coefficients.rows)
        coefficients = Table(coefficients.caption, (*coefficients.header[:2], "true", *coefficients.header[2:]), rows)
    failures = [f"`{o.method}` gave no model. {o.remarks[0]}" for o in comparison.outcomes if not o.model]
    shown = markdown(coefficients), markdown(tables.score_table(comparison))
    return [f"### {case.title}", wrapped(case.about), *shown, *map(wrapped, failures)]


def defeats(comparison: Comparison) -> Iterator[tuple[str, ...]]:
    """For each of our methods, the others that beat it by each measure."""

    def costs(outcome: Outcome) -> tuple[Array, ...]:
        mse = comparison.mse(outcome)
        others = [score.worst for hit, score in outcome.scores.items() if hit not in comparison.fitted_hits]
        return np.array(np.inf if mse is None else mse), -np.round(others, 4), np.array(outcome.seconds)

    measured = {outcome.method: costs(outcome) for outcome, _ in comparison.models}
    rivals = {method: each for method, each in measured.items() if method not in OWN_METHODS}
    for ours in (method for method in OWN_METHODS if method in measured):
        better = [[name for name in rivals if (rivals[name][n] < own).any()] for n, own in enumerate(measured[ours])]
        yield (ours, *(", ".join(names) or NOT_KNOWN for names in better))


def markdown(table: Table) -> str:
    lines = [table.header, ["---"] * len(table.header), *table.rows]
    return "\n".join(f"| {' | '.join(text_of(cell) for cell in line)} |" for line in lines).replace("*", r"\*")


def wrapped(text: str) -> str:
    return textwrap.fill(text, WIDTH, break_long_words=False, break_on_hyphens=False)


if __name__ == "__main__":
    main()
