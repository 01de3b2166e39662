"""Limit the launches, waits, bytes and instructions of calls on the mock GPU.

The mock cannot measure time. These counts stand in for it, and catch a shape or an option that
makes a call far more expensive than its neighbours.
"""

from functools import partial

import jax
import numpy as np
import pytest

import jaxlz
from jaxlz._parse.comparison import symbol_rows
from jaxlz._parse.cuda import implementation
from tests.gpu.journal import recorded
from tests.support import noise

pytestmark = pytest.mark.usefixtures("mock")


def diversity(x, **options):
    return jaxlz.signal_diversity(x, key=jax.random.key(0), **options)


CALLS = {
    "lzc": jaxlz.lzc,
    "plzc": jaxlz.plzc,
    "delzc": jaxlz.delzc,
    "bt_delzc": jaxlz.bt_delzc,
    "bt_delzc c=6": partial(jaxlz.bt_delzc, c=6),
    "bt_delzc m=5": partial(jaxlz.bt_delzc, m=5),
    "bt_delzc m=7 c=6": partial(jaxlz.bt_delzc, m=7, c=6),
    "median": partial(jaxlz.lzc, threshold="median"),
    "median of float64": lambda x: jaxlz.lzc(x.astype("f8"), threshold="median"),
    "running median": partial(jaxlz.lzc, threshold="median", threshold_window=51),
    "envelope": partial(jaxlz.lzc, envelope=True),
    "quantile bins": partial(jaxlz.delzc, binning="quantile"),
    "permutation_entropy": jaxlz.permutation_entropy,
    "permutation_entropy m=9": partial(jaxlz.permutation_entropy, m=9),
    "dispersion_entropy": jaxlz.dispersion_entropy,
    "lz76": lambda x: jaxlz.lz76(x.view("i4")),
    "dictionary_size": lambda x: jaxlz.dictionary_size(x > 0),
    "signal_diversity": diversity,
    "signal_diversity of each": partial(diversity, channel_axis=None),
}


def counted(call, rows, n):
    """Return the journal of one call on host data of shape `(rows, n)`.

    The data are zeros, since no loop or launch depends on the values.
    """
    x = np.zeros((rows, n), np.float32)
    if call is diversity:
        x = x.reshape(rows, 4, -1)
    for _ in range(2):  # The first call also sends the program's constants, so the second counts.
        with recorded(execute=False) as journal:
            np.asarray(call(x))
    return journal


@pytest.mark.parametrize(
    ("name", "n"),
    [
        *((name, 65536) for name in CALLS),
        ("bt_delzc", 64000),
        *((name, 1000) for name in ("bt_delzc c=6", "bt_delzc m=5", "signal_diversity")),
        ("bt_delzc c=6", 10000),
    ],
)
def test_a_call_takes_few_steps_and_waits(name, n):
    journal = counted(CALLS[name], 64, n)
    assert 0 < journal.steps <= 100
    assert journal.waits <= 8
    assert journal.bytes["to_host"] <= 64 * 8 + 64  # Only the values come back, and no samples.
    assert journal.parses or "entropy" in name


@pytest.mark.parametrize("name", ["delzc", "bt_delzc m=7 c=6", "median"])
def test_longer_rows_take_few_more_launches(name):
    journal = counted(CALLS[name], 8, 2**20)
    assert journal.steps <= 40 and journal.waits == 1


def test_the_papers_job_is_one_graph_with_no_wait():
    x = np.zeros((64, 5000), np.float32)
    journal = counted(jaxlz.hierarchical, *x.shape)
    assert [journal.counts[kind] for kind in ("graph", "wait", "to_host")] == [1, 0, 1]
    assert [parse.name for parse in journal.parses] == ["links", "long_links"]
    assert journal.steps <= 25
    assert journal.bytes["to_device"] <= 1.03 * x.nbytes


def instructions(call, x):
    """Return the instructions of jaxlz's kernels: per sample, and on the critical path."""
    x = jax.device_put(x)
    with recorded() as journal:
        np.asarray(call(x))
    parses = journal.parses
    return sum(p.issued for p in parses) / x.size, sum(p.longest for p in parses)


@pytest.mark.parametrize("call", [jaxlz.lz76, partial(jaxlz.bt_delzc, m=1, self_loops=True)])
def test_work_grows_no_faster_than_n_log_n(call):
    """The row is self-similar, since that takes the most rounds of sorting."""
    short, long = (instructions(call, symbol_rows(6, n, 4)[5])[0] for n in (2**13, 2**16))
    assert long <= short * 16 / 13


def test_skewed_links_are_shared_between_warps():
    x = noise(1, 5000).astype("f4")
    spikes = np.where(x > 2, 100, 0.01 * x)
    loops = partial(jaxlz.bt_delzc, self_loops=True)
    assert instructions(loops, spikes)[1] <= 8 * instructions(loops, x)[1]


def test_one_row_is_shared_between_warps():
    assert instructions(jaxlz.lz76, (noise(1, 5000) > 0).astype("i4"))[1] <= 25_000


def test_wide_integers_leave_room_for_many_warps():
    first = counted(CALLS["lz76"], 512, 5000).parses[0]
    assert first.name == "phrases" and first.shared_bytes * 32 / first.threads <= 5120


def test_the_portable_implementation_never_waits_in_a_loop(use_portable_implementation):
    use_portable_implementation()
    assert counted(jaxlz.lzc, 64, 320).waits == 1


@pytest.mark.parametrize(("name", "most"), [("lzc", 46), ("plzc", 74), ("delzc", 85)])
def test_the_instructions_of_a_warp(monkeypatch, name, most):
    monkeypatch.setattr(implementation, "suits_a_warp", lambda *_: True)
    assert instructions(jax.jit(lambda x: CALLS[name](x)), noise(1, 5001).astype("f4"))[0] <= most
