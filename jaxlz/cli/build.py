"""The command `jaxlz build`, which recompiles the C++ kernels and replaces the installed ones."""

from __future__ import annotations

import argparse
from typing import Any


def add_parser(subparsers: Any) -> None:
    """Add the command to the program's argument parser."""
    parser = subparsers.add_parser(
        "build",
        help="compile the CPU kernels for the installed jaxlib",
        description="Compile the CPU kernels against the jaxlib that is installed, and replace "
        "those of this installation. It takes $CXX, the machine's C++ compiler or the ziglang "
        "package, and $CXXFLAGS.",
        epilog="examples:\n  jaxlz build\n  CXX=clang++ jaxlz build",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    """Build the library, print its path, and return the exit status."""
    # This import loads JAX, which `jaxlz --help` must not wait for.
    from jaxlz._parse.cpu import build

    print(build.build_library(build.HERE))
    return 0
