"""Step 7: what the model says of the structure."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from deddi_core.arrays import Array
from deddi_core.figures.colours import LEVEL_INKS, MUTED, TEXT, Ink, dof_ink
from deddi_core.figures.description import PURE_NUMBER, Axis, Curve, Figure, Panel, Style
from deddi_core.figures.panels import dots, in_grid, largest, time_panel, trace, unit_for
from deddi_core.methods.results import EnergyBalance
from deddi_core.models.backbones import Backbone
from deddi_core.models.element import Element
from deddi_core.models.evidence import Mode, ValidRange
from deddi_core.models.expressions import names_in
from deddi_core.models.model import Model
from deddi_core.records.motion import Motion
from deddi_core.signals.results import Imf

CURVE_POINTS = 201
OTHER_ESTIMATES: dict[str, tuple[Ink, Style]] = {
    "deddi": (LEVEL_INKS[1], "dashed"),
    "energy": (MUTED, "dotted"),
    "refined": (LEVEL_INKS[0], "dashed"),
}
SAME_MODE = 1.2  # an IMF further than this factor from a backbone's frequencies holds another mode
FAINTEST = 0.05  # of an IMF's largest amplitude; below it, the other modes' leakage sets its frequency
FREQUENCY_SPREAD = 0.05  # of the frequency, at least, on either side: a linear mode then looks straight
KEPT_PERCENTILES = (2.0, 98.0)  # instantaneous frequencies beyond these may fall off the axis


def element_figures(model: Model, estimates: Mapping[str, Model]) -> list[Figure]:
    """Each element's force over the range that the fitted hits covered, beside what the other estimates make of it."""
    covered = model.valid_range
    if not covered:
        return []
    elements = sorted(model.elements, key=lambda element: (not element.definition.conservative, element.between))
    panels = [_element(e, model, estimates, covered) for e in elements if e.place in covered.displacement]
    hint = "Each element's force over the range that was measured; beyond it, the model is untested."
    return in_grid("Force curves", hint, panels)


def balance_figure(motion: Motion, balance: EnergyBalance) -> Figure:
    unit = unit_for(balance.mechanical, "J")
    left = balance.mechanical - balance.predicted
    small = unit_for(left, "J")
    curves = (
        trace(balance.time, balance.mechanical * unit.per_si, LEVEL_INKS[1], "kinetic + potential, from the motion"),
        trace(balance.time, balance.predicted * unit.per_si, TEXT, "start less what the dampers take", "dashed"),
    )
    rows = (
        (time_panel(motion, unit.axis("Energy"), curves, "Whole structure, by the energy estimate"),),
        (time_panel(motion, small.axis("Difference"), [trace(balance.time, left * small.per_si, MUTED)]),),
    )
    return Figure("Energy balance", "Ripple shows a wrong stiffness, and a slow drift apart shows wrong damping.", rows)


def mode_figures(modes: Sequence[Mode]) -> list[Figure]:
    hint = "The model's modes at small amplitude; DOFs on opposite sides of zero move against each other."
    return in_grid("Mode shapes", hint, [_mode(number, mode) for number, mode in enumerate(modes, 1)])


def backbone_figures(
    backbones: Sequence[Backbone], motion: Motion | None, imfs: Sequence[Sequence[Imf]]
) -> list[Figure]:
    panels = [
        _backbone(number, backbone, motion, imfs)
        for number, backbone in enumerate(backbones, 1)
        if np.isfinite(backbone.frequency).any()
    ]
    hint = "A curve that rises with amplitude shows hardening; the points scatter about it where modes interact."
    return in_grid("Backbones", hint, panels)


