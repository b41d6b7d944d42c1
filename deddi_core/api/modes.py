"""Modal analysis, with the geometry and the pairing of a survey."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from deddi_core.analysis.other_test import shapes_in
from deddi_core.analysis.placing import on_points
from deddi_core.analysis.selection import Selection, of_entries, select
from deddi_core.analysis.surveyed import Survey, surveyed
from deddi_core.api import views
from deddi_core.api.arguments import a_path, as_list, known_options, some_hits
from deddi_core.api.calls import public, reporting
from deddi_core.api.reading import read_frfs
from deddi_core.arrays import Array
from deddi_core.errors import DeddiError
from deddi_core.export import measurement_summaries
from deddi_core.export.blocks import Section
from deddi_core.export.modes import export_modes, modes_to_json
from deddi_core.figures.description import Figure
from deddi_core.figures.shapes_figures import pairing_figure
from deddi_core.formats.frfs import holds_frfs
from deddi_core.formats.geometry import read_geometry
from deddi_core.modal import analysis as engine
from deddi_core.modal.criteria import Criteria
from deddi_core.modal.pairing import pair
from deddi_core.modal.results import ModalAnalysis
from deddi_core.modal.shape_set import ShapeSet, shapes_of
from deddi_core.progress import Progress
from deddi_core.records.arguments import real_array
from deddi_core.records.frf_set import FrfSet
from deddi_core.records.geometry import Geometry
from deddi_core.records.hit import Hit
from deddi_core.sessions.session import Session, is_session

PathLike = str | os.PathLike[str]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Modes(ModalAnalysis):
    """What `modal_analysis` found. It prints as `deddi modes` does.

    `plot` shows the stabilisation diagram first. With `mode=2` it shows that mode's frequency and damping against
    amplitude, and with `frf=3` that measured FRF under its synthesis. `export` writes .json, .csv, .mat, .unv and .gif,
    the last with `mode=` for one mode.

    Attributes
    ----------
    modes
        Rising. Each has its `frequency` in Hz and `damping_ratio` with the `_std` of those, its `shape`, its
        `participation`, and its `backbone`: arrays of `amplitude` in m, `frequency` and `damping_ratio`, with the
        `_std` of the last two. That is None if the mode was not hit hard enough.
    sensors, drives
        The measured and the struck DOFs, in the order of the shapes and of the participation.
    nonlinear, verdict
        Whether any mode changes with amplitude, and the same in a sentence.
    measured, match
        The FRFs, and the share of their energy that the modes reproduce. `synthesised()` gives the modes' own FRFs.
    warnings
        What to beware of.
    """

    _survey: Survey
    _simulated: bool

    @property
    def frequencies(self) -> Array:
        """The natural frequencies in Hz."""
        return np.array([mode.frequency for mode in self.modes])

    @property
    def damping_ratios(self) -> Array:
        """The damping ratios, as shares of critical."""
        return np.array([mode.damping_ratio for mode in self.modes])

    @property
    def shapes(self) -> Array:
        """The nearest real shapes, shaped (sensors, modes)."""
        return np.transpose([mode.shape for mode in self.modes])

    def to_json(self) -> dict[str, Any]:
        """Return what `deddi modes --json` prints, with the geometry and the pairing."""
        return modes_to_json(self._plain(), self._survey.geometry, self._survey.pairing)

    def _plain(self) -> ModalAnalysis:
        return ModalAnalysis(**_values(self))


@public
def modal_analysis(
    hits: Hit | FrfSet | Iterable[Hit] | Iterable[FrfSet] | PathLike,
    *,
    band: tuple[float, float] | None = None,
    points: Sequence[str | int] = (),
    sensors: Sequence[str | int] | Sequence[Sequence[str | int]] = (),
    geometry: PathLike | None = None,
    geometry_unit: str = "",
    against: ModalAnalysis | PathLike | Sequence[PathLike] | None = None,
    add: Sequence[float] | None = None,
    drop: Sequence[float] | None = None,
    criteria: Mapping[str, float] | None = None,
    include_rejected: bool = False,
    progress: Progress | bool = True,
) -> Modes:
    """Return the modes, and how each changes with amplitude, as `deddi modes` does.

    Parameters
    ----------
    hits
        Impacts, driven records or free decays; FRFs, or Universal Files of them; or a session's folder, which brings
        its own geometry and choices.
    band
        The lowest and the highest frequency to list, in Hz. By default, all that the force excites.
    points
        The struck point of each hit, such as 12 or "12-Z", where the hits do not say.
    sensors
        The point of each sensor; for roving sensors, one such list for each set-up.
    geometry, geometry_unit
        A table or a Universal File of the points, and the unit of its coordinates if it states none.
    against
        Pair the modes with those of another test: its `Modes`, its files, or a Universal File of shapes.
    add, drop
        Frequencies in Hz, near which to list a mode that was passed over, or to leave one out.
    criteria
        When a pole counts as stable, and as a mode, such as `{"over_noise": 12}`. The printed result lists them all.
    include_rejected
        Use the hits that the checks reject too.

    Raises
    ------
    DeddiError
        If the records hold no usable band or no mode, as with noise alone or a steady sine.
    """
    if isinstance(geometry, Sequence | np.ndarray) and not isinstance(geometry, str):
        raise DeddiError("`geometry` is no file. Write the points as a table headed point,x (m),y (m),z (m),direction.")
    places = None if geometry is None else read_geometry(a_path(geometry, "geometry"), geometry_unit)
    struck = [str(point) for point in as_list(points)]
    setups = _setups(sensors)
    session = Session.open(hits) if isinstance(hits, str | os.PathLike) and is_session(Path(hits)) else None
    choices = _choices(session, criteria, band=band, add=add, drop=drop)
    given = [] if session else as_list(hits)
    paths = [Path(each) for each in given if isinstance(each, str | os.PathLike)]
    if session:
        paths = [session.folder]
    if paths and len(paths) >= len(given) and all(map(holds_frfs, paths)):
        given = read_frfs(paths)
    with reporting(progress) as report:
        if given and all(isinstance(each, FrfSet) for each in given):
            if setups:
                raise DeddiError("FRFs name their own points. Leave out `sensors`.")
            found = engine.modal_analysis(given, points=struck, progress=report, **choices)
            simulated = False
        else:
            selection = _selection(session or given, include_rejected)
            selection = on_points(selection, places, struck, setups, session.geometry if session else None)
            found = engine.modal_analysis(selection.fitted, progress=report, **choices)
            found = replace(found, warnings=(*selection.notes, *selection.biases, *found.warnings))
            simulated = any(each.simulated for each in (session.entries if session else given))
        survey = surveyed(found, places, paths[0] if paths else None)
        if against is not None:
            theirs = _other_shapes(against, survey.geometry, struck, setups, report)
            survey = replace(survey, pairing=pair(shapes_of(found, survey.geometry), theirs))
    return Modes(**_values(found), _survey=survey, _simulated=simulated)


def _other_shapes(
    against: Any, geometry: Geometry | None, struck: list[str], setups: list[list[str]], progress: Progress
) -> ShapeSet:
    """Return the shapes of the test to pair with: from its result, or from its files."""
    if isinstance(against, ModalAnalysis):
        return replace(shapes_of(against, geometry), origin="the other test")
    paths = [a_path(each, "against") for each in as_list(against)]
    return shapes_in(paths, geometry, progress, {}, struck, setups)


def _values(analysis: ModalAnalysis) -> dict[str, Any]:
    return {each.name: getattr(analysis, each.name) for each in fields(ModalAnalysis)}


def _selection(source: Any, include_rejected: bool) -> Selection:
    if isinstance(source, Session):
        selection = of_entries(source.entries, source.ref, include_rejected)
    else:
        selection = select(some_hits(source, "modal_analysis(hits)"), include_rejected)
    selection.require_hits()
    return selection


def _setups(sensors: Any) -> list[list[str]]:
    """Return the sensors' points as one list for each set-up."""
    listed = as_list(sensors)
    if listed and not isinstance(listed[0], list | tuple | np.ndarray):
        listed = [listed]
    return [[str(point) for point in setup] for setup in listed]


