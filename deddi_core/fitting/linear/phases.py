"""The channels' delays and high-passes, read from the phases of complex mode shapes.

A delay τ turns a mode's shape by −ωτ, and a first-order high-pass at ω₀ by atan(ω₀/ω). Damping that is not
proportional turns the shapes too, but follows no such rule from mode to mode.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from deddi_core.arrays import TINY, Array
from deddi_core.fitting.chain import CHAIN_TOLERANCE
from deddi_core.fitting.error_scale import CLEAR_LEAD
from deddi_core.fitting.fit import Records
from deddi_core.fitting.linear.modes import LinearModes, is_improvement, linear_modes
from deddi_core.fitting.misfit import corrected
from deddi_core.models.evidence import Sensor
from deddi_core.models.parts import MeasuringChain
from deddi_core.signals.spectra import Spectrum


def with_real_shapes(linear: LinearModes, records: Records) -> tuple[LinearModes, tuple[Sensor, ...]]:
    """Return real modes and the sensors' faults, if those do as well as the complex modes; or else the modes given."""
    modes = len(linear.poles) - linear.residuals
    if not linear.shapes.imag.any() or modes < 2 or not records.has_drive:
        return linear, ()
    poles = linear.poles[:modes]
    omega = poles.imag.astype(float)
    for delayed, filtered in ((True, False), (False, True), (True, True)):
        sensors = _explanation(_squared_shapes(linear, records), omega, delayed, filtered)
        if not sensors:
            continue
        refit = linear_modes(undone(records, sensors), poles)
        if refit.shapes.imag.any():
            # Complex shapes follow a long delay only roughly, so their phases are read again with most of it undone.
            turns = [np.arctan(2 * np.pi * each.highpass / omega) - each.delay * omega for each in sensors]
            squares = _squared_shapes(refit, records) * np.exp(2j * np.array(turns))
            sensors = _explanation(squares, omega, delayed, filtered) or sensors
            refit = linear_modes(undone(records, sensors), poles, real=True)
        if not is_improvement(refit.cost, linear.cost):
            return refit, sensors
    return linear, ()


def undone(records: Records, sensors: tuple[Sensor, ...]) -> Records:
    """Return the records with these sensors' delays and high-passes undone."""
    if not sensors:
        return records
    chain = MeasuringChain(sensors=sensors)
    return records.with_same_weights(
        tuple(replace(each, measured=corrected(chain, each)) for each in records.observations)
    )


def _squared_shapes(linear: LinearModes, records: Records) -> Spectrum:
    """Return the modes' shapes squared, so that their signs do not matter, and sized by how well each is known."""
    modes = len(linear.poles) - linear.residuals
    participations = np.abs(list(linear.participation.values())).max(0)[:modes]
    # A phase is known as well as its mode's velocity stands out, summed over the time for which it rings.
    ringing = np.minimum(-1 / linear.poles[:modes].real, records.observations[0].samples / records.observations[0].rate)
    squares = (linear.shapes[:, :modes] * participations) ** 2 * ringing
    return squares / np.abs(squares).sum(1, keepdims=True).clip(TINY)


def _explanation(squares: Spectrum, omega: Array, delayed: bool, filtered: bool) -> tuple[Sensor, ...]:
    """Return the delays, the high-passes or both that would make these squared shapes real; or () if none would."""
    basis = np.column_stack([-omega, 1 / omega])[:, [delayed, filtered]]
    if len(omega) < 2 * basis.shape[1]:  # two modes for each unknown of a sensor
        return ()
    weights, zeros = np.abs(squares), np.zeros(len(squares))
    # The phases are unwrapped about those of a rough delay.
    rough_lags = np.outer(_rough_delays(squares, omega) if delayed else zeros, omega)
    measured = np.angle(squares * np.exp(2j * rough_lags)) / 2 - rough_lags
    phases = measured
    values = _solved(basis, phases, np.sqrt(weights))
    if filtered:  # the basis has ω₀/ω for atan(ω₀/ω), so the difference is added to the phases
        for _ in range(3):
            ratios = np.outer(values[:, -1], 1 / omega)
            phases = measured + ratios - np.arctan(ratios)
            values = _solved(basis, phases, np.sqrt(weights))
    error_with = (weights * (phases - values @ basis.T) ** 2).sum()
    error_without = (weights * (np.angle(squares) / 2) ** 2).sum()
    if CLEAR_LEAD * error_with >= error_without:
        return ()
    # Channels are given one value if they are well within the tolerance of each other, at the mode that shows it most.
    same_phase = CHAIN_TOLERANCE / 2
    delays = _grouped(values[:, 0], same_phase / omega.max()) if delayed else zeros
    corners = _grouped(values[:, -1], same_phase * omega.min()) / (2 * np.pi) if filtered else zeros
    return tuple(Sensor(1.0, *pair) for pair in zip(corners.clip(0).tolist(), delays.tolist(), strict=True))


def _rough_delays(squares: Spectrum, omega: Array) -> Array:
    """Return each sensor's best delay on a grid, since a delay may turn the high modes through many cycles.

    The grid goes up to a quarter period of the lowest mode, in steps of 0.1 rad of the highest, the shortest first.
    """
    sizes = np.arange(0, np.pi / 2 / omega.min(), 0.1 / omega.max())
    grid = np.column_stack([sizes, -sizes]).ravel()
    realness = (squares @ np.exp(2j * np.outer(omega, grid))).real
    return grid[realness.argmax(1)]


def _solved(basis: Array, phases: Array, roots: Array) -> Array:
    """Return each sensor's coefficients of the basis, by least squares with these roots of its weights."""
    return np.array([np.linalg.lstsq(w[:, None] * basis, w * p)[0] for w, p in zip(roots, phases, strict=True)])


def _grouped(values: Array, tolerance: float) -> Array:
    """Return the values with each run of near neighbours replaced by its mean, or by zero if it lies about zero."""
    order = np.argsort(values)
    grouped = np.zeros(len(values))
    for run in np.split(order, 1 + np.flatnonzero(np.diff(values[order]) > tolerance)):
        if abs(values[run].mean()) > tolerance:
            grouped[run] = values[run].mean()
    return grouped
