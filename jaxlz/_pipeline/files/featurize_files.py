"""`featurize_files`: from files to a stored table. The command `jaxlz featurize` calls it."""

from __future__ import annotations

import contextlib
import functools
import itertools
import os
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor
from pathlib import Path
from typing import TYPE_CHECKING, Any, TextIO, TypeAlias

from jaxlz._measures.surrogates import Surrogate
from jaxlz._pipeline.files import executors, job
from jaxlz._pipeline.files.events import check_events_file
from jaxlz._pipeline.files.figure import Figure
from jaxlz._pipeline.files.finding import find_recordings
from jaxlz._pipeline.spec import Measures, Spec
from jaxlz._support import interrupts
from jaxlz._support.options import option
from jaxlz._support.progress import progress_bar
from jaxlz._support.rates import mixed_rates_note
from jaxlz._support.wording import count
from jaxlz._tables.folder import Folder
from jaxlz._tables.report import FileReport, Report
from jaxlz._tables.rows import InputFile, Rows
from jaxlz._tables.schema import Schema
from jaxlz._tables.single_file import SingleFile
from jaxlz.io._paths.find import notes_on_passed_over

if TYPE_CHECKING:
    import distributed

PathLike: TypeAlias = str | os.PathLike[str]

# A user who interrupts a run after this long is told that a folder would have kept the work.
LONG_RUN_SECONDS = 3

_BAR_FORMAT = "{l_bar}{bar}| {n:,.1f}/{total:,} files [{elapsed}<{remaining}, {rate_fmt}]"


def featurize_files(
    paths: PathLike | Iterable[PathLike],
    output: PathLike | TextIO,
    *,
    channels: str | int | Iterable[str | int] | None = None,
    measures: Measures = ("bt_delzc",),
    levels: int = 3,
    window: int | str | None = None,
    step: int | str | None = None,
    m: int = 4,
    c: int = 4,
    tau: int = 2,
    threshold: float | None = None,
    threshold_window: int | None = None,
    scales: int | None = None,
    composite: bool = False,
    ignore_gaps: bool = False,
    surrogate: Surrogate | None = None,
    copies: int | None = None,
    seed: int = 0,
    band: tuple[float | None, float | None] | None = None,
    notch: float | None = None,
    resample: float | None = None,
    events: bool | PathLike | None = None,
    executor: Executor | distributed.Client | str | None = None,
    plot: PathLike | None = None,
    plot_absolute: bool = False,
    progress: bool | None = None,
    callback: Callable[[FileReport], object] | None = None,
    **reading: Any,
) -> Report:
    """Write a table with a row for each file, channel and window, without holding it in memory.

    A file that fails is reported, and the rest go on. The options that are not listed below are
    those of `featurize`. `jaxlz.io.read_table` opens the table.

    Args:
        paths: Files, folders or patterns, as for `jaxlz.io.find`.
        output: A `.csv`, `.npz` or `.parquet` file, which appears whole or not at all, or a text
            stream for CSV. Or a folder of Parquet parts: a path that ends in `/`, has no extension
            or is a folder already. A folder keeps its work, and a later call does what is missing.
        channels: Names, parts of names or positions from 0. By default every signal is taken.
        threshold: The level at which the measures `"lzc"` and `"lzc_strict"` cut.
        threshold_window: Make `"lzc_median"` and `"lzc_median_strict"` cut at the running median
            of this odd number of samples.
        events: Add a column `event`: the annotation that covers most of each window, if it covers
            over half. With True, the events come from a file beside each recording, or else from
            the recording itself. A path names a table of onset, duration and label, or an EDF+ file
            of annotations.
        executor: Where to do the work: any `concurrent.futures` executor, a Dask client, or the
            address of a Dask scheduler. The workers must see the files and an output folder at the
            same paths.
        plot: A `.png`, `.pdf` or `.svg` file, to draw the first four channels in.
        plot_absolute: Colour the features by value, and not by their change over time.
        progress: Show a progress bar. By default it appears on a terminal or in a notebook.
        callback: A function that is given each file's report as soon as that file is done.
        **reading: The options of `jaxlz.io.read`, such as `rate`.

    Returns:
        A report on what was written, with each file's notes or failure.

    Raises:
        ValueError: The options are wrong, or a folder was made with others or holds something else.
        OSError: The output cannot be written, another run has the folder, or workers failed.

    Warns:
        UserWarning: Files failed, and there is no `callback` to be told.

    Examples:
        >>> import pathlib, tempfile
        >>> with tempfile.TemporaryDirectory() as name:
        ...     path = pathlib.Path(name, "x.npy")
        ...     np.save(path, np.arange(100) % 7)
        ...     output = path.with_suffix(".csv")
        ...     jaxlz.featurize_files(path, output, measures="lzc", levels=1, window=40, step=30)
        ...     jaxlz.io.read_table(output)["start"].tolist()
        Report(rows=3, files=1, failed=0)
        [0, 30, 60]
    """
    spec = Spec(
        measures=measures,
        m=m,
        c=c,
        tau=tau,
        threshold=threshold,
        threshold_window=threshold_window,
        levels=levels,
        scales=scales,
        composite=composite,
        surrogate=surrogate,
        copies=copies,
        seed=seed,
        window=window,
        step=step,
        ignore_gaps=ignore_gaps,
        band=band,
        notch=notch,
        resample=resample,
        channels=channels,
        events=events,
        reading=reading,
    )
    paths = _check_paths(paths)
    if not isinstance(output, str | os.PathLike) and not hasattr(output, "writelines"):
        raise TypeError(f"output must be a path or a text stream; got {output!r}.")

    found = find_recordings(paths)
    recordings, notes = check_events_file(spec, found.recordings)
    notes += notes_on_passed_over(found.passed_over)
    fingerprint_of = functools.partial(job.fingerprint_of, spec)
    files = [InputFile(path, fingerprint_of(path)) for path in recordings]
    figure = Figure(Path(plot), spec, recordings, absolute=plot_absolute) if plot else None
    # The reports keep this order, in whatever order the files finish.
    reports = {path: FileReport(path) for path in (*found.failures, *recordings)}
    ready_reports = [FileReport(path, error=error) for path, error in found.failures.items()]

    with contextlib.ExitStack() as cleanup:
        workers = None if executor is None else cleanup.enter_context(executors.connect(executor))
        table = _open_table(output, spec, recordings)
        cleanup.callback(table.close)
        if isinstance(table, Folder):
            remaining = table.resume(files, fingerprint_of)
            files = remaining.files
            ready_reports += remaining.reports
            notes += remaining.notes
        cleanup.enter_context(interrupts.register_adviser(_adviser_for(table)))

        if workers and files and not workers.size:
            warnings.warn("The scheduler has no worker yet. Waiting for one.", stacklevel=2)
        results = _compute_and_store(spec, files, table, workers)
        cleanup.callback(results.close)
        new_reports = _reports_with_progress(results, len(ready_reports), len(reports), progress)
        for file_report in itertools.chain(ready_reports, new_reports):
            reports[file_report.path] = file_report
            if callback:
                callback(file_report)

        rates = table.finish({str(file.path) for file in reports.values() if file.error})
        notes += mixed_rates_note(rates)
        files_with_rows = [file.path for file in reports.values() if file.rows]
        if figure and files_with_rows:
            notes += figure.save(table, files_with_rows)

    output_path = Path(output) if isinstance(output, str | os.PathLike) else None
    report = Report(output_path, list(spec.features.names), list(reports.values()), notes)
    if report.failed and not callback:
        warnings.warn(
            f"{len(report.failed):,} of {count(len(reports), 'file')} failed; see the report. "
            f"The first: {report.failed[0].error}",
            stacklevel=2,
        )
    return report


