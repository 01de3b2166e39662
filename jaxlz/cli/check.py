"""`jaxlz check`: whether this installation computes correctly, and how fast."""

import argparse
import collections
import functools
import timeit
from typing import Any

from jaxlz._support.wording import first_line, printable

_MOST_FAULTS = 5  # that are shown for a route

_EXAMPLE = [1, 5, 9, 1, 9, 5, 1, 1, 5, 9, 5, 1, 9, 1, 5, 5, 9, 1]
_EXAMPLE_VALUE = 1.4991055921


# The rows and samples of each job, and its options.
_JOBS: dict[str, tuple[int, int, dict[str, Any]]] = {
    "the paper's job": (2048, 5000, {"measures": "bt_delzc", "levels": 3}),
    **{
        name: (4096, 5000, {"measures": name, "levels": 0})
        for name in ("lzc", "lzc_median", "plzc", "delzc", "permutation_entropy", "lzs")
    },
    "lzc of few rows": (16, 5000, {"measures": "lzc", "levels": 0}),
    "lzc of long rows": (256, 64000, {"measures": "lzc", "levels": 0}),
    "bt_delzc of long rows": (256, 64000, {"measures": "bt_delzc", "levels": 0}),
}
_ROUNDING = 0.003  # what float32 may change a value by


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "check",
        help="test and time this installation",
        description="Compare each route of the parse with its definition on this machine's "
        "device, time them, and print a report to paste into a bug report. With a GPU, also "
        "compare and time whole jobs against the CPU.",
        epilog="examples:\n  jaxlz check\n  JAX_PLATFORMS=cpu jaxlz check",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--quick", action="store_true", help="a few small shapes, and no times")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    import jax

    from jaxlz._config import config_lines

    print(*config_lines(), "", sep="\n", flush=True)
    device = jax.local_devices()[0]
    healthy = _routes_are_right(device, args.quick)
    healthy &= _example_is_right()
    if device.platform != "cpu":
        healthy &= _jobs_agree_with_the_cpu(args.quick)
    return int(not healthy)


def _routes_are_right(device: Any, quick: bool) -> bool:
    from tqdm import tqdm

    from jaxlz._parse import report

    by_route = collections.defaultdict(list)
    for shape in tqdm(report.shapes(device, quick), unit=" shapes", disable=None, leave=False):
        for outcome in report.compare_routes(device, *shape):
            by_route[outcome.implementation].append(outcome)

    healthy = True
    for implementation, outcomes in by_route.items():
        faults = [outcome for outcome in outcomes if outcome.fault]
        healthy &= not faults
        print(
            f"{implementation}: {len(outcomes) - len(faults)} of {len(outcomes)} shapes are right"
        )
        for outcome in faults[:_MOST_FAULTS]:
            print(printable(f"  {outcome.shape}: {outcome.fault}"))
        for outcome in outcomes:
            if outcome.nanoseconds is not None:
                print(f"  {outcome.shape:<28}{outcome.nanoseconds:>8.3g} ns a symbol")
    return healthy


def _example_is_right() -> bool:
    """The whole way from samples to a value."""
    import jaxlz

    value = float(jaxlz.bt_delzc(_EXAMPLE, m=1, c=3, tau=1))
    right = abs(value - _EXAMPLE_VALUE) < 1e-5
    print(f"BT-DELZC of the worked example: {value:.5f}, which is {'right' if right else 'WRONG'}")
    return right


def _jobs_agree_with_the_cpu(quick: bool) -> bool:
    """`featurize` on all devices and on all cores, from float32 on the host to values there."""
    import jax
    import numpy as np

    import jaxlz

    try:
        cpu = jax.local_devices(backend="cpu")[0]
    except RuntimeError:
        print("\nAdd cpu to JAX_PLATFORMS to compare whole jobs with it.")
        return True

    def values(x: np.ndarray, options: dict[str, Any], device: Any) -> np.ndarray:
        with jax.default_device(device):
            return jaxlz.featurize(x, progress=False, **options).values

    healthy = True
    heads = "" if quick else f"{'device ms':>11}{'CPU ms':>9}{'speed-up':>10}"
    print(f"\n{'featurize against the CPU':<38}{'difference':>11}{heads}")
    for name, (rows, n, options) in list(_JOBS.items())[: 3 if quick else None]:
        shape = (4, 300) if quick else (rows, n)
        x = np.random.default_rng(0).standard_normal(shape, np.float32)
        jobs = [functools.partial(values, x, options, device) for device in (None, cpu)]
        try:
            difference = np.abs(jobs[0]() - jobs[1]()).max()
            line, right = f"{difference:>11.1e}", bool(difference <= _ROUNDING)
            if not quick:
                ours, cpus = (1e3 * min(timeit.repeat(job, number=1, repeat=3)) for job in jobs)
                line += f"{ours:>11.1f}{cpus:>9.1f}{cpus / ours:>10.2g}"
        except Exception as error:  # a report must go on past anything
            line, right = printable(first_line(error)), False
        label = f"{name}, {shape[0]:,} x {shape[1]:,}"
        print(f"  {label:<36}{line}{'' if right else '  WRONG'}", flush=True)
        healthy &= right
    return healthy
