"""`deddi predict`: what a model says of a drive that was not tested."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from deddi_cli.options import Listed, json_option, reading_options
from deddi_core.errors import DeddiError

if TYPE_CHECKING:
    from deddi_core.export.predictions import Measured, Prediction
    from deddi_core.models.model import Model
    from deddi_core.prediction.conditions import Point
    from deddi_core.progress import Progress
    from deddi_core.records.hit import Hit

# The options that belong to each kind of prediction, the first of which chooses it.
KINDS = {
    "hit": ("hit", "pulse", "duration", "at"),
    "sweep": ("sweep", "levels", "duration", "at"),
    "drive": ("drive", "at"),
    "backbones": ("backbones", "amplitude", "over"),
    "curves": ("levels", "band", "over", "at"),
}


def _point(context: click.Context, parameter: click.Parameter, text: str | None) -> Point:
    if text is None:
        return None
    if text == "base":
        return "base"
    if not text.isdecimal():
        raise click.BadParameter(f"{text!r} is no place. Give a number from 1, or base.")
    return int(text)


@click.command("predict")
@click.argument("source", metavar="MODEL-or-SESSION", type=Path)
@click.option("--levels", "--level", type=Listed(float, "0.5,1"), metavar="N,...", help="The sine's amplitudes.")
@click.option("--band", type=Listed(float, "4,25"), metavar="LOW,HIGH", help="Hz.  [default: around the modes]")
@click.option("--backbones", is_flag=True, default=None, help="Backbones and the frequency-energy plot.")
@click.option("--amplitude", type=float, metavar="M", help="Their end.  [default: 1.5 times the measured range]")
@click.option("--hit", type=float, metavar="N", help="The response to a half-sine with this peak.")
@click.option("--pulse", type=float, metavar="S", help="Its length.  [default: 0.001]")
@click.option("--sweep", type=Listed(float, "4,25"), metavar="FROM,TO", help="The response to a sweep, at one --level.")
@click.option("--duration", type=float, metavar="S", help="Of the hit's response, or of the sweep.")
@click.option("--drive", type=Path, metavar="INPUT", help="The response to this recording's force or base motion.")
@click.option("--at", callback=_point, metavar="N|base", help="Where the drive acts.  [default: as in the fit]")
@click.option("--over", type=Path, multiple=True, metavar="INPUT", help="Sweeps, or a decay, to lay over the curves.")
@click.option("-o", "--output", type=Path, multiple=True, help="A .csv, .png, .svg or .pdf file; may be repeated.")
@json_option
@reading_options
def command(source: Path, output: tuple[Path, ...], as_json: bool, reading: dict[str, Any], **options: Any) -> None:
    """Predict frequency-response curves, backbones, or the response to a hit, a sweep or a recorded drive.

    With no option, gives frequency-response curves at three levels up to the measured range. Levels are in N, or in
    m/s² at the base.
    """
    given = {name: value for name, value in options.items() if value not in (None, ())}
    kind = next((name for name in KINDS if name in given), "curves")
    if stray := [name for name in given if name not in KINDS[kind]]:
        asked = "frequency-response curves" if kind == "curves" else f"--{kind}"
        raise DeddiError(f"--{stray[0]} does not go with {asked}. Leave it out, or make two predictions.")
    if reading and not given.keys() & {"drive", "over"}:
        raise DeddiError(f"--{next(iter(reading)).replace('_', '-')} says how to read a file. Give --drive or --over.")

    from deddi_cli.inputs import model_at
    from deddi_cli.printing import print_outcome, print_sections
    from deddi_cli.progress import progress_bar
    from deddi_core.export.blocks import Section
    from deddi_core.export.predictions import check_output, save, summary, warnings_of

    for path in output:
        check_output(path)
        if any(path.resolve() == each.resolve() for each in (*options["over"], options["drive"]) if each):
            raise DeddiError(f"{path}: is an input, and is not replaced. Choose another name.")
    model = model_at(source)
    with progress_bar() as progress:
        prediction, measured = _predicted(model, kind, given, reading, progress)
    if not as_json:
        print_sections([Section.of_table(summary(prediction))])
    written = [file for path in output for file in save(prediction, path, measured)]
    print_outcome(written, warnings_of(prediction), as_json, {"kind": kind, **_facts(prediction)})


def _facts(prediction: Prediction) -> dict[str, Any]:
    """Return every curve whole; of a response in time, which is long and goes to CSV, its peaks."""
    from deddi_core.prediction.results import Response

    if not isinstance(prediction, Response):
        return {"curves": prediction}
    quantities = "displacement", "velocity", "acceleration"
    stds = None if prediction.peak_std is None else dict(zip(quantities, prediction.peak_std, strict=True))
    peaks = dict(zip(quantities, prediction.peak, strict=True))
    return {"subject": prediction.subject, "peak": peaks, "peak_std": stds, "beyond": prediction.beyond.any()}


def _predicted(
    model: Model, kind: str, given: dict[str, Any], reading: dict[str, Any], progress: Progress
) -> tuple[Prediction, Measured]:
    """Return the prediction of this kind, and what was measured to lay under it."""
    from deddi_core.formats.drives import read_drive
    from deddi_core.prediction import against_records, free, transient

    at = given.get("at")
    duration = given.get("duration")
    over = given.get("over", ())
    if kind == "hit":
        pulse = given.get("pulse", transient.PULSE_S)
        return transient.hit(model, given["hit"], pulse, duration, at=at, progress=progress), ()
    if kind == "sweep":
        if len(given["sweep"]) != 2 or len(given.get("levels", ())) != 1:
            raise DeddiError("A sweep needs two frequencies and one level. Write it like --sweep 4,25 --level 1.")
        start, stop = given["sweep"]
        return transient.sweep(model, given["levels"][0], start, stop, duration, at=at, progress=progress), ()
    if kind == "drive":
        return against_records.response_to(model, read_drive(given["drive"], reading), at, progress), ()
    if kind == "backbones":
        measured = [against_records.spectrum_of(model, _largest_response(_records(over, reading)))] if over else []
        return free.backbones(model, given.get("amplitude"), progress=progress), measured
    sweeps = against_records.sweeps_in(model, _records(over, reading))
    if over and not sweeps:
        raise DeddiError(f"{over[0]}: holds no sweep or stepped sine. Give one, or predict its response with --drive.")
    return against_records.curves_for(model, sweeps, given.get("levels", ()), given.get("band"), at, progress), sweeps


def _records(paths: tuple[Path, ...], reading: dict[str, Any]) -> list[Hit]:
    """Return the hits in the inputs: those that can be fitted, or all if there are none such."""
    from dataclasses import replace

    from deddi_cli.inputs import gather
    from deddi_core.analysis.hit_stages import reference

    if not paths:
        return []
    selection = gather(paths, reading, {}).selection
    return [replace(each.load(), number=each.number) for each in map(reference, selection.fitted or selection.others)]


def _largest_response(records: list[Hit]) -> Hit:
    return max(records, key=lambda hit: float(hit.responses.std()))
