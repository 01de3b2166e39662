"""Read the formats of EEG and MEG systems through MNE. The samples are in SI units."""

from __future__ import annotations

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
from jaxlz.io._events.annotations import annotations_of_raw, cuts_of_raw
from jaxlz.io._formats.compression import open_decompressed
from jaxlz.io._formats.frames import lazy_channels
from jaxlz.io._layout.clock import Clock
from jaxlz.io._open_file import OpenFile, Vector
from jaxlz.io._paths.companions import recording_files

mne = require("mne", "mne")

# `mne.io.read_raw` chooses a function by the file's extension. These formats may have any
# extension, or share theirs with other formats, so their functions are called directly.
_FUNCTION_BY_FORMAT = {
    "FIF": "read_raw_fif",
    "BCI2000": "read_raw_bci2k",
    "BOXY": "read_raw_boxy",
    "EyeLink": "read_raw_eyelink",
}
# Only warnings that match this pattern become notes. MNE also warns about file names, dates and
# electrodes, none of which affect the samples.
_WARNING_ABOUT_SAMPLES = re.compile(
    r"truncat|missing|corrupt|file size|split raw|invalid tag", re.IGNORECASE
)
# This pattern matches the key and the value on a line such as "DataFile=x.eeg".
_BRAINVISION_SETTING = re.compile(r"^[ \t]*(\w+)[ \t]*[=:][ \t]*(.*\S)", re.MULTILINE)


def scan(open_file: OpenFile) -> None:
    """Add each channel of a recording that MNE opens to `open_file`, with its cuts."""
    with _warnings_as_notes(open_file):
        raw = _open_raw(open_file)
        clock = Clock(float(raw.info["sfreq"]))

        def read(channels: list[int], start: int, stop: int) -> Any:
            return raw.get_data(channels, start=start, stop=stop, verbose="error")

        arrays = lazy_channels(
            open_file,
            read,
            declared_frames=int(raw.n_times),
            samples_per_frame=[1] * len(raw.ch_names),
            dtype=np.dtype(float),
        )
    open_file.read_annotations = lambda: annotations_of_raw(raw)

    # If no annotation names a channel, all channels have the same cuts, which are found only once.
    cuts_differ = any(len(names) > 0 for names in raw.annotations.ch_names)
    shared_cuts = None if cuts_differ else cuts_of_raw(raw, ())
    for name, kind, samples in zip(raw.ch_names, raw.get_channel_types(), arrays, strict=True):
        cuts = cuts_of_raw(raw, [name]) if shared_cuts is None else shared_cuts
        open_file.add(Vector(name, samples, clock=clock, cuts=cuts, role=_role_of(raw, name, kind)))


def _role_of(raw: Any, name: str, kind: str) -> str | None:
    """Return why a channel of MNE's type `kind` is not a signal, or None if it is one."""
    if kind == "stim":
        return "annotations"
    if name in raw.info["bads"]:
        return "marked as bad"
    return None


def _open_raw(open_file: OpenFile) -> Any:
    """Return the recording as an MNE `Raw`, after the checks that MNE does not make itself."""
    options = {}
    if open_file.format == "FIF":
        # MNE would decompress any amount, so a compressed file is measured first.
        open_decompressed(open_file).close()
        # Without this option, MNE refuses MEG data that were recorded with active shielding.
        options["allow_maxshield"] = "yes"
    elif open_file.format == "BrainVision":
        _check_brainvision(open_file)

    read_raw = getattr(mne.io, _FUNCTION_BY_FORMAT.get(open_file.format, "read_raw"))
    try:
        raw = read_raw(open_file.path.absolute(), **options)
    except (RuntimeError, FileNotFoundError) as error:
        raise Refusal(f"MNE cannot open it as {open_file.format}: {first_line(error)}") from error
    _refuse_files_elsewhere(open_file, raw)
    return raw


def _refuse_files_elsewhere(open_file: OpenFile, raw: Any) -> None:
    """Refuse a recording that has led MNE to a file outside the recording's folder."""
    folder = open_file.path.parent.resolve()
    # The recording's own files may be symbolic links to another folder.
    own_files = {file.resolve() for file in recording_files(open_file.path)}
    for file in raw.filenames:
        if not file or file.resolve() in own_files:
            continue
        if not file.parent.resolve().is_relative_to(folder):
            raise Refusal(
                f"it names the file {str(file)!r}, and only files in its folder are opened."
            )


def _check_brainvision(open_file: OpenFile) -> None:
    """Check the numbers of channels and samples in a BrainVision header.

    MNE takes the number of channels on trust, and works out the number of samples from the size of
    the data file, so it would not notice that the data file is truncated.
    """
    settings: dict[str, str] = {}
    for key, value in _BRAINVISION_SETTING.findall(open_file.path.read_text(encoding="latin-1")):
        settings.setdefault(key.lower(), value)
        if key.lower() == "numberofchannels":
            open_file.check_count(int(value))

    data_file = open_file.path.parent / settings.get("datafile", "")
    is_binary = settings.get("dataformat") == "BINARY"
    if not is_binary or not data_file.is_file() or open_file.path.suffix != ".vhdr":
        return
    sample_bytes = 2 if "16" in settings.get("binaryformat", "") else 4
    frame_bytes = sample_bytes * int(settings.get("numberofchannels", 1))
    frames, spare_bytes = divmod(data_file.stat().st_size, frame_bytes or 1)
    agrees_with_header = "datapoints" not in settings or settings["datapoints"] == str(frames)
    if agrees_with_header and not spare_bytes:
        return

    # Vectorized data have one whole channel after another, so a wrong length shifts the channels.
    if settings.get("dataorientation") == "VECTORIZED":
        raise Refusal(
            f"{data_file.name} is truncated or not its own, so its channels would be mixed."
        )
    open_file.notes.append(
        f"{data_file.name} is truncated or not its own; {frames:,} samples were read."
    )


@contextlib.contextmanager
def _warnings_as_notes(open_file: OpenFile) -> Iterator[None]:
    """Silence MNE inside the block, and turn its warnings about the samples into notes.

    MNE logs to standard output, where the table of features may be written.
    """
    logger = logging.getLogger("mne")
    was_disabled = logger.disabled
    logger.disabled = True
    try:
        with warnings.catch_warnings(record=True, action="always") as caught:
            yield
    finally:
        logger.disabled = was_disabled
    for warning in caught:
        text = first_line(warning.message)  # type: ignore[arg-type]
        if _WARNING_ABOUT_SAMPLES.search(text):
            open_file.notes.append(f"MNE warns: {text}")
