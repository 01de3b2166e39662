"""The parse of many short rows: one step per symbol, 32 candidate matches per word.

Each lane keeps one bit per earlier position, meaning "the phrase so far also ends there". A step
moves the bits on by one and keeps those that land on the new symbol; when none is left, the phrase
is complete. Lanes are the last axis, so that every operation is a plain vector operation. No loop
has a branch, and each has a fixed count unless it is told to stop early.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxlz._parse.portable.bitsets import WORD, below, pack, union, word_count
from jaxlz._rows.backend import Backend

_STAGES = 3  # each looks back only as far as its last step must, and each is compiled


class _State(NamedTuple):
    position: Array
    matches: Array  # (1 + words, lanes), after a word of zeros
    fresh: Array  # (lanes,) whether a phrase starts here
    origin: Array  # (lanes,) where the current segment began
    symbol: Array  # (lanes,) read a step ahead, since XLA does not vectorise around the read
    starts: Array  # (steps, lanes), `fresh` at each earlier position


def parse(
    codes: Array, restarts: Array | None, stop: Array | None, *, bits: int, backend: Backend
) -> Array:
    """The set of phrase starts `(lanes, words)` of `codes` `(lanes, n)`, each below `2**bits`.

    The parse begins anew wherever `restarts` `(lanes, n)` is true. Starts from the position `stop`
    on may be missing.
    """
    rows, n = codes.shape
    lanes = rows if rows < 8 else -(-rows // 16) * 16  # whole vectors are quicker
    steps = WORD * word_count(n)
    codes, restarts = jax.tree.map(
        lambda a: jnp.pad(a, ((0, lanes - rows), (0, steps - n))),
        (codes.astype(jnp.uint32), restarts),
    )
    planes = [pack((codes >> bit) & 1 != 0).T for bit in range(bits)]
    next_codes, next_restarts = jax.tree.map(lambda a: jnp.roll(a, -1, axis=1).T, (codes, restarts))

    def step(state: _State) -> _State:
        position, words = state.position, len(state.matches) - 1
        here = {"index": position, "axis": 0, "allow_negative_indices": False}
        firsts = WORD * np.arange(words, dtype=np.int32)[:, None]
        in_reach = below(position - firsts)
        if restarts is not None:
            in_reach &= ~below(state.origin[None] - firsts)
        moved = state.matches[1:] << 1 | state.matches[:-1] >> (WORD - 1)
        matches = jnp.where(state.fresh[None], in_reach, moved)
        for bit, plane in enumerate(planes):
            # bit - 1 is all ones where the new symbol's bit is 0, and so inverts the plane.
            matches &= plane[:words] ^ ((state.symbol[None] >> bit & 1) - 1)
        matches = jnp.pad(matches, ((1, 0), (0, 0)))
        fresh, origin = union(matches, axis=0) == 0, state.origin
        if restarts is not None:
            restart = lax.dynamic_index_in_dim(next_restarts, keepdims=False, **here)
            fresh, origin = fresh | restart, jnp.where(restart, position + 1, origin)
        symbol = lax.dynamic_index_in_dim(next_codes, keepdims=False, **here)
        starts = lax.dynamic_update_index_in_dim(state.starts, state.fresh, **here)
        return _State(position + 1, matches, fresh, origin, symbol, starts)

    def run(state: _State, first: int, end: int) -> _State:
        def iteration(state: _State) -> _State:
            for _ in range(_steps_per_iteration(end // WORD, backend)):
                state = step(state)
            return state

        more = 1 + end // WORD - len(state.matches)
        matches = jnp.pad(state.matches, ((0, more), (0, 0)))
        last = end if stop is None else jnp.minimum(end, stop)
        # From a constant position, so that XLA can tell the count.
        state = state._replace(position=jnp.int32(first), matches=matches)
        return lax.while_loop(lambda state: state.position < last, iteration, state)

    zeros = jnp.zeros_like(codes[:, 0], jnp.int32)  # inside `shard_map`, typed as the codes are
    no_matches, no_starts = zeros[None].astype(jnp.uint32), jnp.zeros_like(next_codes, bool)
    state = _State(jnp.int32(0), no_matches, zeros == 0, zeros, codes[:, 0], no_starts)
    stage = max(WORD * -(-word_count(n) // _STAGES), 256)
    for first in range(0, steps, stage):
        state = run(state, first, min(first + stage, steps))
    return pack(state.starts.T[:rows])


def _steps_per_iteration(words: int, backend: Backend) -> int:
    if backend is Backend.ACCELERATOR:
        return 8
    # Two save a copy of the state. With few words XLA fuses them, which is many times slower.
    return 2 if words > 32 else 1
