"""Steps 2 to 4: the motion, its wavelet transform, and its IMFs (Ghosh et al., Figs. 3 and 4)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from deddi_core.arrays import Array
from deddi_core.figures.axes import ABOVE_HIGHEST_MODE, ABOVE_SECOND_HARMONIC, SPECTRUM_RANGE_DB
from deddi_core.figures.colours import TEXT, dof_ink
from deddi_core.figures.description import PURE_NUMBER, Axis, Figure, Panel
from deddi_core.figures.panels import (
    SCALOGRAM_ROWS,
    by_dof,
    decibels,
    in_grid,
    largest,
    scalogram_image,
    time_panel,
    trace,
    unit_for,
)
from deddi_core.records.band import SHOWN_UNDER_LOWEST
from deddi_core.records.motion import Motion
from deddi_core.results import Spectra
from deddi_core.signals.results import Imf, Mask
from deddi_core.signals.wavelet import scalogram
from deddi_core.text import hertz_text


def motion_figures(motion: Motion) -> list[Figure]:
    """Return each sensor's velocity and displacement against time."""

    def column(dof: int) -> tuple[Panel, Panel]:
        return (
            _signal(motion, motion.velocity[dof - 1], "Velocity", "m/s", dof, f"Sensor {dof}"),
            _signal(motion, motion.displacement[dof - 1], "Displacement", "m", dof),
        )

    hint = "Look for a decay about zero with no slow drift; the shaded ends are left out of the energy fits."
    if motion.driven:
        hint = "Look for motion about zero with no slow drift."
    if motion.base:
        hint += " It is relative to the ground."
    return by_dof("Motion", hint, range(1, len(motion.displacement) + 1), column)


def wavelet_figures(motion: Motion, spectra: Spectra) -> list[Figure]:
    """Return each sensor's wavelet transform, over its maximum in time, with the frequencies to edit."""
    grid = spectra.scalogram.frequencies
    limits = min(float(grid[0]), *spectra.characteristic), max(float(grid[-1]), *spectra.characteristic)
    hertz = Axis("Frequency", "Hz", limits, marks=spectra.characteristic)
    level = Axis("Maximum", "dB re peak")

    def column(dof: int) -> tuple[Panel, Panel]:
        image = scalogram_image(spectra.scalogram, dof - 1, dof_ink(dof))
        maximum = spectra.maximum[dof - 1]
        curve = trace(grid, decibels(maximum, largest(maximum)), dof_ink(dof), "maximum wavelet transform")
        transform = replace(time_panel(motion, hertz, (), f"Sensor {dof}"), image=image)
        return transform, Panel(hertz, level, (curve,), depth=SPECTRUM_RANGE_DB)

    hint = "Each mode should have one dashed line, its characteristic frequency, and harmonics should have none."
    figures = by_dof("Wavelets", hint, range(1, len(spectra.maximum) + 1), column)
    return [replace(figure, editable=True) for figure in figures]


def imf_figures(motion: Motion, imfs: Sequence[Sequence[Imf]]) -> list[Figure]:
    """Return pages for each IMF from the lowest up, and then for their masks."""
    hint = "Each IMF should hold one band, with its instantaneous frequency running along the middle of it."
    figures = []
    for index in range(max(map(len, imfs))):
        dofs = [dof for dof, own in enumerate(imfs, 1) if index < len(own)]
        figures += by_dof(f"IMF {index + 1}", hint, dofs, partial(_imf_column, motion, imfs, index))
    masks = [_mask(imf, index, imf.mask) for own in imfs for index, imf in enumerate(own) if imf.mask]
    hint = "A good mask leaves one narrow peak of height near 1 under the bounding curve."
    return figures + in_grid("Masks", hint, masks)


def _imf_title(imf: Imf, index: int) -> str:
    return f"Sensor {imf.dof}, IMF {index + 1}: {hertz_text(imf.frequency, 3)} Hz"


def _signal(motion: Motion, samples: Array, label: str, si_unit: str, dof: int, title: str = "") -> Panel:
    unit = unit_for(samples, si_unit)
    return time_panel(motion, unit.axis(label), [trace(motion.time, samples * unit.per_si, dof_ink(dof))], title)


def _imf_column(motion: Motion, imfs: Sequence[Sequence[Imf]], index: int, dof: int) -> tuple[Panel, Panel]:
    """Return an IMF against time, and its wavelet transform, in which a trace of either neighbour would show."""
    own = imfs[dof - 1]
    imf = own[index]
    low = SHOWN_UNDER_LOWEST * own[max(index - 1, 0)].frequency
    is_highest = index == len(own) - 1
    high = ABOVE_SECOND_HARMONIC * imf.frequency if is_highest else ABOVE_HIGHEST_MODE * own[index + 1].frequency
    high = min(high, motion.band[1])
    transform = scalogram(imf.displacement, motion.rate, np.linspace(low, high, SCALOGRAM_ROWS))
    line = trace(motion.time, imf.instantaneous_frequency, TEXT, "instantaneous frequency")
    spectrum = time_panel(motion, Axis("Frequency", "Hz", (low, high)), [line])
    return (
        _signal(motion, imf.displacement, "Displacement", "m", dof, _imf_title(imf, index)),
        replace(spectrum, image=scalogram_image(transform, 0, dof_ink(dof))),
    )


def _mask(imf: Imf, index: int, mask: Mask) -> Panel:
    curves = (
        trace(mask.frequencies, mask.spectrum, dof_ink(imf.dof), "maximum wavelet transform"),
        trace(mask.frequencies, mask.bound, TEXT, "bounding curve", "dashed"),
    )
    title = f"Sensor {imf.dof}, IMF {index + 1}: α {mask.alpha:.2f}, β {mask.beta:.2f}"
    note = "" if mask.qualified else "No mask qualified."
    return Panel(Axis("Frequency", "Hz"), Axis("IMF / signal", PURE_NUMBER), curves, title, note=note)
