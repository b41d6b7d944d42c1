"""Whether the record holds the whole pulse."""

from __future__ import annotations

from dataclasses import replace

from deddi_core.checks.contact import Contact
from deddi_core.checks.report import CALIBRATION, EVERYTHING, SCALE, Check
from deddi_core.checks.subject import Subject
from deddi_core.records.parts import SHORTEST_REST


def pretrigger(subject: Subject) -> Check | None:
    """Return the number of samples before the pulse. The force is used however few they are, unless it is rejected."""
    contact = subject.contact
    if contact is None:
        return None
    check = Check("no_pretrigger", "Samples before the pulse", contact.start, 1, "")
    # A pulse of one or two samples may be whole, and still have its peak on the trigger itself.
    if contact.pulse.peak_index == 0 and contact.width > 2:
        advice = (
            "The record starts at or after the pulse's peak, so half of the impulse or more is missing, and the force "
            "cannot give the masses. Set a pre-trigger. To use this record, read it as a free decay (--force none), "
            "or overrule the check (--hits) to use the force as it is."
        )
        return replace(check, verdict="reject", advice=advice, bias=EVERYTHING)
    if contact.start == 0 and (missing := _missing_share(contact)) > CALIBRATION / 2:
        advice = (
            f"The record starts inside the pulse, and lacks up to {100 * missing:.0f} % of its impulse. The force is "
            "used all the same: frequencies and damping hold, but masses may be low by as much. Set a pre-trigger, or "
            "read the record as a free decay (--force none)."
        )
        return replace(check, verdict="warn", advice=advice, bias=SCALE)
    if contact.start < SHORTEST_REST:
        return replace(check, advice="The pulse is there. A longer pre-trigger would show its rest level too.")
    return check


def _missing_share(contact: Contact) -> float:
    """Return the share of the impulse that came before the record, if the pulse rose as it falls."""
    pulse = contact.shares[: contact.stop]
    if contact.pulse.peak_index == 0:
        return 0.5
    falling = pulse[contact.pulse.peak_index :]
    # The record's first sample has its mirror image between two of the falling ones, so each sample beyond is missing.
    missing = float(falling[falling < pulse[0]].sum())
    return missing / (missing + float(pulse.sum()))
