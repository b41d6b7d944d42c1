"""The figures of each of the eight steps, from whatever the analysis holds so far."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from deddi_core.figures.coordinates import coordinates_in
from deddi_core.figures.decomposition import imf_figures, motion_figures, wavelet_figures
from deddi_core.figures.description import Figure, Region, Span
from deddi_core.figures.elements import element_figures
from deddi_core.figures.energy import energy_figures, force_figures
from deddi_core.figures.frf import excited_span, frf_figures
from deddi_core.figures.impact import impact_figures
from deddi_core.figures.panels import duration_of, subject_of_motion
from deddi_core.figures.restoring import restoring_figures, restoring_forces, restoring_in_time
from deddi_core.figures.structure import backbone_figures, balance_figure, mode_figures
from deddi_core.figures.validation import validation_figures
from deddi_core.records.frf import Frf
from deddi_core.records.hit import Hit
from deddi_core.records.motion import Motion
from deddi_core.results import Analysis, Step


def step_figures(step: int, hit: Hit | None, analysis: Analysis | None, frfs: Sequence[Frf] = ()) -> tuple[Figure, ...]:
    """Return a step's figures; none if it has no result. Only the first step needs the hit, and it needs no more.

    The first step ends with the FRFs, which also stand in for a driven record's IMFs.
    """
    band = band_of(analysis)
    if step == Step.IMPACT:
        return tuple(with_band(each, band) for each in impact_figures(hit, frfs, band and band[1])) if hit else ()
    if analysis is None or step not in analysis.done:
        return ()
    motion = analysis.motion
    if step == Step.MODEL:
        figures = _model_figures(analysis)
    elif motion is None:
        figures = []
    elif step in analysis.skipped:
        figures = _driven_figures(Step(step), motion, analysis, frfs)
    else:
        figures = _hit_figures(Step(step), motion, analysis)
    return tuple(replace(f, subject=subject_of_motion(motion)) if motion and not f.subject else f for f in figures)


def band_of(analysis: Analysis | None) -> Span | None:
    """Return the band that is fitted, once it is known."""
    if analysis is None:
        return None
    model = analysis.estimates.get("refined") or analysis.model
    return analysis.settings.band or (model.valid_range.band if model and model.valid_range else None)


def with_band(figure: Figure, band: Span | None) -> Figure:
    return figure.with_region(Region("band", band, "fitted band"), ("Frequency", "Hz")) if band else figure


def _hit_figures(step: Step, motion: Motion, analysis: Analysis) -> list[Figure]:
    """Return a step's figures for a hit or a free decay."""
    moving, imfs = (analysis.by_mode.motion, analysis.by_mode.imfs) if analysis.by_mode else (motion, analysis.imfs)
    match step:
        case Step.MOTION:
            span = Region("span", analysis.settings.span or (0.0, duration_of(motion)), "fitted time span")
            return [figure.with_region(span, ("Time", "s")) for figure in motion_figures(motion)]
        case Step.WAVELETS if analysis.spectra:
            return wavelet_figures(motion, analysis.spectra)
        case Step.IMFS if analysis.imfs:
            return imf_figures(motion, analysis.imfs)
        case Step.ENERGY if analysis.energies:
            return energy_figures(moving, imfs, analysis.energies, coordinates_in(analysis))
        case Step.FORCES if analysis.forces:
            return force_figures(moving, analysis.forces, coordinates_in(analysis))
        case Step.VALIDATION if analysis.validation:
            return validation_figures(motion, analysis.validation, analysis.settings.method)
    return []


def _driven_figures(step: Step, motion: Motion, analysis: Analysis, frfs: Sequence[Frf]) -> list[Figure]:
    """Return what stands in for steps 4 to 6 of a driven record: its FRF, and its restoring forces."""
    if step == Step.IMFS:
        if not frfs:
            return []
        own = [frf for frf in frfs if motion.hit in frf.hits] or frfs
        band = band_of(analysis)
        return [with_band(figure, band) for figure in frf_figures(own, excited_span(own, band and band[1]))]
    model = analysis.estimates.get("refined")
    if not model or (model.dofs, model.base) != (len(motion.displacement), motion.base):
        return []
    found = restoring_forces(motion, model)
    noun = "Link" if model.form == "lumped" else "Mode"
    if step == Step.ENERGY:
        return restoring_figures(found, noun)
    return restoring_in_time(found, noun, motion.frequencies[0])


def _model_figures(analysis: Analysis) -> list[Figure]:
    """Return step 7's figures: force curves, mode shapes, backbones and the energy balance."""
    model, motion = analysis.model, analysis.motion
    if model is None:
        return []
    figures = element_figures(model, analysis.estimates) + mode_figures(model)
    figures += backbone_figures(analysis.backbones, motion, analysis.imfs)
    subject = f"The {analysis.settings.method} model"
    if model.provenance.get("simulated"):
        subject += ", from simulated data"
    figures = [replace(figure, subject=subject) for figure in figures]
    if motion and analysis.balance:
        figures.append(balance_figure(motion, analysis.balance, "J" if model.scaled else "J/kg"))
    return figures
