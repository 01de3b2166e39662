"""Exact, batched Lempel-Ziv complexity of time series in JAX."""

import importlib

from jaxlz._measures import catalog as _catalog
from jaxlz._support import moved as _moved
from jaxlz._version import __version__ as __version__

# Each name is imported on first use, because importing JAX would make `jaxlz --help` slow.
_SUBMODULES = ["datasets", "diagnosis", "io", "plot", "signals", "sklearn"]
_NAMES_BY_MODULE = {
    "_config": ["show_config"],
    "_pipeline.featurize": ["featurize"],
    "_pipeline.features": ["Features"],
    "_pipeline.stream": ["FeatureStream"],
    "_pipeline.files.featurize_files": ["featurize_files"],
    "_tables.report": ["FileReport", "Report"],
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

# The module that defines each public name. The catalog lists the measures that have a name there.
_HOMES = {entry.function: entry.home for entry in _catalog.MEASURES.values()}
for _module, _names in _NAMES_BY_MODULE.items():
    _HOMES.update(dict.fromkeys(_names, f"jaxlz.{_module}"))

__all__ = list(_HOMES)

_moved.stand_in_for_old_modules()


def __dir__() -> list[str]:
    return [*__all__, *_SUBMODULES, "__version__"]


def __getattr__(name: str) -> object:
    """Import a public name or a submodule when it is first used."""
    if name in _SUBMODULES:
        return importlib.import_module(f"jaxlz.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'jaxlz' has no attribute {name!r}")
    value = getattr(importlib.import_module(_HOMES[name]), name)
    globals()[name] = value  # Python then finds the name without calling this function again.
    return value
