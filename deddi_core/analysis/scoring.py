"""The last stage: an estimate simulated on every hit, fitted or not, and graded."""

from __future__ import annotations

from collections.abc import Sequence

from deddi_core.analysis import grade
from deddi_core.analysis.estimates import Estimates
from deddi_core.analysis.struck_point import point_by_dof
from deddi_core.checks.report import biases
from deddi_core.errors import DeddiError
from deddi_core.fitting.scores import validate
from deddi_core.fitting.validation import Validation
from deddi_core.models.model import Model
from deddi_core.progress import Progress, with_progress
from deddi_core.records.observation import Observation


def scorable(estimates: Estimates) -> tuple[list[Observation], list[str]]:
    """Return every hit that can be scored, in the fit's band; and a note on each that cannot."""
    prepared, observations, notes = estimates.prepared, [], []
    usual = prepared.fitted[0].outline()
    for hit in sorted((*prepared.offered, *prepared.others), key=lambda hit: hit.number):
        try:
            if usual.is_like(hit.outline()):
                observations.append(hit.observation(*estimates.band))
        except DeddiError as error:
            notes.append(f"Hit {hit.number} is not scored: {error}")
    return observations, notes


def validations(
    estimates: Estimates, model: Model, observations: Sequence[Observation], progress: Progress
) -> list[Validation]:
    """Return the model's simulation beside each observation, struck where the fit or the hit's label says."""
    points = estimates.found.points if estimates.found else {}

    def validation(observation: Observation) -> Validation:
        return validate(model, observation, points.get(observation.hit) or point_by_dof(model, observation.drive_dof))

    return with_progress(validation, observations, progress, "Simulating the hits")


def graded(estimates: Estimates, model: Model, validated: Sequence[Validation]) -> Model:
    found = estimates.found if model.method == "refined" else None
    doubts = biases({hit.number: hit.report() for hit in estimates.prepared.fitted})
    return grade.graded(model, validated, estimates.observations(), found, doubts)


def scored(estimates: Estimates, model: Model, progress: Progress) -> Model:
    """Return the model with its score on every hit, and with its grade."""

    def compute() -> Model:
        return graded(estimates, model, validations(estimates, model, scorable(estimates)[0], progress))

    others = tuple(hit.hit.key for hit in estimates.prepared.others)
    return estimates.recall(f"scored {model.method}", compute, others)
