"""The public names, and the measures that `featurize` and the command line know by name.

Each is declared once, in code that imports JAX. To stay free of JAX, this reads that code.
"""

import ast
import importlib.util
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple


class Entry(NamedTuple):
    summary: str
    function: str
    options: Mapping[str, Any] = {}


def public_homes() -> dict[str, str]:
    """The module of each name that `jaxlz/__init__.py` imports for type checkers."""
    (table,) = (
        statement.body
        for statement in ast.parse(_source("jaxlz")).body
        if isinstance(statement, ast.If) and ast.unparse(statement.test) == "TYPE_CHECKING"
    )
    imports = (row for row in table if isinstance(row, ast.ImportFrom))
    return {alias.name: str(row.module) for row in imports for alias in row.names}


def _declared() -> Iterator[Entry]:
    """An entry for each function that is marked `@row_measure(build, "summary")`."""
    for home in dict.fromkeys(public_homes().values()):
        source = _source(home) if home.startswith("jaxlz._measures.") else ""
        for function in ast.parse(source).body if "@row_measure" in source else ():
            match function:
                case ast.FunctionDef(decorator_list=[ast.Call(ast.Name("row_measure"), [_, text])]):
                    yield Entry(ast.literal_eval(text), function.name)


def _source(module: str) -> str:
    spec: Any = importlib.util.find_spec(module)
    if (text := spec.loader.get_source(module)) is None:
        raise ImportError(f"jaxlz reads the source of {module}; ship its .py files too.")
    return text


# Short names for a measure with some of its options set.
_VARIANTS = {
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

MEASURES = {entry.function: entry for entry in _declared()} | _VARIANTS

# With those that need a channel axis or a key, which `featurize` supplies.
FEATURIZED = MEASURES | {
    "multichannel_lzc": Entry("all channels (a few): their bits as one symbol", "multichannel_lzc"),
    "interleaved_lzc": Entry(
        "all channels: their bits in turn", "multichannel_lzc", {"combine": "interleave"}
    ),
    "signal_diversity": Entry("all channels: Schartner's LZc", "signal_diversity"),
    "lzs": Entry("signal diversity of each channel", "signal_diversity", {"channel_axis": None}),
}
