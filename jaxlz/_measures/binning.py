"""Sort each sample of signals `(batch, n)` into an amplitude class, for the symbolizers.

Classes are numbered from 0, upwards. An *edge* is the amplitude at which one class ends and the
next begins, and a sample that lies on an edge belongs to the upper class. A threshold is the edge
between the two classes of `lzc`; there the option `strict` sends such a sample down instead.

Every function returns integers. Past a signal's length, the integers are arbitrary.
"""

import functools
import math
import statistics
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxlz._measures import signal_stats
from jaxlz._measures.signal_stats import Deviations
from jaxlz._parse import order_statistics
from jaxlz._rows.backend import Backend
from jaxlz._rows.screening import valid_mask, variation
from jaxlz._rows.tiles import materialize

# The ranks of the quantiles are computed from products of up to c**2, which must fit int32.
MAX_QUANTILE_CLASSES = 2**15

# Up to this many classes, comparing a sample with every edge is the quickest way to its class.
_FEW_CLASSES = 16

# Up to this many classes, it is worth computing a table of the normal distribution's edges.
_MAX_TABULATED_CLASSES = 2**12

# For the running median, this many neighbours are compiled into one pass over a signal.
_NEIGHBOURS_PER_PASS = 64


def threshold_bits(values: Array, threshold: Array | float, *, strict: bool) -> Array:
    """Return 1 where a value is at or above `threshold` (only above, if `strict`), and else 0."""
    is_high = values > threshold if strict else values >= threshold
    return is_high.astype(jnp.uint8)


def mean_bits(signals: Array, length: Array, backend: Backend, *, strict: bool) -> Array:
    """Return bits `(batch, n)` that compare each sample with its signal's mean."""

    def classify(deviations: Deviations) -> Array:
        return threshold_bits(deviations.values(), 0, strict=strict)

    bit_at_mean = 0 if strict else 1
    return _classify_deviations(classify, signals, length, backend, class_at_mean=bit_at_mean)


def median_bits(signals: Array, length: Array, *, strict: bool) -> Array:
    """Return bits `(batch, n)` that compare each sample with its signal's median."""
    # The median of an even number of samples is the mean of the middle two. No sample lies between
    # those, so the lower one can stand in for the median with `>`, and the upper one with `>=`.
    rank = (length - 1) // 2 if strict else length // 2
    median = order_statistics(signals, length, rank[:, None])
    return threshold_bits(signals, median, strict=strict)


def running_median_bits(signals: Array, window: int, *, strict: bool) -> Array:
    """Return bits `(batch, n - window + 1)` that compare each sample with the median around it.

    `window` is odd, and each window is centred on its sample. No sort is needed: a sample is at or
    above the median exactly if more than half of its window is at or below the sample. With
    `strict`, more than half must be below.
    """
    half = window // 2
    width = signals.shape[1] - window + 1
    centres = signals[:, half : half + width]

    def count_lower(counts: Array, first_offset: Any, neighbours: int) -> Array:
        """Add to each sample's count how many of some samples in its window are lower.

        The samples compared are `neighbours` consecutive ones, from `first_offset` in the window
        on. An equal sample counts as lower unless `strict` is true.
        """
        segment = lax.dynamic_slice_in_dim(
            signals, first_offset, width + neighbours - 1, axis=1, allow_negative_indices=False
        )
        for offset in range(neighbours):
            neighbour = segment[:, offset : offset + width]
            is_lower = neighbour < centres if strict else neighbour <= centres
            counts = jnp.where(is_lower, counts + 1, counts)
        return counts

    def run_full_pass(index: Array, counts: Array) -> Array:
        return count_lower(counts, index * _NEIGHBOURS_PER_PASS, _NEIGHBOURS_PER_PASS)

    # The counts are floats like the samples, so that the SIMD lanes of both have one width.
    counts = jnp.zeros_like(centres)
    full_passes, remainder = divmod(window, _NEIGHBOURS_PER_PASS)
    counts = count_lower(counts, window - remainder, remainder)
    if full_passes:
        counts = lax.fori_loop(0, full_passes, run_full_pass, counts)
    return (counts > half).astype(jnp.uint8)


