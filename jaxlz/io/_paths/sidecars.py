"""Tell a folder's recordings from its sidecars.

A sidecar is a file that describes recordings and holds no signal, such as a table of events or a
list of electrodes. Sidecars often have the same extensions as recordings. The rules here cover data
sets in the layouts of BIDS and PhysioNet, MNE's files, and a study's loose tables and documents.

BIDS itself uses "sidecar" more narrowly, for the JSON file that `companions.bids_sidecar` finds.
"""

from __future__ import annotations

import contextlib
import re
from collections.abc import Sequence
from pathlib import Path

from jaxlz._support.text import find_encoding
from jaxlz.io._formats.detect import LAB_SUFFIXES, TABLE_SUFFIXES, suffix_of
from jaxlz.io._layout.names import words

_SIDECAR_NAME = re.compile(
    r"""
    # PhysioNet's lists and notes
    RECORDS([-_.].*)? | ANNOTATORS | DBS | CHANGES | SUBJECT-INFO | DOI | VERSION
    # BIDS' list of participants, and its calibration files for MEG
    | participants\.tsv | .*_acq-(crosstalk|calibration)_meg\..*
    # MNE's FIF files that hold no continuous recording
    | .*[-_](ave|cov|epo|eve|annot|fwd|inv|ica|proj|trans|src|bem|bem-sol|head|fiducials)
      \.fif(\.gz)?
    """,
    re.VERBOSE,
)

# In a BIDS name such as `sub-01_task-rest_eeg.edf`, the last word says what kind of file it is.
_BIDS_NAME = re.compile(r"(?:[a-z]+-[a-zA-Z0-9+]+_)+(?P<kind>[a-zA-Z]+)\..*")
_BIDS_SIGNALS = {"eeg", "ieeg", "meg", "emg", "nirs", "motion", "physio", "stim"}
_BIDS_SIDECARS = {"channels", "electrodes", "optodes", "events", "scans", "sessions", "markers"}

# An EDF header gives the number of signals in these bytes. The signals' labels follow directly.
_EDF_SIGNAL_COUNT = slice(252, 256)
_EDF_LABEL_BYTES = 16
# After any comments, a WFDB header has the record's name and the number of signals, here 0.
_WFDB_WITHOUT_SIGNALS = re.compile(rb"(\s*#.*\n)*+\s*\S+[ \t]+0\s")

_DESCRIPTIVE_STEM = re.compile(
    r"hypnogram|annotation|(?<![a-z])(events|chanlocs|subjects|participants|demographics)\b",
    re.IGNORECASE,
)
# These are typical column names in tables of events, of electrodes and of people.
_DESCRIPTIVE_COLUMNS = (
    {"onset", "latency", "duration", "type", "description", "annotation", "stage", "epoch"},
    {"labels", "theta", "radius", "sph"},
    {"subject", "participant", "patient", "age", "sex", "gender", "group"},
)
_CONTROL_CODE = re.compile(r"[\0-\x08]")
_CELL_SEPARATORS = re.compile(r'[\s,;|"]+')
# A number starts the cell, or follows a name as in "x=1.5".
_NUMBER_IN_CELL = re.compile(r"(^|[:=])[-+]?\.?\d")
# A text with fewer numbers than this is taken as a document, and not as a signal.
_FEWEST_NUMBERS = 16
# A text is also a document if it has more cells than this for each number.
_MOST_CELLS_PER_NUMBER = 3
# Column names are looked for in this many characters, so that a very long line costs no more.
_HEADER_CHARACTERS = 1000
# A file is judged by this many bytes at its start.
_HEAD_BYTES = 2**16


def is_bids_root(entries: Sequence[Path]) -> bool:
    """Return whether a folder with these `entries` is the root of a BIDS data set.

    All recordings of such a data set are in the folders `sub-*`.
    """
    names = [entry.name for entry in entries]
    return "dataset_description.json" in names and any(name.startswith("sub-") for name in names)


