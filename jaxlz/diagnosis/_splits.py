"""Divide examples into the windows that a classifier learns from and those it is tested on.

The docstring of `evaluate` describes the three kinds of split.
"""

from __future__ import annotations

import collections
from collections.abc import Iterator
from typing import Literal, get_args

import numpy as np

from jaxlz._rows import checks
from jaxlz.diagnosis._examples import Examples, describe_window, shorter_window_advice

Split = Literal["unit", "recording", "paper"]
# The indices of the training windows, and those of the test windows.
TrainAndTest = tuple[np.ndarray, np.ndarray]

_TEST_SHARE = 0.3
_FEWEST_WINDOWS_PER_CLASS = 3


def default_split(examples: Examples) -> Split:
    """Return "unit" if some unit can be held out, and otherwise "recording"."""
    if examples.units is not None and _testable_units(examples.units, examples.labels):
        return "unit"
    return "recording"


def draw_splits(
    examples: Examples, split: Split, repeats: int, seed: int
) -> Iterator[TrainAndTest]:
    """Yield the indices of the training windows and of the test windows, `repeats` times."""
    checks.choice("split", split, get_args(Split))
    repeats = checks.integer("repeats", repeats)
    rng = np.random.default_rng(seed)
    if split == "unit":
        yield from _split_by_unit(examples, repeats, rng)
        return
    class_splits = [
        _split_one_class(examples, label, split, repeats, rng) for label in examples.classes
    ]
    for one_split_per_class in zip(*class_splits, strict=True):
        train, test = zip(*one_split_per_class, strict=True)
        yield np.concatenate(train), np.concatenate(test)


def _testable_units(units: np.ndarray, labels: np.ndarray) -> dict[str, list[str]]:
    """Return `{unit: its classes}` for the units that are not the only unit of any class."""
    distinct_pairs = dict.fromkeys(zip(units.tolist(), labels.tolist(), strict=True))
    unit_counts = collections.Counter(label for _, label in distinct_pairs)
    classes_by_unit = collections.defaultdict(list)
    for unit, label in distinct_pairs:
        classes_by_unit[unit].append(label)
    return {
        unit: classes
        for unit, classes in classes_by_unit.items()
        if all(unit_counts[label] > 1 for label in classes)
    }


def _split_by_unit(
    examples: Examples, repeats: int, rng: np.random.Generator
) -> Iterator[TrainAndTest]:
    """Yield splits that hold out about 30% of each class's units, and never its last unit.

    A unit may have recordings of several classes, so all classes are split together.
    """
    units = examples.units
    if units is None:
        raise ValueError("A split by unit needs the unit of each recording, and none is given.")
    classes_by_unit = _testable_units(units, examples.labels)
    if not classes_by_unit:
        raise ValueError(
            "No unit can be held out without taking a whole class along. Add recordings of other "
            "units, or split by recording."
        )
    unit_counts = {label: len(set(units[examples.labels == label])) for label in examples.classes}

    times_tested: collections.Counter[str] = collections.Counter()
    for _ in range(repeats):
        # The units that were tested least go first, so that all are tested about equally often.
        candidates = rng.permutation(list(classes_by_unit)).tolist()
        candidates.sort(key=lambda unit: times_tested[unit])
        held_out = []
        held_out_counts: collections.Counter[str] = collections.Counter()
        for unit in candidates:
            classes = classes_by_unit[unit]
            is_needed = any(
                held_out_counts[label] < _test_count(unit_counts[label]) for label in classes
            )
            can_be_spared = all(
                unit_counts[label] - held_out_counts[label] > 1 for label in classes
            )
            if is_needed and can_be_spared:
                held_out.append(unit)
                held_out_counts.update(classes)
        times_tested.update(held_out)
        is_test = np.isin(units, held_out)
        yield np.flatnonzero(~is_test), np.flatnonzero(is_test)


def _split_one_class(
    examples: Examples, label: str, split: Split, repeats: int, rng: np.random.Generator
) -> Iterator[TrainAndTest]:
    """Yield `repeats` splits of one class's windows.

    The split "paper" holds out random windows. The split "recording" holds out whole recordings or,
    if the class has only one recording, consecutive windows of that recording.
    """
    members = np.flatnonzero(examples.labels == label)
    if len(members) < _FEWEST_WINDOWS_PER_CLASS:
        raise _too_few_windows(examples, label)
    starts = examples.starts[members]
    lengths = examples.window if examples.lengths is None else examples.lengths[members]
    assert lengths is not None
    recordings, recording_ranks = np.unique(examples.recordings[members], return_inverse=True)

    # Evenly spaced offsets test every part of the class about equally often.
    for offset in rng.permutation(repeats) / repeats:
        if split == "paper":
            is_test = _select_test_share(rng.permutation(len(members)), offset)
            is_train = ~is_test
        elif len(recordings) > 1:
            is_test = _select_test_share(recording_ranks, offset)
            is_train = ~is_test
        else:
            is_test = _select_test_share(np.arange(len(members)), offset)
            is_train = ~_overlaps_any(starts, starts[is_test], lengths)
        if not is_train.any():
            raise _too_few_windows(examples, label)
        yield members[is_train], members[is_test]


def _too_few_windows(examples: Examples, label: str) -> ValueError:
    """Return the error for a class that cannot be split."""
    return ValueError(
        f"{label!r} has too few separate windows of {describe_window(examples)} to test on some "
        f"and train on the others. Give it more data, or {shorter_window_advice(examples)}."
    )


def _select_test_share(ranks: np.ndarray, offset: float) -> np.ndarray:
    """Return a mask of the windows to test on, which are those with 30% of the ranks.

    Args:
        ranks: A number for each window, counted from 0 without gaps. Windows with the same rank,
            such as those of one recording, are selected together.
        offset: Where the selection starts, from 0 (the first rank) to 1. The selected ranks are
            consecutive, and wrap around from the last rank to the first.
    """
    rank_count = ranks.max() + 1
    first_rank = int(offset * rank_count)
    return (ranks - first_rank) % rank_count < _test_count(rank_count)


def _test_count(total: int) -> int:
    """Return how many of `total` windows, recordings or units to hold out."""
    return max(round(_TEST_SHARE * total), 1)


def _overlaps_any(
    starts: np.ndarray, sorted_test_starts: np.ndarray, lengths: int | np.ndarray
) -> np.ndarray:
    """Return whether each window shares a sample with a test window of the same length."""
    # For each window, count the test windows that end before it starts, and those that begin before
    # it ends. A test window that is in the second count but not in the first overlaps it.
    ended_before_start = np.searchsorted(sorted_test_starts, starts - lengths, side="right")
    began_before_end = np.searchsorted(sorted_test_starts, starts + lengths, side="left")
    return began_before_end > ended_before_start
