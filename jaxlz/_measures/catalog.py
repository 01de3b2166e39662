"""The measures that `featurize` and the command line know by name. Importing it is free of JAX."""

from collections.abc import Mapping
from typing import Any, NamedTuple


class Entry(NamedTuple):
    summary: str
    function: str
    options: Mapping[str, Any] = {}


MEASURES = {
    "lzc": Entry("samples cut in two at the mean", "lzc"),
    "plzc": Entry("ordinal patterns", "plzc"),
    "delzc": Entry("dispersion patterns", "delzc"),
    "bt_delzc": Entry("links between dispersion patterns", "bt_delzc"),
    "lzc_median": Entry("cut at the median", "lzc", {"threshold": "median"}),
    "lzc_strict": Entry("cut at the mean, with > for >=", "lzc", {"strict": True}),
    "lzc_median_strict": Entry(
        "cut at the median, with > for >=", "lzc", {"threshold": "median", "strict": True}
    ),
    "lzc_envelope": Entry("the Hilbert amplitude, cut at its mean", "lzc", {"envelope": True}),
    "dlzc": Entry("c dispersion classes on their own", "delzc", {"m": 1}),
    "lzc_width": Entry("c bins of equal width", "delzc", {"m": 1, "binning": "width"}),
    "lzc_quantile": Entry("c bins of equal count", "delzc", {"m": 1, "binning": "quantile"}),
    "bt_delzc_loops": Entry("BT-DELZC with self-loops kept", "bt_delzc", {"self_loops": True}),
    "bt_delzc_in": Entry("BT-DELZC of in-links only", "bt_delzc", {"direction": "in"}),
    "bt_delzc_out": Entry("BT-DELZC of out-links only", "bt_delzc", {"direction": "out"}),
    "bt_plzc": Entry("links between ordinal patterns", "bt_delzc", {"patterns": "ordinal"}),
}
