"""The `jaxlz` command: parse the arguments, run a subcommand, and turn errors into messages.

Each subcommand is a module with two functions. `add_parser(subparsers)` declares its arguments, and
`run(args)` does the work and returns the exit status. A subcommand imports NumPy, JAX and other
slow modules only once it runs, so that `--help` answers at once.
"""

from __future__ import annotations

import argparse
import importlib
import io
import os
import sys
from collections.abc import Sequence
from typing import NoReturn

import jaxlz
from jaxlz._support.options import spelled_by
from jaxlz._support.wording import EXPECTED_ERRORS, describe_error
from jaxlz.cli import _process
from jaxlz.cli._abbreviations import expand_abbreviations
from jaxlz.cli._cache import enable_compilation_cache
from jaxlz.cli._flags import FlagSpeller
from jaxlz.cli._messages import say

__all__ = ["main"]

_COMMANDS = ("featurize", "info", "diagnose", "demo", "check", "build")

_STATUS_ERROR = 1
_STATUS_BAD_USAGE = 2
# A shell reports a process that a signal ended as 128 plus the signal's number.
_STATUS_INTERRUPTED = 130  # SIGINT
_STATUS_BROKEN_PIPE = 141  # SIGPIPE

_EXAMPLES = """\
examples:
  jaxlz info recording.edf
  jaxlz featurize recording.edf --window 2s -o features.csv
  jaxlz demo
"""


def main(argv: Sequence[str] | None = None) -> int:
    """Run the `jaxlz` command, and return its exit status.

    Args:
        argv: The arguments, without the program's name. By default they are those of the process.
            The command then takes the process to be its own, and also changes settings such as
            the signal handlers.
    """
    if argv is None:
        _process.exit_on_signals()
        _process.escape_library_messages()
        _process.collect_garbage_rarely()
        _process.take_gpu_memory_as_needed()
        argv = sys.argv[1:]

    try:
        return _run_command(list(argv))
    except SystemExit as exit_request:  # argparse raises it after the help or a usage error.
        return int(exit_request.code or 0)
    except KeyboardInterrupt as interrupt:
        advice = getattr(interrupt, "__notes__", ())
        say(". ".join(["interrupted", *advice]))
        return _STATUS_INTERRUPTED
    except BrokenPipeError:
        # Python flushes standard output once more on exit, which would fail again.
        null_device = os.open(os.devnull, os.O_WRONLY)
        os.dup2(null_device, sys.stdout.fileno())
        say("the output was closed before everything was written")
        return _STATUS_BROKEN_PIPE
    except EXPECTED_ERRORS as error:
        say(f"error: {describe_error(error)}")
        return _STATUS_ERROR


def _run_command(arguments: list[str]) -> int:
    """Parse `arguments`, run the subcommand that they name, and return its exit status."""
    args = _parser().parse_args(expand_abbreviations(arguments) or ["--help"])
    enable_compilation_cache()
    if isinstance(sys.stdout, io.TextIOWrapper):
        # The name of a file or a channel may hold characters that the output's encoding lacks.
        sys.stdout.reconfigure(errors="backslashreplace")
    with spelled_by(FlagSpeller.for_command(args)):
        status: int = args.run(args)
    sys.stdout.flush()  # A closed pipe must fail here, where `main` can report it.
    return status


def _parser() -> argparse.ArgumentParser:
    """Build the parser of the command and of all its subcommands."""
    parser = _OneLineErrorParser(
        prog="jaxlz",
        description="Lempel-Ziv complexity of time series.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument(
        "--version",
        action=_ShowVersions,
        nargs=0,
        help="show the versions and the implementation of the parse",
    )
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name in _COMMANDS:
        command = importlib.import_module(f"jaxlz.cli.{name}")
        command.add_parser(subparsers)
    return parser


class _OneLineErrorParser(argparse.ArgumentParser):
    """An argument parser that reports a mistake in one line, without the whole usage text."""

    def error(self, message: str) -> NoReturn:
        say(f"error: {message} (see {self.prog} --help)")
        self.exit(_STATUS_BAD_USAGE)


class _ShowVersions(argparse.Action):
    """The action of `--version`, which prints `jaxlz.show_config()` and exits."""

    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> NoReturn:
        jaxlz.show_config()
        parser.exit()
