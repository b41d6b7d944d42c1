"""A check of a MAT-file's structure ("MAT-File Format", Level 5), since SciPy's reader crashes on a damaged tag."""

from __future__ import annotations

import math
import struct
import zlib
from collections.abc import Iterator
from mmap import mmap
from typing import Any

from deddi_core.formats.outline import check_outline
from deddi_core.formats.recording import Screen, truncated
from deddi_core.formats.variables import stand_in

HEADER_BYTES, TAG_BYTES = 128, 8
MATRIX, COMPRESSED = 14, 15  # data types
PLAIN_TYPES = frozenset({1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18})
CONTAINER_CLASSES = frozenset({1, 2, 3, 16, 17})  # cell, struct, object, function, opaque
CELL, STRUCT, NUMERIC_CLASSES = 1, 2, range(6, 16)
PARTS_BY_CLASS = {4: 4, 5: 6} | dict.fromkeys(NUMERIC_CLASSES, 4)  # char, sparse; a complex array has one more
COMPLEX_FLAG = 0x800
PEEK_BYTES = 1024  # enough of a compressed variable to unpack its tag, shape and name
Element = tuple[int, int, int]  # its data type, and where its content starts and stops


def check_elements(content: mmap, screen: Screen) -> None:
    """Refuse a file that is cut short or past the limits; raise `ValueError` for one that is damaged."""
    if len(content) < HEADER_BYTES:
        raise truncated("it ends within its header")
    tag = struct.Struct("<II" if content[HEADER_BYTES - 2 : HEADER_BYTES] == b"IM" else ">II")
    variables = list(_elements(content, HEADER_BYTES, len(content), tag))
    if variables and variables[-1][2] > len(content):
        raise truncated(f"its last variable lacks {variables[-1][2] - len(content)} bytes")
    sizes = [_unpacked_size(content, variable, tag) for variable in variables]
    check_outline(sum(sizes), lambda: dict(_outlined(content, variable, tag) for variable in variables), screen)
    for (kind, start, stop), size in zip(variables, sizes, strict=True):
        if kind == COMPRESSED:
            unpacked = zlib.decompressobj().decompress(content[start:stop], TAG_BYTES + size + 1)
            _check_matrix(unpacked, next(_elements(unpacked, 0, len(unpacked), tag)), len(unpacked), tag)
        else:
            _check_matrix(content, (kind, start, stop), stop, tag)


def _unpacked_size(content: mmap, variable: Element, tag: struct.Struct) -> int:
    kind, start, stop = variable
    if kind != COMPRESSED:
        return stop - start
    return tag.unpack(zlib.decompressobj().decompress(content[start : start + PEEK_BYTES], TAG_BYTES))[1]


def _outlined(content: mmap, variable: Element, tag: struct.Struct) -> tuple[str, Any]:
    """A variable's name and outline. A compressed struct or cell shows its parts only once it is unpacked."""
    kind, start, stop = variable
    if kind != COMPRESSED:
        return _outline(content, variable, stop, tag)
    head = zlib.decompressobj().decompress(content[start : start + PEEK_BYTES], PEEK_BYTES)
    matrix = next(_elements(head, 0, len(head), tag))
    if matrix[2] > matrix[1] and _flags(head, matrix[1], tag) & 0xFF in (CELL, STRUCT):
        head = zlib.decompressobj().decompress(content[start:stop], matrix[2])
    return _outline(head, matrix, len(head), tag)


def _outline(content: bytes | mmap, matrix: Element, end: int, tag: struct.Struct) -> tuple[str, Any]:
    start, stop = matrix[1], min(matrix[2], end)
    flags = _flags(content, start, tag) if start < stop else 0
    if flags & 0xFF not in (CELL, STRUCT, *NUMERIC_CLASSES):
        return "", ""
    parts = list(_elements(content, start, stop, tag))
    whole_numbers = struct.Struct(f"{tag.format[0]}i")
    shape, name = (content[first:last] for _, first, last in parts[1:3])
    items: list[Any] = [_outline(content, part, stop, tag)[1] for part in parts if part[0] == MATRIX]
    if flags & 0xFF in NUMERIC_CLASSES:
        lengths = [length for (length,) in whole_numbers.iter_unpack(shape)]
        if math.prod(lengths) > matrix[2] - start:
            raise ValueError("an array is shorter than its shape says")
        items = [stand_in(lengths, complex if flags & COMPLEX_FLAG else float)]
    elif flags & 0xFF == STRUCT and items:
        width, names = whole_numbers.unpack_from(content, parts[3][1])[0], content[parts[4][1] : parts[4][2]]
        fields = [names[at : at + width].partition(b"\0")[0].decode("latin-1") for at in range(0, len(names), width)]
        items = [dict(zip(fields, items[at:], strict=False)) for at in range(0, len(items), len(fields))]
    return name.decode("latin-1"), items[0] if len(items) == 1 else items


def _flags(content: bytes | mmap, start: int, tag: struct.Struct) -> int:
    return tag.unpack(content[start + TAG_BYTES : start + 2 * TAG_BYTES])[0]


def _elements(content: bytes | mmap, at: int, end: int, tag: struct.Struct) -> Iterator[Element]:
    while at + TAG_BYTES <= end:
        kind, length = tag.unpack(content[at : at + TAG_BYTES])
        if kind >> 16:  # a small element packs its length, and up to four bytes of content, into the tag
            yield kind & 0xFFFF, at + 4, at + 4 + (kind >> 16)
            at += TAG_BYTES
        else:
            yield kind, at + TAG_BYTES, at + TAG_BYTES + length
            at += TAG_BYTES + length + (0 if kind == COMPRESSED else -length % TAG_BYTES)


def _check_matrix(content: bytes | mmap, matrix: Element, end: int, tag: struct.Struct) -> None:
    kind, start, stop = matrix
    # Octave overstates the length of some arrays, and so of the structs around them.
    stop = min(stop, end)
    if kind != MATRIX:
        raise ValueError(f"an array has the data type {kind}")
    if start == stop:
        return
    flags = _flags(content, start, tag)
    parts = list(_elements(content, start, stop, tag))
    plain = sum(part[0] in PLAIN_TYPES and part[2] <= stop for part in parts)
    if flags & 0xFF in CONTAINER_CLASSES:
        for part in parts:
            if part[0] not in PLAIN_TYPES:
                _check_matrix(content, part, stop, tag)
    elif not plain == len(parts) == PARTS_BY_CLASS.get(flags & 0xFF, -2) + bool(flags & COMPLEX_FLAG):
        raise ValueError("the parts of an array do not match its class")
