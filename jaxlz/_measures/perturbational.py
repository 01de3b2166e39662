"""The perturbational complexity index."""

import dataclasses
import math
from typing import ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from jaxlz._measures.complexity import normalized
from jaxlz._measures.entropy import shannon_entropy
from jaxlz._parse import Symbols, code_dtype, phrase_counts
from jaxlz._rows import checks, inputs
from jaxlz._rows.backend import Backend
from jaxlz._rows.function import RowFunction, evaluate


@dataclasses.dataclass(frozen=True)
class _Perturbational(RowFunction):
    """A row is a whole matrix `(sources, times)`."""

    row_axes: ClassVar[int] = 2
    keeps_width: ClassVar[bool] = True

    normalize: bool

    def __call__(self, rows: Array, length: Array, backend: Backend) -> Array:
        lanes, sources, times = rows.shape
        bits = (rows == 1).astype(code_dtype(times + 2))
        activity = bits.sum(axis=2, dtype=jnp.int32)
        columns = jnp.take_along_axis(bits, jnp.argsort(activity, axis=1)[..., None], axis=1).mT
        # A symbol that occurs only once ends a phrase, and no match runs across it.
        separators = jnp.broadcast_to(2 + jnp.arange(times, dtype=bits.dtype), (lanes, times))
        codes = jnp.concatenate([columns, separators[..., None]], axis=2).reshape(lanes, -1)
        symbols = Symbols(codes, jnp.full_like(length, codes.shape[1]), times + 2)
        value = (phrase_counts(symbols) - times + 1).astype(float)
        if self.normalize:
            ones, size = activity.sum(axis=1, dtype=jnp.int32), sources * times
            entropy = shannon_entropy(jnp.stack([ones, size - ones], axis=1)) / math.log(2)
            value = normalized(value, jnp.full_like(length, size), 2)
            value = jnp.where(entropy > 0, value, 0) / jnp.where(entropy > 0, entropy, 1)
        return jnp.where(((rows == 0) | (rows == 1)).all(axis=(1, 2)), value, jnp.nan)


def pci(significant: ArrayLike, *, normalize: bool = True) -> Array:
    """The perturbational complexity index of an evoked response: `C * log2(L) / (L * H)`.

    The sources are sorted by rising activity, with ties in their given order. C counts the phrases
    of the matrix read column by column, where no phrase or match crosses a column's end. L is the
    matrix's size, and H the entropy in bits of its share of ones.

    The matrix is yours to supply: jaxlz neither models sources nor tests their significance.

    Args:
        significant: Booleans, or 0 and 1, `(..., sources, times)`: where a source's response is
            significant. `(sources + 1) * times` is at most `2**24`. Any other finite number is an
            error, or gives NaN when traced.
        normalize: If false, return the phrase count C, as a float.

    Returns:
        Values `(...)`: 0 where H is 0, and NaN for a matrix that holds NaN or infinity.

    Reference: Casali et al., Science Translational Medicine 5 (2013).

    Examples:
        >>> wave = np.eye(8, dtype=bool)  # it passes one source at a time
        >>> float(jaxlz.pci(wave, normalize=False)), round(float(jaxlz.pci(wave)), 3)
        (10.0, 1.725)
    """
    x = inputs.as_samples(significant)
    if x.ndim < 2 or 0 in x.shape[-2:]:
        raise ValueError(
            f"significant must be (..., sources, times), with one of each at least; got {x.shape}."
        )
    sources, times = x.shape[-2:]
    checks.fixed_sizes(sources, times)
    if (sources + 1) * times > checks.MAX_LENGTH:
        raise ValueError(
            f"(sources + 1) * times may be at most {checks.MAX_LENGTH} (2**24); got {sources} "
            f"sources and {times} times. Pass only the times of the response."
        )
    if x.dtype != bool and not inputs.is_traced(x) and getattr(x, "is_fully_addressable", True):
        values = jax.device_get(x)
        if (others := values[(values != 0) & (values != 1) & np.isfinite(values)]).size:
            raise ValueError(
                f"significant must hold booleans, or 0 and 1; got {others[0]}. Test the "
                "responses first, as in `abs(response) > threshold`."
            )
    return evaluate(_Perturbational(bool(normalize)), x, None, -1)
