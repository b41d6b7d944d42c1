"""The model file: JSON, format `deddi-model`."""

from __future__ import annotations

import json
import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from deddi_core.errors import DeddiError
from deddi_core.models.laws import LAWS
from deddi_core.models.model import Element, Model, Score, ValidRange
from deddi_core.records.hit import MAX_DOFS
from deddi_core.storage import write_json

FORMAT = "deddi-model"
VERSION = 1
MAX_BYTES = 50_000_000  # far above any model; keeps a recording given by mistake from being parsed
UNITS = {"mass": "kg", "displacement": "m", "velocity": "m/s", "force": "N", "mse": "m²", "band": "Hz"}


def write_model(model: Model, path: Path) -> None:
    write_json(path, model_to_json(model))


def load_model(path: str | os.PathLike[str]) -> Model:
    """Read a model file that can be simulated.

    Raises
    ------
    DeddiError
        If the file is no model, is from a newer version, or lacks masses or coefficients.
    """
    content = _read(Path(path))
    try:
        return _model(content)
    except (DeddiError, LookupError, TypeError, ValueError, AttributeError) as error:
        raise _refusal(path, error) from error


def load_structure(path: Path) -> tuple[Element, ...]:
    """Read a model file's elements, of which only `between` and `law` are required."""
    content = _read(path)
    try:
        return elements_from_json(content.get("elements"))
    except DeddiError as error:
        raise _refusal(path, error) from error


def model_to_json(model: Model) -> dict[str, Any]:
    covered = model.valid_range
    return {
        "format": FORMAT,
        "version": VERSION,
        "method": model.method,
        "masses": list(model.masses),
        "force_dof": model.force_dof,
        "force_gain": model.force_gain,
        "force_gain_std": model.force_gain_std,
        "elements": [element_to_json(element) for element in model.elements],
        "units": UNITS,
        "valid_range": covered
        and {
            "links": [
                {"between": list(link), "displacement": stretch, "velocity": covered.velocity[link]}
                for link, stretch in covered.displacement.items()
            ],
            "peak_force": covered.peak_force and list(covered.peak_force),
            "band": list(covered.band),
        },
        "scores": [score_to_json(score) for score in model.scores],
        "warnings": list(model.warnings),
        "provenance": dict(model.provenance),
    }


def element_to_json(element: Element) -> dict[str, Any]:
    law = element.definition
    optional = {
        "std": element.std,
        "scatter": element.scatter,
        "acts_on": element.acts_on,
        "bounds": element.bounds and [bound if math.isfinite(bound) else None for bound in element.bounds],
        **({law.shape: element.shape, f"{law.shape}_std": element.shape_std} if law.shape else {}),
    }
    required = {"between": list(element.between), "law": law.name, "coefficient": element.coefficient, "unit": law.unit}
    return required | {name: value for name, value in optional.items() if value is not None}


def elements_from_json(entries: Any) -> tuple[Element, ...]:
    if not isinstance(entries, list) or not entries:
        raise DeddiError('it lists no "elements". Give at least one, such as {"between": [0, 1], "law": "spring"}.')
    elements = []
    for number, entry in enumerate(entries, 1):
        try:
            elements.append(_element(entry))
        except DeddiError as error:
            raise DeddiError(f"element {number}: {error}") from None
    return tuple(elements)


def score_to_json(score: Score) -> dict[str, Any]:
    return {
        "hit": score.hit,
        "peak_force": score.peak_force,
        "r_squared": list(score.r_squared),
        "mse": list(score.mse),
        "diverged": score.diverged,
        "fitted": score.fitted,
        "reach": score.reach,
    }


def score_from_json(entry: Mapping[str, Any]) -> Score:
    r_squared, mse = _numbers(entry, "r_squared"), _numbers(entry, "mse")
    if len(r_squared) != len(mse):
        raise ValueError("r_squared and mse differ in length")
    peak_force, reach = _optional(entry, "peak_force"), _optional(entry, "reach")
    return Score(int(entry["hit"]), peak_force, r_squared, mse, bool(entry["fitted"]), reach)


def _refusal(path: str | os.PathLike[str], error: Exception) -> DeddiError:
    if isinstance(error, DeddiError):
        return DeddiError(f"{path}: {error}")
    return DeddiError(f"{path}: its scores or valid range are damaged ({error!r}). Remove those entries.")


def _read(path: Path) -> dict[str, Any]:
    remedy = "Give a model file that `deddi identify` wrote, or one in its form."
    try:
        if path.stat().st_size > MAX_BYTES:
            raise DeddiError(f"{path}: too large to be a model file. {remedy}")
        content = json.loads(path.read_bytes())  # from bytes, JSON finds UTF-8, its BOM and UTF-16 itself
    except OSError as error:
        raise DeddiError(f"{path}: cannot be read ({error.strerror}). {remedy}") from error
    except UnicodeDecodeError as error:
        raise DeddiError(f"{path}: is not UTF-8 text. Save the model file as UTF-8.") from error
    except (ValueError, RecursionError) as error:
        raise DeddiError(f"{path}: is not valid JSON ({error}). {remedy}") from error
    if not isinstance(content, dict) or content.get("format", FORMAT) != FORMAT:
        raise DeddiError(f'{path}: its "format" is not "{FORMAT}". {remedy}')
    version = content.get("version", VERSION)
    if not isinstance(version, int) or version < 1:
        raise DeddiError(f'{path}: its "version" is {version!r}. Write "version": {VERSION}.')
    if version > VERSION:
        raise DeddiError(f"{path}: is model format {version}, and this program reads up to {VERSION}. Update DEDDI.")
    return content


