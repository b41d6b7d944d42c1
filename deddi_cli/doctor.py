"""`deddi doctor`: what is installed and attached, and how to mend what is not."""

from __future__ import annotations

import importlib
import json
import platform
import subprocess
import sys
import textwrap
from collections.abc import Iterator
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import click

from deddi_cli.options import json_option
from deddi_core.errors import DeddiError
from deddi_core.storage import is_writable
from deddi_core.text import TEXT_LINE_WIDTH
from deddi_core.version import VERSION
from deddi_gui import windows_libraries

if TYPE_CHECKING:
    from packaging.requirements import Requirement

# A limit takes one feature away; with a fault, DEDDI itself does not work.
OK, LIMIT, FAULT = "ok", "limit", "FAULT"
COLOURS = {OK: "green", LIMIT: "yellow", FAULT: "red"}
MODULES = {"PyWavelets": "pywt", "npTDMS": "nptdms", "pillow": "PIL"}
# These can take the whole process down, or hang, so each is put to work in another.
TRIALS = {
    "numba": "import numba; assert numba.njit(lambda x: x + 1)(1) == 2",
    "PySide6-Essentials": "import deddi_gui, PySide6.QtWidgets; PySide6.QtWidgets.QApplication([])",
    "pyqtgraph": "import deddi_gui, PySide6.QtWidgets, pyqtgraph",
}
TRIAL_TIMEOUT_S = 120.0  # far more than a library takes to load from a cold disk, so that only a hang is a fault
# On Linux these fail for want of system libraries, which no reinstalling mends; "Display" tries them.
TRIED_WITH_DISPLAY = ("PySide6-Essentials", "pyqtgraph") if sys.platform.startswith("linux") else ()
REINSTALL = "Install DEDDI again as its README says."


class Finding(NamedTuple):
    grade: str
    text: str


@click.command()
@json_option
def command(as_json: bool) -> None:
    """Check versions, display libraries, the NI driver and devices.

    Exits 1 if the installation is broken. Having no display or no device is not a fault.
    """
    system = f"Python {platform.python_version()} ({sys.executable}), {platform.platform()}"
    if not as_json:
        click.echo(f"DEDDI {VERSION}, {system}")
    sections = {"Packages": _packages, "Display": _display, "Folders": _folders, "NI devices": _devices}
    found = []
    for title, examine in sections.items():
        if not as_json:
            click.secho(f"\n{title}", bold=True)
        for finding in _guarded(examine()):
            found.append({"section": title, **finding._asdict()})
            if not as_json:
                _print(finding)
    broken = any(each["grade"] == FAULT for each in found)
    if as_json:
        click.echo(json.dumps({"version": VERSION, "system": system, "broken": broken, "findings": found}, indent=2))
    if broken:
        sys.exit(1)


def _print(finding: Finding) -> None:
    grade, text = finding
    # A command that is to be copied must stay on one line.
    lines = (
        [text] if "sudo " in text or "pip " in text else textwrap.wrap(text, TEXT_LINE_WIDTH, break_on_hyphens=False)
    )
    click.echo(click.style(f"  {grade:<6}", fg=COLOURS[grade]) + "\n        ".join(lines))


def _guarded(findings: Iterator[Finding]) -> Iterator[Finding]:
    try:
        yield from findings
    except DeddiError as error:
        yield Finding(LIMIT, str(error))
    except ImportError as error:
        yield Finding(FAULT, f"This could not be checked ({error}). {REINSTALL}")


def _packages() -> Iterator[Finding]:
    """Yield a finding on each package that DEDDI needs, and on those of its extras."""
    from packaging.requirements import Requirement

    for requirement in map(Requirement, metadata.requires("deddi") or ()):
        if not requirement.marker or requirement.marker.evaluate({"extra": ""}):
            yield _package(requirement, FAULT, "")
        elif requirement.marker.evaluate({"extra": "compare"}):
            yield _package(requirement, LIMIT, " Only the comparison with other methods needs it.")
        elif requirement.marker.evaluate({"extra": "fmu"}):
            yield _package(requirement, LIMIT, " Only the binaries of an exported FMU need it.")


