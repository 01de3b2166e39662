"""The note on channels in which a few samples hold nearly all of the variance."""

import numpy as np

from jaxlz.io import read
from jaxlz.io._layout.outliers import OutlierWatch

RNG = np.random.default_rng(0)


def test_few_samples_with_all_the_variance(tmp_path):
    noise = RNG.normal(1e6, 1, 200_000)
    signals = {
        "noise": noise,
        "flat": 0 * noise,
        "beats": noise + 20 * (np.arange(200_000) % 80 < 2),
    }
    signals |= {"spike": noise.copy(), "holes": noise.copy()}
    signals["spike"][70_000] += 3000
    signals["holes"][::500] = -9999
    signals["holes"][1] = np.nan
    np.savez(tmp_path / "x.npz", **signals)
    with read(tmp_path / "x.npz") as recording:
        watch = OutlierWatch(recording)
        # The slices overlap and come in random order, but each sample must count once.
        for channel in watch.channels:
            for start in RNG.permutation(np.arange(0, 200_000, 5000)):
                part = slice(start, start + 90_000)
                np.testing.assert_array_equal(channel[part], signals[channel.name][part])
    (note,) = watch.notes()
    assert note.startswith("spike, holes: a few samples")
    assert OutlierWatch(recording).notes() == []
