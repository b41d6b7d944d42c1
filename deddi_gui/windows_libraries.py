"""Why compiled packages fail to load on Windows, and the one cause that can be forestalled."""

from __future__ import annotations

import ctypes
import sys
from pathlib import Path

LOAD_LIBRARY_SEARCH_SYSTEM32 = 0x800  # the flag in libloaderapi.h that looks in the folder of Windows alone
ICU = "icuuc.dll"
RUNTIME = ("vcruntime140.dll", "vcruntime140_1.dll", "msvcp140.dll")


def prefer_the_systems_icu() -> None:
    """Qt 6.10 needs the ICU of Windows, and would find Anaconda's of the same name first. One that is loaded wins."""
    loads(ICU, LOAD_LIBRARY_SEARCH_SYSTEM32)


def loads(library: str, search: int | None = None) -> bool:
    if sys.platform == "win32":
        try:
            ctypes.WinDLL(library, winmode=search)
        except OSError:
            return False
    return True


def remedy(complaint: str) -> str:
    """Return the remedy for a package that failed with these words; empty if they point to no library."""
    if "DLL" not in complaint and ".dll" not in complaint:
        return ""
    runtime = "the latest Microsoft Visual C++ Redistributable (x64) from aka.ms/vs/17/release/vc_redist.x64.exe"
    if missing := [library for library in RUNTIME if not loads(library)]:
        return f"The Visual C++ runtime is missing ({', '.join(missing)}). Install {runtime}."
    if (Path(sys.base_prefix) / "conda-meta").is_dir():
        return (
            f"This Python is Anaconda's, whose own {ICU} and Visual C++ runtime are found before those of Windows. "
            "Install DEDDI with a Python from python.org."
        )
    if "Qt" in complaint and not loads(ICU, LOAD_LIBRARY_SEARCH_SYSTEM32):
        older = f'"{sys.executable}" -m pip install "PySide6-Essentials<6.10"'
        return f"This Windows lacks {ICU}, which Qt needs from 6.10 on. Run: {older}"
    return f"The Visual C++ runtime may be too old. Install {runtime}."
