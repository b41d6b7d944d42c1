"""What a report says of the measured modes: their table, their shapes, and how they change with amplitude."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from deddi_core.errors import DeddiError
from deddi_core.export.blocks import Block, Paragraph, Shapes, Table, in_groups, spans
from deddi_core.export.measurement_summaries import modes_table
from deddi_core.export.model_facts import percent_rounded_down
from deddi_core.export.report_results import Results
from deddi_core.figures.description import Figure
from deddi_core.figures.modal import ModelCurve, curves_figure, synthesis_figure
from deddi_core.figures.panels import MOST_COLUMNS
from deddi_core.figures.shapes import scene_of_shapes
from deddi_core.figures.shapes_figures import shapes_in_order
from deddi_core.modal.family import out_of_family
from deddi_core.modal.results import ModalAnalysis, Mode
from deddi_core.modal.shape_set import ShapeSet, named_for, shapes_of
from deddi_core.models.backbones import curve_of
from deddi_core.models.model import Model
from deddi_core.text import NAMES_LISTED, counted, without_options


def verdict(results: Results) -> list[Block]:
    if not (analysis := results.modes):
        return []
    first, last = (f"{mode.frequency:.4g}" for mode in (analysis.modes[0], analysis.modes[-1]))
    if len(analysis.modes) == 1:
        return [Paragraph(f"One mode was found, at {first} Hz. {analysis.verdict}")]
    return [Paragraph(f"{len(analysis.modes)} modes were found, from {first} to {last} Hz. {analysis.verdict}")]


def cautions(results: Results) -> list[str]:
    """Return the modal analysis's warnings, and the points that are out of family."""
    if not (analysis := results.modes):
        return []
    shapes, fault = _shapes(results, analysis)
    flags = [flag.message for flag in out_of_family(analysis, shapes.geometry)]
    if more := len(flags[NAMES_LISTED:]):
        flags[NAMES_LISTED:] = [f"There are {more} more such faults, which `deddi modes` lists."]
    return [*analysis.warnings, *flags, *fault]


def modal_blocks(results: Results) -> list[Block]:
    if not (analysis := results.modes):
        return []
    shapes, _ = _shapes(results, analysis)
    return [_table(analysis), *_pictures(shapes), *_curves(analysis, results.model), *_synthesis(analysis)]


def provenance(results: Results) -> list[tuple[str, str]]:
    """Return how the modes were found: from what, in which band, and with which choices of the user."""
    if not (analysis := results.modes):
        return []
    choices = results.session.modal
    source = f"hits {spans(analysis.hits)}" if analysis.hits else "imported FRFs"
    words = [f"By stabilisation, from {source}, between {analysis.band[0]:.4g} and {analysis.band[1]:.4g} Hz."]
    for verb, frequencies in (("added", choices.add), ("dropped", choices.drop)):
        if frequencies:
            words.append(f"The user {verb} the modes near {', '.join(f'{hertz:.5g}' for hertz in frequencies)} Hz.")
    if changed := choices.to_json()["criteria"]:
        words.append(f"Changed criteria: {', '.join(f'{name} {value:g}' for name, value in changed.items())}.")
    return [("Modes", " ".join(words))]


def _shapes(results: Results, analysis: ModalAnalysis) -> tuple[ShapeSet, list[str]]:
    """Return the shapes, on the session's geometry if they fit it, and otherwise why they do not."""
    geometry = results.session.geometry
    try:
        return shapes_of(analysis, geometry and named_for(geometry, analysis)), []
    except DeddiError as error:
        return shapes_of(analysis), [f"The shapes are drawn without the geometry. {error}"]


def _table(analysis: ModalAnalysis) -> Table:
    caption = "The measured modes, with one standard deviation."
    if analysis.nonlinear:
        caption += " A nonlinear mode is given at the smallest amplitude that was measured well."
    return modes_table(analysis, caption)


