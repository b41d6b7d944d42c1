"""`deddi acquire`: capture hits without a window."""

from __future__ import annotations

import contextlib
import itertools
import math
import sys
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from deddi_cli import modes_survey
from deddi_cli.options import Listed, analysis_options, json_option, reading_options

if TYPE_CHECKING:
    from collections.abc import Iterator

    from deddi_core.records.roving import Plan
    from deddi_core.sessions.session_file import Index
    from hardware.setup import Setup
    from hardware.sources import Supply
    from hardware.trigger import Run
    from hardware.twin import Excitation, Twin

SOURCES = "twin[:beam|:plate]|ni[:DEVICE]|replay:PATH"
RULE = "key|level|SECONDS"
# The kinds of source that an option applies to; the others apply to all.
APPLIES = {
    **dict.fromkeys(("peaks", "shaker", "shaker_band", "shaker_time"), ("twin",)),
    **dict.fromkeys(("setup", "point", "rove", "sensors", "hits_per_point"), ("twin", "ni")),
    **dict.fromkeys(("geometry", "geometry_unit"), ("ni", "replay")),  # the twin has its own
    **dict.fromkeys(("teds", "arm_now"), ("ni",)),
}


@click.command("acquire")
@click.option("--source", required=True, metavar=SOURCES, help="Where the samples come from.")
@click.option("--session", "folder", required=True, metavar="DIR", type=Path, help="Created, or added to.")
@click.option(
    "--count",
    type=click.IntRange(min=1),
    metavar="N",
    help="Stop after N hits.  [default: at Ctrl+C, or a survey's end]",
)
@click.option("--speed", default="1", metavar="N|max", help="Paces the twin and a replay.  [default: 1, real time]")
@click.option(
    "--setup",
    metavar="FILE",
    type=Path,
    help="A saved set-up, or a session that holds one.  [default: this session's, or the last one used]",
)
@click.option("--teds", is_flag=True, help="Take the sensitivities from the sensors' chips, where they have one.")
@click.option("--arm-now", is_flag=True, help="Do not wait for the baseline to settle.")
@click.option(
    "--point", type=Listed(str, "tip"), metavar="NAME", help="Where the force acts; the twin takes several in turn."
)
@modes_survey.geometry_options
@click.option(
    "--rove", type=Listed(str, "1,2,7-Z"), metavar="P1,P2,...", help="The points to strike.  [default: the geometry's]"
)
@click.option("--hits-per-point", type=click.IntRange(min=1), metavar="N", help="Accepted ones.  [default: 3]")
@click.option("--start", metavar=RULE, help="Take driven records, and start each so.  [default: level]")
@click.option("--stop", metavar=RULE, help="Take driven records, and stop each so.  [default: level]")
@click.option("--level", type=float, metavar="X", help="Of a driven record, in N or m/s².  [default: from the noise]")
@click.option(
    "--peaks",
    type=Listed(float, "899,530"),
    metavar="N,...",
    help="The forces that the twin strikes or shakes itself with, in turn.  [default: 899,530,1986 on the tower]",
)
@click.option(
    "--shaker", type=Listed(str, "up,down"), metavar="up|down|noise,...", help="The twin shakes itself so, in turn."
)
@click.option("--shaker-band", type=Listed(float, "3,30"), metavar="LOW,HIGH", help="Hz.  [default: 3,30 on the tower]")
@click.option("--shaker-time", type=float, metavar="SECONDS", help="Of each sweep or burst of noise.  [default: 30]")
@json_option
@reading_options
@analysis_options
def command(
    source: str,
    folder: Path,
    count: int | None,
    speed: str,
    as_json: bool,
    reading: dict[str, Any],
    analysis: dict[str, Any],
    **options: Any,
) -> None:
    """Capture hits or driven records into a session, without a window.

    Each is checked and saved as it ends. Analysis options are only stored, for `deddi identify SESSION`.
    """
    from deddi_cli.printing import print_json, print_warnings
    from deddi_cli.terminal_recorder import acquire
    from deddi_core.sessions.session import Session, stored_index
    from deddi_core.settings import Settings, with_options
    from hardware.sources import source_kind
    from hardware.twin import Twin

    kind = source_kind(source)
    given = {name: value for name, value in options.items() if value is not None and value is not False and value != ()}
    applies = APPLIES | dict.fromkeys(reading, ("replay",))
    for name in (*given, *reading):
        if name in applies and kind not in applies[name]:
            raise click.UsageError(f"--{name.replace('_', '-')} does not apply to the source {source!r}. Leave it out.")
    supply = _supply(source, _setup(source, kind, folder, given), speed, reading, given)
    settings = with_options(Settings(), analysis)
    if settings.masses and supply.dofs:
        settings.check(supply.dofs)
    if geometry := modes_survey.given_geometry(given):
        supply = replace(supply, geometry=geometry)
        print_warnings([f"{given['geometry']}: {note}" for note in geometry.notes])
    plan = None if kind == "replay" else _plan(supply, stored_index(folder), given)
    if plan and kind == "twin" and not supply.geometry:
        raise click.UsageError("This twin has no points to rove over. Use --source twin:plate.")
    with Session.open(folder, write=True) as session:
        supply.describe_in(session)
        if geometry:
            session.set_geometry(geometry)
        if plan:
            session.set_plan(plan)
        if isinstance(supply.source, Twin) and count is None and session.progress and session.progress.stop:
            supply.source.strikes = itertools.takewhile(
                lambda _: session.progress and session.progress.stop, supply.source.strikes
            )
        if analysis:
            session.set_settings(with_options(session.settings, analysis))
        earlier = {entry.number for entry in session.entries}
        # Whoever holds the hammer needs the running account all the same.
        with contextlib.redirect_stdout(sys.stderr if as_json else sys.stdout):
            acquire(supply, session, count, "arm_now" in given, given.get("point", ("",))[0])
        if as_json:
            names = "number", "peak_force", "point", "verdict", "problems", "included", "simulated"
            added = [entry for entry in session.entries if entry.number not in earlier]
            hits = [{name: getattr(entry, name) for name in names} for entry in added]
            print_json({"session": str(session.folder), "hits": hits})


