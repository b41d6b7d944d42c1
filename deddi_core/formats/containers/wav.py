"""WAV files, which name neither their channels nor their units."""

from __future__ import annotations

import struct
import warnings
from pathlib import Path

import numpy as np
from scipy.io import wavfile

from deddi_core.formats.containers.text import read_head
from deddi_core.formats.limits import check_channel_count
from deddi_core.formats.rates import Rate
from deddi_core.formats.recording import Recording, Run, Trace, truncated
from deddi_core.formats.request import Request

UNKNOWN_LENGTH = 0xFFFFFFFF  # as RF64 and streaming recorders write it


def read(path: Path, request: Request) -> Recording:
    _check_header(read_head(path), path.stat().st_size)
    with path.open("rb") as file, warnings.catch_warnings(action="ignore"):  # SciPy warns of each chunk of metadata
        rate, frames = wavfile.read(file)
    middle, half_range, full_scale = 0.0, 1.0, None
    if frames.dtype.kind in "iu":
        span = np.iinfo(frames.dtype)
        half_range, full_scale = (span.max - span.min + 1) / 2, 1.0
        middle = span.min + half_range
    columns = np.atleast_2d(frames.T)
    rates = (Rate(float(rate), "the WAV header"),) if rate else ()
    traces = tuple(
        Trace(f"channel {n}", "", (column.astype(np.float64) - middle) / half_range, full_scale=full_scale, rates=rates)
        for n, column in enumerate(columns, 1)
    )
    return Recording((Run(traces),))


def _check_header(head: bytes, size: int) -> None:
    order = ">" if head.startswith(b"RIFX") else "<"
    at = 12
    while at + 12 <= len(head):
        name, length, _, channels = struct.unpack_from(f"{order}4sIHH", head, at)
        if name == b"fmt ":
            check_channel_count(channels)
        if name == b"data" and length != UNKNOWN_LENGTH and at + 8 + length > size:
            raise truncated(f"it has {size - at - 8} of the {length} bytes of samples that it declares")
        at += 8 + length + length % 2
