"""Comparing a route with the reference, on rows that try to break it."""

import functools
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxlz._parse import reference
from jaxlz._parse.interface import LinkOptions, Links, Route, Symbols, code_dtype

_DISTINCT_ROWS = 42  # a larger batch repeats them, since the reference is slow


def symbol_rows(lanes: int, n: int, alphabet: int, seed: int = 0) -> np.ndarray:
    """Random, skewed, periodic, nearly periodic, run-length and self-similar rows."""
    rng = np.random.default_rng(seed)

    def row(kind: int) -> np.ndarray:
        random = rng.integers(0, alphabet, n)
        periodic = np.resize(random[: rng.integers(1, 70)], n)
        return [
            random,
            np.where(rng.random(n) < 0.9, 0, random),
            periodic,
            np.where(rng.random(n) < 0.01, random, periodic),
            random[np.cumsum(rng.random(n) < 0.05) % n],
            np.bitwise_count(np.arange(n)).astype(int) % alphabet,
            np.resize(random[: max(n - 40, 1)], n),
        ][kind % 7]

    return np.array([row(kind) for kind in range(lanes)], np.int32)


class Case(NamedTuple):
    """A batch of rows, a third of them whole, and what to ask of them."""

    rows: int
    n: int
    alphabet: int
    marked: bool = False  # where the phrases start, not only how many there are
    links: LinkOptions | None = None

    def symbols(self) -> Symbols:
        distinct = min(self.rows, _DISTINCT_ROWS)
        codes = symbol_rows(distinct, self.n, self.alphabet).astype(code_dtype(self.alphabet))
        length = np.random.default_rng(1).integers(0, self.n, distinct, np.int32)
        length[::3] = self.n
        arrays: Any = np.resize(codes, (self.rows, self.n)), np.resize(length, self.rows)
        return Symbols(arrays[0], arrays[1], self.alphabet)


class Trial:
    """One case on one route and device."""

    def __init__(self, route: Route, case: Case, device: jax.Device | None = None) -> None:
        def parse(symbols: Symbols) -> Any:
            if case.links:
                return route.parse_links(symbols, case.links)
            return route.phrase_mask(symbols) if case.marked else route.phrase_counts(symbols)

        self._case = case
        self._call = functools.partial(jax.jit(parse), jax.device_put(case.symbols(), device))

    def run(self) -> Any:
        return jax.block_until_ready(self._call())

    def agrees(self) -> bool:
        found, expected = jax.device_get(self.run()), _expected(self._case)
        return all(
            self._of_row(found, row) == expected[row % len(expected)]
            for row in range(self._case.rows)
        )

    def _of_row(self, found: Any, row: int) -> Any:
        if not isinstance(found, Links):
            return np.flatnonzero(found[row]).tolist() if self._case.marked else found[row]
        counts = np.vstack([found.visits[row], found.lengths[:, row], found.phrases[:, row]])
        return np.vstack([found.patterns[row], counts]).T[counts.any(axis=0)].tolist()


@functools.lru_cache(1)  # each route is asked the same in turn
def _expected(case: Case) -> list[Any]:
    def of_row(symbols: list[int]) -> Any:
        if case.links is None:
            starts = reference.phrase_starts(symbols)
            return starts if case.marked else len(starts)
        table = []
        for pattern, found in reference.link_sequences(symbols, case.links.self_loops).items():
            sequences = [found[way] for way in case.links.directions]
            phrases = [len(reference.phrase_starts(sequence)) for sequence in sequences]
            table.append([pattern, found["visits"], *map(len, sequences), *phrases])
        return table

    given = case._replace(rows=min(case.rows, _DISTINCT_ROWS)).symbols()
    return [of_row(row[:n].tolist()) for row, n in zip(given.codes, given.length, strict=True)]
