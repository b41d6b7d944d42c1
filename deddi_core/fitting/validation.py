"""A simulation beside its record. Nothing here needs Numba."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from deddi_core.arrays import TINY, Array
from deddi_core.models.evidence import Score

# An R² that stands for that of a diverged simulation in a file, since JSON has no infinity.
DIVERGED_R_SQUARED = -1e9


@dataclass(frozen=True)
class HeldOutScore:
    """How well a model predicts a hit, or a part of one, that was left out of its fit."""

    hit: int
    r_squared: float  # at the worst sensor; −∞ if the simulation diverged
    unexplained: float  # 1 − R², less what noise accounts for


@dataclass(frozen=True, eq=False)
class Validation:
    """Measured against simulated displacements, both through the same filter."""

    time: Array  # s, from the record's first sample
    measured: Array
    simulated: Array  # NaN throughout if the simulation diverged
    scored: slice  # the samples that the score covers
    score: Score
    noise: Array  # m², each sensor's variance that no model could explain

    def unexplained(self, since: float = 0.0, sigmas: float = 0.0) -> float:
        """Return 1 − R² at the worst sensor, less what noise accounts for, from this share of the record on.

        A short segment holds few cycles of the slowest noise, which is given `sigmas` of its standard errors besides.
        """
        start, stop, _ = self.scored.indices(len(self.time))
        kept = slice(max(start, round(since * len(self.time))), stop)
        error = ((self.simulated - self.measured)[:, kept] ** 2).mean(1)
        low, high = self.score.band or (0.0, np.inf)
        cycles = max(np.ptp(self.time[kept]) * (low or high), 1.0)
        noise = self.noise * (1 + sigmas / np.sqrt(cycles))
        share = (error - noise).clip(0) / self.measured[:, kept].var(1).clip(TINY)
        return float(np.nan_to_num(share, nan=np.inf).max())
