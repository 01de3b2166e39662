"""The progress bar of long work."""

import sys
from typing import Any


def progress_bar(progress: bool | None, **style: Any) -> Any:
    """With `progress=None` it shows only after two seconds, on a terminal or in a notebook."""
    from tqdm import tqdm

    watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    hidden = not (watched if progress is None else progress)
    style.setdefault("delay", 0 if progress else 2)
    return tqdm(desc="featurize", disable=hidden, leave=bool(progress), **style)
