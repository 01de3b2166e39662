"""From bytes to lines of text."""

import io
import re
from typing import IO, TextIO

from jaxlz._support.text import find_encoding
from jaxlz.io._errors import Refusal
from jaxlz.io._open_file import OpenFile

_CONTROL = re.compile(r"[\0-\x08\x0e-\x19\x1c-\x1f]")
_CONTROL_BYTES = bytes(code for code in range(32) if _CONTROL.match(chr(code)))


def open_text(open_file: OpenFile, file: IO[bytes]) -> TextIO:
    """Open `file` as text, with any kind of line end.

    A wrong guess at a legacy code page can only garble names, as all of them agree on digits.
    """
    head = file.read(2**16)
    file.seek(0)
    encoding = find_encoding(head, open_file.options.encoding)
    text = head.decode(encoding, "replace").rstrip("\0")
    is_plain = len(head.translate(None, _CONTROL_BYTES)) == len(head)  # a quicker look first
    if (not is_plain and len(_CONTROL.findall(text)) > len(text) / 100) or not head.strip(b"\0"):
        raise Refusal(
            "this is not text, nor another format that jaxlz reads. If a header file describes it, "
            "put that beside it; else convert it to NPY, MAT, EDF or HDF5."
        )
    if encoding == "cp1252" and open_file.options.encoding is None:
        open_file.notes.append("it is not UTF-8; if names look wrong, give --encoding.")
    return io.TextIOWrapper(file, encoding, errors="replace")
