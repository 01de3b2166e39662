"""What `featurize` sends to a device, and how much it asks of one."""

import jax
import numpy as np
import pytest

import jaxlz
from jaxlz._pipeline import batches, budget
from jaxlz._rows import placement
from jaxlz._rows.backend import Backend
from jaxlz._scales import windows
from jaxlz.sklearn import LempelZivFeatures
from tests import reference
from tests.support import assert_close, each_row, noise

pytestmark = pytest.mark.usefixtures("quick_compile")

OPTIONS = {"measures": "lzc", "levels": 0}


def expected(x, window, step):
    rows = x.reshape(-1, x.shape[-1])
    values = [each_row(reference.lzc, reference.windows(row, window, step)) for row in rows]
    return np.reshape(values, (*x.shape[:-1], -1, 1))


@pytest.fixture
def sent(monkeypatch):
    """Every array that is handed to a device, with that device."""
    seen, device_put = [], jax.device_put

    def record(arrays, device=None):
        seen.extend((a, device) for a in jax.tree.leaves(arrays) if isinstance(a, np.ndarray))
        return device_put(arrays, device)

    monkeypatch.setattr(jax, "device_put", record)
    return seen


@pytest.fixture
def used(monkeypatch):
    """The devices that compute."""
    devices, run = set(), batches.run_program

    def record(function, rows, *rest, **keywords):
        devices.update(rows.devices())
        return run(function, rows, *rest, **keywords)

    monkeypatch.setattr(batches, "run_program", record)
    return devices


@pytest.fixture
def on_accelerators(monkeypatch):
    """Have JAX arrays count as out of NumPy's reach."""
    monkeypatch.setattr(placement, "on_host", lambda x: isinstance(x, np.ndarray))


@pytest.mark.parametrize(
    ("dtype", "window", "step"), [("f8", 500, 10), (">i2", 500, 1), ("f4", 33, 33), ("f4", 33, 70)]
)
def test_each_sample_is_sent_once_and_as_it_is(sent, monkeypatch, dtype, window, step):
    monkeypatch.setattr(batches, "shares_host_memory", lambda device: False)
    x = (100 * noise(3, 6000)).astype(dtype)
    values = jaxlz.featurize(x, window=window, step=step, **OPTIONS).values
    assert_close(values[:, ::97], expected(x.astype(float), window, 97 * step))
    assert 0 < sum(array.nbytes for array, _ in sent) < 1.3 * x.nbytes


@pytest.mark.usefixtures("one_device")
@pytest.mark.parametrize(("window", "step"), [(None, None), (50, 20)])
@pytest.mark.parametrize("measure", ["lzc", "multichannel_lzc"])
def test_packed_windows_equal_copied_ones(monkeypatch, measure, window, step):
    x = [
        (100 * noise(2, 3, n)).astype(dtype) for n, dtype in [(120, "f4"), (97, "i2"), (110, "f2")]
    ]
    x[0][0, 0, -1] = np.nan
    options = {"measures": measure, "levels": 0, "window": window, "step": step}
    copied = jaxlz.featurize(x, **options).values
    monkeypatch.setattr(batches, "shares_host_memory", lambda device: False)
    np.testing.assert_array_equal(jaxlz.featurize(x, **options).values, copied)


@pytest.mark.usefixtures("on_accelerators")
@pytest.mark.parametrize("dtype", ["f4", "i4", "bfloat16"])
@pytest.mark.parametrize(("window", "step"), [(50, 7), (30, 45), (None, None)])
def test_a_device_array_stays_where_it_is(sent, used, dtype, window, step):
    device = jax.local_devices()[-1]
    x = jax.device_put((100 * noise(2, 200, 3)).astype(dtype), device)
    sent.clear()
    values = jaxlz.featurize(x, window=window, step=step, axis=1, **OPTIONS).values
    rows = np.moveaxis(np.asarray(x).astype(float), 1, -1)
    assert_close(values, expected(rows, window, step) if window else expected(rows, 200, 1)[..., 0])
    assert used == {device}
    assert sent and all(a.dtype == np.int32 and np.isin(a, range(201)).all() for a, _ in sent)


