"""What can be measured of a GPU without one: python -m benchmarks.gpu [--quick]

XLA compiles for a GPU that is only described to it, and its schedule shows the kernels and every
wait for the host. That takes JAX's CUDA plugin and ptxas; see docs/performance.md.
"""

import argparse
import functools
import os
import re
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

os.environ["JAX_PLATFORMS"] = "cpu"

import jax
import numpy as np
from jax.experimental import topologies

import jaxlz
from benchmarks.cases import MEASURES, Table
from benchmarks.harness import portable_route, print_table
from benchmarks.inputs import bearing_windows, noise
from jaxlz._parse import Symbols
from jaxlz._parse.cuda import route

# Name, compute capability, multiprocessors, and for each its threads, blocks and shared memory.
GPUS = {
    "T4": ("Tesla T4", (7, 5), 40, 1024, 16, 65536),
    "A100": ("NVIDIA A100-SXM4-80GB", (8, 0), 108, 2048, 32, 167936),
    "H100": ("NVIDIA H100 80GB HBM3", (9, 0), 132, 2048, 32, 233472),
}
MOST_KERNELS = 40
COLLECTIVE = re.compile("all-gather|all-reduce|all-to-all|collective-permute|reduce-scatter")


def described_mesh(gpu: str, devices: int = 1) -> jax.sharding.Mesh:
    name, (major, minor), cores, threads, _, shared = GPUS[gpu]
    device = {
        "threads_per_block_limit": 1024,
        "threads_per_warp": 32,
        "threads_per_core_limit": threads,
        "shared_memory_per_block": 48 * 1024,
        "shared_memory_per_block_optin": shared - 1024,
        "shared_memory_per_core": shared,
        "registers_per_block_limit": 2**16,
        "registers_per_core_limit": 2**16,
        "core_count": cores,
        "block_dim_limit_x": 2**31 - 1,
        "block_dim_limit_y": 2**16 - 1,
        "block_dim_limit_z": 2**16 - 1,
        # These only feed XLA's estimates of cost.
        "fpus_per_core": 64,
        "clock_rate_ghz": 1.4,
        "memory_bandwidth": 10**12,
        "l2_cache_size": 2**25,
        "device_memory_size": 2**34,
        "cuda_compute_capability": f"{{ major: {major} minor: {minor} }}",
        "driver_version": '"12.9.0"',
    }
    fields = " ".join(f"{key}: {value}" for key, value in device.items())
    config = f"""gpu_device_info {{ {fields} }} platform_name: "CUDA"
        runtime_version {{ major: 12 minor: 9 }} dnn_version_info {{ major: 9 minor: 8 }}
        device_description_str: "{name}\""""
    # The platform must be named: the default is TPU.
    topology = topologies.get_topology_desc(
        platform="cuda", target_config=config, topology=f"1x1x{devices}"
    )
    return jax.sharding.Mesh(topology.devices, ("batch",))


def schedule(
    fn: Callable[..., Any], mesh: jax.sharding.Mesh, rows: int, dtype: str = "f4"
) -> dict[str, Any]:
    """What one call on `(rows, 5000)` comes to. A loop's kernels count once."""
    x = jax.ShapeDtypeStruct((rows, 5000), dtype, sharding=jax.NamedSharding(mesh, jax.P("batch")))
    with tempfile.TemporaryDirectory() as folder:
        lowered = jax.jit(lambda x: fn(x)).trace(x).lower(lowering_platforms=("cuda",))
        compiled = lowered.compile({"xla_dump_to": folder})
        dump = max(Path(folder).glob("*thunk_sequence*.txt"))  # after all passes, if there are two
        steps = re.findall(r"^ *(?:\d+: )?(k[A-Z]\w+)", dump.read_text(), re.MULTILINE)
    text = compiled.as_text()
    loops = [line for line in text.splitlines() if " while(" in line]
    return {
        "kernels": sum(
            step not in ("kCommandBuffer", "kSequential", "kWhile", "kConditional")
            for step in steps
        ),
        "parses": text.count('custom_call_target="__gpu$xla.gpu.ptx"'),
        "loops": len(loops),
        # The host fetches a branch's index, and the condition of a loop of unknown length.
        "waits": steps.count("kConditional")
        + sum("known_trip_count" not in line for line in loops),
        "collectives": len(COLLECTIVE.findall(text)),
        "kB a row": compiled.memory_analysis().temp_size_in_bytes * mesh.size / rows / 1e3,
    }


