"""What each kind of result says, shows and writes. The results that only a call makes add theirs in its module."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import singledispatch
from pathlib import Path
from typing import Any

import numpy as np

from deddi_core.comparison.figures import overlay_figures
from deddi_core.comparison.results import Comparison
from deddi_core.errors import DeddiError
from deddi_core.export import measurement_summaries, predictions, summaries, tables
from deddi_core.export.blocks import Section
from deddi_core.export.frf_files import write_frfs
from deddi_core.export.model import export_model
from deddi_core.export.modes import export_modes
from deddi_core.export.signals import write_signals
from deddi_core.figures import modal
from deddi_core.figures.description import Figure, Span
from deddi_core.figures.elements import element_figures
from deddi_core.figures.frf import frf_figures
from deddi_core.figures.linear_response import linear_response_figures
from deddi_core.figures.shapes_figures import shapes_in_order
from deddi_core.figures.steps import step_figures
from deddi_core.figures.structure import backbone_figures, mode_figures
from deddi_core.modal.results import ModalAnalysis, Mode
from deddi_core.modal.shape_set import shapes_of
from deddi_core.models.backbones import backbones
from deddi_core.models.model import Model
from deddi_core.models.model_file import check_model
from deddi_core.models.modes import with_modes
from deddi_core.prediction.results import PeriodicCurve, Response
from deddi_core.progress import Progress
from deddi_core.records.frf import Frf, frf_by_level
from deddi_core.records.hit import Hit
from deddi_core.results import Step


@singledispatch
def sections_of(result: Any, typeset: bool) -> list[Section]:
    """Return what is printed of a result. A notebook, where it is `typeset`, has room for more."""
    raise NotImplementedError


@singledispatch
def figures_of(result: Any, **which: Any) -> Iterable[Figure]:
    """Return a result's plots, the most telling first. Further arguments are the choices that `plot` offers."""
    return []


@singledispatch
def write(result: Any, path: Path, progress: Progress, **options: Any) -> list[str]:
    """Write a result, and return what the file leaves out. Further arguments are the options that `export` offers."""
    raise DeddiError(f"{result!r} has no file of its own. Export the result that it is part of.")


def chosen_number(name: str, given: Any, count: int) -> int:
    """Return a choice that counts from 1, after checking it."""
    if isinstance(given, str) or given not in range(1, count + 1):
        raise DeddiError(f"`{name}` is {given!r}. Give a number from 1 to {count}.")
    return int(given)


# Hits


@sections_of.register
def _(hit: Hit, typeset: bool) -> list[Section]:
    return measurement_summaries.hit_sections(hit)


@figures_of.register
def _(hit: Hit) -> list[Figure]:
    return list(step_figures(Step.IMPACT, hit, None, frf_by_level([hit])))


@write.register
def _(hit: Hit, path: Path, progress: Progress) -> list[str]:
    write_signals(path, hit, None, "raw")
    return []


# FRFs


@sections_of.register
def _(frf: Frf, typeset: bool) -> list[Section]:
    return measurement_summaries.frf_sections([frf])


@figures_of.register
def _(frf: Frf, sensor: int | None = None, band: Span | None = None) -> list[Figure]:
    return figures_of_frfs([frf], sensor, band)


@write.register
def _(frf: Frf, path: Path, progress: Progress) -> list[str]:
    write_frfs(path, [frf])
    return []


def figures_of_frfs(frfs: Sequence[Frf], sensor: int | None, band: Span | None) -> list[Figure]:
    if band is not None and not (np.shape(band) == (2,) and band[0] < band[1]):
        raise DeddiError(f"`band` is {band!r}. Give its two ends in Hz, the lower first.")
    shown = None if sensor is None else chosen_number("sensor", sensor, len(frfs[0].response))
    return frf_figures(frfs, None if band is None else (band[0], band[1]), shown)


# Measured modes


@sections_of.register
def _(analysis: ModalAnalysis, typeset: bool) -> list[Section]:
    return measurement_summaries.modes_sections(analysis)


