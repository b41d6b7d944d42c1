"""The datasets of a Universal File: where each lies, the header of a function (58, 58b), and its values.

pyuff neither holds a function to its declared count nor reads Fortran's D exponents, so it cannot tell a cut file.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from mmap import ACCESS_READ, mmap
from pathlib import Path
from typing import NamedTuple

import numpy as np

from deddi_core.arrays import Array
from deddi_core.errors import DeddiError
from deddi_core.formats import units
from deddi_core.formats.containers import cells
from deddi_core.formats.containers.text import decode, encoding_of, open_text, read_head
from deddi_core.formats.containers.uff_codes import RECORD_WIDTH, DatasetType, DataType, FunctionType, QuantityCode
from deddi_core.formats.limits import BLOCK_BYTES
from deddi_core.formats.recording import truncated
from deddi_core.records.dof import AXES, Dof

EXPONENTIAL_WINDOWS = ("4", "6")  # of dataset 1858: alone, and with a force window
DIRECTIONS = dict(enumerate(AXES, 1))
FUNCTION_HEADER_LINES = 11  # of dataset 58: five titles, the DOFs, the form of the values, and four axes
IEEE_NUMBERS = 2  # the code of dataset 58b for the floating-point format of today's computers
_OPENING = re.compile(rb" *-1[ \t]*[\r\n]+\s*?( *(\d+)([bB]?)[^\r\n]*)(?:\r*\n|\r)")
_CLOSING = re.compile(rb"-1[ \t]*(?=[\r\n\x1a]|\Z)")
_CLOSING_AFTER_BINARY = re.compile(rb"\s* -1(\s|\x1a|\Z)")
_LINE = re.compile(rb"([^\r\n]*)(?:\r*\n|\r)")
_NUMBER = re.compile(r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eEdD][+-]?\d+)?")
_TOUCHING = re.compile(rb"(?<=\d)-")  # full fields leave no space before a sign
Content = bytes | mmap


@dataclass(frozen=True)
class Axis:
    code: int  # a `QuantityCode`, or another of the specification's
    label: str
    unit: str


@dataclass(frozen=True)
class Place:
    entity: str
    node: int
    direction: int  # negative against the axis

    @property
    def dof(self) -> Dof:
        """Return the DOF along the positive axis, to which `sense` turns the values."""
        return Dof(str(self.node) if self.node else self.entity, DIRECTIONS.get(abs(self.direction), ""))

    @property
    def sense(self) -> int:
        return -1 if self.direction < 0 else 1


class UnitSystem(NamedTuple):
    """The file's units, as dataset 164 states them."""

    per_metre: float
    per_newton: float

    def per_si_unit(self, kind: str, dof: Dof) -> float:
        """Return the file's units in one SI unit of a force or a motion. About an axis, those are N·m and radians."""
        is_rotation = "R" in dof.axis
        if kind == "force":
            return self.per_newton * self.per_metre if is_rotation else self.per_newton
        return 1.0 if is_rotation else self.per_metre


class Form(NamedTuple):
    """How a function's values are stored."""

    data_type: int
    points: int
    even: bool  # if not, each point has its abscissa before it

    @property
    def is_real(self) -> bool:
        return self.data_type in (DataType.REAL_SINGLE, DataType.REAL_DOUBLE)

    @property
    def parts(self) -> int:
        """Return the numbers in one ordinate."""
        return 1 if self.is_real else 2

    @property
    def precision(self) -> np.dtype:
        is_single = self.data_type in (DataType.REAL_SINGLE, DataType.COMPLEX_SINGLE)
        return np.dtype(np.float32 if is_single else np.float64)


@dataclass(frozen=True, eq=False)
class Function:
    titles: tuple[str, ...]  # the five ID lines; empty for NONE
    function_type: int
    response: Place
    reference: Place
    form: Form
    start: str  # the abscissa of the first value
    step: str  # as written, to show how it is rounded
    abscissa: Axis
    ordinate: Axis
    denominator: Axis
    body: slice
    byte_order: str  # "<" or ">"; empty for text
    unit_system: UnitSystem | None
    windowed: bool = False  # whether its qualifiers state an exponential window


