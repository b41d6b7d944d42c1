"""Text that came from a user or a file."""

import re
import unicodedata
from collections.abc import Sequence

NAMES_LISTED = 8  # points, hits or files that a message or a short report lists one by one: about a line of text
TEXT_LINE_WIDTH = 110  # characters, which leaves room for an indent or a comment's sign within the usual 120
_UNDECODED = re.compile("[\ud800-\udfff]")
_OPTIONS = re.compile(r" \((see )?--[a-z][^)]*\)|, or with --\S+ \S*\w")
_SPELLINGS = (
    {
        "\u0307": "'",
        "\u0308": "''",
        "ẍ": "x''",
        "ẋ": "x'",
        "ḋ": "d'",
        "ż": "z'",
        "−": "-",
        "–": "-",
        "—": "-",
        "±": "+/-",
    }
    | {"·": "*", "×": "x", "≤": "<=", "≥": ">=", "√": "sqrt ", "∂": "d", "Σ": "sum", "…": "...", "†": "!"}
    | {"‘": "'", "’": "'", "“": '"', "”": '"', "ⁿ": "^n", "ᵣ": "_r", "ₛ": "_s"}
    | {power: f"^{digit}" for digit, power in enumerate("⁰¹²³⁴⁵⁶⁷⁸⁹")}
    | {index: str(digit) for digit, index in enumerate("₀₁₂₃₄₅₆₇₈₉")}
    | {letter: unicodedata.name(letter).split()[-1].lower() for letter in "αβγδεζηκμστφψω"}
)


def in_ascii(text: str) -> str:
    """Return the text with its symbols spelled out, and any other letter beyond ASCII as its Unicode number."""
    text = re.sub("([ẍẋḋż\u0307\u0308])([₀-₉]+|ᵣ)", _dots_last, text)
    return "".join(letter if letter.isascii() else _SPELLINGS.get(letter, f"(U+{ord(letter):04X})") for letter in text)


def _dots_last(found: re.Match[str]) -> str:
    """Return the symbol with its dots after its index, so that ẍ₁ is spelled x1'' and not x''1."""
    decomposed = unicodedata.normalize("NFD", found[1])
    return decomposed[:-1] + found[2] + decomposed[-1]


def without_options(message: str) -> str:
    """Return a message without its pointers to the command line, for the window and for a report's reader."""
    return _OPTIONS.sub("", message)


def one_line(text: object) -> str:
    """Return the text with no line break or control character, which could end a comment or corrupt a document."""
    return " ".join("".join(letter if letter.isprintable() else " " for letter in str(text)).split())


def file_name(path: object) -> str:
    """Return a path as text that can be stored and printed. Bytes that are not UTF-8 are taken as Windows-1252."""
    return _UNDECODED.sub(lambda found: _decoded(ord(found[0])), str(path))


def _decoded(code: int) -> str:
    """Return the letter of a byte that Python could not decode, and gave as U+DC80 to U+DCFF."""
    return bytes([code - 0xDC00]).decode("cp1252", "replace") if 0xDC80 <= code <= 0xDCFF else "\ufffd"


def counted(count: int, noun: str) -> str:
    """Return such as "1 hit" or "3 hits"."""
    return f"1 {noun}" if count == 1 else f"{count} {noun}s"


def hertz_text(frequency: float, digits: int = 4) -> str:
    """Return a frequency to so many digits, or else in whole Hz; never with an exponent."""
    return f"{frequency:.{digits}g}" if frequency < 10 ** (digits - 1) else f"{frequency:.0f}"


def band_text(band: Sequence[float]) -> str:
    """Return such as "2.07 to 12720"."""
    return f"{hertz_text(band[0], 3)} to {hertz_text(band[1])}"
