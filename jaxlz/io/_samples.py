"""Arrays whose samples stay in their file until they are sliced."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterator
from typing import Any, Protocol

import numpy as np


class Sliceable(Protocol):
    """An object with a shape and a dtype that can be sliced, such as an HDF5 data set."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    @property
    def dtype(self) -> np.dtype: ...

    def __getitem__(self, key: Any, /) -> Any: ...


@dataclasses.dataclass(frozen=True)
class LazyArray:
    """An array whose items are read only when it is indexed, with integers or slices of step 1.

    Attributes:
        shape: The shape of the whole array.
        dtype: The type of the items.
        fetch: The function that reads items. It receives a tuple with an index for every axis, or
            a bare index if the array has one axis. Each index is within bounds and not negative,
            and each slice has a start and a stop and is not empty.
    """

    shape: tuple[int, ...]
    dtype: np.dtype
    fetch: Callable[[Any], np.ndarray]

    def __getitem__(self, key: Any) -> np.ndarray:
        key = _as_tuple(key)
        key += (slice(None),) * (len(self.shape) - len(key))
        # Indexing a range resolves negative, open and overlong indices, as NumPy would. An integer
        # gives an integer, and a slice gives a range.
        resolved = [range(size)[index] for size, index in zip(self.shape, key, strict=True)]
        ranges = [index for index in resolved if isinstance(index, range)]
        if any(index.step != 1 for index in ranges):
            raise IndexError(f"a lazy array takes no step; got {key}")
        result_shape = [len(index) for index in ranges]
        if 0 in result_shape:
            return np.empty(result_shape, self.dtype)
        indices = tuple(
            slice(index.start, index.stop) if isinstance(index, range) else index
            for index in resolved
        )
        return self.fetch(indices[0] if len(indices) == 1 else indices)


def _as_tuple(key: Any) -> tuple:
    return key if isinstance(key, tuple) else (key,)


def vector_along(array: Sliceable, axis: int, index: tuple[int, ...]) -> LazyArray:
    """Return the lazy vector that runs along `axis` of `array`, at `index` on the other axes."""

    def fetch(samples: slice) -> np.ndarray:
        return array[(*index[:axis], samples, *index[axis:])]

    return LazyArray((array.shape[axis],), array.dtype, fetch)


def field_of(array: Sliceable, name: str) -> LazyArray:
    """Return one field of a structured array, as a lazy array.

    If the field is itself an array, its axes follow those of `array`.
    """
    field = array.dtype[name]

    def fetch(key: Any) -> np.ndarray:
        key = _as_tuple(key)
        record_key = key[: len(array.shape)]
        field_key = key[len(array.shape) :]
        values = np.asarray(array[record_key][name])
        return values[(..., *field_key)]

    return LazyArray(array.shape + field.shape, field.base, fetch)


def chunks_under(span: slice, edges: np.ndarray) -> Iterator[tuple[int, slice]]:
    """Yield the number of each chunk that holds samples of `span`, and their slice in the chunk.

    Chunk k has the samples from `edges[k]` up to `edges[k + 1]`.
    """
    overlaps_span = (edges[:-1] < span.stop) & (edges[1:] > span.start)
    for k in np.flatnonzero(overlaps_span).tolist():
        yield k, slice(max(span.start - edges[k], 0), span.stop - edges[k])


def widen_integers(items: np.ndarray, dtype: np.dtype) -> np.ndarray:
    """Convert the bytes of narrow integers, such as 24-bit samples, to integers of `dtype`.

    The given bytes become the most significant bytes of the result, which keeps the sign. A 24-bit
    sample in an `int32` is therefore 256 times its own value.

    Args:
        items: Bytes of shape `(..., bytes_per_integer)`, in the byte order of `dtype`.
        dtype: An integer type with at least that many bytes.

    Returns:
        Integers of shape `(...)`.
    """
    zero_bytes = dtype.itemsize - items.shape[-1]
    is_big_endian = dtype.str[0] == ">"
    padding = [(0, 0)] * items.ndim
    padding[-1] = (0, zero_bytes) if is_big_endian else (zero_bytes, 0)
    return np.pad(items, padding).view(dtype)[..., 0]
