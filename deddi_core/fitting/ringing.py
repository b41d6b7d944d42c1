"""What still rings from an earlier hit, judged from the short record before this one."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from deddi_core.arrays import TINY
from deddi_core.fitting.descent import evaluate
from deddi_core.fitting.fit import Problem, Records
from deddi_core.fitting.misfit import Run, compare
from deddi_core.models.layout import lay_out
from deddi_core.models.model import Model
from deddi_core.models.simulation import COARSE_PHASE, SCORING_PHASE
from deddi_core.records.observation import Observation

# Shares of the squared signal before an impact that may be noise and ambient motion: two trials a decade.
TRIED_NOISE_SHARES = np.geomspace(1e-8, 1.0, 17)


def with_earlier_ringing(model: Model, observation: Observation, run: Run, samples: int) -> Run:
    """Return the run with the starting state that the record's first `samples` show.

    A cycle or two cannot tell many modes apart, so the least squares lean on what an earlier hit would have left: the
    motion at the end of this one, in which the slowly decaying modes outweigh the rest.
    """
    layout = lay_out(model, observation.rate, {})
    motion = compare(model, layout, observation, run, COARSE_PHASE, {}, raw=True).motion[:2]
    last_eighth = np.nan_to_num(motion[..., -observation.samples // 8 :])
    expected = last_eighth.std(2).ravel()
    problem = Problem(model, Records((observation.part(0, samples),)), (run,))
    gram = evaluate(problem, SCORING_PHASE, ()).grams[0].products
    normal = gram[1:, 1:] * np.outer(expected, expected)
    if not 0 < np.trace(normal) < np.inf:
        return run
    right_side = expected * gram[1:, 0]
    unit = np.eye(len(normal))
    samples_known = problem.records.observations[0].signal.size * min(1.0, observation.knee / observation.band.high)

    def improbability(ridge: float) -> float:
        """Return minus twice the logarithm of the evidence for this ridge (MacKay, 1992)."""
        left = gram[0, 0] - right_side @ np.linalg.solve(normal + ridge * unit, right_side)
        return float(samples_known * np.log(max(left, TINY)) + np.linalg.slogdet(unit + normal / ridge)[1])

    ridge = min(TRIED_NOISE_SHARES * np.trace(normal), key=improbability)
    return replace(run, start=expected * np.linalg.solve(normal + ridge * unit, right_side))