def is_sidecar(path: Path, *, in_bids: bool) -> bool:
    """Return whether the name or the header of a file shows that it holds no signal.

    Args:
        path: The file.
        in_bids: Whether the file lies in a BIDS data set.
    """
    if _has_bids_sidecar_name(path, in_bids=in_bids):
        return True
    suffix = path.suffix.lower()
    if suffix in (".edf", ".bdf"):
        return _has_only_annotations(_read_head(path))
    if suffix == ".hea":
        # A WFDB record without signals only carries annotations.
        return bool(_WFDB_WITHOUT_SIGNALS.match(_read_head(path)))
    return bool(_SIDECAR_NAME.fullmatch(path.name))


def _has_bids_sidecar_name(path: Path, *, in_bids: bool) -> bool:
    """Return whether the file has a BIDS name that stands for something other than a signal."""
    match = _BIDS_NAME.fullmatch(path.name)
    if match is None or match["kind"] in _BIDS_SIGNALS:
        return False
    # Outside a BIDS data set, a name may have this form by chance, so only known tables count.
    return in_bids or (suffix_of(path) in TABLE_SUFFIXES and match["kind"] in _BIDS_SIDECARS)


def _has_only_annotations(edf_header: bytes) -> bool:
    """Return whether every signal in an EDF or BDF header is a channel of annotations."""
    count_field = edf_header[_EDF_SIGNAL_COUNT]
    count = int(count_field) if count_field.strip().isdigit() else 0
    start = _EDF_SIGNAL_COUNT.stop
    labels = edf_header[start : start + _EDF_LABEL_BYTES * count]
    # The label is "EDF Annotations" or "BDF Annotations".
    return count > 0 and labels.count(b"DF Annotations") == count


def descriptive_files(files: Sequence[Path]) -> set[Path]:
    """Return the tables and documents among a study's `files` that only describe its recordings.

    The files are inspected only if some of them have a laboratory's format, such as EDF or WFDB.
    In other folders, a text without samples is more likely a recording that went wrong.
    """
    suffixes = [suffix_of(file) for file in files]
    if LAB_SUFFIXES.isdisjoint(suffixes):
        return set()
    descriptive = set()
    for file, suffix in zip(files, suffixes, strict=True):
        may_be_table = suffix in TABLE_SUFFIXES or suffix in ("", ".mat")
        if may_be_table and _is_descriptive(file):
            descriptive.add(file)
    return descriptive


def listed_records(folder: Path) -> set[Path]:
    """Return the paths in the folder's PhysioNet list `RECORDS`, without their extensions.

    The set is empty if the folder has no such list.
    """
    with contextlib.suppress(OSError, ValueError):
        names = (folder / "RECORDS").read_text().split()
        return {(folder / name).with_suffix("") for name in names}
    return set()


def _is_descriptive(path: Path) -> bool:
    """Return whether a file's name, its column names or its lack of numbers marks a sidecar."""
    if _DESCRIPTIVE_STEM.search(path.stem):
        return True
    head = _read_head(path)
    text = head.decode(find_encoding(head), "replace")
    if not text or _CONTROL_CODE.search(text):
        # An empty or binary file is judged by its name alone.
        return False
    return _has_descriptive_columns(text) or _has_few_numbers(text)


def _has_descriptive_columns(text: str) -> bool:
    """Return whether the first line of `text` heads a table of events, electrodes or people."""
    first_line = text.partition("\n")[0]
    names = set(words(first_line[:_HEADER_CHARACTERS]))
    # The columns x, y and z could come from an accelerometer. Beside a column of names, they are
    # taken as the positions of electrodes.
    if {"x", "y", "z"} <= names and not names.isdisjoint({"name", "label", "labels"}):
        return True
    return any(len(names & typical) > 1 for typical in _DESCRIPTIVE_COLUMNS)


def _has_few_numbers(text: str) -> bool:
    """Return whether `text` has very few numbers, in all or as a share of its cells."""
    cells = [cell for cell in _CELL_SEPARATORS.split(text) if cell]
    numbers = sum(1 for cell in cells if _NUMBER_IN_CELL.search(cell))
    return numbers < max(_FEWEST_NUMBERS, len(cells) / _MOST_CELLS_PER_NUMBER)


def _read_head(path: Path) -> bytes:
    """Return the first bytes of a regular file, or no bytes if it cannot be read."""
    with contextlib.suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return file.read(_HEAD_BYTES)
    return b""
