"""What a model predicts: responses in time, frequency-response curves, backbones and the frequency-energy plot."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from deddi_core.arrays import Array
from deddi_core.figures.axes import backbone_axis
from deddi_core.figures.colours import LEVEL_INKS, MUTED, PAPER, TEXT, Ink, dof_ink, ramp
from deddi_core.figures.description import MOST_SPARSE_POINTS, Axis, Curve, Figure, Image, Panel, Span, Style
from deddi_core.figures.panels import (
    BAND_STDS,
    MOST_PANELS,
    by_dof,
    decibels,
    dots,
    image_levels,
    in_grid,
    time_axis,
    trace,
    unit_for,
)
from deddi_core.prediction.results import (
    EnergySpectrum,
    FrequencyResponse,
    Mask,
    MeasuredSweep,
    NonlinearMode,
    Response,
)

STD_LABEL = f"±{BAND_STDS} std"
BEYOND = "beyond what was measured"
SUBJECT = "Predicted by the model"
LONGEST_PULSE_SHARE = 0.02  # of a response's duration; a shorter drive would be a mere line, and gets no panel
RESONANCE_FLANK_SHARE = 0.1  # of the largest amplitude, where a close-up ends; more would cut off the peak's flanks
LEAST_CLOSE_UP_ZOOM = 3.0  # the band over that resonance's width; a wider one shows well without a figure of its own
# dB under the peak at each energy. Each has its own scale, so a wider range would show the noise at the lowest.
ENERGY_SPECTRUM_RANGE_DB = 30.0


def response_figures(found: Response) -> list[Figure]:
    """Return the drive, and each sensor's displacement and acceleration: against time or a sweep's frequency."""
    x, along = found.time, time_axis(float(found.time[-1]))
    if found.frequency is not None and np.ptp(found.frequency):
        x, along = found.frequency, Axis("Drive's frequency", "Hz", linked=True)
    rising = slice(None, None, 1 if x[-1] > x[0] else -1)

    acting = found.time[found.drive != 0]
    is_pulse = bool(len(acting) and np.ptp(acting) < LONGEST_PULSE_SHARE * found.time[-1])
    spikes = ((float(acting[0]), float(acting[-1])),) if is_pulse else ()

    def panel(order: int, name: str, si_unit: str, sensor: int) -> Panel:
        """Return a sensor's displacement (`order` 0) or acceleration (2), grey beyond what was measured."""
        values = found.motion[order, sensor - 1]
        unit = unit_for(found.motion[order], si_unit)
        lines = []
        if found.std is not None:
            width = BAND_STDS * found.std[order, sensor - 1]
            lines += [(values + side * width, _pale(dof_ink(sensor)), STD_LABEL) for side in (-1, 1)]
        lines.append((np.where(found.beyond, np.nan, values), dof_ink(sensor), "predicted"))
        if found.beyond.any():
            lines.append((np.where(found.beyond, values, np.nan), MUTED, BEYOND))
        curves = tuple(trace(x[rising], y[rising] * unit.per_si, ink, label) for y, ink, label in lines)
        return Panel(along, unit.axis(name), curves, unscaled=spikes)

    drive_panel = Panel(along, Axis("Drive", found.unit), (trace(x[rising], found.drive[rising], TEXT),))

    def column(sensor: int) -> list[Panel]:
        shown = [drive_panel] if found.frequency is None and not is_pulse else []
        shown += [panel(0, "Displacement", "m", sensor), panel(2, "Acceleration", "m/s²", sensor)]
        return [replace(shown[0], title=f"Sensor {sensor}"), *shown[1:]]

    hint = "Where the pale band shows beside the curve, the coefficients' uncertainty matters."
    rows, note = _most_moving(found.peak[0])
    figures = by_dof("Response", hint, [row + 1 for row in rows], column)
    titled = figures if not note else [replace(figure, title="Response") for figure in figures]
    return [replace(figure, subject=f"{SUBJECT}. {found.subject}{note}") for figure in titled]


