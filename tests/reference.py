"""The definitions in plain NumPy and float64, one row at a time. Nothing here is fast or clever."""

import collections
import itertools
import math

import numpy as np
import scipy.signal
import scipy.stats

from jaxlz._parse import reference as parses
from jaxlz._parse.reference import link_sequences, phrase_starts


def lz76(symbols):
    return len(phrase_starts(symbols))


def normalized(symbols, alphabet):
    n = len(symbols)
    return lz76(symbols) * math.log(n, alphabet) / n if n > 1 else 0.0


def binary(x, threshold="mean", strict=False, envelope=False, threshold_window=None):
    x = np.asarray(x, float)
    if envelope:
        x = np.abs(scipy.signal.hilbert(x - x.mean()))
    level = {"mean": np.mean, "median": np.median}.get(threshold, lambda _: threshold)(x)
    if threshold_window:
        around = np.lib.stride_tricks.sliding_window_view(x, threshold_window)
        x, level = around[:, threshold_window // 2], np.median(around, axis=1)
    return (x > level if strict else x >= level).astype(int)


def classes(x, c, binning="normal"):
    x = np.asarray(x, float)
    if binning == "quantile":
        return np.searchsorted(np.quantile(x, np.arange(1, c) / c), x, side="right")
    if x.min() == x.max():
        return np.zeros(len(x), int)
    if binning == "width":
        position = c * (x - x.min()) / np.ptp(x)
    else:
        position = c * scipy.stats.norm.cdf((x - x.mean()) / x.std(ddof=1))
    return np.minimum(np.floor(position), c - 1).astype(int)


def vectors(x, m, tau):
    return np.lib.stride_tricks.sliding_window_view(x, (m - 1) * tau + 1)[:, ::tau]


def ordinal(x, m=4, tau=2):
    orders = np.argsort(vectors(np.asarray(x, float), m, tau), axis=1, kind="stable")
    return list(map(tuple, orders.tolist()))


def dispersion(x, m=4, c=4, tau=2, binning="normal"):
    return list(map(tuple, vectors(classes(x, c, binning), m, tau).tolist()))


def _complexity(symbols, alphabet, normalize):
    return normalized(symbols, alphabet) if normalize else lz76(symbols)


def lzc(x, normalize=True, **options):
    return _complexity(binary(x, **options), 2, normalize)


def plzc(x, m=4, tau=2, normalize=True):
    return _complexity(ordinal(x, m, tau), math.factorial(m), normalize)


def delzc(x, m=4, c=4, tau=2, binning="normal", normalize=True):
    return _complexity(dispersion(x, m, c, tau, binning), c**m, normalize)


def link_terms(x, m=4, c=4, tau=2, patterns="dispersion", self_loops=False):
    """For each pattern in ascending order: its weight, in-value and out-value."""
    if patterns == "ordinal":
        z, alphabet = ordinal(x, m, tau), math.factorial(m)
    else:
        z, alphabet = dispersion(x, m, c, tau), c**m
    size = alphabet if self_loops else alphabet - 1
    return np.array(
        [
            (p["visits"] / (len(z) - 2), normalized(p["in"], size), normalized(p["out"], size))
            for p in link_sequences(z, self_loops).values()
        ]
    )


def bt_delzc(x, direction="both", **options):
    weight, incoming, outgoing = link_terms(x, **options).T
    return weight @ {"in": incoming, "out": outgoing, "both": (incoming + outgoing) / 2}[direction]


def decompose(x, levels=3):
    tree = [[np.asarray(x, float)]]
    for level in range(levels):
        d = 2**level
        tree.append([(y[:-d] + sign * y[d:]) / 2 for y in tree[-1] for sign in (1, -1)])
    return list(itertools.chain(*tree))


def hierarchical(x, measure=bt_delzc, levels=3, **options):
    return np.array([measure(component, **options) for component in decompose(x, levels)])


def multiscale(x, measure, scales, composite=False, **options):
    def block_means(y, size):
        return np.asarray(y[: len(y) // size * size], float).reshape(-1, size).mean(axis=1)

    def at(size):
        shifts = range(size if composite else 1)
        return np.mean([measure(block_means(x[k:], size), **options) for k in shifts])

    return np.array([at(size) for size in range(1, scales + 1)])


def windows(x, window, step):
    return [x[start : start + window] for start in range(0, len(x) - window + 1, step)]


def multichannel_lzc(x, combine="joint", **options):
    bits = np.array([binary(channel, **options) for channel in x]).T
    if combine == "interleave":
        return normalized(bits.ravel(), 2)
    return normalized(list(map(tuple, bits)), 2 ** len(x))


def lz_distance(x, y):
    x, y = list(x), list(y)
    return max(lz76(x + y) - lz76(x), lz76(y + x) - lz76(y)) / max(lz76(x), lz76(y), 1)


def entropy(symbols, alphabet=None):
    counts = list(collections.Counter(symbols).values())
    return scipy.stats.entropy(counts, base=alphabet)


def permutation_entropy(x, m=4, tau=2, normalize=True):
    return entropy(ordinal(x, m, tau), math.factorial(m) if normalize else None)


def dispersion_entropy(x, m=4, c=4, tau=2, normalize=True):
    return entropy(dispersion(x, m, c, tau), c**m if normalize else None)


def dictionary_size(symbols, parse="lz78"):
    return parses.dictionary_size(np.asarray(symbols).tolist(), overlap=parse == "lzw")


def phase_randomized(x, angles):
    """`angles` has one for each frequency from 0 on."""
    spectrum, inner = np.fft.rfft(np.asarray(x, float)), slice(1, (len(x) + 1) // 2)
    spectrum[inner] *= np.exp(1j * np.asarray(angles, float)[inner])
    return np.fft.irfft(spectrum, len(x))


def diversity_bits(x):
    amplitude = np.abs(scipy.signal.hilbert(scipy.signal.detrend(np.asarray(x, float))))
    return (amplitude > amplitude.mean(axis=1, keepdims=True)).T.ravel()


def signal_diversity(x, orders=(), angles=()):
    """With the draws of each copy: an order of the bits, or angles for each channel."""
    bits = diversity_bits(x)
    copies = [bits[order] for order in orders]
    copies += [diversity_bits(list(map(phase_randomized, x, each))) for each in angles]
    return dictionary_size(bits, "lzw") / np.mean([dictionary_size(c, "lzw") for c in copies])


def pci(significant, normalize=True):
    """By searching the columns, without the separators that the library puts between them."""
    matrix = np.asarray(significant, int)
    matrix = matrix[np.argsort(matrix.sum(axis=1), kind="stable")]
    columns, count = ["".join(map(str, column)) for column in matrix.T], 1
    for time, column in enumerate(columns):
        start = 0
        for stop in range(1, len(column) + 1):
            if not any(
                column[start:stop] in seen for seen in (*columns[:time], column[: stop - 1])
            ):
                start, count = stop, count + 1
    if not normalize:
        return count
    bits = entropy(matrix.ravel().tolist(), 2)
    return count * math.log2(matrix.size) / (matrix.size * bits) if bits else 0.0
