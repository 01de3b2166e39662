"""`featurize_files`: all that `jaxlz featurize` does."""

import contextlib
import itertools
import os
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor
from pathlib import Path
from typing import TYPE_CHECKING, Any, TextIO, TypeAlias

from jaxlz._corpus import executors, job
from jaxlz._corpus.events import with_events_file
from jaxlz._corpus.figure import Figure
from jaxlz._corpus.finding import find_recordings
from jaxlz._corpus.folder import Folder
from jaxlz._corpus.options import Options
from jaxlz._corpus.rows import FileReport, Report, Rows
from jaxlz._corpus.spool import Spool
from jaxlz._featurize.plan import Measures
from jaxlz._measures.surrogates import Surrogate
from jaxlz._support import interrupts
from jaxlz._support.progress import progress_bar
from jaxlz._support.rates import mixed_rates_note
from jaxlz._support.wording import count
from jaxlz.io._paths.find import passed_over_note

if TYPE_CHECKING:
    import distributed

PathLike: TypeAlias = str | os.PathLike[str]

LONG_SECONDS = 3
_BAR = "{l_bar}{bar}| {n:,.1f}/{total:,} files [{elapsed}<{remaining}, {rate_fmt}]"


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
    executor: "Executor | distributed.Client | str | None" = None,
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
        channels: Names, parts of names or positions from 0. By default every signal.
        threshold: The level at which the measures `"lzc"` and `"lzc_strict"` cut.
        threshold_window: Make `"lzc_median"` and `"lzc_median_strict"` cut at the running median
            of this odd number of samples.
        events: Add a column `event`: the annotation that covers most of each window, if it covers
            over half. With True they are those beside each recording, or else its own. A path
            names a table of onset, duration and label, or an EDF+ file of annotations.
        executor: Where to do the work: any `concurrent.futures` executor, a Dask client, or the
            address of a Dask scheduler. Its workers must see the files and a folder at these paths.
        plot: A `.png`, `.pdf` or `.svg` file, to draw the first four channels in.
        plot_absolute: Colour the features by value, and not by their change over time.
        progress: Show a progress bar. By default only on a terminal or in a notebook.
        callback: Is given each file's report as soon as there is one.
        **reading: The options of `jaxlz.io.read`, such as `rate`.

    Returns:
        What was written, and each file's notes or failure.

    Raises:
        ValueError: The options are wrong, or a folder was made with others or holds something else.
        OSError: The output cannot be written, another run has the folder, or workers failed.

    Warns:
        UserWarning: Files failed, and no `callback` was told.

    Examples:
        >>> import pathlib, tempfile
        >>> with tempfile.TemporaryDirectory() as name:
        ...     np.save(path := pathlib.Path(name, "x.npy"), np.arange(100) % 7)
        ...     output = path.with_suffix(".csv")
        ...     jaxlz.featurize_files(path, output, measures="lzc", levels=1, window=40, step=30)
        ...     jaxlz.io.read_table(output)["start"].tolist()
        Report(rows=3, files=1, failed=0)
        [0, 30, 60]
    """
    family = {"levels": levels, "scales": scales, "composite": composite}
    draws = {"surrogate": surrogate, "copies": copies, "seed": seed}
    features = {"m": m, "c": c, "tau": tau, **family, **draws}
    windows: dict[str, Any] = {"window": window, "step": step, "ignore_gaps": ignore_gaps}
    windows |= {"band": band, "notch": notch, "resample": resample}
    thresholds = {"threshold": threshold, "threshold_window": threshold_window}
    options = Options.checked(measures, thresholds, features, windows, channels, events, reading)
    named = list(map(Path, [paths] if isinstance(paths, str | os.PathLike) else paths))
    if not named:
        raise ValueError("paths is empty; name at least one file or folder.")
    if not isinstance(output, str | os.PathLike) and not hasattr(output, "writelines"):
        raise TypeError(f"output must be a path or a text stream; got {output!r}.")
    found, failures, passed_over = find_recordings(named)
    found, notes = with_events_file(options, found)
    files = [job.File.at(path, options) for path in found]
    figure = Figure(Path(plot), options, found, absolute=plot_absolute) if plot else None
    target = Path(output) if isinstance(output, str | os.PathLike) else output
    reports = {path: FileReport(path) for path in (*failures, *found)}
    notes += passed_over_note(passed_over)
    known = [FileReport(path, error=error) for path, error in failures.items()]

    with contextlib.ExitStack() as stack:
        if executor is not None:
            submit, workers = stack.enter_context(executors.connected(executor))
        table: Folder | Spool
        if isinstance(target, Path) and _is_folder(output):
            stack.callback((table := Folder(target, options)).close)
            writer, (files, settled, remarks) = table.writer, table.resume(files)
            known, notes = known + settled, notes + remarks
        else:
            stack.callback((table := Spool(target, options, files)).close)
            writer = None
        stack.enter_context(interrupts.advising(_advice(keeps_work=writer is not None)))

        if executor is not None:
            if files and not workers:
                warnings.warn("The scheduler has no worker yet. Waiting for one.", stacklevel=2)
            made = executors.spread(submit, workers, options, files, writer)
        else:
            made = job.run(options, files)
            made = writer.saving(made, files, Path()) if writer else made
        stack.callback(made.close)
        for item in itertools.chain(known, _with_bar(made, len(known), len(reports), progress)):
            if isinstance(item, FileReport):
                reports[item.path] = item
                if callback:
                    callback(item)
            elif isinstance(table, Spool):
                table.add(item)

        place = target if isinstance(target, Path) else None
        report = Report(place, list(options.plan.names), list(reports.values()), notes)
        notes += mixed_rates_note(table.finish({str(file.path) for file in report.failed}))
        if figure and report.rows:
            notes += figure.save(table, (file.path for file in report.files if file.rows))
    if report.failed and not callback:
        failed = f"{len(report.failed):,} of {count(len(reports), 'file')} failed"
        warnings.warn(
            f"{failed}; see the report. The first: {report.failed[0].error}", stacklevel=2
        )
    return report


def _is_folder(output: Any) -> bool:
    path = Path(output)
    if os.fspath(output).endswith(("/", os.sep)) or path.is_dir():
        return True
    return not path.suffix and not path.exists()


def _advice(*, keeps_work: bool) -> Callable[[], str]:
    began = time.monotonic()

    def advice() -> str:
        if keeps_work:
            return "The folder has kept the work; do the same again to go on."
        is_long = time.monotonic() > began + LONG_SECONDS
        return "A folder as the output (-o FOLDER/) would have kept the work." * is_long

    return advice


def _with_bar(
    events: Iterable[Rows | FileReport], done: int, total: int, progress: bool | None
) -> Iterator[Rows | FileReport]:
    """A long file counts by the share of its rows."""
    style = {"unit": " files", "bar_format": _BAR, "miniters": 0, "delay": 0, "smoothing": 0.05}
    with progress_bar(progress, initial=done, total=total, **style) as bar:
        for event in events:
            done += isinstance(event, FileReport)
            share = (event.first + len(event)) / event.total if isinstance(event, Rows) else 0
            bar.update(max(done + share - bar.n, 0))
            yield event
