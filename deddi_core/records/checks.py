"""The checks that every hit gets, each with its value, its limit and advice."""

from __future__ import annotations

from collections.abc import Sequence

from deddi_core.records import checks_force, checks_motion
from deddi_core.records.checks_overload import overload
from deddi_core.records.contact import find_contact
from deddi_core.records.hit import Hit
from deddi_core.records.report import Check, Report, Verdict

__all__ = ["Check", "Report", "Verdict", "check_hit"]


def check_hit(hit: Hit, masses: Sequence[float] = (), force_dof: int | None = None) -> Report:
    """Check one hit. The masses, one per response, serve only to compare the impulse with the momentum gained."""
    contact = None if hit.force is None else find_contact(hit.force)
    dead_channel = checks_motion.dead_channel(hit, contact)
    checks = [*_continuity(hit), overload(hit, contact), dead_channel]
    if contact:
        checks += [
            checks_force.double_hit(hit, contact),
            checks_force.pretrigger(hit, contact),
            checks_force.bandwidth(hit, contact),
            checks_motion.at_rest(hit, contact),
        ]
    checks.append(checks_motion.decay(hit, contact))
    if contact and dead_channel.verdict == "ok":
        checks.append(checks_motion.momentum(hit, contact, masses, force_dof))
    peak_force = None if hit.force is None else abs(contact.pulse.peak) if contact else 0.0
    return Report(tuple(checks), peak_force)


def _continuity(hit: Hit) -> list[Check]:
    """What only the recorder can know."""
    if "lost_samples" in hit.flags:
        advice = "Samples were lost, and only those on one side of the gap are kept. Repeat the hit."
        checks = [Check("lost_samples", "Gaps in the stream", 1, 0, "gaps", "reject", advice)]
    else:
        checks = [Check("lost_samples", "Gaps in the stream", 0, 0, "gaps")]
    if "cut_short" in hit.flags:
        advice = "The capture was stopped before its end. Repeat the hit, or include it if it is long enough."
        checks.append(Check("cut_short", "Capture stopped early", hit.duration, None, "s", "reject", advice))
    return checks
