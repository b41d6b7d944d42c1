"""The unit that a model file states for a coefficient, such as N/mm, and its conversion to SI."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import replace

from deddi_core.errors import DeddiError
from deddi_core.models.element import Element

# Each symbol's size in SI, and the SI unit that it is of.
SYMBOLS = {
    "N": (1.0, "N"),
    "mN": (1e-3, "N"),
    "kN": (1e3, "N"),
    "MN": (1e6, "N"),
    "lbf": (4.4482216152605, "N"),
    "m": (1.0, "m"),
    "cm": (1e-2, "m"),
    "mm": (1e-3, "m"),
    "µm": (1e-6, "m"),
    "um": (1e-6, "m"),
    "in": (0.0254, "m"),
    "ft": (0.3048, "m"),
    "s": (1.0, "s"),
    "ms": (1e-3, "s"),
    "kg": (1.0, "kg"),
    "rad": (1.0, "rad"),
}
# The longest symbol is tried first, so that "mm" is not read as m·m. A power is a whole number, or a law's exponent n.
_FACTOR = re.compile(rf"({'|'.join(sorted(SYMBOLS, key=len, reverse=True))})(?:\^?(-?\d|n))?")
_IN_ASCII = str.maketrans("⁻¹²³⁴⁵⁶⁷⁸⁹ⁿμ·⋅×", "-123456789nµ***")


def in_si(element: Element, stated: object, si_unit: str) -> Element:
    """Return the element with its coefficient, std, scatter and bounds converted from the stated unit.

    Raises `DeddiError` if that unit is unknown or does not suit the law, or if it leaves a parameter's unit in doubt.
    """
    if stated in (None, "", si_unit):
        return element
    found = _size_and_dimensions(stated) if isinstance(stated, str) else None
    wanted = _size_and_dimensions(si_unit or "N")  # a formula gives the force itself
    refusal = f'{element.label} has the "unit" {stated!r}'
    if not (found and wanted):
        raise DeddiError(f"{refusal}, which is not known. Give its numbers in {si_unit or 'SI units'}, and say so.")
    size, dimensions = found
    if size == 1 and dimensions["rad"]:  # a rotation's, such as N·m/rad: angles stay in radians
        return element
    if dimensions != wanted[1]:
        raise DeddiError(f"{refusal}, which does not suit its law. Give its numbers in {si_unit or 'N'}, and say so.")
    if size == 1:
        return element
    if element.definition.parameters:
        raise DeddiError(
            f"{refusal}, which leaves the unit of its {element.definition.names[0]!r} in doubt. "
            f'Give all its numbers in SI, with "unit": "{si_unit}".'
        )
    return replace(
        element,
        coefficient=size * element.coefficient,
        std=None if element.std is None else size * element.std,
        scatter=None if element.scatter is None else size * element.scatter,
        bounds=None if element.bounds is None else (size * element.bounds[0], size * element.bounds[1]),
    )


def _size_and_dimensions(unit: str) -> tuple[float, Counter[str]] | None:
    """Return a unit's size in SI and its powers of N, m and s; None if it cannot be read."""
    text = unit.translate(_IN_ASCII).replace("**", "^")
    text = re.sub(r"/\s*\(\s*(\w+)\s*/\s*s\s*\)$", r"*s/\1", text)  # N/(m/s) is N·s/m
    size, dimensions = 1.0, Counter[str]()
    for number, part in enumerate(text.split("/")):
        sign = -1 if number else 1
        if part.strip() != "1" and (not part.strip() or _FACTOR.sub("", part).strip(" *.()-")):
            return None
        for symbol, power in _FACTOR.findall(part):
            scale, base = SYMBOLS[symbol]
            if power == "n":
                dimensions[f"{base}^n"] += sign
                size *= scale**sign  # not its true size, but enough to tell that it is no SI unit
            else:
                dimensions[base] += sign * int(power or 1)
                size *= scale ** (sign * int(power or 1))
    kilograms = dimensions.pop("kg", 0)  # a kilogram is a N·s²/m
    dimensions.update({"N": kilograms, "s": 2 * kilograms, "m": -kilograms})
    return size, dimensions
