"""A measure of every series that a rule derives from a row."""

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
from jaxlz._rows import checks, inputs
from jaxlz._rows.backend import Backend
from jaxlz._rows.function import RowFunction, evaluate
from jaxlz._rows.tiles import map_tiles, rows_per_tile, stored


@dataclasses.dataclass(frozen=True)
class Decomposition(abc.ABC):
    """A rule that derives several series, its members, from each row."""

    @abc.abstractmethod
    def labels(self) -> list[str]:
        """A name for each value that `combine` leaves."""

    @abc.abstractmethod
    def lengths(self, length: Any) -> Any:
        """The members' lengths `(..., members)` for rows of `length` `(..., 1)`."""

    @abc.abstractmethod
    def min_length(self, member_length: int) -> int:
        """The shortest row all of whose members have `member_length` samples."""

    @abc.abstractmethod
    def derive(self, rows: Array) -> Callable[[Array], Array]:
        """A function from `(k,)` member indices to those series, padded to `(lanes, k, n)`."""

    def combine(self, values: Array, axis: int) -> Array:
        """The result, from a value for each member along `axis`."""
        return values

    @property
    def size(self) -> int:
        """The number of members."""
        return len(self.lengths(np.zeros(1, np.int32)))


def pick(table: np.ndarray, member: Any) -> Any:
    """`table` `(fields, members)` for some members, as `(fields, 1, k, 1)`."""
    known = isinstance(member, np.ndarray)  # which leaves XLA less to compile
    return (table if known else jnp.asarray(table))[:, None, member, None]


def per_row(per_member: np.ndarray, length: Any) -> np.ndarray:
    return per_member.reshape(*[1] * (np.ndim(length) - 1), -1)


@dataclasses.dataclass(frozen=True)
class Across(RowFunction):
    """A measure of every member. Members of all rows are lanes of one batch, built tile by tile."""

    family: Decomposition
    measure: RowFunction

    @property
    def min_length(self) -> int:
        return self.family.min_length(max(self.measure.min_length, 1))

    @property
    def purpose(self) -> str:
        return f"{self.measure.purpose} at {self.family}"

    @property
    def memory_factor(self) -> int:
        return self.family.size

    def check_width(self, shape: tuple[int, ...], axis: int) -> None:
        super().check_width(shape, axis)
        self.measure.check_width(shape, axis)

    def __call__(self, rows: Array, length: Array, backend: Backend) -> Array:
        lanes, n = rows.shape
        derive = self.family.derive(rows)

        def tile(member: Array, lengths: Array) -> Array:
            """`(members, lanes)`, like `lengths`."""
            lengths = jnp.where(lengths > 0, lengths, -1).T.ravel()
            unusable = length.max() < 0
            series = stored(lambda: derive(member).reshape(-1, n), backend, unless=unusable)
            return self.measure(series, lengths, backend).reshape(lanes, -1).T

        member = np.arange(self.family.size, dtype=np.int32)
        lengths = self.family.lengths(length[:, None]).T
        values = map_tiles(
            tile, member, lengths, size=rows_per_tile(rows.size, backend), backend=backend
        )
        return self.family.combine(values.T, axis=1)


def across(
    family: Decomposition, x: Any, measure: Callable[..., Any], axis: int, options: dict[str, Any]
) -> Array:
    if not callable(measure):
        raise TypeError(f"measure must be a function, such as jaxlz.lzc; got {measure!r}.")
    length = options.pop("length", None)
    if function := row_function_of(measure, options):
        return evaluate(Across(family, function), x, length, axis)

    # Any other function is called as it is, so that its gradient and its own checks survive.
    x = inputs.as_samples(x)
    if _channel_axis(measure, options) == -2:
        raise ValueError(
            "The derived series lie along axis -2, where this measure expects channels. "
            "Name it in `featurize`, which keeps the two apart."
        )
    axis = inputs.time_axis(x.shape, axis)
    n, batch = x.shape[axis], inputs.batch_shape(x.shape, axis)
    checks.long_enough(n, family.min_length(1), str(family), x.shape)
    lengths = family.lengths(inputs.as_lengths(length, batch, n)[..., None])
    with inputs.sending_to(x), inputs.precision_for(x) as widened:
        series = _all_members(family, inputs.as_floats(x), axis)
        if _takes_length(measure):
            values = measure(series, length=lengths, **options)
        elif length is None:
            unpadded = (series[..., member, :size] for member, size in enumerate(lengths))
            values = jnp.stack([measure(one, **options) for one in unpadded], len(batch))
        else:
            raise TypeError("With `length`, the measure must take a `length` argument too.")
        values = family.combine(values, len(batch))
        return inputs.narrow(values) if widened else values


def _parameters(measure: Callable[..., Any]) -> Mapping[str, inspect.Parameter]:
    try:
        return inspect.signature(measure).parameters
    except ValueError:
        return {}


def _channel_axis(measure: Callable[..., Any], options: dict[str, Any]) -> Any:
    declared = _parameters(measure).get("channel_axis")
    return options.get("channel_axis", declared and declared.default)


def _takes_length(measure: Callable[..., Any]) -> bool:
    parameters = _parameters(measure)
    return "length" in parameters or any(p.kind is p.VAR_KEYWORD for p in parameters.values())


@functools.partial(jax.jit, static_argnums=(0, 2))
def _all_members(family: Decomposition, x: Array, axis: int) -> Array:
    """`(..., members, n)`"""
    member = jnp.arange(family.size, dtype=jnp.int32)

    def of_one_row(row: Array) -> Array:
        return family.derive(row[None])(member)[0]

    return jnp.vectorize(of_one_row, signature="(n)->(k,n)")(jnp.moveaxis(x, axis, -1))
