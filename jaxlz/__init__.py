"""Exact, batched Lempel-Ziv complexity of time series in JAX."""

import importlib
from typing import TYPE_CHECKING, Any

from jaxlz._measures import catalog as _catalog
from jaxlz._support import moved as _moved

__version__ = "0.2.0"

# The one table of public names. Type checkers follow it; at run time it is read, and each name
# loads on first use, since importing JAX takes longer than the command line's `--help` may.
if TYPE_CHECKING:
    from jaxlz._config import show_config as show_config
    from jaxlz._featurize import Features as Features
    from jaxlz._featurize import FeatureStream as FeatureStream
    from jaxlz._featurize import featurize as featurize
    from jaxlz._measures.complexity import delzc as delzc
    from jaxlz._measures.complexity import lzc as lzc
    from jaxlz._measures.complexity import plzc as plzc
    from jaxlz._measures.dictionary import dictionary_size as dictionary_size
    from jaxlz._measures.diversity import signal_diversity as signal_diversity
    from jaxlz._measures.entropy import dispersion_entropy as dispersion_entropy
    from jaxlz._measures.entropy import permutation_entropy as permutation_entropy
    from jaxlz._measures.links import LinkComplexities as LinkComplexities
    from jaxlz._measures.links import bt_delzc as bt_delzc
    from jaxlz._measures.links import link_complexities as link_complexities
    from jaxlz._measures.multichannel import multichannel_lzc as multichannel_lzc
    from jaxlz._measures.perturbational import pci as pci
    from jaxlz._measures.sequences import lz76 as lz76
    from jaxlz._measures.sequences import lz_distance as lz_distance
    from jaxlz._measures.sequences import phrase_starts as phrase_starts
    from jaxlz._measures.sequences import symbolic_lzc as symbolic_lzc
    from jaxlz._measures.shuffle import shuffle_normalized as shuffle_normalized
    from jaxlz._measures.symbols import binary_symbols as binary_symbols
    from jaxlz._measures.symbols import dispersion_patterns as dispersion_patterns
    from jaxlz._measures.symbols import ordinal_patterns as ordinal_patterns
    from jaxlz._scales.block_means import multiscale as multiscale
    from jaxlz._scales.hierarchy import decompose as decompose
    from jaxlz._scales.hierarchy import hierarchical as hierarchical
    from jaxlz._scales.windows import sliding as sliding

_SUBMODULES = ["datasets", "diagnosis", "io", "plot", "signals", "sklearn"]

_moved.stand_in_for_old_modules()

if not TYPE_CHECKING:
    _HOMES = _catalog.public_homes()
    __all__ = list(_HOMES)

    def __dir__() -> list[str]:
        return [*__all__, *_SUBMODULES, "__version__"]

    def __getattr__(name: str) -> Any:
        if name in _SUBMODULES:
            return importlib.import_module(f"jaxlz.{name}")
        if name not in _HOMES:
            raise AttributeError(f"module 'jaxlz' has no attribute {name!r}")
        globals()[name] = getattr(importlib.import_module(_HOMES[name]), name)
        return globals()[name]
