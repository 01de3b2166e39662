"""MNE's `Raw` and `Epochs` as sources. MNE is never imported: whoever has one of them has it."""

import sys
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxlz._featurize.sources import Source
from jaxlz._featurize.windows import Windows
from jaxlz.io._events.annotations import segments_of_raw
from jaxlz.io._samples import LazyArray


def is_mne(x: Any) -> bool:
    """Whether `x` is one of MNE's containers of samples."""
    mne = sys.modules.get("mne")
    return mne is not None and isinstance(x, mne.io.BaseRaw | mne.BaseEpochs | mne.Evoked)


def source_of(x: Any) -> Source:
    mne = sys.modules["mne"]
    if isinstance(x, mne.Evoked):
        raise TypeError("featurize takes a Raw or Epochs. For an Evoked, pass `x.get_data()`.")
    return _of_raw(x) if isinstance(x, mne.io.BaseRaw) else _of_epochs(x)


def warn_of_mixed_channels(each: Sequence[Windows]) -> None:
    """Recordings with as many rows are stacked as they are, which programs rely on."""
    by_channel = each[0].values.ndim > len(each[0].source.shape)
    names = {tuple(windows.source.labels["channel"]) for windows in each}
    if by_channel and len(names) > 1 and len({w.values.shape[:-2] for w in each}) == 1:
        warnings.warn(
            "These recordings have as many channels, but not the same ones in the same order, so a "
            "position in `values` is not one channel. `to_pandas()` and `labels` name each row.",
            stacklevel=4,
        )


def _of_raw(raw: Any) -> Source:
    """`(channels, n)`"""
    picks, names = _good_channels(raw)
    rate = float(raw.info["sfreq"])

    def fetch(key: tuple[slice, slice]) -> np.ndarray:
        rows, span = key
        return raw.get_data(picks[rows], start=span.start, stop=span.stop, verbose=False)

    samples = LazyArray((len(picks), int(raw.n_times)), np.dtype(float), fetch)
    stretches = segments_of_raw(raw, set(names))
    return Source(samples, stretches, rate, lambda starts: starts / rate, {"channel": names})


def _of_epochs(epochs: Any) -> Source:
    """`(epochs, channels, n)`"""
    if not epochs.preload:  # then it is not yet known which of them will be rejected
        epochs = epochs.copy().drop_bad(verbose=False)
    picks, names = _good_channels(epochs)

    def fetch(key: tuple[slice, slice, slice]) -> np.ndarray:
        items, rows, span = key
        return epochs.get_data(picks[rows], item=items, verbose=False)[..., span]

    n = len(epochs.times)
    conditions = {code: name for name, code in epochs.event_id.items()}
    # After recoding, `event_id` may lack a number. MNE's own default name for it is the number.
    named = [conditions.get(code, str(code)) for code in epochs.events[:, 2]]
    labels = {
        "epoch": np.array(epochs.selection)[:, None],
        "condition": np.array(named, object)[:, None],
        "channel": names,
    }
    samples = LazyArray((len(epochs), len(picks), n), np.dtype(float), fetch)
    return Source(samples, [slice(0, n)], float(epochs.info["sfreq"]), epochs.times.take, labels)


def _good_channels(x: Any) -> tuple[np.ndarray, np.ndarray]:
    """The positions and names of the data channels that are not marked bad.

    Where there is no data channel, as after `raw.pick("ecg")`, the others are what is meant.
    """
    kinds, bad = x.get_channel_types(), x.info["bads"]
    wanted = _data_kinds(x) or set(kinds) - {"stim"}
    picks = [k for k, name in enumerate(x.ch_names) if kinds[k] in wanted and name not in bad]
    if not picks:
        raise ValueError(
            "No channel is left to measure: those in info['bads'] and stimulus channels are left "
            "out. Clear info['bads'], or pass `x.get_data()`."
        )
    return np.array(picks), np.array(x.ch_names, object)[picks]


def _data_kinds(x: Any) -> set[str]:
    try:
        return set(x.get_channel_types(only_data_chs=True))
    except ValueError:  # MNE refuses to pick nothing
        return set()
