"""BT-DELZC: the complexity of the links between a signal's patterns."""

import dataclasses
from typing import Any, ClassVar, Literal, NamedTuple

import jax.numpy as jnp
from jax import Array
from numpy.typing import ArrayLike

from jaxlz._measures.complexity import normalized
from jaxlz._measures.lookup import row_measure
from jaxlz._measures.symbols import (
    Dispersion,
    Embedding,
    Ordinal,
)
from jaxlz._parse import LinkOptions, Links, parse_links
from jaxlz._rows import checks
from jaxlz._rows.backend import Backend
from jaxlz._rows.function import RowFunction, evaluate
from jaxlz._rows.screening import totals
from jaxlz._rows.tiles import stored


def _worth_of_a_phrase(lengths: Array, alphabet: int, longest: int, backend: Backend) -> Array:
    """The normalised value of a count of 1, from a table if that takes fewer logarithms."""
    one = jnp.ones((), jnp.int32)
    if lengths.size <= 2 * longest or backend is not Backend.CPU:
        return normalized(one, lengths, alphabet)
    every = jnp.arange(longest + 1, dtype=jnp.int32)
    table = stored(lambda: normalized(one, every, alphabet), backend, unless=lengths[0, 0, 0] < 0)
    return table.at[lengths].get(mode="clip")


@dataclasses.dataclass(frozen=True)
class LinkComplexity(RowFunction):
    """The complexity of each pattern's link sequences, weighted by the pattern's share."""

    embedding: Embedding
    directions: tuple[str, ...]
    self_loops: bool

    @property
    def min_length(self) -> int:
        return self.embedding.min_length + 2

    @property
    def purpose(self) -> str:
        return f"BT-DELZC with {self.embedding.purpose}"

    def terms(self, rows: Array, length: Array, backend: Backend) -> tuple[Links, Array, Array]:
        """The links, the weights `(lanes, slots)` and the values `(directions, lanes, slots)`."""
        symbols = self.embedding.symbols(rows, length, backend)
        links = parse_links(symbols, LinkOptions(self.directions, self.self_loops))
        interior = jnp.maximum(symbols.length - 2, 1).astype(float)[:, None]
        alphabet = self.embedding.alphabet - (not self.self_loops)
        worth = _worth_of_a_phrase(links.lengths, alphabet, rows.shape[1], backend)
        values = links.phrases.astype(float) * worth
        return links, links.visits.astype(float) / interior, values

    def __call__(self, rows: Array, length: Array, backend: Backend) -> Any:
        links, weights, values = self.terms(rows, length, backend)
        (total,) = totals(jnp.where(links.visits > 0, weights * sum(values) / len(values), 0))
        return jnp.where(length >= self.min_length, total[:, 0], jnp.nan)


class LinkComplexities(NamedTuple):
    """The terms of BT-DELZC, each `(..., min(alphabet, interior positions))`.

    The patterns that occur come first, in ascending order. After them, `patterns` is -1 and the
    other fields are 0.
    """

    patterns: Array
    weights: Array
    incoming: Array
    outgoing: Array


@dataclasses.dataclass(frozen=True)
class _LinkTerms(LinkComplexity):
    keeps_width: ClassVar[bool] = True

    def __call__(self, rows: Array, length: Array, backend: Backend) -> LinkComplexities:
        links, weights, values = self.terms(rows, length, backend)
        slots = min(self.embedding.alphabet, rows.shape[1] - self.min_length + 1)
        used_first = jnp.argsort(links.visits == 0, axis=1)[:, :slots]
        usable = (length >= self.min_length)[:, None]
        fields = [jnp.where(links.visits > 0, links.patterns, -1)]
        fields += [jnp.where(usable, field, jnp.nan) for field in (weights, *values)]
        return LinkComplexities(*(jnp.take_along_axis(f, used_first, axis=1) for f in fields))


@checks.remembered
def _bt_delzc(
    m: int, c: int, tau: int, patterns: str, direction: str, self_loops: bool
) -> LinkComplexity:
    embedding: Embedding
    if checks.choice("patterns", patterns, ("dispersion", "ordinal")) == "ordinal":
        embedding = Ordinal.checked(m, tau)
    else:
        embedding = Dispersion.checked(m, c, tau, "normal")
    if embedding.alphabet < 3 and not self_loops:
        raise ValueError(
            "Without self-loops the number of patterns (c**m, or m! for ordinal ones) must be at "
            f"least 3; got {embedding.alphabet}. Raise m or c."
        )
    both = checks.choice("direction", direction, ("both", "in", "out")) == "both"
    return LinkComplexity(embedding, ("in", "out") if both else (direction,), bool(self_loops))


@row_measure(_bt_delzc)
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
    """Bidirectional transition DELZC: `sum(weight * (incoming + outgoing) / 2)` over patterns.

    Each pattern has a sequence of the patterns that led to it and one of those that followed it.
    `incoming` and `outgoing` are their normalised complexities, and `weight` is how often the
    pattern occurs. The value grows with the length of the row: compare equal lengths only.

    Args:
        x: Real samples `(..., N)`, with `N >= (m - 1) * tau + 3`.
        m: The samples in a pattern.
        c: The number of amplitude classes.
        tau: The distance between a pattern's samples.
        patterns: `"ordinal"` builds the network on the patterns of `plzc`, and ignores `c`.
        direction: Use `"both"` link sequences, or only the `"in"` or `"out"` one.
        self_loops: Keep the links from a pattern to itself.
        length: The valid length of each row of a padded batch. It may be traced.
        axis: The time axis.

    Returns:
        Values `(...)`, NaN for a row that holds NaN or infinity.

    Reference: Jiang and Shang, arXiv 2412.11123.

    Examples:
        >>> x = [1, 5, 9, 1, 9, 5, 1, 1, 5, 9, 5, 1, 9, 1, 5, 5, 9, 1]
        >>> round(float(jaxlz.bt_delzc(x, m=1, c=3, tau=1)), 4)
        1.4991
    """
    return evaluate(_bt_delzc(m, c, tau, patterns, direction, self_loops), x, length, axis)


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
    """The per-pattern weights and values that `bt_delzc` adds up. Options are the same.

    Examples:
        >>> x = [1, 5, 9, 1, 9, 5, 1, 1, 5, 9, 5, 1, 9, 1, 5, 5, 9, 1]
        >>> terms = jaxlz.link_complexities(x, m=1, c=3, tau=1)
        >>> terms.patterns.tolist(), (16 * terms.weights).tolist()
        ([0, 1, 2], [5.0, 6.0, 5.0])
    """
    total = _bt_delzc(m, c, tau, patterns, "both", self_loops)
    return evaluate(_LinkTerms(**vars(total)), x, length, axis)
