"""Natural frequencies and damping ratios as rows of a table, with one standard deviation of each."""

from __future__ import annotations

import math
from collections.abc import Sequence

from deddi_core.modal.results import Mode
from deddi_core.models import evidence
from deddi_core.models.model import Model
from deddi_gui.tones import Tone
from deddi_gui.typesetting import number
from deddi_gui.views.table import Cell, Row

SHORT_TITLES = ("", "Frequency (Hz)", "Damping ratio (%)")
TITLES = ("Mode", "Natural frequency (Hz)", "Damping ratio (%)", "Over noise (dB)", "Complexity", "Against amplitude")
COMPLEXITY = "0 if all points move in phase or against it, and 1 for a travelling wave."


def short_row(count: int, mode: Mode | evidence.Mode) -> Row:
    """Return a measured mode's row, or a model's. A mode that changes with amplitude is marked."""
    name = Cell(str(count))
    if isinstance(mode, Mode):
        name = Cell(f"{count} ∿", Tone.BUSY, mode.verdict) if mode.nonlinear else Cell(str(count), tip=mode.verdict)
    return name, _amount(mode.frequency, mode.frequency_std), _amount(mode.damping_ratio, mode.damping_ratio_std, 100)


def summary_rows(measured: Sequence[Mode], model: Model | None) -> list[Row]:
    """Return the measured modes' rows. A nonlinear one takes a good model's values, which hold down to no amplitude."""
    rows = [short_row(n, mode) for n, mode in enumerate(measured, 1)]
    if not (model and model.grade == "good" and len(model.modes) == len(measured)):
        return rows
    for n, (mode, at_rest) in enumerate(zip(measured, model.modes, strict=True)):
        if mode.nonlinear:
            name = Cell(f"{n + 1} ∿", Tone.BUSY, f"The model's values at small amplitude. Measured: {mode.verdict}")
            rows[n] = (name, *short_row(n + 1, at_rest)[1:])
    return rows


def full_row(count: int, mode: Mode) -> Row:
    """Return a measured mode's row under `TITLES`."""
    _, frequency, damping = short_row(count, mode)
    if mode.nonlinear:
        tone: Tone | None = Tone.BUSY
    elif mode.backbone:
        tone = None
    else:
        tone = Tone.QUIET
    return (
        Cell(f"{count}, added" if mode.added else str(count)),
        frequency,
        damping,
        Cell(f"{mode.over_noise:.0f}" if math.isfinite(mode.over_noise) else "–"),
        Cell(f"{mode.complexity:.2f}", tip=COMPLEXITY),
        Cell(mode.verdict, tone, mode.verdict),
    )


def _amount(value: float, std: float | None, factor: float = 1.0) -> Cell:
    return Cell(number(factor * value, factor * std if std and math.isfinite(std) else None))
