import jax
import pytest

from benchmarks.diagnosis.cwru_faults import AT_EVERY_LOAD
from jaxlz import datasets, diagnosis


@pytest.fixture(scope="session")
def cwru_examples(data_dir):
    """Return the examples of ten faults at 0 hp and those at 1 hp, with the default features."""
    one_device = jax.local_devices()[:1]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(jax, "local_devices", lambda: one_device)
        return [
            diagnosis.extract(datasets.cwru(data_dir / "cwru", load=load, faults=AT_EVERY_LOAD))
            for load in (0, 1)
        ]
