"""Turn MNE's `Raw` and `Epochs` into sources.

This module never imports MNE. A caller who has one of its objects has imported it already.
"""

import sys
from typing import Any

import numpy as np

from jaxlz._pipeline.sources import Source
from jaxlz.io._events.annotations import segments_of_raw
from jaxlz.io._samples import LazyArray


def is_mne(x: Any) -> bool:
    """Return whether `x` is one of MNE's containers of samples."""
    mne = sys.modules.get("mne")
    return mne is not None and isinstance(x, mne.io.BaseRaw | mne.BaseEpochs | mne.Evoked)


def source_of_mne(x: Any) -> Source:
    """Return the source of a `Raw` or of `Epochs`."""
    mne = sys.modules["mne"]
    if isinstance(x, mne.Evoked):
        raise TypeError("featurize takes a Raw or Epochs. For an Evoked, pass `x.get_data()`.")
    return _source_of_raw(x) if isinstance(x, mne.io.BaseRaw) else _source_of_epochs(x)


def _source_of_raw(raw: Any) -> Source:
    """Return a source `(channels, n)` whose segments lie between the spans marked bad."""
    picks, names = _good_channels(raw)
    rate = float(raw.info["sfreq"])

    def fetch(key: tuple[slice, slice]) -> np.ndarray:
        channels, span = key
        return raw.get_data(picks[channels], start=span.start, stop=span.stop, verbose=False)

    return Source(
        samples=LazyArray((len(picks), int(raw.n_times)), np.dtype(float), fetch),
        segments=segments_of_raw(raw, set(names)),
        rate=rate,
        times=lambda sample_numbers: sample_numbers / rate,
        labels={"channel": names},
    )


def _source_of_epochs(epochs: Any) -> Source:
    """Return a source `(epochs, channels, n)`, labelled by epoch, condition and channel."""
    if not epochs.preload:
        # MNE does not yet know which epochs it will reject. A copy leaves the user's object alone.
        epochs = epochs.copy().drop_bad(verbose=False)
    picks, names = _good_channels(epochs)
    n = len(epochs.times)

    def fetch(key: tuple[slice, slice, slice]) -> np.ndarray:
        items, channels, span = key
        return epochs.get_data(picks[channels], item=items, verbose=False)[..., span]

    # After recoding, `event_id` may lack a code. MNE's own default name is then the code itself.
    name_of_code = {code: name for name, code in epochs.event_id.items()}
    conditions = [name_of_code.get(code, str(code)) for code in epochs.events[:, 2]]
    return Source(
        samples=LazyArray((len(epochs), len(picks), n), np.dtype(float), fetch),
        segments=[slice(0, n)],
        rate=float(epochs.info["sfreq"]),
        times=epochs.times.take,
        labels={
            "epoch": np.array(epochs.selection)[:, None],
            "condition": np.array(conditions, object)[:, None],
            "channel": names,
        },
    )


def _good_channels(x: Any) -> tuple[np.ndarray, np.ndarray]:
    """Return the positions and the names of the data channels that are not marked bad.

    If there is no data channel, as after `raw.pick("ecg")`, the user must mean the other channels.
    Stimulus channels are never taken.
    """
    types = x.get_channel_types()
    wanted_types = _data_channel_types(x) or set(types) - {"stim"}
    picks = [
        position
        for position, name in enumerate(x.ch_names)
        if types[position] in wanted_types and name not in x.info["bads"]
    ]
    if not picks:
        raise ValueError(
            "No channel is left to measure: those in info['bads'] and stimulus channels are left "
            "out. Clear info['bads'], or pass `x.get_data()`."
        )
    return np.array(picks), np.array(x.ch_names, object)[picks]


def _data_channel_types(x: Any) -> set[str]:
    """Return the types of the channels that MNE counts as data, such as "eeg"."""
    try:
        return set(x.get_channel_types(only_data_chs=True))
    except ValueError:  # MNE raises if there are none.
        return set()