def _check_paths(paths: PathLike | Iterable[PathLike]) -> list[Path]:
    """Return one path or several as a list, which may not be empty."""
    if isinstance(paths, str | os.PathLike):
        return [Path(paths)]
    listed = [Path(path) for path in paths]
    if not listed:
        raise ValueError("paths is empty; name at least one file or folder.")
    return listed


def _open_table(output: PathLike | TextIO, spec: Spec, inputs: list[Path]) -> Folder | SingleFile:
    """Open the output as a folder of parts or as a single file, by its name."""
    schema = Schema(
        feature_names=spec.features.names,
        dtype=spec.features.dtype.name,
        parameters=spec.parameters(),
        reading=spec.read_keywords,
        channels=spec.channels,
    )
    if not isinstance(output, str | os.PathLike):
        return SingleFile(output, schema, inputs)
    path = Path(output)
    ends_in_slash = os.fspath(output).endswith(("/", os.sep))
    is_new_without_extension = not path.suffix and not path.exists()
    if ends_in_slash or is_new_without_extension or path.is_dir():
        return Folder(path, schema)
    return SingleFile(path, schema, inputs)


def _compute_and_store(
    spec: Spec,
    files: list[InputFile],
    table: Folder | SingleFile,
    workers: executors.Workers | None,
) -> job.Results:
    """Compute files in this process or on workers, store their rows, and pass the results on."""
    writer = table.writer if isinstance(table, Folder) else None
    if workers:
        results = executors.compute_on_workers(workers, spec, files, writer)
    else:
        results = job.compute_files(spec, files, working_directory=Path())
    # Closing the results cancels the work that is under way, if storing fails or the caller stops.
    with contextlib.closing(results):
        if isinstance(table, SingleFile):
            yield from table.save_rows(results)
        elif workers:
            yield from results  # The workers have saved the rows.
        else:
            yield from table.writer.save_rows(results, files, working_directory=Path())


def _reports_with_progress(
    results: Iterable[Rows | FileReport], files_done: int, file_count: int, progress: bool | None
) -> Iterator[FileReport]:
    """Yield the reports among `results`, while a bar counts files and shares of a long file."""
    with progress_bar(
        progress,
        initial=files_done,
        total=file_count,
        unit=" files",
        bar_format=_BAR_FORMAT,
        miniters=0,
        delay=0,
        smoothing=0.05,
    ) as bar:
        for result in results:
            if isinstance(result, Rows):
                share_of_file = (result.rows_before + len(result)) / result.rows_in_file
                bar.update(max(files_done + share_of_file - bar.n, 0))
            else:
                files_done += 1
                bar.update(max(files_done - bar.n, 0))
                yield result


def _adviser_for(table: Folder | SingleFile) -> Callable[[], str]:
    """Return a function that tells a user who interrupts the run what has become of the work."""
    began = time.monotonic()

    def advise() -> str:
        if isinstance(table, Folder):
            return "The folder has kept the work; do the same again to go on."
        if time.monotonic() > began + LONG_RUN_SECONDS:
            folder = option("output", "FOLDER/")
            return f"A folder as the output ({folder}) would have kept the work."
        return ""

    return advise
