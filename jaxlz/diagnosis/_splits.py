"""Which windows a classifier learns from, and which it is tested on."""

import collections
from collections.abc import Iterator
from typing import Any, Literal, get_args

import numpy as np

from jaxlz._rows import checks
from jaxlz.diagnosis._examples import Examples, shorter_window, window_length

Split = Literal["unit", "recording", "paper"]

_TEST_SHARE = 0.3
_FEWEST_WINDOWS = 3


def default_split(examples: Examples) -> Split:
    return "unit" if examples.units is not None and units_to_test(examples) else "recording"


def units_to_test(examples: Examples) -> dict[str, list[str]]:
    """The units that can be held out, each with its classes. A class's only unit cannot."""
    assert examples.units is not None
    pairs = dict.fromkeys(zip(examples.units.tolist(), examples.labels.tolist(), strict=True))
    counts = collections.Counter(label for _, label in pairs)
    classes = collections.defaultdict(list)
    for unit, label in pairs:
        classes[unit].append(label)
    return {unit: own for unit, own in classes.items() if all(counts[c] > 1 for c in own)}


def splits(
    examples: Examples, split: Split, repeats: int, seed: int
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The indices of the training windows and of the test windows, `repeats` times."""
    checks.choice("split", split, get_args(Split))
    repeats = checks.integer("repeats", repeats)
    rng = np.random.default_rng(seed)
    if split == "unit":
        yield from _split_units(examples, repeats, rng)
        return
    per_class = [_split_class(examples, label, split, repeats, rng) for label in examples.classes]
    for parts in zip(*per_class, strict=True):
        train, test = zip(*parts, strict=True)
        yield np.concatenate(train), np.concatenate(test)


def _split_units(
    examples: Examples, repeats: int, rng: np.random.Generator
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """A unit may have recordings of several classes, so all classes are split together."""
    if examples.units is None:
        raise ValueError("A split by unit needs the unit of each recording, and none is given.")
    if not (candidates := units_to_test(examples)):
        raise ValueError(
            "No unit can be held out without taking a whole class along. Add recordings of other "
            "units, or split by recording."
        )
    units = {c: len(set(examples.units[examples.labels == c])) for c in examples.classes}
    tested = dict.fromkeys(candidates, 0)
    for _ in range(repeats):
        left, held_out = dict(units), []
        # Those that have waited longest go first, so that all are tested about equally often.
        for unit in sorted(rng.permutation(list(candidates)).tolist(), key=tested.__getitem__):
            own = candidates[unit]
            wanted = any(units[c] - left[c] < _test_count(units[c]) for c in own)
            if wanted and all(left[c] > 1 for c in own):
                held_out.append(unit)
                tested[unit] += 1
                left.update({c: left[c] - 1 for c in own})
        test = np.isin(examples.units, held_out)
        yield np.flatnonzero(~test), np.flatnonzero(test)


def _split_class(
    examples: Examples, label: str, split: Split, repeats: int, rng: np.random.Generator
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    members = np.flatnonzero(examples.labels == label)
    too_few = ValueError(
        f"{label!r} has too few separate windows of {window_length(examples)} to test on some "
        f"and train on the others. Give it more data{shorter_window(examples)}."
    )
    if len(members) < _FEWEST_WINDOWS:
        raise too_few
    starts = examples.starts[members]
    recordings = np.unique(examples.recordings[members], return_inverse=True)[1]
    # Evenly spread turns test every part of the class about equally often.
    for turn in rng.permutation(repeats) / repeats:
        if split == "paper":
            test = _arc(rng.permutation(len(members)), turn)
            train = ~test
        elif recordings.any():
            test = _arc(recordings, turn)
            train = ~test
        else:
            test = _arc(np.arange(len(members)), turn)
            length = examples.window if examples.lengths is None else examples.lengths[members]
            train = ~_overlap(starts, starts[test], length)
        if not train.any():
            raise too_few
        yield members[train], members[test]


def _arc(items: np.ndarray, turn: float) -> np.ndarray:
    """Lay the items 0, 1, ... on a circle, and mark the test share of it from `turn` on."""
    count = items.max() + 1
    return (items - int(turn * count)) % count < _test_count(count)


def _test_count(count: int) -> int:
    return max(round(_TEST_SHARE * count), 1)


def _overlap(starts: np.ndarray, others: np.ndarray, window: Any) -> np.ndarray:
    """Whether each window shares a sample with one of the `others`, which are sorted."""
    before = np.searchsorted(others, starts - window, side="right")
    return np.searchsorted(others, starts + window, side="left") > before
