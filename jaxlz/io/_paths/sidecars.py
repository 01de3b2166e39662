"""Tell a folder's recordings from the files that only describe them."""

import contextlib
import re
from collections.abc import Sequence
from pathlib import Path

from jaxlz._support.text import find_encoding
from jaxlz.io._formats.detect import LAB_SUFFIXES, TABLE_SUFFIXES, suffix_of
from jaxlz.io._layout.names import words

_BY_NAME = re.compile(
    r"""RECORDS([-_.].*)? | ANNOTATORS | DBS | CHANGES | SUBJECT-INFO | DOI | VERSION
    | participants\.tsv | .*_acq-(crosstalk|calibration)_meg\..*
    | .*[-_](ave|cov|epo|eve|annot|fwd|inv|ica|proj|trans|src|bem|bem-sol|head|fiducials)
      \.fif(\.gz)?""",
    re.VERBOSE,
)
# In BIDS, the last word of a name says what a file is.
_BIDS_NAME = re.compile(r"(?:[a-z]+-[a-zA-Z0-9+]+_)+([a-zA-Z]+)\..*")
_BIDS_SIGNALS = {"eeg", "ieeg", "meg", "emg", "nirs", "motion", "physio", "stim"}
_BIDS_SIDECARS = {"channels", "electrodes", "optodes", "events", "scans", "sessions", "markers"}
# The columns in tables of events, of electrodes and of people.
_DESCRIPTIVE = (
    {"onset", "latency", "duration", "type", "description", "annotation", "stage", "epoch"},
    {"labels", "theta", "radius", "sph"},
    {"subject", "participant", "patient", "age", "sex", "gender", "group"},
)
_DESCRIPTIVE_NAME = re.compile(
    r"hypnogram|annotation|(?<![a-z])(events|chanlocs|subjects|participants|demographics)\b",
    re.IGNORECASE,
)
_FEWEST_NUMBERS = 16


def is_bids_root(entries: Sequence[Path]) -> bool:
    """Whether these are the contents of a BIDS data set, whose recordings are all in `sub-*`."""
    names = [entry.name for entry in entries]
    return "dataset_description.json" in names and any(n.startswith("sub-") for n in names)


def is_sidecar(path: Path, in_bids: bool) -> bool:
    """Whether the name or the header of a file shows that it holds no signal."""
    if bids := _BIDS_NAME.fullmatch(path.name):
        is_table = suffix_of(path) in TABLE_SUFFIXES
        if bids[1] not in _BIDS_SIGNALS and (in_bids or (is_table and bids[1] in _BIDS_SIDECARS)):
            return True
    suffix = path.suffix.lower()
    if suffix in (".edf", ".bdf"):
        head = _head(path)
        count = int(head[252:256]) if head[252:256].strip().isdigit() else 0
        return count > 0 and head[256 : 256 + 16 * count].count(b"DF Annotations") == count
    if suffix == ".hea":  # a record of no signals carries annotations
        return bool(re.match(rb"(\s*#.*\n)*+\s*\S+[ \t]+0\s", _head(path)))
    return bool(_BY_NAME.fullmatch(path.name))


def descriptions(files: Sequence[Path]) -> set[Path]:
    """The tables and notes among a study's `files` that describe its recordings.

    Only files that come with recordings in a laboratory's format are looked into. Elsewhere a text
    without samples is more likely a recording that went wrong.
    """
    suffixes = [suffix_of(file) for file in files]
    if LAB_SUFFIXES.isdisjoint(suffixes):
        return set()
    tables = zip(files, suffixes, strict=True)
    return {
        f
        for f, suffix in tables
        if (suffix in TABLE_SUFFIXES or suffix in ("", ".mat")) and _describes(f)
    }


def listed_records(folder: Path) -> set[Path]:
    """The files and folders in PhysioNet's list `RECORDS`, without their extensions."""
    with contextlib.suppress(OSError, ValueError):
        names = (folder / "RECORDS").read_text().split()
        return {(folder / name).with_suffix("") for name in names}
    return set()


def _describes(path: Path) -> bool:
    if _DESCRIPTIVE_NAME.search(path.stem):
        return True
    head = _head(path)
    text = head.decode(find_encoding(head), "replace")
    if not text or re.search(r"[\0-\x08]", text):
        return False
    cells = [cell for cell in re.split(r'[\s,;|"]+', text) if cell]
    numbers = sum(bool(re.search(r"(^|[:=])[-+]?\.?\d", cell)) for cell in cells)
    names = set(words(text.partition("\n")[0][:1000]))
    is_placed = {"x", "y", "z"} <= names and not names.isdisjoint({"name", "label", "labels"})
    is_listing = is_placed or any(len(names & kind) > 1 for kind in _DESCRIPTIVE)
    return is_listing or numbers < max(_FEWEST_NUMBERS, len(cells) / 3)


def _head(path: Path) -> bytes:
    with contextlib.suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return file.read(2**16)
    return b""
