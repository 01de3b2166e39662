"""Code shared by the commands that read files: the reading flags, and the loop over the files."""

import argparse
import collections
import contextlib
import dataclasses
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from jaxlz._support.wording import EXPECTED_ERRORS, count, describe_failure, list_names
from jaxlz.cli._messages import say

# These delimiters are awkward to type in a shell, so `--delimiter` also takes their names.
_DELIMITERS_BY_NAME = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}


def add_reading_options(parser: argparse.ArgumentParser) -> None:
    """Add a flag to `parser` for each keyword of `jaxlz.io.read`."""
    group = parser.add_argument_group("reading", "Needed only for what a file does not state.")
    group.add_argument(
        "--rate", type=float, metavar="HZ", help="sampling rate, where the file states none"
    )
    group.add_argument(
        "--axis", type=int, metavar="N", help="time axis of matrices (default: the longest)"
    )
    group.add_argument("--time-column", metavar="NAME", help="the column that holds the time")
    group.add_argument(
        "--max-bytes", type=int, metavar="N", help="how much data a file may unpack to"
    )
    group.add_argument(
        "--delimiter",
        type=_parse_delimiter,
        metavar="CHAR",
        help="between cells of text: a character, tab or space",
    )
    group.add_argument("--decimal", choices=[".", ","], metavar="MARK", help="decimal mark: . or ,")
    group.add_argument("--encoding", metavar="NAME", help="encoding of text, such as cp1251")
    group.add_argument(
        "--header", action=argparse.BooleanOptionalAction, help="whether the first row is names"
    )
    group.add_argument(
        "--skip-rows", type=int, default=0, metavar="N", help="lines to pass over at the top"
    )
    group.add_argument(
        "--missing",
        action="append",
        default=[],
        metavar="TEXT",
        help="a cell that means a missing sample; repeatable",
    )
    group.add_argument(
        "--skip-blank-rows",
        action="store_true",
        help="drop empty rows that would count as missing samples",
    )
    group.add_argument(
        "--skip-columns",
        type=int,
        default=0,
        metavar="N",
        help="cells to pass over before each signal that lies in a row",
    )
    group.add_argument(
        "--keep-all",
        action="store_true",
        help="keep rows and columns of numbers that look unlike samples",
    )


def _parse_delimiter(text: str) -> str:
    """Return the delimiter that `text` names, or `text` itself if it is not such a name."""
    return _DELIMITERS_BY_NAME.get(text, text)


def reading_keywords(args: argparse.Namespace) -> dict[str, Any]:
    """Check the values of the reading flags, and return them as keywords for `jaxlz.io.read`."""
    from jaxlz.io._open_file import ReadOptions

    keywords = {field.name: getattr(args, field.name) for field in dataclasses.fields(ReadOptions)}
    ReadOptions(**keywords)  # A bad value raises once here, instead of once for every file.
    return keywords


class FileLoop:
    """A record of the errors and notes of a command that works through many files.

    A file that fails is reported at once, and the command goes on with the other files. At the end,
    `finish` prints a summary and returns the exit status.

    Attributes:
        failed: The paths for which an error has been reported.
    """

    def __init__(self) -> None:
        self.failed: list[Path] = []
        self._skipped_files: list[Path] = []  # Files in folders that were not taken as recordings.
        self._note_counts: collections.Counter[str] = collections.Counter()

    def find(self, paths: Sequence[Path]) -> list[Path]:
        """Return the recordings that `paths` name, as files, folders or patterns.

        A path that leads to no recording is reported as failed. A table of features is left out,
        unless the table itself is one of `paths`.
        """
        from jaxlz._pipeline.files.finding import find_recordings

        files, failures, passed_over = find_recordings(paths)
        for path, error in failures.items():
            self.fail(path, error)
        self._skipped_files += passed_over
        return files

    @contextlib.contextmanager
    def attempt(self, path: Path) -> Iterator[None]:
        """Catch an expected error in the block, and report it as a failure of `path`."""
        try:
            yield
        except BrokenPipeError:
            raise  # A closed output is not this file's fault, and ends the whole command.
        except EXPECTED_ERRORS as error:
            self.fail(path, describe_failure(path, error))

    def fail(self, path: Path, error: str) -> None:
        """Print the message `error`, and record that `path` failed."""
        say(f"error: {error}")
        self.failed.append(path)

    def note(self, path: Path, notes: Sequence[str]) -> None:
        """Print the notes about `path`. A note that an earlier file also had is only counted."""
        for note in notes:
            self._note_counts[note] += 1
            if self._note_counts[note] == 1:
                say(f"{path}: {note}")

    def finish(self, succeeded: int) -> int:
        """Print a summary, and return the exit status: 1 if any file failed, and otherwise 0.

        Args:
            succeeded: The number of files that were processed without an error.
        """
        from jaxlz.io._paths.find import notes_on_passed_over

        for note in notes_on_passed_over(self._skipped_files):
            say(note)
        for note, times in self._note_counts.items():
            if times > 1:
                say(f"also in {count(times - 1, 'more file')}: {note}")

        if not self.failed:
            return 0
        total = succeeded + len(self.failed)
        if total > 1:  # The error of a single file needs no summary.
            names = list_names(str(path) for path in self.failed)
            say(f"{len(self.failed):,} of {count(total, 'file')} failed: {names}")
        return 1
