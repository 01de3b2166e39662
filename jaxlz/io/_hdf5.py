"""HDF5 files and MATLAB's version 7.3, which is HDF5 inside, through h5py."""

import dataclasses
import math
from typing import Any

import numpy as np

from jaxlz._support.extras import require
from jaxlz.io._names import means_rate
from jaxlz.io._records import with_named_records
from jaxlz.io._samples import ArrayLike, Deferred
from jaxlz.io._source import ALWAYS_ALLOWED_BYTES, Source, nbytes
from jaxlz.io._tree import Attributed, Opaque, as_rate, scan_tree

h5py = require("h5py", "io")

_MATLAB_NUMBERS = {"double", "single", "logical"} | {
    f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)
}


def scan(source: Source) -> None:
    file = source.resources.enter_context(h5py.File(source.path, "r"))
    if source.format == "HDF5":
        scan_tree(source, _Hdf5(source).node(file), separator="/")
    else:
        scan_tree(source, with_named_records(_Matlab(source).node(file)))


@dataclasses.dataclass
class _Hdf5:
    source: Source
    seen: set = dataclasses.field(default_factory=set)

    def node(self, item: Any) -> Any:
        if isinstance(item, h5py.Group):
            if item.id in self.seen:
                return Opaque("a link")
            self.seen.add(item.id)
            self.source.check_count(len(self.seen))
            return self.group(item)
        if not isinstance(item, h5py.Dataset):
            return Opaque("not an array")
        if item.external or item.is_virtual:
            return Opaque("stored in another file")
        if item.shape is None:
            return Opaque("empty")
        self.source.claim(nbytes(item.shape, item.dtype))
        return self.dataset(item)

    def member(self, group: Any, name: str) -> Any:
        if isinstance(group.get(name, getlink=True), h5py.HardLink):
            return self.node(group[name])
        return Opaque("a link")

    def group(self, group: Any) -> Any:
        return Attributed({name: self.member(group, name) for name in group}, _rate(group))

    def dataset(self, dataset: Any) -> Any:
        if h5py.check_string_dtype(dataset.dtype):
            is_list = dataset.ndim == 1 and 0 < dataset.size <= 1024
            return dataset.asstr(errors="replace")[()].tolist() if is_list else Opaque("text")
        array = self.array(dataset)
        if "_FillValue" in dataset.attrs and dataset.dtype.kind in "iuf":
            array = _with_nan_for(array, np.ravel(dataset.attrs["_FillValue"])[0])
        return Attributed(array, _rate(dataset), _text(dataset, "units") or _text(dataset, "unit"))

    def array(self, dataset: Any) -> ArrayLike:
        # Read channel by channel, a matrix would be gone through once for each.
        is_table = dataset.dtype.names or dataset.size > max(dataset.shape, default=1)
        if is_table and nbytes(dataset.shape, dataset.dtype) <= ALWAYS_ALLOWED_BYTES:
            return self.source.whole(dataset.shape, dataset.dtype, lambda: dataset[()])
        return dataset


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
        if dataset.attrs.get("MATLAB_empty"):
            return "" if kind == "char" else Opaque("empty")
        if h5py.check_ref_dtype(dataset.dtype):
            self.source.check_count(dataset.size)
            if dataset.id in self.seen:
                return Opaque("a link")
            self.seen.add(dataset.id)
            return [self.node(dataset.file[reference]) for reference in dataset[()].ravel()]
        if kind == "char":
            rows = dataset[()].T.astype("<u2")
            lines = [row.tobytes().decode("utf-16-le", "replace").rstrip() for row in rows]
            return lines if len(lines) > 1 else "".join(lines)
        if kind not in _MATLAB_NUMBERS:
            return Opaque("a MATLAB object or sparse matrix")
        if dataset.dtype.names:
            return Opaque("complex numbers")
        # MATLAB's axes are stored in reverse order.
        array = self.array(dataset)
        return Deferred(array.shape[::-1], array.dtype, lambda key: array[key[::-1]].T)


def _with_nan_for(array: ArrayLike, fill: Any) -> Deferred:
    def fetch(key: Any) -> np.ndarray:
        values = np.asarray(array[key])
        return np.where(values == fill, math.nan, values.astype(float))

    return Deferred(array.shape, np.dtype(float), fetch)


def _rate(item: Any) -> float | None:
    return next((as_rate(item.attrs[name]) for name in item.attrs if means_rate(name)), None)


def _text(item: Any, attribute: str) -> str:
    value = item.attrs.get(attribute, "")
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)
