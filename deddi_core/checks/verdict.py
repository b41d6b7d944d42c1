"""The checks that every hit gets, each with its value, its limit and advice."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from deddi_core.checks import force as checks_force
from deddi_core.checks import motion as checks_motion
from deddi_core.checks.contact import Contact, find_contact
from deddi_core.checks.dead import dead_channel
from deddi_core.checks.overload import overload
from deddi_core.checks.report import Check, Report, Verdict
from deddi_core.checks.stretches import runs
from deddi_core.records.hit import Hit
from deddi_core.records.pulse import resolution

__all__ = ["Check", "Report", "Verdict", "check_hit"]

MIN_FILL = 8  # samples in a row that are exactly zero on every channel
FILL_STEPS = 20  # converter steps; so large a response never rests at zero by itself


def check_hit(hit: Hit, masses: Sequence[float] = (), force_dof: int | None = None) -> Report:
    """Check one hit. The masses, one per response, serve only to compare the impulse with the momentum gained."""
    contact = None if hit.force is None else find_contact(hit.force)
    peak_force = None if hit.force is None else abs(contact.pulse.peak) if contact else 0.0
    checks = _continuity(hit, contact)
    try:
        with np.errstate(over="raise", invalid="raise", divide="raise"):
            checks += _measurements(hit, contact, masses, force_dof)
    # A hit is saved with its verdict, so samples that defeat the arithmetic must still get one.
    except (ArithmeticError, ValueError) as error:
        advice = f"The samples could not be checked ({error}). Look at them, and at their scale."
        checks.append(Check("unchecked", "Checks", None, None, "", "warn", advice))
    return Report(tuple(checks), peak_force)


def _measurements(hit: Hit, contact: Contact | None, masses: Sequence[float], force_dof: int | None) -> list[Check]:
    dead = dead_channel(hit, contact)
    checks = [overload(hit, contact), dead]
    if contact:
        checks += [
            checks_force.double_hit(hit, contact),
            checks_force.pretrigger(hit, contact),
            checks_force.bandwidth(hit, contact),
            checks_motion.at_rest(hit, contact),
        ]
    checks.append(checks_motion.decay(hit, contact))
    if contact and dead.verdict != "reject":
        checks.append(checks_motion.momentum(hit, contact, masses, force_dof))
    return checks


def _continuity(hit: Hit, contact: Contact | None) -> list[Check]:
    if "lost_samples" in hit.flags:
        advice = "Samples were lost, and only those on one side of the gap are kept. Repeat the hit."
        checks = [Check("lost_samples", "Gaps in the stream", 1, 0, "", "reject", advice)]
    elif contact and (gaps := _zero_filled(hit, contact)):
        advice = "Every channel is zero for a while in mid-decay, as when a recorder fills a gap. Repeat the hit."
        checks = [Check("lost_samples", "Gaps in the stream", gaps, 0, "", "reject", advice)]
    else:
        checks = [Check("lost_samples", "Gaps in the stream", 0, 0, "")]
    if "cut_short" in hit.flags:
        advice = "The capture was stopped before its end. Repeat the hit, or include it if it is long enough."
        checks.append(Check("cut_short", "Capture stopped early", hit.duration, None, "s", "reject", advice))
    return checks


def _zero_filled(hit: Hit, contact: Contact) -> int:
    """Count the stretches of zeros that have motion on both sides."""
    after = hit.responses[:, contact.stop :]
    starts, stops = runs(np.abs(after).max(0) == 0)
    inside = (stops - starts >= MIN_FILL) & (starts > 0) & (stops < after.shape[1])
    if not inside.any():
        return 0
    steps = np.array([[FILL_STEPS * resolution(row)] for row in after])
    moving = (np.abs(after) - steps).max(0) > 0
    sides = zip(starts[inside], stops[inside], strict=True)
    return sum(bool(moving[max(0, a - MIN_FILL) : a].any() and moving[b : b + MIN_FILL].any()) for a, b in sides)
