"""Measure every component of a decomposition.

`hierarchical` and `multiscale` both call `measure_components`, which has two ways to work. One of
jaxlz's own measures is wrapped in `Across`, which derives and measures the components one tile at a
time. Any other function is called on an array that holds all the components.
"""

from __future__ import annotations

import abc
import dataclasses
import functools
import inspect
from collections.abc import Callable, Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlz._measures.lookup import row_function_of
from jaxlz._rows import checks, inputs, placement
from jaxlz._rows.backend import Backend
from jaxlz._rows.function import RowFunction, evaluate
from jaxlz._rows.tiles import map_tiles, materialize, rows_per_tile


@dataclasses.dataclass(frozen=True)
class Decomposition(abc.ABC):
    """A rule that derives several series, its components, from each signal.

    The `str` of a decomposition names it in messages by the option that chose it: "levels=3".
    """

    @abc.abstractmethod
    def labels(self) -> list[str]:
        """Return a name for each of the values that `combine` returns."""

    @abc.abstractmethod
    def lengths(self, length: Any) -> Any:
        """Return the components' lengths `(..., components)` for signal lengths `(..., 1)`."""

    @abc.abstractmethod
    def min_length(self, component_length: int) -> int:
        """Return the fewest samples that leave every component at least `component_length` long."""

    @abc.abstractmethod
    def derive(self, rows: Array) -> Callable[[Array], Array]:
        """Return a function that computes chosen components of a tile `(rows, n)`.

        The function takes the indices `(k,)` of some components, and returns those components
        padded to `(rows, k, n)`. Work that all components share is done once, before it is called.
        """

    def combine(self, values: Array, axis: int) -> Array:
        """Return the final result, given the measure of each component along `axis` of `values`."""
        return values

    @property
    def size(self) -> int:
        """The number of components."""
        any_length = np.zeros(1, np.int32)
        return len(self.lengths(any_length))


def select_components(table: np.ndarray, indices: Any) -> Any:
    """Return the columns `indices` `(k,)` of a table `(fields, components)`.

    The result is `(fields, 1, k, 1)`, so each field broadcasts against components `(rows, k, n)`.
    """
    if isinstance(indices, np.ndarray):
        # The indices are known while tracing, and indexing in NumPy leaves XLA less to compile.
        return table[:, None, indices, None]
    return jnp.asarray(table)[:, None, indices, None]


def match_rank(per_component: np.ndarray, length: Any) -> np.ndarray:
    """Reshape `(components,)` to `(1, ..., 1, components)`, with as many axes as `length` has.

    The two can then be combined even if the user has forbidden JAX's implicit rank promotion.
    """
    leading_axes = [1] * (np.ndim(length) - 1)
    return per_component.reshape(*leading_axes, -1)


