"""What people save as text: its encoding, its numbers, and the order of its names."""

import codecs
import re

# UTF-32's marks first: one of them begins with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(([,'’\xa0\u202f]\d{3})+(\.\d*)?|( \d{3})+\.\d+)"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(([.'’\xa0\u202f]\d{3})+(,\d*)?|( \d{3})+,\d+)"),
}
_TYPOGRAPHIC = str.maketrans("−–－＋．，", "---+.,")
_FORTRAN = re.compile(r"(?<=\d)[dD](?=[-+]\d)")


def find_encoding(head: bytes, given: str | None = None) -> str:
    """The encoding of text that starts with `head`: by its mark, or as `given`, or by a guess."""
    marked = next((name for mark, name in _MARKS.items() if head.startswith(mark)), None)
    return marked or given or _guess(head)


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


def number(cell: str, decimal: str) -> float | None:
    """The value of `cell` with this decimal mark, or None if it is no number."""
    if not cell.isascii():
        cell = cell.translate(_TYPOGRAPHIC)
    if "_" not in cell and (decimal == "." or "." not in cell):
        try:
            return float(cell.replace(decimal, "."))
        except ValueError:
            if _FORTRAN.search(cell):
                return number(_FORTRAN.sub("e", cell), decimal)
    if _GROUPED[decimal].fullmatch(cell):
        return float(re.sub(rf"[^-\d{decimal}]", "", cell).replace(decimal, "."))
    return None


def natural_order(name: str) -> tuple[list[str | int], str]:
    """A key that sorts `2.csv` before `10.csv`."""
    parts = re.split(r"(\d+)", name.casefold())
    return [int(part) if i % 2 else part for i, part in enumerate(parts)], name
