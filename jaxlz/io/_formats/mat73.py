"""Read MATLAB files of version 7.3, which are HDF5 files, through h5py.

MATLAB stores a struct as a group, and any other variable as a data set with its axes in reverse
order. The attribute `MATLAB_class` gives the type. A cell array is a data set of references to its
items, which lie in the group `#refs#`.
"""

from __future__ import annotations

from typing import Any

from jaxlz._support.extras import require
from jaxlz.io._formats.hdf5 import TreeBuilder, scalar_attribute, text_attribute
from jaxlz.io._formats.hdf5_storage import open_hdf5
from jaxlz.io._layout.conventions import apply_conventions
from jaxlz.io._layout.nodes import Opaque
from jaxlz.io._layout.tree import scan_tree
from jaxlz.io._open_file import MAX_ENTRIES, OpenFile
from jaxlz.io._samples import LazyArray

h5py = require("h5py", "io")

_NUMERIC_CLASSES = {
    "double",
    "single",
    "logical",
    "int8",
    "int16",
    "int32",
    "int64",
    "uint8",
    "uint16",
    "uint32",
    "uint64",
}
# Text is copied several times while it is decoded, so each character counts as this many bytes.
_BYTES_PER_CHARACTER = 8


def scan(open_file: OpenFile) -> None:
    """Add the vectors in all variables of a MAT v7.3 file to `open_file`."""
    file = open_file.resources.enter_context(open_hdf5(open_file))
    variables = _MatlabTreeBuilder(open_file).convert(file)
    scan_tree(open_file, apply_conventions(open_file, variables))


class _MatlabTreeBuilder(TreeBuilder):
    """A walk through one MAT v7.3 file that converts each variable to a node."""

    def convert_group(self, group: Any) -> Any:
        """Return a struct as a dict of its fields, and a struct array as a list of such dicts."""
        is_sparse = "MATLAB_sparse" in group.attrs
        if is_sparse or text_attribute(group, "MATLAB_class") not in ("", "struct"):
            return Opaque("a MATLAB object or sparse matrix")
        names = [name for name in group if not name.startswith("#")]
        fields = {name: self.convert_member(group, name) for name in names}

        # A struct array is stored field by field, as references that have no class of their own.
        is_struct_array = bool(names) and all(
            isinstance(fields[name], list) and "MATLAB_class" not in group[name].attrs
            for name in names
        )
        if not is_struct_array:
            return fields
        values_of_each_struct = zip(*fields.values(), strict=True)
        return [dict(zip(names, values, strict=True)) for values in values_of_each_struct]

    def convert_dataset(self, dataset: Any) -> Any:
        """Return the node for a cell array, a character array or an array of numbers."""
        matlab_class = text_attribute(dataset, "MATLAB_class")
        if scalar_attribute(dataset, "MATLAB_empty"):
            return "" if matlab_class == "char" else Opaque("empty")
        if h5py.check_ref_dtype(dataset.dtype):
            return self._convert_references(dataset)
        if matlab_class == "char":
            return self._convert_characters(dataset)
        if matlab_class not in _NUMERIC_CLASSES:
            return Opaque("a MATLAB object or sparse matrix")
        if dataset.dtype.names:  # The fields are the real and imaginary parts.
            return Opaque("complex numbers")
        stored = self.lazy_array(dataset)
        return LazyArray(stored.shape[::-1], stored.dtype, lambda key: stored[key[::-1]].T)

    def _convert_references(self, dataset: Any) -> list[Any] | Opaque:
        """Return a node for each item of a cell array, or of one field of a struct array."""
        # A long cell array of text, such as a timestamp for each sample, is left out as one
        # variable, so that the file is not refused for having too many.
        if dataset.size > MAX_ENTRIES and _first_item_is_text(dataset):
            return Opaque("text")
        self.open_file.check_count(dataset.size)
        if dataset.id in self.visited:
            return Opaque("a link")
        self.visited.add(dataset.id)
        return [self.convert(dataset.file[reference]) for reference in dataset[()].ravel()]

    def _convert_characters(self, dataset: Any) -> str | list[str] | Opaque:
        """Return an array of UTF-16 characters as a string, or as a list if it has several rows."""
        row_count = dataset.shape[-1]
        if row_count > MAX_ENTRIES or dataset.dtype.kind != "u":
            return Opaque("text")
        self.open_file.claim(_BYTES_PER_CHARACTER * dataset.size)
        rows = dataset[()].T.astype("<u2")
        lines = [row.tobytes().decode("utf-16-le", errors="replace").rstrip() for row in rows]
        return lines if len(lines) > 1 else "".join(lines)


def _first_item_is_text(references: Any) -> bool:
    """Return whether the first reference in a data set leads to a character array."""
    first = references[(0,) * references.ndim]
    return bool(first) and text_attribute(references.file[first], "MATLAB_class") == "char"
