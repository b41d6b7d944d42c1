"""The checks that every hit gets, each with its value, its limit and advice."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from deddi_core.arrays import Array
from deddi_core.checks.at_rest import at_rest
from deddi_core.checks.bandwidth import bandwidth
from deddi_core.checks.contact import Contact, find_contact
from deddi_core.checks.cut_short import cut_short
from deddi_core.checks.dead_channel import dead_channel, dead_under_drive
from deddi_core.checks.decay import decay
from deddi_core.checks.double_hit import double_hit
from deddi_core.checks.few_cycles import few_cycles
from deddi_core.checks.lost_samples import lost_samples
from deddi_core.checks.momentum import momentum
from deddi_core.checks.overload import overload
from deddi_core.checks.pretrigger import pretrigger
from deddi_core.checks.report import Check, Report, Verdict
from deddi_core.checks.unrelated_drive import unrelated_drive
from deddi_core.records.drive import following, is_driven
from deddi_core.records.hit import Hit
from deddi_core.records.pulse import baseline

__all__ = ["Check", "Report", "Verdict", "check_hit"]


def check_hit(hit: Hit, masses: Sequence[float] = (), force_dof: int | None = None) -> Report:
    """Check one hit. The masses, one per response, serve only to compare the impulse with the momentum gained."""
    drive = hit.force if is_driven(hit) else None
    contact = None if hit.force is None or drive is not None else find_contact(hit.force)
    if drive is not None:
        rest = baseline(drive)[0]
        peak_force: float | None = float(max(drive.max() - rest, rest - drive.min()))
        checks = [lost_samples(hit, 0)]
    else:
        peak_force = None if hit.force is None else abs(contact.pulse.peak) if contact else 0.0
        checks = [lost_samples(hit, contact.stop if contact else None), *cut_short(hit)]
    try:
        with np.errstate(over="raise", invalid="raise", divide="raise"):
            checks += _of_decay(hit, contact, masses, force_dof) if drive is None else _of_driven(hit, drive)
    # A hit is saved with its verdict, so samples that defeat the arithmetic must still get one.
    except (ArithmeticError, ValueError) as error:
        advice = f"The samples could not be checked ({error}). Look at them, and at their scale."
        checks.append(Check("unchecked", "Checks", None, None, "", "warn", advice))
    return Report(tuple(checks), peak_force)


def _of_decay(hit: Hit, contact: Contact | None, masses: Sequence[float], force_dof: int | None) -> list[Check]:
    dead = dead_channel(hit, contact)
    checks = [overload(hit, contact), dead]
    if contact:
        checks += [double_hit(hit, contact), pretrigger(hit, contact), bandwidth(hit, contact), at_rest(hit, contact)]
    checks += [*(few_cycles(hit, contact) if dead.verdict == "ok" else []), decay(hit, contact)]
    if contact and dead.verdict != "reject":
        checks.append(momentum(hit, contact, masses, force_dof))
    return checks


def _of_driven(hit: Hit, drive: Array) -> list[Check]:
    found = following(drive, hit.responses, hit.sample_rate)
    return [overload(hit, None, driven=True), dead_under_drive(hit, found), unrelated_drive(hit, found)]
