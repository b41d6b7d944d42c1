"""`deddi compare`: every method side by side."""

from __future__ import annotations

import contextlib
import signal
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from deddi_cli.options import Listed, analysis_options, json_option, reading_options
from deddi_cli.outputs import is_an_input, require_folder
from deddi_core.errors import DeddiError

if TYPE_CHECKING:
    from deddi_core.comparison.results import Comparison

CTRL_C_EXIT_CODE = 128 + signal.SIGINT  # as shells give it for a program that this signal ended


@click.command("compare")
@click.argument("paths", metavar="INPUT...", nargs=-1, required=True, type=Path)
@click.option(
    "-o",
    "--output",
    "outputs",
    metavar="FILE",
    type=Path,
    multiple=True,
    help="Write the tables as .csv or .tex. May be repeated.",
)
@click.option(
    "--methods", type=Listed(str, "deddi,sindy"), metavar="A,B,...", help="Run only these.  [default: all that apply]"
)
@click.option(
    "--fit", type=Listed(int, "1,3"), metavar="1,3", help="Fit these hits, and predict the others.  [default: fit all]"
)
@json_option
@reading_options
@analysis_options
def command(
    paths: tuple[Path, ...],
    outputs: tuple[Path, ...],
    methods: tuple[str, ...] | None,
    fit: tuple[int, ...] | None,
    as_json: bool,
    reading: dict[str, Any],
    analysis: dict[str, Any],
) -> None:
    """Compare the methods' coefficients, run times and R².

    These are Tables 2 and 3 of Ghosh et al., who fit one hit (--fit 1). Ctrl+C shows the methods that have finished.
    """
    from deddi_cli.inputs import gather
    from deddi_cli.printing import print_outcome
    from deddi_cli.progress import progress_bar
    from deddi_core.export.tables import write_comparison

    for output in outputs:
        _check_output(output, paths)
    inputs = gather(paths, reading, analysis)
    from deddi_core.comparison.running import compare
    from deddi_core.export.session_results import saved_model
    from deddi_core.sessions.session import Session, is_session

    hits, latest = inputs.selection, None
    named = list(methods or ())
    if "method" in analysis:
        named.append(analysis["method"])
    with progress_bar() as progress, contextlib.suppress(KeyboardInterrupt):
        options: dict[str, Any] = {"others": hits.others, "notes": hits.notes, "methods": named, "fit": fit or "all"}
        stored = saved_model(Session.open(paths[0])) if is_session(paths[0]) else None
        for comparison in compare(hits.fitted, inputs.settings, stored=stored, progress=progress, **options):
            latest = comparison
    if latest and not as_json:
        _print(latest)
    if latest is None or latest.pending:
        if latest and as_json:
            print_outcome([], latest.notes, True, _facts(latest))
        click.echo("Interrupted. No file was written.", err=True)
        raise SystemExit(CTRL_C_EXIT_CODE)
    if not latest.models:
        reasons = " ".join(f"{each.method}: {remark}" for each in latest.outcomes for remark in each.remarks)
        raise DeddiError(f"{paths[0]}: no method gave a model. {reasons if as_json else 'Each says why above.'}")
    for output in outputs:
        write_comparison(latest, output)
    print_outcome(outputs, latest.notes if as_json else (), as_json, _facts(latest))


def _check_output(output: Path, paths: tuple[Path, ...]) -> None:
    """Refuse a file that cannot be written, before the work, which takes long."""
    from deddi_core.export.tables import check_format

    check_format(output)
    require_folder(output, example="tables.csv")
    if is_an_input(output, paths):
        raise DeddiError(f"{output}: the tables would overwrite recorded data. Name another file.")


def _print(comparison: Comparison) -> None:
    from deddi_cli.printing import print_sections
    from deddi_core.export.blocks import Section
    from deddi_core.export.plain_text import wrapped
    from deddi_core.export.tables import all_tables, remarks

    print_sections(map(Section.of_table, all_tables(comparison)))
    click.echo()
    for remark in remarks(comparison):
        click.echo(wrapped(remark.text), err=not comparison.models)


def _facts(comparison: Comparison) -> dict[str, Any]:
    """Return what --json prints of a comparison."""
    from deddi_core.models.model import model_to_json

    methods = [
        {
            "method": outcome.method,
            "model": model_to_json(outcome.model) if outcome.model else None,
            "mse": comparison.mse(outcome) if outcome.model else None,
            "seconds": outcome.seconds,
            "uses": outcome.uses,
            "remarks": outcome.remarks,
        }
        for outcome in comparison.outcomes
    ]
    return {"methods": methods, "pending": comparison.pending, "simulated": comparison.simulated}
