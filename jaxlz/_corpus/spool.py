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

_HELD = 128  # short channels, which are much quicker to pickle together


class Spool:
    """They lie in a file without a name, of which nothing is left however the process ends."""

    def __init__(self, output: Path | TextIO, options: Options, files: Sequence[File]) -> None:
        self._output, self._options = output, options
        self._count, self._held, self._failed = 0, list[Rows](), set[str]()
        if isinstance(output, Path):
            self._write, self._place = writer_for(output), output
            self._file = scratch_beside(output, inputs=[file.path for file in files])
        else:
            self._place = Path(tempfile.gettempdir())
            self._file = tempfile.TemporaryFile()  # noqa: SIM115

    def add(self, rows: Rows) -> None:
        self._held.append(rows)
        if len(self._held) == _HELD or len(rows) > _HELD:
            self._store()

    def _store(self) -> None:
        with naming(self._place):
            pickle.dump(self._held, self._file, pickle.HIGHEST_PROTOCOL)
            self._file.flush()
        self._count, self._held = self._count + 1, []

    def __iter__(self) -> Iterator[Rows]:
        position = 0  # its own, as several may be under way
        for _ in range(self._count):
            self._file.seek(position)
            some, position = pickle.load(self._file), self._file.tell()
            yield from (rows for rows in some if rows.file not in self._failed)

    def finish(self, failed: set[str]) -> set[float | None]:
        """Write the rows of all other files, and give their rates. With none, nothing changes."""
        self._store()
        self._failed = failed
        rates = {rows.rate for rows in self}
        table = Table(self, self._options, has_time=any(rates))
        if not rates:
            return rates
        if isinstance(self._output, Path):
            with atomic_write(self._output) as file:
                self._write(table, file)
        else:
            print_table(table, self._output)
        return rates

    def close(self) -> None:
        with contextlib.suppress(OSError):  # a full disk has been reported
            self._file.close()
