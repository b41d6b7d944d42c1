"""PEER's strong-motion records (.AT2): one signal, written several values to a line."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice

from deddi_core.formats import rates
from deddi_core.formats.containers import cells
from deddi_core.formats.layouts.plain import Plain
from deddi_core.formats.recording import truncated

PEER_HEADER_LINES = 4  # the database, the event, the quantity with its unit, and the count with the step
_HEADER = re.compile(
    r"(?is)\W*(\w+) time (?:series|history) in units of ([^\s.,]+).*?\n\s*"
    r"(?:npts *= *(\d+)[ ,]+dt *= *(\d*\.\d+)|(\d+) +(\d*\.\d+) +npts)"
)
_JOINT = re.compile(r"(?<=\d)(?=-)")  # a minus sign may fill the space between two values


def rewritten(head: Sequence[str], lines: Iterable[str]) -> Plain | None:
    """Return the record with one value to a line; None if the text is no such record."""
    found = _HEADER.match("".join(head[PEER_HEADER_LINES - 2 : PEER_HEADER_LINES]))
    if found is None:
        return None
    quantity, unit, count, step = filter(None, found.groups())
    # The step is a round number that was chosen, so its few digits are all that it has.
    rate = rates.from_step(float(step), cells.resolution(step) * rates.SINGLE_PRECISION, "the header's DT")
    values = _one_to_a_line(islice(lines, PEER_HEADER_LINES, None), int(count))
    return Plain(values, "PEER", [f"ground {quantity.lower()} ({unit.lower()})"], rates=[rate])


def _one_to_a_line(lines: Iterable[str], count: int) -> Iterator[str]:
    values = [f"{value}\n" for line in lines for value in _JOINT.sub(" ", line).split()]
    if len(values) < count:
        raise truncated(f"it has {len(values)} of the {count} samples that it declares")
    return iter(values[:count])
