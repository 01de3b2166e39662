"""The interface through which the workflow tells its caller about files and remarks."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Protocol


class Reporter(Protocol):
    """A receiver of remarks for the user, which also keeps track of the files that failed.

    Remarks are passed on as they arise and are not returned at the end, because training can take
    long, and because an early remark often explains a later error.
    """

    def say(self, message: str) -> None:
        """Pass on a remark about the work as a whole."""

    def note(self, path: Path, notes: Sequence[str]) -> None:
        """Pass on remarks about one file."""

    def attempt(self, path: Path) -> AbstractContextManager[None]:
        """Return a context that records an error as a failure of `path`, and lets work go on."""

    def find(self, paths: Sequence[Path]) -> list[Path]:
        """Return the recordings that `paths` stand for, and record the paths that have none."""
