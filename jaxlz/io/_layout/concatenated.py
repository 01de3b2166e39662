"""Split an array that holds several channels end to end.

LabChart, for example, exports all samples as one long vector. The recording consists of blocks,
between which it was stopped. Two tables beside the vector, `datastart` and `dataend`, give the
first and the last sample of each channel in each block. Read as one signal, such a vector would
give wrong numbers without any warning.
"""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxlz._support.options import option
from jaxlz.io._errors import Refusal
from jaxlz.io._layout.names import means_rate, normalize
from jaxlz.io._layout.nodes import (
    SHORTEST_SIGNAL,
    Attributed,
    Opaque,
    as_positive_number,
    is_text_list,
    without_attributes,
)
from jaxlz.io._open_file import MAX_ENTRIES
from jaxlz.io._samples import LazyArray, Sliceable, vector_along

# These patterns match the normalized names of the members that describe the long vector. Examples
# are "datastart", "channel end idx", "n channels" and "titles".
_FIRST_SAMPLES = re.compile(r"(data|ch|chan|channel) ?(start|begin|first|offset)s?( (index|idx))?")
_LAST_SAMPLES = re.compile(r"(data|ch|chan|channel) ?(end|stop|last)s?( (index|idx))?")
_CHANNEL_COUNT = re.compile(r"(n|nb|num|number|no)( of)? ?ch(an|ans|annels?)?|channel count")
_CHANNEL_NAMES = re.compile(r"(ch|chan|channel) ?(names|labels|titles)|channels|titles")


def split_concatenated(members: Mapping[str, Any]) -> Mapping[str, Any]:
    """Split a group's largest vector into channels, if the other members say where they lie.

    Returns:
        The given `members` if there is nothing to split. Otherwise a group with a new member for
        each channel, in which the original members are marked as bookkeeping.

    Raises:
        Refusal: The members show that the vector holds several channels, but not where they lie.
    """
    nodes = without_attributes(members)
    sizes = {key: math.prod(node.shape) for key, node in nodes.items() if _is_numeric(node)}
    if not sizes:
        return members
    vector_key = max(sizes, key=lambda key: sizes[key])
    length = sizes[vector_key]
    # Only a single row or column with room for two signals can hold channels end to end.
    if length < 2 * SHORTEST_SIGNAL or length != max(nodes[vector_key].shape):
        return members

    by_name = {normalize(key): node for key, node in nodes.items()}
    names = _as_names(_find_member(by_name, _CHANNEL_NAMES))
    firsts = _as_table(_find_member(by_name, _FIRST_SAMPLES))
    lasts = _as_table(_find_member(by_name, _LAST_SAMPLES))
    if firsts is not None and lasts is not None and firsts.shape == lasts.shape:
        if len(firsts) == 1 and firsts.size == len(names):
            # A single row with an item for each name lists channels, and not blocks.
            firsts, lasts = firsts.T, lasts.T
        spans = _block_spans(firsts, lasts, length)
        if spans is not None:
            bookkeeping = dict.fromkeys(members, Opaque("bookkeeping"))
            return bookkeeping | _split_channels(nodes, vector_key, spans, names)

    stated_count = int(as_positive_number(_find_member(by_name, _CHANNEL_COUNT)) or 0)
    channel_count = max(len(names), stated_count)
    # If the group has other signals, the channels that it mentions may be those. An array with one
    # item for each channel is a setting, and no signal.
    signal_sizes = [
        size for size in sizes.values() if size >= SHORTEST_SIGNAL and size != channel_count
    ]
    has_several_starts = firsts is not None and firsts.size > 1
    divides_into_channels = 1 < channel_count < length and length % channel_count == 0
    if len(signal_sizes) == 1 and (has_several_starts or divides_into_channels):
        raise Refusal(
            f"{vector_key!r} is one vector, but the file speaks of several channels, and not of "
            f"where each lies. Save them as a matrix, or give {option('keep_all', True)} to take "
            "it as one channel."
        )
    return members


def _is_numeric(node: Any) -> bool:
    """Return whether `node` is an array of integers or floats."""
    return hasattr(node, "dtype") and node.dtype.kind in "iuf"


def _find_member(members: Mapping[str, Any], pattern: re.Pattern[str]) -> Any:
    """Return the first member whose name matches `pattern`, or None."""
    for name, member in members.items():
        if pattern.fullmatch(name):
            return member
    return None


def _as_names(node: Any) -> list[str]:
    """Return a string or a list of strings as a list, and any other node as an empty list."""
    if isinstance(node, str):
        return [node]
    return node if is_text_list(node) else []


def _as_table(node: Any) -> np.ndarray | None:
    """Read a small numeric array as floats of shape `(channels, blocks)`, or else return None."""
    if not _is_numeric(node) or not 0 < math.prod(node.shape) <= MAX_ENTRIES:
        return None
    values = np.atleast_1d(np.asarray(node[()], float))
    return values.reshape(len(values), -1)


