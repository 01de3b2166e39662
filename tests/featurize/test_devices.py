"""What `featurize` sends to a device, and how much it asks of one."""

import jax
import numpy as np
import pytest

import jaxlz
from jaxlz._featurize import batches, workers
from jaxlz._rows import inputs
from jaxlz._rows.backend import Backend
from jaxlz._scales import windows
from tests import reference
from tests.support import assert_close, each_row, noise

pytestmark = pytest.mark.usefixtures("quick_compile")

OPTIONS = {"measures": "lzc", "levels": 0}


def expected(x, window, step):
    rows = x.reshape(-1, x.shape[-1])
    values = [each_row(reference.lzc, reference.windows(row, window, step)) for row in rows]
    return np.reshape(values, (*x.shape[:-1], -1, 1))


@pytest.fixture
def parcels(monkeypatch):
    """Everything that is handed to a device, with that device."""
    seen, unpack = [], batches.Batch.unpack

    def record(batch, parcel, device):
        seen.append((parcel, device))
        return unpack(batch, parcel, device)

    monkeypatch.setattr(batches.Batch, "unpack", record)
    return seen


@pytest.fixture
def on_accelerators(monkeypatch):
    """Have JAX arrays count as out of NumPy's reach."""
    monkeypatch.setattr(inputs, "on_host", lambda x: isinstance(x, np.ndarray))


def test_overlapping_windows_are_sent_once(parcels):
    x = noise(3, 26_000)
    values = jaxlz.featurize(x, window=500, step=10, **OPTIONS).values
    assert_close(values[:, ::97], expected(x, 500, 970))
    assert sum(parcel.samples.size for parcel, _ in parcels) < 1.3 * x.size


@pytest.mark.usefixtures("on_accelerators")
@pytest.mark.parametrize("dtype", ["f4", "i4", "bfloat16"])
@pytest.mark.parametrize(("window", "step"), [(50, 7), (30, 45), (None, None)])
def test_a_device_array_stays_where_it_is(parcels, dtype, window, step):
    device = jax.local_devices()[1]
    x = jax.device_put((100 * noise(2, 200, 3)).astype(dtype), device)
    values = jaxlz.featurize(x, window=window, step=step, axis=1, **OPTIONS).values
    rows = np.moveaxis(np.asarray(x).astype(float), 1, -1)
    assert_close(values, expected(rows, window, step) if window else expected(rows, 200, 1)[..., 0])
    assert parcels
    assert all(parcel.samples is x and used == device for parcel, used in parcels)


@pytest.mark.usefixtures("on_accelerators")
@pytest.mark.parametrize(
    ("spec", "devices"),
    [(jax.P("a"), 2), (jax.P(None, "a"), 2), (jax.P(), 1), (jax.P(None, None, "a"), 0)],
)
def test_each_device_takes_its_own_rows(parcels, spec, devices):
    x = noise(2, 4, 100).astype("f4")
    spread = jax.device_put(x, jax.NamedSharding(jax.make_mesh((2,), ("a",)), spec))
    assert_close(jaxlz.featurize(spread, window=50, step=10, **OPTIONS).values, expected(x, 50, 10))
    in_place = {
        d for p, d in parcels if isinstance(p.samples, jax.Array) and p.samples.devices() == {d}
    }
    assert len(in_place) == devices


@pytest.mark.usefixtures("one_device")
def test_tasks_shrink_to_the_free_memory(parcels, monkeypatch):
    x = noise(600, 500).astype("f4")
    roomy = jaxlz.featurize(x, **OPTIONS).values
    assert max(parcel.samples.nbytes for parcel, _ in parcels) > 100_000
    parcels.clear()
    monkeypatch.setattr(workers, "free_bytes", lambda device: 800_000)
    np.testing.assert_array_equal(jaxlz.featurize(x, **OPTIONS).values, roomy)
    assert 10_000 < max(parcel.samples.nbytes for parcel, _ in parcels) <= 100_000


def test_sliding_cuts_its_windows_on_an_accelerator(monkeypatch):
    monkeypatch.setattr(windows, "_backend", lambda: Backend.ACCELERATOR)
    monkeypatch.setattr(windows, "_windows_per_call", lambda *_: 4)
    x = noise(2, 205)
    for step in (9, 49):
        assert_close(
            jaxlz.sliding(x, jaxlz.lzc, window=50, step=step), expected(x, 50, step)[..., 0]
        )
