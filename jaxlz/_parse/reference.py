"""The parse by its definition, one row at a time. Nothing here is fast or clever."""

from collections.abc import Hashable, Iterable, Sequence
from typing import Any


def phrase_starts(symbols: Iterable[Hashable]) -> list[int]:
    # As text, so that `str.find` can do the searching.
    letters: dict[Hashable, int] = {}
    text = "".join(chr(letters.setdefault(symbol, len(letters))) for symbol in symbols)
    starts, p = [], 0
    while p < len(text):
        starts.append(p)
        k, source = 1, 0
        while p + k <= len(text):
            if source >= p or text[source + k - 1] != text[p + k - 1] or k == 1:
                source = text.find(text[p : p + k], 0, p + k - 1)
            if source < 0:
                break
            k += 1
        p += k
    return starts


def dictionary_size(symbols: Iterable[Hashable], overlap: bool) -> int:
    words: set[tuple[Hashable, ...]] = set()
    word: tuple[Hashable, ...] = ()
    for symbol in symbols:
        word += (symbol,)
        if word not in words:
            words.add(word)
            word = (symbol,) if overlap else ()
    return len(words)


def link_sequences(z: Sequence[Any], self_loops: bool = False) -> dict[Any, dict[str, Any]]:
    """For each pattern in ascending order: its visits, in-links and out-links."""
    visits: dict[Any, list[int]] = {}
    for i in range(1, len(z) - 1):
        visits.setdefault(z[i], []).append(i)

    def links(pattern: Any, side: int) -> list[Any]:
        return [z[i + side] for i in visits[pattern] if self_loops or z[i + side] != pattern]

    return {
        p: {"visits": len(visits[p]), "in": links(p, -1), "out": links(p, 1)}
        for p in sorted(visits)
    }
