"""Decide where the windows of labelled recordings lie, and read those windows in batches.

A list of runs must be grouped by class, as `label_runs` returns it: first all the runs of one
class, then all the runs of the next.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from tqdm import tqdm

from jaxlz._pipeline.windows import window_starts
from jaxlz._rows.inputs import as_samples, float_dtype
from jaxlz.diagnosis._bands import SHORTEST_WINDOW
from jaxlz.diagnosis._runs import LabelledRun

# The default window has this many samples, or fewer if a class would have too few windows.
_USUAL_WINDOW = 5000
_WINDOWS_PER_CLASS = 8
# A batch of windows holds about this many samples at most, which bounds the memory in use.
_BATCH_SAMPLES = 500_000


class WindowPlaces(NamedTuple):
    """The places of windows in their runs. Each array has the shape `(windows,)`.

    Attributes:
        run_indices: The index of each window's run, in ascending order.
        starts: The first sample of each window.
        lengths: The number of samples in each window.
    """

    run_indices: np.ndarray
    starts: np.ndarray
    lengths: np.ndarray


def default_window(runs: Sequence[LabelledRun]) -> int:
    """Return the default length of a window, in samples.

    This is the greatest length up to 5,000 at which each run has one window and each class has
    eight. Only the longest segment of each run counts. The result is never less than the 128
    samples that `band_features` needs.
    """
    window = _USUAL_WINDOW
    for indices in _indices_by_class(runs):
        run_lengths = [runs[index].longest_segment for index in indices]
        # A run of n samples has a k-th window if the length is at most n // k. Each such bound
        # stands for one window, so the class has eight windows up to the eighth largest bound.
        bounds = []
        for length in run_lengths:
            bounds += [length // k for k in range(1, _WINDOWS_PER_CLASS + 1)]
        longest_for_class = sorted(bounds)[-_WINDOWS_PER_CLASS]
        window = min(window, min(run_lengths), longest_for_class)
    return max(window, SHORTEST_WINDOW)


def place_windows(
    runs: Sequence[LabelledRun], lengths: Sequence[int], *, draws: int | None, seed: int
) -> WindowPlaces:
    """Return where the windows lie. No window crosses a gap in time.

    Args:
        runs: The runs to cut.
        lengths: The length of the windows in each run.
        draws: The number of windows to draw at random for each class, or None for windows that
            follow one another without overlap.
        seed: Seeds the draws.
    """
    rng = np.random.default_rng(seed)
    starts_by_run = []
    if draws is None:
        for run, length in zip(runs, lengths, strict=True):
            starts_by_run.append(np.concatenate(window_starts(run.segments, length, step=length)))
    else:
        for indices in _indices_by_class(runs):
            shares = _share_draws(draws, len(indices), rng)
            for index, share in zip(indices, shares, strict=True):
                starts_by_run.append(_draw_starts(runs[index], lengths[index], share, rng))

    window_counts = [len(starts) for starts in starts_by_run]
    run_indices = np.repeat(np.arange(len(runs)), window_counts)
    return WindowPlaces(run_indices, np.concatenate(starts_by_run), np.array(lengths)[run_indices])


def read_batches(runs: Sequence[LabelledRun], places: WindowPlaces) -> Iterator[np.ndarray]:
    """Yield the windows in order, in float arrays `(windows, time)`, and show the progress."""
    stops = places.starts + places.lengths
    bounds = zip(places.run_indices.tolist(), places.starts.tolist(), stops.tolist(), strict=True)
    windows = (as_samples(runs[index].samples[start:stop]) for index, start, stop in bounds)
    with tqdm(total=len(stops), unit="window", disable=None, delay=1, leave=False) as progress:
        for size in _batch_sizes(places.lengths):
            batch = np.stack(list(itertools.islice(windows, size)))
            yield batch.astype(float_dtype(batch.dtype), copy=False)
            progress.update(size)


def _indices_by_class(runs: Sequence[LabelledRun]) -> list[list[int]]:
    """Return the indices of each class's runs."""
    groups = itertools.groupby(range(len(runs)), key=lambda index: runs[index].label)
    return [list(indices) for _, indices in groups]


def _share_draws(draws: int, run_count: int, rng: np.random.Generator) -> list[int]:
    """Divide a class's draws evenly among its runs, and give the remainder to random runs."""
    # Adding 0, 1, ... run_count - 1 before the division rounds up for exactly `draws % run_count`
    # runs, and down for the others.
    return ((draws + rng.permutation(run_count)) // run_count).tolist()


def _draw_starts(run: LabelledRun, length: int, draws: int, rng: np.random.Generator) -> np.ndarray:
    """Draw the sorted first samples of windows in a run. Every possible start is equally likely."""
    ranges = window_starts(run.segments, length, step=1)
    firsts = np.array([possible.start for possible in ranges])
    stops = np.array([possible.stop for possible in ranges])
    sizes = stops - firsts
    chosen_ranges = rng.choice(len(ranges), draws, p=sizes / np.sum(sizes))
    return np.sort(rng.integers(firsts[chosen_ranges], stops[chosen_ranges]))


def _batch_sizes(lengths: np.ndarray) -> Iterator[int]:
    """Yield the number of windows in each batch. The windows of a batch have one length.

    Batches are made about equally large, because a small last batch would need its own compilation.
    """
    for length, same_length in itertools.groupby(lengths.tolist()):
        window_count = len(list(same_length))
        batch_count = math.ceil(window_count * length / _BATCH_SAMPLES)
        size = math.ceil(window_count / batch_count)
        for done in range(0, window_count, size):
            yield min(size, window_count - done)
