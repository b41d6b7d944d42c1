"""Whether the record starts before the pulse does."""

from __future__ import annotations

from dataclasses import replace

from deddi_core.checks.contact import Contact
from deddi_core.checks.report import Check
from deddi_core.records.hit import Hit

MIN_PRETRIGGER_SAMPLES = 8  # fewer give no offset to speak of
NARROW = 2  # samples; so short a pulse may have its peak on the trigger itself
CUT_SHARE = 0.10  # of the peak; a first sample above it means that part of the impulse is missing


def pretrigger(hit: Hit, contact: Contact) -> Check:
    check = Check("no_pretrigger", "Samples before the pulse", contact.start, MIN_PRETRIGGER_SAMPLES, "")
    if contact.pulse.peak_index == 0 and contact.width > NARROW:
        advice = "The record starts after the pulse's peak, so most of the impulse is missing. Set a pre-trigger."
        return replace(check, verdict="reject", advice=advice)
    if contact.start == 0 and contact.shares[0] > CUT_SHARE:
        advice = (
            "The record starts inside the pulse. Frequencies and damping hold, but some of the impulse may be missing, "
            "and so the force's gain or the masses may be off. Set a pre-trigger."
        )
        return replace(check, verdict="warn", advice=advice)
    if contact.start < MIN_PRETRIGGER_SAMPLES:
        lead_ms = 1e3 * contact.start / hit.sample_rate
        advice = f"Only {lead_ms:.2g} ms precede the pulse, too few to show the rest level. Set a longer pre-trigger."
        return replace(check, verdict="warn", advice=advice)
    return check
