"""One run of the window on the twin, for `window.py`, which reads its figures from standard output."""

from __future__ import annotations

import itertools
import json
import sys
import time
from collections.abc import Callable

AIM_MS = 50.0


def main(launched: str, hits: str, speed: str, model: str) -> None:
    # Here and not above, since the worker process imports this file too; and in the order of `deddi gui`.
    from deddi_gui.display import display_problem

    if problem := display_problem():
        sys.exit(problem)
    from PySide6.QtWidgets import QApplication
    from window_driving import Heartbeat, PeakMemory, processor_seconds, wait_until

    from deddi_gui.app import keep_responsive, open_window
    from deddi_gui.background.heap import loading
    from hardware.pacing import parse_speed

    QApplication([])
    with loading():
        window = open_window("twin", analysis={"model": model}, speed=parse_speed(speed))
    from deddi_core.results import Step
    from hardware.events import State
    from hardware.twin import PEAKS

    keep_responsive(window)
    state, figures = window.state, {}

    def note(moment: str, condition: Callable[[], object]) -> None:
        wait_until(condition)
        figures.setdefault(moment, time.time() - float(launched))
        figures.setdefault(f"{moment}_cpu", processor_seconds(state.worker.pid))

    note("shown", lambda: window.windowHandle().isExposed())
    heartbeat, memory = Heartbeat(), PeakMemory(state.worker.pid)
    note("armed", lambda: state.acquisition.state is State.ARMED)
    figures["stall_starting_ms"] = max(heartbeat.take()[0])
    for number, peak in zip(range(1, int(hits) + 1), itertools.cycle(PEAKS)):
        state.acquisition.set_force(peak)
        state.acquisition.strike()
        wait_until(lambda number=number: len(state.document.entries) == number)
        if number == 1:
            note("answered", lambda: state.steps.done(Step.VALIDATION))
    wait_until(lambda: state.idle and not state.steps.following)
    gaps, work = heartbeat.take()
    figures |= {"stall_ms": max(gaps), "beats": len(gaps), "stalls_over_aim": sum(gap > AIM_MS for gap in gaps)}
    figures |= {"work_ms": max(work), "peak_mb": sum(memory.parts.values()), "parts_mb": memory.parts}
    window.close()
    print(json.dumps(figures))


if __name__ == "__main__":
    from deddi_gui.background.link import head_start

    with head_start():
        main(*sys.argv[1:])
