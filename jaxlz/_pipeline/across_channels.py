"""Row functions for the measures that take all channels together, such as signal diversity.

Their tiles have the shape `(rows, channels, n)`. The first two classes do for such tiles what
`Across` and `SurrogateNormalized` do for single signals. Pickled streams of jaxlz 0.2 and 0.3 name
these classes and their fields.
"""

import dataclasses
from typing import ClassVar

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxlz._measures import fourier, surrogates
from jaxlz._measures.shuffle import SurrogateNormalized
from jaxlz._rows.backend import Backend
from jaxlz._rows.function import RowFunction
from jaxlz._rows.screening import blank_unless_finite
from jaxlz._scales.across import Across


@dataclasses.dataclass(frozen=True)
class ChannelsAcross(Across):
    """A measure across channels, applied to each component of a decomposition.

    Each channel is decomposed on its own. The measure then gets the same component of all channels.
    """

    row_axes: ClassVar[int] = 2

    @property
    def memory_factor(self) -> int:
        """The factor is 1, because the components of a window are computed one at a time."""
        return 1

    def __call__(self, rows: Array, length: Array, backend: Backend) -> Array:
        """Map windows `(rows, channels, n)` to values `(rows, components)`."""
        signals = rows.reshape(-1, rows.shape[-1])
        components_at = self.decomposition.derive(signals)

        def measure_component(index_and_length: tuple[Array, Array]) -> Array:
            index, component_length = index_and_length
            component = components_at(index[None]).reshape(rows.shape)
            return self.measure(component, component_length, backend)

        indices = jnp.arange(self.decomposition.size, dtype=jnp.int32)
        lengths = self.decomposition.lengths(length[:, None]).T
        values = lax.map(measure_component, (indices, lengths))
        return self.decomposition.combine(values.T, axis=1)


@dataclasses.dataclass(frozen=True)
class ChannelsNormalized(SurrogateNormalized):
    """A measure across channels, divided by its mean over surrogates.

    Each channel gets its own random draws, so a surrogate loses all relations between channels.
    """

    row_axes: ClassVar[int] = 2

    def __call__(self, rows: Array, length: Array, backend: Backend) -> Array:
        """Map windows `(rows, channels, n)` to ratios `(rows, components)`."""
        _, channels, n = rows.shape

        def shuffle_channel(key: Array, channel: Array, signals: Array) -> Array:
            order = surrogates.random_order(jax.random.fold_in(key, channel), n)
            return surrogates.shuffle_samples(signals, length, order, backend)

        def make_surrogate(key: Array) -> Array:
            if self.surrogates.kind == "phase":
                angles = surrogates.random_angles(key, channels, n)
                phasors = fourier.phasors(angles, backend)
                return surrogates.with_random_phases(rows, length, phasors, backend)
            shuffle_each_channel = jax.vmap(shuffle_channel, in_axes=(None, 0, 1), out_axes=1)
            return shuffle_each_channel(key, jnp.arange(channels, dtype=jnp.uint32), rows)

        def measure_surrogate(key: Array) -> Array:
            surrogate = make_surrogate(key)
            values = self.measure(surrogate, length, backend)
            return blank_unless_finite(values, surrogate, length)

        original = self.measure(rows, length, backend)
        baseline = self.surrogates.mean(measure_surrogate, self.key)
        return surrogates.ratio(original, baseline)


@dataclasses.dataclass(frozen=True)
class EachChannel(RowFunction):
    """A measure across channels that is given one channel at a time, as `lzs` is."""

    measure: RowFunction

    @property
    def min_length(self) -> int:
        return self.measure.min_length

    @property
    def purpose(self) -> str:
        return self.measure.purpose

    def __call__(self, rows: Array, length: Array, backend: Backend) -> Array:
        """Map signals `(rows, n)` to values `(rows,)`."""
        return self.measure(rows[:, None], length, backend)
