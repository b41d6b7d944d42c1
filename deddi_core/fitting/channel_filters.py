"""Filters on a sensor's channel that a fit takes for something else.

At a resonance a filter only turns the phase and weakens the response. A fit takes the first for a delay or a complex
shape, and the second for more mass. They differ between the resonances. So the spectrum of the first cycles after an
impact is fitted anew, as real modes seen through each kind of filter.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from deddi_core.arrays import TINY, Array
from deddi_core.fitting import least_squares
from deddi_core.fitting.error_scale import CLEARLY_BETTER, NEGLIGIBLE_MISFIT
from deddi_core.fitting.least_squares import LEAST_RIDGE
from deddi_core.models.model import Model
from deddi_core.models.simulation import SCORING_PHASE, motion_of
from deddi_core.records.observation import Observation
from deddi_core.signals.spectra import Spectrum

Kind = Literal["delay", "low_pass", "high_pass"]

# Butterworth filters, as conditioners have. With a delay, they stand for other designs too.
ORDERS: dict[Kind, tuple[int, ...]] = {"low_pass": (1, 2, 4, 8), "high_pass": (1, 2)}
EXAMINED_CYCLES = 12  # of the lowest mode; more only resolve the peaks, and a filter shows between them
MOST_EXAMINED_LINES = 400  # of the spectrum, within the band; this bounds the time where the band is wide
LEAST_FILTER_PHASE = 0.15  # rad; no filter that turns a mode by less weakens it by more than 1 %
MOST_RINGING_DAMPING = 0.15  # of critical; the poles of a Butterworth filter up to the eighth order have 0.195 or more
MOST_EXAMINED_SENSORS = 4  # each takes a search of its own; a filter that is found on one is then tried on all


@dataclass(frozen=True)
class Filter:
    kind: Kind
    delay: float = 0.0  # s
    order: int = 0
    corner: float = 1.0  # Hz
    error: float = np.inf  # the share of a sensor's squared spectrum that it leaves over

    def response(self, s: Spectrum) -> Spectrum:
        """Return the transfer function at these values of the Laplace variable."""
        ratio = s / (2 * np.pi * self.corner)
        if self.kind == "high_pass":
            ratio = 1 / ratio
        response = np.exp(-s * self.delay)
        for k in range(self.order):
            pole = np.exp(1j * np.pi * (0.5 + (k + 0.5) / self.order))  # Butterworth's lie evenly on a half circle
            response /= 1 - ratio / pole
        return response

    def gain(self, hertz: float) -> float:
        return float(abs(self.response(np.array([2j * np.pi * hertz]))[0]))


@dataclass(frozen=True)
class Filtered:
    sensors: tuple[int, ...]  # from 1
    filter: Filter
    certain: bool  # otherwise a pure delay does nearly as well


@dataclass(frozen=True, eq=False)
class Spectra:
    """The first cycles under an exponential window, which leaves every filter exact, at the Laplace variable `s`."""

    s: Spectrum
    measured: Spectrum  # (lines, sensors), each of norm 1
    motions: Spectrum  # (lines, columns); a sensor on an ideal channel reads a real combination of them
    drifts: Spectrum  # (lines, columns), which no channel filters
    rings: np.ndarray  # for each column of `motions`: False for a heavily damped mode

    def left_over(self, through: Filter, sensors: int | slice) -> Array:
        """Return what the motions, seen through this filter, leave of these sensors' spectra."""
        columns = _stacked(np.hstack([through.response(self.s)[:, None] * self.motions, self.drifts]))
        target = _stacked(self.measured[:, sensors])
        return target - columns @ (least_squares.inverse(columns.T @ columns) @ (columns.T @ target))

    def scored(self, through: Filter, sensor: int) -> Filter:
        return replace(through, error=float(np.sum(self.left_over(through, sensor) ** 2)))


