"""The measures: how samples become symbols, and how counts of symbols become values.

Most measures take three steps. A *symbolizer* turns a signal's samples into small integers, called
symbols. `jaxlz._parse` counts something in those symbols, such as Lempel-Ziv phrases. The measure
then normalises the count. The *alphabet* is the number of symbols that are possible.

Each measure has two parts:

- A `RowFunction` is a frozen dataclass that holds the checked options and does the computation. It
  is called with signals `(batch, n)` and with `length` `(batch,)`, the number of valid samples in
  each signal. The samples past that length are padding, and may hold anything.
- A public function builds the `RowFunction` from its keywords and hands it to `evaluate`, which
  takes care of axes, batches, precision and NaN.

In this package's shapes, `batch` is the number of signals that are computed at once. `jaxlz._rows`
calls such an array a tile, and writes its shape as `(rows, n)`.

The modules that define public functions:

- `complexity`: `lzc`, `plzc` and `delzc`. Start reading here.
- `links`: `bt_delzc` and `link_complexities`.
- `entropy`: `permutation_entropy` and `dispersion_entropy`.
- `symbols`: the symbolizers of all these measures, and the functions that return their symbols.
- `sequences` and `dictionary`: `lz76` and other measures of symbols that the caller supplies.
- `multichannel`, `diversity` and `perturbational`: one value for several channels together.
- `shuffle`: `shuffle_normalized`, which divides a measure by its value on surrogates.

The modules that support them:

- `catalog`: the names by which `featurize` and the command line know the measures.
- `lookup`: finds the `RowFunction` behind a public function.
- `binning`: sorts single samples into amplitude classes, for the symbolizers.
- `signal_stats`: deviations from the mean, detrending and envelopes.
- `surrogates`: shuffled and phase-randomised versions of a signal.
- `fourier`: the Hilbert transform and the rotation of phases, for padded signals.

A `FeatureStream` that jaxlz 0.3 or earlier pickled holds the dataclasses of this package (row
functions, symbolizers and `Surrogates`) by module, class name and field names. Keep all three as
they are, even for a private class, or the pickles that users have stored will not load.
"""

from jaxlz._support.moved import finder

# Some released pickles look for a function or a class here, and not in its own module.
__getattr__ = finder(__name__)
