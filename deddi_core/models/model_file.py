"""Reading the model file: JSON, format `deddi-model`, of any version."""

from __future__ import annotations

import difflib
import json
import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from deddi_core.errors import DeddiError
from deddi_core.models.checksum import EQUATION_FIELDS, checksum
from deddi_core.models.coefficient_units import in_si
from deddi_core.models.edits import as_edited, contradicts_its_fit, has_misplaced_evidence
from deddi_core.models.element import Direction, Element, Place
from deddi_core.models.element_json import element_to_json, elements_from_json, finite, finite_list, finite_or_none
from deddi_core.models.evidence import Finding, Mode, Score, Sensor, Uncertainty, ValidRange
from deddi_core.models.model import FORMAT, UNITS, VERSION, Model, model_to_json
from deddi_core.models.parts import Matrix, without_residuals
from deddi_core.records.dof import Dof

MOST_MODEL_BYTES = 50_000_000  # far above any model; keeps a recording given by mistake from being parsed
# Of two names, as difflib's share of matching letters. From it on, one is taken for a slip in typing the other: that
# allows one wrong letter in five.
MISSPELLING_LIKENESS = 0.8


def load_model(path: str | os.PathLike[str]) -> Model:
    """Return the model in a file.

    If its equations were edited after the fit, the model comes without the grade, scores and uncertainties of that
    fit, with its modes worked out anew, and with a warning.

    Raises
    ------
    DeddiError
        If the file is no model, is from a newer version, or lacks masses or coefficients.
    """
    content = _read(Path(path))
    try:
        model = _model(content)
        if _is_edited(model, content.get("checksum")):
            model = as_edited(model)
    except (DeddiError, LookupError, TypeError, ValueError, AttributeError) as error:
        raise _refusal(path, error) from error
    return replace(model, warnings=(*model.warnings, *_misspellings(content)))


def load_structure(path: Path) -> tuple[Element, ...]:
    """Return a model file's elements, of which only `between` and `law` are required."""
    content = _read(path)
    try:
        return without_residuals(_elements(content), _count(content, "residual_modes"))
    except DeddiError as error:
        raise _refusal(path, error) from error


def score_from_json(entry: Mapping[str, Any]) -> Score:
    """Return the score in this entry. Raises `DeddiError`, `LookupError` or `ValueError` if it is damaged."""
    r_squared, mse = finite_list(entry["r_squared"], "r_squared"), finite_list(entry["mse"], "mse")
    if len(r_squared) != len(mse):
        raise ValueError("r_squared and mse differ in length")
    peak_force, reach, horizon, held_out = (
        finite_or_none(entry, name) for name in ("peak_force", "reach", "horizon", "held_out")
    )
    band = _pair(entry["band"], "band") if entry.get("band") else None
    return Score(
        int(entry["hit"]),
        peak_force,
        r_squared,
        mse,
        _truth(entry, "fitted", default=False),
        reach,
        band,
        horizon,
        held_out,
    )


def check_model(model: Model) -> None:
    """Raise `DeddiError` unless the model can be simulated."""
    count = model.coordinates
    if not count or not min(model.masses) > 0:
        raise DeddiError("a mass is not positive. Give each in kg.")
    if any(len(row) != count for row in (*(model.shapes or ()), *model.drives)):
        raise DeddiError(f'a row of "shapes" or "drives" does not have {count} entries. Give one per mode.')
    if model.quadrature_shapes and [len(row) for row in model.quadrature_shapes] != [count] * len(model.shapes or ()):
        raise DeddiError('"quadrature_shapes" is not laid out as "shapes" is. Give one entry per sensor and mode.')
    if not 0 <= model.residual_modes < count:
        raise DeddiError(f'"residual_modes" is {model.residual_modes}. Give a count from 0 to {count - 1}.')
    if model.sensors and len(model.sensors) != model.dofs:
        raise DeddiError(f'it describes {len(model.sensors)} "sensors", and has {model.dofs}. Describe each once.')
    if any(sensor.gain == 0 for sensor in model.sensors):
        raise DeddiError('a sensor has a "gain" of 0. Give 1 for an ideal sensor, or −1 for one that is reversed.')
    for element in model.elements:
        if missing := [name for name in element.definition.names if name not in element.values]:
            raise DeddiError(f'{element.label} has no "{missing[0]}". Fit it first with `deddi identify --model`.')
        if (element.direction is None) != (model.form == "lumped") or len(element.direction or model.masses) != count:
            raise DeddiError(
                f"{element.label} does not suit a {model.form} model of {count} coordinates. A lumped model's elements "
                'have "between"; a modal one has "shapes", and its elements a "direction" with a weight per mode.'
            )
        if max(element.between[1], element.acts_on or 0) > model.dofs:
            raise DeddiError(f"{element.label} reaches beyond the {model.dofs} masses. Add a mass or remove it.")
    points = max(model.drive_points, 1)
    if isinstance(model.force_dof, bool) or not isinstance(model.force_dof, int) or not 1 <= model.force_dof <= points:
        raise DeddiError(f'"force_dof" is {model.force_dof!r}. Give one from 1 to {points}.')


