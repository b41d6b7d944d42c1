"""Starting the window. Ask `display.display_problem` before importing this: Qt aborts if it cannot start."""

from __future__ import annotations

import signal
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QApplication

from deddi_gui.background import heap
from deddi_gui.background.link import MODAL_JOBS_MODULE
from deddi_gui.background.messages import Lane, explained
from deddi_gui.background.worker import Worker

if TYPE_CHECKING:
    from deddi_gui.window import Window

WINDOW_SIZE_PX = (1600, 940)  # it leaves room for the task bar on a screen of 1920 × 1080; a smaller screen is filled
# The GUI thread waits this long for the recorder's after each call into Qt. Python's own 5 ms would stall the drawing.
THREAD_SWITCH_INTERVAL_S = 0.0005
DEMO = "This is a simulated tower, struck once for you. Press Space to strike it again, and F2 for all the keys."


def run(
    source: str | None = None,
    session: Path | None = None,
    reading: Mapping[str, Any] | None = None,
    analysis: Mapping[str, Any] | None = None,
    speed: float = 1.0,
    demo: bool = False,
) -> int:
    """Return the exit code once the window is closed. The demonstration opens on the twin and strikes it once.

    Raises
    ------
    DeddiError
        If the source, the session or an option is unusable.
    """
    application = QApplication.instance() or QApplication(sys.argv[:1])
    with heap.loading():
        window = open_window("twin" if demo else source, session, reading, analysis, speed)
    if demo:
        window.state.acquisition.strike()
        # Not before the hit is in, since the very first start takes longer than a mention stays.
        once = Qt.ConnectionType.SingleShotConnection
        window.state.document.hit_added.connect(lambda _: window.state.notices.mention(DEMO), once)
    keep_responsive(window)
    sys.excepthook = lambda kind, error, trace: window.state.notices.error(explained(error))
    for name in (signal.SIGINT, signal.SIGTERM):
        signal.signal(name, lambda *_: window.close())
    try:
        return application.exec()
    finally:
        window.state.close()


def open_window(
    source: str | None = None,
    session: Path | None = None,
    reading: Mapping[str, Any] | None = None,
    analysis: Mapping[str, Any] | None = None,
    speed: float = 1.0,
) -> Window:
    """Return the window, shown in an application that exists."""
    heap.share_between_threads()
    worker = Worker()
    # First, so that it compiles while the rest of the window loads.
    worker.submit(Lane.WARM_UP, "warm_up", (source or "").lower().startswith("twin"))
    from deddi_gui import appearance
    from deddi_gui.state.app_state import AppState
    from deddi_gui.window import Window

    appearance.apply_style()
    state = AppState(worker, Worker(MODAL_JOBS_MODULE), speed)
    try:
        window = Window(state)
        state.start(source, session, reading or {}, analysis or {})
    except BaseException:
        state.close()
        raise
    room = window.screen().availableSize()
    width, height = WINDOW_SIZE_PX
    window.resize(min(width, room.width()), min(height, room.height()))
    if room.width() > width and room.height() > height:
        window.show()
    else:
        window.showMaximized()
    return window


def keep_responsive(window: Window) -> None:
    """Tune the interpreter for a process whose first duty is to draw."""
    from pyqtgraph.util.garbage_collector import GarbageCollector

    sys.setswitchinterval(THREAD_SWITCH_INTERVAL_S)
    # A collection on another thread would destroy Qt objects there, and crash.
    collector = GarbageCollector()
    collector.timer.setParent(window)
    window.setProperty("collector", collector)
