"""`deddi validate`: score a model on hits."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

import click

from deddi_cli.options import reading_options


@click.command("validate")
@click.argument("model_path", metavar="MODEL", type=Path)
@click.argument("paths", metavar="INPUT...", nargs=-1, required=True, type=Path)
@click.option("--json", "as_json", is_flag=True, help="Print JSON alone.")
@click.option("--highpass", type=float, metavar="HZ", help="Applied after each integration.  [default: the model's]")
@click.option("--ac-corner", type=float, metavar="HZ", help="AC coupling to undo.  [default: the model's]")
@reading_options
def command(
    model_path: Path,
    paths: tuple[Path, ...],
    as_json: bool,
    highpass: float | None,
    ac_corner: float | None,
    reading: dict[str, Any],
) -> None:
    """Simulate a model for each hit, and give R² and MSE per sensor."""
    from deddi_cli.inputs import gather
    from deddi_cli.printing import print_scores, print_warnings
    from deddi_cli.progress import progress_bar
    from deddi_core.analysis.hit_stages import reference
    from deddi_core.analysis.validation import cautions, scores_on, settings_for
    from deddi_core.models.model import score_to_json
    from deddi_core.models.model_file import load_model
    from deddi_core.settings import with_options

    model = load_model(model_path / "model.json" if model_path.is_dir() else model_path)
    settings = with_options(settings_for(model), {"highpass": highpass, "ac_corner": ac_corner})
    selection = gather(paths, reading, {}).selection
    hits = sorted(map(reference, (*selection.fitted, *selection.others)), key=lambda hit: hit.number)
    with progress_bar() as progress:
        scores, failures = scores_on(model, hits, settings, progress)
    warnings = [*selection.notes, *failures, *cautions(scores)]
    if as_json:
        click.echo(json.dumps({"hits": [score_to_json(score) for score in scores], "warnings": warnings}, indent=2))
    else:
        print_scores(scores, model)
        print_warnings(warnings)
