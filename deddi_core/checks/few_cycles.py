"""Whether the record holds enough cycles to show how the structure is damped."""

from __future__ import annotations

import numpy as np

from deddi_core.arrays import Array
from deddi_core.checks.contact import RESTING_SHARE
from deddi_core.checks.report import Check
from deddi_core.checks.subject import Subject
from deddi_core.records.drive import SWING_SHARE

FEW_CYCLES = 6.0  # of the largest response; over fewer, damping is hardly told from a change of frequency or from drift


def few_cycles(subject: Subject) -> Check | None:
    """Return a warning if the record ends within its first few cycles, and else no check."""
    after = subject.decay
    if after.shape[1] < 3 * FEW_CYCLES:
        return None
    row = after[int(after.std(1).argmax())]
    late = row[-len(row) // 3 :].std()
    resting = RESTING_SHARE * row.std()
    if late <= resting:  # a motion that has died away needs no more cycles
        return None
    cycles = _swings(row - row.mean(), max(SWING_SHARE * late, resting)) / 2
    if cycles >= FEW_CYCLES:
        return None
    advice = "So few cycles give the frequency, but only a rough damping and no nonlinearity. Record for longer."
    return Check("few_cycles", "Cycles recorded", cycles, FEW_CYCLES, "", "warn", advice)


def _swings(centred: Array, level: float) -> int:
    """Return how often the samples go from past the level on one side to past it on the other."""
    return int(np.count_nonzero(np.diff(centred[np.abs(centred) > level] > 0)))
