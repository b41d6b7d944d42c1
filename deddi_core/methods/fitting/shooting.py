"""Levenberg-Marquardt on the simulated response, over a horizon that grows.

The unknowns are the elements' coefficients and shapes, which all hits share, and then each hit's own force gain and
starting state. No two blows land alike, and a shared gain would pass that difference on to the nonlinear terms.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from deddi_core.arrays import Array
from deddi_core.compiled import on_all_cores
from deddi_core.methods.fitting import least_squares
from deddi_core.methods.fitting.misfit import Columns, Misfit, Run
from deddi_core.methods.fitting.regression import largest
from deddi_core.models.element import Element
from deddi_core.models.model import Model
from deddi_core.models.simulation import COARSE_PHASE
from deddi_core.progress import Progress, silent

IN_STEP = 0.3**2  # squared error over squared signal, up to which a simulation is surely on the right cycle
ROUGH_TOLERANCE = 0.03  # on a horizon short of the record
ROUGH_ITERATIONS = (
    6,
    30,
)  # on half the record, and at most: short horizons are cheap, and decide where the fit ends up
FIRST_DAMPING = 0.3  # times the squared cost: the worse the start, the less its linearisation is trusted
LEAST_DAMPING, MOST_DAMPING = 1e-8, 1e3
EXACT = 1e-11  # a cost that rounding and the integrator's own error account for
# Shapes stay within these shares of the link's largest stretch or speed, which the high-pass may understate. Sharper
# friction only slows the integrator, and smoother friction is a damper.
GAP_LIMITS, SMOOTHING_LIMITS = (0.01, 1.2), (0.001, 0.2)
SHAPE_STEP = 2.0  # the largest factor by which one step may change a shape


@dataclass(frozen=True, eq=False)
class Fit:
    model: Model
    runs: tuple[Run, ...]  # one per hit
    cost: float = np.inf  # squared error over squared signal, averaged over the hits
    grams: tuple[Array, ...] = ()  # per hit, of the difference and its sensitivities


def columns_of(model: Model) -> Columns:
    """The shared unknowns, as (element index, field name), with their columns."""
    free = [(n, element) for n, element in enumerate(model.elements) if not element.fixed]
    names = [(n, "coefficient") for n, _ in free] + [(n, "shape") for n, element in free if element.definition.shape]
    return {name: column for column, name in enumerate(names, 1)}


def fit_in_stages(
    start: Fit, misfits: Sequence[Misfit], phase: float, tolerance: float, iterations: int, progress: Progress = silent
) -> Fit:
    """Fit the opening cycles first, or the phase would lock onto the wrong cycle."""
    fit, share = start, 0.0
    while (share := _next_share(fit, misfits, share)) < 1:
        progress(share, "Fitting the simulated response")
        steps = int(np.clip(ROUGH_ITERATIONS[0] / (2 * share), *ROUGH_ITERATIONS))
        fit = descend(fit, misfits, share, max(phase, COARSE_PHASE), ROUGH_TOLERANCE, steps, progress)
    return descend(fit, misfits, 1.0, phase, tolerance, iterations, progress)


def descend(
    start: Fit,
    misfits: Sequence[Misfit],
    share: float,
    phase: float,
    tolerance: float,
    iterations: int,
    progress: Progress = silent,
) -> Fit:
    """Step downhill until the next step promises less than `tolerance` of the cost."""
    fit = evaluate(start, misfits, share, phase)
    if not np.isfinite(fit.cost):
        return fit
    low, high = limits(fit, misfits)
    shapes = [column - 1 for (_, name), column in columns_of(fit.model).items() if name == "shape"]
    gram, values, damping = joint_gram(fit), values_of(fit), FIRST_DAMPING * min(fit.cost, 1.0) ** 2
    for _ in range(iterations):
        progress(share, "Fitting the simulated response")
        down, up = low - values, high - values
        down[shapes] = np.maximum(down[shapes], values[shapes] * (1 / SHAPE_STEP - 1))
        up[shapes] = np.minimum(up[shapes], values[shapes] * (SHAPE_STEP - 1))
        attainable = least_squares.squared_error(gram, least_squares.solve(gram, down, up, LEAST_DAMPING))
        step = least_squares.solve(gram, down, up, max(damping, LEAST_DAMPING))
        promised = fit.cost - least_squares.squared_error(gram, step)
        if min(fit.cost - attainable, 10 * promised) <= tolerance * fit.cost + EXACT or damping > MOST_DAMPING:
            break
        trial = evaluate(with_values(fit, (values + step).clip(low, high)), misfits, share, phase)
        if not trial.cost < fit.cost:
            damping = max(30 * damping, 1e-4)
            continue
        damping *= 0.1 if fit.cost - trial.cost > promised / 2 else 2.0
        fit = trial
        gram, values = joint_gram(fit), values_of(fit)
    return fit


def without(fit: Fit, element: Element, misfits: Sequence[Misfit]) -> tuple[float, tuple[Element, ...]]:
    """The cost and the other elements if one were dropped, as far as a single linear step tells."""
    values, (low, high), index = values_of(fit), limits(fit, misfits), fit.model.elements.index(element)
    for (n, name), column in columns_of(fit.model).items():
        if name == "shape":
            low[column - 1] = high[column - 1] = values[column - 1]
        elif n == index:
            low[column - 1] = high[column - 1] = 0.0
    gram = joint_gram(fit)
    step = least_squares.solve(gram, low - values, high - values)
    rest = with_values(fit, values + step).model.elements
    return least_squares.squared_error(gram, step), (*rest[:index], *rest[index + 1 :])


def evaluate(fit: Fit, misfits: Sequence[Misfit], share: float, phase: float) -> Fit:
    columns = columns_of(fit.model)

    def gram(n: int) -> Array:
        return gram_of(misfits[n].table(fit.model, fit.runs[n], misfits[n].horizon(share), phase, columns))

    grams = tuple(on_all_cores(gram, range(len(misfits))))
    finite = all(np.isfinite(each).all() for each in grams)
    return Fit(fit.model, fit.runs, float(np.mean([each[0, 0] for each in grams])) if finite else np.inf, grams)


def gram_of(table: Array) -> Array:
    """The target is what must be added to the simulation, so the difference changes its sign."""
    rows = table.reshape(-1, table.shape[2])
    with np.errstate(all="ignore"):
        gram = rows.T @ rows
    gram[0, 1:] *= -1
    gram[1:, 0] *= -1
    return gram


def places(fit: Fit) -> list[list[int]]:
    """For each hit, where its Gram matrix's columns lie in the joint one."""
    shared = 1 + len(columns_of(fit.model))
    ends = shared + np.cumsum([0, *(len(run.values) for run in fit.runs)])
    return [[*range(shared), *range(ends[n], ends[n + 1])] for n in range(len(fit.runs))]