@contextmanager
def opened(path: Path) -> Iterator[Content]:
    if encoding_of(read_head(path)).startswith(("utf-16", "utf-32")):
        with open_text(path) as text:
            yield text.read().encode("utf-8")
    else:
        with path.open("rb") as file, mmap(file.fileno(), 0, access=ACCESS_READ) as content:
            yield content


def functions(content: Content) -> Iterator[Function]:
    """Yield the header of each function. No values are parsed."""
    at, unit_system, windowed = 0, None, False
    while opening := _OPENING.search(content, at):
        number, at = int(opening[2]), opening.end()
        if number != DatasetType.FUNCTION:
            end = _closing(content, at, number)
            if number == DatasetType.UNITS:
                unit_system = _unit_system(decode(content[at:end]))
            elif number == DatasetType.FUNCTION_QUALIFIERS:
                second_record = [*decode(content[at:end]).splitlines(), "", ""][1]
                windowed = second_record[6:12].strip() in EXPONENTIAL_WINDOWS
        else:
            binary_header = opening[1].decode("ascii", "replace") if opening[3] else ""
            function = _function(content, at, binary_header, unit_system)
            yield replace(function, windowed=windowed)
            end = function.body.stop
        closing = _CLOSING.search(content, end)
        at = closing.end() if closing else len(content)
    if content[at : at + RECORD_WIDTH].split()[:1] == [b"-1"]:
        raise truncated("it ends at the start of a dataset")


def _closing(content: Content, start: int, number: int) -> int:
    """Return where the delimiter that closes a dataset stands: a -1 with only a few blanks before it on its line."""
    for found in _CLOSING.finditer(content, start):
        before = content[max(start - 1, found.start() - 8) : found.start()].rstrip(b" \t")
        if before.endswith((b"\n", b"\r")):
            return found.start()
    raise truncated(f"its last dataset, of type {number}, is not closed")


def _unit_system(text: str) -> UnitSystem:
    length, force, *_ = (cells.number(found) or 0.0 for found in _NUMBER.findall(" ".join(text.splitlines()[1:])))
    if not (0 < length < np.inf and 0 < force < np.inf):
        raise DeddiError("the unit factors in its dataset 164 are not positive. Export the file again.")
    return UnitSystem(length, force)


def _function(content: Content, at: int, binary_header: str, unit_system: UnitSystem | None) -> Function:
    """Return the function whose header starts at `at`. `binary_header` is the first line of a 58b, and else empty."""
    lines = []
    for _ in range(FUNCTION_HEADER_LINES):
        if not (line := _LINE.match(content, at)):
            raise truncated("it ends within the header of a function")
        lines.append(decode(line[1]))
        at = line.end()
    *titles, dof_line, form_line, abscissa_line, ordinate_line, denominator_line, _z_axis_line = lines
    try:
        data_type, count, spacing, start, step, *_rest = _NUMBER.findall(form_line)
        form = Form(int(data_type), int(count), even=int(spacing) == 1)
        function_type = int(dof_line.split()[0])
        response = _place(dof_line[31:55])
        abscissa = _axis(abscissa_line)
        ordinate = _axis(ordinate_line)
        if function_type > FunctionType.TIME_RESPONSE:
            reference = _place(dof_line[56:RECORD_WIDTH])
            denominator = _axis(denominator_line)
        else:  # a time record needs neither, and some writers leave them blank
            reference = Place("", 0, 0)
            denominator = Axis(QuantityCode.UNKNOWN, "", "")
    except (ValueError, IndexError):
        raise DeddiError(
            f"the header of the function {titles[0].strip()!r} is not in the columns of dataset 58. Export it again."
        ) from None
    if binary_header:
        byte_order = _byte_order(binary_header)
        stop = _end_of_binary(content, at, form)
        if stop > len(content):
            raise truncated(f"the function {titles[0].strip()!r} lacks {stop - len(content)} bytes")
    else:
        byte_order = ""
        stop = _closing(content, at, DatasetType.FUNCTION)
    return Function(
        tuple(map(units.tidy, titles)),
        function_type,
        response,
        reference,
        form,
        start,
        step,
        abscissa,
        ordinate,
        denominator,
        slice(at, stop),
        byte_order,
        unit_system,
    )


