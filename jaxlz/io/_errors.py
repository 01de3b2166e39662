"""Errors that name the file and the cause."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

from jaxlz._support.wording import first_line


class Refusal(ValueError):
    """A reader's own account of why it cannot go on."""


@contextlib.contextmanager
def blame(path: Path, format: str) -> Iterator[None]:
    """Turn whatever reading `path` raises into a ValueError that names it.

    Given a damaged file, the formats' libraries raise anything from `struct.error` to `KeyError`.
    """
    try:
        yield
    except Refusal as error:
        raise ValueError(f"{path}: {error}") from error.__cause__
    except ImportError as error:
        raise ImportError(f"{path}: {error}") from error
    except MemoryError as error:
        raise ValueError(f"{path}: there is not enough memory to read it.") from error
    except Exception as error:
        cause = first_line(error)
        raise ValueError(
            f"{path}: this {format} file is truncated or damaged ({cause})."
        ) from error
