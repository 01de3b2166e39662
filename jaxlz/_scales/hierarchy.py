"""The hierarchical decomposition into sum and difference components."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from jaxlz._measures.links import bt_delzc
from jaxlz._rows import checks, inputs
from jaxlz._scales.across import Decomposition, across, per_row, pick

MAX_LEVELS = 12


def _child(parent: Array, sign: Any, lag: int) -> Array:
    """Half the sum or difference of samples `lag` apart. Halving first cannot overflow."""
    return 0.5 * parent[..., :-lag] + (0.5 * sign) * parent[..., lag:]


@dataclasses.dataclass(frozen=True)
class Hierarchy(Decomposition):
    levels: int

    @classmethod
    def checked(cls, levels: Any) -> "Hierarchy":
        return cls(checks.integer("levels", levels, least=0, most=MAX_LEVELS))

    def __str__(self) -> str:
        return f"levels={self.levels}"

    def _members(self) -> np.ndarray:
        """`(2, members)`: each component's level and its index in that level."""
        pairs = [(level, e) for level in range(self.levels + 1) for e in range(2**level)]
        return np.array(pairs, np.int32).T

    def labels(self) -> list[str]:
        return [f"{level}_{e}" for level, e in self._members().T]

    def lengths(self, length: Any) -> Any:
        return length - per_row(2 ** self._members()[0] - 1, length)

    def min_length(self, member_length: int) -> int:
        return member_length + 2**self.levels - 1

    def derive(self, rows: Array) -> Callable[[Array], Array]:
        padded = jnp.pad(rows, ((0, 0), (0, 2**self.levels - 1)))
        # The bits of a component's index, highest first, choose sum (1) or difference (-1).
        level, index = self._members()
        below = level - 1 - np.arange(self.levels)[:, None]
        signs = np.where(below < 0, 0, 1 - 2 * (index >> below.clip(0) & 1)).astype(rows.dtype)

        @jax.named_scope("decompose")
        def components(member: Array) -> Array:
            series = jnp.broadcast_to(padded[:, None], (len(rows), len(member), padded.shape[1]))
            for done, sign in enumerate(pick(signs, member)):
                lag = 2**done
                series = jnp.where(sign == 0, series[..., :-lag], _child(series, sign, lag))
            return series

        return components


@functools.partial(jax.jit, static_argnums=(1, 2))
def _decompose(x: Array, levels: int, axis: int) -> tuple[Array, ...]:
    tree = [jnp.moveaxis(x, axis, -1)]
    for lag in (2**level for level in range(levels)):
        tree += [_child(parent, sign, lag) for parent in tree[-lag:] for sign in (1, -1)]
    return tuple(jnp.moveaxis(component, -1, axis) for component in tree)


def decompose(x: ArrayLike, *, levels: int = 3, axis: int = -1) -> tuple[Array, ...]:
    """Split a signal into overlapping sum and difference components. It is differentiable.

    Level k turns each component y of the level before into `(y[i] + y[i + d]) / 2` and
    `(y[i] - y[i + d]) / 2`, with `d = 2**(k - 1)`.

    Args:
        x: Real samples `(..., n)`.
        levels: The depth of the tree, from 0 to 12.
        axis: The time axis.

    Returns:
        `2**(levels + 1) - 1` arrays, level by level, starting with `x`. Those of level k have
        `n - 2**k + 1` samples.

    Examples:
        >>> [component.tolist() for component in jaxlz.decompose([1, 3, 7], levels=1)]
        [[1.0, 3.0, 7.0], [2.0, 5.0], [-1.0, -2.0]]
    """
    family, x = Hierarchy.checked(levels), inputs.as_samples(x)
    axis = inputs.time_axis(x.shape, axis)
    checks.long_enough(x.shape[axis], family.min_length(1), str(family), x.shape)
    with inputs.precision_for(x) as widened:
        components = _decompose(inputs.as_floats(x), family.levels, axis)
        return inputs.narrow(components) if widened else components


def hierarchical(
    x: ArrayLike,
    measure: Callable[..., Any] = bt_delzc,
    *,
    levels: int = 3,
    axis: int = -1,
    **options: Any,
) -> Array:
    """A measure of each component of `decompose`, all in one batch.

    Args:
        x: Real samples `(..., n)`.
        measure: One of the measures, or any function of `(..., n)`. If it takes `length`, it is
            called once on all components, padded; otherwise once for each.
        levels: The depth of the tree, from 0 to 12.
        axis: The time axis.
        **options: Passed to `measure`. `length` is the valid length of each row of `x`.

    Returns:
        Values `(..., 2**(levels + 1) - 1)`, in the order of `decompose`.

    Examples:
        >>> jaxlz.hierarchical([0, 1] * 20, jaxlz.lzc, levels=1, normalize=False).tolist()
        [3.0, 2.0, 3.0]
    """
    return across(Hierarchy.checked(levels), x, measure, axis, options)
