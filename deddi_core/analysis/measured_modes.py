"""The second stage: the modal analysis of the hits, and what it says is worth trying."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from deddi_core.analysis.hit_stages import HitStages
from deddi_core.analysis.prepared import Prepared
from deddi_core.errors import DeddiError
from deddi_core.modal.analysis import modal_analysis
from deddi_core.modal.results import ModalAnalysis, Mode
from deddi_core.models.modes import pole_of
from deddi_core.progress import Progress, silent
from deddi_core.search.lumped import GUESSED_DAMPING_RATIO
from deddi_core.search.plan import BACKBONE_SPAN, Plan, given_frequencies, largest, plans, without_suspension
from deddi_core.search.simulated_part import MOST_SIMULATED
from deddi_core.settings import Settings

NO_MODE = (
    "The modal analysis finds no mode in the records, so they cannot determine a model: others may follow them as "
    "well. Add a hit, a sweep or noise."
)


@dataclass(frozen=True, eq=False)
class MeasuredModes:
    analysis: ModalAnalysis | None  # None if it found no mode, and the plans start from a guess
    plans: tuple[Plan, ...]
    refusal: str = ""  # why it found none

    @property
    def shortfall(self) -> str:
        """Why no model of these records can be good; or nothing."""
        return "" if self.analysis else NO_MODE

    def notes(self, settings: Settings) -> list[str]:
        """Return what the user should know of the modes that the model leaves out, or was asked for in vain."""
        if not self.analysis or given_frequencies(settings):
            return []
        found, kept, notes = list(self.analysis.modes), self.plans[-1].modes, []
        if not settings.band and (lowest := without_suspension(found)[0]) is not found[0]:
            top = found[found.index(lowest) - 1].frequency
            notes.append(
                f"Motion up to {top:.3g} Hz is taken for the suspension's, and left out. A band keeps it (--band)."
            )
        if settings.modes and len(kept) < settings.modes and self.plans[-1].form == "modal":
            notes.append(
                f"{settings.modes} modes were asked for, and the records show {len(kept)}. Name others (--frequencies)."
            )
        return notes

    @property
    def carrying(self) -> tuple[float, ...]:
        """The frequencies in Hz of the modes that carry the motion: the paper's characteristic frequencies."""
        first = self.plans[0]
        if first.form == "lumped" and (first.enough_modes or len(self.plans) == 1):
            return tuple(mode.frequency for mode in first.modes)
        return tuple(mode.frequency for mode in largest(self.plans[-1].modes, MOST_SIMULATED))

    @property
    def has_slower_motion(self) -> bool:
        """Whether something, such as a suspension, may move under the modes that carry the motion."""
        if self.plans[0].form == "modal":
            return True
        return self.analysis is not None and self.analysis.modes[0].frequency < min(self.carrying)


def measured_modes(prepared: Prepared, progress: Progress = silent) -> MeasuredModes:
    """Return the modes of the fitted hits; or of the hit in focus, if none is fitted. Raises `DeddiError`."""
    hits, settings = prepared.usable or (prepared.focus,), prepared.settings
    outline, given = hits[0].outline(), given_frequencies(settings)
    try:
        _require_more_than_sines(hits)
        analysis = _analysed(prepared, hits, progress)
    except DeddiError as error:
        # Chaos under a sine shows no resonance, and yet has equations. A user may also know better than we do.
        guessed = [_guess(frequency, outline.sensors) for frequency in given or [outline.peaks.strongest]]
        return MeasuredModes(None, tuple(plans(guessed, outline.order, settings)), str(error))
    found = [*analysis.modes, *(_guess(each, outline.sensors) for each in _not_found(given, analysis.modes))]
    found.sort(key=lambda mode: mode.frequency)
    return MeasuredModes(analysis, tuple(plans(found, outline.order, settings)))


def _require_more_than_sines(hits: Sequence[HitStages]) -> None:
    """Refuse one or two steady sines. Each is a single point of an FRF, through which any mode's curve can pass."""
    peaks = [hit.outline().peaks for hit in hits]
    sines = {f"{each.strongest:.3g}" for each in peaks}
    if len(sines) < 3 and all(each.steady_sine for each in peaks):
        raise DeddiError(
            f"No mode can be found from a steady sine at {' and '.join(sorted(sines))} Hz, which shows only one point "
            "of an FRF. Strike the structure, or drive it with a sweep or noise."
        )


def _analysed(prepared: Prepared, hits: Sequence[HitStages], progress: Progress) -> ModalAnalysis:
    """Return the hits' modal analysis in the user's band; or in all, if that band holds no mode."""
    settings, memory = prepared.settings, prepared.memory

    def within(band: tuple[float, float] | None) -> ModalAnalysis:
        """Return the modal analysis in this band, with the user's other choices."""
        return modal_analysis(
            [hit.hit for hit in hits],
            band=band,
            criteria=settings.criteria,
            add=settings.added_modes,
            drop=settings.dropped_modes,
            chain=settings.chain,
            cache=memory.spectra,
            progress=progress,
        )

    def compute() -> ModalAnalysis:
        try:
            return within(settings.band)
        except DeddiError:
            if not settings.band:
                raise
        return within(None)  # so that the user can be told where the modes do lie

    choices = settings.band, settings.criteria, settings.added_modes, settings.dropped_modes, settings.chain
    return memory.recall("modes", "", (tuple(hit.hit.key for hit in hits), choices), compute)


def _not_found(given: Sequence[float], modes: Sequence[Mode]) -> list[float]:
    """Return those of the given frequencies that have no mode of their own near them."""
    left, missing = [mode.frequency for mode in modes], []
    for frequency in given:
        distances = np.abs(np.log(np.array(left) / frequency))
        if left and distances.min() < np.log(BACKBONE_SPAN):
            del left[int(distances.argmin())]
        else:
            missing.append(frequency)
    return missing


def _guess(frequency: float, sensors: int) -> Mode:
    """Return a mode for a fit to start from, of which only the frequency is known."""
    pole = pole_of(frequency, GUESSED_DAMPING_RATIO)
    return Mode(pole, np.nan, np.nan, np.ones(sensors, complex), np.zeros(0, complex), added=True)