def filters_in(model: Model, observation: Observation) -> list[Filtered]:
    """Return the filters that the channels have, or may have. `observation` is an impact on a structure at rest."""
    spectra = _spectra(model, observation)
    frequencies = ringing_modes(model, observation)
    if spectra is None or not frequencies:
        return []
    # The modal analysis lists a filter's own poles as heavily damped modes, which would hide it from the search.
    ringing = replace(spectra, motions=spectra.motions[:, spectra.rings])
    top = max(frequencies)
    delays, errors = _best_delays(model, ringing, top)
    found: list[Filtered] = []
    for sensor in _suspects(model, observation, 2 * np.pi * top * delays, errors):
        if any(sensor + 1 in each.sensors for each in found):
            continue
        delay = _refined(spectra, sensor, [Filter("delay", own) for own in (0.0, delays[sensor])])
        best = _refined(spectra, sensor, [_best_filter(ringing, sensor, top)])
        # With its corner above the modes, a high-pass has phase enough to make any few complex shapes real.
        if best.kind == "high_pass" and best.corner > 2 * min(frequencies):
            continue
        if best.error < LEAST_FILTER_PHASE**2 and best.error < CLEARLY_BETTER * delay.error:
            errors_with_it = np.sum(ringing.left_over(best, slice(None)) ** 2, axis=0)
            alike = CLEARLY_BETTER * (errors_with_it + NEGLIGIBLE_MISFIT) < errors
            alike[sensor] = True
            certain = delay.error > CLEARLY_BETTER * (best.error + NEGLIGIBLE_MISFIT)
            found.append(Filtered(tuple((np.flatnonzero(alike) + 1).tolist()), best, certain))
    return found


def _suspects(model: Model, observation: Observation, lags: Array, errors: Array) -> list[int]:
    """Return the sensors that are worth examining, the most suspect first.

    A filter shows as a lag in rad, or in the error that a delay leaves, of which 1 % rms counts as 0.1 rad.
    """
    suspicion = np.maximum(lags, 10 * np.sqrt(errors))
    suspicion[[s for s, sensor in enumerate(model.sensors) if sensor.delay]] += LEAST_FILTER_PHASE
    suspicion[observation.filtered_noise > observation.signal.var(1)] = 0.0  # in noise, nothing can show
    ranked = np.argsort(-suspicion)[:MOST_EXAMINED_SENSORS].tolist()
    return [sensor for sensor in ranked if suspicion[sensor] >= LEAST_FILTER_PHASE]


def ringing_modes(model: Model, observation: Observation) -> list[float]:
    """Return the frequencies of the modes in the band that are too lightly damped to be a filter's poles."""
    low, high = observation.limits
    return [
        mode.frequency
        for mode in model.modes
        if low <= mode.frequency <= high and mode.damping_ratio <= MOST_RINGING_DAMPING
    ]


def _spectra(model: Model, observation: Observation) -> Spectra | None:
    """Return the spectra of the record and of the model's modes; or None if they have too few lines."""
    rate = observation.rate
    low, high = observation.limits
    samples = round(min(EXAMINED_CYCLES * observation.period, MOST_EXAMINED_LINES * rate / high))
    force = observation.force[: observation.impact + samples]
    derivative = min(observation.order, 1)
    time = np.arange(len(force)) / rate
    fading = np.log(1e4) / time[-1]  # 1/s; the window ends 80 dB down, so that cutting the record off leaks nothing
    hertz = np.fft.rfftfreq(len(force), 1 / rate)
    lines = (hertz > low) & (hertz < high)
    s = fading + 2j * np.pi * hertz[lines]
    if len(s) < len(model.modes) + EXAMINED_CYCLES:
        return None

    def transformed(rows: Array) -> Spectrum:
        spectra = np.fft.rfft(rows * np.exp(-fading * time))[:, lines].T
        if observation.order == 2:  # accelerations are held as velocities, but their noise is white as accelerations
            spectra *= s[:, None]
        return spectra

    omega = 2 * np.pi * np.array([mode.frequency for mode in model.modes])
    ratios = np.array([mode.damping_ratio for mode in model.modes])
    column = s[:, None]
    # Modes below the band move as a free mass, and those above it as a spring, to the second order.
    receptances = np.hstack([1 / (column**2 + 2 * ratios * omega * column + omega**2), column ** np.array([-2, 0, 2])])
    motions = transformed(force[None]) * column**derivative * receptances
    if not all(element.definition.linear for element in model.elements):
        # The linear modes stay beside the simulation, since a nonlinear term may only be the fit's answer to a filter.
        simulated = motion_of(model, force, rate, phase=SCORING_PHASE)[derivative]
        motions = np.hstack([motions, transformed(np.nan_to_num(simulated))])
    rings = np.ones(motions.shape[1], bool)
    rings[: len(ratios)] = ratios <= MOST_RINGING_DAMPING
    measured = transformed(observation.measured[:, : len(force)])
    drifts = transformed(np.vander(time, 2).T)
    return Spectra(s, _unit_columns(measured), _unit_columns(motions), drifts, rings)


