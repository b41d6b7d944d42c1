"""Text that came from a user or a file."""

import re

_UNDECODED = re.compile("[\ud800-\udfff]")
_OPTIONS = re.compile(r" \((see )?--[a-z][^)]*\)|, or with --\S+ \S*\w")


def without_options(message: str) -> str:
    """A message without its pointers to the command line, for the window and for a report's reader."""
    return _OPTIONS.sub("", message)


def one_line(text: object) -> str:
    """Text with no line break or control character, which could end a comment or corrupt a document."""
    return " ".join("".join(letter if letter.isprintable() else " " for letter in str(text)).split())


def file_name(path: object) -> str:
    """A path as text that can be stored and printed. Bytes that are not UTF-8 are taken as Windows-1252."""
    return _UNDECODED.sub(lambda found: _decoded(ord(found[0])), str(path))


def _decoded(code: int) -> str:
    """Python stands U+DC80 to U+DCFF in for the bytes that it could not decode."""
    return bytes([code - 0xDC00]).decode("cp1252", "replace") if 0xDC80 <= code <= 0xDCFF else "\ufffd"
