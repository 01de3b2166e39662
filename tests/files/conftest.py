from pathlib import Path

import numpy as np
import pytest

from jaxlz._pipeline import budget
from jaxlz._pipeline.files import job
from tests.support import noise


@pytest.fixture(autouse=True)
def study(tmp_path, monkeypatch, one_device):
    """Twelve files of two channels, each with four windows, in the working folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(budget, "windows_per_call", lambda *_: 4)  # each size is compiled
    Path("study").mkdir()
    for k in range(12):
        np.savez(f"study/{k}.npz", a=noise(256, seed=k), b=noise(256, seed=100 + k), fs=128)


@pytest.fixture
def opened(monkeypatch):
    """The names of the files that are read."""
    names, read = [], job.read
    monkeypatch.setattr(job, "read", lambda path, **k: names.append(path.name) or read(path, **k))
    return names
