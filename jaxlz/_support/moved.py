"""Where things went that pickles of earlier releases name by their module."""

import importlib
import sys
import types
from collections.abc import Callable
from typing import Any

_MOVED = {
    "jaxlz._measures": {
        "_measures.complexity": "lzc plzc delzc Complexity",
        "_measures.links": "bt_delzc link_complexities LinkComplexities LinkComplexity",
    },
    "jaxlz._scales": {
        "_scales.across": "Across",
        "_scales.block_means": "multiscale Multiscale",
        "_scales.hierarchy": "decompose hierarchical Hierarchy",
    },
    "jaxlz._multichannel": {"_measures.multichannel": "multichannel_lzc"},
    "jaxlz._sequences": {"_measures.sequences": "lz76 lz_distance phrase_starts symbolic_lzc"},
    "jaxlz._shuffle": {"_measures.shuffle": "shuffle_normalized"},
    "jaxlz._symbols": {
        "_measures.symbols": "binary_symbols ordinal_patterns dispersion_patterns "
        "Binary Ordinal Dispersion"
    },
    "jaxlz._windows": {"_scales.windows": "sliding"},
}
_NOW_PACKAGES = {"jaxlz._measures", "jaxlz._scales"}


def finder(old: str) -> Callable[[str], Any]:
    """A module's `__getattr__` that finds what the module `old` used to define."""

    def find(name: str) -> Any:
        for home, names in _MOVED[old].items():
            if name in names.split():
                return getattr(importlib.import_module(f"jaxlz.{home}"), name)
        raise AttributeError(f"module {old!r} has no attribute {name!r}")

    return find


def stand_in_for_old_modules() -> None:
    """Make the modules that are gone importable, as `os` does for `os.path`."""
    for old in _MOVED.keys() - _NOW_PACKAGES:
        sys.modules[old] = module = types.ModuleType(old)
        vars(module)["__getattr__"] = finder(old)