def one_launch(
    fn: Callable[..., Any], mesh: jax.sharding.Mesh, rows: int, dtype: str = "f4"
) -> dict[str, Any]:
    found = schedule(fn, mesh, rows, dtype)
    rest = [found[key] for key in ("parses", "loops", "waits", "collectives")]
    if not 0 < found["kernels"] <= MOST_KERNELS or rest != [1, 0, 0, 0]:
        raise SystemExit(f"{fn} is not one launch of the parse among a few kernels: {found}")
    return found


def launches() -> Table:
    table = []
    for name in MEASURES:
        measure = getattr(jaxlz, name)
        hierarchical = functools.partial(jaxlz.hierarchical, measure=measure)
        for call, fn, rows in [(name, measure, 1024), (f"hierarchical {name}", hierarchical, 64)]:
            found = {gpu: one_launch(fn, described_mesh(gpu), rows) for gpu in GPUS}
            kernels = {gpu: one["kernels"] for gpu, one in found.items()}
            table.append(
                {"call": call, "rows": rows, **kernels, "kB a row": found["A100"]["kB a row"]}
            )
    return table


def transformed() -> Table:
    one, two = described_mesh("A100"), described_mesh("A100", 2)

    def loss(x: jax.Array) -> jax.Array:
        return (jaxlz.bt_delzc(x) * x[:, 0]).sum()

    spread = jax.shard_map(
        jaxlz.bt_delzc, mesh=two, in_specs=jax.P("batch"), out_specs=jax.P("batch")
    )
    calls = {
        "vmap": one_launch(jax.vmap(jaxlz.bt_delzc), one, 1024),
        "grad": one_launch(jax.grad(loss), one, 1024),
        "shard_map, 2 devices": one_launch(spread, two, 1024),
        "jit, 2 devices": one_launch(jaxlz.bt_delzc, two, 1024),
        "lz76 of int32": one_launch(jaxlz.lz76, one, 1024, "i4"),
    }
    with jax.enable_x64(True):
        calls["float64"] = one_launch(jaxlz.bt_delzc, one, 1024, "f8")
    with portable_route():
        calls |= {
            f"portable {m}": schedule(getattr(jaxlz, m), one, 1024) for m in ("lzc", "bt_delzc")
        }
    return [{"call": call, **found} for call, found in calls.items()]


def instructions(cwru: Path | None) -> Table:
    from tests.parse.emulation import emulated_gpu

    signals = {"noise": noise(2, 5000), "bearings": bearing_windows(cwru, 1)[::4]}
    table = []
    with emulated_gpu() as launched:
        for name in MEASURES:
            table.append(row := {"measure": name})
            for kind, x in signals.items():
                launched.clear()
                levels = 3 if name == "bt_delzc" else 0  # only its work depends on the data
                values = np.asarray(jaxlz.hierarchical(x, getattr(jaxlz, name), levels=levels))
                row[kind] = sum(count for _, count in launched) / (values.size * 5000)
            row |= _occupancy(name)
    return table


def _occupancy(name: str) -> dict[str, Any]:
    """The warps that a multiprocessor holds, as shared memory, registers and its limits allow."""
    symbols = Symbols(np.zeros((1024, 5120), "u1"), None, {"lzc": 2, "plzc": 24}.get(name, 256))
    grid, registers = (
        (route.links_grid(symbols), 48) if name == "bt_delzc" else (route.phrases_grid(symbols), 72)
    )
    row = {"shared bytes a row": grid.shared_bytes * grid.blocks // 1024}
    for gpu, (*_, threads, blocks, shared) in GPUS.items():
        reserved = 0 if gpu == "T4" else 1024
        most = min(threads, 2**16 // registers) // grid.threads
        row[f"warps, {gpu}"] = (
            min(most, blocks, shared // (grid.shared_bytes + reserved)) * grid.threads // 32
        )
    return row


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.gpu", description=__doc__)
    parser.add_argument("--cwru", type=Path, help="a folder of CWRU files; else generated signals")
    parser.add_argument("--quick", action="store_true", help="one compilation, as a check")
    args = parser.parse_args()
    print(f"JAX {jax.__version__}")
    if args.quick:
        print(one_launch(jaxlz.hierarchical, described_mesh("A100"), 64))
        return
    print_table("Kernels and copies in a call, with no wait for the host", launches())
    print_table("BT-DELZC and others of 1,024 rows, for an A100", transformed())
    print_table("PTX instructions that a warp issues for a symbol", instructions(args.cwru))


if __name__ == "__main__":
    main()
