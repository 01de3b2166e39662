"""BT-DELZC: the complexity of the transitions between a signal's patterns.

A *link* is a step from one pattern to the next one in time, and a *self-loop* is a link from a
pattern to itself. Each pattern has two *link sequences*, both in time order: the patterns that came
just before it (its in-links) and those that came just after it (its out-links). Only the
*interior* positions of a signal's patterns are visited, because the first and the last lack a
neighbour.

`parse_links` counts the phrases of every link sequence, and gives each pattern a *slot* in its
results. This module normalises those counts and weights them by how often each pattern occurs.
"""

from __future__ import annotations

import dataclasses
from typing import Any, ClassVar, Literal, NamedTuple

import jax.numpy as jnp
from jax import Array
from numpy.typing import ArrayLike

from jaxlz._measures.complexity import normalize_count
from jaxlz._measures.lookup import row_measure
from jaxlz._measures.symbols import Dispersion, Embedding, Ordinal
from jaxlz._parse import LinkOptions, Links, parse_links
from jaxlz._rows import checks
from jaxlz._rows.backend import Backend
from jaxlz._rows.function import RowFunction, evaluate
from jaxlz._rows.screening import row_sums
from jaxlz._rows.tiles import materialize


class _SlotTerms(NamedTuple):
    """The terms of BT-DELZC in the slots of `parse_links`, some of which are unused."""

    links: Links
    weights: Array  # (batch, slots): each pattern's share of the interior positions
    complexities: Array  # (directions, batch, slots): the normalised count of each link sequence


@dataclasses.dataclass(frozen=True)
class LinkComplexity(RowFunction):
    """The computation behind `bt_delzc`: a weighted mean of the complexities of link sequences.

    Attributes:
        embedding: The symbolizer that turns samples into patterns.
        directions: The link sequences to use: `("in",)`, `("out",)` or `("in", "out")`.
        self_loops: Whether the link sequences keep the links from a pattern to itself.
    """

    embedding: Embedding
    directions: tuple[str, ...]
    self_loops: bool

    @property
    def min_length(self) -> int:
        return self.embedding.min_length + 2  # One interior pattern needs two neighbours.

    @property
    def purpose(self) -> str:
        return f"BT-DELZC with {self.embedding.purpose}"

    @property
    def link_alphabet(self) -> int:
        """The number of patterns that can occur in the link sequence of one pattern."""
        if self.self_loops:
            return self.embedding.alphabet
        return self.embedding.alphabet - 1

    def compute_terms(self, signals: Array, length: Array, backend: Backend) -> _SlotTerms:
        """Return the weight and the complexities of each pattern of signals `(batch, n)`."""
        patterns = self.embedding.symbols(signals, length, backend)
        links = parse_links(patterns, LinkOptions(self.directions, self.self_loops))
        interior_positions = jnp.maximum(patterns.length - 2, 1).astype(float)[:, None]
        per_phrase = _value_per_phrase(
            links.lengths, self.link_alphabet, max_length=signals.shape[1], backend=backend
        )
        complexities = links.phrases.astype(float) * per_phrase
        weights = links.visits.astype(float) / interior_positions
        return _SlotTerms(links, weights, complexities)

    def __call__(self, signals: Array, length: Array, backend: Backend) -> Any:
        """Return the BT-DELZC `(batch,)` of signals `(batch, n)`."""
        links, weights, complexities = self.compute_terms(signals, length, backend)
        occurs = links.visits > 0
        # A pattern contributes its weight times the mean of its complexities in each direction.
        contributions = weights * sum(complexities) / len(self.directions)
        (total,) = row_sums(jnp.where(occurs, contributions, 0))
        return jnp.where(length >= self.min_length, total[:, 0], jnp.nan)


def _value_per_phrase(lengths: Array, alphabet: int, max_length: int, backend: Backend) -> Array:
    """Return the factor that normalises the phrase count of each link sequence.

    `lengths` `(directions, batch, slots)` holds the lengths of the sequences, which are at most
    `max_length`. The result has the same shape.
    """
    one_phrase = jnp.ones((), jnp.int32)
    # Each factor costs a logarithm. Where there are many more sequences than possible lengths, a
    # CPU computes the factor once for each length, and looks it up.
    use_table = backend is Backend.CPU and lengths.size > 2 * max_length
    if not use_table:
        return normalize_count(one_phrase, lengths, alphabet)

    every_length = jnp.arange(max_length + 1, dtype=jnp.int32)
    # `materialize` keeps XLA from fusing the logarithms into the lookup, which would undo the
    # saving. It needs a condition that XLA cannot know to be false.
    always_false = lengths[0, 0, 0] < 0
    table = materialize(
        lambda: normalize_count(one_phrase, every_length, alphabet), backend, unless=always_false
    )
    return table.at[lengths].get(mode="clip")


class LinkComplexities(NamedTuple):
    """The terms of BT-DELZC for each pattern of a signal, as `link_complexities` returns them.

    Each field has the shape `(..., k)`. k is the most patterns that can occur: the number of
    possible patterns or, if that is smaller, the number of positions other than the first and the
    last. The patterns that occur come first, in ascending order. After them, `patterns` is -1 and
    the other fields are 0.

    Attributes:
        patterns: Each pattern's code, as `dispersion_patterns` or `ordinal_patterns` gives it.
        weights: The pattern's share of the positions other than the first and the last.
        incoming: The normalised complexity of the sequence of patterns that led to the pattern.
        outgoing: The normalised complexity of the sequence of patterns that followed the pattern.
    """

    patterns: Array
    weights: Array
    incoming: Array
    outgoing: Array


