"""Which hits of a long session the window analyses after each new one, so that its time and memory stay bounded."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np

from deddi_core.analysis.selection import Selection, of_entries
from deddi_core.records.hit import HitRef
from deddi_core.sessions.entry import Entry

# A hit takes about 0.4 MB and 0.2 s in every analysis.
MOST_FITTED = 50  # hits, which take about 10 s
MOST_SCORED = 10  # of the newest hits that are not included, which add about 2 s


def working_set(entries: Sequence[Entry], ref: Callable[[int], HitRef], focus: int | None = None) -> Selection:
    """Return all the hits, unless there are too many.

    The hit in focus is always scored, and has no bearing on the fit.
    """
    if len(entries) <= MOST_FITTED:
        return of_entries(entries, ref)
    included, fitted = [entry for entry in entries if entry.included], fitted_entries(entries)
    scored = [entry for entry in entries if not entry.included][-MOST_SCORED:]
    taken = {entry.number for entry in (*fitted, *scored)}
    selection = of_entries([entry for entry in entries if entry.number in taken], ref)
    looked_at = tuple(ref(entry.number) for entry in entries if entry.number == focus and focus not in taken)
    note = (
        f"Of the {len(included)} hits that are included, {len(fitted)} are fitted, spread over the force levels. "
        "The report and `deddi identify` fit them all."
    )
    return selection + Selection((), looked_at, (note,) if len(fitted) < len(included) else ())


def fitted_entries(entries: Sequence[Entry]) -> list[Entry]:
    """Return the included hits that are fitted.

    Each new hit displaces the older of the two that are most alike, so the set changes by one hit at a time.

    Only hits at one point are alike, so no point is lost, however many there are.
    """
    included = [entry for entry in entries if entry.included]
    levels = np.array([math.log(entry.peak_force or 1.0) for entry in included])
    names: dict[tuple[str, bool, bool], int] = {}
    kinds = np.array([names.setdefault((e.point, e.base, not e.peak_force), len(names)) for e in included])
    kept = np.arange(min(MOST_FITTED, len(included)))
    for new in range(MOST_FITTED, len(included)):
        kept = np.append(kept, new)
        order = kept[np.lexsort((kept, levels[kept], kinds[kept]))]
        gaps = np.where(np.diff(kinds[order]) == 0, np.diff(levels[order]), np.inf)
        if np.isfinite(gaps[closest := int(gaps.argmin())]):
            kept = kept[kept != order[closest : closest + 2].min()]
    return [included[n] for n in kept]
