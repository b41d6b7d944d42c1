"""The checks that every hit gets, each with its value, its limit and advice.

A check is a function of a `Subject` that returns a `Check`, or None where it has nothing to say. To add one, write it
in a file of its own, and list it here.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from deddi_core.checks.altered import padded, windowed
from deddi_core.checks.at_rest import at_rest
from deddi_core.checks.bandwidth import bandwidth
from deddi_core.checks.cut_short import cut_short
from deddi_core.checks.dead_channel import dead_channel
from deddi_core.checks.decay import decay
from deddi_core.checks.double_hit import double_hit
from deddi_core.checks.few_cycles import few_cycles
from deddi_core.checks.lost_samples import lost_samples
from deddi_core.checks.momentum import momentum
from deddi_core.checks.overload import overload
from deddi_core.checks.pretrigger import pretrigger
from deddi_core.checks.report import Check, Report, Verdict
from deddi_core.checks.subject import Subject
from deddi_core.checks.unrelated_drive import unrelated_drive
from deddi_core.checks.unresolved_pulse import unresolved_pulse
from deddi_core.checks.zero_shift import zero_shift
from deddi_core.records.drive import is_driven
from deddi_core.records.hit import Hit
from deddi_core.records.noise import baseline
from deddi_core.records.restoration import Restored, restored

__all__ = ["Check", "Report", "Verdict", "check_hit"]

Checks = tuple[Callable[[Subject], Check | None], ...]

# Of hits and free decays. Among checks with the same verdict, the earlier one is shown first.
OF_DECAYS: Checks = (
    lost_samples,
    cut_short,
    overload,
    windowed,
    padded,
    dead_channel,
    double_hit,
    pretrigger,
    zero_shift,
    unresolved_pulse,
    bandwidth,
    at_rest,
    few_cycles,
    decay,
    momentum,
)
OF_DRIVEN_RECORDS: Checks = (lost_samples, padded, overload, dead_channel, unrelated_drive)
# After a rejection with one of these codes, the checks that are listed with it would only mislead.
POINTLESS_AFTER: dict[str, Checks] = {
    "overload": (windowed,),
    "windowed": OF_DECAYS,
    "dead_channel": (few_cycles, momentum),
}


def check_hit(hit: Hit, masses: Sequence[float] = (), force_dof: int | None = None) -> Report:
    """Return the checks of one hit. The masses, one per response, serve only the check of the momentum."""
    subject = Subject(hit, Restored(hit), False)
    checks: list[Check] = []
    try:
        with np.errstate(over="raise", invalid="raise", divide="raise"):
            driven = is_driven(hit)
            subject = Subject(hit, restored(hit, driven), driven, masses, force_dof)
            for judge in OF_DRIVEN_RECORDS if driven else OF_DECAYS:
                rejected = [check.code for check in checks if check.verdict == "reject"]
                if any(judge in POINTLESS_AFTER.get(code, ()) for code in rejected):
                    continue
                if check := judge(subject):
                    checks.append(check)
    # A hit is saved with its verdict, so samples that defeat the arithmetic must still get one.
    except (ArithmeticError, ValueError) as error:
        if not checks:
            checks = [check for check in (lost_samples(subject), cut_short(subject)) if check]
        advice = f"The samples could not be checked ({error}). Look at them, and at their scale."
        checks.append(Check("unchecked", "Checks", None, None, "", "warn", advice))
    return Report(tuple(checks), _peak_force(subject))


def _peak_force(subject: Subject) -> float | None:
    """Return the largest force over its rest level: 0 if there is no pulse, and None if no force was measured."""
    force, pulse = subject.hit.force, subject.restored.pulse
    if force is None:
        return None
    if pulse:
        return abs(pulse.peak)
    if subject.driven:
        rest = baseline(force)[0]
        return float(max(force.max() - rest, rest - force.min()))
    return 0.0
