"""Print the command's errors and notes on standard error."""

import sys

from jaxlz._support.wording import printable


def say(message: str) -> None:
    """Write `message` as one line on standard error, above any progress bar."""
    from tqdm import tqdm

    tqdm.write(f"jaxlz: {printable(message)}", file=sys.stderr)
