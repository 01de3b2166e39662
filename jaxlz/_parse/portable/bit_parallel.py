"""Parse many short rows with one step for each symbol, following 32 candidate matches in a word.

Each row keeps a bitset of *matches*: the earlier positions at which the current phrase, as far as
it has been read, also ends. A step moves every bit on by one position, and keeps the bits that land
on a symbol equal to the new one. When no bit is left, the phrase is complete.

Symbols are compared through *bit planes*. Plane `b` is the set of positions whose symbol has bit
`b` set, so one operation on each plane compares the new symbol with 32 positions.

Inside the loop, rows are the last axis of each array, so that every operation is a plain vector
operation. No loop has a branch, and each has a fixed count unless it is told to stop early.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxlz._parse.portable.bitsets import WORD_BITS, lowest_bits, pack, union, word_count
from jaxlz._rows.backend import Backend

# The steps are split into stages. A stage keeps only as many words of matches as its last step
# needs, which saves work early in a row. Each stage is compiled separately, so there are few.
_MOST_STAGES = 3
_FEWEST_STEPS_PER_STAGE = 256

# Whole vectors are quicker, so all but the smallest batches are padded to a multiple of this size.
_VECTOR_LANES = 16
_FEWEST_ROWS_TO_PAD = 8


class _Inputs(NamedTuple):
    """The arrays that the loop reads and never changes.

    Attributes:
        planes: The bit planes, each of shape `(words, rows)`.
        next_codes: The symbol after each position, with shape `(steps, rows)`.
        next_restarts: Whether a segment starts after each position, with shape `(steps, rows)`,
            or None if rows are not cut into segments.
    """

    planes: list[Array]
    next_codes: Array
    next_restarts: Array | None


class _State(NamedTuple):
    """The state of the loop before the step that reads the symbol at `position`.

    Attributes:
        position: A scalar, since all rows advance together.
        matches: The bitsets of matches, with shape `(1 + words, rows)`. The first word is always
            0, so that every real word has a word below it to take a bit from.
        starts_phrase: Whether a phrase starts at `position`, with shape `(rows,)`.
        segment_start: Where the current segment started, with shape `(rows,)`.
        symbol: The symbol at `position`, with shape `(rows,)`. It is read one step ahead, because
            XLA does not vectorise the operations around that read.
        starts: The value of `starts_phrase` at each earlier position, with shape `(steps, rows)`.
    """

    position: Array
    matches: Array
    starts_phrase: Array
    segment_start: Array
    symbol: Array
    starts: Array


def parse(
    codes: Array, *, restarts: Array | None, stop: Array | None, bits: int, backend: Backend
) -> Array:
    """Return the phrase starts of each row, as bitsets of shape `(rows, words)`.

    Args:
        codes: The symbols, with shape `(rows, n)`.
        restarts: None, or booleans `(rows, n)` that are true where a segment starts. Each segment
            is parsed as a sequence of its own.
        stop: None, or a position at which the loop may stop. Starts from there on may be missing.
        bits: The number of bits in a symbol.
        backend: The kind of hardware to shape the loop for.
    """
    rows, n = codes.shape
    steps = WORD_BITS * word_count(n)
    extra_rows = 0 if rows < _FEWEST_ROWS_TO_PAD else -rows % _VECTOR_LANES
    padding = ((0, extra_rows), (0, steps - n))
    codes = jnp.pad(codes.astype(jnp.uint32), padding)
    if restarts is not None:
        restarts = jnp.pad(restarts, padding)
    inputs = _Inputs(
        planes=[pack(((codes >> bit) & 1) != 0).T for bit in range(bits)],
        next_codes=_next_by_step(codes),
        next_restarts=None if restarts is None else _next_by_step(restarts),
    )

    state = _initial_state(codes, inputs)
    words_per_stage = math.ceil(word_count(n) / _MOST_STAGES)
    steps_per_stage = max(WORD_BITS * words_per_stage, _FEWEST_STEPS_PER_STAGE)
    for first in range(0, steps, steps_per_stage):
        end = min(first + steps_per_stage, steps)
        state = _run_stage(state, inputs, first, end, stop=stop, backend=backend)
    return pack(state.starts.T[:rows])


def _next_by_step(values: Array) -> Array:
    """Turn `(rows, steps)` into `(steps, rows)`, with the following position's value in each."""
    return jnp.roll(values, -1, axis=1).T


