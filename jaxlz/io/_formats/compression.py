"""Open files that are compressed with gzip, bzip2 or xz."""

from __future__ import annotations

import importlib
import re
import tempfile
from pathlib import Path
from typing import IO

from jaxlz.io._open_file import OpenFile

SUFFIXES = (".gz", ".bz2", ".xz")

# Each key is a module of the standard library, and its value matches the first bytes of its files.
_SIGNATURES = {
    "gzip": rb"\x1f\x8b\x08",
    "bz2": rb"BZh\d",
    "lzma": rb"\xfd7zXZ\0",
}
_SIGNATURE_BYTES = 8
_BLOCK_BYTES = 2**20
_BYTES_PER_CELL = 8  # A cell of text becomes a float64.


def open_if_compressed(path: Path, head: bytes) -> IO[bytes] | None:
    """Return a stream of a file's decompressed contents, or None if the file is not compressed.

    `head` holds the first bytes of the file.
    """
    for module, signature in _SIGNATURES.items():
        if re.match(signature, head):
            return importlib.import_module(module).open(path)
    return None


def open_decompressed(open_file: OpenFile) -> IO[bytes]:
    """Return the file's contents as a binary file, which stays open until `open_file` is closed.

    A compressed file is decompressed into a temporary file. Contents that exceed the size limit are
    therefore refused before they are loaded into memory.
    """
    file = open_file.resources.enter_context(open_file.path.open("rb"))
    stream = open_if_compressed(open_file.path, file.read(_SIGNATURE_BYTES))
    if stream is None:
        file.seek(0)
        return file

    temporary = open_file.resources.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    cells = 0
    with stream:
        while block := stream.read(_BLOCK_BYTES):
            temporary.write(block)
            # Short cells take more room as numbers than as text, so both sizes are checked.
            if open_file.format == "text":
                cells += _estimate_cells(block)
            open_file.check_size(max(temporary.tell(), _BYTES_PER_CELL * cells))
    temporary.seek(0)
    return temporary


def _estimate_cells(text: bytes) -> int:
    """Estimate how many cells a block of text holds, without knowing its delimiter."""
    delimiters = len(text) - len(text.translate(None, delete=b",;\t|\n"))
    words = len(text.split())
    return max(delimiters, words)
