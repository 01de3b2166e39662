"""Store a table as one CSV, NPZ or Parquet file, or print it as CSV."""

import contextlib
import pickle
import tempfile
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from pathlib import Path
from typing import BinaryIO, TextIO

from jaxlz._support.atomic import atomic_write, name_file_if_disk_full, open_scratch_file
from jaxlz._support.extras import require
from jaxlz._tables.csv_file import print_csv, write_csv
from jaxlz._tables.npz_file import write_npz
from jaxlz._tables.parquet_file import write_parquet
from jaxlz._tables.report import FileReport
from jaxlz._tables.rows import Rows
from jaxlz._tables.schema import Schema
from jaxlz._tables.table import Table

_WRITERS = {".csv": write_csv, ".npz": write_npz, ".parquet": write_parquet}

# Short channels are much quicker to pickle together, so up to this many wait in memory. A channel
# with more rows than this does not wait.
MAX_BUFFERED = 128


class SingleFile:
    """A table that is written at the end of a run, whole or not at all.

    The columns are known only after the last row, since `time` exists if any file has a rate. Until
    then, rows wait in an anonymous temporary file, which disappears if the process dies.
    """

    def __init__(self, output: Path | TextIO, schema: Schema, inputs: Sequence[Path]) -> None:
        """Refuse an output that cannot be written, or that would replace one of `inputs`."""
        self._output = output
        self._schema = schema
        self._buffer: list[Rows] = []
        self._pickle_count = 0
        self._failed_files: set[str] = set()
        if isinstance(output, Path):
            self._write = _writer_for(output)
            self._scratch = open_scratch_file(output, inputs=inputs)
            self._scratch_place = output
        else:
            self._scratch = tempfile.TemporaryFile()  # noqa: SIM115
            self._scratch_place = Path(tempfile.gettempdir())

    def save_rows(
        self, results: Iterable[Rows | FileReport]
    ) -> Generator[Rows | FileReport, None, None]:
        """Append the rows among `results` to the table as they arrive, and pass all results on."""
        for result in results:
            if isinstance(result, Rows):
                self._buffer.append(result)
                if len(self._buffer) == MAX_BUFFERED or len(result) > MAX_BUFFERED:
                    self._flush()
            yield result

    def finish(self, failed_files: set[str]) -> set[float | None]:
        """Write the table without the rows of files that failed, and return its sampling rates.

        If no row is left, nothing is written, and an earlier output stays as it is.
        """
        self._flush()
        self._failed_files = failed_files
        rates = {rows.rate for rows in self}
        if not rates:
            return rates
        table = Table(self, self._schema, has_time=any(rates))
        if isinstance(self._output, Path):
            with atomic_write(self._output) as file:
                self._write(table, file)
        else:
            print_csv(table, self._output)
        return rates

    def __iter__(self) -> Iterator[Rows]:
        """Read the rows back from the temporary file."""
        position = 0  # Each iterator keeps its own position, as several may be under way.
        for _ in range(self._pickle_count):
            self._scratch.seek(position)
            buffer = pickle.load(self._scratch)
            position = self._scratch.tell()
            yield from (rows for rows in buffer if rows.file not in self._failed_files)

    def close(self) -> None:
        """Remove the temporary file."""
        with contextlib.suppress(OSError):  # If the disk is full, that has been reported already.
            self._scratch.close()

    def _flush(self) -> None:
        with name_file_if_disk_full(self._scratch_place):
            pickle.dump(self._buffer, self._scratch, pickle.HIGHEST_PROTOCOL)
            self._scratch.flush()
        self._pickle_count += 1
        self._buffer = []


def _writer_for(path: Path) -> Callable[[Table, BinaryIO], None]:
    """Return the writer for a file's extension. If it needs a missing library, raise now."""
    suffix = path.suffix.lower()
    if suffix not in _WRITERS:
        raise ValueError(
            f"cannot write {path}: the output must end in .csv, .npz or .parquet, or in / for a "
            "folder."
        )
    if suffix == ".parquet":
        require("pyarrow.parquet", "io")
    return _WRITERS[suffix]
