"""An FMU's binaries. The `ziglang` package holds a C compiler that builds for Windows and Linux from any system."""

from __future__ import annotations

import importlib.util
import subprocess
import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from deddi_core.errors import DeddiError
from deddi_core.progress import UPDATE_INTERVAL_S


@dataclass(frozen=True)
class Platform:
    title: str
    folder: str  # under `binaries`, as FMI names it
    suffix: str
    target: str  # as the compiler names it


WINDOWS = Platform("Windows", "win64", ".dll", "x86_64-windows-gnu")
LINUX = Platform("Linux", "linux64", ".so", "x86_64-linux-gnu.2.17")  # glibc 2.17 is from 2012, so any system has it


def is_installed() -> bool:
    return importlib.util.find_spec("ziglang") is not None


def how_to_install() -> str:
    # The window runs under pythonw, which would show nothing of the installation.
    python = sys.executable.replace("pythonw", "python")
    return f'To get the compiler (400 MB), run: "{python}" -m pip install ziglang'


def compiled(source: Path, name: str, platform: Platform, waiting: Callable[[], None]) -> bytes:
    """Return the shared library of one C file. `waiting` is called meanwhile, and may raise to stop the compiler."""
    import ziglang

    program = Path(ziglang.__file__).with_name("zig.exe" if sys.platform == "win32" else "zig")
    library = source.with_name(name + platform.suffix)
    command = [str(program), "cc", "-std=c99", "-shared", "-O2", "-s", "-target", platform.target]
    command += [source.name, "-o", library.name, "-lm"]
    log = source.with_name("compiler.log")  # not a pipe, which a stopped compiler's children could hold open
    no_console = getattr(subprocess, "CREATE_NO_WINDOW", 0)
    try:
        with log.open("wb") as messages:
            process = subprocess.Popen(
                command,
                cwd=source.parent,
                stdin=subprocess.DEVNULL,
                stdout=messages,
                stderr=messages,
                creationflags=no_console,
            )
    except OSError as error:
        raise _failure(platform, str(error)) from error
    try:
        while not _has_ended(process):
            waiting()
    finally:
        process.kill()
        process.wait()
    if process.returncode:
        output = log.read_text("utf-8", "replace").strip()
        raise _failure(platform, output[-400:])  # its last few lines
    return library.read_bytes()


def _has_ended(process: subprocess.Popen[bytes]) -> bool:
    try:
        process.wait(UPDATE_INTERVAL_S)
    except subprocess.TimeoutExpired:
        return False
    return True


def _failure(platform: Platform, cause: str) -> DeddiError:
    return DeddiError(
        f"The FMU's binary for {platform.title} could not be compiled ({cause}). Install the package ziglang afresh, "
        "or write an FMU of source alone (--source-only)."
    )
