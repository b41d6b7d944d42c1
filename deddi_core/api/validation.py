"""Putting a model to the test: scoring it on hits, and simulating it."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from deddi_core.analysis.hit_stages import reference
from deddi_core.analysis.validation import cautions, scores_on, settings_for, validation_on
from deddi_core.api import views
from deddi_core.api.arguments import a_model, some_hits
from deddi_core.api.calls import public, reporting, warn
from deddi_core.arrays import Array
from deddi_core.errors import DeddiError
from deddi_core.export.blocks import Section
from deddi_core.export.model_facts import force_text, rounded_down
from deddi_core.export.modes import SESSION_FILES
from deddi_core.export.summaries import score_section, warning_section
from deddi_core.figures.description import Figure
from deddi_core.figures.validation import response_figures
from deddi_core.fitting.validation import Validation
from deddi_core.models import simulation
from deddi_core.models.evidence import Score
from deddi_core.models.model import Model, score_to_json
from deddi_core.models.modes import modes
from deddi_core.presentable import Presentable
from deddi_core.progress import Progress
from deddi_core.records.arguments import (
    LONGEST_TIME_STEP,
    a_rate,
    one_row,
    real_array,
    require_finite,
    time_step_message,
)
from deddi_core.records.hit import Hit, HitRef
from deddi_core.settings import Settings, with_options
from deddi_core.storage import write_json
from deddi_core.text import counted


class Scores(Presentable, list[Score]):
    """A list with one `Score` for each hit. `plot` takes `hit=`, and shows the worst one by default.

    `export` writes .json.

    Attributes
    ----------
    model
        The model that was scored.
    warnings
        Why a hit has no score, a diverged one or a poor one.
    """

    def __init__(
        self,
        scores: Iterable[Score],
        model: Model,
        hits: Sequence[Hit | HitRef],
        settings: Settings,
        warnings: Sequence[str] = (),
    ) -> None:
        super().__init__(scores)
        self.model, self.warnings = model, tuple(warnings)
        self._hits, self._settings = {hit.number: hit for hit in hits}, settings

    @public
    def simulation(self, hit: int | None = None) -> Validation:
        """Return the signals that one hit's score comes from.

        Parameters
        ----------
        hit
            Its number; by default that of the worst score.

        Returns
        -------
        The `time` in s, and the `measured` and the `simulated` displacements in m, shaped (sensors, samples). Both
        went through the same filters. R² covers the samples in the slice `scored`.
        """
        number = min(self, key=lambda score: score.worst).hit if hit is None else hit
        return validation_on(self.model, self.hit(number), self._settings)

    def hit(self, number: int) -> Hit:
        """Return the hit with this number."""
        if number not in self._hits:
            raise DeddiError(f"`hit` is {number!r}. Give one of: {', '.join(map(str, self._hits))}.")
        return reference(self._hits[number]).load()

    def __repr__(self) -> str:
        worst = min((score.worst for score in self), default=np.nan)
        lowest = "a simulation diverged" if worst == -np.inf else f"lowest R² {rounded_down(worst)}"
        return f"<Scores: {counted(len(self), 'hit')}, {lowest}>"


@public
def validate(
    model: Model,
    hits: Hit | Iterable[Hit],
    *,
    highpass: float | None = None,
    ac_corner: float | None = None,
    progress: Progress | bool = True,
) -> Scores:
    """Simulate the model for each hit, and return the scores of its displacements, as `deddi validate` does.

    A warning gives the reason for each hit that is passed over (a dead one, say), diverges or is predicted poorly.

    Parameters
    ----------
    highpass, ac_corner
        Hz. By default, any that were given when the model was identified.

    Raises
    ------
    DeddiError
        If no hit can be scored, or the hits have other sensors or another kind of drive than the model.
    """
    model = a_model(model, "validate(model, hits)")
    listed = some_hits(hits, "validate(model, hits)")
    settings = with_options(settings_for(model), {"highpass": highpass, "ac_corner": ac_corner})
    with reporting(progress) as report:
        scores, failures = scores_on(model, [reference(hit) for hit in listed], settings, report)
    warnings = [*failures, *cautions(scores)]
    warn(warnings)
    return Scores(scores, model, listed, settings, warnings)


@public
def simulate(model: Model, force: ArrayLike, sample_rate: float, *, start: ArrayLike | None = None) -> Array:
    """Return what the sensors would record. Their gains and delays apply; their high-pass filters do not.

    Parameters
    ----------
    force
        What the drive's channel records, taken as band-limited: N, or m/s² for a model of base motion.
    sample_rate
        Hz, of the force and of the result.
    start
        The displacements and then the velocities of the model's `coordinates`; rest by default.

    Returns
    -------
    Displacement, velocity and acceleration, shaped (3, sensors, samples); NaN from where the motion runs away.
    Under base motion the first two are relative to the ground, and the acceleration is absolute.
    """
    call = "simulate(model, force, sample_rate)"
    model = a_model(model, call)
    samples, rate = sampled_drive(model, force, "force", sample_rate, call)
    state = None if start is None else real_array(start, "start")
    if state is not None:
        if state.shape != (2 * model.coordinates,):
            count = model.coordinates
            raise DeddiError(
                f"`start` has the shape {state.shape}. Give one row: {count} displacements, then {count} velocities."
            )
        require_finite(state, "start")
    return simulation.simulate(model, samples, rate, state)


def sampled_drive(model: Model, drive: Any, name: str, sample_rate: Any, call: str) -> tuple[Array, float]:
    """Return a drive's samples and their rate, after checking both."""
    samples = one_row(drive, name, call)
    rate = a_rate(sample_rate, call)
    require_finite(samples, name)
    # A model that really is that slow may have such a rate.
    if rate <= LONGEST_TIME_STEP and any(mode.frequency > rate for mode in modes(model)[:1]):
        raise DeddiError(time_step_message(rate))
    return samples, rate


@views.sections_of.register
def _(scores: Scores, typeset: bool) -> list[Section]:
    return [score_section(scores, scores.model), warning_section(scores.warnings)]


@views.figures_of.register
def _(scores: Scores, hit: int | None = None) -> list[Figure]:
    validation = scores.simulation(hit)
    score, model = validation.score, scores.model
    subject = f"Hit {score.hit}, {force_text(score.peak_force, model.base)}"
    if scores.hit(score.hit).simulated:
        subject += ", simulated data"
    subject += f"; the model was {'' if score.fitted else 'not '}fitted to it"
    return [replace(figure, subject=subject) for figure in response_figures(validation, model.method or "model")]


@views.write.register
def _(scores: Scores, path: Path, progress: Progress) -> list[str]:
    if path.suffix.lower() != ".json" or path.name.lower() in SESSION_FILES:
        raise DeddiError(f"{path}: scores are written as JSON, under a name of their own, such as scores.json.")
    write_json(path, {"hits": [score_to_json(score) for score in scores], "warnings": scores.warnings})
    return []
