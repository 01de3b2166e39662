"""`featurize`: the features of arrays and open recordings, returned in memory."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from jaxlz._measures.surrogates import Surrogate
from jaxlz._pipeline.features import Features
from jaxlz._pipeline.filters import short_segments_notes
from jaxlz._pipeline.from_mne import is_mne, source_of_mne
from jaxlz._pipeline.in_memory import compute_all_values
from jaxlz._pipeline.sources import Source
from jaxlz._pipeline.spec import Measures, Spec
from jaxlz._pipeline.stacking import can_be_stacked, features_of_source, stack_features
from jaxlz._pipeline.windows import Windows, place_windows, place_windows_in_channels
from jaxlz._support.rates import mixed_rates_note
from jaxlz._support.wording import list_names
from jaxlz.io import Channel, Recording
from jaxlz.io._samples import Sliceable

if TYPE_CHECKING:
    import mne

Samples: TypeAlias = "ArrayLike | Sliceable | Channel | Recording | mne.io.BaseRaw | mne.BaseEpochs"


def featurize(
    x: Samples | Sequence[Samples],
    *,
    measures: Measures = ("bt_delzc",),
    levels: int = 3,
    window: int | str | None = None,
    step: int | str | None = None,
    m: int = 4,
    c: int = 4,
    tau: int = 2,
    axis: int = -1,
    progress: bool | None = None,
    scales: int | None = None,
    composite: bool = False,
    distributed: bool = True,
    ignore_gaps: bool = False,
    surrogate: Surrogate | None = None,
    copies: int | None = None,
    seed: int = 0,
    rate: float | None = None,
    band: tuple[float | None, float | None] | None = None,
    notch: float | None = None,
    resample: float | None = None,
) -> Features:
    """Compute the features of recordings of any size, in bounded memory, on all cores or devices.

    Args:
        x: Samples `(..., n)`: an array, or anything with a `shape` that can be sliced, such as a
            memory map or an h5py data set, which is read piece by piece. Or labelled samples: a
            `jaxlz.io.Channel` `(n,)`, a `jaxlz.io.Recording` or an MNE `Raw` `(channels, n)`, or
            MNE `Epochs` `(epochs, channels, n)`. From MNE, the data channels that are not in
            `info["bads"]` are taken. A list of any of these may differ in length, and labelled
            ones in their channels and epochs too; `axis` then refers to each of them.
        measures: A name, several names, or a mapping from your own names to measures such as
            `lzc` or a `functools.partial` of one. `multichannel_lzc` and `signal_diversity` take
            all channels together. The channels lie along the last axis besides time, and the result
            lacks that axis. They may also be given as a list of `Channel`s. `"lzs"` is the signal
            diversity of each channel on its own.
        levels: The depth of the hierarchical decomposition; 0 measures `x` alone.
        window: The samples in a window or, where the rate is known, a duration such as `"250ms"`,
            `"30s"` or `"5min"`. Windows start afresh after each gap in time and each span that
            MNE has marked bad. By default each signal is measured whole, or each segment between
            its gaps if it has any.
        step: The distance between the starts of two windows; by default `window`.
        m: The number of samples in a pattern. `m`, `c` and `tau` go to every measure that has
            such an option, unless a `functools.partial` in `measures` already sets that option.
        c: The number of amplitude classes.
        tau: The distance between the samples of a pattern.
        axis: The time axis.
        progress: Show a progress bar. By default it appears only for long work, and only on a
            terminal or in a notebook.
        scales: Give `multiscale` features up to this scale, in place of hierarchical ones.
        composite: Average each scale over all its offsets.
        distributed: Under `jax.distributed`, share this job between all processes. Each must then
            make the same call, and each gets the whole result.
        ignore_gaps: Let windows run across gaps and spans marked bad.
        surrogate: `"shuffle"` or `"phase"` divides each feature by its mean over such surrogates
            of the window, as `shuffle_normalized` does. Signal diversity is such a ratio already,
            and for it this option chooses the kind of surrogate.
        copies: How many surrogates to average over: by default 10, and 1 for signal diversity.
        seed: The surrogates are drawn with `jax.random.key(seed)`. Every window gets the same
            draws, so a value depends neither on the other windows nor on how the work is split.
        rate: Samples per second, for samples that do not state it.
        band: Filter each segment between gaps to `(low, high)` in hertz, as MNE's `filter_data`
            does by default. Either edge may be None.
        notch: Take out this frequency and its harmonics before the band is applied, as MNE's
            `notch_filter` does.
        resample: Change to this rate after filtering, as SciPy's `resample_poly` does. `window`,
            `step` and `starts` then count the new samples.

    Returns:
        `Features`, named `f"{measure}_{level}_{e}"` or `f"{measure}_scale_{s}"`.

    Warns:
        UserWarning: Some channels of a `Recording` are too short for a window or too slow for the
            filter, or some segments are shorter than the filter. Such channels and segments are
            left out. Or the channels differ in rate, so that their values cannot be compared.

    Examples:
        >>> x = np.arange(100) % 7
        >>> features = jaxlz.featurize(x, measures="lzc", levels=1, window=40, step=30)
        >>> features.values.shape, features.names, features.starts.tolist()
        ((3, 3), ['lzc_0_0', 'lzc_1_0', 'lzc_1_1'], [0, 30, 60])
    """
    spec = Spec(
        measures=measures,
        m=m,
        c=c,
        tau=tau,
        levels=levels,
        scales=scales,
        composite=composite,
        surrogate=surrogate,
        copies=copies,
        seed=seed,
        axis=axis,
        rate=rate,
        window=window,
        step=step,
        ignore_gaps=ignore_gaps,
        band=band,
        notch=notch,
        resample=resample,
    )
    is_list = _is_list_of_recordings(x, across_channels=spec.features.across_channels)
    is_by_channel = isinstance(x, Recording) and not spec.features.across_channels
    if is_list:
        placed, notes = _place_in_list(spec, x)
    elif is_by_channel:
        placed, notes = _place_in_recording(spec, x)
    else:
        placed, notes = [place_windows(spec, _source_of(spec, x))], []
    for note in notes + _notes_on_sources(placed):
        warnings.warn(note, stacklevel=2)

    values = compute_all_values(spec, placed, progress=progress, distributed=distributed)
    names = list(spec.features.names)
    if is_list or is_by_channel:
        return stack_features(placed, values, names, is_list=is_list)
    return features_of_source(placed[0], values[0], names)


def _is_list_of_recordings(x: Any, *, across_channels: bool) -> bool:
    """Return whether `x` is a list of recordings that are measured separately and then stacked.

    Two other things are lists too: an array that is written as nested lists, and the channels that
    a measure across channels takes together.
    """
    if not isinstance(x, list | tuple) or not x or np.isscalar(x[0]):
        return False
    if _is_list_of_channels(x):
        return not across_channels
    if any(isinstance(item, Recording) or is_mne(item) or _is_list_of_channels(item) for item in x):
        return True
    if all(isinstance(item, list | tuple) for item in x):
        is_ragged = len({len(item) for item in x}) > 1
        return is_ragged
    return all(isinstance(item, list | tuple) or getattr(item, "shape", ()) for item in x)


def _is_list_of_channels(x: Any) -> bool:
    return isinstance(x, list | tuple) and bool(x) and all(isinstance(item, Channel) for item in x)


def _source_of(spec: Spec, x: Any) -> Source:
    """Return the source of one recording, in any of the forms that `featurize` takes."""
    if isinstance(x, Channel) and spec.features.across_channels:
        source = Source.of_channels([x])
    elif isinstance(x, Channel):
        source = Source.of_channel(x)
    elif isinstance(x, Recording):
        source = Source.of_channels(x.select())
    elif _is_list_of_channels(x):
        source = Source.of_channels(x)
    elif is_mne(x):
        source = source_of_mne(x)
    else:
        return Source.of_array(x, spec.axis)
    _check_time_is_last(spec, type(x), dimensions=len(source.shape))
    return source


def _check_time_is_last(spec: Spec, labelled_type: type, dimensions: int) -> None:
    """Refuse an `axis` that contradicts labelled samples, whose time axis is always the last."""
    if spec.axis not in (-1, dimensions - 1):
        raise ValueError(
            f"Time is the last axis of a {labelled_type.__name__}; got axis={spec.axis}. "
            "Leave `axis` out."
        )


def _place_in_list(spec: Spec, recordings: Any) -> tuple[list[Windows], list[str]]:
    """Place windows in each recording of a list, and return them with any warnings."""
    placed: list[Windows] = []
    for index, recording in enumerate(recordings):
        try:
            placed.append(place_windows(spec, _source_of(spec, recording)))
        except ValueError as error:
            raise ValueError(f"Recording {index}: {error}") from None
        if not can_be_stacked(placed[0], placed[-1]):
            first_shape = tuple(placed[0].source.samples.shape)
            own_shape = tuple(placed[-1].source.samples.shape)
            raise ValueError(
                f"Recording {index}: Recordings may differ only in length; got shapes "
                f"{first_shape} and {own_shape} with axis={spec.axis}."
            )
    if all(map(is_mne, recordings)) and not spec.features.across_channels:
        return placed, _notes_on_mixed_channels(placed)
    return placed, []


def _notes_on_mixed_channels(placed: Sequence[Windows]) -> list[str]:
    """Return a warning if recordings with different channels are stacked by position."""
    shapes = {windows.batch_shape for windows in placed}
    montages = {tuple(windows.source.labels["channel"]) for windows in placed}
    if len(shapes) > 1 or len(montages) == 1:
        return []
    return [
        "These recordings have as many channels, but not the same ones in the same order, so a "
        "position in `values` is not one channel. `to_pandas()` and `labels` name each row."
    ]


def _place_in_recording(spec: Spec, recording: Any) -> tuple[list[Windows], list[str]]:
    """Place windows in each channel that is fit, and return them with warnings on the others."""
    channels = recording.select()
    _check_time_is_last(spec, Channel, dimensions=1)
    placed, unfit = place_windows_in_channels(spec, channels)
    names_by_reason: dict[str, list[str]] = {}
    for name, error in unfit.items():
        names_by_reason.setdefault(f"{error.reason} for {error.purpose}", []).append(name)
    notes = [
        f"Left out as {reason}: {list_names(names)}." for reason, names in names_by_reason.items()
    ]
    return placed, notes


def _notes_on_sources(placed: Sequence[Windows]) -> list[str]:
    """Return a warning on segments that the filter left out and on mixed rates, each once."""
    notes = [note for windows in placed for note in short_segments_notes(windows.source)]
    notes += mixed_rates_note(windows.source.rate for windows in placed)
    return [note[0].upper() + note[1:] for note in dict.fromkeys(notes)]
