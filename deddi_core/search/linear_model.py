"""A modal model with no nonlinear term, from modes that linear algebra has fitted."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from deddi_core.arrays import TINY, Array
from deddi_core.fitting import held_out
from deddi_core.fitting.findings import sensor_findings
from deddi_core.fitting.fit import Records
from deddi_core.fitting.linear.modes import LinearModes, linear_modes
from deddi_core.fitting.misfit import Run
from deddi_core.fitting.runs import with_drive
from deddi_core.fitting.scores import validate
from deddi_core.fitting.validation import HeldOutScore
from deddi_core.modal.results import Mode as MeasuredMode
from deddi_core.models.element import Element, Place
from deddi_core.models.evidence import Mode, Sensor, ValidRange
from deddi_core.models.model import Model
from deddi_core.models.modes import modes
from deddi_core.models.unknowns import as_matrix
from deddi_core.records.observation import Observation
from deddi_core.search.modal import own_elements
from deddi_core.search.plan import Plan
from deddi_core.search.portions import representative
from deddi_core.search.results import Identified
from deddi_core.signals.spectra import Spectrum


def finished_linear(
    linear: LinearModes, sensors: tuple[Sensor, ...], records: Records, plan: Plan, force_dof: int | None
) -> Identified:
    """Return the model of these modes, with their uncertainty and its score on data that were left out.

    The faults of the `sensors` are already undone in the records.
    """
    linear, scaled = with_modal_masses(linear, records.observations, force_dof)
    model, points = model_of(linear, records.observations)
    impulse_errors = [each.impulse_error for each in records.observations]
    displacements, speeds = ranges_of(linear, model.elements, records.observations)
    model = replace(
        model,
        elements=with_stds(model.elements, linear.poles, plan.modes),
        scaled=scaled,
        sensors=sensors,
        force_gain_std=float(np.mean(impulse_errors)) if records.has_drive else None,
        valid_range=ValidRange(displacements, speeds, records.peak_range, records.observations[0].limits),
    )
    model = replace(with_measured_stds(model, plan.modes), findings=sensor_findings(model, plan.band))
    scores = _held_out_scores(linear, records)
    leftover = records.leftover(linear.cost)
    return Identified(model, plan.band, 0.0, None, scores, held_out.description(records), leftover, "", points)


def model_of(linear: LinearModes, observations: Sequence[Observation]) -> tuple[Model, dict[int, int]]:
    """Return the equations of these modes; and for each hit that had a drive, the point that it was driven at."""
    model = Model(
        (1.0,) * len(linear.poles),
        own_elements(linear.poles),
        shapes=as_matrix(linear.shapes.real.astype(float)),
        base=any(each.base for each in observations),
        quadrature_shapes=as_matrix(linear.shapes.imag.astype(float)) if linear.shapes.imag.any() else (),
        residual_modes=linear.residuals,
    )
    drives = {each.hit: linear.participation[each.hit].real.astype(float) for each in observations if each.peak}
    runs = [Run(0, drives.get(each.hit, np.zeros(0)), None) for each in observations]
    return with_drive(model, runs, observations)


def with_modal_masses(
    linear: LinearModes, observations: Sequence[Observation], force_dof: int | None
) -> tuple[LinearModes, bool]:
    """Return the modes scaled to unit modal mass, and True, if a hit fell on a sensor. Otherwise no scale is known.

    Each mode is then scaled as if the hardest impact had fallen on the sensor that sees it best.
    """
    forced = [each for each in observations if each.peak]
    driving_point = next(filter(None, (_driving_point(each, force_dof) for each in forced)), None)
    if driving_point:
        hit, sensor = driving_point
        scales = _balancing_scales(linear.participation[hit], linear.shapes[sensor])
    elif forced:
        strongest = np.abs([linear.participation[each.hit] for each in forced]).max(0)
        scales = _balancing_scales(strongest, np.abs(linear.shapes).max(0))
    else:
        scales = 1 / np.abs(linear.shapes).max(0).clip(np.sqrt(TINY))
    # Each shape's largest entry is made positive.
    largest = linear.shapes.real[np.abs(linear.shapes.real).argmax(0), np.arange(len(scales))]
    scales = np.where(largest < 0, -scales, scales)
    participation = {hit: own / scales for hit, own in linear.participation.items()}
    return replace(linear, shapes=linear.shapes * scales, participation=participation), driving_point is not None


def _balancing_scales(participation: Spectrum, shape: Spectrum) -> Array:
    """Return the factors on the shapes that make each mode's participation as large as its shape at one sensor."""
    floor = np.sqrt(TINY)  # so that the ratio of two is still a float
    return np.sqrt(np.abs(participation).clip(floor) / np.abs(shape).clip(floor))


