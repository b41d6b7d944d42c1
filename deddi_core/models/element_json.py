"""Elements as JSON values, in model files and in stored settings."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from deddi_core.errors import DeddiError
from deddi_core.models.element import UNPLACED, Element, Link
from deddi_core.models.laws import COUPLINGS, LAWS, NAMES, Law, formula_law
from deddi_core.records.hit import MAX_DOFS


def element_to_json(element: Element) -> dict[str, Any]:
    """Return the element's entry in a model file, without what it lacks."""
    law = element.definition
    place: dict[str, Any] = {"between": list(element.between)}
    if element.direction is not None:
        place = {"direction": list(element.direction), "sensors": place["between"] if element.between[1] else None}
    if element.modes:
        place = {"modes": list(element.modes)}
    entries = {
        **place,
        "law": law.name,
        "formula": element.formula or None,
        "coefficient": element.coefficient,
        "unit": law.unit,
        "std": element.std,
        "scatter": element.scatter,
        "acts_on": element.acts_on,
        "bounds": element.bounds and [bound if math.isfinite(bound) else None for bound in element.bounds],
        **({law.shape: element.shape, f"{law.shape}_std": element.shape_std} if law.shape else {}),
        "parameters": dict(element.parameters) or None,
        "parameter_stds": dict(element.parameter_stds) or None,
        "support": element.support or None,
        "doubt": element.doubt or None,
    }
    return {name: value for name, value in entries.items() if value is not None}


def elements_from_json(entries: Any) -> tuple[Element, ...]:
    """Return the elements of these entries. Raises `DeddiError`, naming the first that is unusable."""
    if not isinstance(entries, list) or not entries:
        raise DeddiError('it lists no "elements". Give at least one, such as {"between": [0, 1], "law": "spring"}.')
    elements = []
    for number, entry in enumerate(entries, 1):
        try:
            elements.append(_element(entry))
        except DeddiError as error:
            raise DeddiError(f"element {number}: {error}") from None
    # A coupling's entry does not say how many modes the model has, and the modes' own springs do.
    count = max(len(element.direction or ()) for element in elements)
    return tuple(replace(e, direction=(0.0,) * count) if e.modes else e for e in elements)


def finite(value: Any, name: str) -> float:
    """Return the value as a float. NaN is refused, and so is a number so large that a sum of a few would overflow."""
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < 1e300:
        raise DeddiError(f'"{name}" holds {value!r}. Give a finite number, without quotes.')
    return float(value)


def finite_or_none(entry: Mapping[str, Any], name: str) -> float | None:
    return None if entry.get(name) is None else finite(entry[name], name)


def finite_list(values: Any, name: str) -> tuple[float, ...]:
    if not isinstance(values, list):
        raise DeddiError(f'"{name}" holds {values!r}. Give a list of numbers.')
    return tuple(finite(value, name) for value in values)


def _element(entry: Any) -> Element:
    """Return the element of one entry. Raises `DeddiError` if that is unusable."""
    if not isinstance(entry, dict):
        raise DeddiError('is not an object. Write it as {"between": [0, 1], "law": "spring"}.')
    parameters = _named(entry, "parameters")
    law = _law(entry, tuple(parameters))
    modes = _modes(entry, law)
    direction = finite_list(entry["direction"], "direction") if entry.get("direction") is not None else None
    if modes:
        direction = (1.0,)
    if direction is not None and not (any(direction) and len(direction) <= MAX_DOFS):
        raise DeddiError(f'"direction" is {list(direction)}. Give one weight per mode, not all of them zero.')
    acts_on = entry.get("acts_on")
    if acts_on is not None and not (isinstance(acts_on, int) and acts_on >= 1):
        raise DeddiError(f'"acts_on" is {acts_on!r}. Give a DOF, counted from 1.')
    if law.name != "formula":  # its parameters may also stand beside the coefficient, as those of version 1 do
        parameters |= {name: finite(entry[name], name) for name in law.names if entry.get(name) is not None}
        _check_parameters(law, parameters)
    if direction is None:
        between = _link(entry, "between")
    else:
        between = _link(entry, "sensors") if entry.get("sensors") else UNPLACED
    shape = parameters.pop(law.shape, None) if law.shape else None
    return Element(
        between=between,
        law=law.name,
        coefficient=finite_or_none(entry, "coefficient") or 0.0,
        std=finite_or_none(entry, "std"),
        shape=shape,
        shape_std=finite_or_none(entry, f"{law.shape}_std"),
        bounds=_bounds(entry.get("bounds")),
        acts_on=acts_on,
        scatter=finite_or_none(entry, "scatter"),
        direction=direction,
        parameters=parameters,
        parameter_stds=_named(entry, "parameter_stds"),
        formula=law.force if law.name == "formula" else "",
        support=entry["support"] if entry.get("support") in ("established", "provisional") else "",
        doubt=str(entry.get("doubt", "")),
        modes=modes,
    )


