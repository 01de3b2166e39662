"""Read the XDF files of Lab Streaming Layer through pyxdf, which loads the whole file.

A file holds streams, each with its own channels and a timestamp for each sample. Every stream
keeps its own clock: the timestamps are not synchronised between streams.
"""

from __future__ import annotations

import contextlib
import logging
from collections.abc import Iterator
from typing import Any

import numpy as np

from jaxlz._support.extras import require
from jaxlz.io._errors import Damage
from jaxlz.io._formats.compression import open_decompressed
from jaxlz.io._layout.clock import Clock
from jaxlz.io._layout.names import means_annotation
from jaxlz.io._open_file import OpenFile, Vector

pyxdf = require("pyxdf", "io")

# If all backward steps in a stream's timestamps are shorter than this, they are taken as jitter,
# and not as gaps.
_MAX_JITTER_SECONDS = 0.5


def scan(open_file: OpenFile) -> None:
    """Add the channels and timestamps of each stream of samples in an XDF file to `open_file`."""
    with _errors_as_note(open_file):
        stream_ids = _choose_streams(open_file)
        if not stream_ids:
            return
        streams = _load_streams(open_file, stream_ids)
    # If `claim_chunk` refuses the file, pyxdf catches the error and goes on. The claimed total is
    # then still over the size limit, so a claim of no bytes raises the refusal again.
    open_file.claim(0)
    if not all("footer" in stream for stream in streams):
        open_file.notes.append("it is truncated or was not closed; its whole chunks were read.")
    for stream in streams:
        _add_stream(open_file, stream, show_title=len(streams) > 1)


def _choose_streams(open_file: OpenFile) -> list[int]:
    """Return the IDs of the streams of samples, and leave out the streams of text or markers."""
    stream_ids = []
    for stream in pyxdf.resolve_streams(open_decompressed(open_file)):
        open_file.check_count(stream["channel_count"])
        if stream["channel_format"] == "string" or stream["type"] == "Markers":
            open_file.left_out[stream["name"] or "markers"] = "annotations"
        else:
            stream_ids.append(stream["stream_id"])
    return stream_ids


def _load_streams(open_file: OpenFile, stream_ids: list[int]) -> list[dict[str, Any]]:
    """Load streams with their timestamps as recorded, and count them against the size limit."""

    def claim_chunk(
        values: np.ndarray, timestamps: np.ndarray, header: Any, stream_id: int
    ) -> tuple[np.ndarray, np.ndarray, Any]:
        # Each chunk counts twice, because pyxdf copies the chunks into one array at the end.
        open_file.claim(2 * (values.nbytes + timestamps.nbytes))
        return values, timestamps, header

    streams, _ = pyxdf.load_xdf(
        open_decompressed(open_file),
        stream_ids,
        on_chunk=claim_chunk,
        synchronize_clocks=False,
        dejitter_timestamps=False,
    )
    return streams


def _add_stream(open_file: OpenFile, stream: dict[str, Any], *, show_title: bool) -> None:
    """Add a stream's timestamps and channels to `open_file`.

    With `show_title`, each name starts with the stream's title.
    """
    info = stream["info"]
    timestamps = stream["time_stamps"]
    title = info["name"][0] or "stream"
    scope = (str(info["stream_id"]),)
    if len(timestamps) == 0:
        open_file.left_out[title] = "empty"
        return
    prefix = f"{title}/" if show_title else ""
    # A stream without a regular rate has a nominal rate of 0.
    nominal_rate = max(float(info["nominal_srate"][0]), 0)
    clock = Clock(nominal_rate or None)

    if np.diff(timestamps).min(initial=0) > -_MAX_JITTER_SECONDS:
        timestamps = np.maximum.accumulate(timestamps)
    open_file.add(
        Vector(f"{prefix}time", timestamps, scope=scope, unit="s", clock=clock, role="time")
    )

    channels = stream["time_series"].T
    labels = _channel_labels(info)
    for k, samples in enumerate(channels):
        label = labels[k] if len(labels) == len(channels) else None
        role = "annotations" if means_annotation(label or "") else None
        name = prefix + (label or f"channel{k}")
        open_file.add(Vector(name, samples, scope=scope, clock=clock, role=role))


def _channel_labels(info: dict[str, Any]) -> list[str | None]:
    """Return the labels in a stream's description, or an empty list if any of them is missing."""
    try:
        # pyxdf turns each element of the XML into a list of its occurrences.
        channels = info["desc"][0]["channels"][0]["channel"]
        return [channel["label"][0] for channel in channels]
    except (TypeError, LookupError):
        return []


@contextlib.contextmanager
def _errors_as_note(open_file: OpenFile) -> Iterator[None]:
    """Silence pyxdf inside the block, and add a note if it logs an error.

    pyxdf logs an error for a chunk that it cannot read, and carries on after that chunk.
    """
    logger = logging.getLogger(pyxdf.load_xdf.__module__)
    logged_error = False

    def drop_record(record: logging.LogRecord) -> bool:
        nonlocal logged_error
        if record.levelno >= logging.ERROR:
            logged_error = True
        return False

    logger.addFilter(drop_record)
    try:
        yield
    except RuntimeError as error:
        raise Damage(error) from error
    finally:
        logger.removeFilter(drop_record)
    if logged_error:
        open_file.notes.append(
            "it is truncated or damaged, and the chunks concerned were left out."
        )
