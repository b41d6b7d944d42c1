"""Predictions that a record sets up: curves at its level, the response to its drive, its spectrum to lay under."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy.signal import resample_poly

from deddi_core.analysis.hit_signals import preprocess
from deddi_core.analysis.validation import settings_for
from deddi_core.errors import DeddiError
from deddi_core.formats.drives import Drive
from deddi_core.models.model import Model
from deddi_core.prediction import transient
from deddi_core.prediction.conditions import Point
from deddi_core.prediction.forced import frequency_response
from deddi_core.prediction.levels import usual_levels
from deddi_core.prediction.measured import energy_spectrum, measured_sweep
from deddi_core.prediction.results import (
    RESPONSE_SAMPLES_PER_CYCLE,
    EnergySpectrum,
    FrequencyResponse,
    MeasuredSweep,
    Response,
)
from deddi_core.prediction.split import Split
from deddi_core.progress import Progress, portion, silent
from deddi_core.records.drive import is_driven
from deddi_core.records.hit import Hit

SAME_SWEEP_TOLERANCE = 0.02  # a relative difference of level or frequency; no plot would tell curves so close apart
SUDDEN_START_SHARE = 0.2  # of a drive's peak; one that starts with more is a step, and rings every mode
# Of a sweep's median level, for nine tenths of its cycles. A level that strays further shifts the jumps noticeably.
EVEN_LEVEL_TOLERANCE = 0.1


def sweeps_in(model: Model, hits: Iterable[Hit]) -> list[MeasuredSweep]:
    """Return the first harmonics of those records that are sweeps or stepped sines."""
    return [sweep for hit in hits if is_driven(hit) and (sweep := measured_sweep(model, hit))]


def curves_for(
    model: Model,
    sweeps: Sequence[MeasuredSweep] = (),
    levels: Sequence[float] = (),
    band: Sequence[float] | None = None,
    at: Point = None,
    progress: Progress = silent,
) -> list[FrequencyResponse]:
    """Return a curve for each level. What is not given is taken from the sweeps, if there are any."""
    for base in {sweep.unit != "N" for sweep in sweeps}:
        at = _matching(model, at, base)
    if sweeps and band is None:
        band = _swept_band(sweeps)
    chosen = sorted(set(levels)) or _distinct_levels(sweeps) or list(usual_levels(model, at))
    uneven = list(_uneven_level_warnings(sweeps))
    curves = []
    for n, level in enumerate(chosen):
        part = portion(progress, n / len(chosen), (n + 1) / len(chosen))
        curve = frequency_response(model, level, band, at=at, progress=part)
        curves.append(replace(curve, warnings=(*curve.warnings, *uneven)))
    return curves


def _distinct_levels(sweeps: Sequence[MeasuredSweep]) -> list[float]:
    """Return the sweeps' levels to three digits, rising. Sweeps of nearly the same level share one."""
    levels: list[float] = []
    for level in sorted(float(f"{sweep.level:.3g}") for sweep in sweeps):
        if not levels or level > levels[-1] * (1 + SAME_SWEEP_TOLERANCE):
            levels.append(level)
    return levels


def _swept_band(sweeps: Sequence[MeasuredSweep]) -> tuple[float, float] | None:
    """Return the band that the sweeps cover; None if they all dwell at one frequency."""
    swept = np.concatenate([sweep.frequency for sweep in sweeps])
    if np.ptp(swept) > SAME_SWEEP_TOLERANCE * swept.max():
        return float(swept.min()), float(swept.max())
    return None


def _uneven_level_warnings(sweeps: Sequence[MeasuredSweep]) -> Iterator[str]:
    """Yield a warning for each sweep whose level varies too much to follow one curve."""
    for sweep in sweeps:
        low, high = np.percentile(sweep.levels, (5, 95))
        if max(high - sweep.level, sweep.level - low) > EVEN_LEVEL_TOLERANCE * sweep.level:
            yield (
                f"The drive of hit {sweep.hit} varies from {low:.3g} to {high:.3g} {sweep.unit}, so it follows no one "
                "curve. Predict the response to that record to compare like with like."
            )


def response_to(model: Model, drive: Drive, at: Point = None, progress: Progress = silent) -> Response:
    """Return the response to a drive from a file. One that is too thinly sampled to show the peaks is made finer."""
    wanted = RESPONSE_SAMPLES_PER_CYCLE * Split(model).natural_frequencies()[-1] / 2 / drive.rate
    allowed = transient.usual_most_samples(model) // len(drive.samples)
    factor = int(max(1, min(np.ceil(wanted), allowed)))
    # This window keeps the images of the drive 90 dB down, so that they ring no mode.
    samples = resample_poly(drive.samples, factor, 1, window=("kaiser", 9.0), padtype="edge")
    found = transient.response(
        model, samples, factor * drive.rate, at=_matching(model, at, drive.base), progress=progress
    )
    warnings = list(drive.warnings)
    if abs(samples[0]) > SUDDEN_START_SHARE * abs(samples).max():
        warnings.append("The drive does not start from zero. The prediction starts from rest, so it opens with a jolt.")
    return replace(found, warnings=(*found.warnings, *warnings))


def spectrum_of(model: Model, hit: Hit) -> EnergySpectrum:
    """Return a decay's wavelet spectrum against its energy, or raise `DeddiError` if that cannot be followed."""
    settings = settings_for(model)
    found = None if is_driven(hit) else energy_spectrum(model, preprocess(hit, settings.highpass, settings.ac_corner))
    if not found:
        raise DeddiError(
            f"{hit.label}: its energy cannot be followed as it falls. Give a decay, with its force if the model has "
            "more modes than sensors."
        )
    return found


def _matching(model: Model, at: Point, base: bool) -> Point:
    """Return where a record's kind of drive acts."""
    if at is not None and (at == "base") != base:
        kind = "the ground's acceleration" if base else "a force"
        raise DeddiError(f"A record's drive is {kind}, which cannot act at {at}. Leave out --at, or that record.")
    if at is None and model.base and not base and model.coordinates > 1 and model.form == "lumped":
        raise DeddiError("The model was fitted to base motion, and the record holds a force. Give its DOF with --at.")
    if at is not None:
        return at
    return "base" if base else model.force_dof
