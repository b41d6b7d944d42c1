"""Whether the impact moved the hammer's zero."""

from __future__ import annotations

from dataclasses import replace

from deddi_core.checks.contact import Contact
from deddi_core.checks.report import CALIBRATION, SCALE, Check
from deddi_core.checks.subject import Subject

RECOVERED_SHARES = (0.15, 0.65)  # of the jump: after one time constant AC coupling leaves 1/e, and drift blurs that


def zero_shift(subject: Subject) -> Check | None:
    """Return the jump of the force's rest level across the pulse, as a share of the peak."""
    contact = subject.contact
    if contact is None:
        return None
    jump = contact.pulse.jump / contact.pulse.peak
    check = Check("zero_shift", "Jump of the hammer's zero", 100 * jump, 100 * CALIBRATION, "%")
    if _is_ac_coupling(contact, jump):
        return replace(check, limit=None, advice="That is the tail of AC coupling, and is allowed for.")
    # The pulse is measured over a level that follows the jump, but nothing shows at which instant of the contact
    # the jump came. That leaves the impulse uncertain by about the jump's own share.
    if abs(jump) <= CALIBRATION:
        return check
    advice = (
        f"Zero shift: the hammer's baseline jumps by {100 * jump:.2g} % of the peak at the impact. That is taken out, "
        "but the impulse stays uncertain by as much. Strike more softly or with a softer tip, tighten the tip and the "
        "connector, and let the hammer's supply settle."
    )
    return replace(check, verdict="warn", advice=advice, bias=SCALE)


def _is_ac_coupling(contact: Contact, jump: float) -> bool:
    """Return whether the level recovers as after a high-pass, whose tail has the pulse's area with the other sign."""
    if jump >= 0:
        return False
    time_constant = contact.main.sum() / -jump  # samples
    later = contact.pulse.peak_index + time_constant
    return bool(
        later < len(contact.level) and RECOVERED_SHARES[0] < contact.level[int(later)] / jump < RECOVERED_SHARES[1]
    )
