"""From bytes to lines of text."""

import codecs
import re
from typing import TextIO

from jaxlz.io._errors import Refusal
from jaxlz.io._source import Source

# UTF-32's marks first: one of them begins with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_CONTROL = re.compile(r"[\0-\x08\x0e-\x19\x1c-\x1f]")
_CONTROL_BYTES = bytes(code for code in range(32) if _CONTROL.match(chr(code)))


def open_text(source: Source) -> TextIO:
    """Open the file as text, with any kind of line end.

    A wrong guess at a legacy code page can only garble names, as all of them agree on digits.
    """
    with source.path.open("rb") as file:
        head = file.read(2**16)
    encoding = next((name for mark, name in _MARKS.items() if head.startswith(mark)), None)
    encoding = encoding or source.options.encoding or _guess(head)
    text = head.decode(encoding, "replace").rstrip("\0")
    is_plain = len(head.translate(None, _CONTROL_BYTES)) == len(head)  # a quicker look first
    if (not is_plain and len(_CONTROL.findall(text)) > len(text) / 100) or not head.strip(b"\0"):
        raise Refusal(
            "this is not text, nor NPY, NPZ, MAT, WAV, EDF, BDF, TDMS, HDF5 or Parquet. "
            "Convert it to one of these."
        )
    if encoding == "cp1252" and source.options.encoding is None:
        source.notes.append("it is not UTF-8; if names look wrong, give --encoding.")
    return source.path.open(encoding=encoding, errors="replace")


def _guess(head: bytes) -> str:
    # In UTF-16, every other byte of a digit is zero.
    even, odd = (head[::2].count(0), head[1::2].count(0)) if 0 in head else (0, 0)
    if max(even, odd) > max(len(head) / 4, 10 * min(even, odd)):
        return "utf-16-le" if odd > even else "utf-16-be"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"
