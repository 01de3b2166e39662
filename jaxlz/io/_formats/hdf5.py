"""Read HDF5 files through h5py.

The groups and data sets of a file are turned into the tree of nodes that `scan_tree` takes. The
conventions of pandas, PyTables and netCDF are recognised by their attributes. Links are not
followed, and data that lie in other files are left out.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from jaxlz._support.extras import require
from jaxlz.io._formats.hdf5_storage import check_chunk_sizes, open_hdf5, reason_unreadable
from jaxlz.io._layout.names import means_rate, means_time, suggests_time
from jaxlz.io._layout.nodes import CHANNEL_LISTS, Attributed, Opaque, as_positive_number
from jaxlz.io._layout.tree import scan_tree
from jaxlz.io._open_file import ALWAYS_ALLOWED_BYTES, OpenFile, nbytes
from jaxlz.io._samples import LazyArray, Sliceable, vector_along

h5py = require("h5py", "io")

# PyTables gives the groups that hold its search indexes one of these as their `CLASS`.
_PYTABLES_INDEX_CLASSES = ("TINDEX", "INDEX")
# A longer list of strings is not read as the names of channels.
_MAX_CHANNEL_NAMES = 1024


def scan(open_file: OpenFile) -> None:
    """Add the vectors in all groups of an HDF5 file to `open_file`."""
    file = open_file.resources.enter_context(open_hdf5(open_file))
    scan_tree(open_file, TreeBuilder(open_file).convert(file), separator="/")


class TreeBuilder:
    """A walk through one HDF5 file that converts each group and data set to a node.

    `mat73` overrides `convert_group` and `convert_dataset` to follow MATLAB's conventions.

    Attributes:
        open_file: The file, against whose limits the data are counted.
        visited: The IDs of the containers that were entered, so that a cycle is not followed.
    """

    def __init__(self, open_file: OpenFile) -> None:
        self.open_file = open_file
        self.visited: set[Any] = set()

    def convert(self, item: Any) -> Any:
        """Return the node for any HDF5 object, and count a data set against the size limit."""
        if isinstance(item, h5py.Group):
            if item.id in self.visited:
                return Opaque("a link")
            self.visited.add(item.id)
            self.open_file.check_count(len(self.visited))
            return self.convert_group(item)
        if not isinstance(item, h5py.Dataset):
            return Opaque("not an array")
        if item.external or item.is_virtual:
            return Opaque("stored in another file")
        if item.shape is None:
            return Opaque("empty")
        if reason := reason_unreadable(item):
            return Opaque(reason)
        self.open_file.claim(nbytes(item.shape, item.dtype))
        check_chunk_sizes(self.open_file, item)
        return self.convert_dataset(item)

    def convert_member(self, group: Any, name: str | bytes) -> Any:
        """Return the node for one member of a group, without following a soft or external link."""
        # h5py's own `get` fails on a name that is not UTF-8, so its low-level interface is used.
        link = group.id.links.get_info(_encode(name))
        if link.type != h5py.h5l.TYPE_HARD:
            return Opaque("a link")
        return self.convert(group[name])

    def convert_group(self, group: Any) -> Any:
        """Return the node for a group: its members by name, and the rate in its attributes."""
        if text_attribute(group, "CLASS") in _PYTABLES_INDEX_CLASSES:
            return Opaque("bookkeeping")
        members = {_decode(name): self.convert_member(group, name) for name in group}
        if text_attribute(group, "pandas_type") == "frame":
            members = self._data_frame_columns(group, members)
        return Attributed(members, rate=_rate_attribute(group))

    def convert_dataset(self, dataset: Any) -> Any:
        """Return the node for a data set: its array, and the rate and unit in its attributes."""
        name = _decode(dataset.name or "").rpartition("/")[2]
        if h5py.check_string_dtype(dataset.dtype):
            is_short_list = dataset.ndim == 1 and 0 < dataset.size <= _MAX_CHANNEL_NAMES
            if name in CHANNEL_LISTS and is_short_list:
                return self._read_strings(dataset)
            return Opaque("text")
        if text_attribute(dataset, "CLASS") == "DIMENSION_SCALE" and not _may_name_time(name):
            return Opaque("coordinates")

        array = self.lazy_array(dataset)
        fill_value = scalar_attribute(dataset, "_FillValue")
        if fill_value is not None and dataset.dtype.kind in "iuf":
            array = _replace_with_nan(array, np.ravel(fill_value)[0])
        rate = _rate_attribute(dataset)
        unit = text_attribute(dataset, "units") or text_attribute(dataset, "unit")
        return Attributed(array, rate=rate, unit=unit)

    def lazy_array(self, dataset: Any) -> Sliceable:
        """Return a data set as an array that is read when it is sliced."""
        shape = dataset.shape
        dtype = dataset.dtype
        readable = dataset
        if dtype.names and dtype.hasobject:
            # Fields of variable length are never read.
            fixed_fields = [name for name in dtype.names if not dtype[name].hasobject]
            dtype = np.dtype([(name, dtype[name]) for name in fixed_fields])
            readable = dataset.fields(fixed_fields)

        # Reading one channel after another would go through a table or a matrix once for each
        # channel, so it is read whole if it is small enough.
        is_matrix = dataset.size > max(shape, default=1)
        has_several_channels = bool(dataset.dtype.names) or is_matrix
        if has_several_channels and nbytes(shape, dtype) <= ALWAYS_ALLOWED_BYTES:
            return self.open_file.array_loaded_whole(shape, dtype, lambda: readable[()])
        return LazyArray(shape, dtype, readable.__getitem__)

    def _data_frame_columns(self, group: Any, members: dict[str, Any]) -> dict[str, Any]:
        """Return the index and columns, by name, of a data frame that pandas' `to_hdf` wrote.

        pandas stores the index as `axis1`, and the columns in blocks of one type each. The first
        block has its `(rows, columns)` values in `block0_values`, and its names in `block0_items`.
        """
        columns: dict[str, Any] = {}
        index = members.get("axis1")
        if isinstance(index, Attributed):
            values = _data_frame_index(group["axis1"], index.node)
            index_name = text_attribute(group["axis1"], "name")
            columns[index_name if _may_name_time(index_name) else "index"] = values

        for key, block in members.items():
            if not key.endswith("_values") or not isinstance(block, Attributed):
                continue
            names_key = key.replace("_values", "_items")
            if len(block.node.shape) != 2 or block.node.shape[1:] != group[names_key].shape:
                continue
            value_type = text_attribute(group[key], "value_type")
            holds_dates = value_type.startswith(("datetime", "timedelta"))
            for k, name in enumerate(self._read_strings(group[names_key])):
                columns[name] = (
                    Opaque("dates") if holds_dates else vector_along(block.node, 0, (k,))
                )
        return columns

    def _read_strings(self, dataset: Any) -> list[str]:
        """Read a vector of strings, and count each against the size limit before the next.

        A string of variable length counts as only 8 bytes in the size of its data set.
        """
        self.open_file.check_count(len(dataset))
        strings = []
        for k in range(len(dataset)):
            string = _decode(dataset[k])
            self.open_file.claim(len(string))
            strings.append(string)
        return strings


def _may_name_time(name: str) -> bool:
    """Return whether `name` could be that of a time axis."""
    return means_time(name) or suggests_time(name)


def _data_frame_index(dataset: Any, values: Sliceable) -> Sliceable:
    """Return the index of a data frame, with the dates that pandas stores as integers restored."""
    kind = text_attribute(dataset, "kind")
    if not kind.startswith(("datetime64", "timedelta64")):
        return values
    has_unit = "[" in kind
    dtype = np.dtype(kind if has_unit else f"{kind}[ns]")
    return LazyArray(values.shape, dtype, lambda key: values[key].view(dtype))


def _replace_with_nan(array: Sliceable, fill_value: Any) -> LazyArray:
    """Return a lazy float64 version of `array` that has NaN in place of `fill_value`."""

    def fetch(key: Any) -> np.ndarray:
        values = np.asarray(array[key])
        return np.where(values == fill_value, math.nan, values.astype(float))

    return LazyArray(array.shape, np.dtype(float), fetch)


def scalar_attribute(item: Any, name: str | bytes) -> Any:
    """Return the attribute `name` of a group or data set if it is one plain value, or else None.

    An attribute with many values is never read. They could all refer to the same long string,
    which would take far more room in memory than in the file.
    """
    if not h5py.h5a.exists(item.id, _encode(name)):
        return None
    attribute = item.attrs.get_id(name)
    is_single = attribute.shape is not None and math.prod(attribute.shape) == 1
    if not is_single or attribute.dtype.kind == "V":
        return None
    return item.attrs[name]


def text_attribute(item: Any, name: str) -> str:
    """Return the attribute `name` as text, or an empty string if it is not one plain value."""
    value = scalar_attribute(item, name)
    return "" if value is None else _decode(np.ravel(value)[0])


def _rate_attribute(item: Any) -> float | None:
    """Return the sampling rate in the first attribute whose name means a rate, or None."""
    for name in item.attrs:
        if means_rate(_decode(name)):
            return as_positive_number(scalar_attribute(item, name))
    return None


def _encode(name: str | bytes) -> bytes:
    """Return a name as bytes, which h5py's low-level interface needs."""
    return name if isinstance(name, bytes) else name.encode()


def _decode(value: Any) -> str:
    """Return a name or a value as text. Bytes that are not UTF-8 are taken as Latin-1."""
    if not isinstance(value, bytes):
        return str(value)
    try:
        return value.decode()
    except UnicodeDecodeError:
        return value.decode("latin-1")
