"""The parse of many short rows: one step per symbol, 32 candidate matches per word.

Each lane keeps one bit per earlier position, meaning "the phrase so far also ends there". A step
moves the bits on by one and keeps those that land on the new symbol; when none is left, the phrase
is complete. Lanes are the last axis, so that every operation is a plain vector operation. Every
loop has a fixed count and no branch, so an accelerator never has the host wait.
"""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxlz._parse.portable.bitsets import WORD, below, pack, union, word_count
from jaxlz._rows.backend import Backend

_STAGES = 3  # each looks back only as far as its last step must, and each is compiled


class _State(NamedTuple):
    matches: Array  # (1 + words, lanes), after a word of zeros
    fresh: Array  # (lanes,) whether a phrase starts here
    origin: Array  # (lanes,) where the current segment began
    symbol: Array  # (lanes,) read a step ahead, since XLA does not vectorise around the read


def parse(codes: Array, restarts: Array | None, *, bits: int, backend: Backend) -> Array:
    """The set of phrase starts `(lanes, words)` of `codes` `(lanes, n)`, each below `2**bits`.

    The parse begins anew wherever `restarts` `(lanes, n)` is true.
    """
    rows, n = codes.shape
    lanes = rows if rows < 8 else -(-rows // 16) * 16  # whole vectors are quicker
    codes, restarts = jax.tree.map(
        lambda a: jnp.pad(a, ((0, lanes - rows), (0, 0))), (codes.astype(jnp.uint32), restarts)
    )
    planes = [pack((codes >> bit) & 1 != 0).T for bit in range(bits)]

    def step(words: int, state: _State, ahead: tuple[Array, ...]) -> tuple[_State, Array]:
        position, next_symbol, *next_restart = ahead
        firsts = WORD * np.arange(words, dtype=np.int32)[:, None]
        in_reach = below(position - firsts)
        if next_restart:
            in_reach &= ~below(state.origin[None] - firsts)
        moved = state.matches[1:] << 1 | state.matches[:-1] >> (WORD - 1)
        matches = jnp.where(state.fresh[None], in_reach, moved)
        for bit, plane in enumerate(planes):
            # bit - 1 is all ones where the new symbol's bit is 0, and so inverts the plane.
            matches &= plane[:words] ^ ((state.symbol[None] >> bit & 1) - 1)
        matches = jnp.pad(matches, ((1, 0), (0, 0)))
        fresh, origin = union(matches, axis=0) == 0, state.origin
        for restart in next_restart:
            fresh, origin = fresh | restart, jnp.where(restart, position + 1, origin)
        return _State(matches, fresh, origin, next_symbol), state.fresh

    following = [jnp.roll(a, -1, axis=1).T for a in (codes, restarts) if a is not None]
    zeros = jnp.zeros_like(codes[:, 0], jnp.int32)  # inside `shard_map`, typed as the codes are
    state, starts = _State(zeros[None].astype(jnp.uint32), zeros == 0, zeros, codes[:, 0]), []
    stage = max(-(-n // _STAGES), 256)
    for first in range(0, n, stage):
        stop = min(first + stage, n)
        more = 1 + word_count(stop) - len(state.matches)
        state, fresh = lax.scan(
            functools.partial(step, word_count(stop)),
            state._replace(matches=jnp.pad(state.matches, ((0, more), (0, 0)))),
            (jnp.arange(first, stop, dtype=jnp.int32), *(a[first:stop] for a in following)),
            unroll=_steps_per_iteration(word_count(stop), backend),
        )
        starts.append(fresh)
    return pack(jnp.concatenate(starts).T[:rows])


def _steps_per_iteration(words: int, backend: Backend) -> int:
    if backend is Backend.ACCELERATOR:
        return 8
    # Two save a copy of the state. With few words XLA fuses them, which is many times slower.
    return 2 if words > 32 else 1
