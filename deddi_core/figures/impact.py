"""Step 1: the hit as it was recorded, and the frequency response of the hits so far."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from deddi_core.figures.axes import (
    ABOVE_HIGHEST_MODE,
    ABOVE_SECOND_HARMONIC,
    COMPONENT_RANGE_DB,
    SPECTRUM_RANGE_DB,
    level_axis,
)
from deddi_core.figures.colours import TEXT, dof_ink
from deddi_core.figures.description import PANEL_POINTS, Axis, Figure, Panel
from deddi_core.figures.frf import excited_span, frf_figures
from deddi_core.figures.panels import decibels, in_grid, largest, subject_of, time_axis, trace, unit_for
from deddi_core.records.drive import is_driven
from deddi_core.records.frf import Frf
from deddi_core.records.hit import SI_UNITS, Hit
from deddi_core.records.pulse import Pulse, find_pulse
from deddi_core.text import one_line

PULSE_HINT = "Look for one clean pulse, a spectrum that is flat over the modes, and responses that die out."
DRIVE_HINT = "Look for a drive whose spectrum covers the modes, and for responses that are not clipped."
SPECTRA_HINT = "Each peak is a mode or a harmonic, and the fitted band should hold those that matter."
LONGEST_TITLED_NAME = 24  # characters of a channel's name that fit in the title of the narrowest panel


def impact_figures(hit: Hit, frfs: Sequence[Frf], top_frequency: float | None) -> list[Figure]:
    """Return step 1's figures. `top_frequency` is the upper end of the analysed band, once that is known."""
    driven = is_driven(hit)
    pulse = None if hit.force is None or driven else find_pulse(hit.force)
    dofs = range(1, hit.dofs + 1)
    hint = "Look for responses that are not clipped" + ("." if driven else ", and that die out before the record ends.")
    figures = in_grid("Responses", hint, [_response(hit, dof, pulse) for dof in dofs])
    peak_force = None
    if hit.force is not None:
        peak_force = abs(pulse.peak) if pulse else 0.0
        if driven:
            first = Figure("Drive", DRIVE_HINT, (_drive(hit),))
        else:
            first = Figure("Impact", PULSE_HINT, ((_pulse(hit, pulse), _spectrum(hit, pulse, top_frequency)),))
        if len(figures) == 1 and len(figures[0].rows) == 1:  # one row of responses fits under the drive
            figures = [replace(first, rows=first.rows + figures[0].rows)]
        else:
            figures.insert(0, first)
    figures += in_grid("Spectra", SPECTRA_HINT, [_response_spectrum(hit, dof, driven, top_frequency) for dof in dofs])
    subject = subject_of(hit.number, peak_force, hit.simulated, driven)
    figures = [replace(figure, subject=subject) for figure in figures]
    if frfs:
        figures += frf_figures(frfs, excited_span(frfs, top_frequency), phase=False)
    return figures


def _response(hit: Hit, dof: int, pulse: Pulse | None) -> Panel:
    """Return a response against time. If the impact's own spike runs off the panel, the title gives its peak."""
    samples = hit.responses[dof - 1]
    name = hit.channels[-hit.dofs :][dof - 1].name
    unit = unit_for(samples, SI_UNITS[hit.quantity])
    curve = trace(np.arange(hit.samples) / hit.sample_rate, samples * unit.per_si, dof_ink(dof))
    named = name != f"{hit.quantity} {dof}"
    title = f"Sensor {dof}: {one_line(name)[:LONGEST_TITLED_NAME]}" if named else f"Sensor {dof}"
    contact = ((pulse.start / hit.sample_rate, pulse.stop / hit.sample_rate),) if pulse else ()
    panel = Panel(time_axis(hit.duration), unit.axis(hit.quantity.capitalize()), (curve,), title, unscaled=contact)
    peak = largest(samples) * unit.per_si
    if peak > max(map(abs, panel.y_range())):
        return replace(panel, title=f"{title}, peak {peak:.4g} {unit.name}")
    return panel


