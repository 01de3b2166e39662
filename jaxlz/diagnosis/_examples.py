"""From labelled recordings to the features of their windows."""

import dataclasses
import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

import jax
import numpy as np
from numpy.typing import ArrayLike
from tqdm import tqdm

from jaxlz._rows import checks
from jaxlz._rows.inputs import as_samples, float_dtype
from jaxlz.diagnosis._bands import SHORTEST_WINDOW, band_features

_USUAL_WINDOW = 5000
_WINDOWS_PER_CLASS = 8
_BATCH_SAMPLES = 500_000


@dataclasses.dataclass(frozen=True, eq=False)
class Examples:
    """The features of labelled windows, as `extract` returns them.

    Attributes:
        values: the features, `(windows, features)`.
        labels: the class of each window, `(windows,)`.
        recordings: the number of each window's recording, counted through all classes.
        starts: the first sample of each window in its recording.
        window: the length of the windows.
        features: the function that gave `values`.
        skipped: how many windows were left out for NaN or infinity in their samples or features.
    """

    values: np.ndarray = dataclasses.field(repr=False)
    labels: np.ndarray = dataclasses.field(repr=False)
    recordings: np.ndarray = dataclasses.field(repr=False)
    starts: np.ndarray = dataclasses.field(repr=False)
    window: int
    features: Callable[[np.ndarray], ArrayLike]
    skipped: int

    @property
    def classes(self) -> tuple[str, ...]:
        """The classes, in the order they were given."""
        return tuple(dict.fromkeys(self.labels.tolist()))


def extract(
    recordings: Mapping[str, Iterable[Any]],
    features: Callable[[np.ndarray], ArrayLike] = band_features,
    *,
    window: int | None = None,
    draws: int | None = None,
    seed: int = 0,
) -> Examples:
    """Cut labelled recordings into windows, and compute the features of each.

    Args:
        recordings: `{class: [recording, ...]}`. A recording is an array `(time,)` or a channel
            from `jaxlz.io`, and is read a window at a time. All must have the same sampling rate.
        features: maps windows `(windows, time)` to `(windows, features)`. `jaxlz.featurize` gives
            the features of Jiang and Shang.
        window: the length of a window. By default 5,000, or less if that gives every recording
            one window and every class eight.
        draws: draw this many windows per class at random, overlapping, as Jiang and Shang do. By
            default windows follow one another and share no sample.
        seed: seeds the draws.
    """
    classes = _as_classes(recordings)
    window = _choose_window(classes) if window is None else checks.integer("window", window)
    draws = None if draws is None else checks.integer("draws", draws)

    rng = np.random.default_rng(seed)
    signals, labels, starts = [], [], []
    for label, members in classes.items():
        for member in members:
            if not _usable_stretches(member, window):
                name = getattr(member, "name", None) or f"A recording of {label!r}"
                raise ValueError(
                    f"{name} has {_longest_stretch(member):,} samples in a row, fewer than the "
                    f"window of {window:,}. Choose a shorter window, or leave it out."
                )
        for member, share in zip(members, _share_out(draws, len(members), rng), strict=True):
            signals.append(member)
            labels.append(label)
            starts.append(_starts(member, window, share, rng))

    owners = np.repeat(np.arange(len(signals)), [len(some) for some in starts])
    first = np.concatenate(starts)
    cuts = (signals[i][a : a + window] for i, a in zip(owners, first.tolist(), strict=True))
    values = np.concatenate(list(_in_batches(features, cuts, len(first), window)))
    kept = np.isfinite(values).all(axis=1)
    examples = Examples(
        values=values[kept],
        labels=np.array(labels)[owners[kept]],
        recordings=owners[kept],
        starts=first[kept],
        window=window,
        features=features,
        skipped=int(np.sum(~kept)),
    )
    if lost := [label for label in classes if label not in examples.classes]:
        raise ValueError(
            f"Every window of {lost[0]!r} holds NaN or infinity. Fill the gaps, or choose a "
            f"window shorter than {window:,} samples."
        )
    return examples


