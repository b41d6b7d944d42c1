"""How far a fit to the simulated response can be trusted."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np
from scipy import fft, ndimage

from deddi_core.arrays import Array
from deddi_core.compiled import on_all_cores
from deddi_core.methods.fitting import least_squares, shooting
from deddi_core.methods.fitting.misfit import Misfit
from deddi_core.methods.fitting.shooting import Fit
from deddi_core.models.element import Element
from deddi_core.models.model import Model
from deddi_core.models.simulation import COARSE_PHASE, FINE_PHASE

SMOOTHING_BINS = 21  # of the residual's spectrum; the fit empties a few bins at each mode, so it must be wider
FEWEST_FOR_JACKKNIFE = 3  # hits
VAGUE = 0.1  # std over value, above which a coefficient is poorly known
ENTANGLED = 0.9  # correlation, above which two poorly known coefficients stand in for each other


def with_uncertainty(fit: Fit, misfits: Sequence[Misfit]) -> Model:
    """Give each coefficient its standard error and its scatter between hits, and name those that are not told apart."""
    columns = shooting.columns_of(fit.model)
    inverse = least_squares.inverse(shooting.joint_gram(fit)[1:, 1:])

    def spread(n: int) -> Array:
        misfit, run = misfits[n], fit.runs[n]
        table = misfit.table(fit.model, run, misfit.samples, COARSE_PHASE, columns)
        table[..., :1] = misfit.table(fit.model, run, misfit.samples, FINE_PHASE)
        return _score_covariance(table)

    scores = shooting.joint_gram(fit, on_all_cores(spread, range(len(misfits))))[1:, 1:] / len(misfits)
    # The last term keeps an error on what the data cannot see at all, where the sandwich would give none.
    covariance = inverse @ scores @ inverse + inverse * fit.cost / sum(m.signal.size for m in misfits) * 1e-3
    std = np.sqrt(np.diag(covariance).clip(0))
    hits, shared = len(misfits), len(columns)
    if hits >= FEWEST_FOR_JACKKNIFE:
        std[:shared] = np.maximum(std[:shared], np.sqrt(hits - 1) * np.std(leave_one_out(fit, misfits), axis=0))
    scatter = np.std(_solutions(fit, misfits, _shared_grams(fit)), axis=0, ddof=1) if hits > 1 else None

    elements = [replace(e, std=0.0, shape_std=None, scatter=None) for e in fit.model.elements]
    for (n, name), column in columns.items():
        error = float(std[column - 1])
        between = None if scatter is None else float(scatter[column - 1])
        changes = (
            replace(elements[n], shape_std=error)
            if name == "shape"
            else replace(elements[n], std=error, scatter=between)
        )
        elements[n] = changes
    forced = [n for n, misfit in enumerate(misfits) if misfit.motion.pulse]
    gains = [fit.runs[n].gain for n in forced]
    errors = [np.hypot(std[shooting.places(fit)[n][shared + 1] - 1], _impulse_error(fit, misfits, n)) for n in forced]
    gain_std = max(np.mean(errors), np.std(gains) / np.sqrt(max(len(gains) - 1, 1))) if forced else None
    free = [elements[n] for n, name in columns if name == "coefficient"]
    return replace(
        fit.model,
        elements=tuple(elements),
        force_gain=float(np.median(gains)) if forced else 1.0,
        force_gain_std=gain_std and float(gain_std),
        warnings=_doubts(free, covariance),
    )


def leave_one_out(fit: Fit, misfits: Sequence[Misfit]) -> Array:
    """The shared unknowns as the other hits alone would have them, a row for each hit left out."""
    grams = _shared_grams(fit)
    total = np.sum(grams, axis=0)
    return _solutions(fit, misfits, [total - gram for gram in grams])


def _impulse_error(fit: Fit, misfits: Sequence[Misfit], hit: int) -> float:
    """What the force channel's own noise does to a hit's gain. The residual cannot show it."""
    pulse = misfits[hit].motion.pulse
    assert pulse is not None
    return float(fit.runs[hit].gain * pulse.noise * np.sqrt(len(pulse.values)) / np.abs(pulse.values).sum())


def _shared_grams(fit: Fit) -> list[Array]:
    shared = 1 + len(shooting.columns_of(fit.model))
    return [least_squares.eliminate(gram, list(range(shared, len(gram))))[:shared, :shared] for gram in fit.grams]


def _solutions(fit: Fit, misfits: Sequence[Misfit], grams: Sequence[Array]) -> Array:
    """One Gauss-Newton step from the joint fit, which lies near enough to each of these."""
    shared = len(grams[0]) - 1
    values, (low, high) = shooting.values_of(fit)[:shared], shooting.limits(fit, misfits)
    return np.array([values + least_squares.solve(g, low[:shared] - values, high[:shared] - values) for g in grams])


def _score_covariance(table: Array) -> Array:
    """The covariance of Jᵀr, for a residual r with the spectrum that it has: the filling of a sandwich estimator."""
    length = fft.next_fast_len(table.shape[1], real=True)
    spectra = fft.rfft(table, length, axis=1)
    power = ndimage.uniform_filter1d(np.abs(spectra[..., 0]) ** 2, SMOOTHING_BINS, mode="mirror") / table.shape[1]
    weighted = (spectra * np.sqrt(power.clip(0))[..., None]).reshape(-1, table.shape[2])
    return 2 / length * (weighted.conj().T @ weighted).real


def _doubts(elements: Sequence[Element], covariance: Array) -> tuple[str, ...]:
    norms = least_squares.column_norms(covariance)
    vague = [n for n, element in enumerate(elements) if (element.std or 0.0) > VAGUE * abs(element.coefficient)]
    groups: list[set[int]] = []
    for a, b in combinations(vague, 2):
        if abs(covariance[a, b]) > ENTANGLED * norms[a] * norms[b]:
            joined = {a, b}.union(*(group for group in groups if group & {a, b}))
            groups = [*(group for group in groups if not group & joined), joined]
    doubts = [
        f"The data cannot tell these apart: {', '.join(elements[n].label for n in sorted(group))}. "
        "Add hits at other force levels, or fix or remove one of them."
        for group in groups
    ]
    alone = [elements[n] for n in vague if not any(n in group for group in groups)]
    if absent := [element.label for element in alone if abs(element.coefficient) < 2 * (element.std or 0.0)]:
        doubts.append(f"The data cannot tell these from zero: {', '.join(absent)}.")
    if held := [e.label for e in elements if e.bounds and e.coefficient and e.coefficient in e.bounds]:
        doubts.append(f"These rest on a bound, which therefore sets their value: {', '.join(held)}. Widen the bounds.")
    return tuple(doubts)
