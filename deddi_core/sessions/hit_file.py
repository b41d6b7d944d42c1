"""One hit in one HDF5 file, format `deddi-hit`. It is written once and never changed."""

from __future__ import annotations

import contextlib
import hashlib
import io
import json
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from deddi_core.arrays import Array
from deddi_core.checks.report import SEVERITY, Report, Verdict
from deddi_core.errors import DeddiError
from deddi_core.records.dof import Dof
from deddi_core.records.hit import MAX_VALUES, SI_UNITS, Channel, Hit, Quantity
from deddi_core.storage import atomic_path, patiently, unreadable
from deddi_core.version import VERSION as PROGRAM_VERSION

FORMAT = "deddi-hit"
VERSION = 3  # 2 adds `base`, `point` and the channels' `skew`; 3 adds the channels' `dof`


@dataclass(frozen=True)
class Header:
    """What a hit file says of itself, without its samples."""

    number: int
    sample_rate: float  # Hz
    samples: int
    dofs: int
    quantity: Quantity
    channels: tuple[Channel, ...]
    origin: str
    simulated: bool
    recorded_at: str
    peak_force: float | None  # N; None for a free decay
    verdict: Verdict
    problems: tuple[str, ...]
    checksum: str  # SHA-256 of the samples
    base: bool  # whether the force, and so `peak_force`, is the ground's acceleration in m/s²
    point: str


def write_hit(path: Path, hit: Hit, report: Report) -> Header:
    """Return the header of the hit, once its file is written whole."""
    # Built in memory, since HDF5 does not recover from a disk that fills in mid-write.
    image = io.BytesIO()
    with h5py.File(image, "w") as file:
        file.attrs.update(_attributes(hit, report))
        file.create_dataset("responses", data=hit.responses).attrs["unit"] = SI_UNITS[hit.quantity]
        if hit.force is not None:
            unit = SI_UNITS["acceleration" if hit.base else "force"]
            file.create_dataset("force", data=hit.force).attrs["unit"] = unit
        header = _header(file)
    with atomic_path(path) as partial:
        partial.write_bytes(image.getbuffer())
    return header


def is_hit_file(path: Path) -> bool:
    try:
        with _file(path) as file:
            return _is_hit(file)
    except (OSError, RuntimeError, LookupError, TypeError, ValueError):
        return False


def read_header(path: Path) -> Header:
    with _opened(path) as file:
        return _header(file)


def read_hit(path: Path) -> Hit:
    """Return the hit as it was recorded, without any correction that its session holds."""
    with _opened(path) as file:
        header, attributes = _header(file), file.attrs
        responses = _dataset(file, "responses")[()]
        force = _dataset(file, "force")[()] if "force" in file else None
        if _checksum(force, responses) != header.checksum:
            raise ValueError("its samples do not match their checksum")
        ac_corner = float(attributes["ac_corner"])
        flags, warnings, metadata = (json.loads(attributes[name]) for name in ("flags", "warnings", "metadata"))
    return Hit(
        header.sample_rate,
        responses,
        force,
        header.quantity,
        header.number,
        header.channels,
        ac_corner,
        header.origin,
        header.simulated,
        header.recorded_at,
        tuple(flags),
        tuple(warnings),
        metadata,
        header.base,
        header.point,
    )


def _lowest_version(hit: Hit) -> int:
    """Return the lowest version that can express the hit, so that older programs read all that they can."""
    if any(channel.dof for channel in hit.channels):
        return 3
    if hit.base or hit.point or any(channel.skew for channel in hit.channels):
        return 2
    return 1


def _channel_to_json(channel: Channel, version: int) -> dict[str, Any]:
    entry = asdict(channel)
    if version < 3:
        del entry["dof"]
    if version < 2:
        del entry["skew"]
    return entry


def channel_from_json(entry: dict[str, Any]) -> Channel:
    return Channel(**{**entry, "dof": Dof(**entry.get("dof", {}))})


