"""Mode shapes on the geometry as still pictures, for a report."""

from __future__ import annotations

import math
from collections.abc import Sequence

import matplotlib.figure

from deddi_core.figures.colours import DOF_INKS
from deddi_core.figures.description import AXIS_MARGIN
from deddi_core.figures.drawing import FIGURE_WIDTH_IN, FILE_DPI, THIN_LINE_PT, WIDE_LINE_PT, saved
from deddi_core.figures.panels import MOST_COLUMNS
from deddi_core.figures.shapes import AT_REST, Scene, project


def rendered_shapes(scene: Scene, modes: Sequence[int], kind: str) -> bytes:
    """Return an "svg" or "pdf" of the modes with these indices, each at its largest over the outline at rest."""
    return saved(lambda: _drawn(scene, modes), kind, FILE_DPI)


def _drawn(scene: Scene, modes: Sequence[int]) -> matplotlib.figure.Figure:
    """Return a sheet with a panel for each mode, all on one scale."""
    low, high = scene.limits(scene.view)
    low, high = low - AXIS_MARGIN / 2, high + AXIS_MARGIN / 2  # room for the dots; the scene's size is 1
    rows = math.ceil(len(modes) / MOST_COLUMNS)
    width = FIGURE_WIDTH_IN / MOST_COLUMNS
    aspect = min((high[1] - low[1]) / (high[0] - low[0]), 1.0)
    height = aspect * width + 0.3  # in, with room for the title
    sheet = matplotlib.figure.Figure((FIGURE_WIDTH_IN, rows * height), layout="constrained")
    at_rest = scene.strokes(project(scene.rest, scene.view))
    for place, mode in enumerate(modes, 1):
        axes = sheet.add_subplot(rows, MOST_COLUMNS, place, aspect="equal", title=scene.titles[mode])
        moved = project(scene.deformed(mode), scene.view)
        axes.plot(*at_rest.T, color=AT_REST.light, linewidth=THIN_LINE_PT)
        axes.plot(*scene.strokes(moved).T, color=DOF_INKS[0].light, linewidth=WIDE_LINE_PT)
        axes.plot(moved[:, 0], moved[:, 1], "o", color=DOF_INKS[0].light, markersize=2, markeredgewidth=0)
        axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))
        axes.set_axis_off()
    return sheet
