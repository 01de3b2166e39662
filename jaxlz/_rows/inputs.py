"""Convert what users pass in to arrays.

`as_samples` and `as_symbols` leave host data on the host, and samples in their own precision. The
precision to compute with is chosen later, in `placement`.
"""

from __future__ import annotations

import contextlib
import functools
import sys
from typing import Any, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlz._support.options import option

AnyArray: TypeAlias = Array | np.ndarray


def is_traced(x: Any) -> bool:
    """Return whether `x` is a tracer, as the arguments of a function under `jit` or `vmap` are."""
    return isinstance(x, jax.core.Tracer)


def _as_array(x: Any) -> AnyArray:
    """Return `x` as a JAX or NumPy array of any dtype. A masked array keeps its mask."""
    if isinstance(x, Array):
        is_offloaded = jax.typeof(x).memory_space == jax.memory.Space.Host
        return jax.device_put(x, jax.memory.Space.Device) if is_offloaded else x
    if isinstance(x, list | tuple) and x:
        if any(is_traced(item) for item in x):
            return jnp.asarray(x)
        if not np.isscalar(x[0]):
            return _stack_signals(x)
    if np.ma.isMaskedArray(x):
        return x
    return np.asarray(unwrap_foreign_array(x))


def _stack_signals(items: list[Any] | tuple[Any, ...]) -> np.ndarray:
    """Stack a list of signals into one host array, and keep their masks if they have any."""
    signals = [unwrap_foreign_array(item) for item in items]
    if len({np.shape(signal) for signal in signals}) > 1:
        raise ValueError(
            f"The signals have different lengths. Pad them and pass {option('length')}, "
            "or give the list to `featurize`."
        )
    if any(np.ma.isMaskedArray(signal) for signal in signals):
        return np.ma.stack(signals)
    return np.asarray(signals)


def unwrap_foreign_array(x: Any) -> Any:
    """Return a PyTorch tensor as a NumPy array, refuse MNE's containers, and pass on all else."""
    # Neither library is imported here. A user who holds one of its objects has imported it.
    torch = sys.modules.get("torch")
    if torch and isinstance(x, torch.Tensor):
        if x.is_floating_point() and x.element_size() < 4:
            x = x.float()  # NumPy has no bfloat16.
        return x.numpy(force=True)

    mne = sys.modules.get("mne")
    if mne and isinstance(x, mne.io.BaseRaw | mne.Evoked):
        remedy = "Pass `x.get_data()`"
        if not isinstance(x, mne.Evoked):
            remedy += ", or give it to `jaxlz.featurize`"
        raise TypeError(f"This takes an array; got MNE's {type(x).__name__}. {remedy}.")
    return x


def as_samples(x: Any) -> AnyArray:
    """Return `x` as an array of real numbers, in which masked and missing samples are NaN.

    Host data stays on the host, in its own precision.
    """
    # The usual input returns at once, because on one short window the checks take most of the time.
    if type(x) is np.ndarray and x.dtype.kind == "f":
        return x
    array = _as_array(x)
    if array.dtype == object:
        if hasattr(x, "to_numpy"):
            array = x.to_numpy(na_value=np.nan)  # pandas has a missing value that is not a float.
        array = _objects_as_numbers(array)
    check_real(array.dtype)
    if isinstance(array, np.ma.MaskedArray):
        return np.ma.filled(array.astype(float_dtype(array.dtype)), np.nan)
    return array


def _objects_as_numbers(objects: AnyArray) -> np.ndarray:
    """Convert an array of Python objects to numbers.

    Objects that are not numbers come back in a dtype that `check_real` then refuses.
    """
    if objects.size == 0:
        return np.empty(objects.shape)
    array = np.asanyarray(objects.tolist())  # NumPy infers a dtype from the values of a list.
    if array.dtype == object:
        with contextlib.suppress(TypeError, ValueError):
            return array.astype(np.float64)
    return array


def check_real(dtype: Any) -> None:
    """Raise a `TypeError` unless `dtype` holds real numbers or booleans."""
    if jnp.issubdtype(dtype, jnp.complexfloating):
        raise TypeError(f"Samples must be real; got {dtype}. Pass `x.real` or `abs(x)`.")
    is_time = dtype.kind in "mM"  # NumPy counts timedelta64 as a number.
    if is_time or not (dtype.kind == "b" or jnp.issubdtype(dtype, jnp.number)):
        raise TypeError(f"Samples must be numbers; got {dtype}. For text or symbols, use `lz76`.")


@functools.cache
def float_dtype(dtype: Any) -> type[np.floating]:
    """Return float32 if it holds every value of `dtype` exactly, and otherwise float64."""
    # float32 has 24 significant bits, which is enough for integers of 2 bytes but not of 4.
    max_bytes = 4 if jnp.issubdtype(dtype, jnp.floating) else 2
    return np.float32 if dtype.itemsize <= max_bytes else np.float64


def to_native_dtype(x: AnyArray) -> AnyArray:
    """Return `x` in a dtype that JAX accepts: in native byte order, and of at most 64 bits."""
    if isinstance(x, Array):
        return x
    dtype = np.float64 if x.dtype.itemsize > 8 else x.dtype.newbyteorder("=")
    return x.astype(dtype, copy=False)


def as_floats(x: AnyArray) -> Array:
    """Return the result of `as_samples` as a JAX array of the current default float dtype."""
    if isinstance(x, np.ndarray):
        return jnp.asarray(x.astype(jnp.result_type(float), copy=False))
    return x.astype(float)