def frequency_response_figures(
    curves: Sequence[FrequencyResponse], sweeps: Sequence[MeasuredSweep] = ()
) -> list[Figure]:
    """Return a panel per sensor, with a curve per level and any measured sweeps laid over."""
    levels = sorted({curve.level for curve in curves})
    inks = {level: ramp(LEVEL_INKS, n / max(len(levels) - 1, 1)) for n, level in enumerate(levels)}
    everywhere = np.concatenate([curve.frequency for curve in curves])
    spans = {"Frequency-response curves": (float(np.nanmin(everywhere)), float(np.nanmax(everywhere)))}
    low, high = _largest_resonance(max(curves, key=lambda curve: curve.level))
    if 0 < LEAST_CLOSE_UP_ZOOM * (high - low) < np.nanmax(everywhere) - np.nanmin(everywhere):
        spans["The largest resonance"] = low, high

    def panel(row: int, span: Span, in_decibels: bool) -> Panel:
        """Return one sensor's curves over a span, with their jumps and the measured sweeps."""
        unit = unit_for(np.concatenate([curve.amplitude[row] for curve in curves]), "m")

        def shown(metres: Array) -> Array:
            return decibels(metres * unit.per_si) if in_decibels else metres * unit.per_si

        drawn: list[Curve] = []
        for sweep in sweeps:
            ink = inks[min(levels, key=lambda each: abs(np.log(each / sweep.level)))]
            level = float(f"{sweep.level:.2g}")  # so that the sweeps up and down share an entry
            label = f"{'simulated' if sweep.simulated else 'measured'} sweep, {level:g} {sweep.unit}"
            style: Style = "points" if len(sweep.frequency) <= MOST_SPARSE_POINTS else "cloud"
            drawn.append(dots(sweep.frequency, shown(sweep.amplitude[row]), _pale(ink), label, style))
        for curve in curves:
            y = shown(curve.amplitude[row])
            ink = inks[curve.level]
            y_std = None if curve.amplitude_std is None else shown(curve.amplitude[row] + curve.amplitude_std[row]) - y
            drawn += _band(curve.frequency, y, curve.frequency_std, y_std, ink)
            drawn += _pieces(curve.frequency, y, ink, f"{curve.level:g} {curve.unit}", curve.beyond, curve.stable)
        if jumps := [(jump.frequency, jump.amplitude[row]) for curve in curves for jump in curve.jumps]:
            hertz, sizes = np.transpose(jumps)
            drawn.append(Curve(hertz, shown(sizes), TEXT, "jump", "points"))
        for most in (curve.largest for curve in curves):
            if most and most.at_edge and most.sensor == row + 1:
                at = np.array([most.frequency]), shown(np.array([most.amplitude]))
                drawn.append(Curve(*at, TEXT, "largest, at the band's edge: no peak", "rings"))
        along = Axis("Frequency", "Hz", span, linked=True)
        size = Axis("First harmonic", f"dB re 1 {unit.name}" if in_decibels else unit.name)
        return Panel(along, size, tuple(drawn), f"Sensor {row + 1}")

    hint = "A slow sweep follows a solid branch to its end, and jumps from there; a dashed one is never seen."
    rows, note = _most_moving(np.nanmax(np.hstack([curve.amplitude for curve in curves]), axis=1))
    # Beside the largest resonance, which then has its own figure, the others would vanish on a linear scale.
    figures = []
    for index, (title, span) in enumerate(spans.items()):
        has_close_up = index == 0 and len(spans) > 1
        figures += in_grid(title, hint, [panel(row, span, in_decibels=has_close_up) for row in rows])
    return [replace(figure, subject=f"{SUBJECT}, for a sine {curves[0].subject}{note}") for figure in figures]


def nonlinear_mode_figures(found: Sequence[NonlinearMode], spectrum: EnergySpectrum | None = None) -> list[Figure]:
    """Return the frequency-energy plot, over a decay's spectrum if there is one; and then each mode's backbone."""
    drawn: list[Curve] = []
    nonlinear = [mode for mode in found if np.ptp(mode.frequency)]
    note = ""
    if len(found) > MOST_PANELS and len(nonlinear) < len(found):
        # A linear mode's backbone is a straight line, and a few dozen of those would hide the others.
        note = ". Linear modes are left out" if nonlinear else ". Only the lowest modes are shown, and all are linear"
        found = nonlinear or found[:MOST_PANELS]
    for mode in found:
        decades = np.log10(mode.energy)
        decades_std = None if mode.energy_std is None else mode.energy_std / mode.energy / np.log(10)
        drawn += _band(decades, mode.frequency, decades_std, mode.frequency_std, TEXT)
        drawn += _pieces(decades, mode.frequency, TEXT, "backbone", mode.beyond)
    energy = Axis("Energy", "log₁₀ of J")
    frequency = Axis("Frequency", "Hz")
    subject, image = SUBJECT, None
    if spectrum:
        image = _image(spectrum)
        top = max(image.x[1], *(float(np.log10(np.nanmax(mode.energy))) for mode in found))
        energy = replace(energy, limits=(image.x[0], top))
        frequency = replace(frequency, limits=image.y)
        subject += f", over hit {spectrum.hit}" + (", simulated data" if spectrum.simulated else "")
    hint = "A decay runs from right to left along the backbones; a loop or a tongue is an internal resonance."
    whole = Figure(
        "Frequency and energy", hint, ((Panel(energy, frequency, tuple(drawn), image=image),),), subject + note
    )
    hint = "Each mode's free motion with all its harmonics; a curve that rises shows hardening."
    pages = in_grid("Backbones", hint, list(map(_backbone, found)))
    return [whole, *(replace(page, subject=SUBJECT + note) for page in pages)]