def joint_gram(fit: Fit, grams: Sequence[Array] | None = None) -> Array:
    spots = places(fit)
    joint = np.zeros((spots[-1][-1] + 1,) * 2)
    for spot, gram in zip(spots, fit.grams if grams is None else grams, strict=True):
        joint[np.ix_(spot, spot)] += gram
    return joint / len(spots)


def values_of(fit: Fit) -> Array:
    shared = [getattr(fit.model.elements[n], name) for n, name in columns_of(fit.model)]
    return np.concatenate([shared, *(run.values for run in fit.runs)])


def with_values(fit: Fit, values: Array) -> Fit:
    elements, columns = list(fit.model.elements), columns_of(fit.model)
    for (n, name), column in columns.items():
        value = float(values[column - 1])
        elements[n] = replace(elements[n], shape=value) if name == "shape" else replace(elements[n], coefficient=value)
    own = [values[np.array(spot[1 + len(columns) :]) - 1] for spot in places(fit)]
    runs = tuple(run.with_values(part) for run, part in zip(fit.runs, own, strict=True))
    return Fit(replace(fit.model, elements=tuple(elements)), runs)


def limits(fit: Fit, misfits: Sequence[Misfit]) -> tuple[Array, Array]:
    values = values_of(fit)
    low, high = np.full(len(values), -np.inf), np.full(len(values), np.inf)
    for (n, name), column in columns_of(fit.model).items():
        element, k = fit.model.elements[n], column - 1
        if name == "shape":
            reach = largest(element, [misfit.motion for misfit in misfits])
            least, most = GAP_LIMITS if element.definition.conservative else SMOOTHING_LIMITS
            low[k], high[k] = min(least * reach, values[k]), max(most * reach, values[k])
        elif element.bounds:
            low[k], high[k] = element.bounds
    return low, high


def _next_share(fit: Fit, misfits: Sequence[Misfit], share: float) -> float:
    """Double the horizon, and go on doubling for as long as the simulation keeps in step with every hit."""

    def errors(n: int) -> Array:
        misfit = misfits[n]
        table = misfit.table(fit.model, fit.runs[n], misfit.samples, COARSE_PHASE)
        with np.errstate(all="ignore"):
            return np.cumsum([(table[..., 0] ** 2).sum(0), (misfit.signal**2).sum(0)], axis=1)

    def in_step(share: float) -> bool:
        for misfit, sums in zip(misfits, running, strict=True):
            stop = (misfit.horizon(share) - 1) // misfit.thinning
            error, size = sums[:, stop] - sums[:, stop // 2]
            # A stretch that has died away cannot mislead the fit.
            if not error <= IN_STEP * (size + 0.01 * sums[1, stop]):
                return False
        return True

    share = 2 * share or min(misfit.shortest / misfit.samples for misfit in misfits)
    if share >= 1:
        return 1.0
    running = on_all_cores(errors, range(len(misfits)))
    while share < 1 and in_step(share) and in_step(2 * share):
        share *= 2
    return share
