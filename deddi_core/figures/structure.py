"""Step 7: what the model says of the structure."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from deddi_core.arrays import Array
from deddi_core.figures.axes import MODE_SHAPE_AXIS, backbone_axis, counting_ticks
from deddi_core.figures.colours import DOF_INKS, LEVEL_INKS, MUTED, TEXT, dof_ink
from deddi_core.figures.description import Axis, Curve, Figure, Panel
from deddi_core.figures.panels import dots, in_grid, largest, time_panel, trace, unit_for
from deddi_core.methods.results import EnergyBalance
from deddi_core.models.backbones import Backbone
from deddi_core.models.evidence import Mode
from deddi_core.models.model import Model
from deddi_core.records.motion import Motion
from deddi_core.signals.results import Imf

BACKBONE_IMF_RATIO = 1.2  # of frequencies; an IMF that is further from all of a backbone holds another mode
FAINTEST_IMF_SHARE = 0.05  # of an IMF's largest amplitude; below it, the other modes' leakage sets its frequency
# Percentiles of the instantaneous frequency that the axis holds. The rest are its jumps at the nodes of a beat.
SHOWN_FREQUENCY_PERCENTILES = (2.0, 98.0)


def balance_figure(motion: Motion, balance: EnergyBalance, si_unit: str) -> Figure:
    """Return the whole structure's energy against what the model's dampers leave, over their difference."""
    unit = unit_for(balance.mechanical, si_unit)
    difference = balance.mechanical - balance.predicted
    small = unit_for(difference, si_unit)
    curves = (
        trace(balance.time, balance.mechanical * unit.per_si, LEVEL_INKS[1], "kinetic + potential, from the motion"),
        trace(balance.time, balance.predicted * unit.per_si, TEXT, "start less what the dampers take", "dashed"),
    )
    rows = (
        (time_panel(motion, unit.axis("Energy"), curves, "Whole structure, by the energy estimate"),),
        (time_panel(motion, small.axis("Difference"), [trace(balance.time, difference * small.per_si, MUTED)]),),
    )
    return Figure("Energy balance", "Ripple shows a wrong stiffness, and a slow drift apart shows wrong damping.", rows)


def mode_figures(model: Model) -> list[Figure]:
    """Return the model's shapes; none with one sensor, which shows no shape."""
    hint = "The model's modes at small amplitude; points on opposite sides of zero move against each other."
    modes = model.modes if model.dofs > 1 else ()
    return in_grid("Mode shapes", hint, [_mode(n, mode, model.form == "lumped") for n, mode in enumerate(modes, 1)])


def backbone_figures(
    backbones: Sequence[Backbone], motion: Motion | None, imfs: Sequence[Sequence[Imf]]
) -> list[Figure]:
    """Return a panel for each mode that has a backbone, over the IMFs of the hit in focus."""
    panels = [
        _backbone(number, backbone, motion, imfs)
        for number, backbone in enumerate(backbones, 1)
        if np.isfinite(backbone.frequency).any()
    ]
    hint = "A curve that rises with amplitude shows hardening; the points scatter about it where modes interact."
    return in_grid("Backbones", hint, panels)


def _mode(number: int, mode: Mode, grounded: bool) -> Panel:
    """Return a mode's shape. Only a lumped model is known to start at the ground."""
    first = 0 if grounded else 1
    shape = np.array([0.0, *mode.shape])[first:]
    points = np.arange(first, len(mode.shape) + 1.0)
    curves: list[Curve] = [trace(points[[0, -1]], np.zeros(2), MUTED, style="dotted"), trace(points, shape, TEXT)]
    sensors = np.arange(1.0, len(mode.shape) + 1)
    for ink in range(min(len(mode.shape), len(DOF_INKS))):  # the sensors of one colour make one curve
        curves.append(dots(sensors[ink :: len(DOF_INKS)], np.array(mode.shape[ink :: len(DOF_INKS)]), DOF_INKS[ink]))
    ticks = counting_ticks(first, len(mode.shape))
    along = Axis("DOF", "0 = ground", ticks=ticks) if grounded else Axis("Sensor", "number", ticks=ticks)
    title = f"Mode {number}: {mode.frequency:.4g} Hz, ζ {100 * mode.damping_ratio:.3g} %"
    return Panel(along, MODE_SHAPE_AXIS, tuple(curves), title)


def _backbone(number: int, backbone: Backbone, motion: Motion | None, imfs: Sequence[Sequence[Imf]]) -> Panel:
    """Return a backbone at the sensor that the mode moves most, over that sensor's nearest IMF."""
    dof = 1 + int(np.argmax([largest(row) for row in backbone.amplitude]))
    unit = unit_for(backbone.amplitude[dof - 1], "m")
    curves = [trace(backbone.amplitude[dof - 1] * unit.per_si, backbone.frequency, TEXT, "model")]
    low = float(np.nanmin(backbone.frequency))
    high = float(np.nanmax(backbone.frequency))
    same_mode = low / BACKBONE_IMF_RATIO, high * BACKBONE_IMF_RATIO
    sensor_imfs = imfs[dof - 1] if imfs else ()
    near = [imf for imf in sensor_imfs if same_mode[0] < imf.frequency < same_mode[1]]
    if motion and near:
        imf = min(near, key=lambda imf: max(low / imf.frequency, imf.frequency / high))
        amplitude, hertz = _cycle_means(imf, motion)
        if len(hertz):
            label = f"instantaneous frequency in hit {motion.hit}, averaged over a cycle"
            curves.insert(0, dots(amplitude * unit.per_si, hertz, dof_ink(dof), label, "cloud"))
            lowest, highest = np.percentile(hertz.clip(*same_mode), SHOWN_FREQUENCY_PERCENTILES)
            low = min(low, float(lowest))
            high = max(high, float(highest))
    return Panel(unit.axis(f"Amplitude at sensor {dof}"), backbone_axis(low, high), tuple(curves), f"Mode {number}")


def _cycle_means(imf: Imf, motion: Motion) -> tuple[Array, Array]:
    """Return amplitude and frequency without the swing within each cycle, which a backbone lacks."""
    cycle = np.ones(max(1, round(motion.rate / imf.frequency)))
    amplitude, hertz = (
        np.convolve(signal, cycle / len(cycle), "same")[motion.reliable]
        for signal in (imf.amplitude, imf.instantaneous_frequency)
    )
    clear = np.isfinite(hertz) & (amplitude > FAINTEST_IMF_SHARE * largest(amplitude))
    return amplitude[clear], hertz[clear]
