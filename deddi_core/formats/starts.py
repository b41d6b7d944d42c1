"""When a channel began, as a file's settings state it."""

from __future__ import annotations

import contextlib
from datetime import UTC, datetime

from deddi_core.formats import labels, units
from deddi_core.formats.containers import cells

EARLIEST_DATE_S = 3e7  # since 1970. No record lasts a year, so a later start is a date, and no time since the trigger.
BLOCK_STAMP_DRIFT = 0.01  # of a block's length; the clock that stamps the blocks is not the one that samples
_NAMES = frozenset(
    {"t0", "tstart", "starttime", "startingtime", "startoffset", "timeoffset", "wfstartoffset", "wfstarttime"}
    | {"x0", "xorigin", "xorg", "xstart"}
)


def stated(label: str, value: float | str | None) -> float | None:
    """Return the seconds that a setting such as t0_ms = 5 or start_time = "2024-02-01T10:00:00.005" gives."""
    name, unit = labels.split_label(label)
    parts = labels.words(name)
    if not unit and parts and units.factor(parts[-1], "time"):
        unit = parts.pop()
    seconds = units.factor(unit or "s", "time")
    if "".join(parts) not in _NAMES or value is None or not seconds:
        return None
    if not isinstance(value, str):
        return value * seconds
    written, _, own_unit = value.strip().partition(" ")
    number = cells.number(written)
    factor = units.factor(own_unit, "time") if own_unit else seconds
    if number is not None and factor:
        return number * factor
    with contextlib.suppress(ValueError):
        date = datetime.fromisoformat(value.strip())
        return date.replace(tzinfo=date.tzinfo or UTC).timestamp()
    return cells.time_of_day(value)
