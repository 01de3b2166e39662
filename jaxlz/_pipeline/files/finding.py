"""Find the recordings that a user's files, folders and patterns stand for. This needs no JAX."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from jaxlz._support.wording import EXPECTED_ERRORS, describe_failure
from jaxlz._tables.read import is_feature_table
from jaxlz.io._paths.find import search_paths


class FoundRecordings(NamedTuple):
    """The outcome of a search for recordings.

    Attributes:
        recordings: The files to read, each once.
        failures: For each of the user's paths that gave no recording, the reason.
        passed_over: The other files in the folders, which do not look like recordings.
    """

    recordings: list[Path]
    failures: dict[Path, str]
    passed_over: list[Path]


def find_recordings(paths: Sequence[Path]) -> FoundRecordings:
    """Search each of `paths`. A table of features counts only if the user named it directly."""
    recordings = []
    failures = {}
    passed_over = []
    for path in paths:
        try:
            found = search_paths(path)
            files = [f for f in found.recordings if f == path or not is_feature_table(f)]
            if not files:
                subject = "this folder holds" if path.is_dir() else "this pattern matches"
                raise ValueError(f"{subject} only tables of features.")
        except EXPECTED_ERRORS as error:
            failures[path] = describe_failure(path, error)
        else:
            recordings += files
            passed_over += found.passed_over
    if len(paths) > 1:
        # Two paths may lead to the same recording, so a second search removes the repeats.
        recordings = search_paths(*recordings).recordings
    return FoundRecordings(recordings, failures, passed_over)
