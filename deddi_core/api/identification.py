"""Identifying equations of motion. The keyword arguments mirror the command line's options."""

from __future__ import annotations

import inspect
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple

from deddi_core import pipeline
from deddi_core.analysis.selection import Selection, select
from deddi_core.analysis.validation import cautions
from deddi_core.api import views
from deddi_core.api.arguments import a_path, known_options, some_hits
from deddi_core.api.calls import public, reporting, warn
from deddi_core.api.validation import Scores
from deddi_core.comparison.results import Comparison
from deddi_core.errors import DeddiError
from deddi_core.export.blocks import Section
from deddi_core.export.summaries import analysis_sections, analysis_warnings, warning_section
from deddi_core.figures.description import Figure
from deddi_core.figures.steps import step_figures
from deddi_core.models.element import Element
from deddi_core.models.model import Model
from deddi_core.presentable import Presentable
from deddi_core.progress import Progress, SearchStop
from deddi_core.records.frf import frf_by_level
from deddi_core.records.hit import Hit
from deddi_core.results import Analysis, Step
from deddi_core.settings import Settings, with_options


class Run(NamedTuple):
    """What went into an identification, and all that came out."""

    selection: Selection
    analysis: Analysis


@dataclass(frozen=True, repr=False)
class Identification(Presentable):
    """What `identify` found. It prints as `deddi identify` does, and `export` writes its model.

    `plot` shows the worst hit beside its simulation, and then the model's own plots. It takes `hit=`, and `step=` from
    1 to 8 for the plots of one of the window's steps.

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
    _run: Run | None = field(default=None, kw_only=True, compare=False)

    @property
    def scores(self) -> Scores:
        """The model's scores on the hits that were given, as `validate` returns them."""
        scores = self.model.scores
        if self._run is None:
            return Scores(scores, self.model, (), Settings(), cautions(scores))
        hits = (*self._run.selection.fitted, *self._run.selection.others)
        return Scores(scores, self.model, hits, self._run.analysis.settings, cautions(scores))

    def __repr__(self) -> str:
        return f"<Identification: {self.model!r}; estimates by {', '.join(self.estimates)}>"


@public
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
    progress: Progress | bool = True,
    form: str = "auto",
    modes: int | None = None,
    band: tuple[float, float] | None = None,
    delays: Sequence[float] = (),
    sensor_corners: Sequence[float] = (),
    search_time: float | None = None,
) -> Identification:
    """Return equations of motion, identified from one or more hits together.

    Hits from a session come without its masses, band and other options. `identify_session` takes those too.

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
        Whether to show a bar; or a function, which is called with the share done and what is under way, possibly from
        another thread. Every long call takes this.
    form
        "lumped" for a mass under each sensor, "modal" for vibration modes, or "auto": lumped where that does as well.
    modes, band
        How many modes, and the band in Hz that is fitted and scored. Found from the data by default.
    delays, sensor_corners
        For each response: the seconds by which it comes late, and the Hz of its own high-pass. Both are undone.
    search_time
        Seconds after which the search for nonlinear terms ends with its best model so far, which then has a warning.

    Raises
    ------
    DeddiError
        If the input is unusable. The message names the cause and the remedy.
    """
    options = analysis_options({name: value for name, value in locals().items() if name in _OPTIONS})
    listed = some_hits(hits, "identify(hits, masses)")
    settings = with_options(Settings(), options)
    warn(unused_session_options(listed, options, "Call `identify_session(folder)`"))
    with reporting(progress) as report:
        return _identified(select(listed, include_rejected), settings, _limited(report, search_time))


# The arguments of `identify` that set the analysis, with their defaults.
_OPTIONS = {
    name: argument.default
    for name, argument in inspect.signature(identify).parameters.items()
    if name in Settings.__dataclass_fields__
}


@public
def identify_session(
    folder: str | os.PathLike[str],
    *,
    search_time: float | None = None,
    progress: Progress | bool = True,
    **options: Any,
) -> Identification:
    """Return the equations of a session's included hits, by its own options, as `deddi identify SESSION` does.

    The session is not changed.

    Parameters
    ----------
    **options
        Those of `identify`, such as `masses` or `band`. They lie over the session's own.
    """
    from deddi_core.export.session_results import selection_of
    from deddi_core.sessions.session import Session

    session = Session.open(a_path(folder, "folder"))
    warn(session.problems)
    settings = with_options(session.modal.applied_to(session.settings), analysis_options(options))
    with reporting(progress) as report:
        return _identified(selection_of(session), settings, _limited(report, search_time))


