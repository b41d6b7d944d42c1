"""The report's section on what the model predicts."""

from __future__ import annotations

from collections.abc import Iterable

from deddi_core.errors import DeddiError
from deddi_core.export.blocks import Block, Paragraph
from deddi_core.export.predictions import Measured, Prediction, figures_of, summary, warnings_of
from deddi_core.models.model import Model
from deddi_core.prediction.against_records import curves_for, sweeps_in
from deddi_core.prediction.free import backbones
from deddi_core.prediction.measured import energy_spectrum
from deddi_core.prediction.transient import hit
from deddi_core.records.hit import Hit
from deddi_core.records.motion import Motion

HARDER_HIT_RATIO = 1.5  # the predicted hit's force over the hardest that was fitted: far enough to show the trend


def prediction_blocks(model: Model, records: Iterable[Hit], shown: Motion | None) -> tuple[Block, ...]:
    """Return the curves with any sweeps among `records`, the backbones with the `shown` record, and a harder hit."""

    def curves() -> tuple[Prediction, Measured]:
        sweeps = sweeps_in(model, records)
        return curves_for(model, sweeps), sweeps

    def free() -> tuple[Prediction, Measured]:
        spectrum = energy_spectrum(model, shown) if shown and not shown.driven else None
        return backbones(model), [spectrum] if spectrum else []

    parts = [curves, free]
    peaks = model.valid_range.peak_force if model.valid_range else None
    if peaks and shown and shown.pulse:
        length = shown.pulse.half_sine_samples / (shown.rate * shown.decimation)
        peak = float(f"{HARDER_HIT_RATIO * peaks[1]:.2g}")
        pulse = float(f"{length:.2g}")
        parts.append(lambda: (hit(model, peak, pulse), ()))
    blocks: list[Block] = [
        Paragraph(
            "Every curve in this section is computed from the model. Its band covers the coefficients' uncertainty, "
            "and not a law that is wrong or missing."
        )
    ]
    for part in parts:
        try:
            prediction, measured = part()
        except DeddiError as error:
            blocks.append(Paragraph(f"Not predicted: {error}"))
            continue
        cautions = (Paragraph(text, caution=True) for text in warnings_of(prediction))
        blocks += [*(caution for caution in cautions if caution not in blocks), summary(prediction)]
        blocks += figures_of(prediction, measured)
    return tuple(blocks)
