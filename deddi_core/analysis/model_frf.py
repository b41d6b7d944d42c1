"""A model as the simulator that `frf_by_level` lays over the records."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from deddi_core.analysis.selection import Selection
from deddi_core.analysis.struck_point import struck_point
from deddi_core.arrays import Array
from deddi_core.errors import DeddiError
from deddi_core.models.model import Model
from deddi_core.models.simulation import simulate
from deddi_core.progress import Progress, silent
from deddi_core.records.frf import Frf, Simulator, frf_by_level
from deddi_core.records.hit import QUANTITIES, Hit


def measured_frfs(
    selection: Selection, model: Model | None = None, quantity: str | None = None, progress: Progress = silent
) -> tuple[Frf, ...]:
    """Return the included hits' FRFs by level, with the model's laid over; or raise `DeddiError` if there are none."""
    if quantity is not None and quantity not in QUANTITIES:
        raise DeddiError(f"The quantity {quantity!r} is unknown. Use one of: {', '.join(QUANTITIES)}.")
    selection.require_hits()
    frfs = frf_by_level(selection.fitted, simulator_of(model, progress))
    if not frfs:
        raise DeddiError("No record has a drive, and an FRF needs one. Name its channel (--force, --base).")
    if model and any((len(frf.response), frf.base) != (model.dofs, model.base) for frf in frfs):
        raise DeddiError("The model has other sensors or another kind of drive than these records. Leave it out.")
    return tuple(frf.of(quantity) for frf in frfs) if quantity else frfs


def simulator_of(model: Model | None, progress: Progress = silent) -> Simulator | None:
    """Return a simulator in which each hit acts where it fell.

    A record that the model cannot answer gets no response.
    """
    if model is None or (model.form == "modal" and not model.drives):
        return None

    def simulator(drive: Array, hit: Hit) -> Array:
        progress(0.0, "Simulating the model")  # which is where a job can be cancelled
        if (hit.dofs, hit.base) != (model.dofs, model.base):
            return np.zeros((3, hit.dofs, len(drive)))
        point = struck_point(model, hit) or model.force_dof
        return simulate(replace(model, force_dof=point), drive, hit.sample_rate, None)

    return simulator