@dataclasses.dataclass(frozen=True)
class _LinkTerms(LinkComplexity):
    """The computation behind `link_complexities`, which returns the terms and not their sum."""

    keeps_width: ClassVar[bool] = True

    def __call__(self, signals: Array, length: Array, backend: Backend) -> LinkComplexities:
        """Return the terms of signals `(batch, n)`, with the patterns that occur first."""
        links, weights, complexities = self.compute_terms(signals, length, backend)
        interior_positions = signals.shape[1] - self.min_length + 1
        most_patterns = min(self.embedding.alphabet, interior_positions)
        # The sort is stable, so the patterns that occur stay in ascending order.
        used_slots_first = jnp.argsort(links.visits == 0, axis=1)[:, :most_patterns]

        is_long_enough = (length >= self.min_length)[:, None]
        patterns = jnp.where(links.visits > 0, links.patterns, -1)
        incoming, outgoing = complexities
        terms = LinkComplexities(
            patterns,
            weights=jnp.where(is_long_enough, weights, jnp.nan),
            incoming=jnp.where(is_long_enough, incoming, jnp.nan),
            outgoing=jnp.where(is_long_enough, outgoing, jnp.nan),
        )
        reordered = [jnp.take_along_axis(field, used_slots_first, axis=1) for field in terms]
        return LinkComplexities(*reordered)


@checks.cache_check
def _build_bt_delzc(
    m: int, c: int, tau: int, patterns: str, direction: str, self_loops: bool
) -> LinkComplexity:
    """Check the options of `bt_delzc`, and return its computation."""
    checks.choice("patterns", patterns, ("dispersion", "ordinal"))
    embedding: Embedding
    if patterns == "ordinal":
        embedding = Ordinal.checked(m, tau)
    else:
        embedding = Dispersion.checked(m, c, tau, binning="normal")

    # With two patterns the link alphabet would be 1, and normalising would divide by log(1).
    if embedding.alphabet < 3 and not self_loops:
        raise ValueError(
            "Without self-loops the number of patterns (c**m, or m! for ordinal ones) must be at "
            f"least 3; got {embedding.alphabet}. Raise m or c."
        )

    checks.choice("direction", direction, ("both", "in", "out"))
    directions = ("in", "out") if direction == "both" else (direction,)
    return LinkComplexity(embedding, directions, bool(self_loops))


@row_measure(_build_bt_delzc)
def bt_delzc(
    x: ArrayLike,
    *,
    m: int = 4,
    c: int = 4,
    tau: int = 2,
    patterns: Literal["dispersion", "ordinal"] = "dispersion",
    direction: Literal["both", "in", "out"] = "both",
    self_loops: bool = False,
    length: ArrayLike | None = None,
    axis: int = -1,
) -> Array:
    """Return the BT-DELZC, which tells how irregularly a signal passes from pattern to pattern.

    BT-DELZC is the bidirectional transition DELZC. The signal becomes the dispersion patterns of
    `delzc`. Each pattern then has two link sequences: the patterns that led to it, and those that
    followed it. The value is `sum(weight * (incoming + outgoing) / 2)` over the patterns, where
    `incoming` and `outgoing` are the normalised Lempel-Ziv complexities of the two sequences, and
    `weight` is the pattern's share of the signal. `link_complexities` returns these terms.

    The value grows with the length of the signal, so compare only signals of equal length.

    Args:
        x: Real samples `(..., N)`, with `N >= (m - 1) * tau + 3`.
        m: The number of samples in a pattern (the embedding dimension).
        c: The number of amplitude classes.
        tau: The distance between a pattern's samples (the delay).
        patterns: With `"ordinal"`, use the patterns of `plzc` and ignore `c`.
        direction: Use `"both"` link sequences, or only the `"in"` or the `"out"` sequence.
        self_loops: If true, keep the links from a pattern to itself.
        length: The number of valid samples in each signal of a padded batch. It may be traced.
        axis: The time axis.

    Returns:
        Values `(...)`, with NaN for a signal that holds NaN or infinity.

    Reference: Jiang and Shang, arXiv 2412.11123.

    Examples:
        >>> x = [1, 5, 9, 1, 9, 5, 1, 1, 5, 9, 5, 1, 9, 1, 5, 5, 9, 1]
        >>> round(float(jaxlz.bt_delzc(x, m=1, c=3, tau=1)), 4)
        1.4991
    """
    function = _build_bt_delzc(m, c, tau, patterns, direction, self_loops)
    return evaluate(function, x, length, axis)


def link_complexities(
    x: ArrayLike,
    *,
    m: int = 4,
    c: int = 4,
    tau: int = 2,
    patterns: Literal["dispersion", "ordinal"] = "dispersion",
    self_loops: bool = False,
    length: ArrayLike | None = None,
    axis: int = -1,
) -> LinkComplexities:
    """Return the terms that `bt_delzc` adds up, which tell what each pattern contributes.

    The arguments mean the same as in `bt_delzc`. Both directions are always computed.

    Returns:
        A `LinkComplexities` with each pattern's code, its weight, and the complexities of its
        incoming and outgoing links.

    Examples:
        >>> x = [1, 5, 9, 1, 9, 5, 1, 1, 5, 9, 5, 1, 9, 1, 5, 5, 9, 1]
        >>> terms = jaxlz.link_complexities(x, m=1, c=3, tau=1)
        >>> terms.patterns.tolist(), (16 * terms.weights).tolist()
        ([0, 1, 2], [5.0, 6.0, 5.0])
    """
    # The builder caches its result only if all arguments are positional.
    measure = _build_bt_delzc(m, c, tau, patterns, "both", self_loops)
    function = _LinkTerms(measure.embedding, measure.directions, measure.self_loops)
    return evaluate(function, x, length, axis)