def _place(fields: str) -> Place:
    """Return the place in the fixed columns of a name, a node and a direction."""
    return Place(units.tidy(fields[:10]), int(fields[10:20]), int(fields[20:24]))


def _axis(line: str) -> Axis:
    """Return the axis in the fixed columns of its code, its label and its unit. The unit's exponents are not needed."""
    return Axis(int(line[:10]), units.tidy(line[26:46]), units.tidy(line[47:]))


def _byte_order(binary_header: str) -> str:
    """Return "<" or ">", from the first line of a dataset 58b."""
    order, number_format = map(int, binary_header.lower().partition("b")[2].split()[:2])
    if number_format != IEEE_NUMBERS:
        raise DeddiError("its binary numbers are in a DEC or IBM format. Export it as ASCII, or with IEEE numbers.")
    return "<" if order == 1 else ">"


def _end_of_binary(content: Content, start: int, form: Form) -> int:
    """Return where the binary values end. That comes from their count, since some writers misstate the bytes.

    The specification gives an uneven abscissa four bytes even beside doubles. pyuff and others give it eight, so the
    closing delimiter must tell.
    """
    points = max(form.points, 0)
    ordinate_bytes = points * form.parts * form.precision.itemsize
    if form.even:
        return start + ordinate_bytes
    specified_end = start + ordinate_bytes + points * np.float32().itemsize
    if _CLOSING_AFTER_BINARY.match(content, min(specified_end, len(content))):
        return specified_end
    return start + ordinate_bytes + points * form.precision.itemsize


def values(content: Content, function: Function) -> tuple[Array | None, np.ndarray]:
    """Return the abscissae, where they are uneven, and the real or complex ordinates."""
    form = function.form
    width = form.parts if form.even else form.parts + 1
    expected = form.points * width
    found = _unpacked(content[function.body], function) if function.byte_order else _parsed(content, function.body)
    # Some writers fill the last line, which holds up to six values, with zeros.
    if len(found) < expected or found[expected:].any() or len(found) >= expected + 6:
        evidence = f"the function {function.titles[0]!r} has {len(found)} values, and declares {expected}"
        raise truncated(evidence) if len(found) < expected else DeddiError(f"{evidence}. Export the file again.")
    table = found[:expected].reshape(-1, width)
    ordinates = table[:, -1] if form.is_real else table[:, -2] + 1j * table[:, -1]
    return None if form.even else table[:, 0], ordinates


def _unpacked(body: bytes, function: Function) -> Array:
    """Return the numbers of a dataset 58b, in their order."""
    form = function.form
    number = function.byte_order + form.precision.char
    specified_point = np.dtype([("abscissa", function.byte_order + "f4"), ("ordinate", number, (form.parts,))])
    if body and len(body) == form.points * specified_point.itemsize:
        points = np.frombuffer(body, specified_point)
        return np.column_stack([points["abscissa"], points["ordinate"]]).ravel().astype(np.float64, copy=False)
    return np.frombuffer(body, number).astype(np.float64)


def _parsed(content: Content, body: slice) -> Array:
    """Return the numbers in a dataset's text. Fortran's D exponents and decimal commas are read too."""
    blocks, at = [np.empty(0)], body.start
    while at < body.stop:
        line = _LINE.match(content, min(at + BLOCK_BYTES, body.stop), body.stop)
        stop = line.end() if line else body.stop
        text = content[at:stop].translate(bytes.maketrans(b"Dd,", b"EE."))
        try:
            blocks.append(np.array(text.split(), dtype=np.float64))
        except ValueError:
            blocks.append(_parsed_line_by_line(text, content, at))
        at = stop
    return np.concatenate(blocks)


def _parsed_line_by_line(text: bytes, content: Content, at: int) -> Array:
    """Return the numbers in a text whose fields may touch. It comes from `at` in the file."""
    found: list[float] = []
    for index, line in enumerate(text.splitlines()):
        try:
            found += map(float, _TOUCHING.sub(b" -", line).split())
        except ValueError:
            number = len(content[:at].splitlines()) + index + 1
            raise DeddiError(f"line {number} holds something other than numbers. Repair it.") from None
    return np.array(found)