def _supply(source: str, setup: Setup | None, speed: str, reading: dict[str, Any], given: dict[str, Any]) -> Supply:
    """Return the source, set to capture as the options say. The twin is also told how to excite itself."""
    from deddi_cli import keyboard
    from hardware.sources import make_source, parse_speed
    from hardware.trigger import KEY
    from hardware.twin import Twin

    supply = make_source(source, speed=parse_speed(speed), reading=reading, setup=setup, run=_run(given, setup))
    if supply.capture.run and supply.capture.run.start == KEY and not keyboard.is_interactive():
        raise click.UsageError("The records start by key, and there is no terminal. Give --start level, or --start 0.")
    if isinstance(supply.source, Twin):
        supply.source.strikes = _excitations(supply.source, given)
    elif len(given.get("point", ())) > 1:
        raise click.UsageError("--point names one place. Run the command again for the next.")
    return supply


def _plan(supply: Supply, stored: Index | None, given: dict[str, Any]) -> Plan | None:
    """Return the roving plan that the options ask for, over the session's own; None if they ask for no change."""
    from deddi_core.records.assignment import dofs_named
    from deddi_core.records.roving import HITS_PER_POINT, Plan

    earlier = stored.plan if stored else None
    is_new_survey = "geometry" in given and not earlier and "point" not in given
    if not (is_new_survey or given.keys() & {"rove", "sensors", "hits_per_point"}):
        return None
    if "point" in given:
        raise click.UsageError("--point stays at one place, and a survey moves on by itself. Use --rove in its place.")
    geometry = stored.geometry if stored and stored.geometry and "geometry" not in given else supply.geometry
    drives = dofs_named(given.get("rove", ()), geometry, "--rove") or (earlier.drives if earlier else ())
    if not (drives or geometry):
        raise click.UsageError("A survey needs points to strike. Give --geometry FILE, or --rove P1,P2,...")
    setups = tuple(dofs_named(names, geometry, "--sensors") for names in given.get("sensors", ()))
    if wrong := [len(setup) for setup in setups if supply.dofs and len(setup) != supply.dofs]:
        raise click.UsageError(f"--sensors names {wrong[0]} points for {supply.dofs} sensors. Give one for each.")
    count = given.get("hits_per_point", earlier.hits_per_point if earlier else HITS_PER_POINT)
    plan = Plan(drives or (geometry.dofs if geometry else ()), setups or (earlier.setups if earlier else ()), count)
    if earlier and earlier.stops == plan.stops:
        return replace(earlier, hits_per_point=count)  # it goes on from where it stands
    return plan


def _setup(source: str, kind: str, folder: Path, given: dict[str, Any]) -> Setup | None:
    """Return the set-up that was given, or else the device's usual one; with --teds, as the sensors state it."""
    from deddi_cli.terminal_recorder import device_setup
    from hardware.setup import Setup

    if "setup" in given:
        setup = Setup.load(given["setup"])
    elif kind == "ni":
        setup = device_setup(folder)
    else:
        return None
    if "teds" in given:
        from hardware.ni.devices import discover
        from hardware.ni.teds import read_teds

        sheets = read_teds(replace(setup, device=source.partition(":")[2] or setup.device), discover())
        for line in (*sheets.read, *(f"Warning: {text}" for text in sheets.unread)):
            click.echo(line, err=True)
        return replace(setup, inputs=sheets.setup.inputs)
    return setup


def _run(given: dict[str, Any], setup: Setup | None) -> Run | None:
    """Return None unless an option asks for driven records."""
    from hardware.trigger import Run

    rules: dict[str, Any] = {name: _rule(given[name]) for name in ("start", "stop") if name in given}
    if "level" in given:
        rules["level"] = given["level"]
    if not (rules or any(name.startswith("shaker") for name in given)):
        return None
    return replace((setup and setup.capture.run) or Run(), **rules)


def _rule(text: str) -> Any:
    try:
        return float(text)
    except ValueError:
        return text.strip().lower()


def _excitations(twin: Twin, given: dict[str, Any]) -> Iterator[Excitation]:
    """Return the twin's strikes, in which each list goes round by itself. All are checked before the first is used."""
    from hardware.twin import Excitation

    lists = [given.get("peaks", twin.usual_levels), given.get("point", ("",)), given.get("shaker", ("",))]
    band = given.get("shaker_band")
    seconds = given.get("shaker_time", Excitation.seconds)
    period = math.lcm(*map(len, lists))  # after which all three start again together
    turns = itertools.islice(zip(*map(itertools.cycle, lists), strict=False), period)
    asked = [Excitation(peak, 0.0, point, signal, band, seconds) for peak, point, signal in turns]
    for excitation in asked:
        twin.completed(excitation)
    return itertools.cycle(asked)
