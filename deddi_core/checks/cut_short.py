"""Whether the capture was stopped before its end."""

from __future__ import annotations

from deddi_core.checks.report import Check
from deddi_core.records.hit import Hit


def cut_short(hit: Hit) -> list[Check]:
    if "cut_short" not in hit.flags:
        return []
    advice = "The capture was stopped before its end. Repeat the hit, or include it if it is long enough."
    return [Check("cut_short", "Capture stopped early", hit.duration, None, "s", "reject", advice)]
