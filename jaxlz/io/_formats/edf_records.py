"""Locate the samples in an EDF or BDF file.

The header has 256 bytes about the file, and 256 more for each signal. Data records of equal size
follow. Each record covers the same length of time, and holds a fixed number of samples of the
first signal, then of the second, and so on. A sample is a little-endian integer of 2 bytes in EDF
and of 3 bytes in BDF.
"""

from __future__ import annotations

import itertools

import numpy as np

from jaxlz.io._errors import Damage
from jaxlz.io._open_file import OpenFile

_FILE_HEADER_BYTES = 256
_SIGNAL_HEADER_BYTES = 256

# These slices locate fields in the first 256 bytes. All fields are text, padded with spaces.
_HEADER_SIZE = slice(184, 192)
_RECORD_COUNT = slice(236, 244)
_RECORD_DURATION = slice(244, 252)
_SIGNAL_COUNT = slice(252, 256)

# These slices locate fields among the 256 bytes of a signal. The file stores each field for all
# signals before the next field, so the positions must be multiplied by the number of signals.
_LABEL = slice(0, 16)
_RANGES = slice(104, 136)  # the physical minimum and maximum, and the digital minimum and maximum
_SAMPLES_PER_RECORD = slice(216, 224)


class Records:
    """The header of an EDF or BDF file, and a memory map of its data records.

    A signal is identified by its position in the header, from 0.

    Attributes:
        sample_bytes: The size of one sample.
        labels: The label of each signal.
        samples_per_record: The number of samples that each signal has in one record.
        record_bytes: The size of one record.
        whole_count: The number of whole records in the file, whatever the header says.
        partial_bytes: The size of a last record that is cut off, or 0.
    """

    def __init__(self, open_file: OpenFile) -> None:
        self.sample_bytes = 3 if open_file.format == "BDF" else 2
        self._header, self._signal_count = _read_header(open_file)
        self.labels = [label.strip() for label in self._values_of(_LABEL)]
        self.samples_per_record = [_parse_integer(n) for n in self._values_of(_SAMPLES_PER_RECORD)]

        # In each record, signal k has the bytes from `_offsets[k]` up to `_offsets[k + 1]`.
        sizes = (self.sample_bytes * count for count in self.samples_per_record)
        self._offsets = [0, *itertools.accumulate(sizes)]
        self.record_bytes = self._offsets[-1]
        if min(self.samples_per_record) < 0 or self.record_bytes == 0:
            raise Damage("its records have no size")

        data_start = len(self._header)
        data_bytes = open_file.size - data_start
        self.whole_count, self.partial_bytes = divmod(data_bytes, self.record_bytes)
        self._data = open_file.memory_mapped_array(data_start, (data_bytes,), np.dtype("u1"))
        self._whole_records = open_file.memory_mapped_array(
            data_start, (self.whole_count, self.record_bytes), np.dtype("u1")
        )

    def declared_count(self) -> int:
        """Return the number of records that the header states, or -1 if it states none."""
        field = self._header[_RECORD_COUNT].strip()
        return _parse_integer(field) if field else -1

    def discard_partial_record(self) -> None:
        """Stop counting the samples in a last record that is cut off."""
        self.partial_bytes = 0

    def sample_count(self, signal: int) -> int:
        """Return the number of samples of a signal, with those in a last record that is cut off."""
        per_record = self.samples_per_record[signal]
        bytes_present = max(self.partial_bytes - self._offsets[signal], 0)
        in_partial_record = min(bytes_present // self.sample_bytes, per_record)
        return self.whole_count * per_record + in_partial_record

    def read_records(self, signal: int, first: int, stop: int) -> np.ndarray:
        """Return a signal's `(records, bytes)` in the whole records from `first` up to `stop`."""
        return self._whole_records[first:stop, self._offsets[signal] : self._offsets[signal + 1]]

    def read_samples(self, signal: int, span: slice) -> np.ndarray:
        """Return the bytes of a signal's samples in `span`, as `(samples, sample_bytes)`."""
        per_record = self.samples_per_record[signal]
        first_record = span.start // per_record
        stop_record = (span.stop + per_record - 1) // per_record
        parts = [self.read_records(signal, first_record, stop_record).ravel()]
        if stop_record > self.whole_count:
            parts.append(self._read_partial_record(signal))

        samples_before = first_record * per_record
        first_byte = self.sample_bytes * (span.start - samples_before)
        stop_byte = self.sample_bytes * (span.stop - samples_before)
        return np.concatenate(parts)[first_byte:stop_byte].reshape(-1, self.sample_bytes)

    def one_record_header(self) -> bytes:
        """Return the header, corrected for edfio and stating that the file has one record.

        The header's own size is set to its true value. In the record's duration and the signals'
        ranges, decimal commas become points and null bytes become spaces.
        """
        header = self._header.copy()
        header[_RECORD_COUNT] = b"1".ljust(8)
        header[_HEADER_SIZE] = str(len(header)).encode().ljust(8)
        for numbers in (_RECORD_DURATION, self._locate(_RANGES)):
            header[numbers] = header[numbers].replace(b",", b".").replace(b"\0", b" ")
        return bytes(header)

    def _read_partial_record(self, signal: int) -> np.ndarray:
        """Return the bytes that a signal has in the last record, which is cut off."""
        start = self.whole_count * self.record_bytes
        return self._data[start + self._offsets[signal] : start + self._offsets[signal + 1]]

    def _locate(self, field: slice) -> slice:
        """Return the part of the header that holds one field of all the signals."""
        return slice(
            _FILE_HEADER_BYTES + field.start * self._signal_count,
            _FILE_HEADER_BYTES + field.stop * self._signal_count,
        )

    def _values_of(self, field: slice) -> list[bytearray]:
        """Return the value of one field for each signal."""
        values = self._header[self._locate(field)]
        width = field.stop - field.start
        return [values[start : start + width] for start in range(0, len(values), width)]


def _read_header(open_file: OpenFile) -> tuple[bytearray, int]:
    """Return the whole header, and the number of signals."""
    with open_file.path.open("rb") as file:
        header = bytearray(file.read(_FILE_HEADER_BYTES))
        signal_count = _parse_integer(header[_SIGNAL_COUNT])
        header += file.read(_SIGNAL_HEADER_BYTES * max(signal_count, 0))
    if signal_count < 1 or len(header) != _FILE_HEADER_BYTES + _SIGNAL_HEADER_BYTES * signal_count:
        raise Damage("its header is cut off")
    return header, signal_count


def _parse_integer(field: bytearray) -> int:
    """Return the whole number in a field of the header."""
    try:
        return int(field.strip(b" \0"))
    except ValueError:
        raise Damage(f"{bytes(field)!r} in its header is no number") from None