def _most_moving(sizes: Array) -> tuple[list[int], str]:
    """Return the sensors to draw, from 0; and a note for the figure if there are too many to draw them all."""
    if len(sizes) <= 2 * MOST_PANELS:
        return list(range(len(sizes))), ""
    rows = sorted(np.argsort(-sizes)[:MOST_PANELS].tolist())
    return rows, f". The {MOST_PANELS} of {len(sizes)} sensors that move most; the CSV table has all"


def _largest_resonance(curve: FrequencyResponse) -> Span:
    """Return the frequencies between the ends of the highest peak's two flanks."""
    size = np.nan_to_num(curve.amplitude).max(0)
    peak = size.argmax()
    small = np.flatnonzero(size < RESONANCE_FLANK_SHARE * size[peak])
    first = small[small < peak].max(initial=0)
    last = small[small > peak].min(initial=len(size))
    around = curve.frequency[first : last + 1]
    return float(np.nanmin(around)), float(np.nanmax(around))


def _backbone(mode: NonlinearMode) -> Panel:
    """Return a mode's frequency against its amplitude at the sensor that it moves most."""
    row = int(mode.amplitude[:, 0].argmax())
    unit = unit_for(mode.amplitude[row], "m")
    x, x_std = mode.amplitude[row] * unit.per_si, None
    if mode.amplitude_std is not None:
        x_std = mode.amplitude_std[row] * unit.per_si
    curves = (
        *_band(x, mode.frequency, x_std, mode.frequency_std, TEXT),
        *_pieces(x, mode.frequency, TEXT, "backbone", mode.beyond),
    )
    frequency = backbone_axis(float(np.nanmin(mode.frequency)), float(np.nanmax(mode.frequency)))
    along = unit.axis(f"First harmonic at sensor {row + 1}")
    return Panel(along, frequency, curves, f"Mode {mode.mode}")


def _image(spectrum: EnergySpectrum) -> Image:
    levels = image_levels(decibels(spectrum.modulus), ENERGY_SPECTRUM_RANGE_DB)
    low, high = np.log10(spectrum.energy[[0, -1]]).tolist()
    half = float(spectrum.frequencies[1] - spectrum.frequencies[0]) / 2
    hertz = float(spectrum.frequencies[0]) - half, float(spectrum.frequencies[-1]) + half
    label = f"wavelet modulus, −{ENERGY_SPECTRUM_RANGE_DB:g} to 0 dB at each energy"
    return Image(levels, (low, high), hertz, dof_ink(1), label, ENERGY_SPECTRUM_RANGE_DB)


def _pieces(x: Array, y: Array, ink: Ink, label: str, beyond: Mask, stable: Mask | None = None) -> Iterator[Curve]:
    """Return the curve in pieces: dashed where unstable, and grey where beyond.

    Each piece takes in the next point, so that they join.
    """
    is_stable = np.ones_like(beyond) if stable is None else stable
    kinds: list[tuple[Mask, Ink, str, Style]] = [
        (is_stable & ~beyond, ink, label, "line"),
        (~is_stable & ~beyond, ink, "unstable", "dashed"),
        (is_stable & beyond, MUTED, BEYOND, "line"),
        (~is_stable & beyond, MUTED, "unstable", "dashed"),
    ]
    for of_this_kind, colour, name, style in kinds:
        shown = of_this_kind & np.isfinite(y)
        if shown.any() or name == label:
            shown[1:] |= shown[:-1].copy()
            yield Curve(x, np.where(shown, y, np.nan), colour, name, style)


def _band(x: Array, y: Array, x_std: Array | None, y_std: Array | None, ink: Ink) -> Iterator[Curve]:
    """Yield the edges that each point's ellipse of uncertainty sweeps out along the curve."""
    if x_std is None or y_std is None or len(x) < 2:
        return
    across = np.array([-np.gradient(y) * x_std, np.gradient(x) * y_std])
    offset = BAND_STDS * across / np.hypot(*across).clip(np.finfo(float).tiny) * [x_std, y_std]
    for side in (-1, 1):
        edge = np.where(np.isfinite(offset).all(0), y + side * offset[1], np.nan)
        yield Curve(x + side * np.nan_to_num(offset[0]), edge, _pale(ink), STD_LABEL, "dotted")


def _pale(ink: Ink) -> Ink:
    return ramp((PAPER, ink), 0.5)
