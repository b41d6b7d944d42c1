"""What the lines above a table say of single channels: rows such as "Start time (s),0,0.01", and notes on units."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace

from deddi_core.formats import labels, starts, units
from deddi_core.formats.containers import cells
from deddi_core.formats.containers.table import Dialect
from deddi_core.formats.layouts.settings import LONGEST_SETTING, find_rates
from deddi_core.formats.recording import Trace

_FACTOR = re.compile(r"(scale|scaling|conversion) factor|multiplier")
_UNIT_NOTE = re.compile(
    r"(?i)([^,;\t]*?)(?:\bin units of\b|\bin\b|\bunits?\b\s*[:=,;\t])\s*([^\s,;]+?)\.?\s*(?:[,;]|$)"
)
_OF_ALL = frozenset({"all", "data", "values", "are", "is"})


def with_own_settings(
    traces: Sequence[Trace], above: Sequence[str], dialect: Dialect, cautions: list[str]
) -> list[Trace]:
    """Each signal with the rate and the start that its column states, where the columns differ in them."""
    found, signals = list(traces), [n for n, trace in enumerate(traces) if trace.is_signal]
    one_clock = len({traces[n].clock for n in signals}) == 1
    for caption, *values in filter(None, (cells.split(line, dialect.separator) for line in above)):
        # The caption stands in the time's column, or pushes the values one cell on.
        first = len(traces) - len(values)
        if not signals or first not in (0, 1) or signals[0] < first:
            continue
        own = {n: values[n - first] for n in signals}
        if _FACTOR.fullmatch(" ".join(labels.words(caption))) and {*map(cells.number, own.values())} - {1, None}:
            cautions.append(f"The row {caption!r} is taken to have been applied already (see --response-scale).")
        if len({*own.values()}) == 1 or not one_clock:
            continue
        began = {n: start for n, cell in own.items() if (start := starts.stated(caption, cell)) is not None}
        if 0 < len(began) < len(own):
            cautions.append(f"The row {caption!r} lacks a time for some channels, so they are not aligned by it.")
        for n, cell in own.items():
            if len(began) == len(own):
                found[n] = replace(found[n], start=began[n] - began[signals[0]])
            if not traces[n].clock and (rates := find_rates([f"{caption}: {cell}"], dialect.decimal)):
                found[n] = replace(found[n], rates=tuple(rates))
    return found


def with_noted_units(traces: Sequence[Trace], above: Sequence[str]) -> list[Trace]:
    """A note such as "accelerations in g" gives its unit to the channels of that kind which have none."""
    noted: dict[str, set[str]] = {}
    for subject, unit in (note for line in above for note in _UNIT_NOTE.findall(line[:LONGEST_SETTING].strip())):
        kind, said = units.kind_of(unit), [word for word in labels.words(subject) if word not in _OF_ALL]
        if kind and all(kind in map(labels.kind_named, (word, word.removesuffix("s"))) for word in said):
            noted.setdefault(kind, set()).add(unit)
    return [
        replace(trace, unit=min(stated), unit_from="a note in the header")
        if not trace.unit and len(stated := noted.get(trace.kind or labels.kind_hinted(trace.name), set())) == 1
        else trace
        for trace in traces
    ]
