"""`deddi modes`: natural frequencies, damping and shapes, and how they change with amplitude."""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from deddi_cli import modes_survey
from deddi_cli.options import Listed, json_option, reading_options
from deddi_cli.outputs import is_an_input
from deddi_core.errors import DeddiError

if TYPE_CHECKING:
    from deddi_core.modal.results import ModalAnalysis
    from deddi_core.progress import Progress
    from deddi_core.records.geometry import Geometry

HERTZ = Listed(float, "15,400")


def _criterion(text: str) -> tuple[str, float]:
    name, value = text.split("=")
    return name.strip().replace("-", "_"), int(value) if value.strip().isdigit() else float(value)


@click.command("modes")
@click.argument("paths", metavar="INPUT...", nargs=-1, required=True, type=Path)
@json_option
@click.option(
    "-o", "--output", metavar="FILE", type=Path, help="A file to write: .json, .csv, .mat, .unv, .uff or .gif."
)
@click.option("--band", type=HERTZ, metavar="LOW,HIGH", help="In Hz.  [default: all that the force excites]")
@click.option("--points", type=Listed(str, "P1,P2"), metavar="P1,P2,...", help="The struck point of each hit.")
@modes_survey.geometry_options
@click.option(
    "--against",
    metavar="INPUT",
    multiple=True,
    type=Path,
    help="Pair the modes with those of another test, or of a Universal File of shapes. Repeat it for several files.",
)
@click.option("--mode", type=click.IntRange(min=1), metavar="N", help="The mode that a .gif shows.  [default: all]")
@click.option("--add", type=HERTZ, metavar="HZ,...", help="List a mode near each of these frequencies.")
@click.option("--drop", type=HERTZ, metavar="HZ,...", help="Leave out the mode nearest each of these frequencies.")
@click.option(
    "--criteria",
    type=Listed(_criterion, "over_noise=12,mac=0.8"),
    metavar="NAME=VALUE,...",
    help="When a pole counts as stable, and as a mode. The output ends with all names and their values.",
)
@reading_options
def command(
    paths: tuple[Path, ...],
    as_json: bool,
    output: Path | None,
    criteria: tuple[tuple[str, float], ...] | None,
    reading: dict[str, Any],
    **options: Any,
) -> None:
    """List the modes, and how each changes with amplitude.

    INPUT is a recording, a session folder, or a Universal File of FRFs.
    """
    from deddi_cli.printing import print_sections
    from deddi_cli.progress import progress_bar
    from deddi_core.analysis.surveyed import surveyed
    from deddi_core.export.measurement_summaries import modes_sections, survey_sections
    from deddi_core.export.modes import check_path, export_modes, modes_to_json

    given = {name: value for name, value in options.items() if value not in (None, ())}
    if "mode" in given and not (output and output.suffix.lower() == ".gif"):
        raise DeddiError("--mode chooses the mode of an animation. Add -o shape.gif, or leave it out.")
    if output:
        check_path(output)
        inputs = [*paths, *given.get("against", ())]
        if "geometry" in given:
            inputs.append(given["geometry"])
        if is_an_input(output, inputs):
            raise DeddiError(f"{output}: this is one of the inputs. Name another file, such as modes.json.")
    geometry = modes_survey.given_geometry(given)
    with progress_bar() as progress:
        choices = _choices(paths, dict(criteria or ()), given)
        placing = geometry, given.get("points", ()), given.get("sensors", ())
        analysis, simulated = _analysed(paths, reading, progress, *placing, **choices)
        survey = surveyed(analysis, geometry, paths[0])
        survey = modes_survey.paired(survey, analysis, given, reading, progress)
    notes = []
    # Saving comes first, since a closed pipe ends the program; yet a failure to save must not hide the result.
    try:
        if output:
            mode = given["mode"] - 1 if "mode" in given else None
            left_out = export_modes(output, analysis, survey.geometry, mode, None, survey.pairing, simulated)
            notes = [*(f"Note: {note}" for note in left_out if note not in survey.notes), f"Wrote {output}"]
    finally:
        if as_json:
            click.echo(json.dumps(modes_to_json(analysis, survey.geometry, survey.pairing), indent=2))
            notes = [f"Note: {note}" for note in survey.notes] + notes
        else:
            print_sections([*modes_sections(analysis), *survey_sections(survey)])
    for note in notes:
        click.echo(note, err=as_json)


def _choices(paths: Sequence[Path], criteria: dict[str, Any], given: dict[str, Any]) -> dict[str, Any]:
    """Return the band, the criteria and the modes to add and drop: those given, over a session's own."""
    from deddi_core.sessions.choices import ModalChoices
    from deddi_core.sessions.session import stored_index

    index = stored_index(paths[0])
    stored = index.modal if index else ModalChoices()
    known = {each.name: each.metadata["help"] for each in fields(stored.criteria)}
    if unknown := criteria.keys() - known.keys():
        listing = "".join(f"\n  {name}: {meaning}" for name, meaning in known.items())
        raise DeddiError(f"There is no criterion {min(unknown)!r}. Use one of these:{listing}")
    choices = {name: given.get(name, value) for name, value in vars(stored).items()}
    return choices | {"criteria": replace(stored.criteria, **criteria)}


def _analysed(
    paths: Sequence[Path],
    reading: dict[str, Any],
    progress: Progress,
    geometry: Geometry | None,
    points: Sequence[str],
    setups: Sequence[Sequence[str]],
    **options: Any,
) -> tuple[ModalAnalysis, bool]:
    """Return the modes of the inputs, and whether their data are simulated."""
    from deddi_cli.inputs import gather
    from deddi_core.analysis.placing import on_points
    from deddi_core.formats.frfs import holds_frfs, read_frfs
    from deddi_core.formats.options import from_keywords
    from deddi_core.modal.analysis import modal_analysis
    from deddi_core.records.hit import Hit
    from deddi_core.sessions.session import stored_index

    if all(map(holds_frfs, paths)):
        if setups:
            raise DeddiError("FRFs from a file name their own points. Leave out --sensors.")
        frfs = [each for path in paths for each in read_frfs(path, from_keywords(reading)[0])]
        return modal_analysis(frfs, points=points, progress=progress, **options), False
    inputs = gather(paths, reading, {})
    inputs.selection.require_hits()
    index = stored_index(paths[0])
    selection = on_points(inputs.selection, geometry, points, setups, index.geometry if index else None)
    try:
        analysis = modal_analysis(selection.fitted, chain=inputs.settings.chain, progress=progress, **options)
    except DeddiError as error:
        raise DeddiError(f"{paths[0]}{' and the other inputs' if paths[1:] else ''}: {error}") from error
    first = selection.fitted[0]
    simulated = (first if isinstance(first, Hit) else first.load()).simulated
    return replace(analysis, warnings=(*selection.notes, *selection.biases, *analysis.warnings)), simulated
