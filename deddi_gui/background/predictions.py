"""Working out what the Predict view asks for, in the worker process."""

from __future__ import annotations

import contextlib
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from deddi_core.errors import DeddiError
from deddi_core.export.predictions import Measured, Prediction, figures_of, summary, warnings_of
from deddi_core.formats.drives import read_drive
from deddi_core.models.evidence import Uncertainty
from deddi_core.models.model import Model
from deddi_core.prediction import against_records, free, transient
from deddi_core.prediction.conditions import Point
from deddi_core.prediction.forced import checked_band
from deddi_core.prediction.levels import usual_levels
from deddi_core.progress import Progress
from deddi_core.records.drive import is_driven
from deddi_core.records.hit import Hit, HitRef
from deddi_core.records.pulse import find_pulse
from deddi_gui.background.prediction_request import Numbers, Shown, Wanted

PEAK_FORCE_TRIALS = 3  # simulations, which bring a nonlinear model near enough for one digit
DIVERGED_FORCE_DIVISOR = 10.0  # of the peak force after a trial that diverged; its size is unknown, so try a decade


class Predicted(NamedTuple):
    prediction: Prediction
    measured: Measured
    chosen: dict[str, Numbers]

    def shown(self) -> Shown:
        figures = tuple(figures_of(self.prediction, self.measured))
        return Shown(figures, summary(self.prediction), tuple(warnings_of(self.prediction)), self.chosen)


def predicted(model: Model, wanted: Wanted, records: Sequence[HitRef], progress: Progress) -> Predicted:
    """Return a prediction. `records` are laid under its curves, and the last lends its pulse or its spectrum."""
    match wanted.kind:
        case "curves":
            return _curves(model, wanted, records, progress)
        case "backbones":
            return _backbones(model, wanted, records[-1].load() if records else None, progress)
        case "hit":
            return _hit(model, wanted, records[-1].load() if records else None, progress)
        case "sweep":
            return _sweep(model, wanted, progress)
    return _drive(model, wanted, progress)


def _curves(model: Model, wanted: Wanted, records: Sequence[HitRef], progress: Progress) -> Predicted:
    # A sweep that was driven elsewhere is no match for these curves.
    as_fitted = wanted.at in (None, "base" if model.base else model.force_dof)
    sweeps = against_records.sweeps_in(model, (record.load() for record in records)) if as_fitted else []
    curves = against_records.curves_for(model, sweeps, wanted.levels or (), wanted.band, wanted.at, progress)
    hertz = np.concatenate([curve.frequency for curve in curves])
    band = float(np.nanmin(hertz)), float(np.nanmax(hertz))
    return Predicted(curves, sweeps, {"levels": tuple(curve.level for curve in curves), "band": band})


def _backbones(model: Model, wanted: Wanted, record: Hit | None, progress: Progress) -> Predicted:
    spectra = []
    with contextlib.suppress(DeddiError):  # only a decay has such a spectrum, and the backbones stand without it
        if record:
            spectra.append(against_records.spectrum_of(model, record))
    return Predicted(free.backbones(model, wanted.amplitude, progress=progress), spectra, {})


def _hit(model: Model, wanted: Wanted, record: Hit | None, progress: Progress) -> Predicted:
    """Return a predicted hit: by default as long as the record and its pulse, and as hard as the hardest fitted."""
    pulse, ringing, fitted_peaks = transient.PULSE_S, wanted.ringing, None
    at_base = model.base or wanted.at == "base"
    if record and record.force is not None and not (is_driven(record) or at_base):
        impact = find_pulse(record.force)
    else:
        impact = None
    if record and impact:
        pulse = _rounded(impact.half_sine_samples / record.sample_rate)
        fitted_peaks = model.valid_range.peak_force if model.valid_range else None
        if ringing is None:
            ringing = record.samples / record.sample_rate
    if wanted.pulse is not None:
        pulse = wanted.pulse / 1e3
    peak = wanted.peak
    if peak is None:
        peak = _rounded(fitted_peaks[1]) if fitted_peaks else _reaching_peak(model, pulse, wanted.at)
    found = transient.hit(model, peak, pulse, ringing, at=wanted.at, progress=progress)
    return Predicted(found, (), {"peak": (peak,), "pulse": (1e3 * pulse,), "ringing": (float(found.time[-1]),)})


def _reaching_peak(model: Model, pulse: float, at: Point) -> float:
    """Return about the peak force that takes the model to the measured displacement."""
    peak, exact = 1.0, replace(model, uncertainty=Uncertainty((), ()))
    for _ in range(PEAK_FORCE_TRIALS):
        reach = float(transient.hit(exact, peak, pulse, at=at).reach.max())
        peak /= reach if 0 < reach < np.inf else DIVERGED_FORCE_DIVISOR
    return float(f"{peak:.1g}")


def _sweep(model: Model, wanted: Wanted, progress: Progress) -> Predicted:
    level = usual_levels(model, wanted.at)[-1] if wanted.level is None else wanted.level
    ends = wanted.ends or tuple(map(_rounded, checked_band(model, None)))
    if len(ends) != 2:
        raise DeddiError("A sweep needs two frequencies, where it starts and where it stops. Write them like 4 to 25.")
    found = transient.sweep(model, level, ends[0], ends[1], wanted.duration, at=wanted.at, progress=progress)
    return Predicted(found, (), {"level": (level,), "ends": ends, "duration": (float(found.time[-1]),)})


def _drive(model: Model, wanted: Wanted, progress: Progress) -> Predicted:
    if wanted.path is None:
        raise DeddiError("Choose a file that holds a force, or the ground's acceleration.")
    role = "base" if wanted.at == "base" or (wanted.at is None and model.base) else "force"
    options = {role: wanted.channel, "force_scale": wanted.factor, "sample_rate": wanted.rate, "hits": wanted.number}
    progress(0.0, f"Reading {wanted.path.name}")
    drive = read_drive(wanted.path, {name: value for name, value in options.items() if value is not None})
    return Predicted(against_records.response_to(model, drive, wanted.at, progress), (), {"rate": (drive.rate,)})


def _rounded(value: float) -> float:
    return float(f"{value:.3g}")
