"""`jaxlz check`: whether this installation computes correctly, and how fast."""

import argparse
import collections
from typing import Any

from jaxlz._support.wording import printable

_MOST_FAULTS = 5  # that are shown for a route

_EXAMPLE = [1, 5, 9, 1, 9, 5, 1, 1, 5, 9, 5, 1, 9, 1, 5, 5, 9, 1]
_EXAMPLE_VALUE = 1.4991055921


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "check",
        help="test and time this installation",
        description="Compare each route of the parse with its definition on this machine's "
        "device, time them, and print a report to paste into a bug report.",
        epilog="examples:\n  jaxlz check\n  JAX_PLATFORMS=cpu jaxlz check",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    import jax
    from tqdm import tqdm

    from jaxlz._config import config_lines
    from jaxlz._parse import report

    print(*config_lines(), "", sep="\n", flush=True)
    by_route = collections.defaultdict(list)
    compared = report.compare_routes(jax.local_devices()[0])
    for outcomes in tqdm(compared, total=report.SHAPES, unit=" shapes", disable=None, leave=False):
        for outcome in outcomes:
            by_route[outcome.route].append(outcome)

    healthy = True
    for route, outcomes in by_route.items():
        faults = [outcome for outcome in outcomes if outcome.fault]
        healthy &= not faults
        print(f"{route}: {len(outcomes) - len(faults)} of {len(outcomes)} shapes are right")
        for outcome in faults[:_MOST_FAULTS]:
            print(printable(f"  {outcome.shape}: {outcome.fault}"))
        for outcome in outcomes:
            if outcome.nanoseconds is not None:
                print(f"  {outcome.shape:<28}{outcome.nanoseconds:>8.3g} ns a symbol")
    return int(not (_example_is_right() and healthy))


def _example_is_right() -> bool:
    """The whole way from samples to a value."""
    import jaxlz

    value = float(jaxlz.bt_delzc(_EXAMPLE, m=1, c=3, tau=1))
    right = abs(value - _EXAMPLE_VALUE) < 1e-5
    print(f"BT-DELZC of the worked example: {value:.5f}, which is {'right' if right else 'WRONG'}")
    return right
