"""The parse of many short rows: one step per symbol, 32 candidate matches per word.

Each lane keeps one bit per distance d, meaning "the phrase so far also occurs d symbols back". A
step clears the distances at which the new symbol differs; when none is left, the phrase is
complete. Lanes are the last axis, so that every operation is a plain vector operation.

Distances are sheared. Within a page of `stride` words, neighbouring distances lie in neighbouring
words, and neighbouring bits are `stride` distances apart. A step forward in time then reads the
history one word further on: nothing is shifted, and the state is updated in place.
"""

import functools
import itertools
from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxlz._parse.portable.bitsets import WORD, below, union, word_count
from jaxlz._rows.backend import Backend, as_one_cpu_kernel, peek

STEPS_PER_ITERATION = {Backend.CPU: 1, Backend.ACCELERATOR: 8}


class Layout(NamedTuple):
    """How far back the parse can look, in tiers.

    Each block of 32 steps runs the fewest tiers that reach the start of every lane's segment.
    """

    stride: int
    tiers: tuple[int, ...]  # the pages covered by the first tier, the first two, ...

    @classmethod
    def choose(cls, n: int, segmented: bool) -> "Layout":
        stride = 8 if segmented or n <= 1024 else 32
        pages = -(-n // (WORD * stride))
        # Each tier costs compile time. Most segments are short, so theirs grow geometrically.
        gap = -(-pages // 5)
        shorter = (1, 2, 4, 10) if segmented else range(gap, pages, gap)
        return cls(stride, (*(count for count in shorter if count < pages), pages))

    def reaches(self) -> np.ndarray:
        """The longest distance covered by no tier, one tier, two tiers, ..."""
        return np.array((0, *self.tiers), np.int32) * WORD * self.stride

    def distances(self) -> list[np.ndarray]:
        """For each tier, the distance `(words,)` that the lowest bit of each word stands for."""
        within_page = np.arange(self.stride, 0, -1, dtype=np.int32)
        return [
            np.add.outer(np.arange(*ends, WORD * self.stride, dtype=np.int32), within_page).ravel()
            for ends in itertools.pairwise(self.reaches())
        ]


class _State(NamedTuple):
    matches: list[Array]  # (words, lanes) for each tier
    alive: Array  # (lanes,) the union of `matches`
    origin: Array  # (lanes,) where the current segment began


def parse(
    letters: Array,
    length: Array,
    segment_starts: Array | None,
    *,
    bits: int,
    lags: tuple[int, ...],
    longest: int,
    backend: Backend,
) -> Array:
    """The set of phrase starts `(lanes, words)`.

    Symbol i is the tuple of `letters` `(lanes, n + lags[-1])` at `i + lags`, each below `2**bits`.
    No segment has more than `longest` symbols.
    """
    layout = Layout.choose(
        min(letters.shape[1] - lags[-1], longest + WORD), segment_starts is not None
    )
    scan: Callable[..., Array] = functools.partial(
        _scan, bits=bits, lags=lags, layout=layout, unroll=STEPS_PER_ITERATION[backend]
    )
    if backend is Backend.CPU:
        scan = as_one_cpu_kernel(scan)
    return scan(letters.astype(jnp.uint32), length, segment_starts).T


def _history(letters: Array, bits: int, stride: int) -> Array:
    """`(stride + n, bits, lanes)`: bit b of word `stride + t` is from letter `t - b * stride`."""
    n, lanes = letters.shape
    rounds = jnp.pad(letters, ((stride, -n % stride), (0, 0))).reshape(-1, stride, 1, lanes)
    planes = np.arange(bits, dtype=np.uint32)[None, :, None]

    def push(words: Array, new: Array) -> tuple[Array, Array]:
        words = (words << 1) | ((new >> planes) & 1)
        return words, words.ravel()  # XLA stores a flat row faster

    empty = jnp.zeros_like(letters, shape=(stride, bits, lanes))
    return lax.scan(push, empty, rounds)[1].reshape(-1, bits, lanes)


def _scan(
    letters: Array,
    length: Array,
    segment_starts: Array | None,
    *,
    bits: int,
    lags: tuple[int, ...],
    layout: Layout,
    unroll: int,
) -> Array:
    stride, distances = layout.stride, layout.distances()
    # Transposed in here, where XLA cannot fuse the letters' own computation into the transpose.
    letters, restarts = letters.T, None if segment_starts is None else segment_starts.T
    history = _history(letters, bits, stride)

    def within(age: Array, distance: np.ndarray) -> Array:
        """The distances that are at most `age`."""
        return below((age + (stride - distance[:, None])) >> (stride.bit_length() - 1))

    def equal_symbols(position: Array, distance: np.ndarray) -> Array:
        """The distances at which the symbol at `position` also occurs."""
        equal = []
        for lag in lags:
            now = stride + position + lag
            # bit - 1 is all ones where the new letter's bit is 0, and so inverts the plane.
            invert = (peek(history, now) & 1) - 1
            earlier = history.at[now - distance].get(mode="clip", wrap_negative_indices=False)
            equal += [earlier[:, bit] ^ invert[None, bit] for bit in range(bits)]
        return functools.reduce(jnp.bitwise_and, equal)

    def step(state: _State, position: Array) -> tuple[_State, Array]:
        fresh, origin = state.alive == 0, state.origin
        if restarts is None:
            # A finished phrase leaves no bit set, and only the furthest tier can overreach.
            reset = jnp.where(fresh, ~np.uint32(0), np.uint32(0))[None]
            *near, far = state.matches
            candidates = [matches | reset for matches in near]
            candidates.append(far | (reset & within(position, distances[len(near)])))
        else:
            restart = (peek(restarts, position >> 5) >> (position & 31).astype(jnp.uint32)) & 1 != 0
            fresh, origin = fresh | restart, jnp.where(restart, position, origin)
            candidates = [
                jnp.where(fresh[None], within((position - origin)[None], distance), matches)
                for matches, distance in zip(state.matches, distances, strict=False)
            ]
        matches = [
            words & equal_symbols(position, distance)
            for words, distance in zip(candidates, distances, strict=False)
        ]
        alive = functools.reduce(jnp.bitwise_or, [union(words, axis=0) for words in matches])
        return _State(matches, alive, origin), fresh

    def parse_block(tiers: int, first: Array, state: _State) -> tuple[_State, Array]:
        def record(offset: Array, carry: tuple[_State, Array]) -> tuple[_State, Array]:
            state, fresh = step(carry[0], first + jnp.int32(offset))
            return state, carry[1] | (fresh.astype(jnp.uint32) << jnp.uint32(offset))

        near, starts = state._replace(matches=state.matches[:tiers]), jnp.zeros_like(state.alive)
        if tiers:
            near, starts = lax.fori_loop(0, WORD, record, (near, starts), unroll=unroll)
        return near._replace(matches=near.matches + state.matches[tiers:]), starts

    branches = [functools.partial(parse_block, tiers) for tiers in range(len(distances) + 1)]

    def next_block(state: _State, first: Array) -> tuple[_State, Array]:
        reach = jnp.where(first < length, first + WORD - state.origin, 0).max()
        return lax.switch((layout.reaches() < reach).sum(dtype=jnp.int32), branches, first, state)

    matches = [jnp.zeros_like(letters, shape=(len(d), len(length))) for d in distances]
    state = _State(matches, matches[0][0], jnp.zeros_like(length))
    blocks = word_count(len(letters) - lags[-1])
    return lax.scan(next_block, state, WORD * jnp.arange(blocks, dtype=jnp.int32))[1]
