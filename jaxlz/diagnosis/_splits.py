"""Which windows a classifier learns from, and which it is tested on."""

from collections.abc import Iterator
from typing import Literal, get_args

import numpy as np

from jaxlz._rows import checks
from jaxlz.diagnosis._examples import Examples

Split = Literal["recording", "paper"]

_TEST_SHARE = 0.3
_FEWEST_WINDOWS = 3


def splits(
    examples: Examples, split: Split, repeats: int, seed: int
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The indices of the training windows and of the test windows, `repeats` times."""
    checks.choice("split", split, get_args(Split))
    repeats = checks.integer("repeats", repeats)
    rng = np.random.default_rng(seed)
    per_class = [_split_class(examples, label, split, repeats, rng) for label in examples.classes]
    for parts in zip(*per_class, strict=True):
        train, test = zip(*parts, strict=True)
        yield np.concatenate(train), np.concatenate(test)


def _split_class(
    examples: Examples, label: str, split: Split, repeats: int, rng: np.random.Generator
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    members = np.flatnonzero(examples.labels == label)
    too_few = ValueError(
        f"{label!r} has too few separate windows of {examples.window:,} samples to test on some "
        "and train on the others. Give it more data, or choose a shorter window."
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
            train = ~_overlap(starts, starts[test], examples.window)
        if not train.any():
            raise too_few
        yield members[train], members[test]


def _arc(units: np.ndarray, turn: float) -> np.ndarray:
    """Lay the units 0, 1, ... on a circle, and mark the test share of it from `turn` on."""
    count = units.max() + 1
    return (units - int(turn * count)) % count < max(round(_TEST_SHARE * count), 1)


def _overlap(starts: np.ndarray, others: np.ndarray, window: int) -> np.ndarray:
    """Whether each window shares a sample with one of the `others`, which are sorted."""
    before = np.searchsorted(others, starts - window, side="right")
    return np.searchsorted(others, starts + window, side="left") > before
