"""The pipeline's loop: the order of its results, and how far it reads ahead."""

import numpy as np
import pytest

import jaxlz
from jaxlz._pipeline import batches, budget
from jaxlz._pipeline.regions import regions_of
from jaxlz._pipeline.run import run
from jaxlz._pipeline.sources import Source
from jaxlz._pipeline.spec import Spec
from jaxlz._pipeline.windows import place_windows
from tests import reference
from tests.support import assert_close, each_row, noise

pytestmark = pytest.mark.usefixtures("one_device", "quick_compile")

LZC = {"measures": "lzc", "levels": 0}


@pytest.fixture(autouse=True)
def two_threads_with_batches_of_four(monkeypatch):
    monkeypatch.setattr(budget, "windows_per_call", lambda *_: 4)
    monkeypatch.setattr(budget, "threads_for", lambda devices: 2)


def block_of(x, window, step):
    spec = Spec(**LZC, window=window, step=step)
    (region,) = regions_of(place_windows(spec, Source.of_array(x)))
    return region.read()


def expected(x, window, step):
    windows = np.concatenate([reference.windows(signal, window, step) for signal in x])
    return each_row(reference.lzc, windows)[:, None]


@pytest.mark.parametrize("seed", range(6))
def test_blocks_of_any_kind_and_size_come_back_in_order(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    if seed % 2:  # Cut the windows as for an accelerator.
        monkeypatch.setattr(batches, "shares_host_memory", lambda device: False)
    work, wanted = [], []
    for label in range(25):
        blocks, values = [], [np.empty((0, 1))]
        for _ in range(rng.choice([0, 1, 1, 3])):
            window, step = int(rng.choice([40, 64, 100])), int(rng.choice([30, 100, 130]))
            x = rng.standard_normal((rng.integers(1, 4), rng.integers(100, 400)))
            blocks.append(block_of(x, window, step))
            values.append(expected(x, window, step))
        work.append((label, blocks))
        wanted.append(np.concatenate(values))

    results = list(run(Spec(**LZC), work, max_reading_seconds=[np.inf, -1, 1e-5][seed % 3]))
    assert [label for label, _ in results] == list(range(25))
    for (_, values), own in zip(results, wanted, strict=True):
        assert_close(values, own)


@pytest.mark.parametrize("has_rare_kind", [False, True])
def test_reading_stays_within_the_budget(has_rare_kind):
    """A block that waits alone for its batch to fill must not hold up the others for ever."""

    def work():
        for label in range(60):
            read.append(label)
            if has_rare_kind and label == 0:
                yield label, [block_of(noise(100), 100, 100)]
            else:
                yield label, [block_of(noise(256), 64, 64)]

    read = []
    ahead = [read[-1] - label for label, _ in run(Spec(**LZC), work())]
    assert len(ahead) == 60
    assert max(ahead) <= 2 * budget.BATCHES_AHEAD_PER_THREAD


def test_recordings_that_alternate_in_length_fill_their_batches(computed):
    recordings = [noise([64, 100][k % 2], seed=k) for k in range(48)]
    values = jaxlz.featurize(recordings, **LZC).values
    assert_close(values[:, 0], [reference.lzc(x) for x in recordings])
    assert [sum(batch) for batch in computed] == [4] * 12