def _is_edited(model: Model, stored_checksum: object) -> bool:
    if has_misplaced_evidence(model):
        return True
    if stored_checksum is None:
        return contradicts_its_fit(model)
    return stored_checksum != checksum(model_to_json(model))


def _misspellings(content: Mapping[str, Any]) -> list[str]:
    """Return a warning for each unknown name that is close to one which the equations would have taken."""
    written = model_to_json(Model((1.0,), ()))
    absent = [name for name in EQUATION_FIELDS if name not in content]
    warnings = []
    for name in content:
        meant = difflib.get_close_matches(name.lower(), absent, 1, MISSPELLING_LIKENESS)
        if meant and name not in written and name not in EQUATION_FIELDS and not name.endswith("_dofs"):
            warnings.append(f'The model file has "{name}", which is passed over. If it means "{meant[0]}", correct it.')
    return warnings


def _refusal(path: str | os.PathLike[str], error: Exception) -> DeddiError:
    if isinstance(error, DeddiError):
        return DeddiError(f"{path}: {error}")
    return DeddiError(f"{path}: an entry that describes the fit is damaged ({error!r}). Remove it, or fit again.")


def _read(path: Path) -> dict[str, Any]:
    """Return the file's JSON object, once it is known to be a model of a version that can be read."""
    remedy = "Give a model file that `deddi identify` wrote, or one in its form."
    try:
        if path.stat().st_size > MOST_MODEL_BYTES:
            raise DeddiError(f"{path}: too large to be a model file. {remedy}")
        # From bytes, JSON finds UTF-8, its BOM and UTF-16 itself.
        content = json.loads(path.read_bytes(), object_pairs_hook=lambda pairs: _each_name_once(pairs, path))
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


def _each_name_once(pairs: list[tuple[str, Any]], path: Path) -> dict[str, Any]:
    """Return a JSON object. JSON itself would take the last of two values for one name, in silence."""
    entries = dict(pairs)
    for name, value in pairs:
        if value is not entries[name] and value != entries[name]:
            raise DeddiError(f'{path}: "{name}" is given twice in one place, with different values. Remove one.')
    return entries


def _elements(content: Mapping[str, Any]) -> tuple[Element, ...]:
    """Return the elements in SI."""
    units = content.get("units") or {}
    if not isinstance(units, dict) or any(units.get(name, unit) != unit for name, unit in UNITS.items()):
        raise DeddiError(
            f'its "units" are {units!r}. Give its numbers in kg, m, s and N, and remove "units". '
            'A coefficient alone may have another "unit", such as "N/mm".'
        )
    elements = elements_from_json(content.get("elements"))
    return tuple(
        in_si(element, entry.get("unit"), element_to_json(element)["unit"])
        for element, entry in zip(elements, content["elements"], strict=True)
    )


