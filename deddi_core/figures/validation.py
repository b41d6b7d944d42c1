"""Step 8: measured against simulated displacements (Ghosh et al., Figs. 7 to 10)."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from deddi_core.arrays import Array
from deddi_core.figures.axes import ABOVE_SECOND_HARMONIC, SPECTRUM_RANGE_DB, level_axis
from deddi_core.figures.colours import TEXT, dof_ink
from deddi_core.figures.description import Axis, Figure, Panel, Span, Values
from deddi_core.figures.panels import (
    SCALOGRAM_ROWS,
    by_dof,
    decibels,
    duration_of,
    ends_outside,
    largest,
    r_squared_text,
    scalogram_image,
    subject_of_motion,
    time_axis,
    trace,
    unit_for,
)
from deddi_core.fitting.validation import Validation
from deddi_core.records.band import SHOWN_UNDER_LOWEST
from deddi_core.records.motion import Motion
from deddi_core.signals.calculus import taper
from deddi_core.signals.wavelet import scalogram
from deddi_core.text import band_text

SPECTRUM_TAPER_SHARE = 0.2  # of the record, at its end; an abrupt end would bury the weak peaks in ripple
DIVERGED = "The simulation diverged."
RESPONSE_HINT = "The simulation should stay in phase with the record to the end, and match each peak of its spectrum."
WAVELETS_HINT = "Both transforms of a sensor share one scale, and should show the same bands, bends and beats."


def validation_figures(motion: Motion, validation: Validation, method: str) -> list[Figure]:
    """Return the responses and their wavelet transforms. `motion` is the same hit's, and `method` was simulated."""
    fitted = validation.score.band or motion.band
    duration = duration_of(motion)
    top = min(ABOVE_SECOND_HARMONIC * motion.frequencies[-1], fitted[1])
    band = min(SHOWN_UNDER_LOWEST * motion.frequencies[0], top / 2), top
    blank = Panel(time_axis(duration), Axis("Frequency", "Hz", band), shaded=_unscored(validation, duration))

    def wavelets(dof: int) -> tuple[Panel, Panel]:
        both = np.array([validation.measured[dof - 1], np.nan_to_num(validation.simulated[dof - 1])])
        transform = scalogram(both, _rate(validation), np.linspace(*band, SCALOGRAM_ROWS))
        images = [scalogram_image(transform, row, dof_ink(dof), largest(transform.modulus[0])) for row in (0, 1)]
        return (
            replace(blank, title=f"Sensor {dof}: recorded", image=images[0]),
            replace(blank, title=f"Sensor {dof}: simulated, {method}", image=images[1], note=_note(validation)),
        )

    figures = response_figures(validation, method, fitted, duration)
    figures += by_dof("Wavelets", WAVELETS_HINT, range(1, len(validation.measured) + 1), wavelets)
    subject = subject_of_motion(motion) + f"; the model was {'' if validation.score.fitted else 'not '}fitted to it"
    return [replace(figure, subject=subject) for figure in figures]


def response_figures(
    validation: Validation, method: str, band: Span | None = None, duration: float = 0.0
) -> list[Figure]:
    """Return the recorded and the simulated displacements, in time and as spectra up to the top of `band`."""
    time, score = validation.time, validation.score
    band = band or score.band or (0.0, _rate(validation) / 2)
    duration = duration or float(time[-1])
    predicted = f"simulated, {method}"

    def response(dof: int) -> tuple[Panel, Panel]:
        """Return a sensor's recorded and simulated displacement, over their spectra."""
        both = np.array([validation.measured[dof - 1], validation.simulated[dof - 1]])
        unit = unit_for(both[0], "m")
        hertz, levels = _spectra(both[:, validation.scored], _rate(validation), band[1])
        series = [trace(time, both[0] * unit.per_si, dof_ink(dof), "recorded")]
        spectra = [trace(hertz, levels[0], dof_ink(dof), "recorded")]
        title = f"Sensor {dof}"
        if not score.diverged:
            series.append(trace(time, both[1] * unit.per_si, TEXT, predicted, "dotted"))
            spectra.append(trace(hertz, levels[1], TEXT, predicted, "dotted"))
            title += f": R² {r_squared_text(score.r_squared[dof - 1])}, MSE {score.mse[dof - 1]:.1e} m²"
        level = level_axis("Spectrum", SPECTRUM_RANGE_DB, highest_db=largest(np.fmax(levels, 0)))
        in_time = Panel(time_axis(duration), unit.axis("Displacement"), tuple(series), title)
        return (
            replace(in_time, shaded=_unscored(validation, duration), note=_note(validation)),
            Panel(Axis("Frequency", "Hz", (0.0, band[1]), linked=True), level, tuple(spectra)),
        )

    basis = f" R² is taken from {band_text(band)} Hz"
    if score.horizon:
        basis += f", of predictions {score.horizon:.2g} s ahead: the motion is too sensitive for longer"
    return by_dof("Response", f"{RESPONSE_HINT}{basis}.", range(1, len(validation.measured) + 1), response)


def _rate(validation: Validation) -> float:
    return 1 / float(validation.time[1] - validation.time[0])


def _note(validation: Validation) -> str:
    return DIVERGED if validation.score.diverged else ""


def _unscored(validation: Validation, duration: float) -> tuple[Span, ...]:
    """Return the spans of time that R² leaves out. The fit stops where a decay has sunk into the noise."""
    time = validation.time
    return ends_outside(slice(*validation.scored.indices(len(time))), np.append(time, max(duration, time[-1])))


def _spectra(signals: Array, rate: float, top: float) -> tuple[Values, Array]:
    """Return Fourier spectra up to `top`, in decibels under the first one's peak."""
    samples = signals.shape[1]
    hertz = np.fft.rfftfreq(2 * samples, 1 / rate)
    sizes = np.abs(np.fft.rfft(np.nan_to_num(signals) * taper(samples, 0.0, SPECTRUM_TAPER_SHARE), 2 * samples))[
        :, hertz <= top
    ]
    return hertz[hertz <= top], decibels(sizes, largest(sizes[0]))
