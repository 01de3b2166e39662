"""Apply a measure to the components of a signal, or to its windows.

A decomposition is a rule that derives several series from a signal. Each such series is a
component. The terms row, tile, width and length are defined in `jaxlz._rows`.

Modules:
    across: `Decomposition`, the interface of such a rule, and the code that measures every
        component of any decomposition.
    hierarchy: `decompose` and `hierarchical`, whose components are sums and differences of samples.
    block_means: `multiscale`, whose components are the means of blocks of samples.
    windows: `sliding`, which applies a function to each window of a long signal.
"""

from jaxlz._support.moved import finder

# Pickles of earlier releases look up this package's classes and functions here.
__getattr__ = finder(__name__)