def _model(content: dict[str, Any]) -> Model:
    elements = elements_from_json(content.get("elements"))
    if not isinstance(content.get("masses"), list) or not content["masses"]:
        raise DeddiError('it has no "masses", so it cannot be simulated. Fit it first with `deddi identify --model`.')
    masses = tuple(_number(mass, "masses") for mass in content["masses"])
    if min(masses) <= 0:
        raise DeddiError("a mass is not positive. Give each in kg.")
    for entry, element in zip(content["elements"], elements, strict=True):
        if entry.get("coefficient") is None or (element.definition.shape and element.shape is None):
            missing = "coefficient" if entry.get("coefficient") is None else element.definition.shape
            raise DeddiError(f'{element.label} has no "{missing}". Fit it first with `deddi identify --model`.')
        if max(element.between[1], element.acts_on or 0) > len(masses):
            raise DeddiError(f"{element.label} reaches beyond the {len(masses)} masses. Add a mass or remove it.")
    force_dof = content.get("force_dof", 1)
    if not isinstance(force_dof, int) or not 1 <= force_dof <= len(masses):
        raise DeddiError(f'"force_dof" is {force_dof!r}. Give a DOF from 1 to {len(masses)}.')
    covered = content.get("valid_range")
    return Model(
        masses,
        elements,
        force_dof,
        _number(content.get("force_gain", 1.0), "force_gain"),
        _optional(content, "force_gain_std"),
        str(content.get("method", "")),
        tuple(map(score_from_json, content.get("scores", ()))),
        _valid_range(covered, len(masses)) if covered else None,
        tuple(map(str, content.get("warnings", ()))),
        dict(content.get("provenance", {})),
    )


def _valid_range(entry: Mapping[str, Any], dofs: int) -> ValidRange:
    links = {(int(link["between"][0]), int(link["between"][1])): link for link in entry["links"]}
    if not all(0 <= i < j <= dofs for i, j in links):
        raise ValueError("a link lies outside the model")
    low, high = _numbers(entry, "band")
    peaks = _numbers(entry, "peak_force") if entry["peak_force"] else None
    return ValidRange(
        {between: _number(link["displacement"], "displacement") for between, link in links.items()},
        {between: _number(link["velocity"], "velocity") for between, link in links.items()},
        (peaks[0], peaks[1]) if peaks else None,
        (low, high),
    )


def _element(entry: Any) -> Element:
    if not isinstance(entry, dict):
        raise DeddiError('is not an object. Write it as {"between": [0, 1], "law": "spring"}.')
    law = LAWS.get(entry["law"]) if isinstance(entry.get("law"), str) else None
    if law is None:
        raise DeddiError(f"the law {entry.get('law')!r} is unknown. Use one of: {', '.join(LAWS)}.")
    match entry.get("between"):
        case [int(i), int(j)] if 0 <= i < j <= MAX_DOFS:
            between = (i, j)
        case other:
            raise DeddiError(f'"between" is {other!r}. Give two DOFs [i, j] with i < j; 0 is the ground.')
    acts_on = entry.get("acts_on")
    if acts_on is not None and not (isinstance(acts_on, int) and acts_on >= 1):
        raise DeddiError(f'"acts_on" is {acts_on!r}. Give a DOF, counted from 1.')
    shape = _optional(entry, law.shape) if law.shape else None
    if shape is not None and (shape < 0 or (shape == 0 and not law.conservative)):
        raise DeddiError(f'"{law.shape}" is {shape}. Give a positive value in {law.shape_unit}.')
    return Element(
        between,
        law.name,
        _optional(entry, "coefficient") or 0.0,
        _optional(entry, "std"),
        shape,
        _optional(entry, f"{law.shape}_std"),
        _bounds(entry.get("bounds")),
        acts_on,
        _optional(entry, "scatter"),
    )


def _bounds(entry: Any) -> tuple[float, float] | None:
    if entry is None:
        return None
    if isinstance(entry, list) and len(entry) == 2:
        low = -math.inf if entry[0] in (None, -math.inf) else _number(entry[0], "bounds")
        high = math.inf if entry[1] in (None, math.inf) else _number(entry[1], "bounds")
        if low <= high:
            return low, high
    raise DeddiError(f'"bounds" is {entry!r}. Give [low, high] with low ≤ high; null leaves a side open.')


def _numbers(entry: Mapping[str, Any], name: str) -> tuple[float, ...]:
    return tuple(_number(value, name) for value in entry[name])


def _optional(entry: Mapping[str, Any], name: str) -> float | None:
    return None if entry.get(name) is None else _number(entry[name], name)


def _number(value: Any, name: str) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < 1e300:
        raise DeddiError(f'"{name}" holds {value!r}. Give a finite number, without quotes.')
    return float(value)
