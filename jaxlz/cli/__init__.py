"""The `jaxlz` command.

Each subcommand is a module with `add_parser(subparsers)` and `run(args) -> int`. It imports NumPy,
JAX and the rest inside `run`, so that `--help` answers at once.
"""

import argparse
import importlib
import io
import os
import sys
from collections.abc import Sequence
from typing import NoReturn

import jaxlz
from jaxlz._support.options import spelled_by
from jaxlz._support.wording import EXPECTED_ERRORS, describe
from jaxlz.cli import _process
from jaxlz.cli._abbreviations import spelled_out
from jaxlz.cli._cache import enable_compilation_cache
from jaxlz.cli._flags import FlagSpeller
from jaxlz.cli._messages import say

__all__ = ["main"]

_COMMANDS = ("featurize", "info", "diagnose", "demo", "check", "build")

_EXAMPLES = """\
examples:
  jaxlz info recording.edf
  jaxlz featurize recording.edf --window 2s -o features.csv
  jaxlz demo
"""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        say(f"error: {message} (see {self.prog} --help)")
        self.exit(2)


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> NoReturn:
        jaxlz.show_config()
        parser.exit()


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="jaxlz",
        description="Lempel-Ziv complexity of time series.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument(
        "--version", action=_Version, nargs=0, help="show the versions and the route of the parse"
    )
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name in _COMMANDS:
        importlib.import_module(f"jaxlz.cli.{name}").add_parser(subparsers)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line on `argv` (by default the process's own) and return the exit status."""
    if argv is None:
        _process.exit_on_signals()
        _process.escape_library_messages()
        _process.collect_garbage_rarely()
        _process.take_gpu_memory_as_needed()
    arguments = sys.argv[1:] if argv is None else list(argv)
    try:
        args = _parser().parse_args(spelled_out(arguments) or ["--help"])
        enable_compilation_cache()
        if isinstance(sys.stdout, io.TextIOWrapper):  # names may hold any character
            sys.stdout.reconfigure(errors="backslashreplace")
        with spelled_by(FlagSpeller.for_command(args)):
            status: int = args.run(args)
        sys.stdout.flush()
        return status
    except SystemExit as stop:
        return int(stop.code or 0)
    except KeyboardInterrupt as interrupt:
        say(". ".join(["interrupted", *getattr(interrupt, "__notes__", ())]))
        return 130
    except BrokenPipeError:
        # Python flushes standard output once more on exit, which would fail again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        say("the output was closed before everything was written")
        return 141
    except EXPECTED_ERRORS as error:
        say(f"error: {describe(error)}")
        return 1
