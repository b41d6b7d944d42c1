"""Steps 5 and 6: each IMF's energy, and the forces summed over the IMFs (Ghosh et al., Figs. 5 and 6)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from deddi_core.arrays import Array
from deddi_core.figures.colours import TEXT, dof_ink
from deddi_core.figures.coordinates import Coordinates
from deddi_core.figures.description import Axis, Figure, Panel
from deddi_core.figures.panels import by_dof, dots, r_squared_text, scaled_to_reliable, time_panel, trace, unit_for
from deddi_core.methods.results import ForceFit, ImfEnergy
from deddi_core.models.notation import with_std
from deddi_core.records.motion import Motion
from deddi_core.signals.results import Imf
from deddi_core.text import hertz_text

BY_MODE = " Each mode is taken alone, per unit modal mass, which goes beyond the paper."


def energy_figures(
    motion: Motion, imfs: Sequence[Sequence[Imf]], energies: Sequence[Sequence[ImfEnergy | None]], rows: Coordinates
) -> list[Figure]:
    """Return pages for each IMF from the lowest up, with a column for each DOF or mode."""

    def column(index: int, row: int) -> tuple[Panel, ...]:
        imf = imfs[row - 1][index]
        energy = energies[row - 1][index]
        first, *others = _energy_panels(motion, imf, energy, rows) if energy else _empty_panels(motion, rows)
        name = f"{rows.noun} {row}" if rows.scales else f"{rows.noun} {row}, IMF {index + 1}"
        return replace(first, title=f"{name}: {hertz_text(imf.frequency, 3)} Hz"), *others

    hint = "The fit should follow the dissipated energy; ripples are energy that the IMFs trade with each other."
    figures = []
    for index in range(max(map(len, energies))):
        shown = [row for row, own in enumerate(energies, 1) if index < len(own)]
        title = "Energy" if rows.scales else f"IMF {index + 1}"
        figures += by_dof(title, hint + BY_MODE if rows.scales else hint, shown, partial(column, index), rows.noun)
    return figures


def force_figures(motion: Motion, forces: ForceFit, rows: Coordinates) -> list[Figure]:
    """Return the dissipative and the conservative force of each DOF or mode, against the DEDDI model's."""

    def panel(row: int, label: str, summed: Array, modelled: Array, r_squared: Sequence[float]) -> Panel:
        """Return one kind of force against time: summed over the IMFs, and as the model has it."""
        both = np.array([summed[row - 1], modelled[row - 1]]) * rows.scale(row)
        unit = unit_for(both[:, motion.reliable], "N" + rows.per)
        measured = "from the mode's IMF" if rows.scales else "summed over the IMFs"
        curves = (
            trace(motion.time, both[0] * unit.per_si, dof_ink(row), measured),
            trace(motion.time, both[1] * unit.per_si, TEXT, "DEDDI model", "dotted"),
        )
        title = f"{rows.noun} {row}: R² {r_squared_text(r_squared[row - 1])}"
        return scaled_to_reliable(time_panel(motion, unit.axis(label), curves, title))

    def column(row: int) -> tuple[Panel, Panel]:
        return (
            panel(row, "Dissipative", forces.dissipative, forces.dissipative_model, forces.dissipative_r_squared),
            panel(row, "Conservative", forces.conservative, forces.conservative_model, forces.conservative_r_squared),
        )

    hint = "The conservative forces should agree closely; the dissipative ones often do not, as the IMFs trade energy."
    shown = range(1, len(forces.conservative) + 1)
    return by_dof("Forces", hint + BY_MODE if rows.scales else hint, shown, column, rows.noun)


def damping_of(imf: Imf, energy: ImfEnergy, rows: Coordinates) -> tuple[float, float]:
    """Return c₁ and c₂, for a motion in metres."""
    return energy.coefficients[0], energy.coefficients[1] / rows.scale(imf.dof) ** 2


def damping_units(rows: Coordinates) -> tuple[str, str]:
    return ("1/s", "1/(m²·s)") if rows.per else ("N·s/m", "N·s/m³")


def _energy_panels(motion: Motion, imf: Imf, energy: ImfEnergy, rows: Coordinates) -> tuple[Panel, ...]:
    """Return an IMF's kinetic energy, its dissipated energy with the fit, and its restoring force."""
    time, reliable = motion.time, motion.reliable
    ink = dof_ink(imf.dof)
    scale = rows.scale(imf.dof)
    joules = unit_for(scale**2 * energy.kinetic[reliable], "J" + rows.per)
    shown = scale**2 * joules.per_si
    at_crossings = np.interp(energy.crossings, time, energy.kinetic)
    kinetic = (
        trace(time, energy.kinetic * shown, ink),
        dots(energy.crossings, at_crossings * shown, TEXT, "zero crossings", "cloud"),
    )
    dissipated = (
        dots(energy.crossings, energy.dissipated * shown, ink, "from the IMF"),
        trace(energy.crossings, energy.dissipated_fit * shown, TEXT, "damping fit"),
    )
    linear, cubic = damping_of(imf, energy, rows)
    units = damping_units(rows)
    coefficients = f"c₁ {linear:.3g} {units[0]}, c₂ {with_std(float(f'{cubic:.2g}'), None)} {units[1]}"
    displacement = scale * imf.displacement[reliable]
    force = scale * energy.restoring_force[reliable]
    metres = unit_for(displacement, "m")
    newtons = unit_for(force, "N" + rows.per)
    restoring = dots(displacement * metres.per_si, force * newtons.per_si, ink, style="cloud")
    return (
        scaled_to_reliable(time_panel(motion, joules.axis("Kinetic"), kinetic)),
        time_panel(motion, joules.axis("Dissipated"), dissipated, coefficients),
        Panel(metres.axis("Displacement"), newtons.axis("Restoring"), (restoring,)),
    )


def _empty_panels(motion: Motion, rows: Coordinates) -> tuple[Panel, ...]:
    note = "This IMF crosses zero too seldom."
    return (
        replace(time_panel(motion, Axis("Kinetic", "J" + rows.per), ()), note=note),
        time_panel(motion, Axis("Dissipated", "J" + rows.per), ()),
        Panel(Axis("Displacement", "m"), Axis("Restoring", "N" + rows.per)),
    )
