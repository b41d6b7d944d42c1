"""Many twin hits through the window with the analysis on: are samples lost, and does memory grow?

    python benchmarks/soak.py [--hits 200] [--speed 8] [--model auto]

It needs a display; without one, put `xvfb-run -s "-screen 0 1366x768x24"` before it. It exits 1 if a hit is not
whole, if the last model is not fitted to all of them, or if memory grows by more than 20 %.
"""

from __future__ import annotations

import os
import random
import sys
import tempfile
import time
from pathlib import Path

import click

MOST_GROWTH = 1.2
FORCES_N = (400.0, 2000.0)


def soak(folder: Path, hits: int, speed: str, model: str) -> bool:
    # Here and not above, since the worker process imports this file too.
    from PySide6.QtWidgets import QApplication
    from window_driving import resident, wait_until

    from deddi_core.results import Step
    from deddi_gui.app import keep_responsive, open_window
    from hardware.pacing import parse_speed
    from hardware.trigger import Capture
    from hardware.twin import RATE

    QApplication([])
    window = open_window("twin", folder, analysis={"model": model}, speed=parse_speed(speed))
    keep_responsive(window)
    state, forces, began, memory = window.state, random.Random(0), time.monotonic(), {}
    for number in range(1, hits + 1):
        state.acquisition.set_force(round(forces.uniform(*FORCES_N)))
        state.acquisition.strike()
        wait_until(lambda number=number: len(state.document.entries) == number)
        if number == 1:  # so that the later hits have a model to be predicted by
            wait_until(lambda: state.steps.done(Step.VALIDATION))
        if number in (max(1, hits // 10), hits):
            arrived = time.monotonic()
            wait_until(lambda: state.idle and not state.steps.following)
            memory[number] = resident(state.worker.pid)
            parts = ", ".join(f"{name} {size:.0f}" for name, size in memory[number].items())
            click.echo(
                f"Hit {number}: analysed in {time.monotonic() - arrived:.1f} s; "
                f"{sum(memory[number].values()):.0f} MB resident ({parts})"
            )
    entries, found = state.document.entries, state.analyser.model
    window.close()
    lost = sum(round(Capture().duration * RATE) - entry.samples for entry in entries)
    gaps = sum("lost_samples" in entry.problems for entry in entries)
    fitted = [score for score in found.scores if score.fitted] if found else []
    growth = sum(memory[max(memory)].values()) / sum(memory[min(memory)].values())
    click.echo(f"{len(entries)} hits in {time.monotonic() - began:.0f} s; {lost} samples lost; {gaps} hits with a gap")
    click.echo(f"{sum(entry.prediction is not None for entry in entries)} hits were predicted before they were fitted")
    click.echo(f"The model is fitted to {len(fitted)}; lowest R² {min((s.worst for s in fitted), default=0):.5f}")
    click.echo(f"Memory at hit {max(memory)} over memory at hit {min(memory)}: {growth:.3f}")
    return not lost and not gaps and len(fitted) == hits and growth <= MOST_GROWTH


@click.command(help=__doc__)
@click.option("--hits", default=200, show_default=True, help="Memory is read at a tenth of them, and at the last.")
@click.option("--speed", default="8", show_default=True, help="Of the twin; at 1, each hit takes 9 s.")
@click.option("--model", default="auto", show_default=True)
def main(hits: int, speed: str, model: str) -> None:
    with tempfile.TemporaryDirectory() as temporary:
        os.environ["DEDDI_HOME"] = temporary
        passed = soak(Path(temporary) / "soak", hits, speed, model)
    sys.exit(0 if passed else 1)


if __name__ == "__main__":
    main()
