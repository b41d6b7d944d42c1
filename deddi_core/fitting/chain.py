"""Faults of the measuring chain: which can be fitted, and which channel is to blame. `findings.py` reports them."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial

import numpy as np

from deddi_core.arrays import Array
from deddi_core.fitting.fit import Fit, Problem
from deddi_core.models.evidence import Unknown, sensor_fault
from deddi_core.models.model import Model

# A relative error of a mass or a gain, or an error of phase in rad, which distorts a signal as much. No scale or
# calibration sheet promises better.
CHAIN_TOLERANCE = 0.01
ROUGHLY_RIGHT = 0.05  # of the squared signal; in a fit that leaves more, a gain would only serve to shrink the error


def possible_faults(fit: Fit, masses: bool) -> list[Unknown]:
    """Return the faults that could be fitted next.

    A mass or a gain shows only against another, in a lumped model; a delay needs something to lag behind.
    """
    model = fit.model
    every = tuple(range(model.dofs))
    singly = [(sensor,) for sensor in every] if model.dofs > 1 else []
    delayed = [every, *singly] if fit.records.has_drive else singly
    faults: list[Unknown] = [sensor_fault("delay", group) for group in delayed]
    if fit.records.observations[0].order:
        faults += [sensor_fault("highpass", group) for group in (every, *singly)]
    if model.form == "modal" or fit.cost >= ROUGHLY_RIGHT:
        return faults
    # One mass and one sensor are the reference for the rest, unless the ground's sensor is.
    most_gains = model.dofs if model.base else model.dofs - 1
    most_masses = model.dofs - 1 if masses and fit.weighed else 0
    for kind, most in (("gain", most_gains), ("mass", most_masses)):
        if sum(fault[0] == kind for fault in fit.faults) < most:
            faults += [_at_sensor(kind, sensor) for sensor in every]
    return faults


def possible_changes(fit: Fit) -> list[Unknown]:
    """Return a step in each stiffness, before any hit but the first."""
    labels = [element.label for element in fit.model.elements]
    springs = [e.label for e in fit.model.elements if e.law == "spring" and not e.fixed and labels.count(e.label) == 1]
    return [("change", label, hit) for label in springs for hit in fit.records.hits[1:]]


def with_blame_placed(fit: Problem) -> Problem:
    """Return the fit with the fewest channels blamed, and then with the hammer least off.

    Masses and gains show only as ratios, so the fit alone cannot say which is the wrong one.
    """
    if not _can_be_scaled(fit.model):
        return fit
    for kind in ("mass", "gain"):
        fit = _with_best_reference(fit, kind)
    return fit


def with_force_as_scale(fit: Problem) -> Problem:
    """Return an unweighed lumped model scaled so that the hardest hit's recorded force is its true one."""
    observations = fit.records.observations
    forced = [n for n, run in enumerate(fit.runs) if len(run.drive)]
    if fit.weighed or not forced or not _can_be_scaled(fit.model):
        return fit
    hardest = max(forced, key=lambda n: observations[n].peak or 0.0)
    gain = abs(float(fit.runs[hardest].drive[0]))
    held = [each.hit == observations[hardest].hit for each in observations]
    is_scaled_already = np.isclose(gain, 1) and held == [run.held for run in fit.runs]
    if not gain or is_scaled_already:
        return fit
    runs = tuple(replace(run, held=is_held) for run, is_held in zip(fit.runs, held, strict=True))
    return _with_masses_scaled(fit.changed(runs=runs), 1 / gain)


def _can_be_scaled(model: Model) -> bool:
    """Return whether it is a lumped model under a force, with no element that the user fixed or wrote as a formula."""
    if model.form == "modal" or model.base:
        return False
    return not any(element.law == "formula" or element.fixed for element in model.elements)


def _with_best_reference(fit: Problem, kind: str) -> Problem:
    """Return the fit rescaled so that the mass or the gain that leaves least to blame is the one given."""
    sensors = range(fit.model.dofs)
    errors = np.array([fit.faults.get(_at_sensor(kind, s), 0.0) for s in sensors])
    if not errors.any():
        return fit
    fitted = np.array(fit.model.masses if kind == "mass" else [fit.model.sensor(s).gain for s in sensors])
    given = fitted - errors
    ratios = fitted / given
    reference = float(min(ratios, key=partial(_blame, fit, kind, ratios)))
    fit = _with_masses_scaled(fit, 1 / reference) if kind == "mass" else _with_motion_scaled(fit, reference)
    faults = {fault: size for fault, size in fit.faults.items() if fault[0] != kind}
    for sensor in _still_faulty(ratios, reference):
        faults[_at_sensor(kind, sensor)] = fitted[sensor] / reference - given[sensor]
    return fit.changed(faults=faults)


def _still_faulty(ratios: Array, reference: float) -> list[int]:
    """Return the channels whose ratio of fitted to given differs from the reference by more than rounding."""
    return [sensor for sensor, ratio in enumerate(ratios) if not math.isclose(ratio, reference)]


def _at_sensor(kind: str, sensor: int) -> Unknown:
    """Return the unknown of the mass under a sensor, or of its gain."""
    return ("mass", sensor) if kind == "mass" else sensor_fault("gain", [sensor])


def _blame(fit: Problem, kind: str, ratios: Array, reference: float) -> tuple[int, float]:
    """Return how many channels are faulty if the one with this ratio is sound, and how far off the hammer then is."""
    gain = np.median([run.drive[0] for run in fit.runs if len(run.drive)] or [np.nan])
    gain = gain / reference if kind == "mass" else gain * reference
    miss = float(np.nan_to_num(abs(np.log(abs(gain))))) if fit.weighed else 0.0
    if gain < 0:
        miss += CHAIN_TOLERANCE
    if reference != 1:  # in a tie within rounding, the fit's own choice stands
        miss += 1e-9
    return len(_still_faulty(ratios, reference)), miss


def _with_masses_scaled(fit: Problem, factor: float) -> Problem:
    """Return the fit with the same motion, from masses, coefficients and forces this many times as large."""
    elements = tuple(replace(e, coefficient=factor * e.coefficient) for e in fit.model.elements)
    model = replace(fit.model, masses=tuple(factor * mass for mass in fit.model.masses), elements=elements)
    faults = {fault: size * (factor if fault[0] == "change" else 1.0) for fault, size in fit.faults.items()}
    return fit.changed(model=model, faults=faults, runs=tuple(replace(r, drive=factor * r.drive) for r in fit.runs))


def _with_motion_scaled(fit: Problem, factor: float) -> Problem:
    """Return the fit with a motion this many times as large, and sensors as much less sensitive."""
    sensors = tuple(replace(sensor, gain=sensor.gain / factor) for sensor in fit.model.sensors)
    model = replace(
        fit.model,
        elements=tuple(e.stretched(factor, fit.reach(e.place), factor) for e in fit.model.elements),
        sensors=sensors,
    )
    runs = tuple(
        replace(r, drive=factor * r.drive, start=None if r.start is None else factor * r.start) for r in fit.runs
    )
    motion = None if fit.sampled_motion is None else factor * fit.motion
    return fit.changed(model=model, runs=runs, sampled_motion=motion)
