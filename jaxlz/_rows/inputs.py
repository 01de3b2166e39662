"""What users pass in, converted once to arrays that lose nothing."""

import contextlib
import functools
import sys
from typing import Any, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlz._rows.forking import refuse_forked_child

AnyArray: TypeAlias = Array | np.ndarray


def is_traced(x: Any) -> bool:
    return isinstance(x, jax.core.Tracer)


def _as_array(x: Any) -> AnyArray:
    if isinstance(x, Array):
        offloaded = jax.typeof(x).memory_space == jax.memory.Space.Host
        return jax.device_put(x, jax.memory.Space.Device) if offloaded else x
    if isinstance(x, list | tuple) and x:
        if any(is_traced(item) for item in x):
            return jnp.asarray(x)
        if not np.isscalar(x[0]):
            x = [unwrapped(item) for item in x]
            if len({np.shape(item) for item in x}) > 1:
                raise ValueError(
                    "The rows have different lengths. Pad them and pass `length`, "
                    "or give the list to `featurize`."
                )
            if any(np.ma.isMaskedArray(item) for item in x):
                return np.ma.stack(x)
    return x if np.ma.isMaskedArray(x) else np.asarray(unwrapped(x))


def unwrapped(x: Any) -> Any:
    """`x`, in a form that NumPy can read. Whoever has another library's object has imported it."""
    if (torch := sys.modules.get("torch")) and isinstance(x, torch.Tensor):
        narrow = x.is_floating_point() and x.element_size() < 4  # NumPy has no bfloat16
        return (x.float() if narrow else x).numpy(force=True)
    if (mne := sys.modules.get("mne")) and isinstance(x, mne.io.BaseRaw | mne.Evoked):
        way = "" if isinstance(x, mne.Evoked) else ", or give it to `jaxlz.featurize`"
        raise TypeError(
            f"This takes an array; got MNE's {type(x).__name__}. Pass `x.get_data()`{way}."
        )
    return x


def as_samples(x: Any) -> AnyArray:
    """`x` as an array of real numbers. Host data stays on the host, in its own precision."""
    if type(x) is np.ndarray and x.dtype.kind == "f":  # on one window, checks take most of the time
        return x
    array = _as_array(x)
    if array.dtype == object:
        if hasattr(x, "to_numpy"):  # pandas, whose missing value is no float
            array = x.to_numpy(na_value=np.nan)
        array = np.asanyarray(array.tolist() if array.size else np.empty(array.shape))
        with contextlib.suppress(TypeError, ValueError):
            array = array.astype(np.float64) if array.dtype == object else array
    check_real(array.dtype)
    if isinstance(array, np.ma.MaskedArray):
        return np.ma.filled(array.astype(float_dtype(array.dtype)), np.nan)
    return array


def check_real(dtype: Any) -> None:
    if jnp.issubdtype(dtype, jnp.complexfloating):
        raise TypeError(f"Samples must be real; got {dtype}. Pass `x.real` or `abs(x)`.")
    if dtype.kind in "mM" or not (dtype.kind == "b" or jnp.issubdtype(dtype, jnp.number)):
        raise TypeError(f"Samples must be numbers; got {dtype}. For text or symbols, use `lz76`.")


@functools.cache
def float_dtype(dtype: Any) -> type[np.floating]:
    """The narrower of float32 and float64 that holds every value of `dtype`."""
    fits = dtype.itemsize <= (4 if jnp.issubdtype(dtype, jnp.floating) else 2)
    return np.float32 if fits else np.float64


def native(x: AnyArray) -> AnyArray:
    """`x` in a dtype that JAX takes."""
    if isinstance(x, Array):
        return x
    return x.astype(np.float64 if x.dtype.itemsize > 8 else x.dtype.newbyteorder("="), copy=False)


def as_floats(x: AnyArray) -> Array:
    """Checked samples as a JAX array of the current default precision."""
    if isinstance(x, np.ndarray):
        return jnp.asarray(x.astype(jnp.result_type(float), copy=False))
    return x.astype(float)


def as_symbols(symbols: Any) -> AnyArray:
    """`symbols` as integers that JAX can hold, equal exactly where the originals are equal."""
    if isinstance(symbols, str):
        symbols = np.frombuffer(symbols.encode("utf-32-le", "surrogatepass"), "<u4")
    elif isinstance(symbols, bytes | bytearray):
        symbols = np.frombuffer(symbols, np.uint8)
    array = _as_array(symbols)
    if np.ma.is_masked(array):
        raise ValueError("Symbols cannot be masked. Fill or drop the masked ones first.")
    if array.dtype.kind in "biu" and (isinstance(array, Array) or array.dtype.itemsize <= 4):
        return array
    if array.size == 0:  # an empty list has no dtype of its own
        return np.zeros(array.shape, np.int32)
    if array.dtype == object and all(isinstance(s, int | np.integer) for s in array.ravel()):
        return _numbered(array)
    if array.dtype == object and all(isinstance(s, str) for s in array.ravel()):
        array = array.astype(str)
    if array.dtype.kind in "US":
        if np.char.str_len(array).max() > 1:
            raise TypeError(
                "An array of strings must have one character in each. For a batch of texts, pass "
                "`[list(text) for text in texts]`; for longer labels, number them first."
            )
        return _numbered(array)
    if array.dtype.kind not in "biu":
        raise TypeError(
            f"Symbols must be integers, booleans, str or bytes; got {array.dtype}. "
            "For a signal, use `lzc`, which turns samples into symbols first."
        )
    if int(array.max()) - int(array.min()) >= 2**32:
        return _numbered(array)
    return np.asarray(array).astype(np.int32)  # values less than 2**32 apart wrap to distinct ones


