"""Opening a text file in the encoding that it was saved in."""

from __future__ import annotations

import codecs
from pathlib import Path
from typing import TextIO

HEAD_BYTES = 1 << 16
_MARKS = (  # UTF-32's little-endian mark begins with UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def read_head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(HEAD_BYTES)


def encoding_of(head: bytes) -> str:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    # Digits in UTF-16 are every other byte zero.
    for zeros, others, encoding in ((head[1::2], head[::2], "utf-16-le"), (head[::2], head[1::2], "utf-16-be")):
        if zeros.count(0) > 0.8 * len(zeros) and not others.count(0):
            return encoding
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


def decode(raw: bytes) -> str:
    return raw.decode(encoding_of(raw), errors="replace")


def open_text(path: Path) -> TextIO:
    """Any line end reads as a newline. A byte that does not decode spoils its own cell only."""
    return path.open(encoding=encoding_of(read_head(path)), errors="replace")