def normal_classes(signals: Array, length: Array, c: int, backend: Backend) -> Array:
    """Return each sample's class `(batch, n)` among `c` classes of equal probability.

    The probabilities are those of a normal distribution with the signal's mean and its standard
    deviation, sigma. The class is `min(floor(c * Phi((x - mean) / sigma)), c - 1)`, where Phi is
    the standard normal cumulative distribution function (CDF).
    """
    classify = functools.partial(_normal_classes_of_deviations, c=c)
    return _classify_deviations(classify, signals, length, backend, class_at_mean=c // 2)


def _classify_deviations(
    classify: Callable[[Deviations], Array],
    signals: Array,
    length: Array,
    backend: Backend,
    *,
    class_at_mean: int,
) -> Array:
    """Return `classify` of the signals' deviations from their means.

    `class_at_mean` must be the class that `classify` gives a deviation of 0.
    """
    signal_variation = variation(signals, length)
    # `materialize` keeps XLA from computing the classes again in every operation that reads them.
    # It needs a case with a known answer: if all signals are constant, every sample is at the mean.
    all_constant = (signal_variation == 0).all()
    return materialize(
        lambda: classify(signal_stats.deviations_from_mean(signals, length, signal_variation)),
        backend,
        unless=all_constant,
        then=class_at_mean,
    )


def _normal_classes_of_deviations(deviations: Deviations, c: int) -> Array:
    """Return the classes of `normal_classes`, by the quickest way for `c` and the precision."""
    values = deviations.values()
    sigma = deviations.standard_deviation()

    if c <= _FEW_CLASSES:
        # A sample's class is the number of edges that it reaches.
        edges_reached = sum((values >= edge * sigma).astype(jnp.uint8) for edge in _normal_edges(c))
        return jnp.asarray(edges_reached)

    if c <= _MAX_TABULATED_CLASSES and values.dtype == jnp.float64:
        # The CDF takes ten times as long in float64. Float32 is enough to find the nearest edge,
        # and a comparison in float64 then tells on which side of that edge the sample lies.
        cdf = jax.scipy.special.ndtr((values / sigma).astype(jnp.float32))
        nearest = jnp.round(c * cdf).astype(jnp.int32)
        edges = jnp.array([-math.inf, *_normal_edges(c), math.inf])
        nearest_edge = edges.at[nearest].get(mode="clip")
        is_below_edge = values < nearest_edge * sigma
        return nearest - is_below_edge.astype(jnp.int32)

    cdf = jax.scipy.special.ndtr(values / sigma)
    return jnp.minimum((c * cdf).astype(jnp.int32), c - 1)


def _normal_edges(c: int) -> list[float]:
    """Return the `c - 1` edges that cut the standard normal distribution into equal shares."""
    return [statistics.NormalDist().inv_cdf(k / c) for k in range(1, c)]


def width_classes(signals: Array, length: Array, c: int) -> Array:
    """Return each sample's class `(batch, n)` among `c` equal parts of its signal's range."""
    signals = signal_stats.scale_to_unit(signals, length)
    # The padding becomes the first sample, so that it changes neither the minimum nor the maximum.
    signals = jnp.where(valid_mask(signals, length), signals, signals[:, :1])
    heights = signals - signals.min(axis=1, keepdims=True)
    span = heights.max(axis=1, keepdims=True)
    span = jnp.where(span > 0, span, 1)

    # A quotient may round across an edge, so it only finds the nearest edge. A comparison of
    # products then tells on which side of that edge the sample lies.
    nearest = jnp.round(heights * c / span)
    class_above_edge = nearest.astype(jnp.int32)
    is_below_edge = heights * c < nearest * span
    return jnp.minimum(class_above_edge - is_below_edge.astype(jnp.int32), c - 1)


def quantile_classes(signals: Array, length: Array, c: int) -> Array:
    """Return how many of its signal's quantiles 1/c, 2/c, ... each sample reaches, `(batch, n)`."""
    # Quantile k / c lies at rank `k * (length - 1) / c` among the sorted samples, and the first
    # sample to reach it has the next whole rank. The product could overflow int32, so `length - 1`
    # is divided first. Subtracting the floor of a negated quotient adds its ceiling.
    k = jnp.arange(1, c, dtype=jnp.int32)[None]
    quotient, remainder = jnp.divmod(length[:, None] - 1, c)
    ranks = k * quotient - (-k * remainder) // c
    edges = order_statistics(signals, length, ranks)

    method = "compare_all" if c <= _FEW_CLASSES else "scan"
    count_edges_reached = functools.partial(jnp.searchsorted, side="right", method=method)
    return jax.vmap(count_edges_reached)(edges, signals)
