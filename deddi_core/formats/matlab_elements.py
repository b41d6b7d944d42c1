"""A check of a MAT-file's structure ("MAT-File Format", Level 5), since SciPy's reader crashes on a damaged tag."""

from __future__ import annotations

import struct
import zlib
from collections.abc import Iterator
from mmap import mmap

from deddi_core.formats.limits import check_size
from deddi_core.formats.recording import truncated

HEADER_BYTES, TAG_BYTES = 128, 8
MATRIX, COMPRESSED = 14, 15  # data types
PLAIN_TYPES = frozenset({1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18})
CONTAINER_CLASSES = frozenset({1, 2, 3, 16, 17})  # cell, struct, object, function, opaque
PARTS_BY_CLASS = {4: 4, 5: 6} | dict.fromkeys(range(6, 16), 4)  # char, sparse, numeric; a complex array has one more
COMPLEX_FLAG = 0x800
PEEK_BYTES = 1024  # enough of a compressed variable to unpack its tag
Element = tuple[int, int, int]  # its data type, and where its content starts and stops


def check_elements(content: mmap) -> None:
    """Refuse a file that is cut short or too large unpacked; raise `ValueError` for one that is damaged."""
    if len(content) < HEADER_BYTES:
        raise truncated("it ends within its header")
    tag = struct.Struct("<II" if content[HEADER_BYTES - 2 : HEADER_BYTES] == b"IM" else ">II")
    variables = list(_elements(content, HEADER_BYTES, len(content), tag))
    if variables and variables[-1][2] > len(content):
        raise truncated(f"its last variable lacks {variables[-1][2] - len(content)} bytes")
    sizes = [_unpacked_size(content, variable, tag) for variable in variables]
    check_size(sum(sizes), "unpacked, it")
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
    flags = tag.unpack(content[start + TAG_BYTES : start + 2 * TAG_BYTES])[0]
    parts = list(_elements(content, start, stop, tag))
    plain = sum(part[0] in PLAIN_TYPES and part[2] <= stop for part in parts)
    if flags & 0xFF in CONTAINER_CLASSES:
        for part in parts:
            if part[0] not in PLAIN_TYPES:
                _check_matrix(content, part, stop, tag)
    elif not plain == len(parts) == PARTS_BY_CLASS.get(flags & 0xFF, -2) + bool(flags & COMPLEX_FLAG):
        raise ValueError("the parts of an array do not match its class")
