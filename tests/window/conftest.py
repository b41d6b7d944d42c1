import multiprocessing
import threading
from pathlib import Path

import pytest
from PySide6.QtCore import QEvent
from PySide6.QtWidgets import QApplication, QFileDialog

from deddi_gui import app
from deddi_gui.background.link import JOBS_MODULE, MODAL_JOBS_MODULE
from deddi_gui.background.messages import Lane
from deddi_gui.background.worker import Worker
from deddi_gui.state import steps
from window.driving import PATIENCE_MS, Driver


class SharedWorker(Worker):
    """Outlives each window, since a new process costs seconds."""

    def close(self):
        for lane in Lane:
            self.cancel(lane)
        self._closed.set()

    def lent(self):
        self._closed.clear()
        return self


class Deaf(Worker):
    """Stands in for the modes' process in the tests that look only at the equations."""

    def submit(self, *_, on_failure=None, **__):
        if on_failure:
            on_failure("The modes were not asked for.")


@pytest.fixture(scope="package")
def shared_workers(qapp):
    workers = {module: SharedWorker(module) for module in (JOBS_MODULE, MODAL_JOBS_MODULE)}
    yield workers
    for worker in workers.values():
        Worker.close(worker)


@pytest.fixture
def launch(qtbot, shared_workers, monkeypatch):
    """Opens a window as `deddi gui` does, and afterwards checks that it left no thread, process or window behind."""
    monkeypatch.setattr(steps, "STEP_DWELL_MS", 1)
    threads, drivers = set(threading.enumerate()), []

    def launch(source=None, session=None, reading=None, speed=float("inf"), own_worker=False, modes=False, **analysis):
        def lent(module=JOBS_MODULE):
            if module == MODAL_JOBS_MODULE and not modes:
                return Deaf()
            return Worker() if own_worker and module == JOBS_MODULE else shared_workers[module].lent()

        monkeypatch.setattr(app, "Worker", lent)
        drivers.append(Driver(app.open_window(source, session, reading, analysis, speed), qtbot))
        return drivers[-1]

    yield launch
    for driver in drivers:
        monkeypatch.setattr(driver.window.prompts, "may_close", lambda: True)
        driver.window.close()
        driver.window.deleteLater()
    QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
    shared = {"deddi-replies", "deddi-requests_0"}

    def only_shared_threads_are_left():
        left = [thread.name for thread in set(threading.enumerate()) - threads]
        assert all(left.count(name) <= len(shared_workers) for name in left) and set(left) <= shared

    qtbot.waitUntil(only_shared_threads_are_left, timeout=PATIENCE_MS)  # a closed dialog may still be reading
    assert {child.pid for child in multiprocessing.active_children()} <= {
        worker.pid for worker in shared_workers.values()
    }
    assert not [widget for widget in QApplication.topLevelWidgets() if widget.isVisible()]


@pytest.fixture
def choose(monkeypatch):
    """Answers the next file dialogs with a path."""

    def choose(path: Path, kind=""):
        monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(path), kind))
        monkeypatch.setattr(QFileDialog, "getOpenFileName", lambda *_: (str(path), kind))
        monkeypatch.setattr(QFileDialog, "getOpenFileNames", lambda *_: ([str(path)], kind))
        monkeypatch.setattr(QFileDialog, "getExistingDirectory", lambda *_: str(path))
        return path

    return choose