def _pictures(shapes: ShapeSet) -> list[Block]:
    """Return a picture of each shape; none if it is known at one DOF only."""
    if len(shapes.dofs) < 2:
        return []
    if shapes.geometry is None:
        return list(shapes_in_order(shapes))
    scene = scene_of_shapes(shapes)
    count = len(shapes.frequencies)
    per_page = 3 * MOST_COLUMNS  # three rows of pictures
    caption = f"Mode shapes at {len(shapes.dofs)} measured DOFs, exaggerated, over the structure at rest in grey."
    caption = " ".join([caption, *map(without_options, shapes.notes)])
    return [Shapes(scene, range(at, min(at + per_page, count)), caption) for at in range(0, count, per_page)]


def _curves(analysis: ModalAnalysis, model: Model | None) -> list[Figure]:
    """Return the amplitude curves of every nonlinear mode; the strongest linear ones fill the last figure."""
    measured = [index for index, mode in enumerate(analysis.modes) if mode.backbone]
    nonlinear = [index for index in measured if analysis.modes[index].nonlinear]
    linear = sorted(set(measured) - set(nonlinear), key=lambda index: -analysis.modes[index].over_noise)
    figures = max(1, math.ceil(len(nonlinear) / MOST_COLUMNS))
    free_columns = figures * MOST_COLUMNS - len(nonlinear)
    shown = sorted(nonlinear + linear[:free_columns])
    return [_curves_of(analysis, group, model) for group in in_groups(shown, MOST_COLUMNS)]


def _curves_of(analysis: ModalAnalysis, indices: Sequence[int], model: Model | None) -> Figure:
    """Return a column for each of these modes, with its frequency over its damping."""
    columns, results = [], []
    for index in indices:
        modelled = _model_curve(analysis, analysis.modes[index], model) if model else None
        frequency, damping = curves_figure(analysis, index, modelled).panels
        columns.append((replace(frequency, title=f"Mode {index + 1}"), damping))
        results.append(f"Mode {index + 1}: {analysis.modes[index].verdict.rstrip('.')}.")
    if model:
        results.append("The model's curve is that of the mode alone; in a hit, other modes move too and can shift it.")
    return Figure("Frequency and damping against amplitude", " ".join(results), tuple(zip(*columns, strict=True)))


def _model_curve(analysis: ModalAnalysis, mode: Mode, model: Model) -> ModelCurve | None:
    """Return the model's values at a mode's measured amplitudes; None if it lacks that mode, or that sensor."""
    assert mode.backbone is not None
    sensor = mode.backbone.sensor
    place = analysis.sensors[mode.backbone.sensor - 1]
    if len(analysis.sensors) != model.dofs:  # the sensors roved, and the model is of one set-up
        if place not in model.sensor_dofs:
            return None
        sensor = model.sensor_dofs.index(place) + 1
    measured = np.array([each.frequency for each in analysis.modes])
    nearest_to_the_models = (analysis.modes[abs(measured - own.frequency).argmin()] for own in model.modes)
    if not any(nearest is mode for nearest in nearest_to_the_models):
        return None
    return ModelCurve(*curve_of(model, mode.frequency, sensor, mode.backbone.amplitude))


def _synthesis(analysis: ModalAnalysis) -> list[Block]:
    """Return the FRF with the median match, which flatters nothing; or why no linear FRF is drawn."""
    if analysis.matches is None:
        return []
    share = percent_rounded_down(analysis.match, 1)
    count = len(analysis.matches)
    result = f"As a linear model, the modes reproduce {share} % of the energy of the {counted(count, 'FRF')}."
    if analysis.nonlinear and analysis.match < 0.5:
        return [Paragraph(f"{result} At these amplitudes the structure is too nonlinear to have one FRF.")]
    if count > 1:
        result += " This one has the median match."
    figure = synthesis_figure(analysis, int(np.argsort(analysis.matches)[(count - 1) // 2]))
    return [replace(figure, title="Measured and synthesised FRF", hint=result, rows=figure.rows[:1], heights=())]
