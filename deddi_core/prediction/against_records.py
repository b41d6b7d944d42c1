"""Curves at the levels of the sweeps that were recorded, or else at levels that suit the model."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from deddi_core.models.model import Model
from deddi_core.prediction.conditions import Point
from deddi_core.prediction.forced import frequency_response, usual_levels
from deddi_core.prediction.measured import measured_sweep
from deddi_core.prediction.results import FrequencyResponse, MeasuredSweep
from deddi_core.progress import Progress, portion, silent
from deddi_core.records.drive import is_driven
from deddi_core.records.hit import Hit

SAME_LEVEL = 0.02  # sweeps that differ by less share a curve
EVEN_LEVEL = 0.1  # a sweep's level may stray this far from its median, for nine tenths of its cycles


def sweeps_in(model: Model, hits: Iterable[Hit]) -> list[MeasuredSweep]:
    """Of those records that are sweeps or stepped sines."""
    return [sweep for hit in hits if is_driven(hit) and (sweep := measured_sweep(model, hit))]


def curves_for(
    model: Model,
    sweeps: Sequence[MeasuredSweep] = (),
    levels: Sequence[float] = (),
    band: Sequence[float] | None = None,
    at: Point = None,
    progress: Progress = silent,
) -> list[FrequencyResponse]:
    """What is not given is taken from the sweeps, if there are any."""
    chosen = sorted(set(levels))
    for level in () if levels else sorted(float(f"{sweep.level:.3g}") for sweep in sweeps):
        chosen += [level] * (not chosen or level > chosen[-1] * (1 + SAME_LEVEL))
    if sweeps and at is None and sweeps[0].unit != ("m/s²" if model.base else "N"):
        at = model.force_dof if model.base else "base"
    if sweeps and band is None:
        swept = np.concatenate([sweep.frequency for sweep in sweeps])
        band = (float(swept.min()), float(swept.max())) if np.ptp(swept) > SAME_LEVEL * swept.max() else None
    chosen = chosen or list(usual_levels(model, at))
    said = []
    for sweep in sweeps:
        low, high = np.percentile(sweep.levels, (5, 95))
        if max(high - sweep.level, sweep.level - low) > EVEN_LEVEL * sweep.level:
            said.append(
                f"The drive of hit {sweep.hit} varies from {low:.3g} to {high:.3g} {sweep.unit}, so it follows no one "
                "curve. Predict the response to that record to compare like with like."
            )
    curves = (
        frequency_response(model, level, band, at=at, progress=portion(progress, n / len(chosen), (n + 1) / len(chosen)))
        for n, level in enumerate(chosen)
    )
    return [replace(curve, warnings=(*curve.warnings, *said)) for curve in curves]
