"""Checks of options and of the sizes of signals.

The checks look only at static information, such as Python values and shapes, so they also work
under `jit`. Each raises a `ValueError` whose message is meant for the user.
"""

from __future__ import annotations

import functools
import operator
from collections.abc import Callable, Collection
from typing import Any, ParamSpec, TypeVar

import jax

from jaxlz._support.options import current_speller, option

P = ParamSpec("P")
T = TypeVar("T")

# The most samples that a signal may have. float32 holds every count up to this one exactly.
MAX_LENGTH = 2**24
# The most symbols that an alphabet may have, because symbols are stored as int32.
MAX_ALPHABET = 2**31

_IMMUTABLE_TYPES = frozenset([bool, int, float, str, type(None)])


def cache_check(check: Callable[P, T]) -> Callable[P, T]:
    """Cache a function that checks a measure's options.

    On a short signal, checking the options takes longer than computing the measure. A call is
    cached only if all its arguments are positional and of simple, immutable types.
    """
    # `True` and `1.0` compare equal to `1`, but are not valid integers, so the cache is typed.
    cached_check: Any = functools.lru_cache(maxsize=256, typed=True)(check)

    @functools.wraps(check)
    def check_once(*args: P.args, **kwargs: P.kwargs) -> T:
        if kwargs or not _IMMUTABLE_TYPES.issuperset(map(type, args)):
            return check(*args, **kwargs)
        return cached_check(*args)

    return check_once


def integer(name: str, value: Any, *, least: int = 1, most: int | None = None) -> int:
    """Return `value` as an int, after checking that it is an integer from `least` to `most`.

    Args:
        name: The option's keyword, or a phrase such as "The number of balls". It opens the message.
        value: The value to check. Booleans and floats are refused.
        least: The smallest valid value.
        most: The largest valid value, or None if there is no limit.
    """
    try:
        number = None if isinstance(value, bool) else operator.index(value)
    except TypeError:
        number = None
    if number is not None and number >= least and (most is None or number <= most):
        return number

    wanted = "a positive integer" if least == 1 else f"an integer of at least {least}"
    if most is not None:
        wanted += f", at most {most}"
    message = f"{option(name, quoted=False)} must be {wanted}; got {value!r}."
    is_jax_value = hasattr(value, "aval")
    if is_jax_value:
        message += " Under jit, make it a static argument."
    raise ValueError(message)


def choice(name: str, value: Any, options: Collection[str]) -> str:
    """Return `value`, after checking that it is one of the strings in `options`.

    `name` is the option's keyword, or a phrase such as "A measure". It opens the message.
    """
    if not isinstance(value, str) or value not in options:
        listed = ", ".join(map(repr, options))
        raise ValueError(f"{option(name, quoted=False)} must be one of {listed}; got {value!r}.")
    return value


def refuse_symbolic_sizes(*sizes: Any) -> None:
    """Refuse a number of samples or channels that `jax.export` leaves symbolic."""
    for size in sizes:
        if jax.export.is_symbolic_dim(size):
            raise ValueError(
                f"Only batch axes may have a symbolic size; got {size} for time or channels. "
                "Export for a fixed size. Shorter signals can be padded to it, "
                f"and given a {option('length')}."
            )


def require_min_length(given: int, needed: int, purpose: str, shape: tuple[int, ...] = ()) -> None:
    """Refuse signals that have too few samples.

    Args:
        given: The number of samples in a signal.
        needed: The fewest samples that will do.
        purpose: The name of whatever needs the samples. It opens the message.
        shape: The shape of the input. If another of its axes is long enough, the message suggests
            that axis as the time axis.
    """
    if given >= needed:
        return
    message = f"{purpose} needs at least {needed} samples; got {given}."
    if len(shape) > 1 and max(shape) >= needed:
        longest_axis = shape.index(max(shape))
        message += (
            f" The input has shape {shape}: if time runs along axis {longest_axis}, "
            f"pass {option('axis', longest_axis, quoted=False)}."
        )
    raise ValueError(message)


def require_max_length(given: int) -> None:
    """Refuse a signal of `given` samples if that is more than `MAX_LENGTH`."""
    if given <= MAX_LENGTH:
        return
    # A user of the command line has one option for windows, and a Python caller has two functions.
    remedy = option("window") if current_speller() else "`sliding` or `featurize(window=...)`"
    raise ValueError(
        f"A signal may have at most {MAX_LENGTH} (2**24) samples; got {given}. "
        f"Cut it into windows, with {remedy}."
    )


def require_max_joined_length(channels: int, n: int) -> None:
    """Refuse channels of `n` samples each that exceed `MAX_LENGTH` when joined in one sequence."""
    if channels * n > MAX_LENGTH:
        raise ValueError(
            f"Joined channels may have at most {MAX_LENGTH} (2**24) samples; got {channels} "
            f"channels of {n}. Cut them into windows of at most {MAX_LENGTH // channels}."
        )
