"""The figures of a modal analysis: how its modes were chosen, how well they fit, and how they change with amplitude."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from deddi_core.arrays import Array
from deddi_core.errors import DeddiError
from deddi_core.figures.axes import (
    ABOVE_HIGHEST_MODE,
    COHERENCE_AXIS,
    MODE_SHAPE_AXIS,
    SPECTRUM_RANGE_DB,
    counting_ticks,
)
from deddi_core.figures.colours import DOF_INKS, LEVEL_INKS, TEXT, ramp
from deddi_core.figures.description import AXIS_MARGIN, Axis, Curve, Figure, Matrix, Panel, Span, band
from deddi_core.figures.frf import degrees, phase_axis
from deddi_core.figures.panels import BAND_STDS, decibels, dots, modes_axis, trace, unit_for
from deddi_core.figures.shapes import AT_REST
from deddi_core.modal.mac import mac_matrix
from deddi_core.modal.results import Backbone, ModalAnalysis, Mode
from deddi_core.modal.shape_set import shapes_of

# The axes of the amplitude curves span at least these shares of their values, so that a linear mode looks level.
LEAST_FREQUENCY_SPAN = 0.002  # of the natural frequency, which is measured closely
LEAST_DAMPING_SPAN = 0.2  # of the damping ratio, which at 1 % damping is a hundred times less certain


@dataclass(frozen=True, eq=False)
class ModelCurve:
    """A model's values at the amplitudes of a measured curve; NaN where it has none."""

    frequency: Array  # Hz
    damping_ratio: Array


def stabilisation_figure(analysis: ModalAnalysis, curve: str = "sum") -> Figure:
    """Return the poles of every model order over the summed FRF, or with `curve` "cmif" over the CMIF."""
    highest_order = float(analysis.stabilisation.order.max(initial=1))
    top = highest_order + 1  # the modes are marked in a row of their own
    curves = _behind_poles(analysis, curve, highest_order) + _poles(analysis, top)
    panel = Panel(
        Axis("Frequency", "Hz", shown_band(analysis), linked=True),
        Axis("Model order", "", (0.0, (1 + AXIS_MARGIN) * top)),
        tuple(each for each in curves if len(each.x)),
    )
    return Figure("Stabilisation diagram", "A column of stable poles is a mode.", ((panel,),))


def _behind_poles(analysis: ModalAnalysis, curve: str, height: float) -> list[Curve]:
    """Return the CMIF or the summed FRF in dB, scaled to reach from 0 to `height` on the axis of model orders."""
    diagram = analysis.stabilisation
    if curve == "cmif" and len(diagram.cmif):
        name, sizes = "CMIF", diagram.cmif
    else:
        name = "summed FRF" if analysis.drives else "summed spectrum"
        sizes = diagram.summed[None]
    levels = decibels(sizes, float(sizes.max()))
    in_band = (diagram.lines >= analysis.band[0]) & (diagram.lines <= analysis.band[1])
    deepest = -np.nanmin(levels[:, in_band], initial=-10.0)
    range_db = min(SPECTRUM_RANGE_DB, 10 * math.ceil(deepest / 10))  # in whole tens, for the legend
    curves = []
    for rank, level in enumerate(levels):
        ink = ramp((TEXT, LEVEL_INKS[1], LEVEL_INKS[2]), rank / max(len(levels) - 1, 1))
        curves.append(trace(diagram.lines, height * (1 + level / range_db), ink, f"{name}, {range_db:g} dB high"))
    return curves


def _poles(analysis: ModalAnalysis, top: float) -> list[Curve]:
    """Return the poles by their kind, and a line at each mode up to its mark at the height `top`."""
    diagram = analysis.stabilisation
    stable, orders = diagram.stable, diagram.order.astype(float)
    hertz = np.array([mode.frequency for mode in analysis.modes])
    added = np.array([mode.added for mode in analysis.modes])
    dropped = np.array([peak.frequency for peak in analysis.rejected])
    # Measured records have stable poles all over, so those that agree with a listed mode are drawn larger.
    half_widths = hertz * np.array([mode.damping_ratio for mode in analysis.modes])
    tolerance = np.minimum(np.maximum(half_widths, np.diff(diagram.lines).min()), analysis.criteria.frequency * hertz)
    of_a_mode = stable & (abs(diagram.frequency[:, None] - hertz) <= tolerance).any(axis=1)
    other = stable & ~of_a_mode
    return [
        Curve(np.repeat(hertz, 3), np.tile([0.0, top, np.nan], len(hertz)), DOF_INKS[1], style="dotted"),
        dots(diagram.frequency[~stable], orders[~stable], AT_REST, "unstable pole", "cloud"),
        Curve(diagram.frequency[other], orders[other], DOF_INKS[0], "stable", "cloud"),
        Curve(diagram.frequency[of_a_mode], orders[of_a_mode], DOF_INKS[0], "at a mode", "points"),
        Curve(hertz[~added], np.full((~added).sum(), top), DOF_INKS[1], "mode", "rings"),
        Curve(hertz[added], np.full(added.sum(), top), DOF_INKS[2], "added mode", "rings"),
        Curve(dropped, np.full(len(dropped), top), DOF_INKS[3], "not listed", "crosses"),
    ]


