"""Where `featurize` computes, what it sends, and that sending does not wait for computing."""

import threading

import jax
import numpy as np
import pytest

import jaxlz
from jaxlz._pipeline import batches, budget
from jaxlz.sklearn import LempelZivFeatures
from tests.gpu.journal import recorded
from tests.gpu.support import assert_same, on_cpu
from tests.support import noise

OPTIONS = {"measures": "lzc", "levels": 0}
X = noise(8, 100).astype("f4")
CALLS = {
    "featurize": lambda x: jaxlz.featurize(x, **OPTIONS).values,
    "stream": lambda x: jaxlz.FeatureStream(window=100, **OPTIONS).push(x).values,
    "transformer": lambda x: LempelZivFeatures(**OPTIONS).fit_transform(x),
}


def devices_of(journal):
    return {launch.device for launch in journal.launches}


@pytest.mark.usefixtures("mock")
@pytest.mark.parametrize(
    ("gpus", "windows", "window", "step", "dtype"),
    [
        *((gpus, windows, 5000, 5000, "f4") for gpus in (1, 2) for windows in (500, 520, 1025)),
        (1, 7000, 5000, 5000, "f4"),
        (2, 520, 4097, 4097, "i2"),
        (2, 520, 5000, 100, "f4"),
        (2, 520, 5000, 1, "f4"),
        (2, 520, 20, 20, "f8"),
    ],
)
def test_little_more_than_the_samples_is_sent(monkeypatch, gpus, windows, window, step, dtype):
    every = jax.local_devices
    monkeypatch.setattr(jax, "local_devices", lambda **options: every(**options)[:gpus])
    x = np.ones((windows - 1) * step + window, dtype)
    for _ in range(2):  # the first call sends the programs' constants too
        with recorded(execute=False) as journal:
            jaxlz.featurize(x, window=window, step=step, **OPTIONS)
    assert x.nbytes <= journal.bytes["to_device"] <= 1.3 * x.nbytes
    assert step < window or len(devices_of(journal)) == gpus


@pytest.mark.usefixtures("mock")
def test_a_small_job_is_sent_while_it_is_computed(gpu, monkeypatch):
    """The first batch is held in its computation until another has arrived, and the reverse."""
    computing, arrived, first = threading.Event(), threading.Event(), threading.Lock()
    cut_windows, run, waits = batches.cut_windows, batches.run_program, []

    def gather_in_turn(*arguments):
        is_later = not first.acquire(blocking=False)
        if is_later:
            waits.append(computing.wait(60))
        for rows in cut_windows(*arguments):
            if is_later:
                jax.block_until_ready(rows)
                arrived.set()
            yield rows

    def run_slowly(*arguments, **keywords):
        result = run(*arguments, **keywords)
        computing.set()
        waits.append(arrived.wait(60))
        return result

    monkeypatch.setattr(batches, "cut_windows", gather_in_turn)
    monkeypatch.setattr(batches, "run_program", run_slowly)
    x = np.ones((512, 5000), "f4")
    with jax.default_device(gpu), recorded(execute=False) as journal:
        jaxlz.featurize(x, **OPTIONS)
    assert len(waits) >= 3 and all(waits)
    sizes = [int(event[1]) for event in journal.events if event[0] == "to_device"]
    assert max(sizes) < 0.6 * x.nbytes


@pytest.mark.usefixtures("mock")
@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_the_choice_of_a_device_is_honoured(call):
    cpu, last, wanted = jax.devices("cpu")[0], jax.local_devices()[-1], on_cpu(call, X)
    pinned = jax.sharding.make_single_device_sharding(last, memory_kind="pinned_host")
    for x, default, used in [
        (X, "cpu", set()),
        (jax.device_put(X), cpu, set()),
        (jax.device_put(X, cpu), None, set()),
        (X, last, {last.id}),
        (jax.device_put(X, last), cpu, {last.id}),
        (jax.device_put(X, pinned), None, {last.id}),
    ]:
        with jax.default_device(default), recorded() as journal:
            assert_same(call(x), wanted)
        assert devices_of(journal) == used


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_a_constant_inside_jit(gpu, call):
    pinned = jax.sharding.make_single_device_sharding(gpu, memory_kind="pinned_host")
    for x in (X, jax.device_put(X, gpu), jax.device_put(X, pinned)):
        budget._working_bytes.cache_clear()
        assert_same(jax.jit(lambda zero, x=x: zero + call(x))(np.float32(0)), on_cpu(call, X))


@pytest.mark.parametrize("measure", ["lzc", "multichannel_lzc"])
def test_windows_that_are_cut_on_the_device(measure):
    def values(x):
        return jaxlz.featurize(x, measures=measure, levels=0, window=50, step=20, axis=0).values

    x = [(99 * noise(n, 2)).astype(dtype) for n, dtype in [(130, "i2"), (75, "f4")]]
    x[1][-1] = np.nan
    assert_same(values(x), on_cpu(values, x))
    assert_same(values(jax.device_put(x[0])), on_cpu(values, x[0]))


@pytest.mark.usefixtures("mock")
def test_an_array_on_a_gpu_is_neither_fetched_nor_sent(gpu):
    x = jax.device_put(np.ones((64, 5000), "f4"), gpu).block_until_ready()
    with recorded(execute=False) as journal:
        jaxlz.featurize(x, **OPTIONS)
    assert journal.parses
    assert journal.bytes["to_device"] + journal.bytes["to_host"] < x.nbytes / 100


@pytest.mark.usefixtures("mock")
def test_a_few_very_long_rows_stay_on_the_cpu():
    x = noise(2, 70_000).astype("f4")
    with recorded() as journal:
        values = jaxlz.featurize(x, **OPTIONS).values
    assert not journal.launches
    assert_same(values[:, 0], on_cpu(jaxlz.lzc, x))
