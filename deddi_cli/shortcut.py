"""`deddi shortcut`: an entry in the Start menu, or in a Linux desktop's list of applications."""

from __future__ import annotations

import contextlib
import ctypes
import os
import re
import sys
import sysconfig
import uuid
from enum import IntEnum
from importlib.resources import files
from pathlib import Path
from typing import Any

import click

from deddi_core.errors import DeddiError
from deddi_core.folders import config_folder
from deddi_core.storage import write_text
from deddi_gui.windows_libraries import prefer_the_systems_icu

LAUNCHER = "deddi-window"
PURPOSE = "Nonlinear vibration testing"
ICON = Path(str(files("resources") / "icon.svg"))
ICON_SIZE_PX = 256  # the largest that an .ico file holds; Windows scales it down
# From shobjidl.h and objidl.h: the class of a shortcut, and its two interfaces.
SHELL_LINK = "00021401-0000-0000-c000-000000000046"
I_SHELL_LINK_W = "000214f9-0000-0000-c000-000000000046"
I_PERSIST_FILE = "0000010b-0000-0000-c000-000000000046"


class ComMethod(IntEnum):
    """The places of methods in the tables of their COM interfaces, from the same headers."""

    QUERY_INTERFACE = 0  # of every interface
    RELEASE = 2
    SAVE = 6  # of IPersistFile
    SET_DESCRIPTION = 7  # of IShellLinkW, as are the rest
    SET_WORKING_DIRECTORY = 9
    SET_ARGUMENTS = 11
    SET_ICON_LOCATION = 17
    SET_PATH = 20


@click.command("shortcut")
@click.option("--remove", is_flag=True, help="Take it out again.")
def command(remove: bool) -> None:
    """Put DEDDI in your Start menu. It then opens with no console."""
    path = shortcut_path()
    try:
        if remove:
            path.unlink(missing_ok=True)
        else:
            path.parent.mkdir(parents=True, exist_ok=True)
            if sys.platform == "win32":
                _write_link(path, *_launch())
            else:
                _write_desktop_entry(path, *_launch())
    except OSError as error:
        raise DeddiError(
            f"{path}: could not be changed ({error}). Make a shortcut to {_launch()[0]} by hand."
        ) from error
    click.echo(f"{'Removed' if remove else 'Made'} {path}")


def shortcut_path() -> Path:
    if sys.platform == "win32":
        roaming = Path(os.environ.get("APPDATA") or Path.home() / "AppData/Roaming")
        return roaming / "Microsoft/Windows/Start Menu/Programs/DEDDI.lnk"
    if sys.platform == "darwin":
        raise DeddiError("macOS has no such menu. Start DEDDI with `deddi gui`.")
    return Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local/share") / "applications/deddi.desktop"


def _launch() -> tuple[str, ...]:
    """Return this installation's launcher, wherever pip put it; without one, Python's own that has no console."""
    schemes = (sysconfig.get_default_scheme(), sysconfig.get_preferred_scheme("user"))
    for folder in (sysconfig.get_path("scripts", scheme) for scheme in schemes):
        if (path := Path(folder, f"{LAUNCHER}.exe" if sys.platform == "win32" else LAUNCHER)).is_file():
            return (str(path),)
    quiet = Path(sys.executable).with_name("pythonw.exe")
    return str(quiet) if quiet.exists() else sys.executable, "-m", "deddi_cli.launcher"


def _write_desktop_entry(path: Path, *words: str) -> None:
    # A reserved sign is escaped once for the command line, and its backslash again for the file.
    quoted = (
        '"' + re.sub(r'(["`$\\])', r"\\\1", word).replace("\\", "\\\\").replace("%", "%%") + '"' for word in words
    )
    fields = {"Type": "Application", "Name": "DEDDI", "Comment": PURPOSE, "Exec": " ".join(quoted), "Icon": ICON}
    write_text(path, "[Desktop Entry]\n" + "".join(f"{key}={value}\n" for key, value in fields.items()))


def _write_link(path: Path, program: str, *arguments: str) -> None:
    """Write the shortcut through COM itself, since a managed computer may forbid PowerShell."""
    if sys.platform == "win32":
        ole = ctypes.OleDLL("ole32")
        link = ctypes.c_void_p()
        file = ctypes.c_void_p()
        with contextlib.ExitStack() as undo:
            ole.CoInitialize(None)
            undo.callback(ctypes.WinDLL("ole32").CoUninitialize)
            ole.CoCreateInstance(_guid(SHELL_LINK), None, 1, _guid(I_SHELL_LINK_W), ctypes.byref(link))
            undo.callback(_call, link, ComMethod.RELEASE)
            _call(link, ComMethod.SET_PATH, program)
            _call(link, ComMethod.SET_ARGUMENTS, " ".join(arguments))
            _call(link, ComMethod.SET_DESCRIPTION, PURPOSE)
            _call(link, ComMethod.SET_WORKING_DIRECTORY, str(Path.home()))
            if icon := _windows_icon():
                _call(link, ComMethod.SET_ICON_LOCATION, str(icon), 0)
            _call(link, ComMethod.QUERY_INTERFACE, _guid(I_PERSIST_FILE), ctypes.byref(file))
            undo.callback(_call, file, ComMethod.RELEASE)
            _call(file, ComMethod.SAVE, str(path), 1)


def _guid(text: str) -> bytes:
    return uuid.UUID(text).bytes_le


def _call(interface: ctypes.c_void_p, method: ComMethod, *arguments: Any) -> None:
    if sys.platform == "win32":
        methods = ctypes.cast(interface, ctypes.POINTER(ctypes.POINTER(ctypes.c_void_p)))[0]
        kinds = ({str: ctypes.c_wchar_p, int: ctypes.c_int}.get(type(value), ctypes.c_void_p) for value in arguments)
        ctypes.WINFUNCTYPE(ctypes.HRESULT, ctypes.c_void_p, *kinds)(methods[method])(interface, *arguments)


def _windows_icon() -> Path | None:
    """Return the icon's file; None if Qt cannot draw it, and the entry then has the launcher's."""
    with contextlib.suppress(ImportError, OSError):
        prefer_the_systems_icu()
        from PySide6.QtCore import QSize
        from PySide6.QtGui import QImageReader

        reader = QImageReader(str(ICON))
        path = config_folder() / "deddi.ico"
        reader.setScaledSize(QSize(ICON_SIZE_PX, ICON_SIZE_PX))
        path.parent.mkdir(parents=True, exist_ok=True)
        if reader.read().save(str(path)):
            return path
    return None
