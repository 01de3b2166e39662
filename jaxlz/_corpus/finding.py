"""The recordings that the user's paths stand for. This needs no JAX."""

from collections.abc import Sequence
from pathlib import Path

from jaxlz._support.wording import EXPECTED_ERRORS, failure
from jaxlz.io._feature_table import is_feature_table
from jaxlz.io._paths.find import survey


def find_recordings(paths: Sequence[Path]) -> tuple[list[Path], dict[Path, str], list[Path]]:
    """The recordings, why some paths have none, and what else was passed over in folders.

    A table of features counts only if it is named itself.
    """
    files: list[Path] = []
    failures, passed_over = {}, []
    for path in paths:
        try:
            found = survey(path)
            own = [file for file in found.recordings if file == path or not is_feature_table(file)]
            if not own:
                kind = "folder holds" if path.is_dir() else "pattern matches"
                raise ValueError(f"this {kind} only tables of features.")
            files += own
            passed_over += found.passed_over
        except EXPECTED_ERRORS as error:
            failures[path] = failure(path, error)
    return survey(*files).recordings if len(paths) > 1 else files, failures, passed_over
