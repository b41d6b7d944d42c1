"""The frequency response: magnitude, phase and coherence for each level of the drive, with a model laid over."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from deddi_core.arrays import Array
from deddi_core.figures.axes import COHERENCE_AXIS, SPECTRUM_RANGE_DB
from deddi_core.figures.colours import LEVEL_INKS, TEXT, dof_ink, ramp
from deddi_core.figures.description import Axis, Curve, Figure, Panel, Span, with_margins
from deddi_core.figures.panels import by_dof, decibels, marked, trace
from deddi_core.records.frf import Frf, Spectrum
from deddi_core.records.hit import Quantity

# Degrees, half-way through a driving point's resonance. Wrapping half a turn from there keeps the cut off 0° and
# 180°, where a lightly damped structure's phase lies and noise would throw it from end to end.
PHASE_CENTRES = {"displacement": -90, "velocity": 0, "acceleration": 90}
HINT = "Peaks that move with the level show a nonlinearity, which also lowers the coherence."
MODEL_HINT = " The model is simulated with the recorded drives, and then treated as the records are."


def frf_figures(
    frfs: Sequence[Frf], span: Span | None = None, sensor: int | None = None, phase: bool = True
) -> list[Figure]:
    """Return pages with a column for each sensor, or for one. `span` is the range in Hz to start from."""
    if not frfs:
        return []
    frfs = [frf.of(frfs[0].quantity) for frf in frfs if frf.base == frfs[0].base]
    hertz = Axis("Frequency", "Hz", span or excited_span(frfs), linked=True)
    quantity = frfs[0].quantity
    inks = [ramp(LEVEL_INKS, level / max(len(frfs) - 1, 1)) for level in range(len(frfs))]

    def column(dof: int) -> list[Panel]:
        """Return a sensor's magnitude, its phase if that is wanted, and its coherence."""
        gains: list[Curve] = []
        phases: list[Curve] = []
        coherences: list[Curve] = []
        own = [(frf, ink) for frf, ink in zip(frfs, inks, strict=True) if dof <= len(frf.response)]
        for frf, ink in own:
            gains.append(trace(frf.frequencies, decibels(np.abs(frf.response[dof - 1])), ink, frf.label))
            phases.append(trace(frf.frequencies, degrees(frf.response[dof - 1], quantity), ink, frf.label))
            if frf.coherence is not None:
                coherences.append(trace(frf.frequencies, frf.coherence[dof - 1], ink, frf.label))
        gain = Panel(hertz, Axis("Magnitude", "dB"), tuple(gains), f"Sensor {dof}: 0 dB is 1 {frfs[0].unit}")
        for frf, _ in own:
            if frf.modelled is not None:
                gains.append(trace(frf.frequencies, decibels(np.abs(frf.modelled[dof - 1])), TEXT, "model", "dotted"))
                phases.append(trace(frf.frequencies, degrees(frf.modelled[dof - 1], quantity), TEXT, "model", "dotted"))
        lost = [frf.label for frf in frfs if frf.modelled is not None and not np.isfinite(frf.modelled).all()]
        gain = replace(
            gain, curves=tuple(gains), depth=SPECTRUM_RANGE_DB, note=f"The model diverges at {lost[0]}." if lost else ""
        )
        note = "" if coherences else "Needs two hits of like force."
        return [
            gain,
            *([Panel(hertz, phase_axis(quantity), tuple(phases))] if phase else []),
            Panel(hertz, COHERENCE_AXIS, tuple(coherences), note=note),
        ]

    subject = marked("Included records by level", any(frf.simulated for frf in frfs))
    hint = HINT + MODEL_HINT if any(frf.modelled is not None for frf in frfs) else HINT
    dofs = [sensor] if sensor else range(1, max(len(frf.response) for frf in frfs) + 1)
    return [
        replace(page, subject=subject, heights=(2, 1, 1) if phase else (2, 1))
        for page in by_dof("FRF", hint, dofs, column)
    ]


def excited_span(frfs: Sequence[Frf], top: float | None = None) -> Span:
    """Return the range that the drives cover, up to `top` at most."""
    low = min(float(frf.frequencies[0]) if frf.driven else 0.0 for frf in frfs)
    high = max(float(frf.frequencies[-1]) for frf in frfs)
    if top and low < top < high:
        high = top
    return (low, high) if low < high else (0.0, 2 * high)


def point_figure(frf: Frf, top: float | None = None) -> Figure:
    """Return the FRFs of the hits at one point, with every sensor in one panel, and their coherence."""
    hertz = Axis("Frequency", "Hz", excited_span([frf], top), linked=True)
    gains, coherences = [], []
    for sensor, response in enumerate(frf.response, 1):
        gains.append(trace(frf.frequencies, decibels(np.abs(response)), dof_ink(sensor), f"S{sensor}"))
        if frf.coherence is not None:
            coherences.append(trace(frf.frequencies, frf.coherence[sensor - 1], dof_ink(sensor), f"S{sensor}"))
    gain = Panel(hertz, Axis("FRF", f"dB re 1 {frf.unit}"), tuple(gains), frf.label, depth=SPECTRUM_RANGE_DB)
    coherence = Panel(hertz, COHERENCE_AXIS, tuple(coherences), note="" if coherences else "Needs a second hit.")
    subject = marked(frf.label, frf.simulated)
    return Figure(
        "FRF of the point", "Coherence should be near 1 at each peak.", ((gain,), (coherence,)), subject, heights=(3, 2)
    )


def phase_axis(quantity: Quantity) -> Axis:
    """Return one turn about the phase at resonance, with ticks at the phases below and above it."""
    centre = PHASE_CENTRES[quantity]
    ticks = (0, 2 * centre) if centre else (-90, 90)
    return Axis("Phase", "°", with_margins(centre - 180, centre + 180), ticks=ticks)


def degrees(response: Spectrum, quantity: Quantity) -> Array:
    """Return the phase, wrapped to lie on `phase_axis`."""
    centre = PHASE_CENTRES[quantity]
    return (np.angle(response, deg=True).astype(float) - centre + 180) % 360 + centre - 180