def _numbered(array: AnyArray) -> np.ndarray:
    return np.unique(array, return_inverse=True)[1].reshape(array.shape).astype(np.int32)


def as_key(key: Any) -> Array:
    """One typed random key, also for the older kind that `jax.random.PRNGKey` makes."""
    dtype, shape = getattr(key, "dtype", None), getattr(key, "shape", None)
    if dtype == np.uint32 and np.ndim(key) == 1:
        return jax.random.wrap_key_data(key)
    if shape != () or not jax.dtypes.issubdtype(key.dtype, jax.dtypes.prng_key):
        got = repr(key) if shape is None else f"{dtype} of shape {shape}"
        raise TypeError(f"key must be one random key, such as `jax.random.key(0)`; got {got}.")
    return key


def time_axis(shape: tuple[int, ...], axis: int) -> int:
    if not shape:
        raise ValueError("The input must have a time axis; got a scalar.")
    return np.lib.array_utils.normalize_axis_index(axis, len(shape))


def batch_shape(shape: tuple[Any, ...], axis: int) -> tuple[Any, ...]:
    """`shape` without the axis that `time_axis` gave."""
    return shape[:axis] + shape[axis + 1 :]


def as_lengths(length: Any, batch: tuple[int, ...], n: int) -> AnyArray:
    """The valid length of each row, as int32 that broadcast to `batch`."""
    if length is None:
        return np.array(n, np.int32)
    lengths = _as_array(length)
    if lengths.size and lengths.dtype.kind not in "iu":
        raise TypeError(f"length must hold integers; got {lengths.dtype}.")
    trailing = zip(lengths.shape[::-1], batch[::-1], strict=False)
    if lengths.ndim > len(batch) or any(own not in (1, size) for own, size in trailing):
        raise ValueError(f"length has shape {lengths.shape}, but the batch has shape {batch}.")
    if is_traced(lengths):
        return jnp.where(lengths.astype(int) > n, -1, lengths.astype(jnp.int32))
    if isinstance(lengths, Array) and not lengths.is_fully_addressable:
        return lengths
    lengths = np.asarray(jax.device_get(lengths) if isinstance(lengths, Array) else lengths)
    if (outside := lengths[(lengths < 0) | (lengths > n)]).size:
        raise ValueError(f"length must be between 0 and the row width {n}; got {outside[0]}.")
    return lengths.astype(np.int32)


def on_host(x: AnyArray) -> bool:
    """Whether NumPy can read `x` without a transfer."""
    if isinstance(x, np.ndarray):
        return True
    return not is_traced(x) and [device.platform for device in x.devices()] == ["cpu"]


def sending_to(x: AnyArray) -> contextlib.AbstractContextManager[Any]:
    """Let our lengths and padding reach a device array, under a guard meant for the user's data."""
    on_device = isinstance(x, Array) and not is_traced(x)
    return jax.transfer_guard_host_to_device("allow") if on_device else contextlib.nullcontext()


def has_x64() -> bool:
    return bool(jax.config.jax_enable_x64)  # type: ignore[attr-defined]


class precision_for:
    """Compute in float64, in this thread only, if host data would not survive a cast to float32.

    Entering tells whether it did so against the caller's setting, so that results must be narrowed.
    """

    def __init__(self, x: AnyArray | None) -> None:
        refuse_forked_child()  # here, since every computation starts with this
        self._settings: list[Any] = []
        if isinstance(x, np.ndarray) and float_dtype(x.dtype) is np.float64 and not has_x64():
            self._settings.append(jax.enable_x64(True))
            if not has_float64(default_platform()):
                self._settings.append(jax.default_device("cpu"))

    def __enter__(self) -> bool:
        for setting in self._settings:
            setting.__enter__()
        return bool(self._settings)

    def __exit__(self, *error: Any) -> None:
        for setting in self._settings:
            setting.__exit__(*error)


def has_float64(platform: str) -> bool:
    """TPUs and Apple's GPUs have none, and a back end that we do not know may not."""
    return platform in ("cpu", "gpu", "cuda", "rocm")


def default_device() -> jax.Device | None:
    """The one that `jax.default_device` names, if it is set."""
    chosen = jax.config.jax_default_device  # type: ignore[attr-defined]
    return jax.local_devices(backend=chosen)[0] if isinstance(chosen, str) else chosen


_default_backend = functools.cache(jax.default_backend)


def default_platform() -> str:
    """Where JAX computes on host data."""
    device = default_device()
    return device.platform if device else _default_backend()


def suits_the_cpu(rows: int, size: int) -> bool:
    """Whether host data should stay there, though there is an accelerator.

    A row keeps only one of a GPU's multiprocessors busy, and that is no quicker than a core.
    """
    if rows >= 8 or size <= 2**16 or default_device() or _default_backend() == "cpu":
        return False
    try:
        return bool(jax.local_devices(backend="cpu"))
    except RuntimeError:  # JAX_PLATFORMS leaves it out
        return False


def narrow(result: Any) -> Any:
    """Every array in `result` in the precision that JAX has by default."""
    narrower = {"float64": "float32", "int64": "int32", "complex128": "complex64"}
    return jax.tree.map(lambda a: a.astype(narrower.get(a.dtype.name, a.dtype)), result)