def _as_classes(recordings: Mapping[str, Iterable[Any]]) -> dict[str, list[Any]]:
    if not isinstance(recordings, Mapping) or not recordings:
        raise ValueError("recordings must be a dict {class: [recording, ...]} that is not empty.")
    classes: dict[str, list[Any]] = {}
    for label, members in recordings.items():
        classes[label] = []
        for member in members:
            signal = member if _can_stay(member) else np.asarray(as_samples(member))
            if len(signal.shape) != 1:
                raise ValueError(
                    f"A recording of {label!r} has shape {signal.shape}, not (time,). Give each "
                    "class a list of recordings, even of one, with one channel each."
                )
            classes[label].append(signal)
        if not classes[label]:
            raise ValueError(f"{label!r} has no recordings. Add some, or leave the class out.")
    if len({type(label) is str for label in classes}) > 1:
        raise TypeError(f"Name all classes with strings; got {list(classes)}.")
    return classes


def _can_stay(recording: Any) -> bool:
    """Whether plain slices read it well, wherever it is. Pandas may take a slice for labels."""
    converted = isinstance(recording, jax.Array) or hasattr(recording, "iloc")
    return hasattr(recording, "shape") and not converted


def _stretches(signal: Any) -> Sequence[slice]:
    """The parts that were recorded without a gap in time."""
    return getattr(signal, "segments", [slice(0, signal.shape[0])])


def _usable_stretches(signal: Any, window: int) -> list[slice]:
    return [part for part in _stretches(signal) if part.stop - part.start >= window]


def _longest_stretch(signal: Any) -> int:
    return max(part.stop - part.start for part in _stretches(signal))


def _choose_window(classes: Mapping[str, Sequence[Any]]) -> int:
    window = _USUAL_WINDOW
    for members in classes.values():
        lengths = [_longest_stretch(member) for member in members]
        # The longest window of which the class has enough: some recording's length over 1 to 8.
        cuts = sorted(n // k for n in lengths for k in range(1, _WINDOWS_PER_CLASS + 1))
        window = min(window, min(lengths), cuts[-_WINDOWS_PER_CLASS])
    return max(window, SHORTEST_WINDOW)


def _share_out(draws: int | None, recordings: int, rng: np.random.Generator) -> list[int | None]:
    """How many windows to draw from each recording of a class."""
    if draws is None:
        return [None] * recordings
    return ((draws + rng.permutation(recordings)) // recordings).tolist()


def _starts(signal: Any, window: int, draws: int | None, rng: np.random.Generator) -> np.ndarray:
    parts = _usable_stretches(signal, window)
    if draws is None:
        return np.concatenate([np.arange(p.start, p.stop - window + 1, window) for p in parts])
    first, stop = np.array([(p.start, p.stop - window + 1) for p in parts]).T
    part = rng.choice(len(parts), draws, p=(stop - first) / np.sum(stop - first))
    return np.sort(rng.integers(first[part], stop[part]))


def _in_batches(
    features: Callable[[np.ndarray], ArrayLike], cuts: Iterator[Any], count: int, window: int
) -> Iterator[np.ndarray]:
    # Batches of even size: a small last one would be compiled for anew.
    size = math.ceil(count / math.ceil(count * window / _BATCH_SAMPLES))
    with tqdm(total=count, unit="window", disable=None, delay=1, leave=False) as progress:
        while batch := [as_samples(cut) for cut in itertools.islice(cuts, size)]:
            windows = np.stack(batch)
            windows = windows.astype(float_dtype(windows.dtype), copy=False)
            values = np.asarray(features(windows), float)
            if values.ndim != 2 or len(values) != len(batch):
                raise ValueError(
                    f"features must return (windows, features); for {len(batch)} windows it "
                    f"returned shape {values.shape}."
                )
            progress.update(len(batch))
            yield np.where(np.isfinite(windows).all(axis=1, keepdims=True), values, np.nan)
