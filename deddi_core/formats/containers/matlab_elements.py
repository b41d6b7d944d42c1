"""A check of a MAT-file's structure ("MAT-File Format", Level 5), since SciPy's reader crashes on a damaged tag.

It passes through each variable once and keeps no values, so that the limits apply before a struct fills the memory.
"""

from __future__ import annotations

import math
import struct
import zlib
from collections.abc import Iterator
from mmap import mmap
from typing import Any

from deddi_core.formats.containers.tree import Inspector, check_outline, stand_in
from deddi_core.formats.limits import BLOCK_BYTES, check_size
from deddi_core.formats.recording import truncated

MAT_HEADER_BYTES = 128  # of text, version and byte order, with which the format begins
TAG_BYTES = struct.calcsize("<II")  # an element's data type and its length
OVERSTATED_BYTES = 64  # Octave counts four too many for some arrays, and so for the variable around them
# The format's codes for the data type of an element.
MATRIX_TYPE = 14  # an array, whose parts are elements
COMPRESSED_TYPE = 15  # an array, packed by zlib
PLAIN_TYPES = frozenset({1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18})  # numbers and text
# Its codes for the class of an array, which the lowest byte of the array's flags holds.
CELL_CLASS = 1  # a list of arrays
STRUCT_CLASS = 2  # named arrays
CONTAINER_CLASSES = frozenset({CELL_CLASS, STRUCT_CLASS, 3, 16, 17})  # with object, function and opaque
NUMERIC_CLASSES = range(6, 16)  # double, single, and the eight kinds of integer
# The parts of a real array: four for text (class 4) and for numbers, and six for a sparse matrix (class 5).
PARTS_BY_CLASS = {4: 4, 5: 6} | dict.fromkeys(NUMERIC_CLASSES, 4)
COMPLEX_FLAG = 0x800  # the bit of an array's flags that says that an imaginary part follows
Element = tuple[int, int, int]  # its data type, and where its content starts and stops


class Stream:
    """One variable's bytes, which can only be read onward."""

    def __init__(self, content: mmap, variable: Element, tag: struct.Struct) -> None:
        kind, self._next, self._stop = variable
        self._content, self.tag = content, tag
        self._inflater = zlib.decompressobj() if kind == COMPRESSED_TYPE else None
        if self._inflater is None:
            self._next -= TAG_BYTES  # a packed variable holds its tag again, so both kinds are read from the tag on
        self._first = self._next
        self._held, self._held_from = b"", 0

    def read(self, start: int, stop: int) -> bytes:
        """Return these bytes of the unpacked variable, or fewer if it ends. Those before `start` may be let go."""
        if self._inflater is None:
            return self._content[self._first + start : min(self._first + stop, self._stop)]
        while self._held_from + len(self._held) < stop and not self._inflater.eof:
            packed = self._inflater.unconsumed_tail or self._more()
            if not (block := self._inflater.decompress(packed, BLOCK_BYTES)) and not packed:
                break
            passed = min(start - self._held_from, len(self._held))
            self._held = self._held[passed:] + block
            self._held_from += passed
        return self._held[start - self._held_from : stop - self._held_from]

    def _more(self) -> bytes:
        start = self._next
        self._next = min(start + BLOCK_BYTES, self._stop)
        return self._content[start : self._next]

    def elements(self, at: int, end: float) -> Iterator[Element]:
        while at + TAG_BYTES <= end and len(raw := self.read(at, at + TAG_BYTES)) == TAG_BYTES:
            element, at = _element(raw, at, self.tag)
            yield element


def _element(raw: bytes, at: int, tag: struct.Struct) -> tuple[Element, int]:
    """Return the element whose tag lies at `at`, and where the next begins."""
    kind, length = tag.unpack(raw)
    start = at + TAG_BYTES
    small_length, small_kind = divmod(kind, 1 << 16)
    if small_length:  # a small element packs its length, and up to four bytes of content, into the tag
        return (small_kind, at + 4, at + 4 + small_length), start
    padding = 0 if kind == COMPRESSED_TYPE else -length % TAG_BYTES
    return (kind, start, start + length), start + length + padding


