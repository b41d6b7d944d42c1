"""Where in a TDMS file each channel's timing and unit change ("TDMS File Format Internal Structure", NI).

The format's codes and data types are npTDMS's.
"""

from __future__ import annotations

import io
import struct
from collections import defaultdict
from dataclasses import dataclass
from typing import IO, Any

import numpy as np
from nptdms import types
from nptdms.common import toc_properties
from nptdms.daqmx import DIGITAL_LINE_SCALER, FORMAT_CHANGING_SCALER
from nptdms.tdms_segment import RAW_DATA_INDEX_MATCHES_PREVIOUS, RAW_DATA_INDEX_NO_DATA
from nptdms.timestamp import EPOCH

from deddi_core.errors import DeddiError
from deddi_core.formats.recording import truncated

# Of a segment: its tag, the flags of its contents, its version, its length, and the length of its metadata.
LEAD_IN = "4sIIQQ"
UNFINISHED_LENGTH = np.iinfo(np.uint64).max  # stands for a segment's length until it is closed
# Of each DAQmx scaler, by the kind of raw data index: its data type, buffer, offset, sample format and number.
SCALERS = {FORMAT_CHANGING_SCALER: "IIIII", DIGITAL_LINE_SCALER: "IIIBI"}
FOLLOWED = ("wf_increment", "wf_start_time", "wf_start_offset", "unit_string")


@dataclass(frozen=True)
class Change:
    sample: int  # the first to which the properties apply
    properties: dict[str, Any]  # those of `FOLLOWED`; the start time is in s since 1970


@dataclass(frozen=True)
class Index:
    values: int  # in one chunk
    size: int  # bytes; for DAQmx data, those of the buffers that all channels share
    shared: bool = False


class Fields:
    """A segment's metadata, read in order."""

    def __init__(self, content: bytes, order: str) -> None:
        self._content, self._order = io.BytesIO(content), order

    def take(self, code: str) -> tuple[Any, ...]:
        layout = struct.Struct(self._order + code)
        return layout.unpack(self._content.read(layout.size))

    def count(self) -> int:
        return self.take("I")[0]

    def text(self) -> str:
        return self._content.read(self.count()).decode("utf-8", "replace")

    def value(self) -> Any:
        """Return a property's value. A date is in s since 1970."""
        data_type = types.tds_data_types[self.count()]
        if data_type is types.String:
            return self.text()
        if data_type is types.TimeStamp:
            fraction, seconds = self.take("Qq") if self._order == "<" else self.take("qQ")[::-1]
            return int(EPOCH.astype(np.int64)) + seconds + fraction / 2**64
        if issubclass(data_type, types.StructType):
            return data_type.read(self._content, self._order)
        return self._content.read(_size_of(data_type))  # a complex number, which nothing here needs

    def index(self, header: int) -> Index:
        """Return a channel's raw data index, whose first number has been read as `header`."""
        code, _dimensions, values = self.take("IIQ")
        if header in SCALERS:
            self._content.read(self.count() * struct.calcsize("<" + SCALERS[header]))
            buffer_widths = self.take(f"{self.count()}I")
            return Index(values, values * sum(buffer_widths), shared=True)
        data_type = types.tds_data_types[code]
        if data_type is types.String:
            return Index(values, self.take("Q")[0])
        return Index(values, values * _size_of(data_type))


def _size_of(data_type: type[types.TdmsType]) -> int:
    if data_type.size is None:
        raise ValueError(f"it has the data type {data_type.__name__}")
    return data_type.size


class History:
    """What the segments so far have said of each object, by its path."""

    def __init__(self) -> None:
        self.changes: dict[str, list[Change]] = defaultdict(list)
        self._samples: dict[str, int] = defaultdict(int)
        self._indices: dict[str, Index] = {}
        self._active: set[str] = set()
        self._scales: dict[tuple[str, str], Any] = {}

    def add_metadata(self, fields: Fields, anew: bool) -> None:
        if anew:
            self._active.clear()
        for _ in range(fields.count()):
            path = fields.text()
            header = fields.count()
            if header not in (RAW_DATA_INDEX_NO_DATA, RAW_DATA_INDEX_MATCHES_PREVIOUS):
                self._indices[path] = fields.index(header)
            if header == RAW_DATA_INDEX_NO_DATA:
                self._active.discard(path)
            else:
                self._active.add(path)
            self._note(path, {fields.text(): fields.value() for _ in range(fields.count())})

    def add_data(self, size: int) -> None:
        indices = {path: self._indices[path] for path in self._active if path in self._indices}
        sizes = [index.size for index in indices.values()]
        chunk = max(sizes) if any(index.shared for index in indices.values()) else sum(sizes)
        for path, index in indices.items():
            self._samples[path] += index.values * (size // chunk if chunk else 0)

    def _note(self, path: str, properties: dict[str, Any]) -> None:
        for name, value in properties.items():
            if name.startswith("NI_Scale") and isinstance(value, float):
                if self._samples[path] and self._scales.get((path, name), value) != value:
                    raise DeddiError(f"the scaling of {path} changes part-way. Export each part to a file of its own.")
                self._scales[path, name] = value
        changes, sample = self.changes[path], self._samples[path]
        before = changes[-1].properties if changes else {}
        now = before | {name: properties[name] for name in FOLLOWED if name in properties}
        if now != before:
            # What is stated late, and for the first time, holds from the start.
            only_adds = all(now[name] == value for name, value in before.items()) and len(changes) < 2
            if changes and (only_adds or changes[-1].sample == sample):
                sample = changes.pop().sample
            changes.append(Change(sample if changes else 0, now))


def follow_segments(file: IO[bytes], size: int) -> tuple[dict[str, list[Change]], bool]:
    """Return the changes by each object's path, and whether the last segment was never closed."""
    history, at = History(), 0
    lead_in_bytes = struct.calcsize("<" + LEAD_IN)
    while at < size:
        file.seek(at)
        lead_in = file.read(lead_in_bytes).ljust(lead_in_bytes, b"\0")
        _tag, flags, *_ = struct.unpack("<" + LEAD_IN, lead_in)  # little-endian, whatever the order of the rest
        order = ">" if flags & toc_properties["kTocBigEndian"] else "<"
        *_, length, metadata_bytes = struct.unpack(order + LEAD_IN, lead_in)
        at += lead_in_bytes
        unfinished = length == UNFINISHED_LENGTH
        if unfinished:
            length = size - at
        if at + max(length, metadata_bytes) > size:
            raise truncated("its last segment is incomplete")
        if flags & toc_properties["kTocMetaData"]:
            fields = Fields(file.read(metadata_bytes), order)
            history.add_metadata(fields, anew=bool(flags & toc_properties["kTocNewObjList"]))
        history.add_data(length - metadata_bytes)
        at += length
    return history.changes, unfinished