@pytest.mark.usefixtures("on_accelerators")
@pytest.mark.parametrize(
    ("spec", "in_place"),
    [(jax.P("a"), 2), (jax.P(None, "a"), 2), (jax.P(), 1), (jax.P(None, None, "a"), 0)],
)
def test_each_device_takes_its_own_rows(sent, used, spec, in_place):
    x, mesh = noise(2, 4, 100).astype("f4"), jax.sharding.Mesh(jax.devices("cpu"), "a")
    spread = jax.device_put(x, jax.NamedSharding(mesh, spec))
    sent.clear()
    assert_close(jaxlz.featurize(spread, window=50, step=10, **OPTIONS).values, expected(x, 50, 10))
    assert len(used - {device for array, device in sent if array.dtype == x.dtype}) == in_place


def test_every_device_is_used(used):
    x = noise(77, 100).astype("f4")
    assert_close(by_featurize(x), expected(x, 100, 1)[:, 0])
    assert used == set(jax.local_devices())


def by_featurize(x):
    return jaxlz.featurize(x, **OPTIONS).values


def by_stream(x):
    return jaxlz.FeatureStream(window=100, **OPTIONS).push(x).values[:, 0]


def by_transformer(x):
    return LempelZivFeatures(**OPTIONS).fit_transform(x)


@pytest.mark.parametrize("call", [by_featurize, by_stream, by_transformer])
def test_the_choice_of_a_device_is_honoured(used, call):
    x, (first, second) = noise(8, 100).astype("f4"), jax.devices("cpu")
    pinned = jax.sharding.make_single_device_sharding(second, memory_kind="pinned_host")
    for samples, default in [
        (x, second),
        *((jax.device_put(x, p), first) for p in (second, pinned)),
    ]:
        used.clear()
        with jax.default_device(default):
            assert_close(call(samples), expected(x, 100, 1)[:, 0])
        assert used == {second}


@pytest.mark.usefixtures("one_device")
@pytest.mark.parametrize("call", [by_featurize, by_stream, by_transformer])
def test_a_constant_can_be_measured_inside_jit_and_a_tracer_cannot(monkeypatch, call):
    monkeypatch.setattr(budget, "free_bytes", lambda device: 10**9)
    x = noise(8, 100).astype("f4")
    for constant in (x, jax.device_put(x)):
        values = jax.jit(lambda zero, x=constant: zero + call(x))(np.float32(0))
        assert_close(values, expected(x, 100, 1)[:, 0])
    with pytest.raises(TypeError, match="cannot be traced"):
        jax.jit(call)(x)


def test_float64_goes_to_the_cpu_from_a_back_end_without_it(used, monkeypatch):
    first, second = jax.devices("cpu")
    monkeypatch.setattr(placement, "has_float64", lambda platform: False)
    monkeypatch.setattr(jax, "local_devices", lambda backend=None: [second if backend else first])
    for dtype, device in [("f4", first), ("f8", second), ("i4", second)]:
        used.clear()
        by_featurize(noise(8, 100).astype(dtype))
        assert used == {device}


@pytest.mark.usefixtures("one_device")
def test_batches_shrink_to_the_free_memory(monkeypatch):
    x, sizes, cut_windows = noise(600, 500).astype("f4"), [], batches.cut_windows
    monkeypatch.setattr(batches, "cut_windows", lambda *a: sizes.append(a[1][0]) or cut_windows(*a))
    monkeypatch.setattr(budget, "threads_for", lambda devices: 2)
    roomy = jaxlz.featurize(x, **OPTIONS).values
    assert max(sizes) > 50
    sizes.clear()
    monkeypatch.setattr(budget, "free_bytes", lambda device: 800_000)
    np.testing.assert_array_equal(jaxlz.featurize(x, **OPTIONS).values, roomy)
    assert 5 <= max(sizes) < 50


@pytest.mark.usefixtures("one_device")
def test_a_stream_estimates_its_memory_once(monkeypatch):
    monkeypatch.setattr(budget, "free_bytes", lambda device: 10**9)
    monkeypatch.setattr(budget, "windows_per_call", lambda *_: 4)
    budget._working_bytes.cache_clear()
    stream = jaxlz.FeatureStream(window=100, **OPTIONS)
    for _ in range(3):
        stream.push(noise(8, 100))
    assert budget._working_bytes.cache_info()[:2] == (2, 1)  # hits and misses


def test_sliding_cuts_its_windows_on_an_accelerator(monkeypatch):
    monkeypatch.setattr(windows, "_backend", lambda: Backend.ACCELERATOR)
    monkeypatch.setattr(windows, "_windows_per_call", lambda *_: 4)
    x = noise(2, 205)
    for step in (9, 49):
        assert_close(
            jaxlz.sliding(x, jaxlz.lzc, window=50, step=step), expected(x, 50, step)[..., 0]
        )
