"""HDF5 files and MATLAB's version 7.3, which is HDF5 inside, through h5py."""

import dataclasses
import math
from typing import Any

import numpy as np

from jaxlz._support.extras import require
from jaxlz.io._formats.hdf5_storage import claim_chunks, missing_filter, open_hdf5
from jaxlz.io._layout.conventions import by_convention
from jaxlz.io._layout.names import means_rate, means_time, suggests_time
from jaxlz.io._layout.nodes import CHANNEL_LISTS, Attributed, Opaque, as_rate
from jaxlz.io._layout.tree import scan_tree
from jaxlz.io._open_file import ALWAYS_ALLOWED_BYTES, MAX_ENTRIES, OpenFile, nbytes
from jaxlz.io._samples import LazyArray, Sliceable, line_of

h5py = require("h5py", "io")

_MATLAB_NUMBERS = {"double", "single", "logical"} | {
    f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)
}


def scan(open_file: OpenFile) -> None:
    file = open_file.resources.enter_context(open_hdf5(open_file))
    if open_file.format == "HDF5":
        scan_tree(open_file, _Hdf5(open_file).node(file), separator="/")
    else:
        scan_tree(open_file, by_convention(open_file, _Matlab(open_file).node(file)))


@dataclasses.dataclass
class _Hdf5:
    open_file: OpenFile
    seen: set = dataclasses.field(default_factory=set)

    def node(self, item: Any) -> Any:
        if isinstance(item, h5py.Group):
            if item.id in self.seen:
                return Opaque("a link")
            self.seen.add(item.id)
            self.open_file.check_count(len(self.seen))
            return self.group(item)
        if not isinstance(item, h5py.Dataset):
            return Opaque("not an array")
        if item.external or item.is_virtual:
            return Opaque("stored in another file")
        if item.shape is None:
            return Opaque("empty")
        if reason := missing_filter(item):
            return Opaque(reason)
        self.open_file.claim(nbytes(item.shape, item.dtype))
        claim_chunks(self.open_file, item)
        return self.dataset(item)

    def member(self, group: Any, name: str | bytes) -> Any:
        # h5py's own `get` fails on a name that is not UTF-8.
        link = group.id.links.get_info(name if isinstance(name, bytes) else name.encode())
        return self.node(group[name]) if link.type == h5py.h5l.TYPE_HARD else Opaque("a link")

    def group(self, group: Any) -> Any:
        if _text(group, "CLASS") in ("TINDEX", "INDEX"):
            return Opaque("bookkeeping")
        members = {_decoded(name): self.member(group, name) for name in group}
        if _text(group, "pandas_type") == "frame":
            members = self.data_frame(group, members)
        return Attributed(members, _rate(group))

    def data_frame(self, group: Any, members: dict[str, Any]) -> dict[str, Any]:
        """The columns of what pandas' `to_hdf` writes: blocks of them, and their names apart."""
        columns: dict[str, Any] = {}
        if isinstance(index := members.get("axis1"), Attributed):
            kind, rows = _text(group["axis1"], "kind"), index.node
            if kind.startswith(("datetime64", "timedelta64")):
                dtype = np.dtype(kind if "[" in kind else f"{kind}[ns]")
                rows = LazyArray(rows.shape, dtype, lambda key: index.node[key].view(dtype))
            name = _text(group["axis1"], "name")
            columns[name if means_time(name) or suggests_time(name) else "index"] = rows
        for key, block in members.items():
            if key.endswith("_values") and isinstance(block, Attributed):
                items = key.replace("_values", "_items")
                if len(block.node.shape) != 2 or block.node.shape[1:] != group[items].shape:
                    continue
                is_time = _text(group[key], "value_type").startswith(("datetime", "timedelta"))
                for i, name in enumerate(self.strings(group[items])):
                    columns[name] = Opaque("dates") if is_time else line_of(block.node, 0, (i,))
        return columns

    def strings(self, dataset: Any) -> list[str]:
        """One at a time: a string of variable length counts as 8 bytes until it is read."""
        self.open_file.check_count(len(dataset))
        strings = []
        for i in range(len(dataset)):
            strings.append(_decoded(dataset[i]))
            self.open_file.claim(len(strings[-1]))
        return strings

    def dataset(self, dataset: Any) -> Any:
        name = _decoded(dataset.name or "").rpartition("/")[2]
        if h5py.check_string_dtype(dataset.dtype):
            is_list = name in CHANNEL_LISTS and dataset.ndim == 1 and 0 < dataset.size <= 1024
            return self.strings(dataset) if is_list else Opaque("text")
        if _text(dataset, "CLASS") == "DIMENSION_SCALE" and not (
            means_time(name) or suggests_time(name)
        ):
            return Opaque("coordinates")
        array = self.array(dataset)
        if (fill := _attribute(dataset, "_FillValue")) is not None and dataset.dtype.kind in "iuf":
            array = _with_nan_for(array, np.ravel(fill)[0])
        return Attributed(array, _rate(dataset), _text(dataset, "units") or _text(dataset, "unit"))

    def array(self, dataset: Any) -> Sliceable:
        shape, dtype, readable = dataset.shape, dataset.dtype, dataset
        if dtype.names and dtype.hasobject:  # fields of variable length are never read
            fixed = [name for name in dtype.names if not dtype[name].hasobject]
            dtype, readable = np.dtype([(n, dtype[n]) for n in fixed]), dataset.fields(fixed)
        # Read channel by channel, a matrix would be gone through once for each.
        is_table = dataset.dtype.names or dataset.size > max(dataset.shape, default=1)
        if is_table and nbytes(shape, dtype) <= ALWAYS_ALLOWED_BYTES:
            return self.open_file.whole(shape, dtype, lambda: readable[()])
        return LazyArray(shape, dtype, readable.__getitem__)


