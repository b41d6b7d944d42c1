"""The figures of each of the eight steps, from whatever the analysis holds so far."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from deddi_core.figures.decomposition import imf_figures, motion_figures, wavelet_figures
from deddi_core.figures.description import Figure
from deddi_core.figures.energy import energy_figures, force_figures
from deddi_core.figures.impact import impact_figures
from deddi_core.figures.panels import subject_of
from deddi_core.figures.structure import backbone_figures, balance_figure, element_figures, mode_figures
from deddi_core.figures.validation import validation_figures
from deddi_core.records.frf import Frf
from deddi_core.records.hit import Hit
from deddi_core.records.motion import Motion
from deddi_core.results import Analysis, Step


def step_figures(step: int, hit: Hit | None, analysis: Analysis | None, frfs: Sequence[Frf] = ()) -> tuple[Figure, ...]:
    """Return a step's figures; none if it has no result. Only the first step needs the hit, and it needs no more."""
    motion = analysis.motion if analysis else None
    if step == Step.IMPACT:
        return tuple(impact_figures(hit, frfs, motion.band[1] if motion else None)) if hit else ()
    if analysis is None or step not in analysis.done:
        return ()
    figures = _model_figures(analysis) if step == Step.MODEL else _hit_figures(Step(step), analysis)
    return tuple(figure if figure.subject or not motion else _of_hit(figure, motion) for figure in figures)


def _hit_figures(step: Step, analysis: Analysis) -> list[Figure]:
    motion = analysis.motion
    if motion is None:
        return []
    moving = analysis.by_mode or analysis
    match step:
        case Step.MOTION:
            return motion_figures(motion)
        case Step.WAVELETS if analysis.spectra:
            return wavelet_figures(motion, analysis.spectra)
        case Step.IMFS if analysis.imfs:
            return imf_figures(motion, analysis.imfs)
        case Step.ENERGY if analysis.energies:
            return energy_figures(moving.motion or motion, moving.imfs, analysis.energies)
        case Step.FORCES if analysis.forces:
            return force_figures(moving.motion or motion, analysis.forces)
        case Step.VALIDATION if analysis.validation:
            return validation_figures(motion, analysis.validation, analysis.settings.method)
    return []


def _model_figures(analysis: Analysis) -> list[Figure]:
    model, motion = analysis.model, analysis.motion
    figures = element_figures(model, analysis.estimates) if model else []
    figures += mode_figures(analysis.modes) + backbone_figures(analysis.backbones, motion, analysis.imfs)
    simulated = bool(model and model.provenance.get("simulated"))
    subject = f"The {analysis.settings.method} model" + ", from simulated hits" * simulated
    figures = [replace(figure, subject=subject) for figure in figures]
    return figures + ([balance_figure(motion, analysis.balance)] if motion and analysis.balance else [])


def _of_hit(figure: Figure, motion: Motion) -> Figure:
    return replace(figure, subject=subject_of(motion.hit, motion.peak_force, motion.simulated))
