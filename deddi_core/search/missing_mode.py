"""A mode that the modal analysis passed over, found in what a nonlinear model leaves of the records.

Among strongly coupled modes, one can hide in another's glide or pass for a harmonic. Once the model explains those, it
is the strongest choice left.
"""

from __future__ import annotations

from dataclasses import replace
from itertools import pairwise

import numpy as np

from deddi_core.fitting.descent import LIGHT_FEEDBACK, comparisons, with_feedback
from deddi_core.fitting.fit import Problem, Records, largest_signal
from deddi_core.fitting.runs import runs_for
from deddi_core.modal.mac import mac_matrix
from deddi_core.modal.results import Mode
from deddi_core.models.model import Model
from deddi_core.models.modes import pole_of
from deddi_core.models.simulation import COARSE_PHASE
from deddi_core.search.plan import BACKBONE_SPAN, Plan
from deddi_core.settings import Settings


def with_missing_mode(plan: Plan, model: Model, records: Records) -> Plan | None:
    """Return the plan with one more mode, at the highest peak of the error in the softest record; or None."""
    softest = min(records.observations, key=largest_signal)
    runs = runs_for(model, [softest])
    problem = with_feedback(Problem(model, Records((softest,)), runs), LIGHT_FEEDBACK)
    compared = comparisons(problem, COARSE_PHASE, None)(0)[0]
    if not compared.bounded:
        return None
    length = 4 * compared.errors.shape[1]  # padded, to place the peak between the lines
    errors = np.fft.rfft(compared.errors[..., 0], length)
    measured = np.fft.rfft(softest.signal, length)
    hertz = np.fft.rfftfreq(length, softest.thinning / softest.rate)
    power = (np.abs(errors) ** 2).sum(0)
    in_band = (hertz > plan.band.lowest / 2) & (hertz < softest.limits[1])
    line = int(np.where(in_band, power, 0.0).argmax())
    if not power[line]:
        return None
    shape = errors[:, line] / errors[np.abs(errors[:, line]).argmax(), line]
    pole = pole_of(hertz[line], float(np.median([mode.damping_ratio for mode in plan.modes])))
    share = max(mode.share for mode in plan.modes) * float(np.abs(errors[:, line]).max() / np.abs(measured).max())
    added = Mode(pole, np.nan, np.nan, shape.real + 0j, np.zeros(0, complex), share=share, velocity_share=share)
    return replace(plan, modes=tuple(sorted((*plan.modes, added), key=lambda mode: mode.frequency)))


def split_modes(model: Model, settings: Settings) -> int:
    """Return how many neighbouring modes have one shape. Such a pair can mimic one nonlinear mode."""
    close = [(low, high) for low, high in pairwise(model.modes) if high.frequency < BACKBONE_SPAN * low.frequency]
    macs = [mac_matrix(np.array([low.shape]), np.array([high.shape]))[0, 0] for low, high in close]
    return sum(mac > settings.criteria.mac for mac in macs)
