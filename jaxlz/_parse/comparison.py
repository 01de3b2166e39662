"""Comparing a route with the reference, on rows that try to break it."""

import functools
from typing import Any, Literal, NamedTuple

import jax
import numpy as np

from jaxlz._parse import reference
from jaxlz._parse.interface import LinkOptions, Route, Selection, Symbols, code_dtype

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
    other: Literal["lz78", "lzw", "tally", "median"] | None = None  # than the phrases
    used: int | None = None  # the rows after so many are empty

    def symbols(self) -> Symbols:
        distinct = min(self.used or self.rows, _DISTINCT_ROWS)
        codes = symbol_rows(distinct, self.n, self.alphabet).astype(code_dtype(self.alphabet))
        length = np.random.default_rng(1).integers(0, self.n, distinct, np.int32)
        length[::3] = self.n
        arrays: Any = np.resize(codes, (self.rows, self.n)), np.resize(length, self.rows)
        arrays[1][self.used or self.rows :] = 0
        return Symbols(arrays[0], arrays[1], self.alphabet)

    def ask(self, implementation: Route, symbols: Symbols) -> Any:
        if self.links:
            return implementation.parse_links(symbols, self.links)
        if self.other == "median":
            samples = symbols.codes.astype(np.float32) - 1
            ranks = symbols.length[:, None] // 2
            return implementation.order_statistics(Selection(samples, symbols.length, ranks))[:, 0]
        if self.other == "tally":
            return implementation.symbol_counts(symbols)
        if self.other:
            return implementation.word_counts(symbols, self.other == "lzw")
        return (
            implementation.phrase_mask(symbols)
            if self.marked
            else implementation.phrase_counts(symbols)
        )

    def answer(self, found: Any, row: int) -> Any:
        """What `ask` found for one row, as `expect` gives it."""
        if self.links:
            counts = np.vstack([found.visits[row], found.lengths[:, row], found.phrases[:, row]])
            return np.vstack([found.patterns[row], counts]).T[counts.any(axis=0)].tolist()
        if self.other == "tally":
            return found[row][found[row] > 0].tolist()
        return np.flatnonzero(found[row]).tolist() if self.marked else found[row]

    def expect(self, row: np.ndarray) -> Any:
        if self.links:
            return _link_table(row.tolist(), self.links)
        if self.other == "median":
            return np.sort(row.astype(np.float32) - 1)[len(row) // 2] if len(row) else 0
        if self.other == "tally":
            return np.unique(row, return_counts=True)[1].tolist()
        if self.other:
            return reference.dictionary_size(row.tolist(), self.other == "lzw")
        starts = reference.phrase_starts(row.tolist())
        return starts if self.marked else len(starts)


def _link_table(symbols: list[int], options: LinkOptions) -> list[list[int]]:
    table = []
    for pattern, found in reference.link_sequences(symbols, options.self_loops).items():
        sequences = [found[way] for way in options.directions]
        phrases = [len(reference.phrase_starts(sequence)) for sequence in sequences]
        table.append([pattern, found["visits"], *map(len, sequences), *phrases])
    return table


@functools.lru_cache(1)  # each route is asked the same in turn
def _expected(case: Case) -> list[Any]:
    given = case.symbols()
    of_row = functools.cache(lambda k, n: case.expect(np.asarray(given.codes[k, :n])))
    return [of_row(k % _DISTINCT_ROWS, int(n)) for k, n in enumerate(given.length)]


class Trial:
    """Some cases on one route and device, as one program."""

    def __init__(
        self, implementation: Route, *cases: Case, device: jax.Device | None = None
    ) -> None:
        def parse(batches: list[Symbols]) -> list[Any]:
            return [
                case.ask(implementation, batch) for case, batch in zip(cases, batches, strict=True)
            ]

        self._cases = cases
        batches = jax.device_put([case.symbols() for case in cases], device)
        self._call = functools.partial(jax.jit(parse), batches)

    def run(self) -> list[Any]:
        return jax.block_until_ready(self._call())

    def agrees(self) -> bool:
        return all(
            case.answer(found, row) == expected
            for case, found in zip(self._cases, jax.device_get(self.run()), strict=True)
            for row, expected in enumerate(_expected(case))
        )
