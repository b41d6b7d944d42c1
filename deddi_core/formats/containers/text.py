"""Opening a text file in the encoding that it was saved in."""

from __future__ import annotations

import codecs
import re
from pathlib import Path
from typing import TextIO

from deddi_core.formats import vocabulary

FILE_HEAD_BYTES = 1 << 16  # enough to tell a format by, and far more than a row of the most channels needs
# Of a line, where only its first cells matter: twenty for each of the most channels, or some hundreds of numbers.
SAMPLED_CHARACTERS = 6000
# Western, Japanese, Chinese in both scripts, Korean, Cyrillic, Central European, Greek and Turkish.
CODE_PAGES = ("cp1252", "cp932", "gbk", "cp950", "cp949", "cp1251", "cp1250", "cp1253", "cp1254")
_MARKS = (  # UTF-32's little-endian mark begins with UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def read_head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(FILE_HEAD_BYTES)


def encoding_of(head: bytes) -> str:
    """Return the encoding of a text that begins with these bytes."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    # In UTF-16 every other byte of ASCII is zero. A fifth of the text may be in other letters.
    for zeros, others, encoding in ((head[1::2], head[::2], "utf-16-le"), (head[::2], head[1::2], "utf-16-be")):
        if zeros.count(0) > 0.8 * len(zeros) and not others.count(0):
            return encoding
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return _code_page(head)
    return "utf-8"


def _code_page(head: bytes) -> str:
    """Return the Windows code page in which the text spells the most known words.

    A header has too few letters for a library's statistics to tell the code page by.
    """
    text = re.split(rb"[\x00-\x08]", head, maxsplit=1)[0]  # binary numbers may follow a header
    lettered = b"\n".join(line for line in text.splitlines() if not line.isascii())
    known = {page: vocabulary.known_letters(lettered.decode(page, "replace")) for page in CODE_PAGES}
    if any(known.values()):
        return max(known, key=known.__getitem__)
    # Western words have an accent here and there. Several such bytes on end are characters of two bytes each.
    if re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", lettered):
        for page in ("cp932", "gbk"):
            if not re.search("[\ufffd\uff61-\uff9f]", lettered.decode(page, "replace")[:-1]):
                return page
    return CODE_PAGES[0]


def decode(raw: bytes) -> str:
    return raw.decode(encoding_of(raw), errors="replace")


def open_text(path: Path) -> TextIO:
    """Return the open file. Any line end reads as a newline, and a bad byte spoils its own cell only."""
    return path.open(encoding=encoding_of(read_head(path)), errors="replace")
