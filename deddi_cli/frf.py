"""`deddi frf`: the measured frequency response functions."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from deddi_cli.options import json_option, reading_options
from deddi_cli.outputs import is_an_input
from deddi_core.errors import DeddiError


@click.command("frf")
@click.argument("paths", metavar="INPUT...", nargs=-1, required=True, type=Path)
@json_option
@click.option(
    "-o", "--output", type=Path, multiple=True, help="A .csv, .mat, .uff, .png, .svg or .pdf file; may be repeated."
)
@click.option("--model", "model_path", metavar="FILE", type=Path, help="Simulate this model too, with the same drives.")
@click.option(
    "--as",
    "quantity_wanted",
    type=click.Choice(["displacement", "velocity", "acceleration"]),
    help="What the FRFs give per unit of the drive.  [default: what was measured]",
)
@reading_options
def command(
    paths: tuple[Path, ...],
    as_json: bool,
    output: tuple[Path, ...],
    model_path: Path | None,
    quantity_wanted: str | None,
    reading: dict[str, Any],
) -> None:
    """Give the measured FRFs (H1) and their coherence.

    Hits of like force at one point are averaged. A nonlinear structure has a different FRF at each level.
    """
    from deddi_cli.inputs import gather, model_at
    from deddi_cli.printing import print_outcome, print_sections
    from deddi_core.analysis.model_frf import measured_frfs
    from deddi_core.export.frf_files import write_frfs
    from deddi_core.export.measurement_summaries import frf_sections
    from deddi_core.figures.drawing import FORMATS, save_figures
    from deddi_core.figures.frf import frf_figures
    from deddi_core.progress import progress_bar

    for file in output:
        if is_an_input(file, paths):
            raise DeddiError(f"{file}: is an input, and is not replaced. Choose another name.")
    model = model_at(model_path) if model_path else None
    selection = gather(paths, reading, {}).selection
    with progress_bar() as progress:
        frfs = measured_frfs(selection, model, quantity_wanted, progress)
    written = []
    for file in output:
        if file.suffix.lower() in FORMATS:
            written += save_figures(frf_figures(frfs), file)
        else:
            write_frfs(file, frfs)
            written.append(file)
    if not as_json:
        print_sections(frf_sections(frfs))
    print_outcome(written, selection.notes, as_json, {"frfs": [vars(frf) | {"unit": frf.unit} for frf in frfs]})
