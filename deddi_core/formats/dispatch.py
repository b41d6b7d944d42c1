"""Telling a file's format from its content, and taking it through its container and its layout."""

from __future__ import annotations

import importlib
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from deddi_core.errors import DeddiError
from deddi_core.formats import limits
from deddi_core.formats.containers.text import decode, read_head
from deddi_core.formats.containers.tree import Tree
from deddi_core.formats.layouts import trees
from deddi_core.formats.meaning.calibration import calibrated
from deddi_core.formats.meaning.overloads import without_marks
from deddi_core.formats.meaning.runs import combined
from deddi_core.formats.recording import Recording, truncated
from deddi_core.formats.request import Request
from deddi_core.storage import HELD, patiently
from deddi_core.text import file_name

HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
# The name of each format, the module that reads it, and how its files begin. A module loads only when it is needed.
BINARY_FORMATS = (
    ("MATLAB v7.3", "containers.hdf5", rb"MATLAB 7\.3|.{512}" + re.escape(HDF5_SIGNATURE)),
    ("MATLAB v5", "containers.matlab", rb"MATLAB 5|.{124}(\x00\x01IM|\x01\x00MI)"),
    ("HDF5", "containers.hdf5", re.escape(HDF5_SIGNATURE)),
    ("TDMS", "layouts.tdms_groups", rb"TDSm"),
    ("WAV", "containers.wav", rb"(RIFF|RIFX|RF64).{4}WAVE"),
    ("NumPy", "containers.npz", rb"PK\x03\x04|PK\x05\x06|\x93NUMPY"),
    ("workbook", "layouts.workbook", rb"\xd0\xcf\x11\xe0"),
    # Version 4 has no signature: a type, two lengths, a flag, and a name with its length.
    (
        "MATLAB v4",
        "containers.matlab",
        rb"([\x00-\x34]\0\0\0.{8}[\0\1]\0\0\0.\0\0\0|\0\0[\3\4].{9}\0\0\0[\0\1]\0\0\0.)\w+\0",
    ),
)
TEXT_FORMATS = (
    ("LVM", "layouts.labview", r"(?i)\W*LabVIEW Measurement"),
    ("UFF", "layouts.universal_file", r"\s*-1[ \t]*[\r\n]+\s*\d{2,4}(b .*)?[ \t]*[\r\n](?!(\s*-?\d+[ \t]*[\r\n]){3})"),
)
NO_RECORDINGS = (
    (rb"TDSh", "it is the index of a TDMS file. Open the .tdms file beside it."),
    (rb"\x1f\x8b|7z\xbc\xaf|BZh\d", "it is compressed. Unpack it first."),
    (rb"# Created by Octave", "it is in Octave's own text format. Save it again with save -v7."),
    (rb"\s*\{", "it is JSON, such as a model file, and not a recording. Give a recording or a session folder."),
)
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0e-\x19]")


@contextmanager
def naming(*paths: Path) -> Iterator[None]:
    """Put the files' names before any message from within."""
    try:
        yield
    except DeddiError as error:
        if str(error).startswith(tuple(map(file_name, paths))):
            raise
        raise DeddiError(f"{' + '.join(map(file_name, paths))}: {error}") from error


def open_recording(path: Path, request: Request | None = None) -> Recording:
    """Return the file's runs, with their channels as it states them."""
    request = request or Request()
    with naming(path):
        name, module = format_of(path)
        try:
            recording = combined(calibrated(_groups(path, module, request), request), request)
        except DeddiError:
            raise
        except MemoryError:
            raise DeddiError("it does not fit in memory. Export fewer hits or channels to each file.") from None
        except Exception as error:  # each library has its own, undocumented, errors for a damaged file
            if "truncated" in str(error):
                raise truncated("it is shorter than its header says") from error
            raise DeddiError(f"this {name} file is damaged or truncated ({error}). Copy or export it again.") from error
        return replace(recording.with_traces(without_marks), format=name, origin=file_name(path.name))


def _groups(path: Path, module: str, request: Request) -> Recording:
    """Return the file's groups of channels. A module either reads them, or loads a tree of named arrays."""
    reader = importlib.import_module(f"deddi_core.formats.{module}")
    if hasattr(reader, "read"):
        return reader.read(path, request)

    def inspect(outline: Tree) -> None:
        trial = replace(request, choices={})
        try:
            combined(trees.arranged(outline, trial), trial)
        except limits.TooManyChannels:
            raise
        except DeddiError:
            return  # any other fault is judged on the values

    return trees.arranged(reader.load(path, inspect), request)


def format_of(path: Path) -> tuple[str, str]:
    """Return the name of a file's format and the module that reads it, from how the file begins."""
    try:
        limits.check_size(path.stat().st_size)
        head = patiently(lambda: read_head(path))
    except FileNotFoundError:
        raise DeddiError("the file does not exist. Check the name and the folder.") from None
    except PermissionError as error:
        raise DeddiError(f"it cannot be read; {HELD}. Close it there, or ask for permission to read it.") from error
    except OSError as error:
        raise DeddiError(f"it cannot be read ({error.strerror}). Check that you may open it.") from error
    if head.startswith(b"PK\x03\x04") and _is_workbook(path):
        return "workbook", "layouts.workbook"
    for name, module, signature in BINARY_FORMATS:
        if re.match(signature, head, re.DOTALL):
            return name, module
    for signature, message in NO_RECORDINGS:
        if re.match(signature, head):
            raise DeddiError(message)
    text = decode(head)
    if not text.strip():
        raise DeddiError("the file is empty. Copy or export it again.")
    for name, module, first_lines in TEXT_FORMATS:
        if re.match(first_lines, text):
            return name, module
    if _CONTROL_CHARACTERS.search(text):
        raise DeddiError(
            "its content is in no format that DEDDI reads. "
            "Export it as delimited text, a workbook, LVM, UFF, TDMS, MATLAB, HDF5, WAV or NumPy."
        )
    return "delimited text", "layouts.tables"


def _is_workbook(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return any(name == "content.xml" or name.startswith("xl/") for name in archive.namelist())
    except zipfile.BadZipFile:
        raise truncated("the archive lacks its table of contents") from None
