"""The arguments that name files and say how to read them, for every command that takes files."""

import argparse
import collections
import contextlib
import dataclasses
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from jaxlz._support.wording import EXPECTED_ERRORS, count, failure, listing
from jaxlz.cli._messages import say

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
    add(
        "--skip-columns",
        type=int,
        default=0,
        metavar="N",
        help="cells to pass over before each signal that lies in a row",
    )
    add(
        "--keep-all",
        action="store_true",
        help="keep rows and columns of numbers that look unlike samples",
    )


def reading_keywords(args: argparse.Namespace) -> dict[str, Any]:
    """The keywords for `jaxlz.io.read` that `add_reading_options` collected, checked."""
    from jaxlz.io._open_file import ReadOptions

    keywords = {field.name: getattr(args, field.name) for field in dataclasses.fields(ReadOptions)}
    ReadOptions(**keywords)
    return keywords


class FileLoop:
    """Work through many files: a bad one is reported, and the rest go on."""

    def __init__(self) -> None:
        self.failed: list[Path] = []
        self._passed_over: list[Path] = []
        self._notes: collections.Counter[str] = collections.Counter()

    def find(self, paths: Sequence[Path]) -> list[Path]:
        """The files that `paths` stand for. A folder's own feature tables are passed over."""
        from jaxlz._pipeline.files.finding import find_recordings

        files, failures, passed_over = find_recordings(paths)
        for path, error in failures.items():
            self.fail(path, error)
        self._passed_over += passed_over
        return files

    @contextlib.contextmanager
    def attempt(self, path: Path) -> Iterator[None]:
        """Report an error in the block as that of `path`."""
        try:
            yield
        except BrokenPipeError:
            raise
        except EXPECTED_ERRORS as error:
            self.fail(path, failure(path, error))

    def fail(self, path: Path, error: str) -> None:
        say(f"error: {error}")
        self.failed.append(path)

    def note(self, path: Path, notes: Sequence[str]) -> None:
        """Say each of `notes`, unless it was said of an earlier file."""
        for note in notes:
            self._notes[note] += 1
            if self._notes[note] == 1:
                say(f"{path}: {note}")

    def finish(self, succeeded: int) -> int:
        """Sum up, and give the exit status."""
        from jaxlz.io._paths.find import passed_over_note

        for note in passed_over_note(self._passed_over):
            say(note)
        for note, times in self._notes.items():
            if times > 1:
                say(f"also in {count(times - 1, 'more file')}: {note}")
        if self.failed and succeeded + len(self.failed) > 1:
            total = count(succeeded + len(self.failed), "file")
            say(f"{len(self.failed):,} of {total} failed: {listing(map(str, self.failed))}")
        return int(bool(self.failed))
