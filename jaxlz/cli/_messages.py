"""What the commands say on standard error."""

import sys

from jaxlz._support.wording import printable


def say(message: str) -> None:
    """Write one line to standard error, above any progress bar."""
    from tqdm import tqdm

    tqdm.write(f"jaxlz: {printable(message)}", file=sys.stderr)