def _modes(entry: Mapping[str, Any], law: Law) -> tuple[int, ...]:
    """Return a coupling's modes, or none for another law."""
    modes = entry.get("modes")
    if not law.degree:
        if modes is not None:
            raise DeddiError(f'{law.name} has no "modes". Give its "direction", or use {" or ".join(COUPLINGS)}.')
        return ()
    listed = isinstance(modes, list) and all(type(mode) is int and 1 <= mode <= MAX_DOFS for mode in modes)
    if not listed or len(modes or ()) != law.degree:
        example = [1, 1, 2, 2][: law.degree]
        raise DeddiError(f'"modes" is {modes!r}. Give {law.degree} modes, counted from 1, such as {example}.')
    if placed := [name for name in ("between", "direction", "sensors", "acts_on") if entry.get(name) is not None]:
        raise DeddiError(f'{law.name} acts on its "modes", and has no "{placed[0]}". Remove that.')
    return tuple(modes or ())


def _law(entry: Mapping[str, Any], names: tuple[str, ...]) -> Law:
    """Return the law that the entry names, or its formula in these parameters."""
    if entry.get("law") not in NAMES:
        raise DeddiError(f"the law {entry.get('law')!r} is unknown. Use one of: {', '.join(NAMES)}.")
    if entry["law"] != "formula":
        return (LAWS | COUPLINGS)[entry["law"]]
    if not isinstance(entry.get("formula"), str):
        raise DeddiError('it has no "formula". Give the force as text, such as "k*sin(d/r)", and its "parameters".')
    if entry.get("coefficient") not in (None, 1):
        raise DeddiError('a formula has no "coefficient" but 1. Put the factor in the formula, as a parameter.')
    return formula_law(entry["formula"], names)


def _check_parameters(law: Law, values: Mapping[str, float]) -> None:
    known = {parameter.name: parameter for parameter in law.parameters}
    for name, value in values.items():
        if name not in known:
            raise DeddiError(f"{law.name} has no parameter {name!r}. It has: {', '.join(known) or 'none'}.")
        parameter = known[name]
        if parameter.choices:
            if value not in parameter.choices:
                raise DeddiError(f'"{name}" is {value:g}. Give {" or ".join(f"{c:g}" for c in parameter.choices)}.')
            continue
        least, unit = (parameter.limits or parameter.trials)[0], parameter.unit
        may_be_zero = least == 0 or name == "gap"
        if least >= 0 and (value < 0 or (value == 0 and not may_be_zero)):
            raise DeddiError(f'"{name}" is {value}. Give a positive value{f" in {unit}" if unit else ""}.')


def _link(entry: Mapping[str, Any], name: str) -> Link:
    match entry.get(name):
        case [int(i), int(j)] if 0 <= i < j <= MAX_DOFS:
            return i, j
        case other:
            raise DeddiError(f'"{name}" is {other!r}. Give two DOFs [i, j] with i < j; 0 is the ground.')


def _named(entry: Mapping[str, Any], name: str) -> dict[str, float]:
    values = entry.get(name) or {}
    if not isinstance(values, dict):
        raise DeddiError(f'"{name}" holds {values!r}. Give names and numbers, such as {{"k": 10}}.')
    return {key: finite(value, key) for key, value in values.items()}


def _bounds(entry: Any) -> tuple[float, float] | None:
    """Return the lowest and the highest coefficient, infinite on a side that is left open; or None."""
    if entry is None:
        return None
    if isinstance(entry, list) and len(entry) == 2:
        low = -math.inf if entry[0] in (None, -math.inf) else finite(entry[0], "bounds")
        high = math.inf if entry[1] in (None, math.inf) else finite(entry[1], "bounds")
        if low <= high:
            return low, high
    raise DeddiError(f'"bounds" is {entry!r}. Give [low, high] with low ≤ high; null leaves a side open.')