def _initial_state(codes: Array, inputs: _Inputs) -> _State:
    """Return the state at position 0, where a phrase starts in every row."""
    # Inside `shard_map`, the state must vary over the same devices as the codes. An array that is
    # made with `zeros_like` does.
    zeros = jnp.zeros_like(codes[:, 0], jnp.int32)
    no_matches = zeros[None].astype(jnp.uint32)
    no_starts = jnp.zeros_like(inputs.next_codes, bool)
    return _State(
        position=jnp.int32(0),
        matches=no_matches,
        starts_phrase=zeros == 0,
        segment_start=zeros,
        symbol=codes[:, 0],
        starts=no_starts,
    )


def _run_stage(
    state: _State, inputs: _Inputs, first: int, end: int, *, stop: Array | None, backend: Backend
) -> _State:
    """Take the steps from position `first` up to `end`, or up to `stop` if that comes earlier."""
    words = end // WORD_BITS

    def iteration(state: _State) -> _State:
        for _ in range(_steps_per_iteration(words, backend)):
            state = _step(state, inputs)
        return state

    new_words = 1 + words - len(state.matches)
    matches = jnp.pad(state.matches, ((0, new_words), (0, 0)))
    limit = end if stop is None else jnp.minimum(end, stop)
    # The loop starts from a constant position, so that XLA can work out its number of iterations.
    state = state._replace(position=jnp.int32(first), matches=matches)
    return lax.while_loop(lambda state: state.position < limit, iteration, state)


def _steps_per_iteration(words: int, backend: Backend) -> int:
    """Return how many steps to unroll into one iteration of the loop."""
    if backend is Backend.ACCELERATOR:
        return 8
    # On a CPU, two steps to an iteration save a copy of the state. With few words, though, XLA
    # fuses the two steps, which is many times slower.
    return 2 if words > 32 else 1


def _step(state: _State, inputs: _Inputs) -> _State:
    """Read one symbol of every row, and return the state at the next position."""
    position = state.position
    words = len(state.matches) - 1

    # A new phrase may match at any earlier position of its segment. A phrase that is under way can
    # only continue the matches that it has.
    word_starts = WORD_BITS * np.arange(words, dtype=np.int32)[:, None]
    earlier = lowest_bits(position - word_starts)
    if inputs.next_restarts is not None:
        earlier &= ~lowest_bits(state.segment_start[None] - word_starts)
    continued = (state.matches[1:] << 1) | (state.matches[:-1] >> (WORD_BITS - 1))
    matches = jnp.where(state.starts_phrase[None], earlier, continued)

    for bit, plane in enumerate(inputs.planes):
        ones = plane[:words]
        # `invert` is all ones where the new symbol has a 0 in this bit, and 0 where it has a 1.
        invert = ((state.symbol[None] >> bit) & 1) - 1
        matches &= ones ^ invert
    matches = jnp.pad(matches, ((1, 0), (0, 0)))

    starts_phrase = union(matches, axis=0) == 0
    segment_start = state.segment_start
    if inputs.next_restarts is not None:
        restart = _read_step(inputs.next_restarts, position)
        starts_phrase |= restart
        segment_start = jnp.where(restart, position + 1, segment_start)
    symbol = _read_step(inputs.next_codes, position)
    starts = lax.dynamic_update_index_in_dim(
        state.starts, state.starts_phrase, position, axis=0, allow_negative_indices=False
    )
    return _State(position + 1, matches, starts_phrase, segment_start, symbol, starts)


def _read_step(values: Array, position: Array) -> Array:
    """Return `values[position]`, without the extra operations that allow a negative index."""
    return lax.dynamic_index_in_dim(
        values, position, axis=0, keepdims=False, allow_negative_indices=False
    )
