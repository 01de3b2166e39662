"""The arguments that name files and say how to read them, for every command that takes files."""

import argparse
import collections
import contextlib
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from jaxlz.cli._messages import EXPECTED_ERRORS, count, describe, say

_KEYWORDS = (
    "rate",
    "axis",
    "time_column",
    "max_bytes",
    "delimiter",
    "decimal",
    "encoding",
    "header",
    "skip_rows",
    "missing",
    "skip_blank_rows",
)
_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}


def add_reading_options(parser: argparse.ArgumentParser) -> None:
    """Add an option for each keyword of `jaxlz.io.read`."""
    add = parser.add_argument_group("reading", "Only for what a file leaves open.").add_argument
    add("--rate", type=float, metavar="HZ", help="sampling rate, where the file states none")
    add("--axis", type=int, metavar="N", help="time axis of matrices (default: the longest)")
    add("--time-column", metavar="NAME", help="the column that holds the time")
    add("--max-bytes", type=int, metavar="N", help="how much data a file may unpack to")
    add(
        "--delimiter",
        type=lambda text: _DELIMITER_NAMES.get(text, text),
        metavar="CHAR",
        help="between cells of text: a character, tab or space",
    )
    add("--decimal", choices=[".", ","], metavar="MARK", help="decimal mark: . or ,")
    add("--encoding", metavar="NAME", help="encoding of text, such as cp1251")
    add("--header", action=argparse.BooleanOptionalAction, help="whether the first row is names")
    add("--skip-rows", type=int, default=0, metavar="N", help="lines to pass over at the top")
    add(
        "--missing",
        action="append",
        default=[],
        metavar="TEXT",
        help="a cell that means a missing sample; repeatable",
    )
    add(
        "--skip-blank-rows",
        action="store_true",
        help="drop empty rows that would count as missing samples",
    )


def reading_keywords(args: argparse.Namespace) -> dict[str, Any]:
    """The keywords for `jaxlz.io.read` that `add_reading_options` collected, checked."""
    from jaxlz.io._source import Options

    keywords = {name: getattr(args, name) for name in _KEYWORDS}
    Options(**keywords)
    return keywords


def left_out_note(left_out: Mapping[str, str]) -> list[str]:
    """One line of names and the reasons they are left out, or no line."""
    from jaxlz._support.wording import listing

    names = collections.defaultdict(list)
    for name, reason in left_out.items():
        names[reason].append(name)
    parts = [f"{listing(group, most=4)} ({reason})" for reason, group in names.items()]
    return [f"left out {'; '.join(parts)}."] if parts else []


class FileLoop:
    """Work through many files: a bad one is reported, and the rest go on."""

    def __init__(self) -> None:
        self.failed: list[Path] = []
        self._notes: collections.Counter[str] = collections.Counter()

    def find(self, paths: Sequence[Path]) -> list[Path]:
        """The files that `paths` stand for. A folder's own feature tables are passed over."""
        from jaxlz.cli._tables import is_feature_table
        from jaxlz.io import find

        files: list[Path] = []
        for path in paths:
            with self.attempt(path):
                found = [file for file in find(path) if file == path or not is_feature_table(file)]
                if not found:
                    raise ValueError("this folder holds only tables of features.")
                files += found
        return find(*files)

    @contextlib.contextmanager
    def attempt(self, path: Path) -> Iterator[None]:
        """Report an error in the block as that of `path`."""
        try:
            yield
        except BrokenPipeError:
            raise
        except EXPECTED_ERRORS as error:
            message = describe(error)
            say(f"error: {message if message.startswith(str(path)) else f'{path}: {message}'}")
            self.failed.append(path)

    def note(self, path: Path, notes: Sequence[str]) -> None:
        """Say each of `notes`, unless it was said of an earlier file."""
        for note in notes:
            self._notes[note] += 1
            if self._notes[note] == 1:
                say(f"{path}: {note}")

    def finish(self, succeeded: int) -> int:
        """Sum up, and give the exit status."""
        from jaxlz._support.wording import listing

        for note, times in self._notes.items():
            if times > 1:
                say(f"also in {count(times - 1, 'more file')}: {note}")
        if self.failed and succeeded + len(self.failed) > 1:
            total = count(succeeded + len(self.failed), "file")
            say(f"{len(self.failed):,} of {total} failed: {listing(map(str, self.failed))}")
        return int(bool(self.failed))