def synthesis_figure(analysis: ModalAnalysis, row: int = 0) -> Figure:
    """Return one of the measured FRFs, with the one that the modes give laid over it."""
    measured, synthesised = analysis.measured, analysis.synthesised([row])
    if measured is None or synthesised is None:
        raise DeddiError("No force was measured, so there are no FRFs. Record the hammer too.")
    hertz = Axis("Frequency", "Hz", shown_band(analysis), linked=True)
    lines, quantity = measured.frequencies, measured.quantity
    measured_frf = measured.values[row]
    synthesised_frf = synthesised.values[0]
    gains = (
        trace(lines, decibels(abs(measured_frf)), DOF_INKS[0], "measured"),
        trace(lines, decibels(abs(synthesised_frf)), DOF_INKS[1], "synthesised", "dashed"),
    )
    phases = (
        trace(lines, degrees(measured_frf, quantity), DOF_INKS[0], "measured"),
        trace(lines, degrees(synthesised_frf, quantity), DOF_INKS[1], "synthesised", "dashed"),
    )
    title = str(measured.responses[row])
    if measured.drives[row]:
        title += f", struck at {measured.drives[row]}"
    if analysis.matches is not None:
        title += f": {100 * analysis.matches[row]:.1f} % match"
    panels = [
        Panel(hertz, Axis("Magnitude", "dB"), gains, f"{title}. 0 dB is 1 {measured.unit}", depth=SPECTRUM_RANGE_DB),
        Panel(hertz, phase_axis(quantity), phases),
    ]
    if measured.coherence is not None and np.isfinite(measured.coherence[row]).any():
        panels.append(Panel(hertz, COHERENCE_AXIS, (trace(lines, measured.coherence[row], DOF_INKS[0], "measured"),)))
    hint = "A peak that the synthesised FRF lacks is a mode that is not listed."
    return Figure("Synthesised FRF", hint, tuple((panel,) for panel in panels), heights=(2, 1, 1)[: len(panels)])


def mac_figure(analysis: ModalAnalysis) -> Figure:
    """Return the MAC of each mode with each other."""
    shapes = shapes_of(analysis)
    axis = modes_axis("Mode", shapes.frequencies)
    count = len(shapes.dofs)
    title = f"Auto-MAC at {count} DOFs" if count > 1 else "At one DOF all shapes are alike, and every MAC is 1"
    panel = Panel(axis, axis, title=title, matrix=Matrix(mac_matrix(shapes.shapes, shapes.shapes)))
    hint = "A high value off the diagonal means that the points cannot tell two modes apart."
    return Figure("Auto-MAC", hint, ((panel,),))


def curves_figure(analysis: ModalAnalysis, index: int, model_curve: ModelCurve | None = None) -> Figure:
    """Return the frequency and the damping ratio of the mode with this index against its amplitude."""
    mode = analysis.modes[index]
    if (measured := mode.backbone) is None:
        raise DeddiError(f"Mode {index + 1} has no free decay that stands far enough over the noise. Hit harder.")
    panels = _against_amplitude(measured, str(analysis.sensors[measured.sensor - 1]), model_curve)
    hint = "A linear mode's curves are level within their bands."
    return Figure(f"Mode {index + 1} against amplitude", hint, (panels,), f"{mode.frequency:.5g} Hz: {mode.verdict}")


def mode_figure(mode: Mode) -> Figure:
    """Return one mode's shape at the sensors, beside its curves if it has any."""
    numbers = np.arange(1.0, len(mode.shape) + 1)
    along = Axis("Sensor", "number", ticks=counting_ticks(1, len(numbers)))
    shape = mode.shape / (mode.shape[np.abs(mode.shape).argmax()] or 1.0)
    curves = Curve(numbers, shape, DOF_INKS[0]), Curve(numbers, shape, DOF_INKS[0], style="points")
    panels = [Panel(along, MODE_SHAPE_AXIS, curves)]
    if mode.backbone:
        panels += _against_amplitude(mode.backbone, f"sensor {mode.backbone.sensor}", None)
    return Figure(f"The mode at {mode.frequency:.5g} Hz", mode.verdict, (tuple(panels),))


def _against_amplitude(measured: Backbone, place: str, model_curve: ModelCurve | None) -> tuple[Panel, Panel]:
    """Return the panels of the natural frequency and of the damping ratio, on one logarithmic axis."""
    unit = unit_for(measured.amplitude, "m")
    amplitude = measured.amplitude * unit.per_si
    along = Axis(f"Amplitude at {place}", unit.name, log=True)

    def panel(axis: Axis, values: Array, std: Array, modelled: Array | None, least_span: float) -> Panel:
        """Return the values in their band of uncertainty, on an axis that spans at least this share of them."""
        spread = BAND_STDS * std
        curves = [
            band(amplitude, values - spread, values + spread, DOF_INKS[0], f"± {BAND_STDS} standard deviations"),
            Curve(amplitude, values, DOF_INKS[0], "measured", "points"),
        ]
        if modelled is not None:
            curves.append(Curve(amplitude, modelled, TEXT, "model"))
        low, high = Panel(along, axis, tuple(curves)).y_range()
        spare = max(least_span * float(np.median(values)) - (high - low), 0.0) / 2
        return Panel(along, Axis(axis.label, axis.unit, (low - spare, high + spare)), tuple(curves))

    model_hertz = model_curve.frequency if model_curve else None
    model_per_cent = 100 * model_curve.damping_ratio if model_curve else None
    per_cent = 100 * measured.damping_ratio
    per_cent_std = 100 * measured.damping_ratio_std
    return (
        panel(Axis("Frequency", "Hz"), measured.frequency, measured.frequency_std, model_hertz, LEAST_FREQUENCY_SPAN),
        panel(Axis("Damping ratio", "%"), per_cent, per_cent_std, model_per_cent, LEAST_DAMPING_SPAN),
    )


def shown_band(analysis: ModalAnalysis) -> Span:
    """Return the band that was analysed, without what lies far above the highest mode."""
    return analysis.band[0], min(analysis.band[1], ABOVE_HIGHEST_MODE * analysis.modes[-1].frequency)
