"""`deddi acquire`: capture hits without a window."""

from __future__ import annotations

import itertools
from pathlib import Path
from typing import Any

import click

from deddi_cli.options import Listed, analysis_options, reading_options


@click.command("acquire")
@click.option("--source", required=True, metavar="twin|ni[:DEVICE]|replay:PATH", help="Where the samples come from.")
@click.option("--session", "folder", required=True, metavar="DIR", type=Path, help="Created, or added to.")
@click.option("--count", type=click.IntRange(min=1), metavar="N", help="Stop after N hits.  [default: at Ctrl+C]")
@click.option("--speed", default="1", metavar="N|max", help="Paces the twin and a replay.  [default: 1, real time]")
@click.option(
    "--setup",
    "setup_path",
    metavar="FILE",
    type=Path,
    help="A saved set-up, or a session that holds one.  [default: this session's, or the last one used]",
)
@click.option(
    "--peaks",
    type=Listed(float, "899,530"),
    metavar="N,...",
    help="The forces that the twin strikes itself with, in turn.  [default: 899,530,1986]",
)
@reading_options
@analysis_options
def command(
    source: str,
    folder: Path,
    count: int | None,
    speed: str,
    setup_path: Path | None,
    peaks: tuple[float, ...] | None,
    reading: dict[str, Any],
    analysis: dict[str, Any],
) -> None:
    """Capture hits into a session, without a window.

    Each hit is checked and saved as it ends. Analysis options are only stored, for `deddi identify SESSION`.
    """
    from deddi_cli.acquiring import acquire, device_setup
    from deddi_core.sessions.session import Session
    from deddi_core.settings import Settings, with_options
    from hardware.setup import Setup
    from hardware.sources import make_source, parse_speed
    from hardware.twin import PEAKS, checked_peak

    kind = source.partition(":")[0].strip().lower()
    misplaced = {"--peaks": peaks and kind != "twin", "--setup": setup_path and kind == "replay"}
    misplaced |= {f"--{name.replace('_', '-')}": kind != "replay" for name in reading}
    if flag := next((flag for flag, wrong in misplaced.items() if wrong), None):
        raise click.UsageError(f"{flag} does not apply to the source {source!r}. Leave it out.")
    supply = make_source(
        source,
        speed=parse_speed(speed),
        reading=reading,
        setup=Setup.load(setup_path) if setup_path else device_setup(folder) if kind == "ni" else None,
        strikes=itertools.cycle([checked_peak(peak) for peak in peaks or PEAKS]),
    )
    if (given := with_options(Settings(), analysis)).masses and supply.dofs:
        given.check(supply.dofs)
    with Session.open(folder, write=True) as session:
        supply.describe_in(session)
        if analysis:
            session.set_settings(with_options(session.settings, analysis))
        acquire(supply, session, count)
