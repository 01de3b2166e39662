"""Checks of options and lengths. They need only static information, so they work under `jit`."""

import functools
import operator
from collections.abc import Callable, Collection
from typing import Any, ParamSpec, TypeVar

import jax

P = ParamSpec("P")
T = TypeVar("T")

MAX_LENGTH = 2**24  # float32 holds every count up to here exactly
MAX_ALPHABET = 2**31  # codes are int32
_IMMUTABLE = frozenset([bool, int, float, str, type(None)])


def remembered(check: Callable[P, T]) -> Callable[P, T]:
    """Check the same options only once. On a short row, that takes longer than the measure."""
    cached: Any = functools.lru_cache(256, typed=True)(check)

    @functools.wraps(check)
    def recall(*options: P.args, **named: P.kwargs) -> T:
        if named or not _IMMUTABLE.issuperset(map(type, options)):
            return check(*options, **named)
        return cached(*options)

    return recall


def integer(name: str, value: Any, *, least: int = 1, most: int | None = None) -> int:
    """`value` as an int, if it is one and in range."""
    try:
        number = None if isinstance(value, bool) else operator.index(value)
    except TypeError:
        number = None
    if number is None or number < least or (most is not None and number > most):
        wanted = "a positive integer" if least == 1 else f"an integer of at least {least}"
        limit = "" if most is None else f", at most {most}"
        static = " Under jit, make it a static argument." if hasattr(value, "aval") else ""
        raise ValueError(f"{name} must be {wanted}{limit}; got {value!r}.{static}")
    return number


def choice(name: str, value: Any, options: Collection[str]) -> str:
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, options))}; got {value!r}.")
    return value


def fixed_sizes(*sizes: Any) -> None:
    """Refuse a row whose size `jax.export` leaves open."""
    if unknown := [size for size in sizes if jax.export.is_symbolic_dim(size)]:
        raise ValueError(
            f"Only batch axes may have a symbolic size; got {unknown[0]} for time or channels. "
            "Export for a fixed size. Shorter rows can be padded to it, and given a `length`."
        )


def long_enough(given: int, needed: int, purpose: str, shape: tuple[int, ...] = ()) -> None:
    """Refuse rows of `given` samples; `shape` is that of the array they are in."""
    if given >= needed:
        return
    hint = ""
    if len(shape) > 1 and max(shape) >= needed:
        axis = shape.index(max(shape))
        hint = f" The input has shape {shape}: if time runs along axis {axis}, pass axis={axis}."
    raise ValueError(f"{purpose} needs at least {needed} samples; got {given}.{hint}")


def short_enough(given: int) -> None:
    if given > MAX_LENGTH:
        raise ValueError(
            f"A row may have at most {MAX_LENGTH} (2**24) samples; got {given}. "
            "Cut it into windows, with `sliding` or `featurize(window=...)`."
        )


def short_enough_joined(channels: int, n: int) -> None:
    if channels * n > MAX_LENGTH:
        raise ValueError(
            f"Joined channels may have at most {MAX_LENGTH} (2**24) samples; got {channels} "
            f"channels of {n}. Cut them into windows of at most {MAX_LENGTH // channels}."
        )