def _unit_columns(spectra: Spectrum) -> Spectrum:
    return spectra / np.linalg.norm(spectra, axis=0).clip(TINY)


def _best_delays(model: Model, spectra: Spectra, top: float) -> tuple[Array, Array]:
    """Return the delay that suits each sensor best, roughly, and the share of its squared spectrum that is left."""
    # From a lead of a quarter cycle to a lag of nearly a whole one, at the highest mode.
    grid = np.arange(-10, 40) * LEAST_FILTER_PHASE / (2 * np.pi * top)
    grid = np.concatenate([grid, np.unique([sensor.delay for sensor in model.sensors])])
    basis = np.linalg.qr(_stacked(np.hstack([spectra.motions, spectra.drifts])))[0]
    errors = []
    for delay in grid:
        undone = _stacked(spectra.measured * np.exp(1j * spectra.s.imag * delay)[:, None])
        errors.append(1 - np.sum((basis.T @ undone) ** 2, axis=0))
    return grid[np.argmin(errors, axis=0)], np.min(errors, axis=0).clip(0)


def _best_filter(spectra: Spectra, sensor: int, top: float) -> Filter:
    """Return the filter that suits this sensor best. Of those that do about as well, it is the simplest and mildest."""
    bottom = spectra.s.imag[0] / (2 * np.pi)
    corner_ranges = {"low_pass": (top / 2, 20 * top), "high_pass": (bottom / 10, 3 * bottom)}
    fits = []
    for kind, orders in ORDERS.items():
        for order in orders:
            # A steep filter turns the phase quickly, and so needs a finer grid.
            corners = np.geomspace(*corner_ranges[kind], 4 + 4 * order).tolist()
            fits.append(_refined(spectra, sensor, [Filter(kind, 0.0, order, corner) for corner in corners]))
    # A second-order low-pass and high-pass have the same poles, and real modes can make up for the rest.
    allowed = np.sqrt(CLEARLY_BETTER) * min(fit.error for fit in fits) + NEGLIGIBLE_MISFIT
    return max((fit for fit in fits if fit.error <= allowed), key=lambda fit: (-fit.order, fit.gain(top)))


def _refined(spectra: Spectra, sensor: int, starts: list[Filter]) -> Filter:
    """Return the best of the starts, after Gauss-Newton steps in its delay and in the logarithm of its corner."""
    best = min((spectra.scored(start, sensor) for start in starts), key=lambda start: start.error)
    unit = 1 / float(np.abs(spectra.s).max())  # the delay that turns the band's end by a radian

    def moved(step: Array) -> Filter:
        return replace(best, delay=best.delay + unit * float(step[0]), corner=best.corner * float(np.exp(step[1])))

    nudge = 1e-4  # for the slopes, by finite differences
    for _ in range(8):
        left = spectra.left_over(best, sensor)
        slopes = np.array([(spectra.left_over(moved(nudge * axis), sensor) - left) / nudge for axis in np.eye(2)]).T
        lowest = -np.ones(2)
        if best.kind == "low_pass":  # with a lead it would have no phase, and could mimic any modes above the band
            lowest[0] = max(-best.delay / unit, -1.0)
        columns = np.column_stack([-left, slopes])
        step = least_squares.solve(columns.T @ columns, lowest, np.ones(2), LEAST_RIDGE)
        trial = spectra.scored(moved(step), sensor)
        if trial.error > 0.9 * best.error:  # filters are told apart by far larger ratios
            return min(best, trial, key=lambda each: each.error)
        best = trial
    return best


def _stacked(values: Spectrum) -> Array:
    return np.concatenate([values.real, values.imag])