def _model(content: dict[str, Any]) -> Model:
    """Return the model that the file's content describes, once it is known that it can be simulated."""
    elements = _elements(content)
    if not isinstance(content.get("masses"), list) or not content["masses"]:
        raise DeddiError('it has no "masses", so it cannot be simulated. Fit it first with `deddi identify --model`.')
    for entry, element in zip(content["elements"], elements, strict=True):
        if entry.get("coefficient") is None and element.law != "formula":
            raise DeddiError(f'{element.label} has no "coefficient". Fit it first with `deddi identify --model`.')
    covered, spread = content.get("valid_range"), content.get("uncertainty")
    model = Model(
        masses=finite_list(content["masses"], "masses"),
        elements=elements,
        force_dof=content.get("force_dof", 1),
        force_gain=finite(content.get("force_gain", 1.0), "force_gain"),
        force_gain_std=finite_or_none(content, "force_gain_std"),
        method=str(content.get("method", "")),
        scores=tuple(map(score_from_json, content.get("scores", ()))),
        valid_range=_valid_range(covered) if covered else None,
        warnings=_sentences(content, "warnings"),
        provenance=dict(content.get("provenance", {})),
        shapes=_matrix(content, "shapes") or None,
        drives=_matrix(content, "drives"),
        base=_truth(content, "base", default=False),
        sensors=tuple(map(_sensor, content.get("sensors", ()))),
        mass_stds=finite_list(content.get("mass_stds", []), "mass_stds"),
        scaled=_truth(content, "scaled", default=True),
        modes=tuple(map(_mode, content.get("modes", ()))),
        grade=content["grade"] if content.get("grade") in ("good", "fair", "poor") else "",
        reasons=_sentences(content, "reasons"),
        findings=tuple(map(_finding, content.get("findings", ()))),
        uncertainty=Uncertainty(tuple(map(tuple, spread["unknowns"])), _matrix(spread, "steps")) if spread else None,
        quadrature_shapes=_matrix(content, "quadrature_shapes"),
        residual_modes=_count(content, "residual_modes"),
        sensor_dofs=tuple(Dof(**entry) for entry in content.get("sensor_dofs", ())),
        drive_dofs=tuple(Dof(**entry) for entry in content.get("drive_dofs", ())),
    )
    check_model(model)
    if content.get("form", model.form) != model.form:
        raise DeddiError(f'its "form" is {content["form"]!r}, but it is written as a {model.form} model. Correct that.')
    if model.sensor_dofs and len(model.sensor_dofs) != model.dofs:
        raise DeddiError(f'it has {len(model.sensor_dofs)} "sensor_dofs" for {model.dofs} sensors. Give one for each.')
    if model.drives and model.drive_dofs and len(model.drive_dofs) != len(model.drives):
        raise DeddiError(
            f'it has {len(model.drive_dofs)} "drive_dofs" for {len(model.drives)} "drives". Give one each.'
        )
    return model


def _truth(entry: Mapping[str, Any], name: str, default: bool) -> bool:
    value = entry.get(name)
    if value not in (None, True, False):  # 1 and 0 pass too
        raise DeddiError(f'"{name}" holds {value!r}. Give true or false, without quotes.')
    return default if value is None else bool(value)


def _count(entry: Mapping[str, Any], name: str) -> int:
    value = finite_or_none(entry, name) or 0.0
    if not value.is_integer():
        raise DeddiError(f'"{name}" holds {value!r}. Give a whole number.')
    return int(value)


def _sentences(entry: Mapping[str, Any], name: str) -> tuple[str, ...]:
    value = entry.get(name, ())
    return (value,) if isinstance(value, str) else tuple(map(str, value))


def _sensor(entry: Mapping[str, Any]) -> Sensor:
    if unknown := set(entry) - set(vars(Sensor())):
        raise DeddiError(f'a sensor has "{min(unknown)}". Give only its {", ".join(vars(Sensor()))}.')
    return Sensor(**{name: finite(value, name) for name, value in entry.items()})


def _valid_range(entry: Mapping[str, Any]) -> ValidRange:
    links = {_place(link): link for link in entry["links"]}
    return ValidRange(
        {place: finite(link["displacement"], "displacement") for place, link in links.items()},
        {place: finite(link["velocity"], "velocity") for place, link in links.items()},
        _pair(entry["peak_force"], "peak_force") if entry["peak_force"] else None,
        _pair(entry["band"], "band"),
    )


def _place(link: Mapping[str, Any]) -> Place:
    if "direction" in link:
        return Direction(finite_list(link["direction"], "direction"))
    i, j = map(int, link["between"])
    if not 0 <= i < j:
        raise ValueError("a link is not between two DOFs")
    return i, j


def _mode(entry: Mapping[str, Any]) -> Mode:
    """Return one of the listed modes, with whichever of its uncertainties the entry has."""
    return Mode(
        finite(entry["frequency"], "frequency"),
        finite(entry["damping_ratio"], "damping_ratio"),
        finite_list(entry["shape"], "shape"),
        finite_or_none(entry, "frequency_std"),
        finite_or_none(entry, "damping_ratio_std"),
        finite_list(entry["shape_std"], "shape_std") if entry.get("shape_std") else None,
    )


def _finding(entry: Mapping[str, Any]) -> Finding:
    sensors = tuple(map(int, entry.get("sensors", ())))
    return Finding(str(entry["code"]), str(entry["message"]), sensors, finite_or_none(entry, "value"))


def _matrix(entry: Mapping[str, Any], name: str) -> Matrix:
    return tuple(finite_list(row, name) for row in entry.get(name) or ())


def _pair(values: Any, name: str) -> tuple[float, float]:
    low, high = finite_list(values, name)
    return low, high
