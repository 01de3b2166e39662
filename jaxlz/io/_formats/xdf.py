"""The XDF files of Lab Streaming Layer, through pyxdf. Each stream keeps its own clock."""

import contextlib
import logging
from collections.abc import Iterator
from typing import Any

import numpy as np

from jaxlz._support.extras import require
from jaxlz.io._errors import Damage
from jaxlz.io._formats.compression import unpacked
from jaxlz.io._layout.clock import Clock
from jaxlz.io._layout.names import means_annotation
from jaxlz.io._open_file import OpenFile, Vector

pyxdf = require("pyxdf", "io")

_JITTER = 0.5  # seconds that a stamp may lie before an earlier one


def scan(open_file: OpenFile) -> None:
    with _damage_noted(open_file):
        wanted = []
        for stream in pyxdf.resolve_streams(unpacked(open_file)):
            open_file.check_count(stream["channel_count"])
            if stream["channel_format"] == "string" or stream["type"] == "Markers":
                open_file.left_out[stream["name"] or "markers"] = "annotations"
            else:
                wanted.append(stream["stream_id"])
        if not wanted:
            return

        def claim(values: np.ndarray, stamps: np.ndarray, header: Any, _: int) -> tuple:
            open_file.claim(2 * (values.nbytes + stamps.nbytes))
            return values, stamps, header

        streams, _ = pyxdf.load_xdf(
            unpacked(open_file),
            wanted,
            on_chunk=claim,
            synchronize_clocks=False,
            dejitter_timestamps=False,
        )
    open_file.claim(0)  # pyxdf takes a refusal for damage, and goes on
    if not all("footer" in stream for stream in streams):
        open_file.notes.append("it is truncated or was not closed; its whole chunks were read.")
    for stream in streams:
        _add(open_file, stream, named=len(streams) > 1)


def _add(open_file: OpenFile, stream: dict[str, Any], named: bool) -> None:
    info, stamps = stream["info"], stream["time_stamps"]
    title, scope = info["name"][0] or "stream", (str(info["stream_id"]),)
    if not len(stamps):
        open_file.left_out[title] = "empty"
        return
    prefix, clock = f"{title}/" * named, Clock(max(float(info["nominal_srate"][0]), 0) or None)
    if np.diff(stamps).min(initial=0) > -_JITTER:
        stamps = np.maximum.accumulate(stamps)
    open_file.add(Vector(f"{prefix}time", stamps, scope=scope, unit="s", clock=clock, role="time"))
    labels = _labels(info)
    for k, samples in enumerate(stream["time_series"].T):
        label = labels[k] if len(labels) == stream["time_series"].shape[1] else None
        role = "annotations" if means_annotation(label or "") else None
        name = prefix + (label or f"channel{k}")
        open_file.add(Vector(name, samples, scope=scope, clock=clock, role=role))


def _labels(info: dict[str, Any]) -> list[str | None]:
    try:
        return [channel["label"][0] for channel in info["desc"][0]["channels"][0]["channel"]]
    except (TypeError, LookupError):
        return []


@contextlib.contextmanager
def _damage_noted(open_file: OpenFile) -> Iterator[None]:
    """pyxdf logs what it cannot read, and carries on after it."""
    logger, errors = logging.getLogger(pyxdf.load_xdf.__module__), []

    def hold_back(record: logging.LogRecord) -> bool:
        errors.append(record.levelno >= logging.ERROR)
        return False

    logger.addFilter(hold_back)
    try:
        yield
    except RuntimeError as error:
        raise Damage(error) from error
    finally:
        logger.removeFilter(hold_back)
    if any(errors):
        open_file.notes.append(
            "it is truncated or damaged, and the chunks concerned were left out."
        )
