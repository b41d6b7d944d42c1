"""A geometry as a table with a row for each point: reading it from lines of text, and writing it."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from deddi_core.errors import DeddiError
from deddi_core.formats import units
from deddi_core.formats.containers import cells
from deddi_core.records.dof import Dof
from deddi_core.records.geometry import GLOBAL_AXES, Geometry, Point, axes_from, vector

SEPARATORS = ("\t", ";", "|", ",", None)
POSITION, NORMAL, TANGENT = ("x", "y", "z"), ("nx", "ny", "nz"), ("tx", "ty", "tz")
# The headings of each column, in lower case and with nothing but their letters.
HEADINGS = {
    "point": r"(point|node|grid|dof|pt|punkt|knoten)s?(name|id|no|nr|num|number|label)?|name|id|label|no|nr|number",
    "direction": r"(hit|impact|measurement|measuring)?(dir|directions?|richtung)|axis|orientation",
    "lines": r"(lines?|links?|linked|joined|connects?|connected|connections?)(to)?",
    **{axis: rf"(coord|coordinate|pos|position|global)?{axis}(coord|coordinate|pos|position)?" for axis in POSITION},
    **{f"n{axis}": rf"n(ormal)?{axis}" for axis in POSITION},
    **{f"t{axis}": rf"t(angent)?{axis}" for axis in POSITION},
}
NOT_MEASURED = ("none", "-")  # as a direction: the point is only drawn
EXAMPLE = "point,x (m),y (m),z (m),direction"
FORMULA_SIGNS = ("=", "+", "-", "@")  # with which a spreadsheet takes a cell for a formula


@dataclass(frozen=True)
class _Row:
    number: int  # of its line, from 1
    cells: dict[str, str]  # by the column's meaning


def geometry_from_lines(lines: Iterable[str], unit: str = "") -> Geometry:
    """Return the geometry in a table. A `unit` of length overrides that of its headings."""
    rows, stated = _table(list(lines))
    numbers = [row.cells.get(name, "") for row in rows for name in (*POSITION, *NORMAL, *TANGENT)]
    decimal = cells.decimal_mark(numbers)
    if not decimal:
        example = next(cell for cell in numbers if "," in cell)
        raise DeddiError(f"the comma in {example!r} may mark decimals or thousands. Write it with a decimal point.")
    shared = unit or next(filter(None, stated.values()), "")
    factors = [metres_in(unit or stated.get(axis) or shared or "m") for axis in POSITION]
    points = tuple(_point(row, order, factors, decimal) for order, row in enumerate(rows, 1))
    geometry = Geometry(points, unnamed="point" not in rows[0].cells)
    notes = () if shared else (unit_note(geometry),)
    return replace(geometry, lines=tuple(_lines(rows, geometry)), notes=notes)


def metres_in(unit: str) -> float:
    if not (factor := units.factor(unit, "displacement")) or units.is_angular(unit):
        raise DeddiError(f"the coordinates' unit {unit!r} is no length. Use m, cm, mm, in or ft.")
    return factor


def unit_note(geometry: Geometry) -> str:
    return (
        f"It states no unit, so its coordinates are taken as metres, which makes it {geometry.size:.4g} m across. "
        "If they are not, give their unit (--geometry-unit)."
    )


def geometry_to_text(geometry: Geometry, separator: str = "\t") -> str:
    """Return the table that reads back as this geometry."""
    turned = any(point.axes != GLOBAL_AXES for point in geometry.points)
    joined: list[list[str]] = [[] for _ in geometry.points]
    for first, second in geometry.segments:
        joined[first].append(geometry.points[second].name)
    text = io.StringIO()
    table = csv.writer(text, delimiter=separator, lineterminator="\n")
    table.writerow([*EXAMPLE.split(","), "lines to", *((*NORMAL, *TANGENT) if turned else ())])
    for point, others in zip(geometry.points, joined, strict=True):
        # With no plus sign, which a spreadsheet would take for a formula.
        directions = " ".join(direction.removeprefix("+") for direction in point.directions) or NOT_MEASURED[0]
        axes = (*point.axes[2], *point.axes[0]) if turned else ()
        row = [point.name, *(f"{value:.12g}" for value in point.position), directions, " & ".join(others)]
        row += [f"{value:.9g}" for value in axes]
        table.writerow([_as_text(cell) for cell in row])
    return text.getvalue()


def _as_text(cell: str) -> str:
    is_formula = cell.startswith(FORMULA_SIGNS) and cells.number(cell) is None
    return f"'{cell}" if is_formula else cell


def _table(lines: list[str]) -> tuple[list[_Row], dict[str, str]]:
    """Return the rows of points, and the unit that the heading of each coordinate states."""
    for at, line in enumerate(lines):
        for separator in SEPARATORS:
            columns, stated = _heading(line, separator)
            if "x" in columns and len(columns) > 1:
                return _rows(lines, at + 1, separator, columns, stated), stated
    return _rows(lines, 0, *_without_heading(lines), {}), {}


def _heading(line: str, separator: str | None) -> tuple[dict[str, int], dict[str, str]]:
    """Return the index of each known column in a line of headings, and the coordinates' units."""
    line = line.lstrip("#%\ufeff")
    if separator is None:
        line = re.sub(r"\s+(?=[(\[])", "", line)  # a unit in brackets belongs to the heading before it
    columns: dict[str, int] = {}
    stated: dict[str, str] = {}
    repeated = ""
    headings = cells.split(line, separator)
    for index, heading in enumerate(headings):
        name, unit = _name_and_unit(heading)
        meaning = next((meaning for meaning, pattern in HEADINGS.items() if re.fullmatch(pattern, name)), "")
        if meaning in columns and meaning in POSITION:
            repeated = heading
        elif meaning:
            columns.setdefault(meaning, index)
        if meaning in POSITION:
            stated[meaning] = unit
    if repeated and len(columns) > 1:
        raise DeddiError(f"two columns are headed like {repeated!r}. Keep one for each coordinate.")
    if "point" not in columns and columns.get("x") == 1 and not headings[0]:
        columns["point"] = 0  # as pandas writes its index
    return columns, stated


