"""`deddi validate`: score a model on hits."""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from deddi_cli.options import reading_options
from deddi_core.errors import DeddiError

if TYPE_CHECKING:
    from deddi_core.models.evidence import Score
    from deddi_core.models.model import Model
    from deddi_core.records.hit import HitRef
    from deddi_core.settings import Settings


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
    """Simulate a model for each hit, and give R² and MSE per DOF."""
    from deddi_cli.inputs import gather
    from deddi_cli.printing import print_scores, print_warnings
    from deddi_core.analysis.advice import cautions
    from deddi_core.analysis.hit_stages import reference
    from deddi_core.analysis.validation import settings_for
    from deddi_core.models.model import score_to_json
    from deddi_core.models.model_file import load_model
    from deddi_core.settings import with_options

    model = load_model(model_path / "model.json" if model_path.is_dir() else model_path)
    settings = with_options(settings_for(model), {"highpass": highpass, "ac_corner": ac_corner})
    selection = gather(paths, reading, {}).selection
    hits = sorted(map(reference, (*selection.fitted, *selection.others)), key=lambda hit: hit.number)
    scores, failures = _scored(model, hits, settings)
    warnings = [*selection.notes, *failures, *cautions(replace(model, scores=tuple(scores)))]
    if as_json:
        click.echo(json.dumps({"hits": [score_to_json(score) for score in scores], "warnings": warnings}, indent=2))
    else:
        print_scores(scores)
        print_warnings(warnings)


def _scored(model: Model, hits: Sequence[HitRef], settings: Settings) -> tuple[list[Score], list[str]]:
    """A dead or damaged hit is named, and does not block the others. A record of another structure does."""
    from deddi_cli.progress import progress_bar
    from deddi_core.analysis.validation import predict

    scores, failures = [], []
    with progress_bar() as progress:
        for done, reference in enumerate(hits):
            progress(done / len(hits), f"Simulating hit {reference.number}")
            hit = None
            try:
                hit = replace(reference.load(), number=reference.number)
                scores.append(predict(model, hit, settings))
            except DeddiError as error:
                if hit and hit.dofs != model.dofs:
                    raise
                failures.append(str(error))
    if not scores:
        raise DeddiError(" ".join(failures))
    return scores, [f"Not scored: {failure}" for failure in failures]
