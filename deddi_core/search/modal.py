"""A first modal model to simulate, from the modal analysis; and the scale and the order of its coordinates."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from deddi_core.arrays import TINY
from deddi_core.fitting.fit import Problem, Records, with_scaled_runs
from deddi_core.fitting.runs import runs_for, with_shakers_shared
from deddi_core.modal.results import Mode
from deddi_core.models.element import UNPLACED, Element
from deddi_core.models.model import Model
from deddi_core.models.modes import own_values
from deddi_core.models.unknowns import as_matrix, is_own, rescaled
from deddi_core.search.screening import in_order
from deddi_core.signals.spectra import Spectrum


def modal_start(records: Records, modes: Sequence[Mode]) -> Problem:
    """Return the problem of fitting these modes, with each record's drive or starting state found."""
    shapes = np.array([mode.shape / mode.shape[np.abs(mode.shape).argmax()] for mode in modes]).T
    elements = own_elements(np.array([mode.pole for mode in modes]))
    model = Model(
        (1.0,) * len(modes), elements, shapes=as_matrix(shapes), base=any(e.base for e in records.observations)
    )
    runs = runs_for(model, records.observations)
    return balanced(Problem(model, records, with_shakers_shared(model, runs, records.observations)))


def balanced(fit: Problem) -> Problem:
    """Return the problem with its modal coordinates scaled alike.

    A mode that no element shares has a free scale. Choose that of an impact at the sensor that sees it best.
    """
    drives = [run.drive for run in fit.runs if len(run.drive)]
    if not np.any(drives):  # with no force on any mode, there is no scale to choose
        return fit
    ratios = np.abs(drives).max(0) / np.abs(fit.model.sensor_matrix()).max(0).clip(TINY)
    scales = np.sqrt(ratios.clip(1e-3 * ratios.max()))  # a mode that no hit excites must not vanish
    for element in fit.model.elements:
        if not is_own(element):
            scales[np.array(element.moved_modes, int) - 1] = 1.0
    return with_scaled_runs(fit.changed(model=rescaled(fit.model, scales)), scales)


def with_modes_rising(problem: Problem) -> Problem:
    """Return the problem with its coordinates in the order of their frequencies, which a fit may have changed."""
    model = problem.model
    order = np.argsort([hertz for hertz, _ in own_values(model)])
    if (np.diff(order) > 0).all() or problem.changes():
        return problem
    moved = [element.renumbered(np.argsort(order).tolist(), len(order)) for element in model.elements]
    elements = in_order([element for element in moved if element])
    model = replace(model, elements=elements, shapes=as_matrix(model.sensor_matrix()[:, order]))
    runs = tuple(
        replace(
            run,
            drive=run.drive[order] if len(run.drive) else run.drive,
            start=None if run.start is None else run.start.reshape(2, -1)[:, order].ravel(),
        )
        for run in problem.runs
    )
    return problem.changed(model=model, runs=runs, sampled_motion=problem.motion[:, order])


def own_elements(poles: Spectrum) -> tuple[Element, ...]:
    """Return the spring and the damper of each mode of unit mass that has one of these poles."""
    values = {"spring": np.abs(poles) ** 2, "damper": -2 * poles.real}
    return tuple(
        Element(UNPLACED, law, float(value), direction=tuple(axis), support="established")
        for law, row in values.items()
        for value, axis in zip(row, np.eye(len(poles)), strict=True)
    )
