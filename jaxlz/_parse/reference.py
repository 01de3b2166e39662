"""The parses in plain Python, written from their definitions, for one sequence at a time.

These functions are slow. They supply the answers that the implementations are compared with, in
the tests, in `jaxlz check`, and in the trial of the CUDA kernels.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from typing import Any


def phrase_starts(symbols: Iterable[Hashable]) -> list[int]:
    """Return the position at which each LZ76 phrase starts."""
    # The symbols become the characters of a string, so that `str.find` can do the searching.
    numbers: dict[Hashable, int] = {}
    text = "".join(chr(numbers.setdefault(symbol, len(numbers))) for symbol in symbols)

    starts = []
    start = 0
    while start < len(text):
        starts.append(start)
        start += _longest_earlier_match(text, start) + 1
    return starts


def _longest_earlier_match(text: str, start: int) -> int:
    """Return how many characters from `start` on also occur from some earlier position on."""
    matched = 0
    source = 0  # The earlier position where the characters matched so far also occur.
    while start + matched < len(text):
        end = start + matched
        if matched == 0 or text[source + matched] != text[end]:
            # An occurrence that ends before `end` starts before `start`. The two may overlap.
            source = text.find(text[start : end + 1], 0, end)
            if source < 0:
                break
        matched += 1
    return matched


def dictionary_size(symbols: Iterable[Hashable], overlap: bool) -> int:
    """Return the number of words in the dictionary, as `jaxlz._parse.word_counts` defines it."""
    words: set[tuple[Hashable, ...]] = set()
    word: tuple[Hashable, ...] = ()
    for symbol in symbols:
        word += (symbol,)
        if word not in words:
            words.add(word)
            word = (symbol,) if overlap else ()
    return len(words)


def link_sequences(symbols: Sequence[Any], self_loops: bool = False) -> dict[Any, dict[str, Any]]:
    """Return the visits and link sequences of each pattern in the sequence `symbols`.

    The keys are the patterns, in ascending order. Each value holds the number of visits under
    "visits", and the two link sequences under "in" and "out". `Links` defines these terms.
    """
    visits: dict[Any, list[int]] = {}
    for position in range(1, len(symbols) - 1):
        visits.setdefault(symbols[position], []).append(position)

    def links(pattern: Any, offset: int) -> list[Any]:
        neighbours = [symbols[position + offset] for position in visits[pattern]]
        return [neighbour for neighbour in neighbours if self_loops or neighbour != pattern]

    return {
        pattern: {
            "visits": len(visits[pattern]),
            "in": links(pattern, offset=-1),
            "out": links(pattern, offset=1),
        }
        for pattern in sorted(visits)
    }