@figures_of.register
def figures_of_modes(analysis: ModalAnalysis, mode: int | None = None, frf: int | None = None) -> list[Figure]:
    """Return one mode's amplitude curves or one FRF's synthesis, if either is chosen; and otherwise every plot."""
    if mode is not None:
        return [modal.curves_figure(analysis, chosen_number("mode", mode, len(analysis.modes)) - 1)]
    if frf is not None:
        count = len(analysis.measured.values) if analysis.measured else 1
        return [modal.synthesis_figure(analysis, chosen_number("frf", frf, count) - 1)]
    figures = [modal.stabilisation_figure(analysis)]
    if analysis.measured:
        figures.append(modal.synthesis_figure(analysis))
    figures += [modal.mac_figure(analysis), *shapes_in_order(shapes_of(analysis))]
    return figures + [modal.curves_figure(analysis, n) for n, each in enumerate(analysis.modes) if each.backbone]


@write.register
def _(analysis: ModalAnalysis, path: Path, progress: Progress) -> list[str]:
    return list(export_modes(path, analysis))


@sections_of.register
def _(mode: Mode, typeset: bool) -> list[Section]:
    return measurement_summaries.mode_sections(mode)


@figures_of.register
def _(mode: Mode) -> list[Figure]:
    return [modal.mode_figure(mode)]


# Models


@sections_of.register
def _(model: Model, typeset: bool) -> list[Section]:
    return summaries.model_sections(model, coefficients=typeset)


@figures_of.register
def _(model: Model) -> Iterator[Figure]:
    subject = "The model, from simulated data" if model.provenance.get("simulated") else "The model"
    return (replace(figure, subject=subject) for figure in _model_figures(model))


def _model_figures(model: Model) -> Iterator[Figure]:
    """Yield the model's plots. Its linear response comes first only if the model is linear."""
    check_model(model)
    model = model if model.modes else with_modes(model)
    linear = all(element.definition.linear for element in model.elements)
    if linear:
        yield from linear_response_figures(model)
    yield from element_figures(model, {})
    yield from mode_figures(model)
    if not linear:
        yield from linear_response_figures(model)
        if model.valid_range:
            yield from backbone_figures(backbones(model, model.valid_range.displacement), None, ())


@write.register
def _(model: Model, path: Path, progress: Progress, source_only: bool = False) -> list[str]:
    return export_model(model, path, source_only, progress)


# Predictions


@sections_of.register(Response)
@sections_of.register(PeriodicCurve)
def sections_of_prediction(prediction: Any, typeset: bool) -> list[Section]:
    return [
        Section.of_table(predictions.summary(prediction)),
        summaries.warning_section(predictions.warnings_of(prediction)),
    ]


@figures_of.register(Response)
@figures_of.register(PeriodicCurve)
def _(prediction: Any) -> list[Figure]:
    return predictions.figures_of(prediction)


@write.register(Response)
@write.register(PeriodicCurve)
def _(prediction: Any, path: Path, progress: Progress) -> list[str]:
    predictions.save(prediction, path)
    return []


# The comparison of methods


@sections_of.register
def _(comparison: Comparison, typeset: bool) -> list[Section]:
    return [*map(Section.of_table, tables.all_tables(comparison)), Section("", tuple(tables.remarks(comparison)))]


@figures_of.register
def _(comparison: Comparison, hit: int | None = None) -> list[Figure]:
    records = [record for record in comparison.records if hit in (None, record.hit)]
    if not records and hit is not None:
        raise DeddiError(f"`hit` is {hit!r}. Give one of: {', '.join(str(each.hit) for each in comparison.records)}.")
    hardest = max(records, key=lambda record: record.peak_force or 0.0, default=None)
    return overlay_figures(comparison, hardest) if hardest and comparison.models else []


@write.register
def _(comparison: Comparison, path: Path, progress: Progress) -> list[str]:
    tables.write_comparison(comparison, path)
    return []
