"""Output to a stream with a legacy code page, such as a pipe on Windows, which lacks ẍ and even the minus sign."""

from __future__ import annotations

import codecs
import io
import sys
import unicodedata

HANDLER = "deddi-spelling"
SPELLINGS = (
    {"ẍ": "x''", "ẋ": "x'", "−": "-", "–": "-", "±": "+/-", "·": "*", "×": "x", "≤": "<=", "’": "'", "“": '"', "”": '"'}
    | {power: f"^{digit}" for digit, power in enumerate("⁰¹²³⁴⁵⁶⁷⁸⁹")}
    | {index: str(digit) for digit, index in enumerate("₀₁₂₃₄₅₆₇₈₉")}
    | {letter: unicodedata.name(letter).split()[-1].lower() for letter in "αβγδεζω"}
)


def spell_out_missing_letters() -> None:
    codecs.register_error(HANDLER, _spelled)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=HANDLER)


def _spelled(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    missing = error.object[error.start : error.end]
    return "".join(SPELLINGS.get(letter, ascii(letter)[1:-1]) for letter in missing), error.end
