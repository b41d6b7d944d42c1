"""The sample rates in the lines above a table, such as "Sample rate: 2 kSa/s" or "dt (ms),0.5"."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise

from deddi_core.formats import labels, rates, units
from deddi_core.formats.containers import cells
from deddi_core.formats.rates import Rate
from deddi_core.text import one_line

LONGEST_SETTING = 300  # characters of a line that are searched for a setting; more are prose or data, and slow
_VALUE = r"\d{1,3}(?:[ '’]\d{3})+(?:[.,]\d+)?(?!\d)|(?:\d+(?:[.,]\d+)*|\.\d+)\.?(?:[eE][+-]?\d+)?"
_SETTING = re.compile(
    rf"([^\W\d](?:[^\W\d]|[ .'’])*?) *(?:[(\[]([^()\[\]]+)[)\]]|/ ?([^\W\d]+))?[\s:=;,\"|]+(?:CH\d:)?\+?({_VALUE})"
    r"[\s;,\"|(\[]*((?:[^\W\d]|1/|/)(?:[^\W\d]|/| per (?=s))*)?"
)
# Words that may follow a rate's name without changing its meaning; "sample rate divider" is no rate.
_HARMLESS = frozenset({"in", "of", "is", "was", "used", "actual", "nominal", "per", "channel", "data"})
_ARITHMETIC = re.compile(r" ?[x×*·/^_] ?\d| \d\d(?![\d.,:/-])")
_OF_ALL_CHANNELS = re.compile(r"(?i)aggregate")  # such a rate is shared out among the channels
_UNICODE = str.maketrans({"\u00a0": " ", "\u202f": " ", "\u2009": " ", "Δ": "delta ", "∆": "delta "})


def find_rates(lines: Sequence[str], decimal: str) -> list[Rate]:
    """Return every reading of every line that states a rate. `decimal` is the table's decimal mark."""
    found: list[Rate] = []
    decimations: dict[str, float] = {}
    for line in [*lines, *_turned(lines)]:
        text, at = line[:LONGEST_SETTING].translate(_UNICODE), 0
        while setting := _SETTING.search(text, at):
            name, bracketed_unit, slashed_unit, written, after = setting.groups("")
            name = name.strip()
            unit = bracketed_unit or slashed_unit
            follows = bool(units.hertz(after) or units.parse(after))
            at = setting.end() if follows else setting.end(4)
            source = f"the line {one_line(text)[:60]!r}"
            if rates.names_decimation(name):
                decimations[source] = cells.number(written) or 1.0
            elif (follows or _ends_at(text, at)) and not _OF_ALL_CHANNELS.search(text):
                found += _readings(name, unit or (after if follows else ""), written, decimal, source)
    return [*found, *rates.decimated(found, decimations)]


def _ends_at(text: str, at: int) -> bool:
    """Return whether a number with no known unit is the whole value, as that of "9600 baud" or of "1/2000" is not."""
    word = re.match(r" ?[^\W\d]", text[at:])
    return not _ARITHMETIC.match(text, at) and (not word or bool(_SETTING.match(text[at:].lstrip())))


def _turned(lines: Sequence[str]) -> Iterator[str]:
    """Yield settings that stand as a row of names over a row of values, each as a line of its own."""
    rows = [re.split(r"[,;\t]", line[:LONGEST_SETTING].strip()) for line in lines]
    for names, values in pairwise(rows):
        if len(names) == len(values) and not any(cells.number(name) is not None for name in names):
            yield from (f"{name}: {value}" for name, value in zip(names, values, strict=True))


def _readings(name: str, unit: str, written: str, decimal: str, source: str) -> Iterator[Rate]:
    """Yield each rate that a setting may state; none if its name is not that of a sample rate or a time step."""
    parts = rates.parse_name(name)
    # In capitals and with no unit, FS is as often a full scale.
    if parts is None or not {*parts.after} <= _HARMLESS or (name.replace(".", "").endswith("FS") and not unit):
        return
    if labels.words(name) == ["ts"] and not unit and (cells.number(written) or 0) > 1:
        return  # a time stamp
    for spelling in _spellings(written, decimal):
        value = cells.number(spelling)
        if value and (rate := rates.stated(name, value, unit, source, cells.resolution(spelling))):
            yield rate


def _spellings(written: str, decimal: str) -> list[str]:
    """Return the plain numbers that may be meant."""
    written = re.sub(r"[ '’]", "", written)
    parts = written.split(",")
    if len(parts) > 1 and len({*parts}) == 1:
        return parts[:1]  # one for each column
    if grouped := re.fullmatch(r"[1-9]\d{0,2}([.,])\d{3}(\1\d{3})*((?!\1)[.,]\d+)?", written):
        whole = written.replace(grouped[1], "")
        if grouped[2] or grouped[3] or (grouped[1] != decimal and written.endswith("000")):
            return [whole]
        return [written] if grouped[1] == decimal else [written, whole]
    if len(parts) == 1 or (len(parts) == 2 and "." not in written and (decimal == "," or parts[0] == "0")):
        return [written]
    # Among decimal points, a comma parts the values of several columns, or is a decimal mark after all.
    return parts[:1] if len(parts) == 2 and not parts[1].strip("0") else [*parts, written]
