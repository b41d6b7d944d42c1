"""Whether the responses of a driven record follow its drive."""

from __future__ import annotations

from dataclasses import replace

from deddi_core.checks.report import Check
from deddi_core.records.drive import Following
from deddi_core.records.hit import Hit

TELLING = 0.6  # where chance alone gives more coherence, a lightly damped structure may stay under it


def unrelated_drive(hit: Hit, found: Following) -> Check:
    check = Check("unrelated_drive", "Coherence with the drive", max(found.coherence), round(found.chance, 2), "")
    if any(found.follows):
        return check
    if found.chance > TELLING:
        return replace(check, value=None, advice="It takes about 100 cycles of the drive to tell.")
    advice = (
        f"No response follows {hit.channels[0].name!r}. Check that this channel measures the drive, "
        "that the shaker is attached, and that all channels are of one recording."
    )
    return replace(check, verdict="reject", advice=advice)
