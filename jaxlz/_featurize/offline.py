"""`featurize`: whole recordings at once."""

import contextlib
import warnings
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import jax
import numpy as np
from numpy.typing import ArrayLike

from jaxlz._featurize import from_mne, hosts
from jaxlz._featurize.blocks import blocks_of
from jaxlz._featurize.features import Features, can_be_stacked, features_of, stacked
from jaxlz._featurize.filters import hertz, short_stretches_note
from jaxlz._featurize.plan import Measures, Plan
from jaxlz._featurize.sources import Sliceable, Source
from jaxlz._featurize.windows import Windowing, Windows, place_channels
from jaxlz._featurize.workers import computing
from jaxlz._measures.surrogates import Surrogate
from jaxlz._support.progress import progress_bar
from jaxlz._support.rates import mixed_rates_note
from jaxlz._support.wording import listing
from jaxlz.io import Channel, Recording

if TYPE_CHECKING:
    import mne

Samples: TypeAlias = "ArrayLike | Sliceable | Channel | Recording | mne.io.BaseRaw | mne.BaseEpochs"

_GAP_HINT = "ignore_gaps=True measures across gaps and spans marked bad."


def featurize(
    x: "Samples | Sequence[Samples]",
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
    """Features of recordings of any size, in bounded memory, on every local core or device.

    Args:
        x: Samples `(..., n)`: an array, or anything with a `shape` that can be sliced, such as a
            memory map or an h5py data set, which is read piece by piece. Or labelled samples: a
            `jaxlz.io.Channel` `(n,)`, a `jaxlz.io.Recording` or an MNE `Raw` `(channels, n)`, or
            MNE `Epochs` `(epochs, channels, n)`. From MNE, the data channels that are not in
            `info["bads"]` are taken. A list of any of these may differ in length, and labelled
            ones in their channels and epochs too; `axis` then refers to each of them.
        measures: A name, several names, or a mapping from your own names to measures such as
            `lzc` or a `functools.partial` of one. `multichannel_lzc` and `signal_diversity` take
            all channels together. Those lie along the last axis besides time, which the result
            then lacks, or are given as a list of `Channel`s. `"lzs"` is the signal diversity of
            each channel on its own.
        levels: The depth of the hierarchical decomposition; 0 measures `x` alone.
        window: The samples in a window or, where the rate is known, a duration such as `"250ms"`,
            `"30s"` or `"5min"`. Windows start afresh after each gap in time and each span that
            MNE has marked bad. By default each row is measured whole, or each stretch between its
            gaps if it has any.
        step: The distance between the starts of two windows; by default `window`.
        m: The samples in a pattern, for each measure that takes it and does not set it itself.
        c: The number of amplitude classes, likewise.
        tau: The distance between a pattern's samples, likewise.
        axis: The time axis.
        progress: Show a progress bar. By default only long work on a terminal or in a notebook.
        scales: Give `multiscale` features up to this scale, in place of hierarchical ones.
        composite: Average each scale over all its offsets.
        distributed: Under `jax.distributed`, share this job between all processes. Each must then
            make the same call, and each gets the whole result.
        ignore_gaps: Let windows run across gaps and spans marked bad.
        surrogate: `"shuffle"` or `"phase"` divides each feature by its mean over such copies of
            the window, as `shuffle_normalized` does. Signal diversity is such a ratio already;
            this chooses its surrogate.
        copies: How many copies to average over: by default 10, and 1 for signal diversity.
        seed: The copies are drawn with `jax.random.key(seed)`. Every window gets the same draws,
            so a value depends neither on the other windows nor on how the work is split.
        rate: Samples per second, for samples that do not state it.
        band: `(low, high)` in hertz, and either may be None: first filter each stretch between gaps
            as MNE's `filter_data` does by default.
        notch: Before that, take out this frequency and its harmonics, as MNE's `notch_filter` does.
        resample: After that, change to this rate, as SciPy's `resample_poly` does. `window`, `step`
            and `starts` then count the new samples.

    Returns:
        `Features`, named `f"{measure}_{level}_{e}"` or `f"{measure}_scale_{s}"`.

    Warns:
        UserWarning: Some channels of a `Recording` are too short for a window or too slow for the
            filter, or some stretches are shorter than the filter. Those are left out. Or the
            channels differ in rate, so that their values cannot be compared.

    Examples:
        >>> x = np.arange(100) % 7
        >>> features = jaxlz.featurize(x, measures="lzc", levels=1, window=40, step=30)
        >>> features.values.shape, features.names, features.starts.tolist()
        ((3, 3), ['lzc_0_0', 'lzc_1_0', 'lzc_1_1'], [0, 30, 60])
    """
    plan = Plan.checked(
        measures, levels, scales, composite, surrogate, copies, seed, m=m, c=c, tau=tau
    )
    windowing = Windowing.checked(
        plan, window, step, ignore_gaps, band=band, notch=notch, resample=resample
    )
    rate = hertz("rate", rate)

    def place(item: Any) -> Windows:
        source = _source_of(item, axis, plan.across_channels).at_rate(rate)
        return windowing.place(source, plan, _GAP_HINT)

    by_channel = isinstance(x, Recording) and not plan.across_channels
    if listed := _is_list(x, plan.across_channels):
        each = _of_list(x, place, axis)
    else:
        each = _of_channels(x, place) if by_channel else [place(x)]
    notes = [note for windows in each for note in short_stretches_note(windows.source)]
    for note in dict.fromkeys(notes + mixed_rates_note(windows.source.rate for windows in each)):
        warnings.warn(note[0].upper() + note[1:], stacklevel=2)

    local = contextlib.nullcontext([block for windows in each for block in blocks_of(windows)])
    shared = distributed and jax.process_count() > 1
    with hosts.own_share(plan, each) if shared else local as blocks:
        total = sum(block.size for block in blocks)
        with progress_bar(progress, total=total, unit=" windows") as bar:
            for done in computing(plan, blocks):
                bar.update(done)
    names = list(plan.names)
    return (
        stacked(each, names, listed=listed) if listed or by_channel else features_of(each[0], names)
    )


def _source_of(x: Any, axis: int, across_channels: bool) -> Source:
    if isinstance(x, Source):
        return x
    if isinstance(x, Channel):
        source = Source.of_channels([x]) if across_channels else Source.of_channel(x)
    elif isinstance(x, Recording) or _is_channels(x):
        source = Source.of_channels(x.select() if isinstance(x, Recording) else x)
    elif from_mne.is_mne(x):
        source = from_mne.source_of(x)
    else:
        return Source.of_array(x, axis)
    if axis not in (-1, len(source.shape) - 1):
        raise ValueError(
            f"Time is the last axis of a {type(x).__name__}; got axis={axis}. Leave `axis` out."
        )
    return source


def _is_channels(x: Any) -> bool:
    return isinstance(x, list | tuple) and bool(x) and all(isinstance(item, Channel) for item in x)


def _is_list(x: Any, across_channels: bool) -> bool:
    """Whether `x` is several recordings, and not channels of one or an array as nested lists."""
    if not isinstance(x, list | tuple) or not x or np.isscalar(x[0]):
        return False
    if _is_channels(x):
        return not across_channels
    if any(isinstance(i, Recording) or from_mne.is_mne(i) or _is_channels(i) for i in x):
        return True
    if all(isinstance(item, list | tuple) for item in x):
        return len({len(item) for item in x}) > 1
    return all(isinstance(item, list | tuple) or getattr(item, "shape", ()) for item in x)


def _of_list(recordings: Any, place: Callable[[Any], Windows], axis: int) -> list[Windows]:
    each: list[Windows] = []
    for index, item in enumerate(recordings):
        try:
            each.append(windows := place(item))
            if not can_be_stacked(each[0], windows):
                first, own = (tuple(w.source.samples.shape) for w in (each[0], windows))
                raise ValueError(
                    f"Recordings may differ only in length; got shapes {first} and {own} with "
                    f"axis={axis}."
                )
        except ValueError as error:
            raise ValueError(f"Recording {index}: {error}") from None
    if all(map(from_mne.is_mne, recordings)):
        from_mne.warn_of_mixed_channels(each)
    return each


def _of_channels(recording: Any, place: Callable[[Channel], Windows]) -> list[Windows]:
    placed, unfit = place_channels(recording.select(), place)
    reasons = {name: f"{error.reason} for {error.purpose}" for name, error in unfit.items()}
    for reason in dict.fromkeys(reasons.values()):
        names = listing(name for name in reasons if reasons[name] == reason)
        warnings.warn(f"Left out as {reason}: {names}.", stacklevel=3)
    return placed
