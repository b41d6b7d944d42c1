"""Tracker's video analysis: a row of point masses over the columns t, x and y, with what it derives from them."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from itertools import chain, islice

from deddi_core.formats import labels
from deddi_core.formats.containers import cells
from deddi_core.formats.containers.dialect import find_separator
from deddi_core.formats.layouts.plain import Plain

_MASS = re.compile(r"(?i)(mass|masse|masa|massa)[ _]\w+")


def rewritten(head: Sequence[str], lines: Iterable[str]) -> Plain | None:
    """Return the table with each column named after its point mass; None if the text is not Tracker's."""
    separator = find_separator(head)
    rows = [cells.split(line, separator) for line in head[:6]]
    at = next((n for n, row in enumerate(rows) if n and row and labels.split_label(row[0])[0] == "t"), None)
    if at is None or not {"x", "y"} & {labels.split_label(cell)[0] for cell in rows[at]}:
        return None
    masses = rows[at - 1] if separator else [head[at - 1].strip()]
    is_marked = head[0].lstrip("\ufeff").startswith("#multi")
    names_masses = bool(masses) and all(map(_MASS.fullmatch, filter(None, masses)))
    if not (is_marked or names_masses):
        return None
    names, mass = [], next(filter(None, masses), "")
    for n, cell in enumerate(rows[at]):
        if n < len(masses) and masses[n]:
            mass = masses[n]
        name, unit = labels.split_label(cell)
        if name == "t":
            unit = unit or "s"
        elif name in ("x", "y"):
            name = f"{mass} position {name}"
        else:  # velocities and accelerations are differences of the positions, and hold nothing new
            name = f"{mass} derived {name}"
        names.append(f"{name} ({unit})" if unit else name)
    return Plain(chain(["\n"] * (at + 1), islice(lines, at + 1, None)), "Tracker", names)
