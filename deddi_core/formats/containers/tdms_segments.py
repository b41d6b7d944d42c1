"""Where in a TDMS file each channel's timing and unit change ("TDMS File Format Internal Structure", NI)."""

from __future__ import annotations

import io
import struct
from collections import defaultdict
from dataclasses import dataclass
from datetime import UTC, datetime
from enum import IntEnum, IntFlag
from typing import IO, Any

from deddi_core.errors import DeddiError
from deddi_core.formats.recording import truncated

# Of a segment: its tag, its table of contents, its version, its length, and the length of its metadata.
LEAD_IN = "4sIIQQ"
UNFINISHED_LENGTH = 2**64 - 1  # stands for a segment's length until it is closed
LABVIEW_EPOCH = datetime(1904, 1, 1, tzinfo=UTC)
# The format for `struct` of each numeric data type, by its code.
CODES = dict(enumerate("bhiqBHIQfd", 1)) | {0x19: "f", 0x1A: "d", 0x21: "?", 0x08000C: "2f", 0x10000D: "2d"}
FOLLOWED = ("wf_increment", "wf_start_time", "wf_start_offset", "unit_string")


class Contents(IntFlag):
    """The flags in a segment's table of contents."""

    HAS_METADATA = 1 << 1
    NEW_OBJECTS = 1 << 2
    BIG_ENDIAN = 1 << 6


class IndexKind(IntEnum):
    """The first numbers of a raw data index that are no length."""

    AS_BEFORE = 0
    DAQMX_SCALER = 0x1269
    DAQMX_LINE = 0x126A
    NO_DATA = 0xFFFFFFFF


class DataType(IntEnum):
    """The codes of the data types that are no plain numbers."""

    STRING = 0x20
    TIMESTAMP = 0x44


# Of each DAQmx scaler: its data type, buffer, offset, sample format and number.
SCALERS: dict[int, str] = {IndexKind.DAQMX_SCALER: "IIIII", IndexKind.DAQMX_LINE: "IIIBI"}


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
        kind = self.count()
        if kind == DataType.STRING:
            return self.text()
        if kind == DataType.TIMESTAMP:
            fraction, seconds = self.take("Qq") if self._order == "<" else self.take("qQ")[::-1]
            return seconds + int(LABVIEW_EPOCH.timestamp()) + fraction / 2**64
        return self.take(CODES[kind])[0]

    def index(self, header: int) -> Index:
        """Return a channel's raw data index, whose first number has been read as `header`."""
        kind, _dimensions, values = self.take("IIQ")
        if header in SCALERS:
            self._content.read(self.count() * struct.calcsize("<" + SCALERS[header]))
            buffer_widths = self.take(f"{self.count()}I")
            return Index(values, values * sum(buffer_widths), shared=True)
        if kind == DataType.STRING:
            return Index(values, self.take("Q")[0])
        layout = "Qq" if kind == DataType.TIMESTAMP else CODES[kind]
        return Index(values, values * struct.calcsize("<" + layout))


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
            if header not in (IndexKind.NO_DATA, IndexKind.AS_BEFORE):
                self._indices[path] = fields.index(header)
            if header == IndexKind.NO_DATA:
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
        order = ">" if flags & Contents.BIG_ENDIAN.value else "<"
        *_, length, metadata_bytes = struct.unpack(order + LEAD_IN, lead_in)
        at += lead_in_bytes
        unfinished = length == UNFINISHED_LENGTH
        if unfinished:
            length = size - at
        if at + max(length, metadata_bytes) > size:
            raise truncated("its last segment is incomplete")
        if flags & Contents.HAS_METADATA.value:
            fields = Fields(file.read(metadata_bytes), order)
            history.add_metadata(fields, anew=bool(flags & Contents.NEW_OBJECTS.value))
        history.add_data(length - metadata_bytes)
        at += length
    return history.changes, unfinished