def _response_spectrum(hit: Hit, dof: int, driven: bool, top_frequency: float | None) -> Panel:
    """Return the spectrum of the record as it is, to choose a band on. A decay's start is not faded."""
    samples = hit.responses[dof - 1]
    window = np.hanning(hit.samples)
    if not driven:
        window[: hit.samples // 2] = 1.0
    size = np.abs(np.fft.rfft((samples - samples.mean()) * window))[1:]
    curve = trace(np.arange(1, len(size) + 1) / hit.duration, decibels(size, largest(size)), dof_ink(dof))
    highest = min(ABOVE_SECOND_HARMONIC * (top_frequency or np.inf), hit.sample_rate / 2)
    hertz = Axis("Frequency", "Hz", (0.0, highest), linked=True)
    level = Axis(hit.quantity.capitalize(), "dB re peak")
    return Panel(hertz, level, (curve,), f"Sensor {dof}", depth=SPECTRUM_RANGE_DB)


def _drive(hit: Hit) -> tuple[Panel, Panel]:
    """Return the panels of a drive that lasts, and of its spectrum."""
    drive = hit.rows[0]
    name = "Ground acceleration" if hit.base else "Force"
    unit = unit_for(drive, SI_UNITS["acceleration" if hit.base else "force"])
    curve = trace(np.arange(hit.samples) / hit.sample_rate, drive * unit.per_si, TEXT)
    title = f"Drive: {drive.std() * unit.per_si:.3g} {unit.name} rms"
    in_time = Panel(time_axis(hit.duration), unit.axis(name), (curve,), title)

    # Neighbouring lines are averaged, since the single lines of noise scatter widely.
    power = np.abs(np.fft.rfft(drive - drive.mean())) ** 2
    starts = np.arange(0, len(power), max(1, len(power) // PANEL_POINTS))
    counts = np.diff(starts, append=len(power))
    size = np.sqrt(np.add.reduceat(power, starts) / counts)
    spectrum = trace((starts + (counts - 1) / 2) / hit.duration, decibels(size, largest(size)), TEXT)
    hertz = Axis("Frequency", "Hz", (0.0, hit.sample_rate / 2))
    return in_time, Panel(hertz, level_axis("Level", SPECTRUM_RANGE_DB), (spectrum,), "Drive spectrum")


def _pulse(hit: Hit, pulse: Pulse | None) -> Panel:
    """Return the recorded force around the pulse, rebounds included; all of it if no pulse stands out."""
    if pulse:
        margin = len(pulse.values) // 4
        shown = slice(max(pulse.start - margin, 0), pulse.stop + margin)
        title = f"Hammer: peak {pulse.peak:.4g} N"
    else:
        shown = slice(None)
        title = "Hammer: no pulse stands out of the noise"
    sample_ms = 1e3 / hit.sample_rate
    time_ms = sample_ms * np.arange(hit.samples)[shown]
    force = hit.rows[0][shown]
    unit = unit_for(force, "N")
    along = Axis("Time", "ms", (time_ms[0], max(time_ms[-1], time_ms[0] + sample_ms)))
    return Panel(along, unit.axis("Force"), (trace(time_ms, force * unit.per_si, TEXT),), title)


def _spectrum(hit: Hit, pulse: Pulse | None, top_frequency: float | None) -> Panel:
    """Return the pulse's spectrum, to twice as far as it stays in the panel's upper half, and past the band."""
    level = level_axis("Level", COMPONENT_RANGE_DB)
    if not pulse:
        return Panel(Axis("Frequency", "Hz"), level, title="Force spectrum", note="There is no pulse.")
    # Padding with zeros gives each lobe eight lines at least, so that the curve is smooth.
    length = max(8 * len(pulse.values), 2 * PANEL_POINTS)
    hertz = np.fft.rfftfreq(length, 1 / hit.sample_rate)
    size = np.abs(np.fft.rfft(pulse.values, length))
    levels = decibels(size, largest(size))
    well_excited_to = hertz[np.flatnonzero(levels > -COMPONENT_RANGE_DB / 2)[-1]]
    wanted = max(2 * well_excited_to, ABOVE_HIGHEST_MODE * (top_frequency or 0.0))
    along = Axis("Frequency", "Hz", (0.0, float(min(wanted, hertz[-1]))))
    return Panel(along, level, (trace(hertz, levels, TEXT),), "Force spectrum")
