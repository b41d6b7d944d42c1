"""Whether the responses of a driven record follow its drive."""

from __future__ import annotations

from dataclasses import replace

from deddi_core.checks.report import Check
from deddi_core.checks.subject import Subject

LEAST_TRUE_COHERENCE = 0.6  # a lightly damped structure may show no more, so where chance gives more, nothing is told


def unrelated_drive(subject: Subject) -> Check | None:
    """Return the highest coherence of any response with the drive."""
    hit, found = subject.hit, subject.following
    if found is None:
        return None
    check = Check("unrelated_drive", "Coherence with the drive", max(found.coherence), round(found.chance, 2), "")
    if any(found.follows):
        return check
    if found.chance > LEAST_TRUE_COHERENCE:
        return replace(check, value=None, advice="It takes about 100 cycles of the drive to tell.")
    advice = (
        f"No response follows {hit.channels[0].name!r}. Check that this channel measures the drive, "
        "that the shaker is attached, and that all channels are of one recording."
    )
    return replace(check, verdict="reject", advice=advice)