@public
def compare(
    hits: Hit | Iterable[Hit],
    masses: float | Sequence[float] | None = None,
    *,
    methods: Sequence[str] | None = None,
    fit: Sequence[int] | None = None,
    include_rejected: bool = False,
    progress: Progress | bool = True,
    **options: Any,
) -> Comparison:
    """Return every method's model of the same hits, side by side, as `deddi compare` does.

    Parameters
    ----------
    methods
        Run only these; by default, all that apply.
    fit
        The numbers of the hits to fit; the others are predicted. By default, all are fitted.
    **options
        Those of `identify`.

    Returns
    -------
    Its `outcomes` each have a `method`, a `model` (None if it failed), `seconds` and `remarks`. `plot` takes `hit=`.
    `export` writes the tables as .csv or .tex.
    """
    from deddi_core.comparison import running

    listed = some_hits(hits, "compare(hits, masses)")
    given = analysis_options({"masses": masses, **options})
    settings = with_options(Settings(), given)
    warn(unused_session_options(listed, given, "Call `deddi compare SESSION`"))
    with reporting(progress) as report:
        selection = select(listed, include_rejected)
        *_, comparison = running.compare(
            selection.fitted,
            settings,
            others=selection.others,
            notes=selection.notes,
            methods=[methods] if isinstance(methods, str) else methods,
            fit="all" if fit is None else list(fit),
            progress=report,
        )
    return comparison


def analysis_options(given: dict[str, Any]) -> dict[str, Any]:
    """Return the keyword arguments that set the analysis, after checking their names."""
    known_options(given, _OPTIONS)
    masses = given.get("masses")
    if isinstance(masses, Model | os.PathLike) or (isinstance(masses, str) and masses.endswith(".json")):
        raise DeddiError("`masses` is a model. Give that by name, as in `identify(hits, model=...)`.")
    if isinstance(given.get("model"), Identification):
        raise DeddiError("`model` is an Identification, and not a model. Pass its `.model`.")
    return given


def unused_session_options(hits: Sequence[Hit], given: Mapping[str, Any], remedy: str) -> Iterator[str]:
    """Yield a warning if the hits were read from a session that has options which the call does not give."""
    stored = {name: value for hit in hits for name, value in hit.metadata.get("session_options", {}).items()}
    # A default is told by identity, since comparing with a user's array would not give one answer.
    unused = [name for name in stored if given.get(name) is None or given[name] is _OPTIONS.get(name)]
    if unused:
        yield (
            f"These hits come from a session, whose choice of hits is kept, but not its {', '.join(unused)}. "
            f"{remedy} to use all its options."
        )


def _limited(progress: Progress, search_time: float | None) -> Progress:
    if search_time is None:
        return progress
    if not isinstance(search_time, Real) or not search_time >= 0:
        raise DeddiError(f"`search_time` is {search_time!r}. Give a number of seconds, or None for no limit.")
    return SearchStop(progress, search_time)


def _identified(selection: Selection, settings: Settings, progress: Progress) -> Identification:
    analysis = pipeline.conclude(selection, settings, progress)
    candidates = tuple(candidate.model for candidate in analysis.search.candidates) if analysis.search else ()
    model = analysis.estimates[settings.method]
    return Identification(model, analysis.estimates, candidates, _run=Run(selection, analysis))


@views.sections_of.register
def _(result: Identification, typeset: bool) -> list[Section]:
    if result._run is None:
        return views.sections_of(result.model, typeset)
    analysis = result._run.analysis
    return [*analysis_sections(analysis, result.model), warning_section(analysis_warnings(analysis, result.model))]


@views.figures_of.register
def _(result: Identification, hit: int | None = None, step: int | None = None) -> Iterable[Figure]:
    """Return the plots of one step, after redoing the analysis with that hit in focus; or else the usual ones."""
    if result._run is None:
        return views.figures_of(result.model)
    if step is None:
        return chain(views.figures_of(result.scores, hit=hit), views.figures_of(result.model))
    wanted = Step(views.chosen_number("step", step, len(Step)))
    selection = result._run.selection
    shown = result.scores.hit(selection.fitted[0].number if hit is None else hit)
    memory = pipeline.StageCache()
    memory.stored = result.estimates.get("refined")  # which spares the search
    with reporting(True) as report:
        steps = pipeline.analyse(
            selection.fitted,
            result._run.analysis.settings,
            others=selection.others,
            notes=selection.notes,
            focus=shown.number,
            memory=memory,
            progress=report,
        )
        *_, analysis = steps
    figures = step_figures(wanted, shown, analysis, frf_by_level(selection.fitted))
    if not figures:
        reason = analysis.failures.get(wanted) or analysis.skipped.get(wanted) or "It does not apply to this record."
        raise DeddiError(f"Step {step} has no plot. {reason}")
    return list(figures)


@views.write.register
def _(result: Identification, path: Path, progress: Progress, source_only: bool = False) -> list[str]:
    return views.write(result.model, path, progress, source_only=source_only)
