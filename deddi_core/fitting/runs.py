"""Finding where and how hard each record was driven, and the state that it starts from."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from deddi_core.arrays import Array
from deddi_core.fitting.descent import FIRM_FEEDBACK, TIGHT_FEEDBACK, descend, with_feedback
from deddi_core.fitting.fit import Problem, Records
from deddi_core.fitting.misfit import Run
from deddi_core.models.model import Model
from deddi_core.models.unknowns import as_matrix
from deddi_core.records.dof import Dof
from deddi_core.records.observation import Observation

START_CYCLES = 4  # of the lowest mode; they show an impact's place and a starting state, before a model slips in phase
# Cosines between two drives' participations in the modes, above which both acted at one point.
SAME_POINT_COSINE = 0.985  # of impacts: 10°, which leaves room for a hammer that never lands twice alike
SAME_SHAKER_COSINE = 0.9  # of driven records, since a first linear fit errs more at different levels


def blank_run(model: Model, observation: Observation) -> Run:
    """Return a run with a drive of zero in every direction, unless it is the ground's on a lumped model."""
    start = None if observation.at_rest else np.zeros(2 * model.coordinates)
    if observation.base and model.form == "lumped":
        return Run(1, np.ones(1), start, held=True)
    return Run(0, np.zeros(model.coordinates if observation.peak else 0), start)


def first_cycles(observation: Observation) -> Observation:
    """Return the start of the record, with some samples more for the filters to settle in."""
    return observation.part(0, observation.impact + round(START_CYCLES * observation.period) + 32)


def runs_for(model: Model, observations: Sequence[Observation], force_dof: int | None = None) -> tuple[Run, ...]:
    """Return a run of this model for each observation, with the drive and the start that its first cycles show."""
    return runs_from(Problem(model, Records(()), ()), observations, force_dof)


def runs_from(fit: Problem, observations: Sequence[Observation], force_dof: int | None = None) -> tuple[Run, ...]:
    """Return a run for each observation: the fit's own if it has one, and otherwise one from the first cycles."""
    fitted = list(zip(fit.records.observations, fit.runs, strict=False))
    known = {_identity(observation): run for observation, run in fitted}
    if new := [each for each in observations if _identity(each) not in known]:
        drives = {observation.hit: run for observation, run in fitted if len(run.drive)}
        known.update(zip(map(_identity, new), _new_runs(fit, new, drives, force_dof), strict=True))
    return tuple(known[_identity(each)] for each in observations)


def _identity(observation: Observation) -> tuple[int, int, float]:
    return observation.hit, observation.first, observation.rate


def _new_runs(
    fit: Problem, observations: Sequence[Observation], drives: Mapping[int, Run], force_dof: int | None
) -> Iterator[Run]:
    """Yield a fitted run for each observation. A hit that has a run in `drives` keeps that drive."""
    blank_runs, parts = [], []
    for each in observations:
        run = blank_run(fit.model, each)
        if each.hit in drives:
            run = replace(drives[each.hit], start=run.start, held=True)
        blank_runs.append(run)
        parts.append(each if each.driven and each.hit not in drives else first_cycles(each))
    found = fit.changed(records=Records(tuple(parts)), runs=tuple(blank_runs))
    if not all(element.definition.linear for element in fit.model.elements):
        found = descend(with_feedback(found, TIGHT_FEEDBACK), unknowns=())
    found = descend(with_feedback(found, FIRM_FEEDBACK), unknowns=())
    for each, run in zip(observations, found.runs, strict=True):
        yield replace(drives[each.hit], start=run.start) if each.hit in drives else _at_dof(fit.model, run, force_dof)


def with_shakers_shared(model: Model, runs: Sequence[Run], observations: Sequence[Observation]) -> tuple[Run, ...]:
    """Return the runs with one drive for the driven records that a shaker drove at the same point.

    Unlike a hammer it pushes alike at every level, and a drive for each record would soak up the nonlinearity.
    """
    firsts: list[tuple[Observation, Run]] = []  # the first record of each shaker

    def shared(observation: Observation, run: Run) -> Run:
        """Return the run with the drive of an earlier record of its shaker, if there is one."""
        if not observation.driven or not len(run.drive):
            return run
        for first, first_run in firsts:
            alike = first.drive_dof.point or _cosine(model, run.drive, first_run.drive) > SAME_SHAKER_COSINE
            if alike and first.drive_dof == observation.drive_dof:
                return replace(run, drive=first_run.drive, shaker=first.hit)
        firsts.append((observation, run))
        return replace(run, shaker=observation.hit)

    return tuple(map(shared, observations, runs))


def with_drive(model: Model, runs: Sequence[Run], observations: Sequence[Observation]) -> tuple[Model, dict[int, int]]:
    """Return the model with the drive that most of these records had; and the point at which each was driven."""
    forced = {each.hit: run for each, run in zip(observations, runs, strict=True) if len(run.drive)}
    if model.form == "lumped":
        points = {hit: run.point for hit, run in forced.items()}
        usual = max(points.values(), key=list(points.values()).count, default=model.force_dof)
        gains = [run.drive[0] for run in forced.values() if run.point == usual]
        return replace(model, force_dof=usual, force_gain=float(np.median(gains or [1.0]))), points
    drives = {hit: run.drive for hit, run in forced.items()}
    labels = {each.hit: each.drive_dof for each in observations}
    peaks = {each.hit: each.peak or 0.0 for each in observations}
    groups = _hits_by_point(model, drives, labels)
    medians = []
    for group in groups:
        hits = list(group)
        if len(hits) % 2 == 0:  # a hard hit shows its drive best, so it decides between the two in the middle
            hits.append(max(group, key=lambda hit: peaks[hit]))
        medians.append(np.median([drives[hit] for hit in hits], 0))
    points = {hit: point for point, group in enumerate(groups, 1) for hit in group}
    dofs = tuple(labels[group[0]] for group in groups)
    driven = replace(model, drives=as_matrix(np.array(medians)), drive_dofs=dofs if any(dofs) else ())
    return replace(driven, force_dof=1, force_gain=1.0), points


def _hits_by_point(model: Model, drives: Mapping[int, Array], labels: Mapping[int, Dof]) -> list[list[int]]:
    """Return the hits in groups that fell on one point, by their labels or else their drives; the largest first."""

    def alike(hit: int, other: int) -> bool:
        if labels[hit].point and labels[other].point:
            return labels[hit] == labels[other]
        return _cosine(model, drives[hit], drives[other]) > SAME_POINT_COSINE

    groups: list[list[int]] = []
    for hit in drives:
        for group in groups:
            if alike(hit, group[0]):
                group.append(hit)
                break
        else:
            groups.append([hit])
    return sorted(groups, key=len, reverse=True)


def _at_dof(model: Model, run: Run, force_dof: int | None) -> Run:
    """Return a lumped model's run with its drive at one DOF: the one given, or else the one that it pushes most."""
    if model.form == "modal" or run.point or not len(run.drive):
        return run
    point = force_dof or int(np.abs(run.drive).argmax()) + 1
    return replace(run, point=point, drive=run.drive[point - 1 : point])


def _cosine(model: Model, drive: Array, other: Array) -> float:
    """Return the cosine between two drives, with each mode weighted by how much it moves the sensors."""
    weights = np.linalg.norm(model.sensor_matrix(), axis=0)
    a, b = weights * drive, weights * other
    return float(a @ b / (np.linalg.norm(a) * np.linalg.norm(b) or 1.0))