def as_symbols(symbols: Any) -> AnyArray:
    """Return `symbols` as integers or booleans that JAX can hold.

    The values may change, but two of them are equal exactly where the originals are equal.
    """
    if isinstance(symbols, str):
        symbols = np.frombuffer(symbols.encode("utf-32-le", "surrogatepass"), "<u4")
    elif isinstance(symbols, bytes | bytearray):
        symbols = np.frombuffer(symbols, np.uint8)
    array = _as_array(symbols)
    if np.ma.is_masked(array):
        raise ValueError("Symbols cannot be masked. Fill or drop the masked ones first.")

    is_integer = array.dtype.kind in "biu"
    if is_integer and (isinstance(array, Array) or array.dtype.itemsize <= 4):
        return array
    if array.size == 0:  # NumPy makes floats of an empty list, which has no dtype of its own.
        return np.zeros(array.shape, np.int32)
    if is_integer:
        return _narrow_integers(array)

    if array.dtype == object:
        if all(isinstance(symbol, int | np.integer) for symbol in array.ravel()):
            return _number_distinct_values(array)
        if all(isinstance(symbol, str) for symbol in array.ravel()):
            return _number_characters(array.astype(str))
    if array.dtype.kind in "US":
        return _number_characters(array)
    raise TypeError(
        f"Symbols must be integers, booleans, str or bytes; got {array.dtype}. "
        "For a signal, use `lzc`, which turns samples into symbols first."
    )


def _narrow_integers(array: AnyArray) -> np.ndarray:
    """Return 64-bit symbols as int32, keeping distinct symbols distinct."""
    if int(array.max()) - int(array.min()) >= 2**32:
        return _number_distinct_values(array)
    # The cast may wrap around, but values that are less than 2**32 apart stay distinct.
    return np.asarray(array).astype(np.int32)


def _number_characters(array: AnyArray) -> np.ndarray:
    """Return an array of single characters as int32 symbols. Refuse longer strings."""
    if np.char.str_len(array).max() > 1:
        raise TypeError(
            "An array of strings must have one character in each. For a batch of texts, pass "
            "`[list(text) for text in texts]`; for longer labels, number them first."
        )
    return _number_distinct_values(array)


def _number_distinct_values(array: AnyArray) -> np.ndarray:
    """Replace each value with its rank among the distinct values of `array`, as int32."""
    _, ranks = np.unique(array, return_inverse=True)
    return ranks.reshape(array.shape).astype(np.int32)


def as_key(key: Any) -> Array:
    """Return `key` as one typed random key. A raw key from `jax.random.PRNGKey` is converted."""
    dtype = getattr(key, "dtype", None)
    shape = getattr(key, "shape", None)
    if dtype == np.uint32 and np.ndim(key) == 1:
        return jax.random.wrap_key_data(key)
    if shape != () or not jax.dtypes.issubdtype(key.dtype, jax.dtypes.prng_key):
        got = repr(key) if shape is None else f"{dtype} of shape {shape}"
        raise TypeError(f"key must be one random key, such as `jax.random.key(0)`; got {got}.")
    return key


def time_axis(shape: tuple[int, ...], axis: int) -> int:
    """Return `axis` counted from 0, after checking that an array of `shape` has such an axis."""
    if not shape:
        raise ValueError("The input must have a time axis; got a scalar.")
    return np.lib.array_utils.normalize_axis_index(axis, len(shape))


def batch_shape(shape: tuple[Any, ...], axis: int) -> tuple[Any, ...]:
    """Return `shape` without its time axis. `axis` must be counted from 0, as by `time_axis`."""
    return shape[:axis] + shape[axis + 1 :]


def as_lengths(length: Any, batch: tuple[int, ...], n: int) -> AnyArray:
    """Return the valid length of each signal, as integers that broadcast to the shape `batch`.

    `length` is the user's argument, where None means all `n` samples. Lengths outside 0 to `n` are
    refused if their values can be read, and the result is then a host array of int32. A traced
    length cannot be read, so one that is above `n` becomes -1, which marks it as invalid. An array
    that lies partly on the devices of other processes is returned without a check of its values.
    """
    if length is None:
        return np.array(n, np.int32)
    lengths = _as_array(length)
    if lengths.size and lengths.dtype.kind not in "iu":
        raise TypeError(f"length must hold integers; got {lengths.dtype}.")
    if not _broadcasts_to(lengths.shape, batch):
        raise ValueError(f"length has shape {lengths.shape}, but the batch has shape {batch}.")

    if is_traced(lengths):
        return jnp.where(lengths.astype(int) > n, -1, lengths.astype(jnp.int32))
    if isinstance(lengths, Array):
        if not lengths.is_fully_addressable:  # Other processes hold some of the values.
            return lengths
        lengths = jax.device_get(lengths)
    lengths = np.asarray(lengths)
    out_of_range = lengths[(lengths < 0) | (lengths > n)]
    if out_of_range.size:
        raise ValueError(
            f"length must be between 0 and the size of the time axis, {n}; got {out_of_range[0]}."
        )
    return lengths.astype(np.int32)


def _broadcasts_to(shape: tuple[int, ...], target: tuple[int, ...]) -> bool:
    """Return whether an array of `shape` can be broadcast to the shape `target`."""
    if len(shape) > len(target):
        return False
    trailing_sizes = zip(reversed(shape), reversed(target), strict=False)
    return all(size in (1, target_size) for size, target_size in trailing_sizes)
