"""How long work reports on itself, and how it is stopped."""

from collections.abc import Callable

Progress = Callable[[float, str], None]
"""Called with the share done (0 to 1) and what is under way. It may raise `Cancelled`."""


def silent(share: float, activity: str) -> None:
    """Report to nobody."""


def portion(progress: Progress, start: float, stop: float) -> Progress:
    """Map a sub-task's progress onto its part of the whole."""
    return lambda share, activity: progress(start + share * (stop - start), activity)
