"""`deddi identify`: from hits to equations of motion."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from deddi_cli.options import analysis_options, json_option, reading_options
from deddi_cli.outputs import is_an_input, require_folder
from deddi_core.errors import DeddiError

if TYPE_CHECKING:
    from deddi_core.models.model import Model
    from deddi_core.results import Analysis
    from deddi_core.settings import Settings

RECORDING_SUFFIXES = (".h5", ".csv", ".lvm", ".uff", ".unv", ".tdms", ".mat", ".wav", ".npz", ".npy")


@click.command("identify")
@click.argument("paths", metavar="INPUT...", nargs=-1, required=True, type=Path)
@click.option("-o", "--output", metavar="FILE", type=Path, help="The model file to write, as JSON.")
@json_option
@reading_options
@analysis_options
def command(
    paths: tuple[Path, ...], output: Path | None, as_json: bool, reading: dict[str, Any], analysis: dict[str, Any]
) -> None:
    """Identify equations of motion from recordings or sessions.

    Without -o, a session takes the model and the options as its own. So does one that has no model yet.
    Ctrl+C during the search for nonlinear terms keeps the best model so far.
    """
    from deddi_cli.inputs import gather
    from deddi_cli.printing import print_analysis
    from deddi_cli.progress import search_bar
    from deddi_core.sessions.session import is_session

    if output:
        _check_output(output, paths)
    inputs = gather(paths, reading, analysis)
    from deddi_core.pipeline import conclude

    with search_bar() as progress:
        result = conclude(inputs.selection, inputs.settings, progress)
    model = result.estimates[inputs.settings.method]
    written = []
    # Saving comes first, since a closed pipe ends the program; yet a failure to save must not hide the result.
    try:
        if output:
            model.save(output)
            written.append(output)
        if len(paths) == 1 and is_session(paths[0]) and not reading:
            written += _store(paths[0], model, inputs.settings, replace=not output)
    finally:
        if as_json:
            _print_json(result, model, written)
        else:
            print_analysis(result, model)
    if not as_json:
        click.echo("\n".join(f"Wrote {path}" for path in written) or "Nothing was saved. Add -o model.json to keep it.")


def _print_json(analysis: Analysis, model: Model, written: list[Path]) -> None:
    """Print the model's file, so that the output is one too, with the rest of the result under further names."""
    from deddi_cli.printing import print_outcome
    from deddi_core.export.summaries import analysis_warnings
    from deddi_core.models.equations import text_lines
    from deddi_core.models.model import model_to_json

    candidates = [
        {
            "nonlinear_elements": [each.label for each in candidate.model.elements if not each.definition.linear],
            "error": candidate.error,
            "held_out": candidate.held_out,
            "chosen": candidate.chosen,
        }
        for candidate in (analysis.search.candidates if analysis.search else ())
    ]
    others = {name: model_to_json(each) for name, each in analysis.estimates.items() if name != model.method}
    facts = model_to_json(model) | {"equations": text_lines(model), "candidates": candidates, "other_estimates": others}
    print_outcome(written, [*model.warnings, *analysis_warnings(analysis, model)], True, facts)


def _check_output(output: Path, paths: tuple[Path, ...]) -> None:
    require_folder(output, example="model.json")
    if output.suffix.lower() in (".py", ".m", ".fmu", ".c", ".tex"):
        raise DeddiError(
            f"{output}: the model is written as JSON. Name a .json file, and convert it with `deddi export`."
        )
    kept = output.name.lower() == "session.json" or output.suffix.lower() in RECORDING_SUFFIXES
    if kept or is_an_input(output, paths):
        raise DeddiError(f"{output}: this name is kept for recorded data. Name another file, such as model.json.")


def _store(folder: Path, model: Model, settings: Settings, replace: bool) -> list[Path]:
    """Return the file that was written, if any."""
    from deddi_core.sessions.session import Session

    if not replace and Session.open(folder).model_path.exists():
        return []
    try:
        with Session.open(folder, write=True) as session:
            session.set_settings(settings)
            session.save_model(model)
            return [session.model_path]
    except DeddiError as error:
        if replace:
            raise DeddiError(f"{error} Or save the model elsewhere with -o.") from error
        return []
