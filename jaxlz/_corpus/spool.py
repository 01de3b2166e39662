"""Rows that wait on disk for a single table, whose columns are known only with the last."""

import contextlib
import pickle
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TextIO

from jaxlz._corpus.job import File
from jaxlz._corpus.options import Options
from jaxlz._corpus.rows import Rows
from jaxlz._corpus.tables import Table, print_table, writer_for
from jaxlz._support.atomic import atomic_write, naming, scratch_beside


class Spool:
    """They lie in a file without a name, of which nothing is left however the process ends."""

    def __init__(self, output: Path | TextIO, options: Options, files: Sequence[File]) -> None:
        self._output, self._options = output, options
        self._count, self._failed = 0, set[str]()
        if isinstance(output, Path):
            self._write, self._place = writer_for(output), output
            self._file = scratch_beside(output, inputs=[file.path for file in files])
        else:
            self._place = Path(tempfile.gettempdir())
            self._file = tempfile.TemporaryFile()  # noqa: SIM115

    def add(self, rows: Rows) -> None:
        with naming(self._place):
            pickle.dump(rows, self._file)
            self._file.flush()
        self._count += 1

    def __iter__(self) -> Iterator[Rows]:
        position = 0  # its own, as several may be under way
        for _ in range(self._count):
            self._file.seek(position)
            rows, position = pickle.load(self._file), self._file.tell()
            if rows.file not in self._failed:
                yield rows

    def rates(self) -> set[float | None]:
        return {rows.rate for rows in self}

    def finish(self, failed: set[str]) -> None:
        """Write the rows of all other files. With none, an earlier output stays as it was."""
        self._failed = failed
        if not any(self):
            return
        table = Table(self, self._options, has_time=any(rows.rate for rows in self))
        if isinstance(self._output, Path):
            with atomic_write(self._output) as file:
                self._write(table, file)
        else:
            print_table(table, self._output)

    def close(self) -> None:
        with contextlib.suppress(OSError):  # a full disk has been reported
            self._file.close()
