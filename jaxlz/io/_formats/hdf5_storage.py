"""Deal with how an HDF5 file stores its data: locks, chunks and filters.

A data set may be stored in chunks, which are blocks of one shape. Each chunk passes through the
data set's filters, such as the compression deflate, and can only be unpacked whole.
"""

from __future__ import annotations

import contextlib
import importlib
import math
import zlib
from typing import Any

from jaxlz._support.extras import require
from jaxlz.io._errors import Refusal
from jaxlz.io._open_file import OpenFile, nbytes

h5py = require("h5py", "io")

# HDF5 spends this much memory on each chunk that a read touches, however small the chunk is.
_OVERHEAD_BYTES_PER_CHUNK = 2048
# Data in deflate unpack to at most this many times their size.
_MAX_DEFLATE_RATIO = 1032
# A chunk is measured in steps of this many compressed bytes, so each step yields 17 MB at most.
_STEP_BYTES = 2**14


def open_hdf5(open_file: OpenFile) -> Any:
    """Return the file as an `h5py.File`. If another program is writing to it, add a note."""
    try:
        return h5py.File(open_file.path, "r")
    except OSError as error:
        # A lock in the operating system gives an error number. A writer may also have set a flag
        # inside the file, and only the message tells that case from damage.
        may_be_in_use = error.errno or "already open for write" in str(error)
        if not may_be_in_use:
            raise

    # A file that is written in single-writer, multiple-reader mode must be read in that mode too.
    for options in ({}, {"swmr": True}):
        with contextlib.suppress(OSError):
            file = h5py.File(open_file.path, "r", locking=False, **options)
            open_file.notes.append(
                "it may be open in another program; what was saved so far was read."
            )
            return file
    raise Refusal(
        "it is open for writing in another program, or was when that ended. "
        "Close it there, or clear the mark with h5clear -s."
    )


def reason_unreadable(dataset: Any) -> str | None:
    """Return why a data set's filters keep it from being read, or None if they do not."""
    filters = _filter_codes(dataset)
    if filters.count(h5py.h5z.FILTER_DEFLATE) > 1:
        return "compressed twice, so its size cannot be checked"
    for code in filters:
        if h5py.h5z.filter_avail(code):
            continue
        # Importing hdf5plugin registers its filters with HDF5.
        with contextlib.suppress(ImportError):
            importlib.import_module("hdf5plugin")
        if not h5py.h5z.filter_avail(code):
            return f"needs HDF5's filter {code}; pip install hdf5plugin has the usual ones"
    return None


def check_chunk_sizes(open_file: OpenFile, dataset: Any) -> None:
    """Refuse a data set whose chunks would take more memory to read than the size limit allows.

    The chunks may take far more than the data, because a chunk is unpacked whole however little
    of it is in use.
    """
    if not dataset.chunks:
        return
    chunk_bytes = nbytes(dataset.chunks, dataset.dtype)
    chunk_count = math.prod(
        (length + chunk_length - 1) // chunk_length
        for length, chunk_length in zip(dataset.shape, dataset.chunks, strict=True)
    )
    # There must be room for two copies of one chunk, and for HDF5's records of all the chunks.
    open_file.check_size(max(2 * chunk_bytes, chunk_count * _OVERHEAD_BYTES_PER_CHUNK))
    if h5py.h5z.FILTER_DEFLATE in _filter_codes(dataset):
        _check_deflated_chunks(open_file, dataset)


def _check_deflated_chunks(open_file: OpenFile, dataset: Any) -> None:
    """Refuse a data set that has a chunk which really unpacks to more than the size limit.

    HDF5 goes on unpacking a chunk beyond the size that it should have. Few chunks are large enough
    to exceed the limit even at deflate's highest ratio, and only those chunks are unpacked here.
    """

    def could_exceed_limit(compressed_bytes: int) -> bool:
        return compressed_bytes * _MAX_DEFLATE_RATIO > open_file.limit

    def check_chunk(chunk: Any) -> None:
        if not could_exceed_limit(chunk.size):
            return
        _, compressed = dataset.id.read_direct_chunk(chunk.chunk_offset)
        decompressor = zlib.decompressobj()
        total = 0
        # zlib cannot read the chunk if another filter was applied after deflate.
        with contextlib.suppress(zlib.error):
            for start in range(0, len(compressed), _STEP_BYTES):
                total += len(decompressor.decompress(compressed[start : start + _STEP_BYTES]))
                open_file.check_size(total)

    if could_exceed_limit(dataset.id.get_storage_size()):
        dataset.id.chunk_iter(check_chunk)


def _filter_codes(dataset: Any) -> list[int]:
    """Return the numbers that identify a data set's filters."""
    properties = dataset.id.get_create_plist()
    return [properties.get_filter(k)[0] for k in range(properties.get_nfilters())]
