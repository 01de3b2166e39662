"""Spell the library's options as flags, for the errors and notes that a command shows."""

import argparse
import dataclasses
import shlex
from typing import Self

# The keywords of the library whose flag has another name.
_FLAG_NAMES = {"channels": "channel", "measures": "measure", "executor": "dask"}


@dataclasses.dataclass(frozen=True)
class FlagSpeller:
    """A speller that writes a keyword of the library as the matching flag of one command.

    Attributes:
        names: The names of the command's arguments, as argparse stores them: `skip_rows`.

    Examples:
        >>> spell = FlagSpeller(frozenset({"skip_rows", "header", "channel"}))
        >>> spell("skip_rows", 2), spell("header", False), spell("channels", None)
        ('--skip-rows 2', '--no-header', '--channel')
    """

    names: frozenset[str]

    @classmethod
    def for_command(cls, args: argparse.Namespace) -> Self:
        """Return the speller of the command whose parsed arguments are `args`."""
        return cls(frozenset(vars(args)))

    def __call__(self, keyword: str, value: object) -> str | None:
        """Return the flag with its value, or None if the command has no flag for `keyword`."""
        name = _FLAG_NAMES.get(keyword, keyword)
        if name not in self.names:
            return None
        flag = name.replace("_", "-")
        if value is None or value is True:
            return f"--{flag}"
        if value is False:
            return f"--no-{flag}"
        return f"--{flag} {shlex.quote(str(value))}"
