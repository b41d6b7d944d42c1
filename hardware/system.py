"""What acquisition asks of the operating system. Where a request is refused, the work goes on without it."""

from __future__ import annotations

import contextlib
import ctypes
import os
import shutil
import subprocess
import sys
from collections.abc import Iterator
from enum import IntEnum, IntFlag
from typing import Any


class ExecutionState(IntFlag):
    """The ES_ flags of `SetThreadExecutionState`, from winnt.h."""

    SYSTEM_REQUIRED = 0x1
    DISPLAY_REQUIRED = 0x2
    CONTINUOUS = 0x80000000


class Priority(IntEnum):
    """The codes of `SetThreadPriority` and `SetPriorityClass`, from winbase.h."""

    HIGHEST_THREAD = 2
    BELOW_NORMAL_PROCESS = 0x4000


THIS_PROCESS = ctypes.c_void_p(-1)  # what `GetCurrentProcess` returns
THIS_THREAD = ctypes.c_void_p(-2)  # what `GetCurrentThread` returns
# It lasts until `cat` finds its input closed, and so ends with this program, however that ends.
INHIBITOR = ("systemd-inhibit", "--what=idle:sleep", "--who=DEDDI", "--why=Recording from a device", "cat")


def kernel32() -> Any:
    """Return the kernel library of Windows, or None on another system."""
    if sys.platform == "win32":
        return ctypes.WinDLL("kernel32")
    return None


@contextlib.contextmanager
def staying_awake() -> Iterator[None]:
    """Return a context in which the computer does not sleep, and its screen stays on.

    Sleep drops USB devices, and the tester reads the screen from afar.
    """
    with contextlib.ExitStack() as undo:
        if windows := kernel32():
            awake = ExecutionState.CONTINUOUS | ExecutionState.SYSTEM_REQUIRED | ExecutionState.DISPLAY_REQUIRED
            windows.SetThreadExecutionState(ctypes.c_uint(awake))
            undo.callback(windows.SetThreadExecutionState, ctypes.c_uint(ExecutionState.CONTINUOUS))
        elif INHIBITOR and shutil.which(INHIBITOR[0]):
            with contextlib.suppress(OSError):
                silent = subprocess.DEVNULL
                undo.enter_context(subprocess.Popen(INHIBITOR, stdin=subprocess.PIPE, stdout=silent, stderr=silent))
        yield


def put_this_thread_first() -> None:
    """Raise this thread's priority. Only Windows lets an ordinary user do so."""
    if windows := kernel32():
        windows.SetThreadPriority(THIS_THREAD, Priority.HIGHEST_THREAD)


def put_this_process_last() -> None:
    if windows := kernel32():
        windows.SetPriorityClass(THIS_PROCESS, Priority.BELOW_NORMAL_PROCESS)
    elif hasattr(os, "nice"):
        with contextlib.suppress(OSError):
            os.nice(10)  # what the `nice` command takes by default
