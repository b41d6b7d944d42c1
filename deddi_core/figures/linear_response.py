"""A model's own frequency response at small amplitude."""

from __future__ import annotations

import numpy as np

from deddi_core.figures.axes import ABOVE_HIGHEST_MODE, SPECTRUM_RANGE_DB
from deddi_core.figures.colours import dof_ink
from deddi_core.figures.description import PANEL_POINTS, Axis, Figure, Panel
from deddi_core.figures.panels import decibels, in_grid, trace
from deddi_core.models.linear import linear_matrices
from deddi_core.models.model import Model


def linear_response_figures(model: Model) -> list[Figure]:
    """Return the displacement at each sensor over the drive; nothing if the model lists no mode or has no drive."""
    if not (model.modes and model.drive_points):
        return []
    natural = np.array([mode.frequency for mode in model.modes])
    low, high = model.valid_range.band if model.valid_range else (0.0, ABOVE_HIGHEST_MODE * natural.max())
    # The natural frequencies are among the lines, so that no peak is cut off. An undamped one is just missed.
    hertz = np.sort([*np.linspace(low, high, PANEL_POINTS)[1:], *natural * (1 + 1e-6)])
    stiffness, damping = linear_matrices(model)
    mass = np.diag(model.masses)
    drive = model.force_gain * model.drive_vector()
    s = 2j * np.pi * hertz
    q = np.transpose([np.linalg.solve(stiffness + each * damping + each**2 * mass, drive) for each in s])
    response = model.output_matrices()[0] @ np.vstack([q, s * q, s**2 * q])
    along = Axis("Frequency", "Hz", (low, high), linked=True)
    size = Axis("Displacement", f"dB re 1 m/{'(m/s²)' if model.base else 'N'}")
    panels = [
        Panel(along, size, (trace(hertz, decibels(np.abs(row)), dof_ink(n)),), f"Sensor {n}", depth=SPECTRUM_RANGE_DB)
        for n, row in enumerate(response, 1)
    ]
    return in_grid("FRF at small amplitude", "The model without its nonlinear terms. Each peak is a mode.", panels)
