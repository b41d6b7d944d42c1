"""The plain table that each program's text is rewritten to."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from deddi_core.formats.rates import Rate


@dataclass(frozen=True, eq=False)
class Plain:
    lines: Iterable[str]  # as many as before where that can be, so that messages name the right line
    layout: str = ""
    labels: Sequence[str] = ()  # one for each column, in place of the header's
    units: Mapping[int, str] = field(default_factory=dict)  # by column, likewise
    rates: Sequence[Rate] = ()
    skipped: Sequence[str] = ()  # what else the file holds, each with the reason it was passed over
