"""The worker process, from the inside. It loads no Qt."""

from __future__ import annotations

import contextlib
import importlib
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from deddi_core.errors import Cancelled, Stopped
from deddi_core.progress import UPDATE_INTERVAL_S
from deddi_gui import error_log
from deddi_gui.background import heap
from deddi_gui.background.messages import Cancel, Kind, Lane, Reply, Request, explained
from hardware.system import put_this_process_last

TOO_EARLY = "The analysis was stopped before it had a model to keep. Press F5 to run it again."


def serve(requests: Any, replies: Any, jobs_module: str) -> None:
    """Run jobs until the window closes its end of the pipe, or dies."""
    error_log.take_over_missing_streams()
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl+C is the window's to act on
    put_this_process_last()  # on a busy machine, acquisition and drawing come first
    heap.share_between_threads()
    # Before any lane starts: libraries that import each other in a circle cannot be loaded by two threads at once.
    with heap.loading():
        jobs = importlib.import_module(jobs_module)
    lanes = {lane: ThreadPoolExecutor(1, lane.name) for lane in Lane}
    runner = _Runner(replies)
    with contextlib.suppress(EOFError, OSError):
        while True:
            message = requests.recv()
            if isinstance(message, Cancel) and message.keep:
                runner.to_stop.add(message.job)
            elif isinstance(message, Cancel):
                runner.wanted.discard(message.job)
            else:
                runner.wanted.add(message.job)
                lanes[message.lane].submit(runner.run, getattr(jobs, message.name), message)
    os._exit(0)  # an orderly exit would wait for results that nobody can receive


class _Runner:
    def __init__(self, replies: Any) -> None:
        self.wanted: set[int] = set()
        self.to_stop: set[int] = set()
        self._replies = replies
        self._sending = threading.Lock()

    def run(self, job: Callable[..., Iterator[Any]], request: Request) -> None:
        reported_at, reported, best = 0.0, "", None

        def progress(share: float, activity: str) -> None:
            nonlocal reported_at, reported, best
            self._stop_if_cancelled(request)
            if request.job in self.to_stop:
                self.to_stop.discard(request.job)  # only once, so that the search can finish with what it has
                raise Stopped
            if (model := getattr(activity, "model", None)) is not None and model is not best:
                best = model
                self._send(Reply(request.job, Kind.BEST_SO_FAR, model))
            if activity != reported or time.monotonic() - reported_at > UPDATE_INTERVAL_S:
                reported_at, reported = time.monotonic(), activity
                self._send(Reply(request.job, Kind.PROGRESS, (share, str(activity))))

        try:
            self._stop_if_cancelled(request)
            for result in job(progress, *request.arguments):
                self._stop_if_cancelled(request)
                self._send(Reply(request.job, Kind.RESULT, result))
            self._send(Reply(request.job, Kind.FINISHED))
        except Stopped:
            self._send(Reply(request.job, Kind.FAILED, TOO_EARLY))
        except Cancelled:
            pass
        except Exception as error:
            self._send(Reply(request.job, Kind.FAILED, explained(error)))
        finally:
            self.wanted.discard(request.job)
        if not self.wanted:
            heap.give_back()

    def _stop_if_cancelled(self, request: Request) -> None:
        if request.job not in self.wanted:
            raise Cancelled

    def _send(self, reply: Reply) -> None:
        with self._sending, contextlib.suppress(OSError):
            self._replies.send(reply)
