"""How long work reports on itself, and how it is stopped."""

import math
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TypeVar

from deddi_core.cores import on_all_cores
from deddi_core.errors import Cancelled, Stopped

T = TypeVar("T")
R = TypeVar("R")

Progress = Callable[[float, str], None]
"""Called with the share done (0 to 1) and what is under way. It may raise `Cancelled`."""

UPDATE_INTERVAL_S = 0.066  # between looks at long work: 15 a second feel immediate, and leave the cores to the work
QUIET_S = 0.5  # work that ends sooner needs no bar


def silent(share: float, activity: str) -> None:
    """Report to nobody."""


def portion(progress: Progress, start: float, stop: float) -> Progress:
    """Return a callback that maps a sub-task's progress onto its part of the whole."""
    return lambda share, activity: progress(start + share * (stop - start), activity)


class SearchStop:
    """A callback that ends a search for nonlinear terms with its best model so far, once it is time."""

    def __init__(self, progress: Progress, seconds: float = math.inf) -> None:
        self.progress = progress
        self.seconds = seconds  # that the search may take; lower it to stop sooner
        self.searching = False
        self._begun: float | None = None

    def __call__(self, share: float, activity: str) -> None:
        self.progress(share, activity)
        self.searching = hasattr(activity, "model")  # only a search's reports carry its best model so far
        if not self.searching:
            return
        if self._begun is None:
            self._begun = time.monotonic()
        if time.monotonic() - self._begun >= self.seconds:
            raise Stopped  # at every report, since each form of model has a search of its own


@contextmanager
def progress_bar() -> Iterator[Progress]:
    """Yield a callback that draws a bar in a terminal or a notebook. A pipe or a log gets none."""
    from tqdm import tqdm

    in_notebook = type(sys.stdout).__module__.startswith("ipykernel")
    stream = sys.stdout if in_notebook else sys.stderr  # a notebook would paint standard error red
    if not (in_notebook or (stream and stream.isatty())):
        yield silent
        return
    layout = "{bar:24} {elapsed} {desc}"
    with tqdm(total=1.0, file=stream, bar_format=layout, leave=False, delay=QUIET_S, miniters=0) as bar:

        def show(share: float, activity: str) -> None:
            bar.set_description_str(activity, refresh=False)
            bar.update(max(0.0, min(share, 1.0) - bar.n))

        yield show


@contextmanager
def on_ctrl_c(action: Callable[[], None]) -> Iterator[None]:
    """Within the block, Ctrl-C calls `action` in place of raising. A handler of the user's own is left alone."""
    ours = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if not ours or threading.current_thread() is not threading.main_thread():
        yield
        return
    signal.signal(signal.SIGINT, lambda *_: action())
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)


@contextmanager
def interruptible(progress: Progress) -> Iterator[Progress]:
    """Yield a callback with which Ctrl-C always ends the block in a `KeyboardInterrupt`.

    Python interrupts only the main thread, and compiled code may swallow the interrupt or turn it into another error.
    So it is also noted, and cancels the work in every thread at its next report.
    """
    pressed = threading.Event()

    def interrupt() -> None:
        pressed.set()
        raise KeyboardInterrupt

    def report(share: float, activity: str) -> None:
        if pressed.is_set():
            raise Cancelled
        progress(share, activity)

    try:
        with on_ctrl_c(interrupt):
            yield report
    except Exception:
        if not pressed.is_set():
            raise
    if pressed.is_set():
        raise KeyboardInterrupt


def with_progress(function: Callable[[T], R], items: Sequence[T], progress: Progress, activity: str) -> list[R]:
    """Return `function` of each item, in order. It runs on all cores, and reports each item as it begins."""

    def reported(n: int) -> R:
        progress(n / len(items), activity)
        return function(items[n])

    return on_all_cores(reported, range(len(items)))