def _package(requirement: Requirement, grade: str, needed_for: str) -> Finding:
    """Return whether a package is installed and works; if not, with this `grade` and the remedy."""
    name = requirement.name
    remedy = f'{needed_for} Run: "{sys.executable}" -m pip install --force-reinstall "{name}{requirement.specifier}"'
    try:
        version = metadata.version(name)
    except metadata.PackageNotFoundError:
        return Finding(grade, f"{name} is not installed.{remedy}")
    if not requirement.specifier.contains(version, prereleases=True):
        return Finding(grade, f"{name} {version} is not a version that DEDDI works with.{remedy}")
    complaint = "" if name in TRIED_WITH_DISPLAY else _complaint(name)
    if complaint:
        if windows_remedy := windows_libraries.remedy(complaint):
            remedy = f" {windows_remedy}"
        return Finding(grade, f"{name} {version} does not load ({complaint}).{remedy}")
    return Finding(OK, f"{name} {version}")


def _complaint(name: str) -> str:
    """Return why a package does not work; empty if it does."""
    if name not in TRIALS:
        try:
            importlib.import_module(MODULES.get(name, name.replace("-", "_")))
        except Exception as error:  # a compiled package that mismatches NumPy raises almost anything
            return str(error) or repr(error)
        return ""
    # The child finds our packages where this process did, and nothing in the working folder.
    code = f"import sys; sys.path.append({str(Path(__file__).parents[1])!r}); {TRIALS[name]}"
    try:
        trial = subprocess.run([sys.executable, "-P", "-c", code], capture_output=True, timeout=TRIAL_TIMEOUT_S)
    except subprocess.TimeoutExpired:
        return f"it did not answer in {TRIAL_TIMEOUT_S:g} s"
    if not trial.returncode:
        return ""
    lines = trial.stderr.decode(errors="replace").strip().splitlines()
    return lines[-1] if lines else f"it crashed with code {trial.returncode}"


def _display() -> Iterator[Finding]:
    """Yield whether the window can open, and if not, why."""
    from deddi_gui.display import display_problem, has_display, library_problem

    if problem := display_problem():
        # Without a display the first names no library, and the user should not have to come back for those.
        yield from (Finding(LIMIT, text) for text in dict.fromkeys((problem, library_problem())) if text)
    elif has_display():
        yield Finding(OK, "The window can open.")
    else:
        yield Finding(LIMIT, "Qt starts, but off screen. Unset QT_QPA_PLATFORM to see the window.")


def _folders() -> Iterator[Finding]:
    """Yield where sessions, settings and errors go, and whether they can be written there."""
    from deddi_cli.shortcut import shortcut_path
    from deddi_core.folders import config_folder, new_session_folder
    from deddi_gui.error_log import log_path

    for purpose, folder in {"New sessions": new_session_folder().parent, "Settings": config_folder()}.items():
        if is_writable(folder):
            yield Finding(OK, f"{purpose} go to {folder}")
        else:
            yield Finding(LIMIT, f"{purpose} cannot be written to {folder}. Set DEDDI_HOME to a writable folder.")
    if not is_writable(Path(__file__).parent):
        yield Finding(OK, "The installation is read-only, so compiled code is kept in your own cache folder.")
    if log_path().exists():
        yield Finding(OK, f"A window with no console writes its errors to {log_path()}")
    if sys.platform == "win32" and not shortcut_path().exists():
        yield Finding(LIMIT, "DEDDI is not in the Start menu, and closing its console ends it. Run `deddi shortcut`.")


def _devices() -> Iterator[Finding]:
    """Yield the driver's version, each device, and how the last set-up suits them."""
    from hardware.ni.devices import discover, driver_version
    from hardware.ni.rehearsal import rehearse
    from hardware.setup import Setup

    yield Finding(OK, f"NI-DAQmx {driver_version()}")
    devices = discover()
    for device in devices:
        yield Finding(LIMIT, device.fault) if device.fault else Finding(OK, f"{device.label}: {device.summary}")
    setup = Setup.remembered()
    rehearsal = rehearse(setup, devices)
    yield Finding(OK, f"The set-up suits the {rehearsal.wiring.label}, which runs at {rehearsal.rate_text}.")
    yield from (Finding(LIMIT, caution) for caution in (*rehearsal.remarks, *setup.doubts))
