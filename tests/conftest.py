import importlib
import os
from pathlib import Path

import pytest
from hypothesis import settings

from deddi_gui.display import library_problem

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
os.environ["PYTEST_QT_API"] = "pyside6"
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the tests run side by side
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")

try:
    importlib.import_module("PySide6.QtWidgets")
    QT_PROBLEM = None
    pytest_plugins = ["pytestqt.plugin"]
except ImportError as error:
    QT_PROBLEM = library_problem() or str(error)


def pytest_ignore_collect(collection_path):
    if QT_PROBLEM and collection_path.name == "window":
        return True
    if QT_PROBLEM and collection_path.suffix == ".py":
        return "qtbot" in collection_path.read_text(encoding="utf-8") or None
    return None


def pytest_terminal_summary(terminalreporter):
    if QT_PROBLEM:
        terminalreporter.write_line(f"The window's tests were left out. {QT_PROBLEM}", yellow=True)


@pytest.fixture(autouse=True)
def private_home(tmp_path_factory, monkeypatch):
    """Keep remembered set-ups and recent sessions out of the real home folder."""
    monkeypatch.setenv("DEDDI_HOME", str(tmp_path_factory.mktemp("home")))
    monkeypatch.setattr("hardware.system.INHIBITOR", ())  # and leave the desktop's power settings alone


@pytest.fixture(scope="session")
def measured():
    """The folder of measured files from other laboratories, which is not part of the project."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the measured files are absent")
    return folder
