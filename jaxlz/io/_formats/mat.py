"""Read MATLAB files up to version 7 through SciPy, which loads the whole file.

The variables are turned into the tree of nodes that `scan_tree` takes. Versions 5 to 7 share one
format, which is called "MAT v5".
"""

from __future__ import annotations

import importlib
from typing import Any

import numpy as np
import scipy.io

from jaxlz.io._errors import Damage
from jaxlz.io._formats import eeglab, mat_sizes
from jaxlz.io._layout.conventions import apply_conventions
from jaxlz.io._layout.nodes import Opaque
from jaxlz.io._layout.tree import scan_tree
from jaxlz.io._open_file import MAX_ENTRIES, OpenFile


def scan(open_file: OpenFile) -> None:
    """Add the vectors in all variables of a MAT file to `open_file`."""
    if open_file.format == "MAT v4":
        mat_sizes.claim_v4(open_file)
    else:
        mat_sizes.claim_v5(open_file)
    loaded = scipy.io.loadmat(open_file.path, appendmat=False, spmatrix=False)
    # SciPy adds entries of its own, such as `__header__`.
    variables = {
        name: _convert(open_file, value)
        for name, value in loaded.items()
        if not name.startswith("__")
    }
    if eeglab.is_for_mne(open_file, variables):
        open_file.format = "EEGLAB"
        # The reader is imported only here, because other MAT files do not need MNE.
        importlib.import_module("jaxlz.io._formats.mne").scan(open_file)
    else:
        scan_tree(open_file, apply_conventions(open_file, variables))


def _convert(open_file: OpenFile, value: Any) -> Any:
    """Return the node for a value that SciPy has loaded.

    An array of numbers stays as it is. A cell array becomes a list, and a struct or a struct array
    becomes a list of dicts.
    """
    if isinstance(value, str):
        # SciPy leaves an error message in place of a variable that it cannot read.
        raise Damage(value)
    # SciPy loads MATLAB's objects as subclasses of ndarray, so `isinstance` would accept them.
    if type(value) is not np.ndarray:
        return Opaque("a MATLAB object or sparse matrix")
    if _is_text(value):
        return _convert_text(value)
    if not value.dtype.hasobject:
        return value

    field_names = value.dtype.names
    # A long cell array with text, such as a timestamp for each sample, is left out as one variable,
    # so that the file is not refused for having too many.
    if field_names is None and value.size > MAX_ENTRIES and any(map(_is_text, value.flat)):
        return Opaque("text")
    open_file.check_count(value.size)
    items = value.ravel(order="F")  # MATLAB numbers the items column by column.
    if field_names is None:
        return [_convert(open_file, item) for item in items]
    return [{name: _convert(open_file, item[name]) for name in field_names} for item in items]


def _is_text(value: Any) -> bool:
    """Return whether `value` is a character array, which SciPy loads with a string for each row."""
    return isinstance(value, np.ndarray) and value.dtype.kind == "U"


def _convert_text(value: np.ndarray) -> str | list[str] | Opaque:
    """Return a character array as a string, or as a list of strings if it has several rows."""
    if value.size > MAX_ENTRIES:
        return Opaque("text")
    lines = [line.rstrip() for line in value.ravel().tolist()]
    return lines if len(lines) > 1 else "".join(lines)
