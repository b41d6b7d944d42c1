"""What the second worker process can be asked to do: all that concerns the modes.

It is a process of its own, and never loads Numba, so that the modes wait neither for the compiler nor for the search.
Each job takes a progress callback and yields its results.
"""

from __future__ import annotations

import functools
import threading
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from deddi_core.errors import DeddiError
from deddi_core.figures import modal as figures
from deddi_core.figures.description import Figure
from deddi_core.figures.frf import point_figure
from deddi_core.figures.panels import marked
from deddi_core.figures.shapes import Scene, View, scene_of
from deddi_core.figures.shapes_figures import pairing_figure
from deddi_core.modal.analysis import modal_analysis
from deddi_core.modal.family import out_of_family
from deddi_core.modal.pairing import Pairing, pair
from deddi_core.modal.results import ModalAnalysis
from deddi_core.modal.shape_set import ShapeSet, shapes_of
from deddi_core.progress import Progress
from deddi_core.records.frf import frf_by_level
from deddi_core.records.frf_set import FrfSet
from deddi_core.records.geometry import Geometry
from deddi_core.records.hit import HitRef
from deddi_core.sessions.frf_files import FrfFile
from deddi_gui.background.modal_request import FoundModes, ModalQuestion


class _Memory:
    """What is kept of one session from job to job."""

    def __init__(self) -> None:
        self.lock = threading.Lock()  # one analysis at a time, since they share the cache
        self.cache: dict[Any, Any] = {}
        self.latest: tuple[ModalQuestion, ModalAnalysis] | None = None
        self.other_test: tuple[object, ShapeSet] | None = None  # what was asked for, and its shapes


def warm_up(progress: Progress) -> Iterator[None]:
    """Yield nothing. Asking for it starts the process, which loads its libraries while the first hit is struck."""
    yield


def find_modes(progress: Progress, question: ModalQuestion) -> Iterator[FoundModes]:
    analysis = _answer(question, progress)
    measured = analysis.measured
    pairs = tuple(zip(measured.responses, measured.drives, strict=True)) if measured else ()
    flags = out_of_family(analysis, question.geometry)
    yield FoundModes(replace(analysis, measured=None), pairs, flags, _scene(analysis, question.geometry))


def draw(progress: Progress, question: ModalQuestion, name: str, options: Mapping[str, Any]) -> Iterator[Figure]:
    """Yield the figure that the function of this name in `figures.modal` makes of the modes."""
    figure = getattr(figures, name)(_answer(question, progress), **options)
    yield replace(figure, subject=marked(figure.subject, question.simulated))


def draw_point(progress: Progress, hits: Sequence[HitRef], top: float | None) -> Iterator[Figure | None]:
    """Yield the FRFs and the coherence of the hits at one point, up to `top` Hz."""
    frfs = frf_by_level(hits, level_ratio=float("inf"))
    yield point_figure(frfs[-1], top) if frfs else None


def compare_with(
    progress: Progress, question: ModalQuestion, paths: tuple[Path, ...], afresh: bool
) -> Iterator[tuple[Pairing, Figure]]:
    if afresh:
        _memory(question.folder).other_test = None
    pairing = _pairing(question, paths, progress)
    yield pairing, pairing_figure(pairing)


def export_modes(
    progress: Progress,
    path: Path,
    question: ModalQuestion,
    against: tuple[Path, ...],
    mode: int | None,
    view: View | None,
) -> Iterator[tuple[str, ...]]:
    """Yield notes on what the file leaves out."""
    from deddi_core.export import modes

    if path.resolve() in [each.resolve() for each in (*against, *(file.path for file in question.frf_files))]:
        raise DeddiError(f"{path}: is an input, and is not replaced. Choose another name.")
    analysis = _answer(question, progress)
    pairing = _pairing(question, against, progress) if against else None
    yield modes.export_modes(path, analysis, question.geometry, mode, view, pairing, question.simulated)


def _answer(question: ModalQuestion, progress: Progress) -> ModalAnalysis:
    """Return the modes, which are found anew only if more than the geometry has changed."""
    memory = _memory(question.folder)
    question = replace(question, geometry=None)
    if (latest := memory.latest) and latest[0] == question:
        return latest[1]
    with memory.lock:
        if memory.latest is None or memory.latest[0] != question:
            records: list[HitRef | FrfSet] = [
                *question.hits,
                *(frfs for file in question.frf_files for frfs in _frfs_in(file)),
            ]
            options: dict[str, Any] = {"chain": question.chain, "cache": memory.cache, "progress": progress}
            memory.latest = question, modal_analysis(records, **vars(question.choices), **options)
        return memory.latest[1]


def _scene(analysis: ModalAnalysis, geometry: Geometry | None) -> Scene:
    """Return the shapes on the geometry; or, with a note that says why not, against the order of the points."""
    try:
        return scene_of(analysis, geometry)
    except DeddiError as error:
        return replace(scene_of(analysis), notes=(f"The shapes are not on the geometry. {error}",))


def _pairing(question: ModalQuestion, paths: tuple[Path, ...], progress: Progress) -> Pairing:
    from deddi_core.analysis.other_test import shapes_in

    memory, asked = _memory(question.folder), (paths, question.geometry)
    if (other := memory.other_test) is None or other[0] != asked:
        other = memory.other_test = asked, shapes_in(paths, question.geometry, progress)
    return pair(shapes_of(_answer(question, progress), question.geometry), other[1])


def _frfs_in(file: FrfFile) -> list[FrfSet]:
    from deddi_core.formats.frfs import read_frfs
    from deddi_core.formats.options import Reading

    return read_frfs(file.path, Reading(quantity=file.quantity or None))


@functools.lru_cache(maxsize=1)
def _memory(folder: Path) -> _Memory:
    return _Memory()
