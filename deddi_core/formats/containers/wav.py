"""WAV files. They name neither their channels nor their units, unless a USB accelerometer has added its calibration."""

from __future__ import annotations

import io
import re
import struct
import warnings
from dataclasses import replace
from pathlib import Path
from typing import IO

import numpy as np
from scipy.io import wavfile

from deddi_core.formats.limits import check_channel_count
from deddi_core.formats.rates import Rate
from deddi_core.formats.recording import Recording, Run, Trace, truncated
from deddi_core.formats.request import Request

UNKNOWN_CHUNK_LENGTH = 0xFFFFFFFF  # in place of the bytes of samples, as RF64 and streaming recorders write it
CHUNK_HEADER = "4sI"  # its name, and the bytes that follow


def read(path: Path, request: Request) -> Recording:
    """Return the channels, with whole-number samples as shares of their full scale."""
    with path.open("rb") as file, warnings.catch_warnings(action="ignore"):  # SciPy warns of each chunk of metadata
        order = ">" if file.read(4) == b"RIFX" else "<"
        chunks = _chunks(file, order, path.stat().st_size)
        calibration = _content(file, chunks[b"CAL1"]) if b"CAL1" in chunks else None
        rate, frames = wavfile.read(_with_whole_frames(file, chunks, order))
    middle, half_range, full_scale = 0.0, 1.0, None
    if frames.dtype.kind in "iu":
        span = np.iinfo(frames.dtype)
        half_range, full_scale = (span.max - span.min + 1) / 2, 1.0
        middle = span.min + half_range
    rates = (Rate(float(rate), "the WAV header"),) if rate else ()
    traces = [
        Trace(f"channel {n}", "", (column.astype(np.float64) - middle) / half_range, full_scale=full_scale, rates=rates)
        for n, column in enumerate(np.atleast_2d(frames.T), 1)
    ]
    if calibration is None:
        return Recording((Run(tuple(traces)),))
    return Recording((Run(_calibrated(traces, calibration)),), layout="Digiducer")


def _chunks(file: IO[bytes], order: str, size: int) -> dict[bytes, tuple[int, int]]:
    """Return where the content of each chunk starts, and its length."""
    found: dict[bytes, tuple[int, int]] = {}
    header = struct.Struct(order + CHUNK_HEADER)
    at = header.size + len(b"WAVE")  # the file is itself a chunk, whose content begins with that word
    while at + header.size <= size:
        file.seek(at)
        name, length = header.unpack(file.read(header.size))
        start = at + header.size
        if name == b"data" and length != UNKNOWN_CHUNK_LENGTH and start + length > size:
            raise truncated(f"it has {size - start} of the {length} bytes of samples that it declares")
        found.setdefault(name, (start, length))
        at = start + length + length % 2  # chunks start at even places
    if not {b"fmt ", b"data"} <= found.keys():
        raise truncated("it ends before its samples")
    return found


def _content(file: IO[bytes], chunk: tuple[int, int]) -> bytes:
    """Return a chunk of settings. Those are short, whatever a damaged length says."""
    start, length = chunk
    file.seek(start)
    return file.read(min(length, 1024))


def _with_whole_frames(file: IO[bytes], chunks: dict[bytes, tuple[int, int]], order: str) -> IO[bytes]:
    """Return the file from its start. If its samples end within a frame, as a block of bytes may, that frame is cut."""
    _, channels, _, _, frame_bytes = struct.unpack_from(f"{order}HHIIH", _content(file, chunks[b"fmt "]))
    check_channel_count(channels)
    start, length = chunks[b"data"]
    file.seek(0)
    if length == UNKNOWN_CHUNK_LENGTH or not length % frame_bytes:
        return file
    length -= length % frame_bytes
    mended = io.BytesIO(file.read(start + length))
    header = struct.Struct(order + CHUNK_HEADER)
    file_tag, _ = header.unpack_from(mended.getbuffer())
    header.pack_into(mended.getbuffer(), 0, file_tag, start + length - header.size)
    header.pack_into(mended.getbuffer(), start - header.size, b"data", length)
    return mended


def _calibrated(traces: list[Trace], chunk: bytes) -> tuple[Trace, ...]:
    """Return the channels of a Digiducer 333D01 in m/s². The second is the same sensor at twice the gain.

    After the model and the serial number come the format's version, the serial number again, the counts of 24 bits
    per m/s² of each channel, and the date.
    """
    found = re.search(rb"\s1\d{6}(\d{5})(\d{5})\d{6}(?!\d)", chunk)
    if found is None or len(traces) > 2 or not all(map(int, found.groups())):
        question = "its calibration (the chunk CAL1) is in a form that is not read. Export it in engineering units"
        return tuple(replace(trace, question=question) for trace in traces)
    return tuple(
        replace(trace, unit="m/s²", gain=2**23 / int(counts), declared=kind, unit_from="its calibration chunk")
        for trace, counts, kind in zip(traces, found.groups(), ("acceleration", "other"), strict=False)
    )