def _name_and_unit(heading: str) -> tuple[str, str]:
    name, unit = heading, ""
    if bracketed := re.fullmatch(r"(.*?)[(\[](?:in )?(.*)[)\]]", heading):
        name, unit = bracketed[1], bracketed[2].strip()
    elif (trailing := re.fullmatch(r"(.+?)(?: in |[ _/,]+)(\w+)", heading)) and units.parse(trailing[2]):
        name, unit = trailing[1], trailing[2]
    return "id" if name.strip() == "#" else re.sub(r"[\W_]", "", name.casefold()), unit


def _without_heading(lines: Sequence[str]) -> tuple[str | None, dict[str, int]]:
    """Return the separator and columns of rows that hold x, y and z, perhaps after a name and before a direction."""
    first = next((line for line in lines if line.strip() and not cells.is_comment([line.strip()])), "")
    for separator in SEPARATORS:
        row = cells.split(first, separator)
        has_direction = bool(row) and cells.number(row[-1]) is None
        names = ("point", *POSITION) if len(row) - int(has_direction) == 4 else POSITION
        columns = {name: index for index, name in enumerate((*names, "direction") if has_direction else names)}
        if len(row) == len(columns) and all(cells.number(row[columns[axis]]) is not None for axis in POSITION):
            return separator, columns
    raise DeddiError(f"it holds no table of points. Give a row for each, under the headings {EXAMPLE}.")


def _rows(
    lines: Sequence[str], start: int, separator: str | None, columns: dict[str, int], stated: dict[str, str]
) -> list[_Row]:
    """Return the rows from `start` on. A row of units under the headings goes into `stated`."""
    rows: list[_Row] = []
    heading = cells.split(lines[start - 1], separator) if start else []
    for number, line in enumerate(lines[start:], start + 1):
        found = cells.split(line, separator)
        is_rule = not re.search(r"\w", line)
        if is_rule or found == heading or (cells.is_comment(found) and len(found) <= columns["x"] + 1):
            continue
        if len(found) > max(len(heading), len(columns)):
            raise DeddiError(
                f"row {number} has {len(found)} cells, which is more than there are columns. Look for a decimal "
                "comma or a separator within a cell, and put that cell in quotes."
            )
        row = {name: found[index] if index < len(found) else "" for name, index in columns.items()}
        if not rows and units.kind_of(row["x"]):
            stated.update({axis: units.tidy(row[axis]) for axis in POSITION if axis in row})
        else:
            rows.append(_Row(number, {name: _plain(cell) for name, cell in row.items()}))
    if not rows:
        raise DeddiError("no point follows its headings. Give a row for each.")
    return rows


def _plain(cell: str) -> str:
    """Return a cell without the apostrophe that keeps a spreadsheet from taking it for a formula."""
    return cell[1:] if cell.startswith(tuple(f"'{sign}" for sign in FORMULA_SIGNS)) else cell


def _point(row: _Row, order: int, factors: Sequence[float], decimal: str) -> Point:
    """Return the point in a row. With no column of names, it is called by its `order`."""
    name, directions = row.cells.get("point", str(order)), row.cells.get("direction")
    if directions is None and re.search(r"[+-]R?[XYZ]$", name):
        name, directions = Dof.parse(name).point, Dof.parse(name).direction
    try:
        position = vector(_numbers(row, POSITION, decimal) * factors)
        axes = GLOBAL_AXES
        if any(row.cells.get(column) for column in NORMAL):
            has_tangent = any(row.cells.get(column) for column in TANGENT)
            axes = axes_from(_numbers(row, NORMAL, decimal), _numbers(row, TANGENT, decimal) if has_tangent else None)
            directions = directions or "+Z"
        if directions == "":
            raise DeddiError("it has no direction. Give one such as +Z, or none for a point that is only drawn.")
    except DeddiError as error:
        raise DeddiError(f"row {row.number}, point {name!r}: {error}") from None
    if directions is None or directions.casefold() in NOT_MEASURED:
        directions = ""
    words = re.split(r"[ ,;&/]+", re.sub(r"(?<!\w)([+-]) ", r"\1", directions))
    return Point(name, position, tuple(words), axes, row.number)


def _numbers(row: _Row, columns: Sequence[str], decimal: str) -> np.ndarray:
    """Return these cells as numbers. A column that the table does not have is zero."""
    values = []
    for column in columns:
        cell = row.cells.get(column, "0")
        if (value := cells.number(cell, decimal)) is None:
            raise DeddiError(f"its {column} is {repr(cell) if cell else 'empty'}. Give a number.")
        values.append(value)
    return np.array(values)


def _lines(rows: Sequence[_Row], geometry: Geometry) -> Iterable[tuple[str, str]]:
    """Yield the two ends of each line that the column "lines to" asks for."""
    for row, point in zip(rows, geometry.points, strict=True):
        for part in map(str.strip, row.cells.get("lines", "").split("&")):
            for name in [part] if part in geometry else re.findall(r"[^ ,;]+", part):
                if name not in geometry:
                    raise DeddiError(
                        f"row {row.number} has a line to the unknown point {name!r}. Add that point, or mend its name."
                    )
                yield point.name, name
