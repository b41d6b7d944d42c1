"""Telling a file's format from its content, and handing it to that format's reader."""

from __future__ import annotations

import importlib
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from deddi_core.errors import DeddiError
from deddi_core.formats import limits
from deddi_core.formats.decoding import decode, read_head
from deddi_core.formats.recording import Recording, Screen, channel_list, spectra, truncated

HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
# The name of each format, the module that reads it, and how its files begin. A module loads only when it is needed.
BINARY_FORMATS = (
    ("MATLAB v7.3", "hdf5", rb"MATLAB 7\.3|.{512}" + re.escape(HDF5_SIGNATURE)),
    ("MATLAB v5", "matlab", rb"MATLAB 5|.{124}(\x00\x01IM|\x01\x00MI)"),
    ("HDF5", "hdf5", re.escape(HDF5_SIGNATURE)),
    ("TDMS", "tdms", rb"TDSm"),
    ("WAV", "wav", rb"(RIFF|RIFX|RF64).{4}WAVE"),
    ("NumPy", "npz", rb"PK\x03\x04|PK\x05\x06|\x93NUMPY"),
)
TEXT_FORMATS = (
    ("LVM", "lvm", r"(?i)\W*LabVIEW Measurement"),
    ("UFF", "uff", r"\s*-1[ \t]*[\r\n]+\s*\d{2,4}(b .*)?[ \t]*[\r\n](?!(\s*-?\d+[ \t]*[\r\n]){3})"),
)
NO_RECORDINGS = (
    (rb"TDSh", "it is the index of a TDMS file. Open the .tdms file beside it."),
    (rb"\xd0\xcf\x11\xe0", "it is an Office document. Save the sheet as CSV."),
    (rb"\x1f\x8b|7z\xbc\xaf|BZh\d", "it is compressed. Unpack it first."),
    (rb"# Created by Octave", "it is in Octave's own text format. Save it again with save -v7."),
    (rb"\s*\{", "it is JSON, such as a model file, and not a recording. Give a recording or a session folder."),
)
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0e-\x19]")


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Put the file's name before any message from within."""
    try:
        yield
    except DeddiError as error:
        if str(error).startswith(str(path)):
            raise
        raise DeddiError(f"{path}: {error}") from error


def open_recording(path: Path, screen: Screen = limits.check_channels) -> Recording:
    """The file's channels as it states them."""
    with naming(path):
        name, module = _format_of(path)
        reader = importlib.import_module(f"deddi_core.formats.{module}")
        try:
            recording: Recording = reader.read(path, screen)
        except DeddiError:
            raise
        except MemoryError:
            raise DeddiError("it does not fit in memory. Export fewer hits or channels to each file.") from None
        except Exception as error:  # each library has its own, undocumented, errors for a damaged file
            if "truncated" in str(error):
                raise truncated("it is shorter than its header says") from error
            raise DeddiError(f"this {name} file is damaged or truncated ({error}). Copy or export it again.") from error
        if not recording.runs[0].time and any(trace.kind == "frequency" for trace in recording.traces):
            raise DeddiError(f"{spectra('a frequency column and no time')} {channel_list(recording.traces)}")
        return replace(recording, format=name, origin=path.name)


def _format_of(path: Path) -> tuple[str, str]:
    try:
        limits.check_size(path.stat().st_size)
        head = read_head(path)
    except FileNotFoundError:
        raise DeddiError("the file does not exist. Check the name and the folder.") from None
    except OSError as error:
        raise DeddiError(f"it cannot be read ({error.strerror}). Check that you may open it.") from error
    for name, module, signature in BINARY_FORMATS:
        if re.match(signature, head, re.DOTALL):
            return name, module
    for signature, message in NO_RECORDINGS:
        if re.match(signature, head):
            raise DeddiError(message)
    text = decode(head)
    if not text.strip():
        raise DeddiError("the file is empty. Copy or export it again.")
    for name, module, opening in TEXT_FORMATS:
        if re.match(opening, text):
            return name, module
    if _CONTROL_CHARACTERS.search(text):
        raise DeddiError(
            "its content is in no format that DEDDI reads. "
            "Export it as delimited text, LVM, UFF, TDMS, MATLAB (v5 to v7.3), WAV or NumPy."
        )
    return "delimited text", "delimited"
