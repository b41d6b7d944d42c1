"""What the worker process can be asked to do. Each job takes a progress callback and yields its results."""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from deddi_core import pipeline
from deddi_core.analysis import validation
from deddi_core.analysis.model_frf import simulator_of
from deddi_core.analysis.selection import Selection
from deddi_core.checks.verdict import Report, check_hit
from deddi_core.comparison.results import Comparison
from deddi_core.errors import DeddiError
from deddi_core.figures.description import Figure
from deddi_core.figures.modal import ModelCurve
from deddi_core.figures.steps import step_figures
from deddi_core.figures.validation import response_figures
from deddi_core.modal.results import Mode
from deddi_core.models.evidence import Score
from deddi_core.models.model import Model
from deddi_core.models.model_file import load_model
from deddi_core.progress import Progress
from deddi_core.records.frf import Frf, frf_by_level
from deddi_core.records.hit import HitRef, Quantity
from deddi_core.results import Analysis, Step
from deddi_core.sessions.session_folder import MODEL_NAME
from deddi_core.settings import Settings
from deddi_gui.background.prediction_request import Shown, Wanted
from hardware.twin import RATE, Excitation, tower
from hardware.twin import motion as twin_motion

Hits = Sequence[HitRef]
_latest_frfs: dict[tuple[str, ...], tuple[Frf, ...]] = {}


def warm_up(progress: Progress, twin: bool) -> Iterator[None]:
    """Numba compiles one kernel at a time. With the twin's first, its hit is recorded while the rest compile."""
    if twin:
        structure = tower()
        twin_motion.struck(structure, Excitation(1.0, point=next(iter(structure.points))), RATE, 1 / RATE, 0.0)
    pipeline.warm_up()
    yield


def strike_twin(progress: Progress, name: str, *arguments: Any) -> Iterator[Any]:
    yield getattr(twin_motion, name)(*arguments)


def analyse(
    progress: Progress, folder: Path, hits: Selection, settings: Settings, focus: int, afresh: bool
) -> Iterator[Analysis]:
    """Yield the analysis as each step finishes; `afresh`, without what the session's cache holds."""
    if afresh:
        _memory.cache_clear()
        _memory(folder).stored = None
    return pipeline.analyse(
        hits.fitted,
        settings,
        others=hits.others,
        focus=focus,
        memory=_memory(folder),
        progress=progress,
        notes=hits.notes,
    )


def score(progress: Progress, model: Model, hit: HitRef, settings: Settings) -> Iterator[Score]:
    yield validation.predict(model, hit.load(), settings)


def score_saved(progress: Progress, path: Path, hits: Hits) -> Iterator[tuple[list[Score], list[str]]]:
    """Yield a saved model's scores and cautions, as `deddi validate` gives them."""
    model = load_model(path)
    scores, failures = validation.scores_on(model, hits, validation.settings_for(model), progress)
    yield scores, [*failures, *validation.cautions(scores)]


def draw_saved(progress: Progress, path: Path, ref: HitRef) -> Iterator[list[Figure]]:
    """Yield a saved model's simulation of a hit, against the record."""
    model = load_model(path)
    found = validation.validation_on(model, ref.load(), validation.settings_for(model))
    yield response_figures(found, path.name)


def inspect(
    progress: Progress, ref: HitRef, companions: Hits, settings: Settings, analysis: Analysis | None
) -> Iterator[Report | tuple[Figure, ...]]:
    """Yield the first step: the hit's checks, and then its figures with the FRFs of its companions."""
    hit = ref.load()
    yield check_hit(hit, settings.masses, settings.force_dof)
    yield step_figures(Step.IMPACT, hit, analysis, _frfs(companions))


def draw(progress: Progress, step: Step, companions: Hits, analysis: Analysis) -> Iterator[tuple[Figure, ...]]:
    yield step_figures(step, None, analysis, _frfs(companions) if step in analysis.skipped else ())


def frfs(progress: Progress, hits: Hits, model: Model | None, segments: int) -> Iterator[tuple[Frf, ...]]:
    yield frf_by_level(hits, simulator_of(model, progress), segments)