class _Matlab(_Hdf5):
    def group(self, group: Any) -> Any:
        if "MATLAB_sparse" in group.attrs or _text(group, "MATLAB_class") not in ("", "struct"):
            return Opaque("a MATLAB object or sparse matrix")
        names = [name for name in group if not name.startswith("#")]
        fields = {name: self.member(group, name) for name in names}
        # A struct array is stored field by field, as references that have no class of their own.
        if names and all(
            isinstance(fields[name], list) and "MATLAB_class" not in group[name].attrs
            for name in names
        ):
            return [
                dict(zip(names, row, strict=True)) for row in zip(*fields.values(), strict=True)
            ]
        return fields

    def dataset(self, dataset: Any) -> Any:
        kind = _text(dataset, "MATLAB_class")
        if _attribute(dataset, "MATLAB_empty"):
            return "" if kind == "char" else Opaque("empty")
        if h5py.check_ref_dtype(dataset.dtype):
            if dataset.size > MAX_ENTRIES and self.starts_with_text(dataset):
                return Opaque("text")
            self.open_file.check_count(dataset.size)
            if dataset.id in self.seen:
                return Opaque("a link")
            self.seen.add(dataset.id)
            return [self.node(dataset.file[reference]) for reference in dataset[()].ravel()]
        if kind == "char":
            if dataset.shape[-1] > MAX_ENTRIES or dataset.dtype.kind != "u":
                return Opaque("text")
            self.open_file.claim(8 * dataset.size)
            rows = dataset[()].T.astype("<u2")
            lines = [row.tobytes().decode("utf-16-le", "replace").rstrip() for row in rows]
            return lines if len(lines) > 1 else "".join(lines)
        if kind not in _MATLAB_NUMBERS:
            return Opaque("a MATLAB object or sparse matrix")
        if dataset.dtype.names:
            return Opaque("complex numbers")
        # MATLAB's axes are stored in reverse order.
        array = self.array(dataset)
        return LazyArray(array.shape[::-1], array.dtype, lambda key: array[key[::-1]].T)

    def starts_with_text(self, cells: Any) -> bool:
        first = cells[(0,) * cells.ndim]
        return bool(first) and _text(cells.file[first], "MATLAB_class") == "char"


def _with_nan_for(array: Sliceable, fill: Any) -> LazyArray:
    def fetch(key: Any) -> np.ndarray:
        values = np.asarray(array[key])
        return np.where(values == fill, math.nan, values.astype(float))

    return LazyArray(array.shape, np.dtype(float), fetch)


def _attribute(item: Any, name: str | bytes) -> Any:
    """A single value, or None. Many could each stand for the same long string."""
    if not h5py.h5a.exists(item.id, name if isinstance(name, bytes) else name.encode()):
        return None
    attribute = item.attrs.get_id(name)
    is_single = attribute.shape is not None and math.prod(attribute.shape) == 1
    return item.attrs[name] if is_single and attribute.dtype.kind != "V" else None


def _rate(item: Any) -> float | None:
    names = (name for name in item.attrs if means_rate(_decoded(name)))
    return next((as_rate(_attribute(item, name)) for name in names), None)


def _text(item: Any, attribute: str) -> str:
    value = _attribute(item, attribute)
    return "" if value is None else _decoded(np.ravel(value)[0])


def _decoded(value: Any) -> str:
    if not isinstance(value, bytes):
        return str(value)
    try:
        return value.decode()
    except UnicodeDecodeError:
        return value.decode("latin-1")