@dataclasses.dataclass(frozen=True)
class Across(RowFunction):
    """A `RowFunction` that applies a measure to every component of each row.

    The components of all rows together form the batch of the measure. That batch is derived one
    tile at a time, so the components need not all be in memory at once.

    Streams that jaxlz 0.3 or earlier pickled name this class, its module and its fields.
    """

    decomposition: Decomposition
    measure: RowFunction

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Restore a pickle. Releases up to 0.3.0 store the decomposition as `family`."""
        fields = dict(state)
        if "family" in fields:
            fields["decomposition"] = fields.pop("family")
        vars(self).update(fields)

    @property
    def min_length(self) -> int:
        return self.decomposition.min_length(max(self.measure.min_length, 1))

    @property
    def purpose(self) -> str:
        return f"{self.measure.purpose} at {self.decomposition}"

    @property
    def memory_factor(self) -> int:
        return self.decomposition.size

    def check_width(self, shape: tuple[int, ...], axis: int) -> None:
        super().check_width(shape, axis)
        self.measure.check_width(shape, axis)

    def __call__(self, rows: Array, length: Array, backend: Backend) -> Array:
        """Return, for each row of a tile `(rows, n)`, a value for each of the `labels()`."""
        row_count, n = rows.shape
        derive_components = self.decomposition.derive(rows)

        def measure_some_components(indices: Array, lengths: Array) -> Array:
            """Return values `(k, rows)` for the components `indices`, of lengths `(k, rows)`."""
            # A component without samples is marked as invalid, so that it has no result.
            flat_lengths = jnp.where(lengths > 0, lengths, -1).T.ravel()
            # `materialize` needs a traced condition under which the components may be skipped.
            all_rows_invalid = length.max() < 0
            components = materialize(
                lambda: derive_components(indices).reshape(-1, n), backend, unless=all_rows_invalid
            )
            values = self.measure(components, flat_lengths, backend)
            return values.reshape(row_count, -1).T

        # This loop runs over the components. Each step takes some components of all the rows.
        indices = np.arange(self.decomposition.size, dtype=np.int32)
        lengths = self.decomposition.lengths(length[:, None]).T
        components_per_step = rows_per_tile(rows.size, backend)
        values = map_tiles(
            measure_some_components, indices, lengths, size=components_per_step, backend=backend
        )
        return self.decomposition.combine(values.T, axis=1)


def measure_components(
    decomposition: Decomposition,
    x: Any,
    measure: Callable[..., Any],
    axis: int,
    options: dict[str, Any],
) -> Array:
    """Apply `measure` to every component of every signal in a user's input.

    Args:
        decomposition: The rule that derives the components.
        x: Samples, in any form that the public functions accept.
        measure: One of jaxlz's measures, a `partial` of one, or any function of `(..., n)`.
        axis: The time axis of `x`.
        options: Keyword arguments for `measure`, and perhaps the `length` of each signal of `x`.
    """
    if not callable(measure):
        raise TypeError(f"measure must be a function, such as jaxlz.lzc; got {measure!r}.")
    measure_options = dict(options)
    length = measure_options.pop("length", None)
    function = row_function_of(measure, measure_options)
    if function is not None:
        return evaluate(Across(decomposition, function), x, length, axis)
    return _apply_other_function(decomposition, x, measure, length, axis, measure_options)


def _apply_other_function(
    decomposition: Decomposition,
    x: Any,
    measure: Callable[..., Any],
    length: Any,
    axis: int,
    options: dict[str, Any],
) -> Array:
    """Do the work of `measure_components` for a function that has no `RowFunction` to wrap.

    The function is called as it is, so that it keeps its gradient and its own checks.
    """
    x = inputs.as_samples(x)
    if _channel_axis(measure, options) == -2:
        raise ValueError(
            "The components lie along axis -2, where this measure expects channels. "
            "Name it in `featurize`, which keeps the two apart."
        )
    axis = inputs.time_axis(x.shape, axis)
    n = x.shape[axis]
    batch_shape = inputs.batch_shape(x.shape, axis)
    component_axis = len(batch_shape)
    checks.require_min_length(n, decomposition.min_length(1), str(decomposition), x.shape)
    signal_lengths = inputs.as_lengths(length, batch_shape, n)
    component_lengths = decomposition.lengths(signal_lengths[..., None])

    with placement.allow_transfers_to(x), placement.precision_for(x) as widened:
        components = _derive_all_components(decomposition, inputs.as_floats(x), axis)
        if _takes_length(measure):
            values = measure(components, length=component_lengths, **options)
        elif length is None:
            # The function cannot be told about padding, so it gets each component cut to size.
            each_value = [
                measure(components[..., index, :size], **options)
                for index, size in enumerate(component_lengths)
            ]
            values = jnp.stack(each_value, axis=component_axis)
        else:
            raise TypeError("With `length`, the measure must take a `length` argument too.")
        values = decomposition.combine(values, component_axis)
        return placement.narrow(values) if widened else values


@functools.partial(jax.jit, static_argnames=("decomposition", "axis"))
def _derive_all_components(decomposition: Decomposition, x: Array, axis: int) -> Array:
    """Return all components of `x`, whose time axis is `axis`, padded to `(..., components, n)`."""
    indices = jnp.arange(decomposition.size, dtype=jnp.int32)

    def components_of(signal: Array) -> Array:
        derive_components = decomposition.derive(signal[None])
        return derive_components(indices)[0]

    return jnp.vectorize(components_of, signature="(n)->(k,n)")(jnp.moveaxis(x, axis, -1))


def _parameters(measure: Callable[..., Any]) -> Mapping[str, inspect.Parameter]:
    """Return the parameters of `measure`, or none for a built-in that has no signature."""
    try:
        return inspect.signature(measure).parameters
    except ValueError:
        return {}


def _channel_axis(measure: Callable[..., Any], options: dict[str, Any]) -> Any:
    """Return the `channel_axis` that `measure` would use, or None if it has no such parameter."""
    parameter = _parameters(measure).get("channel_axis")
    default = None if parameter is None else parameter.default
    return options.get("channel_axis", default)


def _takes_length(measure: Callable[..., Any]) -> bool:
    """Return whether `measure` accepts the keyword `length`, by name or through `**kwargs`."""
    parameters = _parameters(measure)
    if "length" in parameters:
        return True
    return any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values())
