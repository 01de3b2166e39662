"""Turn the user's folders, lists and files into entries, one for each recording.

Labelled recordings, for training and testing, come from a list or from a folder with a sub-folder
for each class. Unlabelled recordings, to be predicted, come from any mix of files, folders and
lists. A list is a table that names recordings, as `lists` describes.
"""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Iterable, Sequence
from pathlib import Path

from jaxlz._support.text import natural_path_key
from jaxlz._support.wording import list_names
from jaxlz.diagnosis._workflow.lists import Entry, is_list, read_list
from jaxlz.diagnosis._workflow.reporter import Reporter

# Two entries are the same recording if they have the same absolute path and the same channel.
_Identity = tuple[Path, str | None]


def labelled_entries(
    source: Path,
    reporter: Reporter,
    *,
    encoding: str | None = None,
    ignore: Iterable[Path | None] = (),
    allow_one_class: bool = False,
) -> list[Entry]:
    """Return the entries of a list with classes, or of a folder with a sub-folder for each class.

    Args:
        source: The list or the folder.
        reporter: Receives remarks on what is left out.
        encoding: The encoding of a list, or None to guess it.
        ignore: Paths directly inside the folder that are not classes, such as a report's folder.
        allow_one_class: Whether a folder without sub-folders counts as one class of its own name.
    """
    if not source.is_dir():
        return _entries_of_list(source, reporter, encoding, labelled=True)
    ignored = {path.resolve() for path in ignore if path}
    return _entries_of_folder(source, reporter, ignored, allow_one_class=allow_one_class)


def unlabelled_entries(
    paths: Sequence[Path], reporter: Reporter, *, encoding: str | None = None, sort: bool
) -> list[Entry]:
    """Return the entries that files, folders and lists stand for, with each recording once.

    A path that cannot be read is reported as a failure, and the other paths are still used.

    Args:
        paths: The files, folders and lists.
        reporter: Receives remarks and failures.
        encoding: The encoding of lists, or None to guess it.
        sort: Whether to sort files by path, with `9.csv` before `10.csv`, because alarms need the
            recordings in order of time. A list keeps its place among `paths` and the order of its
            rows, so the files before a list and those after it are sorted separately.
    """
    entries: list[Entry] = []
    for are_lists, group in itertools.groupby(
        paths, lambda path: _is_readable_list(path, encoding)
    ):
        found: list[Entry] = []
        for path in group:
            with reporter.attempt(path):
                if are_lists:
                    found += _entries_of_list(path, reporter, encoding, labelled=False)
                else:
                    found += [Entry(file) for file in reporter.find([path])]
        if sort and not are_lists:
            found.sort(key=lambda entry: natural_path_key(entry.path.absolute()))
        entries += found
    distinct = {_identity(entry): entry for entry in entries}
    return list(distinct.values())


def _is_readable_list(path: Path, encoding: str | None) -> bool:
    """Return whether a path is a list of recordings, or False if the file cannot be opened."""
    try:
        return is_list(path, encoding)
    except OSError:
        # The error is reported later, when the file is read as a recording.
        return False


def _identity(entry: Entry) -> _Identity:
    """Return a key that is equal for entries of the same recording."""
    return entry.path.absolute(), entry.channel


def _entries_of_folder(
    folder: Path, reporter: Reporter, ignored: set[Path], *, allow_one_class: bool
) -> list[Entry]:
    """Return an entry for each recording in `folder`, labelled with the name of its sub-folder."""
    children = {path for path in folder.iterdir() if path.resolve() not in ignored}
    may_hold_classes = allow_one_class or any(child.is_dir() for child in children)
    files = reporter.find([folder]) if may_hold_classes else []

    loose_files = []
    class_folder_by_file: dict[Path, Path] = {}
    for file in files:
        child = folder / file.relative_to(folder).parts[0]
        if child not in children:
            continue
        if child == file:
            loose_files.append(file)
        else:
            class_folder_by_file[file] = child

    if not class_folder_by_file:
        if allow_one_class and loose_files:
            return [Entry(file, label=folder.resolve().name) for file in loose_files]
        raise ValueError(f"{folder} has no sub-folders of recordings. Make one for each class.")

    left_out = children - set(class_folder_by_file.values())
    names = sorted(path.name for path in left_out if not path.name.startswith("."))
    if names:
        reporter.say(f"{folder}: left out what is not a folder of recordings: {list_names(names)}")
    return [
        Entry(file, label=class_folder.name) for file, class_folder in class_folder_by_file.items()
    ]


def _entries_of_list(
    path: Path, reporter: Reporter, encoding: str | None, *, labelled: bool
) -> list[Entry]:
    """Return the entries of a list. A row that names a folder gives an entry for each file."""
    rows, notes = read_list(path, encoding, labelled=labelled)
    for note in notes:
        reporter.say(note)

    entries: dict[_Identity, Entry] = {}
    for row in rows:
        files = reporter.find([row.path]) if row.path.is_dir() else [row.path]
        if not files:
            raise ValueError(f"{path} names {row.path}, which holds no recording.")
        for file in files:
            entry = dataclasses.replace(row, path=file)
            if _identity(entry) in entries:
                raise ValueError(f"{path} names {entry.path} twice. Delete one of the rows.")
            entries[_identity(entry)] = entry

    _check_spelling(path, "classes", {entry.label for entry in entries.values()})
    _check_spelling(path, "units", {entry.unit or "" for entry in entries.values()})
    return list(entries.values())


def _check_spelling(path: Path, kind: str, names: set[str]) -> None:
    """Refuse names that differ only in case.

    Such a slip would divide a class in two, or put one unit in both training and test.
    """
    spellings: dict[str, str] = {}
    for name in sorted(names):
        first_spelling = spellings.setdefault(name.casefold(), name)
        if first_spelling != name:
            raise ValueError(
                f"{path} has the {kind} {first_spelling!r} and {name!r}. "
                "Spell them alike, or further apart."
            )