def _choices(session: Session | None, criteria: Mapping[str, float] | None, **frequencies: Any) -> dict[str, Any]:
    """Return the engine's options: those that were given, over a session's own."""
    choices: dict[str, Any] = {**vars(session.modal), "chain": session.settings.chain} if session else {}
    for name, given in frequencies.items():
        if given is not None:
            choices[name] = tuple(real_array(given, name).ravel().tolist())
    if not isinstance(criteria, Mapping | None):
        raise DeddiError('`criteria` is no dictionary. Write it like `{"over_noise": 12}`.')
    known_options(criteria or {}, (each.name for each in fields(Criteria)))
    return choices | {"criteria": replace(choices.get("criteria", Criteria()), **criteria or {})}


@views.sections_of.register
def _(modes: Modes, typeset: bool) -> list[Section]:
    return [*measurement_summaries.modes_sections(modes), *measurement_summaries.survey_sections(modes._survey)]


@views.figures_of.register
def _(modes: Modes, mode: int | None = None, frf: int | None = None) -> list[Figure]:
    pairing = modes._survey.pairing
    return [*views.figures_of_modes(modes, mode, frf), *([pairing_figure(pairing)] if pairing else [])]


@views.write.register
def _(modes: Modes, path: Path, progress: Progress, mode: int | None = None) -> list[str]:
    index = None if mode is None else views.chosen_number("mode", mode, len(modes.modes)) - 1
    survey = modes._survey
    return list(export_modes(path, modes._plain(), survey.geometry, index, None, survey.pairing, modes._simulated))
