"""Keep the pickles of earlier releases opening after code has moved.

A pickle names each class and function by the module that defined it. For every module that a
released pickle may name and that no longer defines those things, this module supplies a
`__getattr__` that finds them. A public name is found in `jaxlz` itself, wherever it lives today.
"""

import importlib
import sys
import types
from collections.abc import Callable
from typing import Any

# The modules that no longer exist. `jaxlz._measures` and `jaxlz._scales` are not among them: they
# were modules and are packages now, which call `finder` themselves.
_REMOVED_MODULES = (
    "jaxlz._corpus",
    "jaxlz._corpus.files",
    "jaxlz._corpus.rows",
    "jaxlz._featurize",
    "jaxlz._featurize.across_channels",
    "jaxlz._featurize.features",
    "jaxlz._featurize.offline",
    "jaxlz._featurize.plan",
    "jaxlz._featurize.stream",
    "jaxlz._multichannel",
    "jaxlz._sequences",
    "jaxlz._shuffle",
    "jaxlz._symbols",
    "jaxlz._windows",
    "jaxlz.io._feature_table",
)

# The present place, within `jaxlz`, of each old name that `jaxlz` itself does not export. Most are
# private classes inside a `FeatureStream` that jaxlz 0.3 or earlier pickled. Later releases pickle
# a stream as plain data, so this table need not grow.
_NEW_PLACES = {
    "jaxlz._featurize.across_channels.ChannelsAcross": "_pipeline.across_channels.ChannelsAcross",
    "jaxlz._featurize.across_channels.ChannelsNormalized": (
        "_pipeline.across_channels.ChannelsNormalized"
    ),
    "jaxlz._featurize.across_channels.EachChannel": "_pipeline.across_channels.EachChannel",
    "jaxlz._featurize.plan.Plan": "_pipeline.feature_set.FeatureSet",
    "jaxlz._measures.Complexity": "_measures.complexity.Complexity",
    "jaxlz._measures.LinkComplexity": "_measures.links.LinkComplexity",
    "jaxlz._scales.Across": "_scales.across.Across",
    "jaxlz._scales.Hierarchy": "_scales.hierarchy.Hierarchy",
    "jaxlz._scales.Multiscale": "_scales.block_means.Multiscale",
    "jaxlz._symbols.Binary": "_measures.symbols.Binary",
    "jaxlz._symbols.Dispersion": "_measures.symbols.Dispersion",
    "jaxlz._symbols.Ordinal": "_measures.symbols.Ordinal",
    "jaxlz.io._feature_table.read_table": "io.read_table",
}


def finder(old_module: str) -> Callable[[str], Any]:
    """Return a `__getattr__` for `old_module` that finds what that module used to define."""

    def find(name: str) -> Any:
        package = importlib.import_module("jaxlz")
        if name in package.__all__:
            return getattr(package, name)
        new_place = _NEW_PLACES.get(f"{old_module}.{name}")
        if new_place is None:
            raise AttributeError(f"module {old_module!r} has no attribute {name!r}")
        module, _, new_name = new_place.rpartition(".")
        return getattr(importlib.import_module(f"jaxlz.{module}"), new_name)

    return find


def stand_in_for_old_modules() -> None:
    """Put a stand-in for each removed module into `sys.modules`, so that pickle can import it."""
    for name in _REMOVED_MODULES:
        stand_in = types.ModuleType(name)
        vars(stand_in)["__getattr__"] = finder(name)
        sys.modules[name] = stand_in