def _element(element: Element, model: Model, estimates: Mapping[str, Model], covered: ValidRange) -> Panel:
    law, stretch = element.definition, covered.displacement[element.place]
    reach = stretch if law.conservative else covered.velocity[element.place]
    sweep = np.linspace(-reach, reach, CURVE_POINTS)
    d, v = (sweep, np.zeros_like(sweep)) if law.conservative else (np.full_like(sweep, stretch), sweep)

    def force(of: Element) -> Array:
        return of.coefficient * of.law_along(d, v)

    along, newtons = unit_for(reach, "m" if law.conservative else "m/s"), unit_for(force(element), "N")
    curves = []
    for method, (ink, style) in OTHER_ESTIMATES.items():
        theirs = estimates[method].elements if method in estimates and method != model.method else ()
        twins = [other for other in theirs if (other.label, other.place) == (element.label, element.place)]
        if twin := min(twins, key=lambda other: abs((other.shape or 0.0) - (element.shape or 0.0)), default=None):
            curves.append(trace(sweep * along.per_si, force(twin) * newtons.per_si, ink, method, style))
    curves.append(trace(sweep * along.per_si, force(element) * newtons.per_si, TEXT, model.method))
    title = element.label.capitalize()
    if not law.conservative and "d" in names_in(law.tree(law.force)):
        metres = unit_for(stretch, "m")
        title += f" at {stretch * metres.per_si:.2g} {metres.name}"
    return Panel(
        along.axis("Stretch" if law.conservative else "Stretch rate"), newtons.axis("Force"), tuple(curves), title
    )


def _mode(number: int, mode: Mode) -> Panel:
    shape = np.concatenate([[0.0], mode.shape])
    dofs = np.arange(len(shape), dtype=float)
    curves: list[Curve] = [trace(np.zeros(2), dofs[[0, -1]], MUTED, style="dotted"), trace(shape, dofs, TEXT)]
    curves += [dots(shape[[dof]], dofs[[dof]], dof_ink(dof)) for dof in range(1, len(shape))]
    ticks = tuple(range(0, len(shape), 1 if len(shape) <= 7 else 2))
    title = f"Mode {number}: {mode.frequency:.4g} Hz, ζ {100 * mode.damping_ratio:.3g} %"
    return Panel(
        Axis("Relative motion", PURE_NUMBER, (-1.15, 1.15)),
        Axis("DOF", "0 = ground", ticks=ticks),
        tuple(curves),
        title,
    )


def _backbone(number: int, backbone: Backbone, motion: Motion | None, imfs: Sequence[Sequence[Imf]]) -> Panel:
    """At the DOF that the mode moves most, over that DOF's IMF nearest in frequency."""
    dof = 1 + int(np.argmax([largest(row) for row in backbone.amplitude]))
    unit = unit_for(backbone.amplitude[dof - 1], "m")
    curves = [trace(backbone.amplitude[dof - 1] * unit.per_si, backbone.frequency, TEXT, "model")]
    low, high = float(np.nanmin(backbone.frequency)), float(np.nanmax(backbone.frequency))
    near = [imf for imf in (imfs[dof - 1] if imfs else ()) if low / SAME_MODE < imf.frequency < high * SAME_MODE]
    if motion and near:
        imf = min(near, key=lambda imf: max(low / imf.frequency, imf.frequency / high))
        amplitude, hertz = _cycle_means(imf, motion)
        if len(hertz):
            label = f"instantaneous frequency in hit {motion.hit}, averaged over a cycle"
            curves.insert(0, dots(amplitude * unit.per_si, hertz, dof_ink(dof), label, "cloud"))
            lowest, highest = np.percentile(hertz.clip(low / SAME_MODE, high * SAME_MODE), KEPT_PERCENTILES)
            low, high = min(low, float(lowest)), max(high, float(highest))
    frequency = Axis("Frequency", "Hz", (low * (1 - FREQUENCY_SPREAD), high * (1 + FREQUENCY_SPREAD)))
    return Panel(unit.axis(f"Amplitude of DOF {dof}"), frequency, tuple(curves), f"Mode {number}")


def _cycle_means(imf: Imf, motion: Motion) -> tuple[Array, Array]:
    """Amplitude and frequency without the swing within each cycle, which a backbone does not describe."""
    cycle = np.ones(max(1, round(motion.rate / imf.frequency)))
    amplitude, hertz = (
        np.convolve(signal, cycle / len(cycle), "same")[motion.reliable]
        for signal in (imf.amplitude, imf.instantaneous_frequency)
    )
    clear = np.isfinite(hertz) & (amplitude > FAINTEST * largest(amplitude))
    return amplitude[clear], hertz[clear]
