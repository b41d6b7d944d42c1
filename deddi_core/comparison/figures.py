"""The methods' simulations, laid over the measured displacements (Ghosh et al., Figs. 7 and 8)."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from deddi_core.arrays import Array
from deddi_core.comparison.results import Comparison, Record
from deddi_core.figures.colours import DOF_INKS, MUTED, Ink
from deddi_core.figures.description import Axis, Figure, Panel
from deddi_core.figures.panels import by_dof, decibels, ends_outside, largest, subject_of, time_axis, trace, unit_for
from deddi_core.settings import METHODS

CLOSE_UP_CYCLES = 4  # of the lowest mode: few enough for an error of phase to show
OVERLAY_AXIS_RATIO = 1.5  # times the measured peak, at most; a model that grows must not flatten the others
# Of the error over the measured rms: from a fit as close as any noise allows, to one that is out of step or grows.
ERROR_LIMITS_DB = (-85.0, 15.0)
HINT = "A good model stays in phase to the end; the lowest panel shows each method's error, cycle by cycle."


def method_ink(method: str) -> Ink:
    """Return the method's colour.

    The hues that are easiest to tell apart go to the methods that apply to any structure.
    """
    return DOF_INKS[sorted(METHODS, key=lambda name: name.startswith("eddi")).index(method)]


def overlay_figures(
    comparison: Comparison, record: Record, methods: Collection[str] = METHODS, close_up: bool = False
) -> list[Figure]:
    """Return a figure for each DOF, of the displacements and each method's error.

    `close_up` adds the last cycles, for paper.
    """
    time, scored = record.time, record.scored
    step = time[1] - time[0]
    outcomes = [outcome for outcome, _ in comparison.models if outcome.method in methods]
    diverged = [outcome.method for outcome in outcomes if outcome.scores[record.hit].diverged]
    shown = {o.method: o.simulated[record.hit] for o in outcomes if o.method not in diverged}
    blank = Panel(time_axis(time[-1] + step), Axis("Error", "dB re rms"), shaded=ends_outside(scored, time))
    cycle = min(max(1, round(record.period / step)), scored.stop - scored.start)
    closing = slice(max(scored.start, scored.stop - CLOSE_UP_CYCLES * cycle), scored.stop)

    def displacements(dof: int, part: slice) -> Panel:
        """Return the panel of one DOF's recorded and simulated displacements, over this part of the record."""
        measured = record.displacement[dof - 1, part]
        unit = unit_for(measured, "m")
        curves = [trace(time[part], measured * unit.per_si, MUTED, "recorded")]
        for method, simulated in shown.items():
            curves.append(trace(time[part], simulated[dof - 1, part] * unit.per_si, method_ink(method), style="dotted"))
        all_curves = 1.1 * max(largest(curve.y) for curve in curves)  # with a margin above the highest
        reach = min(OVERLAY_AXIS_RATIO * largest(measured) * unit.per_si, all_curves) or 1.0
        return replace(blank, y=Axis("Displacement", unit.name, (-reach, reach)), curves=tuple(curves))

    def errors(dof: int) -> Panel:
        measured = record.displacement[dof - 1, scored]
        middles = _by_cycle(time[scored], cycle)
        curves = []
        for method, simulated in shown.items():
            rms = np.sqrt(_by_cycle((simulated[dof - 1, scored] - measured) ** 2, cycle))
            curves.append(trace(middles, decibels(rms, measured.std()), method_ink(method), method))
        return replace(blank, y=replace(blank.y, limits=ERROR_LIMITS_DB), curves=tuple(curves))

    def column(dof: int) -> list[Panel]:
        title = f"Sensor {dof} (diverged: {', '.join(diverged)})" if diverged else f"Sensor {dof}"
        panels = [replace(displacements(dof, slice(None)), title=title)]
        if close_up:
            axis = Axis("Time", "s", (float(time[closing][0]), float(time[closing][-1])))
            panels.append(replace(displacements(dof, closing), x=axis, shaded=(), title="The last cycles scored"))
        return [*panels, errors(dof)]

    subject = subject_of(record.hit, record.peak_force, comparison.simulated)
    return [replace(f, subject=subject) for f in by_dof("All methods", HINT, range(1, comparison.dofs + 1), column)]


def _by_cycle(values: Array, cycle: int) -> Array:
    return values[: len(values) // cycle * cycle].reshape(-1, cycle).mean(1)
