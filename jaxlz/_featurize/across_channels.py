"""Measures of all channels together, on each component or scale and against surrogates."""

import dataclasses
from typing import ClassVar

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxlz._measures import fourier, surrogates
from jaxlz._measures.shuffle import SurrogateNormalized
from jaxlz._rows.backend import Backend
from jaxlz._rows.function import RowFunction
from jaxlz._rows.screening import void_unless_finite
from jaxlz._scales.across import Across


@dataclasses.dataclass(frozen=True)
class ChannelsAcross(Across):
    """Derives each channel's members on its own, and measures the like members of all together."""

    row_axes: ClassVar[int] = 2

    @property
    def memory_factor(self) -> int:
        return 1  # a row is large already, so its members take turns

    def __call__(self, rows: Array, length: Array, backend: Backend) -> Array:
        derive = self.decomposition.derive(rows.reshape(-1, rows.shape[-1]))

        def measure(member_and_length: tuple[Array, Array]) -> Array:
            member, length = member_and_length
            return self.measure(derive(member[None]).reshape(rows.shape), length, backend)

        members = jnp.arange(self.decomposition.size, dtype=jnp.int32)
        values = lax.map(measure, (members, self.decomposition.lengths(length[:, None]).T))
        return self.decomposition.combine(values.T, axis=1)


@dataclasses.dataclass(frozen=True)
class ChannelsNormalized(SurrogateNormalized):
    """Each channel has draws of its own, so a copy keeps nothing of how they are related."""

    row_axes: ClassVar[int] = 2

    def __call__(self, rows: Array, length: Array, backend: Backend) -> Array:
        _, channels, n = rows.shape

        def shuffled(key: Array, channel: Array, rows: Array) -> Array:
            order = surrogates.random_order(jax.random.fold_in(key, channel), n)
            return surrogates.shuffled(rows, length, order, backend)

        def of_copy(key: Array) -> Array:
            if self.surrogates.kind == "phase":
                turns = fourier.phasors(surrogates.random_angles(key, channels, n), backend)
                copy = surrogates.phase_randomized(rows, length, turns, backend)
            else:
                channel = jnp.arange(channels, dtype=jnp.uint32)
                copy = jax.vmap(shuffled, (None, 0, 1), 1)(key, channel, rows)
            return void_unless_finite(self.measure(copy, length, backend), copy, length)

        own = self.measure(rows, length, backend)
        return surrogates.ratio(own, self.surrogates.mean(of_copy, self.key))


@dataclasses.dataclass(frozen=True)
class EachChannel(RowFunction):
    """A measure across channels, given one channel at a time."""

    measure: RowFunction

    @property
    def min_length(self) -> int:
        return self.measure.min_length

    @property
    def purpose(self) -> str:
        return self.measure.purpose

    def __call__(self, rows: Array, length: Array, backend: Backend) -> Array:
        return self.measure(rows[:, None], length, backend)