def check_elements(content: mmap, inspect: Inspector) -> None:
    """Refuse a file that is cut short or past the limits; raise `ValueError` for one that is damaged."""
    if len(content) < MAT_HEADER_BYTES:
        raise truncated("it ends within its header")
    tag = struct.Struct("<II" if content[MAT_HEADER_BYTES - 2 : MAT_HEADER_BYTES] == b"IM" else ">II")
    variables, at = [], MAT_HEADER_BYTES
    while at + TAG_BYTES <= len(content):
        variable, at = _element(content[at : at + TAG_BYTES], at, tag)
        variables.append(variable)
    if variables and variables[-1][2] > len(content) + OVERSTATED_BYTES:
        raise truncated(f"its last variable lacks {variables[-1][2] - len(content)} bytes")
    matrices = [next(Stream(content, variable, tag).elements(0, math.inf), (0, 0, 0)) for variable in variables]
    size = sum(stop for _, _, stop in matrices)
    check_size(size, "unpacked, it")
    outline = dict(
        _outline(Stream(content, variable, tag), matrix) for variable, matrix in zip(variables, matrices, strict=True)
    )
    check_outline(size, lambda: outline, inspect)


def _outline(stream: Stream, matrix: Element) -> tuple[str, Any]:
    """Return an array's name, and its tree without the values."""
    kind, start, stop = matrix
    if kind != MATRIX_TYPE:
        raise ValueError(f"an array has the data type {kind}")
    parts: list[bytes] = []
    items: list[Any] = []
    # Octave overstates the length of some arrays, and so of the structs around them: the stream may end first.
    for part_kind, first, last in stream.elements(start, stop):
        is_container = bool(parts) and _class_of(parts, stream) in CONTAINER_CLASSES
        if is_container and part_kind not in PLAIN_TYPES:
            _, item = _outline(stream, (part_kind, first, min(last, stop)))
            items.append(item)
            continue
        fits = part_kind in PLAIN_TYPES and last <= stop
        part = _part(stream, first, last) if fits else None
        if part is None:
            raise ValueError("the parts of an array do not match its class")
        parts.append(part)
    return _described(parts, items, stream, stop - start) if parts else ("", "")


def _part(stream: Stream, first: int, last: int) -> bytes | None:
    """Return a part, or only the last byte of a long one, which holds values. None if the stream ends before that."""
    if last == first:
        return b""
    if last - first > BLOCK_BYTES:
        first = last - 1
    part = stream.read(first, last)
    return part if len(part) == last - first else None


def _flags(parts: list[bytes], stream: Stream) -> int:
    return stream.tag.unpack(parts[0])[0]


def _class_of(parts: list[bytes], stream: Stream) -> int:
    return _flags(parts, stream) & 0xFF


def _described(parts: list[bytes], items: list[Any], stream: Stream, size: int) -> tuple[str, Any]:
    """Return an array's name and its outline. Its first parts are the flags, the shape and the name."""
    whole_numbers = struct.Struct(f"{stream.tag.format[0]}i")
    kind = _class_of(parts, stream)
    is_complex = bool(_flags(parts, stream) & COMPLEX_FLAG)
    real_parts = len(parts) - 1 if is_complex else len(parts)
    if kind not in CONTAINER_CLASSES and real_parts != PARTS_BY_CLASS.get(kind):
        raise ValueError("the parts of an array do not match its class")
    if kind in NUMERIC_CLASSES:
        lengths = [length for (length,) in whole_numbers.iter_unpack(parts[1])]
        if math.prod(lengths) > size:
            raise ValueError("an array is shorter than its shape says")
        items = [stand_in(lengths, complex if is_complex else float)]
    elif kind == STRUCT_CLASS and items:
        (width,) = whole_numbers.unpack(parts[3])
        names = parts[4]
        fields = [names[at : at + width].partition(b"\0")[0].decode("latin-1") for at in range(0, len(names), width)]
        items = [dict(zip(fields, items[at:], strict=False)) for at in range(0, len(items), len(fields))]
    elif kind != CELL_CLASS:
        return "", ""
    return parts[2].decode("latin-1"), items[0] if len(items) == 1 else items
