"""What every prediction shares: where the drive acts, how far the motion goes, and what to warn of."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Literal

import numpy as np

from deddi_core.arrays import ROUNDING_SHARE, Array
from deddi_core.errors import DeddiError
from deddi_core.models.edits import EDITED, was_edited
from deddi_core.models.element import across
from deddi_core.models.model import Model
from deddi_core.prediction.results import Mask
from deddi_core.signals.spectra import Spectrum

Point = int | Literal["base"] | None  # a DOF, or a modal model's struck point; the ground; or as in the fit
# Times the largest measured displacement, up to which a model is explored unasked: far enough to show the trend, and
# near enough for a fitted polynomial to hold.
EXTRAPOLATION_RATIO = 1.5


def driven_at(model: Model, at: Point) -> Model:
    """Return the model with its drive moved. Raises `DeddiError` where the model cannot know what that would do."""
    if model.form == "modal" and not model.drives:
        raise DeddiError(
            "The model was fitted to free decays, so nothing tells how a drive moves its modes. "
            "Predict its backbones, or fit it to a record with a measured force."
        )
    if at is None or (at == "base" and model.base):
        return model
    if model.form == "modal" and (at == "base" or model.base):
        known = "base motion" if model.base else "a force"
        raise DeddiError(f"A modal model knows only the drive that it was fitted to. Drive this one by {known}.")
    points = len(model.drives) or model.dofs
    if at != "base" and at not in range(1, points + 1):
        kind = "DOF" if model.form == "lumped" else "struck point"
        raise DeddiError(f"The model has no {kind} {at!r}. Give one from 1 to {points}, or base.")
    # The gain belongs to the channel that recorded the fitted drive.
    gain = model.force_gain if (at == "base") == model.base else 1.0
    return replace(model, base=at == "base", force_dof=model.force_dof if at == "base" else int(at), force_gain=gain)


def in_truth(model: Model) -> Model:
    """Return the model from the true drive to the true motion, without the errors of its channels."""
    return replace(model, force_gain=1.0, sensors=())


def drive_unit(model: Model) -> str:
    """Return the drive's unit. A modal model's `drives` say what a newton does, even if its masses are not known."""
    if model.base:
        return "m/s²"
    return "N" if model.scaled or model.drives else "N/kg"


def drive_place(model: Model) -> str:
    if model.base:
        return "at the base"
    if model.form == "lumped":
        return f"on DOF {model.force_dof}"
    return f"at struck point {model.force_dof}" if model.drives[1:] else "at the struck point"


def reach_weights(model: Model) -> Array:
    """Return the matrix from the coordinates to each place's displacement, over the largest that was measured there.

    It is one row of NaN if the model records no range. A residual mode is no motion of the structure, and has none.
    """
    covered = model.valid_range.displacement if model.valid_range else {}
    unit = np.eye(model.coordinates)
    modes = model.coordinates - model.residual_modes
    rows = [across(place, unit) / most for place, most in covered.items() if most > 0]
    return np.array([row for row in rows if row[:modes].any()] or [np.full(model.coordinates, np.nan)])


def reach_of(model: Model, displacement: Array) -> Array:
    """Return each sample's displacement over the largest measured, where that is most. The rows are coordinates."""
    return abs(reach_weights(model) @ displacement).max(0)


def frequencies_to_cover(model: Model, poles: Spectrum) -> list[float]:
    """Return the poles' natural frequencies in Hz, rising; or the ends of the fitted band, if it has none of them.

    A spring that is all but purely cubic has a natural frequency near zero, which says nothing of where it resonates.
    So a frequency under the fitted band counts as that band's lower end.
    """
    found = np.sort(abs(poles)) / (2 * np.pi)
    if not model.valid_range:
        return found.tolist()
    low, high = model.valid_range.band
    if not (found > low).any():
        return [end for end in (low, high) if end > 0]
    return found.clip(low).tolist()


def is_outside_band(model: Model, frequency: Array) -> Mask:
    return is_outside(frequency, model.valid_range.band if model.valid_range else (0.0, np.inf))


def is_outside(frequency: Array | float, band: tuple[float, float]) -> Mask:
    """Return whether each frequency lies outside the band by more than rounding."""
    return np.less(frequency, band[0] * (1 - ROUNDING_SHARE)) | np.greater(frequency, band[1] * (1 + ROUNDING_SHARE))


def positive(value: float, name: str) -> float:
    if not (isinstance(value, int | float | np.number) and math.isfinite(value) and value > 0):
        raise DeddiError(f"The {name} is {value!r}. Give a positive number.")
    return float(value)


def outside_band(model: Model) -> tuple[str, ...]:
    warning = "The model was fitted from {:.3g} to {:.4g} Hz, and lacks any mode outside."
    return (warning.format(*model.valid_range.band),) if model.valid_range else ()


def model_warnings(model: Model, reach: Array, left_range: bool, has_std: bool) -> list[str]:
    """Return the warnings on the model, given whether the motion left the measured range and has an uncertainty."""
    warnings = [EDITED] if was_edited(model) else []
    if model.grade in ("fair", "poor"):
        warnings.append(" ".join([f"The model's grade is {model.grade}.", *model.reasons]))
    if doubtful := [element.label for element in model.elements if element.support == "provisional"]:
        warnings.append(f"The band takes the model's laws as right, but these are provisional: {', '.join(doubtful)}.")
    if left_range:
        warnings.append(
            f"The displacement reaches {np.nanmax(reach):.3g} times the largest measured. The model is untested there."
        )
    if not model.valid_range:
        warnings.append(
            "The model does not record the range that it was fitted over, so nothing is marked as beyond it."
        )
    if not has_std:
        warnings.append("The model states no uncertainty, so there is no band.")
    if drive_unit(model) == "N/kg":
        warnings.append("The model's scale of mass is unknown, so forces are per unit mass.")
    return warnings
