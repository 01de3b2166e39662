"""The formats of EEG and MEG systems, through MNE. Samples are in SI units."""

import contextlib
import logging
import re
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from jaxlz._support.extras import require
from jaxlz._support.wording import first_line
from jaxlz.io._errors import Refusal
from jaxlz.io._events.annotations import cuts_of_raw, marks_of_raw
from jaxlz.io._formats.compression import unpacked
from jaxlz.io._formats.frames import lazy_channels
from jaxlz.io._layout.clock import Clock
from jaxlz.io._open_file import OpenFile, Vector
from jaxlz.io._paths.companions import files_of

mne = require("mne", "mne")

# These may have any extension, or share theirs with other formats.
_READERS = {"FIF": "fif", "BCI2000": "bci2k", "BOXY": "boxy", "EyeLink": "eyelink"}
# MNE also warns of file names, dates and electrodes, none of which matter here.
_ABOUT_SAMPLES = re.compile(r"truncat|missing|corrupt|file size|split raw|invalid tag", re.I)


def scan(open_file: OpenFile) -> None:
    def read(channels: list[int], start: int, stop: int) -> Any:
        return raw.get_data(channels, start=start, stop=stop, verbose="error")

    with _quiet(open_file):
        raw = _open(open_file)
        names, clock = raw.ch_names, Clock(float(raw.info["sfreq"]))
        channels = lazy_channels(
            open_file, read, int(raw.n_times), [1] * len(names), np.dtype(float)
        )
    open_file.marks = lambda: marks_of_raw(raw)
    shared = None if any(map(len, raw.annotations.ch_names)) else cuts_of_raw(raw, ())
    for name, kind, samples in zip(names, raw.get_channel_types(), channels, strict=True):
        is_bad = name in raw.info["bads"]
        role = "annotations" if kind == "stim" else "marked as bad" if is_bad else None
        cuts = cuts_of_raw(raw, [name]) if shared is None else shared
        open_file.add(Vector(name, samples, clock=clock, cuts=cuts, role=role))


def _open(open_file: OpenFile) -> Any:
    if open_file.format == "FIF":
        unpacked(open_file).close()  # MNE would unpack any amount
    if open_file.format == "BrainVision":
        _check_brainvision(open_file)
    reader = (
        f"read_raw_{_READERS[open_file.format]}" if open_file.format in _READERS else "read_raw"
    )
    options = {"allow_maxshield": "yes"} if open_file.format == "FIF" else {}
    try:
        raw = getattr(mne.io, reader)(open_file.path.absolute(), **options)
    except (RuntimeError, FileNotFoundError) as error:
        raise Refusal(f"MNE cannot open it as {open_file.format}: {first_line(error)}") from error
    folder, own = (
        open_file.path.parent.resolve(),
        {file.resolve() for file in files_of(open_file.path)},
    )
    for file in filter(None, raw.filenames):
        if file.resolve() not in own and not file.parent.resolve().is_relative_to(folder):
            raise Refusal(
                f"it names the file {str(file)!r}, and only files in its folder are opened."
            )
    return raw


def _check_brainvision(open_file: OpenFile) -> None:
    """MNE takes the count of channels on trust, and that of samples from the size of the data."""
    lines = re.findall(
        r"(?m)^[ \t]*(\w+)[ \t]*[=:][ \t]*(.*\S)", open_file.path.read_text("latin-1")
    )
    stated = {key.lower(): value for key, value in reversed(lines)}
    for key, value in lines:
        if key.lower() == "numberofchannels":
            open_file.check_count(int(value))
    data = open_file.path.parent / stated.get("datafile", "")
    if (
        stated.get("dataformat") != "BINARY"
        or not data.is_file()
        or open_file.path.suffix != ".vhdr"
    ):
        return
    item = 2 if "16" in stated.get("binaryformat", "") else 4
    frames, rest = divmod(data.stat().st_size, item * int(stated.get("numberofchannels", 1)) or 1)
    if rest or str(frames) != stated.get("datapoints", str(frames)):
        if stated.get("dataorientation") == "VECTORIZED":
            raise Refusal(
                f"{data.name} is truncated or not its own, so its channels would be mixed."
            )
        open_file.notes.append(
            f"{data.name} is truncated or not its own; {frames:,} samples were read."
        )


@contextlib.contextmanager
def _quiet(open_file: OpenFile) -> Iterator[None]:
    """MNE logs to standard output, where the table may go. Its warnings become notes."""
    logger = logging.getLogger("mne")
    was_disabled, logger.disabled = logger.disabled, True
    try:
        with warnings.catch_warnings(record=True, action="always") as caught:
            yield
    finally:
        logger.disabled = was_disabled
    said = (first_line(warning.message) for warning in caught)  # type: ignore[arg-type]
    open_file.notes += [f"MNE warns: {text}" for text in said if _ABOUT_SAMPLES.search(text)]
