"""How an HDF5 file keeps its data: locks, filters and chunks."""

import contextlib
import importlib
import math
import zlib
from typing import Any

from jaxlz._support.extras import require
from jaxlz.io._errors import Refusal
from jaxlz.io._open_file import OpenFile, nbytes

h5py = require("h5py", "io")

_CHUNK_RECORD_BYTES = 2048  # what HDF5 spends on each chunk of a read
_DEFLATE_EXPANSION = 1032  # at most


def open_hdf5(open_file: OpenFile) -> Any:
    try:
        return h5py.File(open_file.path, "r")
    except OSError as error:
        # Without an error number it is the file's own mark, which only the text tells from damage.
        if not error.errno and "already open for write" not in str(error):
            raise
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


def _filters(dataset: Any) -> list[int]:
    properties = dataset.id.get_create_plist()
    return [properties.get_filter(i)[0] for i in range(properties.get_nfilters())]


def missing_filter(dataset: Any) -> str | None:
    """Why `dataset` cannot be unpacked here, if it cannot."""
    filters = _filters(dataset)
    if filters.count(h5py.h5z.FILTER_DEFLATE) > 1:
        return "compressed twice, so its size cannot be checked"
    for code in filters:
        if not h5py.h5z.filter_avail(code):
            with contextlib.suppress(ImportError):
                importlib.import_module("hdf5plugin")
            if not h5py.h5z.filter_avail(code):
                return f"needs HDF5's filter {code}; pip install hdf5plugin has the usual ones"
    return None


def claim_chunks(open_file: OpenFile, dataset: Any) -> None:
    """Count what reading takes beyond the data: a chunk is unpacked whole, whatever it holds."""
    if not dataset.chunks:
        return
    size = nbytes(dataset.chunks, dataset.dtype)
    count = math.prod(-(-n // k) for n, k in zip(dataset.shape, dataset.chunks, strict=True))
    open_file.check_size(max(2 * size, count * _CHUNK_RECORD_BYTES))
    if h5py.h5z.FILTER_DEFLATE not in _filters(dataset):
        return

    # HDF5 does not stop where a chunk should end. Few are large enough to pass the limit.
    def measure(chunk: Any) -> None:
        if chunk.size * _DEFLATE_EXPANSION > open_file.limit:
            packed, unpacker, total = (
                dataset.id.read_direct_chunk(chunk.chunk_offset)[1],
                zlib.decompressobj(),
                0,
            )
            with contextlib.suppress(zlib.error):  # another filter came last
                for first in range(0, len(packed), 2**14):
                    total += len(unpacker.decompress(packed[first : first + 2**14]))
                    open_file.check_size(total)

    if dataset.id.get_storage_size() * _DEFLATE_EXPANSION > open_file.limit:
        dataset.id.chunk_iter(measure)
