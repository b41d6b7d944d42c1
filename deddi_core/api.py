"""The Python calls. Their keyword arguments mirror the command line's options."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from deddi_core import pipeline
from deddi_core.analysis.hit_stages import reference
from deddi_core.analysis.selection import select
from deddi_core.analysis.validation import scores_on, settings_for
from deddi_core.arrays import Array
from deddi_core.errors import DeddiError
from deddi_core.models import simulation
from deddi_core.models.element import Element
from deddi_core.models.evidence import Score
from deddi_core.models.model import Model
from deddi_core.models.model_file import check_model
from deddi_core.progress import Progress, silent
from deddi_core.records.hit import Hit
from deddi_core.settings import Settings, with_options


@dataclass(frozen=True)
class Identification:
    """What `identify` found.

    Attributes
    ----------
    model
        The estimate of the method that was asked for. Read its `grade` and `findings` before trusting it.
    estimates
        Every estimate that was made, by method. A driven record, or a modal model with no masses given, gets only
        the one asked for.
    candidates
        The structures that the search kept, from simple to rich; empty unless the model was "auto".
    """

    model: Model
    estimates: Mapping[str, Model]
    candidates: tuple[Model, ...] = ()


def identify(
    hits: Hit | Iterable[Hit],
    masses: float | Sequence[float] | None = None,
    *,
    model: str | os.PathLike[str] | Model | Sequence[Element] = "auto",
    method: str = "refined",
    force_dof: int | None = None,
    frequencies: Sequence[float] | None = None,
    highpass: float | None = None,
    ac_corner: float | None = None,
    links: Sequence[tuple[int, int]] = (),
    include_rejected: bool = False,
    progress: Progress = silent,
    form: str = "auto",
    modes: int | None = None,
    band: tuple[float, float] | None = None,
    delays: Sequence[float] = (),
    sensor_corners: Sequence[float] = (),
) -> Identification:
    """Identify equations of motion from one or more hits together.

    Parameters
    ----------
    hits
        From `read`, or made by hand.
    masses
        kg, one per response. Without them they are found from the force, or are not needed.
    model
        "auto" to search, "tower", "linear", a model file, or the elements to fit.
    method
        "refined", "energy", "deddi", "eddi", "eddi-lagrange", "sindy", "siva" or "time-series".
    force_dof, frequencies
        The struck DOF, and the characteristic frequencies in Hz. Found from the data by default.
    highpass
        Hz, applied after each integration: 2, unless the lowest mode lies under 5 Hz or over 40 Hz.
    ac_corner
        Hz, of the AC coupling to undo. By default, what each hit states.
    links
        Pairs of DOFs for the search to try, besides the ground and the neighbours.
    include_rejected
        Fit the hits that the checks reject too.
    progress
        Called with the share done and what is under way, possibly from another thread.
    form
        "lumped" for a mass under each sensor, "modal" for vibration modes, or "auto": lumped where that does as well.
    modes, band
        How many modes, and the band in Hz that is fitted and scored. Found from the data by default.
    delays, sensor_corners
        For each response: the seconds by which it comes late, and the Hz of its own high-pass. Both are undone.

    Raises
    ------
    DeddiError
        If the input is unusable. The message names the cause and the remedy.
    """
    options = {"masses": masses, "model": model, "method": method, "force_dof": force_dof, "links": links}
    options |= {"frequencies": frequencies, "highpass": highpass, "ac_corner": ac_corner}
    options |= {"delays": delays, "sensor_corners": sensor_corners}
    settings = with_options(Settings(), options | {"form": form, "modes": modes, "band": band})
    analysis = pipeline.conclude(select(_numbered(hits), include_rejected), settings, progress)
    candidates = tuple(candidate.model for candidate in analysis.search.candidates) if analysis.search else ()
    return Identification(analysis.estimates[method], analysis.estimates, candidates)


def validate(
    model: Model, hits: Hit | Iterable[Hit], *, highpass: float | None = None, ac_corner: float | None = None
) -> list[Score]:
    """Simulate the model for each hit, and score its displacements.

    The high-pass and the AC corner default to any that were given when the model was identified. A hit that
    cannot be scored, such as a dead one, is passed over with a warning; if none can, `DeddiError` is raised.
    """
    settings = with_options(settings_for(model), {"highpass": highpass, "ac_corner": ac_corner})
    scores, failures = scores_on(model, [reference(hit) for hit in _numbered(hits)], settings)
    for failure in failures:
        warnings.warn(failure, stacklevel=2)
    return scores


def simulate(model: Model, force: ArrayLike, sample_rate: float, *, start: ArrayLike | None = None) -> Array:
    """Simulate what the sensors would record. Their gains and delays apply; their high-pass filters do not.

    Parameters
    ----------
    force
        What the drive's channel records, taken as band-limited: N, or m/s² for a model of base motion.
    start
        The displacements and then the velocities of the model's `coordinates`; rest by default.

    Returns
    -------
    Displacement, velocity and acceleration, shaped (3, sensors, samples); NaN from where the motion runs away.
    Under base motion the first two are relative to the ground, and the acceleration is absolute.
    """
    samples, state = np.asarray(force, float), None if start is None else np.asarray(start, float)
    if samples.ndim != 1 or not samples.size or not np.isfinite(samples).all() or not 0 < sample_rate < np.inf:
        raise DeddiError(
            "The force or its rate is unusable. Give one row of finite samples, and a positive rate in Hz."
        )
    if state is not None and state.shape != (2 * model.coordinates,):
        raise DeddiError(
            f"The start has {state.size} values. Give {model.coordinates} displacements and then the velocities."
        )
    check_model(model)
    return simulation.simulate(model, samples, sample_rate, state)


def _numbered(hits: Hit | Iterable[Hit]) -> list[Hit]:
    """Hits from several files may share a number, and are then counted afresh."""
    listed = [hits] if isinstance(hits, Hit | str | os.PathLike) else list(hits)
    if not listed or not all(isinstance(hit, Hit) for hit in listed):
        raise DeddiError("No hits were given. Pass what `deddi_core.read` returns, or several such lists added up.")
    if len({hit.number for hit in listed}) == len(listed):
        return listed
    return [replace(hit, number=number) for number, hit in enumerate(listed, 1)]
