"""`deddi gui`: the window."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from deddi_cli.options import analysis_options, reading_options
from deddi_core.errors import DeddiError


@click.command("gui")
@click.option("--source", metavar="twin[:beam][+shaker]|ni[:DEVICE]|replay:PATH", help="Arm on this source at once.")
@click.option("--session", "folder", metavar="DIR", type=Path, help="Opened or created.  [default: new, in ~/DEDDI]")
@click.option("--speed", default="1", metavar="N|max", help="Paces the twin and a replay.  [default: 1, real time]")
@reading_options
@analysis_options
def command(
    source: str | None, folder: Path | None, speed: str, reading: dict[str, Any], analysis: dict[str, Any]
) -> None:
    """Open the window.

    Given a replay and its masses, it runs through all eight steps with no click.
    """
    from deddi_gui.background.link import head_start
    from deddi_gui.display import display_problem
    from hardware.pacing import parse_speed

    if reading and not (source or "").lower().startswith("replay:"):
        flag = f"--{next(iter(reading)).replace('_', '-')}"
        raise click.UsageError(f"{flag} says how to read a recording. Give one with --source replay:PATH.")
    pace = parse_speed(speed)
    with head_start():
        if problem := display_problem():
            raise DeddiError(problem)
        from deddi_gui.app import run

        raise SystemExit(run(source, folder, reading, analysis, pace))
