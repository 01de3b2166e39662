"""Arrays that hold several channels end to end."""

import itertools
import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxlz.io._errors import Refusal
from jaxlz.io._layout.names import means_rate, words
from jaxlz.io._layout.nodes import SHORTEST_SIGNAL, Attributed, Opaque, as_rate, is_text_list
from jaxlz.io._open_file import MAX_ENTRIES
from jaxlz.io._samples import LazyArray, Sliceable, line_of

_FIRSTS = re.compile(r"(data|ch|chan|channel) ?(start|begin|first|offset)s?( (index|idx))?")
_LASTS = re.compile(r"(data|ch|chan|channel) ?(end|stop|last)s?( (index|idx))?")
_COUNT = re.compile(r"(n|nb|num|number|no)( of)? ?ch(an|ans|annels?)?|channel count")
_NAMES = re.compile(r"(ch|chan|channel) ?(names|labels|titles)|channels|titles")


def taken_apart(members: Mapping[str, Any]) -> Mapping[str, Any]:
    """The members of a group. A vector that the others describe as several channels is split.

    Raises:
        Refusal: They do not say where each channel lies.
    """
    bare = {k: v.node if isinstance(v, Attributed) else v for k, v in members.items()}
    sizes = {k: math.prod(v.shape) for k, v in bare.items() if _is_numbers(v)}
    key = max(sizes, key=sizes.__getitem__, default="")
    if sizes.get(key, 0) < 2 * SHORTEST_SIGNAL or sizes[key] != max(bare[key].shape):
        return members

    spelt = {" ".join(words(k)): v for k, v in bare.items()}

    def member(pattern: re.Pattern[str]) -> Any:
        return next((v for k, v in spelt.items() if pattern.fullmatch(k)), None)

    names = member(_NAMES)
    names = [names] if isinstance(names, str) else names if is_text_list(names) else []
    firsts, lasts = _table(member(_FIRSTS)), _table(member(_LASTS))
    if firsts is not None and lasts is not None and firsts.shape == lasts.shape:
        if len(firsts) == 1 and firsts.size == len(names):
            firsts, lasts = firsts.T, lasts.T
        if (spans := _spans(firsts, lasts, sizes[key])) is not None:
            return dict.fromkeys(members, Opaque("bookkeeping")) | _split(bare, key, spans, names)
    count = max(len(names), int(as_rate(member(_COUNT)) or 0))
    is_alone = sum(size >= SHORTEST_SIGNAL and size != count for size in sizes.values()) == 1
    has_limits = firsts is not None and firsts.size > 1
    if is_alone and (has_limits or (1 < count < sizes[key] and sizes[key] % count == 0)):
        raise Refusal(
            f"{key!r} is one vector, but the file speaks of several channels, and not of where "
            "each lies. Save them as a matrix, or give --keep-all to take it as one channel."
        )
    return members


def _is_numbers(node: Any) -> bool:
    return hasattr(node, "dtype") and node.dtype.kind in "iuf"


def _table(node: Any) -> np.ndarray | None:
    """`(channels, blocks)`"""
    if not _is_numbers(node) or not 0 < math.prod(node.shape) <= MAX_ENTRIES:
        return None
    values = np.asarray(node[()], float)
    return values.reshape(len(values) if values.ndim else 1, -1)


def _spans(firsts: np.ndarray, lasts: np.ndarray, size: int) -> np.ndarray | None:
    """`(channels, blocks, 2)` starts and stops that tile `size` samples. An unused one is empty."""
    used = (firsts >= 0) & (lasts >= firsts)
    if not used.any():
        return None
    starts, stops = firsts - firsts[used].min(), lasts + size - lasts[used].max()
    if not np.array_equal(np.sort(starts[used])[1:], np.sort(stops[used])[:-1]):
        return None
    return np.where(used[..., None], np.stack([starts, stops], -1), 0).astype(int)


def _split(
    members: Mapping[str, Any], key: str, spans: np.ndarray, names: list[str]
) -> dict[str, Attributed]:
    """A channel's blocks are its stretches, as long as they share a rate."""
    array = members[key]
    vector = line_of(array, int(np.argmax(array.shape)), (0,) * (len(array.shape) - 1))

    def setting(values: Any, default: float) -> np.ndarray:
        table, shape = _table(values), spans.shape[:2]
        if table is None or table.size not in (1, shape[0], math.prod(shape)):
            return np.full(shape, default)
        return np.broadcast_to(table.reshape(min(table.size, shape[0]), -1), shape)

    rates = setting(next((v for k, v in members.items() if means_rate(k)), None), 0)
    # LabChart's export in 16 bits has a scale for each block.
    gains, offsets = setting(members.get("scaleunits"), 1), setting(members.get("scaleoffset"), 0)
    if len(names) != len(spans) or len(set(names) - {"", *members}) != len(names):
        names = [f"{key}[{k}]" for k in range(len(spans))]
    channels = {}
    for k, name in enumerate(names):
        used = spans[k, :, 0] < spans[k, :, 1]
        distinct = list(dict.fromkeys(rates[k, used].tolist()))
        for rate in distinct:
            blocks = used & (rates[k] == rate)
            edges = np.diff(spans[k, blocks]).cumsum().tolist()
            samples = _joined(vector, spans[k, blocks], gains[k, blocks], offsets[k, blocks])
            title = name if len(distinct) == 1 else f"{name} at {rate:g} Hz"
            cuts = [(edge, edge) for edge in edges]
            channels[title] = Attributed(samples, rate if rate > 0 else None, cuts=cuts)
    return channels


def _joined(
    vector: Sliceable, spans: np.ndarray, gains: np.ndarray, offsets: np.ndarray
) -> LazyArray:
    edges = [0, *itertools.accumulate(np.diff(spans).ravel().tolist())]

    def fetch(span: slice) -> np.ndarray:
        kept = np.clip(
            spans[:, :1] - np.c_[edges[:-1]] + [span.start, span.stop], *np.hsplit(spans, 2)
        )
        blocks = zip(kept.tolist(), gains, offsets, strict=True)
        return np.concatenate([(vector[a:b] + shift) * gain for (a, b), gain, shift in blocks])

    return LazyArray((edges[-1],), np.dtype(float), fetch)
