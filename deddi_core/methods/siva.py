"""SIVA (López and Moore, arXiv 2506.20799): a generator of coefficients, trained on one hit and validated on others.

The generator's layers and the two losses are its authors'. The scaling and the training schedule are ours.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from deddi_core.errors import DeddiError
from deddi_core.methods.shared import adversarial, comparing
from deddi_core.methods.shared.regression import by_least_squares
from deddi_core.models.model import Model
from deddi_core.progress import Progress, silent
from deddi_core.records.motion import Motion

# Of the inertial force, that a dissipative element exerts when the generator puts out 1: a damping ratio of 5 %.
UNIT_DAMPING_SHARE = 0.1
SPREAD = (
    "SIVA trained on hit {hit}, and validated on the others. Its ± is the spread of its generator's outputs, "
    "which shrinks with training and is no error bar."
)


def fit(motions: Sequence[Motion], start: Model, progress: Progress = silent, seed: int = 0) -> Model:
    """Return SIVA's model, trained on the first hit and validated on the others.

    The coefficients are the mean of the generator's outputs.
    """
    if len(motions) < 2:
        raise DeddiError(
            "SIVA needs at least two hits: it trains on the first, and its discriminator validates on the others. "
            "Add a hit, best at another force."
        )
    # Only gaps and smoothing speeds are taken from the linear fit, since the generator puts out coefficients alone.
    model = by_least_squares(start, motions[:1]) if any(e.definition.shape for e in start.elements) else start
    acceleration, units = comparing.free_motion(model.elements, motions[:1])
    inertia = np.array(model.masses) * acceleration.std(1)
    scales = comparing.full_scales(model.elements, units, {True: inertia, False: UNIT_DAMPING_SHARE * inertia})
    scales[scales == 0] = 1.0
    low, high = np.array([element.bounds or (-np.inf, np.inf) for element in model.elements]).T
    effects = -np.array([element.incidence(model.dofs) for element in model.elements]) / model.masses

    def samples(hits: Sequence[Motion]) -> adversarial.Samples:
        real, forces = comparing.free_motion(model.elements, hits)
        spread = real.std(1).clip(np.finfo(float).tiny)
        return adversarial.Samples(real.T / spread, forces.T * scales, effects / spread)

    outputs = adversarial.train(
        samples(motions[:1]), samples(motions[1:]), (low / scales, high / scales), seed, progress
    )
    if not np.isfinite(outputs).all():
        raise DeddiError("SIVA's training diverged. Check that the hits are of one structure, and the sensors' order.")
    values = (scales * outputs.mean(0)).clip(low, high)
    fitted = comparing.with_coefficients(model, values, np.where(low < high, scales * outputs.std(0), 0.0))
    return replace(fitted, warnings=(SPREAD.format(hit=motions[0].hit),))