def _attributes(hit: Hit, report: Report) -> dict[str, Any]:
    """Return all that the file holds beside the samples. What HDF5 has no type for is stored as JSON."""
    version = _lowest_version(hit)
    structured = {
        "channels": [_channel_to_json(channel, version) for channel in hit.channels],
        "flags": hit.flags,
        "warnings": hit.warnings,
        "metadata": dict(hit.metadata),
        "problems": report.problems,
    }
    return {
        "format": FORMAT,
        "version": version,
        **({"base": int(hit.base), "point": _storable(hit.point)} if version >= 2 else {}),
        "program": f"deddi {PROGRAM_VERSION}",
        "number": hit.number,
        "sample_rate": float(hit.sample_rate),
        "quantity": hit.quantity,
        "ac_corner": float(hit.ac_corner),
        "origin": _storable(hit.origin),
        "simulated": int(hit.simulated),
        "recorded_at": hit.recorded_at,
        "verdict": report.verdict,
        "sha256": _checksum(hit.force, hit.responses),
        **({} if report.peak_force is None else {"peak_force": report.peak_force}),
        **{name: json.dumps(value, default=str) for name, value in structured.items()},
    }


def _storable(text: str) -> str:
    """Return text that HDF5 can store; a path need not be UTF-8."""
    return text.encode("utf-8", "replace").decode("utf-8").replace("\0", "")


def _checksum(force: Array | None, responses: Array) -> str:
    digest = hashlib.sha256()
    for samples in (force, responses):
        if samples is not None:
            digest.update(np.ascontiguousarray(samples, "<f8").data)
    return digest.hexdigest()


def _is_hit(file: h5py.File) -> bool:
    name = file.attrs.get("format")
    return isinstance(name, str) and name == FORMAT


def _file(path: Path) -> h5py.File:
    # No lock is needed on a file that never changes, and network drives often have none to give.
    return patiently(lambda: h5py.File(path, "r", locking=False))


@contextlib.contextmanager
def _opened(path: Path) -> Iterator[h5py.File]:
    """Yield the open hit file. Any fault in it, also one that the caller meets, becomes a `DeddiError`."""
    try:
        with _file(path) as file:
            if not _is_hit(file):
                raise ValueError(f'its "format" is not "{FORMAT}"')
            if (version := int(file.attrs["version"])) > VERSION:
                raise DeddiError(
                    f"{path}: is hit format {version}, and this program reads up to {VERSION}. Update DEDDI."
                )
            yield file
    except FileNotFoundError as error:
        raise DeddiError(f"{path}: is missing. Put it back, or restore it from a backup.") from error
    except PermissionError as error:
        raise unreadable(path, error) from error
    except (OSError, RuntimeError, LookupError, TypeError, ValueError) as error:
        raise DeddiError(f"{path}: is damaged ({error}). Restore it from a backup, or repeat the hit.") from error


def _dataset(file: h5py.File, name: str) -> h5py.Dataset:
    """Return a dataset that lies in this file itself, and is of a size that can be loaded."""
    if not isinstance(file.get(name, getlink=True), h5py.HardLink):
        raise ValueError(f"it holds no {name}")
    dataset = file[name]
    if not isinstance(dataset, h5py.Dataset) or dataset.external or dataset.is_virtual or dataset.size > MAX_VALUES:
        raise ValueError(f"its {name} are not as DEDDI writes them")
    return dataset


def _header(file: h5py.File) -> Header:
    """Return the header, checked against the shape of the samples."""
    attributes = dict(file.attrs)
    dofs, samples = _dataset(file, "responses").shape
    channels = tuple(channel_from_json(entry) for entry in json.loads(attributes["channels"]))
    if attributes["verdict"] not in SEVERITY or attributes["quantity"] not in SI_UNITS:
        raise ValueError("its verdict or its quantity is unknown")
    if len(channels) != (dofs + 1 if "force" in file else dofs):
        raise ValueError("its channel table does not match its samples")
    return Header(
        int(attributes["number"]),
        float(attributes["sample_rate"]),
        samples,
        dofs,
        attributes["quantity"],
        channels,
        str(attributes["origin"]),
        bool(attributes["simulated"]),
        str(attributes["recorded_at"]),
        float(attributes["peak_force"]) if "peak_force" in attributes else None,
        attributes["verdict"],
        tuple(json.loads(attributes["problems"])),
        str(attributes["sha256"]),
        bool(attributes.get("base", False)),
        str(attributes.get("point", "")),
    )
