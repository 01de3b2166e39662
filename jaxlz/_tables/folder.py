"""Store a table as a folder of Parquet parts, which a later run can complete."""

import collections
import contextlib
import secrets
import shutil
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

from jaxlz._support.atomic import explain_creation_error
from jaxlz._support.extras import require
from jaxlz._support.options import option
from jaxlz._support.wording import list_names
from jaxlz._tables.parts import PART_NAME, PartWriter, parts_in, read_part_metadata, read_part_rows
from jaxlz._tables.resume import RemainingWork, SavedFile, find_remaining_work
from jaxlz._tables.rows import Fingerprint, InputFile, Rows, storable_name
from jaxlz._tables.schema import Schema

_LOCK_FILE = ".jaxlz-lock"
_STAGING_PREFIX = ".jaxlz-run-"


class Folder:
    """A folder of parts that one run has locked. Close it when the run ends.

    Attributes:
        writer: The writer of this run's parts.
    """

    def __init__(self, path: Path, schema: Schema) -> None:
        """Create or open the folder, and refuse one that is in use or holds something else."""
        require("pyarrow.parquet", "io")
        self._path = path
        self._schema = schema
        with contextlib.ExitStack() as cleanup:
            self._check_contents()
            with explain_creation_error(path, path.parent):
                path.mkdir(exist_ok=True)
            cleanup.enter_context(_lock_folder(path))
            self._check_contents()  # Another run may have ended between the check and the lock.

            _remove_staging_folders(path)
            cleanup.callback(_remove_staging_folders, path)
            staging = _new_staging_name(path.absolute())
            staging.mkdir()
            self.writer = PartWriter(staging, _last_run_number(path) + 1, schema)
            self._cleanup = cleanup.pop_all()

    def resume(
        self, files: Sequence[InputFile], fingerprint_of: Callable[[Path], Fingerprint]
    ) -> RemainingWork:
        """Remove the rows of input files that have changed, and return what is left to do."""
        saved_files = self._saved_files()
        remaining = find_remaining_work(self._path, saved_files, files, fingerprint_of)
        self._remove_rows({name: saved_files[name] for name in remaining.stale})
        return remaining

    def finish(self, failed_files: set[str]) -> set[float | None]:
        """Remove the rows that files gave before they failed, and return the table's rates.

        Only files that are partly saved lose their rows. A complete file that failed was out of
        reach, since `resume` has removed the rows of any file that changed.
        """
        if failed_files:
            failed = {storable_name(name) for name in failed_files}
            saved_files = self._saved_files().items()
            self._remove_rows({n: s for n, s in saved_files if n in failed and not s.is_complete})
        rates: set[float | None] = set()
        for part in parts_in(self._path):
            rates.update(entry["rate"] for entry in read_part_metadata(part)["channels"])
        return rates

    def __iter__(self) -> Iterator[Rows]:
        """Read back the rows of all parts."""
        for part in parts_in(self._path):
            yield from read_part_rows(part)

    def close(self) -> None:
        """Remove any half-written part, and release the lock."""
        self._cleanup.close()

    def _check_contents(self) -> None:
        """Raise unless the folder is new, is empty, or holds a table with the same options."""
        if not self._path.exists():
            return
        if not self._path.is_dir():
            raise ValueError(f"{self._path} is a file. Choose a new or empty folder.")
        if foreign := _foreign_names(self._path):
            raise ValueError(
                f"{self._path} holds something else: {list_names(foreign, most=3)}. "
                "Choose a new or empty folder."
            )
        if parts := parts_in(self._path):
            self._check_same_options(read_part_metadata(parts[0]))

    def _check_same_options(self, metadata: dict[str, Any]) -> None:
        """Raise if the part that has this metadata was made with other options than this run's."""
        then = metadata["parameters"] | metadata["reading"]
        then.update(channels=metadata["folder"]["channels"], dtype=metadata["folder"]["dtype"])
        now = self._schema.parameters | self._schema.reading
        now.update(channels=self._schema.channels, dtype=self._schema.dtype)

        differences = []
        for keyword in now | then:
            # `max_bytes` decides only whether a file is read, and not what its rows hold.
            if keyword != "max_bytes" and now.get(keyword) != then.get(keyword):
                name = option(keyword, quoted=False)
                differences.append(f"{name} {then.get(keyword)}, not {now.get(keyword)}")
        if differences:
            raise ValueError(
                f"{self._path} was made with other options: {'; '.join(differences)}. Give the "
                "same ones, or choose another folder."
            )

    def _saved_files(self) -> dict[str, SavedFile]:
        """Read the metadata of all parts, and return what it says about each input file."""
        saved_files: dict[str, SavedFile] = collections.defaultdict(SavedFile)
        for part in parts_in(self._path):
            metadata = read_part_metadata(part)
            self._check_same_options(metadata)
            for record in metadata["folder"]["files"]:
                saved = saved_files[record["file"]]
                saved.records.append(record)
                saved.parts.append(part)
                saved.releases.add(metadata["jaxlz_version"])
        return dict(saved_files)

    def _remove_rows(self, files: dict[str, SavedFile]) -> None:
        """Write the parts that hold rows of `files` again without them, or delete those parts."""
        for part in {part for saved in files.values() for part in saved.parts}:
            other_rows = [rows for rows in read_part_rows(part) if rows.file not in files]
            if not other_rows:
                part.unlink()
                continue
            metadata = read_part_metadata(part)
            records = {record["file"]: record for record in metadata["folder"]["files"]}
            self.writer.write(part.name, other_rows, records.__getitem__, metadata["jaxlz_version"])


def _foreign_names(folder: Path) -> list[str]:
    """Return the names in a folder that jaxlz did not put there, and that may not stay."""
    names = sorted(entry.name for entry in folder.iterdir())
    is_ours = _LOCK_FILE in names or any(map(PART_NAME.fullmatch, names))
    # Readers of Parquet pass over names that start with "." or "_", so those do no harm in a table.
    # But a folder that has only such names, such as `.git`, was probably not meant for one.
    harmless = (".", "_") if is_ours else (_LOCK_FILE, _STAGING_PREFIX, ".DS_Store")
    return [name for name in names if not (name.startswith(harmless) or PART_NAME.fullmatch(name))]


def _last_run_number(folder: Path) -> int:
    """Return the number of the last run that wrote a part in a folder, or 0 if there is none."""
    matches = [PART_NAME.fullmatch(entry.name) for entry in folder.iterdir()]
    return max((int(match["run"]) for match in matches if match), default=0)


@contextlib.contextmanager
def _lock_folder(folder: Path) -> Iterator[None]:
    """Keep other runs out of a folder. The system releases the lock however the process ends."""
    filelock = require("filelock", "io")
    lock = filelock.FileLock(folder / _LOCK_FILE)
    try:
        lock.acquire(timeout=0)
    except filelock.Timeout:
        raise OSError(f"another run is writing to {folder}. Wait for it, or end it.") from None
    except NotImplementedError:
        # This file system has no locks. An earlier run will fail once its staging folder is gone.
        pass
    try:
        yield
    finally:
        lock.release()


def _new_staging_name(folder: Path) -> Path:
    return folder / f"{_STAGING_PREFIX}{secrets.token_hex(6)}"


def _remove_staging_folders(folder: Path) -> None:
    """Remove the staging folders of all runs, which stops any writer that still uses one."""
    for staging in list(folder.glob(f"{_STAGING_PREFIX}*")):
        # Renaming takes one step, so it stops the writers at once. Removing takes several.
        renamed = staging.rename(_new_staging_name(folder))
        shutil.rmtree(renamed, ignore_errors=True)
