"""Batches that are sharded over several devices, and jobs that several processes share."""

import functools
import re
import socket
import subprocess
import sys

import jax
import numpy as np
import pytest
from jax.sharding import AxisType, NamedSharding
from jax.sharding import PartitionSpec as P

import jaxlz
from jaxlz._parse.portable import implementation as portable
from tests.support import assert_close, noise

pytestmark = pytest.mark.usefixtures("quick_compile")

X = noise(80, 64).astype(np.float32)
COLLECTIVE = re.compile("all-gather|all-reduce|all-to-all|collective-permute|reduce-scatter")
FUNCTIONS = {
    "lzc": jaxlz.lzc,
    "hierarchical": functools.partial(jaxlz.hierarchical, levels=1),
    "sliding": functools.partial(jaxlz.sliding, fn=jaxlz.plzc, window=40, step=3),
    "vmap": jax.vmap(jaxlz.delzc),
}
every_function = pytest.mark.parametrize("fn", FUNCTIONS.values(), ids=FUNCTIONS)


def mesh(kind=AxisType.Auto):
    return jax.make_mesh((2,), ("batch",), (kind,))


def assert_runs_without_communication(fn, x, expected):
    compiled = jax.jit(fn).lower(x).compile()
    assert not COLLECTIVE.search(compiled.as_text())
    values = compiled(x)
    assert values.addressable_shards[0].data.shape[0] == len(expected) // 2
    assert_close(values, expected)


@every_function
@pytest.mark.parametrize("kind", [AxisType.Auto, AxisType.Explicit], ids=str)
def test_a_sharded_batch_stays_sharded(fn, kind):
    x = jax.device_put(X, NamedSharding(mesh(kind), P("batch")))
    assert_runs_without_communication(fn, x, fn(X))
    assert_close(fn(x), fn(X))


@every_function
def test_replicated_and_sharded_rows_under_set_mesh(fn):
    expected = np.asarray(fn(X[:2]))
    with jax.set_mesh(mesh(AxisType.Explicit)):
        for spec in (P(), P("batch")):
            assert_close(jax.jit(fn)(jax.device_put(X[:2], spec)), expected)


@every_function
@pytest.mark.parametrize("rows", [2, 80])
def test_inside_shard_map(fn, rows):
    mapped = jax.shard_map(fn, mesh=mesh(), in_specs=P("batch"), out_specs=P("batch"))
    x = jax.device_put(X[:rows], NamedSharding(mesh(), P("batch")))
    assert_runs_without_communication(mapped, x, fn(X)[:rows])


@pytest.mark.parametrize("bit_parallel", [True, False])
def test_the_portable_implementation_inside_shard_map(
    bit_parallel, use_portable_implementation, monkeypatch
):
    def fn(x):
        return jaxlz.lzc(x) + jaxlz.dictionary_size(x > 0).astype(float)

    expected = fn(X[:2])
    use_portable_implementation()
    monkeypatch.setattr(portable, "suits_bit_parallel", lambda *_: bit_parallel)
    mapped = jax.shard_map(fn, mesh=mesh(), in_specs=P("batch"), out_specs=P("batch"))
    x = jax.device_put(X[:2], NamedSharding(mesh(), P("batch")))
    assert_close(jax.jit(mapped)(x), expected)


def test_a_plain_call_keeps_any_sharded_axis():
    x = jax.device_put(X.reshape(4, 20, 64), NamedSharding(mesh(), P(None, "batch")))
    values = jaxlz.lzc(x)
    assert values.addressable_shards[0].data.shape == (4, 10)
    assert_close(values.reshape(80), jaxlz.lzc(X))


def test_batches_that_do_not_divide():
    x = jax.device_put(X, NamedSharding(mesh(), P("batch")))
    assert_close(jax.jit(lambda x: jaxlz.lzc(x[:7]))(x), jaxlz.lzc(X[:7]))
    split_in_time = jax.device_put(X[:7], NamedSharding(mesh(), P(None, "batch")))
    assert_close(jaxlz.lzc(split_in_time), jaxlz.lzc(X[:7]))


PROCESS = """
import sys
import jax, numpy as np, jaxlz

address, me, out = sys.argv[1], int(sys.argv[2]), sys.argv[3]
jax.distributed.initialize(address, 2, me, coordinator_bind_address=address)
x = np.random.default_rng(0).standard_normal(10_100)
read = np.zeros(len(x), bool)

class Source:
    shape, dtype = x.shape, x.dtype
    def __getitem__(self, index):
        read[index] = True
        return x[index]

options = dict(measures="lzc", levels=1, window=100)
values = jaxlz.featurize(Source(), **options).values
alone = jaxlz.featurize(x[: 200 + 100 * me], **options, distributed=False).values
try:
    jaxlz.featurize(x + me, **options)
    refusal = ""
except ValueError as error:
    refusal = str(error)
np.savez(out, values=values, read=read, alone=alone, refusal=refusal)
"""


@pytest.mark.slow
def test_two_processes_share_one_job(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as free:
        address = f"127.0.0.1:{free.getsockname()[1]}"
    command = [sys.executable, "-c", PROCESS, address]
    processes = [subprocess.Popen([*command, str(k), tmp_path / f"{k}.npz"]) for k in (0, 1)]
    try:
        assert [process.wait(300) for process in processes] == [0, 0]
    finally:
        for process in processes:
            process.kill()
    expected = jaxlz.featurize(noise(10_100), measures="lzc", levels=1, window=100).values
    for k, share in enumerate([range(5100 + 64), range(5100, 10_100)]):
        result = np.load(tmp_path / f"{k}.npz")
        np.testing.assert_array_equal(result["values"], expected)
        np.testing.assert_array_equal(result["alone"], expected[: 2 + k])
        np.testing.assert_array_equal(np.flatnonzero(result["read"]), share)
        assert "distributed=False" in str(result["refusal"])
