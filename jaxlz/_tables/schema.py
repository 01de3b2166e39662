"""A table's record of how it was made, and the version of the format of that record."""

import contextlib
import dataclasses
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from jaxlz._support.wording import first_line

FORMAT_VERSION = 1
# NPZ and Parquet files keep their metadata, which is JSON, under this key.
METADATA_KEY = "jaxlz"
# The columns that can come before the features, in order. The last two are optional.
LABEL_COLUMNS = ("file", "channel", "start", "time", "event")


@dataclasses.dataclass(frozen=True)
class Schema:
    """The columns of a table and the options behind its values, as data that JSON can hold.

    Attributes:
        feature_names: The name of each feature.
        dtype: The type of the features, `"float32"` or `"float64"`.
        parameters: The options of the measures, the windows, the filters and the events.
        reading: The keywords that the files are read with.
        channels: The user's choice of channels, which is empty for all of them.
    """

    feature_names: list[str]
    dtype: str
    parameters: dict[str, Any]
    reading: dict[str, Any]
    channels: list[str | int]

    @property
    def has_events(self) -> bool:
        """Whether the table has the column `event`."""
        return "events" in self.parameters


class _FromLaterRelease(ValueError):
    """A table has a version that this release does not know."""


def check_version(found: int, newest_known: int) -> None:
    """Refuse a version from a later release. Call this inside `explaining_errors`."""
    if found > newest_known:
        raise _FromLaterRelease


def parse_metadata(text: str | bytes) -> dict[str, Any]:
    """Return a table's metadata, after checking the version of its format."""
    metadata = json.loads(text)
    check_version(metadata["format_version"], FORMAT_VERSION)
    return metadata


@contextlib.contextmanager
def explaining_errors(path: Path, remedy: str = "") -> Iterator[None]:
    """Turn an error in reading a table into one that names the file and suggests `remedy`."""
    try:
        yield
    except _FromLaterRelease:
        raise ValueError(f"{path} was written by a later jaxlz. Upgrade to read it.") from None
    except (ImportError, MemoryError, PermissionError, FileNotFoundError):
        raise
    except Exception as error:  # Given a damaged file, the formats' libraries raise anything.
        cause = f"it has no {error}" if isinstance(error, KeyError) else first_line(error)
        message = f"{path} is no whole table of jaxlz's ({cause}). {remedy}"
        raise ValueError(message.rstrip()) from error
