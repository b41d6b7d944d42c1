"""`deddi` with no command: the demonstration on the simulated tower."""

from __future__ import annotations

import contextlib
import sys

import click

from deddi_gui.background.link import head_start
from deddi_gui.display import display_problem, has_display


def demonstrate() -> None:
    with head_start() if has_display() else contextlib.nullcontext():
        problem = display_problem()
        if not problem and has_display():
            from deddi_gui.app import run

            sys.exit(run(demo=True))
    click.echo(problem or "There is no display.")
    click.echo("The demonstration runs in the terminal instead. Its tower is simulated.")
    _in_terminal()


def _in_terminal() -> None:
    import math

    from deddi_cli.printing import print_analysis
    from deddi_cli.progress import progress_bar
    from deddi_cli.terminal_recorder import acquire
    from deddi_core.analysis.selection import Selection
    from deddi_core.folders import new_session_folder
    from deddi_core.pipeline import conclude
    from deddi_core.sessions.session import Session
    from hardware.sources import make_source
    from hardware.twin import PEAKS

    supply = make_source("twin", speed=math.inf, strikes=PEAKS)
    with Session.open(new_session_folder("demo"), write=True) as session:
        supply.describe_in(session)
        acquire(supply, session, len(PEAKS))
        # As in the paper, the first hit is fitted, and the others test the model.
        first, *later = (entry.number for entry in session.entries)
        for number in later:
            session.set_included(number, False)
        with progress_bar() as progress:
            selection = Selection((session.ref(first),), tuple(map(session.ref, later)))
            analysis = conclude(selection, session.settings, progress)
        model = analysis.estimates[session.settings.method]
        session.save_model(model)
        print_analysis(analysis, model)
        click.echo(f"The session and its model.json are in {session.folder}")
