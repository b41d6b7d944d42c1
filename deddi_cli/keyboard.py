"""Noticing Enter in a terminal without waiting for it."""

from __future__ import annotations

import contextlib
import select
import sys


def is_interactive() -> bool:
    return bool(sys.stdin and sys.stdin.isatty())


def enter_pressed() -> bool:
    """Return whether Enter was pressed since the last call. What was typed before it is thrown away."""
    pressed = False
    with contextlib.suppress(OSError, ValueError):
        if sys.platform == "win32":
            import msvcrt

            while msvcrt.kbhit():
                pressed |= msvcrt.getwch() in "\r\n"
        elif select.select([sys.stdin], [], [], 0)[0]:
            pressed = bool(sys.stdin.readline())
    return pressed
