"""Compare an implementation of the parse with the reference, on rows that are hard to get right.

A `Case` describes a batch of test rows and a task to do on them. A `Trial` runs cases on one
implementation and checks the results. The tests, `jaxlz check` and the trial of the CUDA kernels
all use these two classes.
"""

from __future__ import annotations

import functools
from typing import Any, Literal, NamedTuple, TypeAlias

import jax
import numpy as np

from jaxlz._parse import reference
from jaxlz._parse.interface import Implementation, LinkOptions, Selection, Symbols, code_dtype

# The reference is slow, so a larger batch repeats its first rows.
_DISTINCT_ROWS = 42

# A task is the thing that a case computes. `LinkOptions` stands for the parse of link sequences.
Task: TypeAlias = (
    Literal["phrase_counts", "phrase_mask", "lz78", "lzw", "histogram", "median"] | LinkOptions
)


def symbol_rows(rows: int, n: int, alphabet: int, seed: int = 0) -> np.ndarray:
    """Return test symbols as int32 of shape `(rows, n)`. Seven kinds of row take turns."""
    rng = np.random.default_rng(seed)

    def make_row(index: int) -> np.ndarray:
        noise = rng.integers(0, alphabet, n)
        periodic = np.resize(noise[: rng.integers(1, 70)], n)
        mostly_zero = np.where(rng.random(n) < 0.9, 0, noise)
        nearly_periodic = np.where(rng.random(n) < 0.01, noise, periodic)
        long_runs = noise[np.cumsum(rng.random(n) < 0.05) % n]
        self_similar = np.bitwise_count(np.arange(n)).astype(int) % alphabet
        ends_as_it_starts = np.resize(noise[: max(n - 40, 1)], n)
        kinds = [
            noise,
            mostly_zero,
            periodic,
            nearly_periodic,
            long_runs,
            self_similar,
            ends_as_it_starts,
        ]
        return kinds[index % len(kinds)]

    return np.array([make_row(index) for index in range(rows)], np.int32)


class Case(NamedTuple):
    """A batch of test rows, and a task to do on them.

    Attributes:
        rows: The number of rows.
        n: The width of the batch. Every third row has this length, and the others are shorter.
        alphabet: The number of possible symbols.
        task: The kind of parse or count to compute.
        filled_rows: If given, only so many rows hold symbols, and the rest have length 0. That is
            a cheap way to reach the code that only large batches use.
    """

    rows: int
    n: int
    alphabet: int
    task: Task = "phrase_counts"
    filled_rows: int | None = None

    def symbols(self) -> Symbols:
        """Return the batch, in NumPy arrays. It is the same on every call."""
        filled_rows = self.filled_rows or self.rows
        distinct = min(filled_rows, _DISTINCT_ROWS)
        codes: Any = symbol_rows(distinct, self.n, self.alphabet).astype(code_dtype(self.alphabet))
        length: Any = np.random.default_rng(1).integers(0, self.n, distinct, np.int32)
        length[::3] = self.n

        codes = np.resize(codes, (self.rows, self.n))
        length = np.resize(length, self.rows)
        length[filled_rows:] = 0
        return Symbols(codes, length, self.alphabet)

    def compute(self, implementation: Implementation, symbols: Symbols) -> Any:
        """Do the task on the whole batch with `implementation`, and return its results."""
        if isinstance(self.task, LinkOptions):
            return implementation.parse_links(symbols, self.task)
        if self.task == "median":
            samples = _as_samples(symbols.codes)
            ranks = symbols.length[:, None] // 2
            return implementation.order_statistics(Selection(samples, symbols.length, ranks))[:, 0]
        if self.task == "histogram":
            return implementation.symbol_counts(symbols)
        if self.task in ("lz78", "lzw"):
            return implementation.word_counts(symbols, overlap=self.task == "lzw")
        if self.task == "phrase_mask":
            return implementation.phrase_mask(symbols)
        return implementation.phrase_counts(symbols)

    def found_answer(self, results: Any, row: int) -> Any:
        """Take one row out of the results of `compute`, in the form of `expected_answer`."""
        if isinstance(self.task, LinkOptions):
            counts = np.vstack(
                [results.visits[row], results.lengths[:, row], results.phrases[:, row]]
            )
            table = np.vstack([results.patterns[row], counts]).T
            used_slots = counts.any(axis=0)
            return table[used_slots].tolist()
        if self.task == "histogram":
            counts = results[row]
            return counts[counts > 0].tolist()
        if self.task == "phrase_mask":
            return np.flatnonzero(results[row]).tolist()
        return results[row]

    def expected_answer(self, codes: np.ndarray) -> Any:
        """Do the task by its definition on `codes`, which are the valid symbols of one row."""
        if isinstance(self.task, LinkOptions):
            return _link_table(codes.tolist(), self.task)
        if self.task == "median":
            return np.sort(_as_samples(codes))[len(codes) // 2] if len(codes) else 0
        if self.task == "histogram":
            _, counts = np.unique(codes, return_counts=True)
            return counts.tolist()
        if self.task in ("lz78", "lzw"):
            return reference.dictionary_size(codes.tolist(), overlap=self.task == "lzw")
        starts = reference.phrase_starts(codes.tolist())
        return starts if self.task == "phrase_mask" else len(starts)


def _as_samples(codes: Any) -> Any:
    """Turn symbols into floats for the median. Subtracting 1 makes some of them negative."""
    return codes.astype(np.float32) - 1


def _link_table(symbols: list[int], options: LinkOptions) -> list[list[int]]:
    """Return `[pattern, visits, *lengths, *phrases]` for each visited pattern, by the reference."""
    table = []
    for pattern, links in reference.link_sequences(symbols, options.self_loops).items():
        sequences = [links[direction] for direction in options.directions]
        lengths = [len(sequence) for sequence in sequences]
        phrases = [len(reference.phrase_starts(sequence)) for sequence in sequences]
        table.append([pattern, links["visits"], *lengths, *phrases])
    return table


# One entry is enough, since `jaxlz check` gives a case to each implementation in turn.
@functools.lru_cache(maxsize=1)
def _expected_answers(case: Case) -> list[Any]:
    """Return the reference's answer for each row of a case. Repeated rows are computed once."""
    symbols = case.symbols()

    @functools.cache
    def answer(row: int, length: int) -> Any:
        return case.expected_answer(np.asarray(symbols.codes[row, :length]))

    return [answer(row % _DISTINCT_ROWS, int(length)) for row, length in enumerate(symbols.length)]


class Trial:
    """One jitted program that runs some cases with one implementation on one device."""

    def __init__(
        self, implementation: Implementation, *cases: Case, device: jax.Device | None = None
    ) -> None:
        def parse(batches: list[Symbols]) -> list[Any]:
            return [
                case.compute(implementation, batch)
                for case, batch in zip(cases, batches, strict=True)
            ]

        self._cases = cases
        self._batches = jax.device_put([case.symbols() for case in cases], device)
        self._program = jax.jit(parse)

    def run(self) -> list[Any]:
        """Run the program, wait for it to finish, and return the results of each case."""
        return jax.block_until_ready(self._program(self._batches))

    def agrees(self) -> bool:
        """Run the program, and return whether every row of every case equals the reference."""
        for case, results in zip(self._cases, jax.device_get(self.run()), strict=True):
            for row, expected in enumerate(_expected_answers(case)):
                if case.found_answer(results, row) != expected:
                    return False
        return True