def ranges_of(
    linear: LinearModes, elements: Sequence[Element], observations: Sequence[Observation]
) -> tuple[dict[Place, float], dict[Place, float]]:
    """Return the largest displacement and speed of each mode, by the place of its spring among these elements."""
    largest: Array = np.max([linear.largest_displacements(each) for each in representative(observations)], axis=0)
    places = [element.place for element in elements if element.law == "spring"]
    speeds = largest * np.abs(linear.poles)
    return dict(zip(places, largest.tolist(), strict=True)), dict(zip(places, speeds.tolist(), strict=True))


def with_stds(own: Sequence[Element], poles: Spectrum, measured: Sequence[MeasuredMode]) -> tuple[Element, ...]:
    """Return the modes' own springs and dampers with the modal analysis's uncertainty. A residual has none."""

    def described(element: Element) -> Element:
        """Return a mode's spring, which is ω², or its damper, which is 2ζω, with its std."""
        r = (element.mode or 0) - 1
        if r >= len(measured) or not np.isfinite(measured[r].frequency_std):
            return element
        omega, ratio = abs(poles[r]), -poles[r].real / abs(poles[r])
        frequency_std, ratio_std = _stds(omega / (2 * np.pi), ratio, measured[r])
        relative = 2 * np.pi * frequency_std / omega
        if element.law == "spring":
            return replace(element, std=2 * relative * element.coefficient)
        return replace(element, std=float(np.hypot(2 * omega * ratio_std, relative * element.coefficient)))

    return tuple(map(described, own))


def with_measured_stds(model: Model, measured: Sequence[MeasuredMode | Mode]) -> Model:
    """Return the model with its modes listed. Each takes its uncertainty from the nearest of the measured ones."""
    listed = []
    for mode in modes(model):
        near = min(measured, key=lambda each: abs(each.frequency - mode.frequency))
        if near.frequency_std is not None and np.isfinite(near.frequency_std):
            frequency_std, ratio_std = _stds(mode.frequency, mode.damping_ratio, near)
            mode = replace(mode, frequency_std=frequency_std, damping_ratio_std=ratio_std)
        listed.append(mode)
    return replace(model, modes=tuple(listed))


def _stds(frequency: float, damping_ratio: float, measured: MeasuredMode | Mode) -> tuple[float, float]:
    """Return the measured mode's two uncertainties, widened by half of how far the fit in time differs from it."""
    return (
        float(np.hypot(measured.frequency_std or 0.0, (frequency - measured.frequency) / 2)),
        float(np.hypot(measured.damping_ratio_std or 0.0, (damping_ratio - measured.damping_ratio) / 2)),
    )


def _driving_point(observation: Observation, force_dof: int | None) -> tuple[int, int] | None:
    """Return the hit and the sensor, from 0, that it fell on; or None if it fell on no sensor that is known."""
    if observation.base:
        return None
    if force_dof:
        return observation.hit, force_dof - 1
    struck = observation.drive_dof
    for sensor, dof in enumerate(observation.sensor_dofs):
        if struck.point and (dof.point, dof.axis) == (struck.point, struck.axis):
            return observation.hit, sensor
    return None


def _held_out_scores(linear: LinearModes, records: Records) -> tuple[HeldOutScore, ...]:
    """Return the scores of the same modes, fitted again without a few hits, or without a lone hit's tail."""
    every, since = records.observations, 0.0
    if len(every) == 1:
        since = held_out.fitted_share(every[0])
        kept, left_out = [every[0].part(0, round(since * every[0].samples))], list(every)
    else:
        parts = list(held_out.parts_to_leave_out(records))
        kept = [each for n, each in enumerate(every) if not any(n in part for part in parts)]
        left_out = [every[n] for part in parts for n in part[-2:]]
    refit = linear_modes(Records(tuple(kept)), linear.poles[: len(linear.poles) - linear.residuals])
    refit = refit.with_participation_in(Records(tuple(left_out)))
    points = model_of(refit, every)[1]
    scores = []
    for observation in left_out:
        # Where others were struck at the same point, they supply the drive too.
        alike = [each for each in kept if points.get(each.hit) == points.get(observation.hit)]
        model = model_of(refit, alike or [observation])[0]
        scores.append(held_out.held_out_score(validate(model, observation, 1), since))
    return tuple(scores)
