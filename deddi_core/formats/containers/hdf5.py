"""MATLAB 7.3 files, which are HDF5, and plain HDF5 files of named arrays."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import h5py
import numpy as np

from deddi_core.formats.containers.matlab_tables import with_tables
from deddi_core.formats.containers.text import decode
from deddi_core.formats.containers.tree import (
    MATLAB_OBJECT,
    Annotated,
    Inspector,
    Tree,
    Unreadable,
    check_outline,
    stand_in,
)

DEEPEST_NESTING = 16  # levels of structs and cells: more than people save, and a chain of links cannot recurse far


def load(path: Path, inspect: Inspector) -> Tree:
    with h5py.File(path, "r") as file:
        sizes: list[int] = []
        file.visititems(lambda _, node: sizes.append(getattr(node, "nbytes", 0)))
        check_outline(sum(sizes), lambda: _plain(file, (), load=False), inspect)
        tree = _plain(file, (), load=True)
    return with_tables(tree, path)


def _plain(node: h5py.Group | h5py.Dataset, parents: tuple[Any, ...], load: bool) -> Any:
    """Return a group or a dataset as a part of a `Tree`. Unless `load` is set, its arrays are stand-ins."""
    if len(parents) > DEEPEST_NESTING or node.id in parents:
        return Unreadable("nested too deeply")
    if "MATLAB_object_decode" in node.attrs or "MATLAB_sparse" in node.attrs:
        return MATLAB_OBJECT
    if isinstance(node, h5py.Group):
        return _group(node, (*parents, node.id), load)
    if not isinstance(node, h5py.Dataset) or node.external or node.is_virtual:
        return Unreadable("stored in another file")
    if node.attrs.get("MATLAB_empty") or not node.size:
        return np.empty(0)
    if h5py.check_ref_dtype(node.dtype):
        return [_plain(node.file[ref], (*parents, node.id), load) for ref in np.ravel(node[()]) if ref]
    return _values(node, load)


def _group(group: h5py.Group, parents: tuple[Any, ...], load: bool) -> Any:
    """Return a group as a struct, or as a list of structs if it is a MATLAB struct array."""
    names = [n for n in group if not n.startswith("#") and isinstance(group.get(n, getlink=True), h5py.HardLink)]
    fields = {name: _plain(group[name], parents, load) for name in names}
    # MATLAB stores a struct array field by field, each a list of references with no class of its own.
    if names and all(_is_field_of_struct_array(group[name]) and isinstance(fields[name], list) for name in names):
        return [dict(zip(names, values, strict=True)) for values in zip(*fields.values(), strict=True)]
    return _attributes(group) | fields


def _is_field_of_struct_array(node: h5py.Group | h5py.Dataset) -> bool:
    return (
        isinstance(node, h5py.Dataset) and bool(h5py.check_ref_dtype(node.dtype)) and "MATLAB_class" not in node.attrs
    )


def _attributes(node: h5py.Group | h5py.Dataset) -> dict[str, Any]:
    # The references that tie a dataset to its dimension scales are no values.
    names = [
        name
        for name in node.attrs
        if not name.startswith(("MATLAB", "DIMENSION_", "REFERENCE_", "CLASS")) and name != "NAME"
    ]
    return {name: _attribute(node.attrs[name]) for name in names}


def _attribute(value: Any) -> Any:
    if isinstance(value, bytes):
        return decode(value)
    if isinstance(value, np.ndarray) and value.dtype.kind in "OS":
        texts = [_attribute(item) for item in value.ravel()]
        return texts[0] if len(texts) == 1 else texts
    return value if isinstance(value, str) else np.asarray(value)


def _values(dataset: h5py.Dataset, load: bool) -> Any:
    """Return a dataset as a text, a list of texts, a struct of its fields, or an array with any attributes."""
    matlab_class = _attribute(dataset.attrs.get("MATLAB_class", ""))
    if dataset.dtype.names == ("real", "imag"):
        return np.zeros(2, complex)  # a spectrum, which need not be loaded to be passed over
    if dataset.dtype == "S1" and dataset.ndim == 2:  # netCDF's texts, letter by letter
        texts = [decode(b"".join(row)).rstrip() for row in dataset[()]]
    elif h5py.check_string_dtype(dataset.dtype):
        texts = [str(text) for text in np.ravel(dataset.asstr(errors="replace")[()])]
    elif matlab_class == "char":
        texts = ["".join(map(chr, row)).rstrip() for row in np.atleast_2d(dataset[()].T)]
    else:
        values = np.asarray(dataset[()]) if load else stand_in(dataset.shape, dataset.dtype)
        if values.dtype.names:
            return _attributes(dataset) | {name: values[name] for name in values.dtype.names}
        values = values.T if matlab_class else values  # MATLAB's first axis is HDF5's last
        return Annotated(values, attributes) if (attributes := _attributes(dataset)) else values
    return texts[0] if len(texts) == 1 else texts