# The jobs below load libraries that a day at the rig may never need.


def predict(progress: Progress, model: Model, wanted: Wanted, records: Hits) -> Iterator[Shown]:
    from deddi_gui.background.predictions import predicted

    yield predicted(model, wanted, records, progress).shown()


def model_curve(progress: Progress, model: Model, mode: Mode) -> Iterator[ModelCurve | None]:
    """Yield the model's frequency and damping at the amplitudes at which a mode was measured."""
    from deddi_core.models.backbones import curve_of

    assert mode.backbone is not None
    frequency, ratio = curve_of(model, mode.frequency, mode.backbone.sensor, mode.backbone.amplitude)
    yield ModelCurve(frequency, ratio) if np.isfinite(frequency).any() else None


def export_prediction(progress: Progress, path: Path, model: Model, wanted: Wanted, records: Hits) -> Iterator[None]:
    """Write a prediction, which is made again since only its figures were kept."""
    from deddi_core.export.predictions import save
    from deddi_gui.background.predictions import predicted

    if wanted.path and path.resolve() == wanted.path.resolve():
        raise DeddiError(f"{path}: is the drive, and is not replaced. Choose another name.")
    prediction, measured, _ = predicted(model, wanted, records, progress)
    save(prediction, path, measured)
    yield


def compare(
    progress: Progress, hits: Selection, settings: Settings, found: Model | None, options: dict[str, Any]
) -> Iterator[Comparison]:
    """Yield ever fuller comparisons. `found`, the analysis's model, spares the search on the same hits."""
    from deddi_core.comparison import running as comparison

    return comparison.compare(
        hits.fitted, settings, others=hits.others, notes=hits.notes, stored=found, progress=progress, **options
    )


def export_comparison(progress: Progress, path: Path, comparison: Comparison) -> Iterator[None]:
    from deddi_core.export.tables import write_comparison

    write_comparison(comparison, path)
    yield


def export_frfs(
    progress: Progress, path: Path, hits: Hits, model: Model | None, segments: int, quantity: Quantity | None
) -> Iterator[None]:
    """Write the FRFs of each level, in this quantity or else as they were measured."""
    from deddi_core.export.frf_files import write_frfs

    (levels,) = frfs(progress, hits, model, segments)
    write_frfs(
        path,
        [frf.of(quantity or frf.quantity) for frf in levels],
        model.force_dof if model and model.form == "lumped" else 0,
    )
    yield


def save_figure(progress: Progress, path: Path, figure: Figure) -> Iterator[None]:
    from deddi_core.figures import drawing

    drawing.save_figure(figure, path)
    yield


def export_model(progress: Progress, path: Path, model: Model) -> Iterator[list[str]]:
    from deddi_core.export import model as model_export

    yield model_export.export_model(model, path, progress=progress)


def export_signals(
    progress: Progress, path: Path, hit: HitRef, analysis: Analysis | None, content: str, force_dof: int | None
) -> Iterator[None]:
    from deddi_core.export.signals import write_signals

    write_signals(path, hit.load(), analysis, content, force_dof)
    yield


def write_report(
    progress: Progress, path: Path, folder: Path, sections: Sequence[str], about: Mapping[str, str]
) -> Iterator[None]:
    from deddi_core.export import report

    report.write_report(path, folder, progress, about=about, sections=sections, memory=_memory(folder).copy())
    yield


@functools.lru_cache(maxsize=1)
def _memory(folder: Path) -> pipeline.StageCache:
    """Return a session's cache. Each has its own, so that no search starts from another structure's model."""
    memory = pipeline.StageCache()
    with contextlib.suppress(DeddiError):  # a session that is opened again goes on from its own
        memory.stored = load_model(folder / MODEL_NAME)
    return memory


def _frfs(hits: Hits) -> tuple[Frf, ...]:
    key = tuple(f"{hit.number} {hit.key}" for hit in hits)
    if key not in _latest_frfs:
        _latest_frfs.clear()
        _latest_frfs[key] = frf_by_level(hits)
    return _latest_frfs[key]
