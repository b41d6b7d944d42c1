"""`deddi-window`: the window with no console beside it, whose closing would end the program."""

from __future__ import annotations

import ctypes
import sys
import traceback

import click

from deddi_core.errors import DeddiError
from deddi_gui import error_log

MB_ICONERROR = 0x10  # the flag in winuser.h that gives a message box the sign of an error


def main() -> None:
    """Open the window, with the options of `deddi gui`."""
    error_log.take_over_missing_streams()
    try:
        from deddi_cli.gui import command

        command.main(prog_name="deddi-window", standalone_mode=False)
    except click.ClickException as error:
        _give_up(error.format_message())
    except DeddiError as error:
        _give_up(str(error))
    except Exception as error:
        traceback.print_exception(error)
        _give_up(f"DEDDI could not start ({error!r}). Run `deddi doctor` in a terminal.{error_log.reference()}")


def _give_up(message: str) -> None:
    print(message, file=sys.stderr)
    show_message(message)
    sys.exit(2)


def show_message(message: str) -> None:
    """Tell the user without Qt, which may be what failed."""
    if sys.platform == "win32":
        ctypes.WinDLL("user32").MessageBoxW(None, message, "DEDDI", MB_ICONERROR)


if __name__ == "__main__":
    main()
