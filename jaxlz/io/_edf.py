"""EDF and BDF files, with their `+` variants, through edfio."""

import warnings
from typing import Any

import numpy as np

from jaxlz._support.extras import require
from jaxlz.io._clock import Clock
from jaxlz.io._errors import Refusal
from jaxlz.io._samples import Deferred
from jaxlz.io._source import Source, Vector

edfio = require("edfio", "io")


def scan(source: Source) -> None:
    read = edfio.read_bdf if source.format == "BDF" else edfio.read_edf
    with warnings.catch_warnings():
        # edfio warns of a wrong record count and overwrites it, so it is checked below.
        warnings.simplefilter("ignore")
        edf = read(source.path, header_encoding="latin-1")
    data = np.memmap(source.path, np.uint8, "r")
    declared = int(data[236:244].tobytes())  # -1 while a recording is under way.
    if declared > edf.num_data_records:
        raise Refusal(
            f"it is truncated: {edf.num_data_records:,} of its {declared:,} data records are there."
        )
    if 0 <= declared < edf.num_data_records:
        source.notes.append("it holds more data records than its header says; all were read.")
    if int(data[252:256].tobytes()) > len(edf.signals):
        source.left_out[f"{source.format} Annotations"] = "annotations"
    interrupted = edf.reserved[3:5] == "+D" and edf.signals and edf.num_data_records
    onsets = _record_onsets(data, edf, source.format) if interrupted else None
    for i, signal in enumerate(edf.signals):
        samples = _samples(signal, edf.num_data_records)
        name = signal.label.strip() or f"channel{i}"
        source.add(Vector(name, samples, name, clock=_clock(signal, onsets)))


def _samples(signal: Any, records: int) -> Deferred:
    rate = signal.sampling_frequency

    def fetch(span: slice) -> np.ndarray:
        with warnings.catch_warnings():
            # A signal without a physical range comes as its digital values, which serve as well.
            warnings.simplefilter("ignore")
            return signal.get_data_slice(span.start / rate, span.stop / rate)

    return Deferred((records * signal.samples_per_data_record,), np.dtype(float), fetch)


def _clock(signal: Any, onsets: np.ndarray | None) -> Clock:
    rate, size = float(signal.sampling_frequency), signal.samples_per_data_record
    if onsets is None:
        return Clock(rate)
    marks, ticks = size * np.arange(len(onsets)), (onsets - onsets[0]) * rate
    return Clock(rate, marks, ticks, gaps=marks[1:][np.abs(np.diff(ticks) - size) >= 0.5])


def _record_onsets(data: np.ndarray, edf: Any, format: str) -> np.ndarray:
    """When each data record starts, in seconds. edfio only tells whether there is a gap at all.

    The time opens the record's first annotation signal, and ends at byte 20.
    """
    signals = int(data[252:256].tobytes())
    labels = np.strings.strip(data[256:][: 16 * signals].view("S16")).tolist()
    counts = data[256 + 216 * signals :][: 8 * signals].view("S8").astype(int)
    edges = np.append(0, counts.cumsum()) * (3 if format == "BDF" else 2)
    first = labels.index(f"{format} Annotations".encode())
    records = data[edf.bytes_in_header_record :][: edf.num_data_records * edges[-1]]
    notes = records.reshape(-1, edges[-1])[:, edges[first] : edges[first + 1]]
    return np.array([float(note.tobytes().partition(b"\x14")[0]) for note in notes])
