"""Open the bytes of a file as text, and refuse a file that is not text."""

from __future__ import annotations

import io
import re
from typing import IO, TextIO

from jaxlz._support.options import option
from jaxlz._support.text import find_encoding
from jaxlz.io._errors import Refusal
from jaxlz.io._open_file import OpenFile

# The encoding is judged from this many bytes at the start of the file.
_HEAD_BYTES = 2**16

# A file is binary if more than one character in this many is a control character. Text may have a
# few stray ones.
_CONTROL_CHARACTERS_ONE_IN = 100

# Control characters, except those that text may hold: tabs, line and page breaks, the
# end-of-file mark of DOS, and escape.
_CONTROL_CHARACTER = re.compile(r"[\0-\x08\x0e-\x19\x1c-\x1f]")
_CONTROL_BYTES = bytes(code for code in range(32) if _CONTROL_CHARACTER.match(chr(code)))


def open_text(open_file: OpenFile, contents: IO[bytes]) -> TextIO:
    """Open `contents` as text, with any kind of line end.

    A wrong guess at a legacy code page can only garble names, as all code pages agree on digits.
    """
    head = contents.read(_HEAD_BYTES)
    contents.seek(0)
    encoding = find_encoding(head, open_file.options.encoding)
    if _is_binary(head, encoding):
        raise Refusal(
            "this is not text, nor another format that jaxlz reads. If a header file describes it, "
            "put that beside it; else convert it to NPY, MAT, EDF or HDF5."
        )
    if encoding == "cp1252" and open_file.options.encoding is None:
        open_file.notes.append(f"it is not UTF-8; if names look wrong, give {option('encoding')}.")
    return io.TextIOWrapper(contents, encoding, errors="replace")


def _is_binary(head: bytes, encoding: str) -> bool:
    """Return whether `head` is all zeros, or more than 1% of its characters are control codes."""
    # Zeros at the end are only padding.
    text = head.decode(encoding, "replace").rstrip("\0")
    if not head.strip(b"\0"):
        return True
    # Looking for control codes among the bytes is quicker, and settles it for most files.
    without_controls = head.translate(None, delete=_CONTROL_BYTES)
    if len(without_controls) == len(head):
        return False
    return len(_CONTROL_CHARACTER.findall(text)) > len(text) / _CONTROL_CHARACTERS_ONE_IN
