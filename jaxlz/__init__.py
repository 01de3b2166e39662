"""Exact, batched Lempel-Ziv complexity of time series in JAX."""

import importlib

from jaxlz._measures import catalog as _catalog
from jaxlz._support import moved as _moved
from jaxlz._version import __version__ as __version__

# Each name loads on first use, since importing JAX takes longer than the command's `--help` may.
_SUBMODULES = ["datasets", "diagnosis", "io", "plot", "signals", "sklearn"]
_NAMES = {
    "_config": ["show_config"],
    "_corpus.files": ["featurize_files"],
    "_corpus.rows": ["FileReport", "Report"],
    "_featurize": ["Features", "FeatureStream", "featurize"],
    "_measures.dictionary": ["dictionary_size"],
    "_measures.links": ["LinkComplexities", "link_complexities"],
    "_measures.perturbational": ["pci"],
    "_measures.sequences": ["lz76", "lz_distance", "phrase_starts", "symbolic_lzc"],
    "_measures.shuffle": ["shuffle_normalized"],
    "_measures.symbols": ["binary_symbols", "dispersion_patterns", "ordinal_patterns"],
    "_scales.block_means": ["multiscale"],
    "_scales.hierarchy": ["decompose", "hierarchical"],
    "_scales.windows": ["sliding"],
}
_HOMES = {entry.function: entry.home for entry in _catalog.MEASURES.values()}
_HOMES |= {name: f"jaxlz.{module}" for module, names in _NAMES.items() for name in names}

__all__ = list(_HOMES)

_moved.stand_in_for_old_modules()


def __dir__() -> list[str]:
    return [*__all__, *_SUBMODULES, "__version__"]


def __getattr__(name: str) -> object:
    if name in _SUBMODULES:
        return importlib.import_module(f"jaxlz.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'jaxlz' has no attribute {name!r}")
    globals()[name] = getattr(importlib.import_module(_HOMES[name]), name)
    return globals()[name]
