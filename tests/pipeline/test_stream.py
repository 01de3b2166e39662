"""`FeatureStream`."""

import functools
import pickle
import pickletools

import numpy as np
import pytest

import jaxlz
from tests import reference
from tests.support import assert_close, noise

pytestmark = pytest.mark.usefixtures("one_device", "quick_compile")


@pytest.mark.parametrize("step", [30, 170])
def test_a_stream_equals_the_offline_result(step):
    x, options = noise(1500, 2), {"window": 100, "step": step, "axis": 0, "levels": 1}
    x[700, 0] = np.nan
    stream, results = jaxlz.FeatureStream(**options), []
    for block in np.split(x.copy(), [0, 1, 2, 99, 100, 101, 400, 400, 1333]):
        results.append(stream.push(block))
        block[:] = 0  # as a driver that reuses its buffer does
        with pytest.raises(ValueError, match="every block"):
            stream.push(np.zeros((5, 3)))
    offline = jaxlz.featurize(x, **options)
    assert [len(result.starts) for result in results[:5]] == [0, 0, 0, 0, 1]
    np.testing.assert_array_equal(np.concatenate([r.starts for r in results]), offline.starts)
    np.testing.assert_array_equal(np.concatenate([r.values for r in results], 1), offline.values)


def test_a_pickled_stream_goes_on_and_names_no_private_class():
    x, options = noise(300), {"measures": iter(["lzc"]), "levels": 1, "window": 100, "step": 30}
    stream = jaxlz.FeatureStream(**options)
    stream.push(x[:140])
    pickled = pickle.dumps(stream)
    texts = {text for _, text, _ in pickletools.genops(pickled) if isinstance(text, str)}
    assert {text for text in texts if text.startswith("jaxlz")} == {type(stream).__module__}

    rest = pickle.loads(pickled).push(x[140:])
    whole = jaxlz.featurize(x, **options | {"measures": "lzc"})
    assert rest.starts.tolist() == [60, 90, 120, 150, 180]
    np.testing.assert_array_equal(rest.values, whole.values[2:])


def test_a_pickled_stream_keeps_its_options_and_the_users_attributes():
    x, measure = noise(100), functools.partial(jaxlz.lzc, threshold=0.0)
    stream = jaxlz.FeatureStream(measures={"own": measure}, levels=0, window=100)
    stream.sensor = "pump"
    measure.keywords["threshold"] = 1.0
    restored = pickle.loads(pickle.dumps(stream))
    assert restored.sensor == "pump"
    assert_close(restored.push(x).values, [[reference.lzc(x, threshold=0.0)]])
