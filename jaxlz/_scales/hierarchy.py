"""The hierarchical decomposition into sum and difference components.

The components form a binary tree whose root, at level 0, is the signal. Each component of level
k - 1 has two children at level k: half the sum and half the difference of its samples that lie
`2**(k - 1)` apart. Within a level, the children of the component with index e have the indices 2e
(the sum) and 2e + 1 (the difference).
"""

from __future__ import annotations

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
from jaxlz._rows import checks, inputs, placement
from jaxlz._scales.across import Decomposition, match_rank, measure_components, select_components
from jaxlz._support.options import option

MAX_LEVELS = 12


def _child(parent: Array, sign: Any, lag: int) -> Array:
    """Return half the sum (`sign` 1) or difference (`sign` -1) of samples that are `lag` apart.

    `parent` is `(..., n)`, and the result is `(..., n - lag)`.
    """
    # Each term is halved before the two are added, so that the sum cannot overflow.
    return 0.5 * parent[..., :-lag] + (0.5 * sign) * parent[..., lag:]


@dataclasses.dataclass(frozen=True)
class Hierarchy(Decomposition):
    """The decomposition of a signal into all components of the levels 0 to `levels`.

    Streams that jaxlz 0.3 or earlier pickled name this class, its module and its fields.
    """

    levels: int

    @classmethod
    def checked(cls, levels: Any) -> Hierarchy:
        """Return the decomposition for a user's `levels`, after checking that option."""
        return cls(checks.integer("levels", levels, least=0, most=MAX_LEVELS))

    def __str__(self) -> str:
        return option("levels", self.levels, quoted=False)

    def _component_table(self) -> np.ndarray:
        """Return each component's level and its index within that level, as `(2, components)`."""
        pairs: list[tuple[int, int]] = []
        for level in range(self.levels + 1):
            pairs.extend((level, index) for index in range(2**level))
        return np.array(pairs, np.int32).T

    def _sign_table(self) -> np.ndarray:
        """Return the path from the signal down to each component, as `(levels, components)`.

        Each step of a path is 1 for a sum or -1 for a difference. Once a path has reached its
        component, its remaining steps are 0.
        """
        level, index = self._component_table()
        # The bits of a component's index spell its path, starting with the highest bit.
        bit_position = level - 1 - np.arange(self.levels)[:, None]
        bit = (index >> bit_position.clip(0)) & 1
        sign = np.where(bit == 0, 1, -1)
        return np.where(bit_position < 0, 0, sign)

    def labels(self) -> list[str]:
        return [f"{level}_{index}" for level, index in self._component_table().T]

    def lengths(self, length: Any) -> Any:
        level, _ = self._component_table()
        lost_samples = 2**level - 1
        return length - match_rank(lost_samples, length)

    def min_length(self, component_length: int) -> int:
        return component_length + 2**self.levels - 1

    def derive(self, rows: Array) -> Callable[[Array], Array]:
        # The steps down the tree remove as many samples as are added here, which leaves n.
        padded = jnp.pad(rows, ((0, 0), (0, 2**self.levels - 1)))
        signs = self._sign_table().astype(rows.dtype)

        @jax.named_scope("decompose")
        def derive_components(indices: Array) -> Array:
            # Each component starts as a copy of the signal, and follows its own path.
            shape = (len(rows), len(indices), padded.shape[1])
            components = jnp.broadcast_to(padded[:, None], shape)
            for step, sign in enumerate(select_components(signs, indices)):
                lag = 2**step
                is_finished = sign == 0
                components = jnp.where(
                    is_finished, components[..., :-lag], _child(components, sign, lag)
                )
            return components

        return derive_components


@functools.partial(jax.jit, static_argnames=("levels", "axis"))
def _build_tree(x: Array, levels: int, axis: int) -> tuple[Array, ...]:
    """Return all components of `x`, level by level and without padding, with time along `axis`."""
    parents = [jnp.moveaxis(x, axis, -1)]
    tree = list(parents)
    for parent_level in range(levels):
        lag = 2**parent_level
        children = []
        for parent in parents:
            children.append(_child(parent, sign=1, lag=lag))
            children.append(_child(parent, sign=-1, lag=lag))
        tree.extend(children)
        parents = children
    return tuple(jnp.moveaxis(component, -1, axis) for component in tree)


def decompose(x: ArrayLike, *, levels: int = 3, axis: int = -1) -> tuple[Array, ...]:
    """Split a signal into a tree of overlapping sum and difference components.

    Level 0 is the signal itself. Level k turns each component y of the level before into
    `(y[i] + y[i + d]) / 2` and `(y[i] - y[i + d]) / 2`, with `d = 2**(k - 1)`. The components are
    differentiable with respect to `x`.

    Args:
        x: Real samples `(..., n)`.
        levels: The depth of the tree, from 0 to 12.
        axis: The time axis.

    Returns:
        `2**(levels + 1) - 1` arrays, level by level, starting with `x`. The components of level k
        have `n - 2**k + 1` samples.

    Examples:
        >>> [component.tolist() for component in jaxlz.decompose([1, 3, 7], levels=1)]
        [[1.0, 3.0, 7.0], [2.0, 5.0], [-1.0, -2.0]]
    """
    hierarchy = Hierarchy.checked(levels)
    x = inputs.as_samples(x)
    axis = inputs.time_axis(x.shape, axis)
    checks.require_min_length(x.shape[axis], hierarchy.min_length(1), str(hierarchy), x.shape)
    with placement.precision_for(x) as widened:
        components = _build_tree(inputs.as_floats(x), hierarchy.levels, axis)
        return placement.narrow(components) if widened else components


def hierarchical(
    x: ArrayLike,
    measure: Callable[..., Any] = bt_delzc,
    *,
    levels: int = 3,
    axis: int = -1,
    **options: Any,
) -> Array:
    """Measure each of the components into which `decompose` splits a signal, all in one batch.

    Args:
        x: Real samples `(..., n)`.
        measure: One of jaxlz's measures, or any function of `(..., n)`. A function that takes
            `length` is called once, on all components padded to n samples. Any other function is
            called once for each component.
        levels: The depth of the tree, from 0 to 12.
        axis: The time axis.
        **options: Keyword arguments for `measure`. Among them, `length` is the number of valid
            samples in each signal of `x`.

    Returns:
        Values `(..., 2**(levels + 1) - 1)`, in the order of `decompose`.

    Examples:
        >>> jaxlz.hierarchical([0, 1] * 20, jaxlz.lzc, levels=1, normalize=False).tolist()
        [3.0, 2.0, 3.0]
    """
    return measure_components(Hierarchy.checked(levels), x, measure, axis, options)
