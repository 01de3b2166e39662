"""The command `jaxlz check`, which tests whether this installation is correct, and times it.

The report has three parts: each implementation of the parse against the reference, a worked example
from samples to a value, and, on an accelerator, whole `featurize` jobs against the CPU.

JAX and NumPy are imported inside the functions, so that `jaxlz --help` does not wait for them.
"""

from __future__ import annotations

import argparse
import collections
import functools
import timeit
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

from jaxlz._support.wording import first_line, printable

if TYPE_CHECKING:
    import jax
    import numpy as np

    from jaxlz._parse.report import Outcome

_MOST_FAILURES_SHOWN = 5  # The report lists this many failed checks for each implementation.

# A worked example, and its BT-DELZC with m=1, c=3 and tau=1.
_EXAMPLE = [1, 5, 9, 1, 9, 5, 1, 1, 5, 9, 5, 1, 9, 1, 5, 5, 9, 1]
_EXAMPLE_VALUE = 1.4991055921
_EXAMPLE_TOLERANCE = 1e-5

# Rounding in float32 may make a job's values differ by this much between two devices.
_JOB_TOLERANCE = 0.003


class _Job(NamedTuple):
    """A call of `featurize` on noise of shape `(signals, samples)`."""

    name: str
    shape: tuple[int, int]
    measure: str
    levels: int = 0


_JOBS = [
    _Job("the paper's job", (2048, 5000), "bt_delzc", levels=3),
    _Job("lzc", (4096, 5000), "lzc"),
    _Job("lzc_median", (4096, 5000), "lzc_median"),
    _Job("plzc", (4096, 5000), "plzc"),
    _Job("delzc", (4096, 5000), "delzc"),
    _Job("permutation_entropy", (4096, 5000), "permutation_entropy"),
    _Job("lzs", (4096, 5000), "lzs"),
    _Job("lzc of few rows", (16, 5000), "lzc"),
    _Job("lzc of long rows", (256, 64000), "lzc"),
    _Job("bt_delzc of long rows", (256, 64000), "bt_delzc"),
]
_QUICK_JOBS = [job._replace(shape=(4, 300)) for job in _JOBS[:3]]


def add_parser(subparsers: Any) -> None:
    """Add the command to the program's argument parser."""
    parser = subparsers.add_parser(
        "check",
        help="test and time this installation",
        description="Compare each implementation of the parse with its definition on this "
        "machine's device, time them, and print a report to paste into a bug report. With a GPU, "
        "also compare and time whole jobs against the CPU.",
        epilog="examples:\n  jaxlz check\n  JAX_PLATFORMS=cpu jaxlz check",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--quick", action="store_true", help="a few small shapes, and no times")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    """Print the report, and return the exit status, which is 1 if anything is wrong."""
    import jax

    from jaxlz._config import config_lines

    print(*config_lines(), "", sep="\n", flush=True)
    device = jax.local_devices()[0]
    passed = [_check_implementations(device, quick=args.quick), _check_example()]
    if device.platform != "cpu":
        passed.append(_check_jobs(quick=args.quick))
    return 0 if all(passed) else 1


def _check_implementations(device: jax.Device, *, quick: bool) -> bool:
    """Print how each implementation compares with the reference, and return whether all agree."""
    from tqdm import tqdm

    from jaxlz._parse import report

    checks = report.checks_for(device, quick=quick)
    by_implementation = collections.defaultdict(list)
    # With `disable=None`, tqdm shows its bar only on a terminal.
    for check in tqdm(checks, unit=" shapes", disable=None, leave=False):
        for outcome in report.compare_implementations(device, check):
            by_implementation[outcome.implementation].append(outcome)

    all_right = True
    for implementation, outcomes in by_implementation.items():
        _print_outcomes(implementation, outcomes)
        if any(outcome.fault for outcome in outcomes):
            all_right = False
    return all_right


def _print_outcomes(implementation: str, outcomes: list[Outcome]) -> None:
    """Print how many checks an implementation passed, its first failures, and its times."""
    failed = [outcome for outcome in outcomes if outcome.fault]
    print(f"{implementation}: {len(outcomes) - len(failed)} of {len(outcomes)} shapes are right")
    for outcome in failed[:_MOST_FAILURES_SHOWN]:
        print(printable(f"  {outcome.label}: {outcome.fault}"))
    for outcome in outcomes:
        if outcome.nanoseconds is not None:
            print(f"  {outcome.label:<28}{outcome.nanoseconds:>8.3g} ns a symbol")


def _check_example() -> bool:
    """Print the BT-DELZC of the worked example, and return whether it is right."""
    import jaxlz

    value = float(jaxlz.bt_delzc(_EXAMPLE, m=1, c=3, tau=1))
    right = abs(value - _EXAMPLE_VALUE) < _EXAMPLE_TOLERANCE
    print(f"BT-DELZC of the worked example: {value:.5f}, which is {'right' if right else 'WRONG'}")
    return right


def _check_jobs(*, quick: bool) -> bool:
    """Print a table of jobs on the accelerators and on the CPU, and return whether they agree."""
    import jax

    try:
        cpu = jax.local_devices(backend="cpu")[0]
    except RuntimeError:
        print("\nAdd cpu to JAX_PLATFORMS to compare whole jobs with it.")
        return True

    header = f"{'featurize against the CPU':<38}{'difference':>11}"
    if not quick:
        header += f"{'device ms':>11}{'CPU ms':>9}{'speed-up':>10}"
    print(f"\n{header}")
    jobs = _QUICK_JOBS if quick else _JOBS
    passed = [_check_job(job, cpu, timed=not quick) for job in jobs]
    return all(passed)


def _check_job(job: _Job, cpu: jax.Device, *, timed: bool) -> bool:
    """Print one job's line of the table, and return whether its values agree with the CPU's.

    The job uses all accelerators, and then all of the CPU's cores. Its time includes the transfers,
    since it starts from float32 samples on the host and ends with values on the host.
    """
    import numpy as np

    x = np.random.default_rng(0).standard_normal(job.shape, np.float32)
    on_accelerators = functools.partial(_featurize, x, job, device=None)
    on_cpu = functools.partial(_featurize, x, job, device=cpu)
    try:
        difference = np.abs(on_accelerators() - on_cpu()).max()
        right = bool(difference <= _JOB_TOLERANCE)
        columns = f"{difference:>11.1e}"
        if timed:
            device_ms = _best_milliseconds(on_accelerators)
            cpu_ms = _best_milliseconds(on_cpu)
            columns += f"{device_ms:>11.1f}{cpu_ms:>9.1f}{cpu_ms / device_ms:>10.2g}"
    except Exception as error:  # Any error belongs in the report, and must not end it.
        right = False
        columns = printable(first_line(error))

    signals, samples = job.shape
    label = f"{job.name}, {signals:,} x {samples:,}"
    verdict = "" if right else "  WRONG"
    print(f"  {label:<36}{columns}{verdict}", flush=True)
    return right


def _featurize(x: np.ndarray, job: _Job, *, device: jax.Device | None) -> np.ndarray:
    """Return the job's values for `x`, computed with `device` as JAX's default device."""
    import jax

    import jaxlz

    with jax.default_device(device):
        return jaxlz.featurize(x, measures=job.measure, levels=job.levels, progress=False).values


def _best_milliseconds(call: Callable[[], object]) -> float:
    """Return the shortest time of three calls."""
    return 1e3 * min(timeit.repeat(call, number=1, repeat=3))
