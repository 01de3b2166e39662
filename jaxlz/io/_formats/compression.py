"""Files in gzip, bzip2 or xz."""

import importlib
import re
import tempfile
from pathlib import Path
from typing import IO

from jaxlz.io._open_file import OpenFile

SUFFIXES = (".gz", ".bz2", ".xz")
_MODULES = {rb"\x1f\x8b\x08": "gzip", rb"BZh\d": "bz2", rb"\xfd7zXZ\0": "lzma"}
_PIECE = 2**20


def unpacker(path: Path, head: bytes) -> IO[bytes] | None:
    """A stream of what is packed in the file that starts with `head`, if anything is."""
    found = (module for signature, module in _MODULES.items() if re.match(signature, head))
    return next((importlib.import_module(module).open(path) for module in found), None)


def unpacked(open_file: OpenFile) -> IO[bytes]:
    """The contents, open until `source` is closed. Packed ones go to a temporary file.

    So too much of them is refused before any is in memory.
    """
    file: IO[bytes] = open_file.resources.enter_context(open_file.path.open("rb"))
    stream = unpacker(open_file.path, file.read(8))
    if stream is not None:
        file, cells = open_file.resources.enter_context(tempfile.TemporaryFile()), 0  # noqa: SIM115
        with stream:
            while piece := stream.read(_PIECE):
                file.write(piece)
                cells += _cells(piece) if open_file.format == "text" else 0
                open_file.check_size(max(file.tell(), 8 * cells))
    file.seek(0)
    return file


def _cells(text: bytes) -> int:
    marks = len(text) - len(text.translate(None, b",;\t|\n"))
    return max(marks, len(text.split()))
