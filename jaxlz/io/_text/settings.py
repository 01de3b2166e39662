"""Recognise the settings that an instrument writes above its table.

A setting is a row that starts with a key and goes on with values, such as `Range=,2 V,10 V`.
Settings that state a sampling rate are read by `rates`.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence

from jaxlz.io._layout.names import words

# The key of a setting that holds the channels' names, as lower-case words.
_CHANNEL_NAMES_KEY = re.compile(r"(channel|signal) ?(titles?|names?|labels?|data)")


def is_setting(cells: Sequence[str]) -> bool:
    """Return whether a row starts with a key that ends in `=` or `:`, as `Range=,2 V,10 V` does.

    A row in which every cell ends with a colon, such as `time:,x:,y:`, holds names instead.
    """
    if not cells[0].endswith(("=", ":")):
        return False
    return not all(cell.endswith(":") for cell in cells if cell)


def find_channel_names_setting(rows: Iterable[Sequence[str]]) -> list[str]:
    """Return the cells of the first row like `ChannelTitle=,ECG,Pulse`, or an empty list.

    The key comes first, and empty cells at the end are dropped.
    """
    for cells in rows:
        if any(cells[1:]) and _CHANNEL_NAMES_KEY.fullmatch(" ".join(words(cells[0]))):
            setting = list(cells)
            while not setting[-1]:
                setting.pop()
            return setting
    return []


def labview_names_line(lines: Sequence[str]) -> int:
    """Return the index of the line that names the columns of a LabVIEW file, or 0 for other files.

    The names follow two sections of settings: one for the file, and one for its first block.
    """
    if not lines or not lines[0].startswith("LabVIEW Measurement"):
        return 0
    section_ends = [i for i, line in enumerate(lines) if line.startswith("***End_of_Header***")]
    return section_ends[1] + 1 if len(section_ends) > 1 else 0
