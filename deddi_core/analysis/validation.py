"""Scoring a finished model on hits that it may never have seen."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from deddi_core.analysis.advice import POOR_R_SQUARED, beyond_range, named
from deddi_core.analysis.struck_point import point_by_dof
from deddi_core.errors import DeddiError
from deddi_core.fitting.scores import validate
from deddi_core.fitting.validation import Validation
from deddi_core.models.evidence import Score
from deddi_core.models.model import Model
from deddi_core.models.modes import modes
from deddi_core.progress import Progress, silent
from deddi_core.records.band import Band, band_for
from deddi_core.records.excitation import Excited, excited
from deddi_core.records.hit import Hit, HitRef
from deddi_core.records.observation import observe
from deddi_core.records.parts import FEWEST_CYCLES
from deddi_core.records.peaks import peaks_of
from deddi_core.search.results import Identified
from deddi_core.settings import Settings


class OtherStructure(DeddiError):
    """The record cannot be of the structure that the model describes."""


def validation_on(model: Model, hit: Hit, settings: Settings) -> Validation:
    """Return the model's simulation beside a raw hit. Raises `OtherStructure` if the two cannot be compared."""
    if model.dofs != hit.dofs:
        raise OtherStructure(
            f"{hit.label}: the model has {model.dofs} DOFs and the record has {hit.dofs} responses. "
            "Choose one response for each DOF (--responses)."
        )
    fit = Identified.from_stored(model)
    record = excited(hit, settings.chain, fit.corner if fit else 0.0)
    if record.peak is not None and (model.base != hit.base or (model.form == "modal" and not model.drives)):
        known = "a force" if model.drive_points else "no drive"
        if model.base:
            known = "base motion"
        raise OtherStructure(
            f"{hit.label}: the model was identified from {known}, so it cannot answer this record's drive. "
            "Fit records like this one, or score only the free decay (--force none, and --responses)."
        )
    peaks = peaks_of(record)  # a dead record is refused here, and not given a score
    band = fit.band if fit else _band(model, record, peaks.strongest)
    if settings.highpass and record.order and not settings.band:
        band = replace(band, low=settings.highpass)
    return validate(model, observe(record, band, settings.span), point_by_dof(model, hit.drive_dof))


def predict(model: Model, hit: Hit, settings: Settings) -> Score:
    """Return a model's score on a raw hit. On one that it was not fitted to, this is its honest test."""
    return validation_on(model, hit, settings).score


def scores_on(
    model: Model, hits: Sequence[HitRef], settings: Settings, progress: Progress = silent
) -> tuple[list[Score], list[str]]:
    """Return the scores, and a note on each dead or damaged hit. A record of another structure is an error."""
    scores, failures = [], []
    for done, reference in enumerate(hits):
        progress(done / len(hits), f"Simulating hit {reference.number}")
        try:
            scores.append(predict(model, replace(reference.load(), number=reference.number), settings))
        except OtherStructure:
            raise
        except DeddiError as error:
            failures.append(str(error))
    if not scores:
        raise DeddiError(" ".join(failures))
    return scores, [f"Not scored: {failure}" for failure in failures]


def cautions(scores: Sequence[Score]) -> list[str]:
    """Return a warning for the hits on which the model diverges, predicts poorly, or goes beyond its range."""
    found = []
    if diverged := [score for score in scores if score.diverged]:
        found.append(
            f"The simulation diverges on {named(diverged)}, so there is no R². Do not use this model at that level; "
            "or else the record is of another structure, or in other units."
        )
    if poor := [score for score in scores if not score.diverged and score.worst < POOR_R_SQUARED]:
        found.append(
            f"This model predicts {named(poor)} poorly (R² down to {min(score.worst for score in poor):z.2f}). "
            "Unless the hit is faulty or of another structure, do not rely on it at that level."
        )
    return found + beyond_range(scores)


def settings_for(model: Model) -> Settings:
    """Return the preprocessing that was asked for when the model was identified."""
    stored = model.provenance.get("settings")
    given = stored if isinstance(stored, dict) else {}
    return Settings.from_json(
        {name: given.get(name) for name in ("highpass", "ac_corner", "band", "delays", "sensor_corners")}
    )


def _band(model: Model, record: Excited, strongest: float) -> Band:
    """Return a band that holds the model's modes, and the record's strongest frequency lest a wrong model escape."""
    own = [mode.frequency for mode in modes(model) if mode.frequency * record.hit.duration > FEWEST_CYCLES]
    return band_for([*own, strongest], [1.0] * (len(own) + 1), record.order)
