"""The same measures from NumPy and another library's phrase counter, made as quick as we could."""

import math
from collections.abc import Callable
from typing import Any

import lzcomplexity
import numpy as np
import pydivsufsort
import scipy.fft
from antropy.entropy import _lz_complexity, lziv_complexity
from scipy.special import ndtri

M, C, TAU = 4, 4, 2

Counter = Callable[[np.ndarray], int]
COUNTERS: dict[str, Counter] = {
    # Its own count leaves out an unfinished last phrase; its list of boundaries does not.
    "lzcomplexity": lambda symbols: len(lzcomplexity.factorization(symbols.tobytes())[1]) - 1,
    "pydivsufsort": pydivsufsort.lempel_ziv_complexity,
    "antropy": lziv_complexity,
    # The private compiled loop behind it, without that function's checks and conversions.
    "antropy loop": _lz_complexity,
}


def _normalized(symbols: np.ndarray, alphabet: int, count: Counter) -> float:
    n = len(symbols)
    return count(symbols) * math.log(n, alphabet) / n if n > 1 else 0.0


def _coordinates(rows: np.ndarray) -> list[np.ndarray]:
    n = rows.shape[1] - (M - 1) * TAU
    return [rows[:, k * TAU : k * TAU + n] for k in range(M)]


def _binary(rows: np.ndarray, threshold: str = "mean", envelope: bool = False) -> np.ndarray:
    n = rows.shape[1]
    if envelope:  # quicker than scipy.signal.hilbert, whose transforms are complex
        rows = rows - rows.mean(1, keepdims=True)
        rows = np.sqrt(rows**2 + scipy.fft.irfft(-1j * scipy.fft.rfft(rows), n) ** 2)
    if threshold == "median":  # quicker than np.median, and gives the same symbols
        return (rows >= np.partition(rows, n // 2)[:, n // 2, None]).view(np.uint8)
    return (rows >= rows.mean(1, keepdims=True)).view(np.uint8)


def _ordinal(rows: np.ndarray) -> np.ndarray:
    values = _coordinates(rows)
    codes = np.zeros(values[0].shape, np.uint8)
    for k in range(M - 1):
        codes *= M - k
        for later in values[k + 1 :]:
            codes += later < values[k]
    return codes


def _dispersion(rows: np.ndarray) -> np.ndarray:
    mean, sigma = rows.mean(1, keepdims=True), rows.std(1, ddof=1, keepdims=True)
    classes = sum((rows >= mean + sigma * ndtri(k / C)).view(np.uint8) for k in range(1, C))
    return sum(digit * C**k for k, digit in enumerate(_coordinates(classes)))


def _links(z: np.ndarray, dtype: type, count: Counter) -> float:
    order = np.argsort(z[1:-1], kind="stable")
    nodes = z[1:-1][order]
    weights = (np.bincount(nodes, minlength=C**M) / (2 * len(nodes))).tolist()
    total = 0.0
    for neighbours in (z[:-2][order], z[2:][order]):
        moved = neighbours != nodes
        links, start = neighbours[moved].astype(dtype, copy=False), 0
        for weight, size in zip(weights, np.bincount(nodes[moved]).tolist(), strict=False):
            if size > 1:
                total += weight * _normalized(links[start : start + size], C**M - 1, count)
            start += size
    return total


def _of_rows(name: str, rows: np.ndarray, count: Counter, **options: Any) -> list[float]:
    dtype = {_lz_complexity: np.uint32, lziv_complexity: np.int32}.get(count, np.uint8)
    if name == "bt_delzc":
        return [_links(z, dtype, count) for z in _dispersion(rows)]
    if name == "lzc":
        codes, alphabet = _binary(rows, **options), 2
    elif name == "plzc":
        codes, alphabet = _ordinal(rows), math.factorial(M)
    else:
        codes, alphabet = _dispersion(rows), C**M
    return [_normalized(row, alphabet, count) for row in codes.astype(dtype, copy=False)]


def features(
    name: str, rows: np.ndarray, levels: int, count: Counter, **options: Any
) -> np.ndarray:
    """The values `(rows, components)`, from blocks that stay in cache. Options are LZC's."""
    blocks, size = [], max(2**15 // rows.shape[1], 1)
    for first in range(0, len(rows), size):
        tree = [rows[first : first + size]]
        for d in (2**level for level in range(levels)):
            pairs = [(y[:, :-d], y[:, d:]) for y in tree[-d:]]
            tree += [child for a, b in pairs for child in ((a + b) / 2, (a - b) / 2)]
        blocks.append(np.transpose([_of_rows(name, y, count, **options) for y in tree]))
    return np.concatenate(blocks)
