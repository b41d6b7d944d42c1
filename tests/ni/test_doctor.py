import sys
from importlib import metadata

import numpy as np
import pytest
from click.testing import CliRunner
from emulator import binding
from nidaqmx.errors import DaqNotFoundError

from deddi_cli import doctor
from deddi_gui import display, windows_libraries

linux_only = pytest.mark.skipif(not sys.platform.startswith("linux"), reason="elsewhere Qt brings its own libraries")


@pytest.fixture
def examine(monkeypatch):
    monkeypatch.setattr(display, "_qt_complaint", lambda: None)

    def run(*requirements):
        monkeypatch.setattr(metadata, "requires", lambda name: requirements)
        result = CliRunner().invoke(doctor.command, catch_exceptions=False)
        return result.exit_code, " ".join(result.stdout.split())

    return run


@pytest.fixture
def headless(monkeypatch):
    for name in ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"):
        monkeypatch.delenv(name, raising=False)


def test_a_device_is_listed_with_the_rate_that_the_setup_will_get(examine, driver):
    code, report = examine("numpy>=2", 'ruff; extra == "lint"')
    assert code == 0 and f"ok numpy {np.__version__}" in report and "ruff" not in report
    assert "NI-DAQmx 25.5.0" in report and "cDAQ-9171" not in report
    assert "NI 9234 (Dev1): serial 01A2B3C4, 4 inputs, up to 51,200 Hz, ±5 V, IEPE 2 mA" in report
    assert "17,066.67 Hz (+4.17 %" in report and "nominal" in report


def test_no_driver_and_no_extra_are_limits_and_not_faults(examine, monkeypatch):
    binding.uninstall(monkeypatch, DaqNotFoundError("absent"))
    code, report = examine('absent-extra>=2; extra == "compare"')
    assert code == 0 and "limit The NI-DAQmx driver is not installed" in report
    assert "limit absent-extra is not installed" in report


@pytest.mark.parametrize(("requirement", "message"), [("numpy<1", "is not a version"), ("absent", "is not installed")])
def test_a_broken_installation_fails_with_its_remedy(examine, driver, requirement, message):
    code, report = examine(requirement)
    assert code == 1 and message in report and f'"{requirement}"' in report


@pytest.mark.parametrize(
    ("trial", "lacking", "conda", "message"),
    [
        ("import os; os._exit(7)", "", False, "crashed with code 7"),
        ("import time; time.sleep(60)", "", False, "did not answer"),
        ("raise OSError('Could not find module llvmlite.dll')", "msvcp140.dll", False, "runtime is missing (msvcp140"),
        ("raise ImportError('DLL load failed while importing QtCore')", "", True, "Python is Anaconda's"),
        ("raise ImportError('DLL load failed while importing QtCore')", "icuuc.dll", False, "PySide6-Essentials<6.10"),
    ],
)
def test_a_package_that_fails_in_its_child_process_is_a_fault_with_the_cure(
    examine, driver, monkeypatch, tmp_path, trial, lacking, conda, message
):
    monkeypatch.setitem(doctor.TRIALS, "numba", trial)
    monkeypatch.setattr(doctor, "TRIAL_TIMEOUT_S", 0.3 if "sleep" in trial else 60)
    monkeypatch.setattr(windows_libraries, "loads", lambda library, search=None: library != lacking)
    (tmp_path / ("conda-meta" if conda else "Lib")).mkdir()
    monkeypatch.setattr(sys, "base_prefix", str(tmp_path))
    code, report = examine("numba")
    assert code == 1 and message in report


def test_a_folder_that_cannot_be_written_is_named(examine, driver, tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("DEDDI_HOME", str(tmp_path / "file" / "home"))
    assert "limit New sessions cannot be written" in examine()[1]


def test_every_requirement_of_this_installation_loads():
    assert [finding.text for finding in doctor._packages() if finding.grade == doctor.FAULT] == []


@linux_only
def test_no_display(headless):
    assert not display.has_display() and "no display" in display.display_problem()


def test_off_screen_qt_starts_but_nobody_sees_it(headless, monkeypatch):
    pytest.importorskip("PySide6.QtWidgets", exc_type=ImportError)
    monkeypatch.setenv("QT_QPA_PLATFORM", "offscreen")
    assert not display.has_display() and display.display_problem() is None


@linux_only
@pytest.mark.parametrize(
    ("distribution", "missing", "message"),
    [
        (["ubuntu", "debian"], ("libxcb-icccm.so.4", "libEGL.so.1"), "sudo apt install libegl1 libxcb-icccm4"),
        (["rocky", "fedora"], ("libxcb-cursor.so.0",), "sudo dnf install xcb-util-cursor"),
        ([], (), 'platform plugin "absent"'),
    ],
)
def test_a_qt_that_aborts_becomes_a_message(headless, monkeypatch, distribution, missing, message):
    pytest.importorskip("PySide6.QtWidgets", exc_type=ImportError)
    # A plug-in that does not exist aborts Qt just as one whose libraries are missing, and reaches no server.
    monkeypatch.setenv("QT_QPA_PLATFORM", "absent")
    monkeypatch.setattr(display, "_has_server", lambda: True)
    monkeypatch.setattr(display, "_loads", lambda library: library not in missing)
    monkeypatch.setattr(display, "_distribution", lambda: distribution)
    assert display.has_display() and message in display.display_problem()
