"""What all public calls share: messages in Python's own terms, a progress bar, and Ctrl-C."""

from __future__ import annotations

import functools
import inspect
import re
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, nullcontext
from typing import ParamSpec, TypeVar

from deddi_core.errors import DeddiError
from deddi_core.progress import Progress, interruptible, progress_bar, silent

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

READING = "force|base|responses|quantity|force-scale|response-scale|sample-rate|span|join|choose|hits"
# A flag, with its value where a message gives one. A file's name, such as "--a.csv", is none.
FLAG = re.compile(r"(?<![^\s(])--([a-z][a-z-]*)(?![\w-]|\.\w)(?: (none|modal|lumped)\b| ([\w-]+)(?= for ))?")
COMMAND = re.compile(r"`deddi (info|identify|validate|modes|frf)( --model)?`")


def in_python_terms(message: str) -> str:
    """Return the message with keyword arguments in place of the command line's flags, and calls for its commands."""

    def call(found: re.Match[str]) -> str:
        name = "modal_analysis" if found[1] == "modes" else found[1]
        return f"`{name}(..., model=...)`" if found[2] else f"`{name}`"

    def keyword(found: re.Match[str]) -> str:
        value = found[2] or found[3]
        argument = found[1].replace("-", "_") + (f'="{value}"' if value else "=...")
        return f"`read({argument})`" if re.fullmatch(READING, found[1]) else f"`{argument}`"

    return FLAG.sub(keyword, COMMAND.sub(call, message.replace("--hits; in Python, ", "")))


def public(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Return the function with its errors worded for Python."""

    @functools.wraps(function)
    def call(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        try:
            return function(*arguments, **keywords)
        except DeddiError as error:
            error.args = (in_python_terms(str(error)),)
            raise

    return call


def warn(messages: Iterable[str]) -> None:
    """Give each message as a warning that points at the user's own line."""
    level = 1
    frame = inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").startswith("deddi_core."):
        level += 1
        frame = frame.f_back
    for message in dict.fromkeys(messages):
        warnings.warn(in_python_terms(message), stacklevel=level)


@contextmanager
def reporting(progress: Progress | bool) -> Iterator[Progress]:
    """Yield the callback for a long call's `progress` argument. Ctrl-C then ends the call and its threads."""
    if not isinstance(progress, bool) and not callable(progress):
        raise DeddiError(f"`progress` is {progress!r}. Give True, False, or a function of a share and a text.")
    chosen = progress_bar() if progress is True else nullcontext(silent if progress is False else progress)
    with chosen as callback, interruptible(callback) as guarded:
        yield guarded
