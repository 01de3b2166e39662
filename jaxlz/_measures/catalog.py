"""The measures that `featurize` and the command line know by name.

The catalog names each function in a string and imports it only on use, so that the command's help
can list the measures without importing JAX.

An entry in `MEASURES` also makes its function public, as `jaxlz.<function>`.
"""

import functools
import importlib
from collections.abc import Callable
from typing import Any


class Entry:
    """A named measure: a function that is marked with `row_measure`, with some options set.

    Args:
        path: The function's module in this package and its name, such as `"complexity.lzc"`.
        summary: A few words on the measure, for the command's help and the reference manual.
        **options: The keyword arguments to give the function.

    Attributes:
        home: The full name of the function's module.
        function: The name of the function.
    """

    def __init__(self, path: str, summary: str, **options: Any) -> None:
        module, _, function = f"jaxlz._measures.{path}".rpartition(".")
        self.home = module
        self.function = function
        self.summary = summary
        self.options = options

    def load(self) -> Callable[..., Any]:
        """Import the function, and return it with the entry's options bound."""
        function = getattr(importlib.import_module(self.home), self.function)
        return functools.partial(function, **self.options)


MEASURES = {
    "lzc": Entry("complexity.lzc", "samples cut in two at the mean"),
    "plzc": Entry("complexity.plzc", "ordinal patterns"),
    "delzc": Entry("complexity.delzc", "dispersion patterns"),
    "permutation_entropy": Entry("entropy.permutation_entropy", "entropy of ordinal patterns"),
    "dispersion_entropy": Entry("entropy.dispersion_entropy", "entropy of dispersion patterns"),
    "bt_delzc": Entry("links.bt_delzc", "links between dispersion patterns"),
    "lzc_median": Entry("complexity.lzc", "cut at the median", threshold="median"),
    "lzc_strict": Entry("complexity.lzc", "cut at the mean, with > for >=", strict=True),
    "lzc_median_strict": Entry(
        "complexity.lzc", "cut at the median, with > for >=", threshold="median", strict=True
    ),
    "lzc_envelope": Entry(
        "complexity.lzc", "the Hilbert amplitude, cut at its mean", envelope=True
    ),
    "dlzc": Entry("complexity.delzc", "c dispersion classes on their own", m=1),
    "lzc_width": Entry("complexity.delzc", "c bins of equal width", m=1, binning="width"),
    "lzc_quantile": Entry("complexity.delzc", "c bins of equal count", m=1, binning="quantile"),
    "bt_delzc_loops": Entry("links.bt_delzc", "BT-DELZC with self-loops kept", self_loops=True),
    "bt_delzc_in": Entry("links.bt_delzc", "BT-DELZC of in-links only", direction="in"),
    "bt_delzc_out": Entry("links.bt_delzc", "BT-DELZC of out-links only", direction="out"),
    "bt_plzc": Entry("links.bt_delzc", "links between ordinal patterns", patterns="ordinal"),
    "multichannel_lzc": Entry(
        "multichannel.multichannel_lzc", "all channels (a few): their bits as one symbol"
    ),
    "interleaved_lzc": Entry(
        "multichannel.multichannel_lzc", "all channels: their bits in turn", combine="interleave"
    ),
    "signal_diversity": Entry("diversity.signal_diversity", "all channels: Schartner's LZc"),
    "lzs": Entry(
        "diversity.signal_diversity", "signal diversity of each channel", channel_axis=None
    ),
}
