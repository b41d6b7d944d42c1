"""NumPy archives and single arrays. Nothing is unpickled."""

from __future__ import annotations

import json
import zipfile
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from deddi_core.errors import DeddiError
from deddi_core.formats.containers.tree import Inspector, Tree, Unreadable, check_outline, stand_in
from deddi_core.formats.limits import check_size
from deddi_core.formats.recording import truncated


def load(path: Path, inspect: Inspector) -> Tree:
    """Return the arrays of an archive, or the one of a .npy file under the name "column"."""
    with path.open("rb") as file:
        if file.read(len(npy.MAGIC_PREFIX)) == npy.MAGIC_PREFIX:
            size = path.stat().st_size
            check_outline(size, lambda: {"column": _array(file, size, load=False)}, inspect)
            return {"column": _array(file, size, load=True)}
    with zipfile.ZipFile(path) as archive:
        members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
        if not members:
            raise DeddiError("it is a ZIP archive, not a recording. Unpack it first.")
        check_outline(sum(member.file_size for member in members), lambda: _tree(archive, members, load=False), inspect)
        return _tree(archive, members, load=True)


def _tree(archive: zipfile.ZipFile, members: list[zipfile.ZipInfo], load: bool) -> dict[str, Any]:
    """Return the arrays by name, with any manifest. Unless `load` is set, those of numbers are stand-ins."""
    tree = {}
    if "manifest.json" in archive.namelist():  # it describes the arrays
        check_size(archive.getinfo("manifest.json").file_size, "unpacked, it")
        tree["manifest"] = json.loads(archive.read("manifest.json"))
    for member in members:
        with archive.open(member) as packed:
            tree[member.filename.removesuffix(".npy")] = _array(packed, member.file_size, load)
    return tree


def _array(file: IO[bytes], size: int, load: bool) -> Any:
    """Return one array, as a struct if it has fields and as a list if it holds text."""
    file.seek(0)
    read_header = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
    shape, _, dtype = read_header(file)
    if dtype.hasobject:
        return Unreadable("pickled objects, which are never loaded; save plain arrays")
    if np.prod(shape, dtype=float) * dtype.itemsize > size - file.tell():
        raise truncated("an array is shorter than its header says")
    file.seek(0)
    values = npy.read_array(file, allow_pickle=False) if load or dtype.kind in "SU" else stand_in(shape, dtype)
    if values.dtype.names:
        return {name: values[name] for name in values.dtype.names}
    if values.dtype.kind in "SU":
        return values.astype(str).tolist()
    return values