def _block_spans(firsts: np.ndarray, lasts: np.ndarray, length: int) -> np.ndarray | None:
    """Convert the file's first and last sample numbers to starts and stops for slicing.

    Args:
        firsts: The first sample of each block of each channel, of shape `(channels, blocks)`. A
            channel is absent from a block if this number is negative or lies after the last sample.
        lasts: The last sample of each block, of the same shape.
        length: The length of the vector that holds all blocks.

    Returns:
        Integers of shape `(channels, blocks, 2)`, with `(0, 0)` where a channel is absent. The
        result is None unless the blocks cover the vector exactly, without gaps or overlaps.
    """
    present = (firsts >= 0) & (lasts >= firsts)
    if not present.any():
        return None
    # Files count from 0 or from 1, and may or may not include the last sample. Shifting the lowest
    # start to 0 and the highest stop to `length` handles all of these conventions.
    starts = firsts - firsts[present].min()
    stops = lasts + length - lasts[present].max()
    if not np.array_equal(np.sort(starts[present])[1:], np.sort(stops[present])[:-1]):
        return None
    spans = np.stack([starts, stops], axis=-1)
    return np.where(present[..., None], spans, 0).astype(int)


def _split_channels(
    members: Mapping[str, Any], vector_key: str, spans: np.ndarray, names: list[str]
) -> dict[str, Attributed]:
    """Return a node for each channel in the vector `members[vector_key]`, by name.

    The blocks of a channel become its segments. A channel whose blocks differ in rate gives one
    node for each rate.

    Args:
        members: The members of the group, without attributes.
        vector_key: The name of the member that holds all samples.
        spans: The result of `_block_spans`, of shape `(channels, blocks, 2)`.
        names: The channel names in the file. They are used only if each channel has a unique name.
    """
    array = members[vector_key]
    long_axis = int(np.argmax(array.shape))
    vector = vector_along(array, long_axis, index=(0,) * (len(array.shape) - 1))

    rate_members = [member for key, member in members.items() if means_rate(key)]
    rates = _per_block(rate_members[0] if rate_members else None, spans, default=0)
    # LabChart's export in 16 bits has a scale and an offset for each block.
    gains = _per_block(members.get("scaleunits"), spans, default=1)
    offsets = _per_block(members.get("scaleoffset"), spans, default=0)

    usable_names = set(names) - {"", *members}
    if len(names) != len(spans) or len(usable_names) != len(names):
        names = [f"{vector_key}[{channel}]" for channel in range(len(spans))]

    nodes = {}
    for channel, name in enumerate(names):
        lengths = spans[channel, :, 1] - spans[channel, :, 0]
        present = lengths > 0
        distinct_rates = list(dict.fromkeys(rates[channel, present].tolist()))
        for rate in distinct_rates:
            blocks = present & (rates[channel] == rate)
            samples = _join_blocks(
                vector, spans[channel, blocks], gains[channel, blocks], offsets[channel, blocks]
            )
            cuts = [(end, end) for end in lengths[blocks].cumsum().tolist()]
            title = name if len(distinct_rates) == 1 else f"{name} at {rate:g} Hz"
            nodes[title] = Attributed(samples, rate=rate if rate > 0 else None, cuts=cuts)
    return nodes


def _per_block(node: Any, spans: np.ndarray, *, default: float) -> np.ndarray:
    """Return a setting for each block in `spans`, as an array of shape `(channels, blocks)`.

    `node` may hold one value, a value for each channel, or a value for each block of each channel.
    Any other node gives `default` everywhere.
    """
    channel_count, block_count, _ = spans.shape
    shape = (channel_count, block_count)
    table = _as_table(node)
    if table is None or table.size not in (1, channel_count, channel_count * block_count):
        return np.full(shape, default)
    rows = min(table.size, channel_count)
    return np.broadcast_to(table.reshape(rows, -1), shape)


def _join_blocks(
    vector: Sliceable, spans: np.ndarray, gains: np.ndarray, offsets: np.ndarray
) -> LazyArray:
    """Return the lazy signal that consists of some blocks of `vector`, each with its own scale.

    Args:
        vector: The samples of all channels.
        spans: The start and the stop of each block in `vector`, of shape `(blocks, 2)`.
        gains: The factor for each block, of shape `(blocks,)`.
        offsets: The number that is added to each block before the factor is applied.
    """
    starts, stops = spans.T
    lengths = stops - starts
    starts_in_signal = lengths.cumsum() - lengths
    # Adding a block's shift to a position in the signal gives the position in `vector`.
    shifts = starts - starts_in_signal

    def fetch(wanted: slice) -> np.ndarray:
        # After clipping, a block that lies outside the wanted samples gives an empty piece.
        piece_starts = np.clip(wanted.start + shifts, starts, stops).tolist()
        piece_stops = np.clip(wanted.stop + shifts, starts, stops).tolist()
        pieces = []
        for start, stop, gain, offset in zip(
            piece_starts, piece_stops, gains, offsets, strict=True
        ):
            pieces.append((vector[start:stop] + offset) * gain)
        return np.concatenate(pieces)

    return LazyArray((int(lengths.sum()),), np.dtype(float), fetch)
