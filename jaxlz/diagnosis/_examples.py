"""From labelled recordings to the features of their windows."""

import dataclasses
import itertools
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from tqdm import tqdm

from jaxlz._pipeline.windows import window_starts
from jaxlz._rows import checks
from jaxlz._rows.inputs import as_samples, float_dtype
from jaxlz._support.rates import common_rate
from jaxlz.diagnosis._bands import SHORTEST_WINDOW
from jaxlz.diagnosis._limits import Vitals
from jaxlz.diagnosis._methods import METHODS, FeatureFunction, default_method, obstacle_to_orders
from jaxlz.diagnosis._orders import REVOLUTIONS, order_features
from jaxlz.diagnosis._runs import Labelled, by_class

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
        window: the length of the windows in samples, or None if it is in `revolutions`.
        features: the function that gave `values`.
        skipped: how many windows were left out for NaN or infinity in their samples or features.
        revolutions: the length of the windows in turns of the shaft, or None.
        lengths: with `revolutions`, the samples in each window.
        units: the unit of each window, if the recordings have any.
        rate: the sampling rate, if it is known.
    """

    values: np.ndarray = dataclasses.field(repr=False)
    labels: np.ndarray = dataclasses.field(repr=False)
    recordings: np.ndarray = dataclasses.field(repr=False)
    starts: np.ndarray = dataclasses.field(repr=False)
    window: int | None
    features: FeatureFunction
    skipped: int
    revolutions: int | None = None
    lengths: np.ndarray | None = dataclasses.field(default=None, repr=False)
    units: np.ndarray | None = dataclasses.field(default=None, repr=False)
    rate: float | None = None
    vitals: Mapping[int, Vitals] | None = dataclasses.field(default=None, repr=False)

    @property
    def classes(self) -> tuple[str, ...]:
        """The classes, in the order they were given."""
        return tuple(dict.fromkeys(self.labels.tolist()))


def extract(
    recordings: Mapping[str, Iterable[Any]],
    features: FeatureFunction | None = None,
    *,
    window: int | None = None,
    revolutions: int | None = None,
    draws: int | None = None,
    seed: int = 0,
) -> Examples:
    """Cut labelled recordings into windows, and compute the features of each.

    Args:
        recordings: `{class: [recording, ...]}`. A recording is an array `(time,)`, a channel from
            `jaxlz.io`, or a `Run` of either, and is read a window at a time. All must have the
            same sampling rate.
        features: maps windows `(windows, time)` to `(windows, features)`. By default it is
            `order_features` for several classes of `Run`s with a speed, if each lasts 16
            revolutions of 64 samples or more, and otherwise `band_features`. `jaxlz.featurize`
            gives the features of Jiang and Shang.
        window: the length of a window in samples. By default 5,000, or less if that gives every
            recording one window and every class eight.
        revolutions: in place of `window`, its length in turns of the shaft. For `order_features`
            it is 16.
        draws: draw this many windows per class at random, overlapping, as Jiang and Shang do. By
            default windows follow one another and share no sample.
        seed: seeds the draws.
    """
    classes = by_class(recordings)
    runs = list(itertools.chain(*classes.values()))
    features = METHODS[default_method(runs)[0]] if features is None else features
    if features is order_features:
        if window is not None or revolutions not in (None, REVOLUTIONS):
            raise ValueError(
                f"The windows of the method 'orders' are {REVOLUTIONS} revolutions long. Leave "
                "their length out, or choose the method 'bands'."
            )
        revolutions = REVOLUTIONS
    if revolutions is None:
        window = _choose_window(classes) if window is None else checks.integer("window", window)
    elif window is None:
        revolutions = checks.integer("revolutions", revolutions)
    else:
        raise ValueError("Give the length of a window once: as `window` or as `revolutions`.")
    draws = None if draws is None else checks.integer("draws", draws)
    return examples_of(runs, features, window, revolutions, draws, seed)


def examples_of(
    runs: Sequence[Labelled],
    features: FeatureFunction,
    window: int | None,
    revolutions: int | None,
    draws: int | None = None,
    seed: int = 0,
    *,
    is_trained: bool = False,
) -> Examples:
    """`extract`, once its options are settled. The runs of a class follow one another.

    If a model `is_trained` with those options, errors do not advise to change them.
    """
    rate, units = common_rate((run.name, run.rate) for run in runs), _units(runs)
    lengths = np.array([_window_of(run, features, window, revolutions, is_trained) for run in runs])

    rng = np.random.default_rng(seed)
    starts: list[np.ndarray] = []
    for _, group in itertools.groupby(zip(runs, lengths, strict=True), lambda pair: pair[0].label):
        members = list(group)
        for (run, length), share in zip(members, _share_out(draws, len(members), rng), strict=True):
            starts.append(_starts(run, length, share, rng))

    owners = np.repeat(np.arange(len(runs)), [len(some) for some in starts])
    first, lengths = np.concatenate(starts), lengths[owners]
    bounds = zip(owners.tolist(), first.tolist(), (first + lengths).tolist(), strict=True)
    cuts = (runs[owner].samples[start:stop] for owner, start, stop in bounds)
    parts, vitals = [], []
    for windows in _batches(cuts, lengths):
        vitals += Vitals.of_windows(windows)
        parts.append(_values(features, windows))
    values = np.concatenate(parts)
    kept = np.isfinite(values).all(axis=1)
    by_owner = itertools.groupby(np.flatnonzero(kept).tolist(), owners.item)
    examples = Examples(
        values=values[kept],
        labels=np.array([run.label for run in runs])[owners[kept]],
        recordings=owners[kept],
        starts=first[kept],
        window=window,
        features=features,
        skipped=int(np.sum(~kept)),
        revolutions=revolutions,
        lengths=lengths[kept] if revolutions else None,
        units=None if units is None else units[owners[kept]],
        rate=rate,
        vitals={owner: Vitals.joined([vitals[i] for i in own]) for owner, own in by_owner},
    )
    left = set(examples.classes)
    if lost := [run.label for run in runs if run.label not in left]:
        name = runs[0].name if is_trained else repr(lost[0])
        advice = "" if is_trained else shorter_window(examples)
        raise ValueError(f"Every window of {name} holds NaN or infinity. Fill the gaps{advice}.")
    return examples


def window_length(examples: Examples) -> str:
    """In words."""
    revolutions = examples.revolutions
    return f"{revolutions} revolutions" if revolutions else f"{examples.window:,} samples"


def shorter_window(examples: Examples) -> str:
    """The end of a piece of advice. The windows of the method 'orders' cannot be shortened."""
    if examples.features is order_features:
        return ", or choose the method 'bands'"
    return f", or choose a window shorter than {window_length(examples)}"


def _units(runs: Sequence[Labelled]) -> np.ndarray | None:
    without = [run for run in runs if run.unit is None]
    if 0 < len(without) < len(runs):
        raise ValueError(f"{without[0].name} has no unit. Give every recording one, or none.")
    return None if without else np.array([run.unit for run in runs])


def _window_of(
    run: Labelled,
    features: FeatureFunction,
    window: int | None,
    revolutions: int | None,
    is_trained: bool,
) -> int:
    choose = "train a model with" if is_trained else "choose"
    if features is order_features and (obstacle := obstacle_to_orders(run)):
        raise ValueError(f"{obstacle} Check its rpm and rate, or {choose} the method 'bands'.")
    length = run.samples_in(revolutions) if revolutions else window
    assert length is not None
    if run.longest_stretch < length:
        raise ValueError(
            f"{run.name} has {run.longest_stretch:,} samples in a row, fewer than the "
            f"window of {length:,}. Leave it out, or {choose} a shorter window."
        )
    return length


def _choose_window(classes: Mapping[str, Sequence[Labelled]]) -> int:
    window = _USUAL_WINDOW
    for members in classes.values():
        lengths = [member.longest_stretch for member in members]
        # The longest window of which the class has enough: some recording's length over 1 to 8.
        cuts = sorted(n // k for n in lengths for k in range(1, _WINDOWS_PER_CLASS + 1))
        window = min(window, min(lengths), cuts[-_WINDOWS_PER_CLASS])
    return max(window, SHORTEST_WINDOW)


def _share_out(draws: int | None, recordings: int, rng: np.random.Generator) -> list[int | None]:
    """How many windows to draw from each recording of a class."""
    if draws is None:
        return [None] * recordings
    return ((draws + rng.permutation(recordings)) // recordings).tolist()


def _starts(run: Labelled, window: int, draws: int | None, rng: np.random.Generator) -> np.ndarray:
    parts = window_starts(run.stretches, window, step=window if draws is None else 1)
    if draws is None:
        return np.concatenate(parts)
    first, stop = np.array([(part.start, part.stop) for part in parts]).T
    part = rng.choice(len(parts), draws, p=(stop - first) / np.sum(stop - first))
    return np.sort(rng.integers(first[part], stop[part]))


def _values(features: FeatureFunction, windows: np.ndarray) -> np.ndarray:
    values = np.asarray(features(windows), float)
    if values.ndim != 2 or len(values) != len(windows):
        raise ValueError(
            f"features must return (windows, features); for {len(windows)} windows it "
            f"returned shape {values.shape}."
        )
    return np.where(np.isfinite(windows).all(axis=1, keepdims=True), values, np.nan)


def _batches(cuts: Iterator[Any], lengths: np.ndarray) -> Iterator[np.ndarray]:
    with tqdm(total=len(lengths), unit="window", disable=None, delay=1, leave=False) as progress:
        for size in _batch_sizes(lengths):
            windows = np.stack([as_samples(cut) for cut in itertools.islice(cuts, size)])
            yield windows.astype(float_dtype(windows.dtype), copy=False)
            progress.update(size)


def _batch_sizes(lengths: np.ndarray) -> Iterator[int]:
    """Batches of one length of window, and of even size: a small last one would compile anew."""
    for length, alike in itertools.groupby(lengths.tolist()):
        count = len(list(alike))
        size = math.ceil(count / math.ceil(count * length / _BATCH_SAMPLES))
        yield from (min(size, count - done) for done in range(0, count, size))
