"""Steps 5 and 6: each IMF's energy, and the forces summed over the IMFs (Ghosh et al., Figs. 5 and 6)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from deddi_core.arrays import Array
from deddi_core.figures.colours import TEXT, dof_ink
from deddi_core.figures.decomposition import imf_title
from deddi_core.figures.description import Axis, Figure, Panel
from deddi_core.figures.panels import by_dof, dots, r_squared_text, scaled_to_reliable, time_panel, trace, unit_for
from deddi_core.methods.results import ForceFit, ImfEnergy
from deddi_core.records.motion import Motion
from deddi_core.signals.results import Imf


def energy_figures(
    motion: Motion, imfs: Sequence[Sequence[Imf]], energies: Sequence[Sequence[ImfEnergy | None]]
) -> list[Figure]:
    def column(index: int, dof: int) -> tuple[Panel, ...]:
        imf, energy = imfs[dof - 1][index], energies[dof - 1][index]
        first, *others = _energy_panels(motion, imf, energy) if energy else _empty_panels(motion)
        return replace(first, title=imf_title(imf, index)), *others

    hint = "The fit should follow the dissipated energy; ripples are energy that the IMFs trade with each other."
    figures = []
    for index in range(max(map(len, energies))):
        dofs = [dof for dof, own in enumerate(energies, 1) if index < len(own)]
        figures += by_dof(f"IMF {index + 1}", hint, dofs, partial(column, index))
    return figures


def force_figures(motion: Motion, forces: ForceFit) -> list[Figure]:
    def panel(dof: int, label: str, summed: Array, modelled: Array, r_squared: Sequence[float]) -> Panel:
        both = np.array([summed[dof - 1], modelled[dof - 1]])
        unit = unit_for(both[:, motion.reliable], "N")
        curves = (
            trace(motion.time, both[0] * unit.per_si, dof_ink(dof), "summed over the IMFs"),
            trace(motion.time, both[1] * unit.per_si, TEXT, "DEDDI model", "dotted"),
        )
        title = f"DOF {dof}: R² {r_squared_text(r_squared[dof - 1])}"
        return scaled_to_reliable(time_panel(motion, unit.axis(label), curves, title))

    def column(dof: int) -> tuple[Panel, Panel]:
        return (
            panel(dof, "Dissipative", forces.dissipative, forces.dissipative_model, forces.dissipative_r_squared),
            panel(dof, "Conservative", forces.conservative, forces.conservative_model, forces.conservative_r_squared),
        )

    hint = "The conservative forces should agree closely; the dissipative ones often do not, as the IMFs trade energy."
    return by_dof("Forces", hint, range(1, len(forces.conservative) + 1), column)


def _energy_panels(motion: Motion, imf: Imf, energy: ImfEnergy) -> tuple[Panel, ...]:
    ink, time, reliable = dof_ink(imf.dof), motion.time, motion.reliable
    joules = unit_for(energy.kinetic[reliable], "J")
    at_crossings = np.interp(energy.crossings, time, energy.kinetic)
    kinetic = (
        trace(time, energy.kinetic * joules.per_si, ink),
        dots(energy.crossings, at_crossings * joules.per_si, TEXT, "zero crossings", "cloud"),
    )
    dissipated = (
        dots(energy.crossings, energy.dissipated * joules.per_si, ink, "from the IMF"),
        trace(energy.crossings, energy.dissipated_fit * joules.per_si, TEXT, "damping fit"),
    )
    coefficients = (
        "c₁ {:.3g} N·s/m, c₂ {:.2g} N·s/m³".format(*energy.coefficients).replace("e+0", "e+").replace("e+", "e")
    )
    stretch, force = imf.displacement[reliable], energy.restoring_force[reliable]
    metres, newtons = unit_for(stretch, "m"), unit_for(force, "N")
    restoring = dots(stretch * metres.per_si, force * newtons.per_si, ink, style="cloud")
    return (
        scaled_to_reliable(time_panel(motion, joules.axis("Kinetic"), kinetic)),
        time_panel(motion, joules.axis("Dissipated"), dissipated, coefficients),
        Panel(metres.axis("Displacement"), newtons.axis("Restoring"), (restoring,)),
    )


def _empty_panels(motion: Motion) -> tuple[Panel, ...]:
    note = "This IMF crosses zero too seldom."
    return (
        replace(time_panel(motion, Axis("Kinetic", "J"), ()), note=note),
        time_panel(motion, Axis("Dissipated", "J"), ()),
        Panel(Axis("Displacement", "m"), Axis("Restoring", "N")),
    )
