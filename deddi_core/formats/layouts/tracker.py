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
    separator = find_separator(head)
    rows = [cells.split(line, separator) for line in head[:6]]
    at = next((n for n, row in enumerate(rows) if n and row and labels.split_label(row[0])[0] == "t"), None)
    if at is None or not {"x", "y"} & {labels.split_label(cell)[0] for cell in rows[at]}:
        return None
    masses = rows[at - 1] if separator else [head[at - 1].strip()]
    if not (
        head[0].lstrip("\ufeff").startswith("#multi") or (masses and all(map(_MASS.fullmatch, filter(None, masses))))
    ):
        return None
    names, mass = [], next(filter(None, masses), "")
    for n, cell in enumerate(rows[at]):
        mass = masses[n] if n < len(masses) and masses[n] else mass
        name, unit = labels.split_label(cell)
        # Velocities and accelerations are differences of the positions, and hold nothing new.
        name = "t" if name == "t" else f"{mass} position {name}" if name in ("x", "y") else f"{mass} derived {name}"
        names.append(f"{name} ({unit or 's'})" if unit or name == "t" else name)
    return Plain(chain(["\n"] * (at + 1), islice(lines, at + 1, None)), "Tracker", names)
