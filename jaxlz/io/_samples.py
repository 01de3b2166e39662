"""Samples that stay in their file until they are asked for."""

import dataclasses
from collections.abc import Callable
from typing import Any, Protocol

import numpy as np


class Sliceable(Protocol):
    """What NumPy arrays, memory maps and HDF5 data sets have in common."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    @property
    def dtype(self) -> np.dtype: ...

    def __getitem__(self, key: Any, /) -> Any: ...


@dataclasses.dataclass(frozen=True)
class LazyArray:
    """An array of known shape and dtype, whose items `fetch` reads on demand.

    It takes integers and slices of step 1. `fetch` never sees an open, negative, empty or overlong
    one. It gets an index for every axis: a tuple of them, or a vector's only one on its own.
    """

    shape: tuple[int, ...]
    dtype: np.dtype
    fetch: Callable[[Any], np.ndarray]

    def __getitem__(self, key: Any) -> np.ndarray:
        key = key if isinstance(key, tuple) else (key,)
        key += (slice(None),) * (len(self.shape) - len(key))
        chosen = [range(size)[part] for size, part in zip(self.shape, key, strict=True)]
        spans = [part for part in chosen if isinstance(part, range)]
        if any(span.step != 1 for span in spans):
            raise IndexError(f"a lazy array takes no step; got {key}")
        if not all(spans):
            return np.empty([len(span) for span in spans], self.dtype)
        plain = tuple(slice(p.start, p.stop) if isinstance(p, range) else p for p in chosen)
        return self.fetch(plain[0] if len(plain) == 1 else plain)


def line_of(array: Sliceable, axis: int, index: tuple[int, ...]) -> LazyArray:
    """The vector along `axis` of `array`, at `index` on the other axes."""
    return LazyArray(
        (array.shape[axis],), array.dtype, lambda span: array[(*index[:axis], span, *index[axis:])]
    )


def field_of(array: Sliceable, name: str) -> LazyArray:
    """One field of a structured array."""
    field = array.dtype[name]

    def fetch(key: Any) -> np.ndarray:
        key = key if isinstance(key, tuple) else (key,)
        outer, inner = key[: len(array.shape)], key[len(array.shape) :]
        values = np.asarray(array[outer][name])
        return values[(..., *inner)]

    return LazyArray(array.shape + field.shape, field.base, fetch)


def widened(items: np.ndarray, dtype: np.dtype) -> np.ndarray:
    """Integers of `dtype` with the bytes `(..., size)` of narrower ones in their upper part."""
    spare = dtype.itemsize - items.shape[-1]
    edges = (0, spare) if dtype.str[0] == ">" else (spare, 0)
    return np.pad(items, [(0, 0)] * (items.ndim - 1) + [edges]).view(dtype)[..., 0]
