"""Show a progress bar while features are computed."""

import sys
from typing import Any

# With `progress=None`, the bar appears only after this long, so that quick jobs print nothing.
_DELAY_SECONDS = 2


def progress_bar(progress: bool | None, **style: Any) -> Any:
    """Return a tqdm progress bar.

    Args:
        progress: True shows the bar at once and leaves it on the screen, and False hides it. With
            None, the bar appears only on a terminal or in a notebook, after two seconds, and is
            erased at the end.
        **style: Further keywords for `tqdm`, such as `total` and `unit`.
    """
    from tqdm import tqdm

    is_shown = _is_interactive() if progress is None else progress
    style.setdefault("delay", 0 if progress else _DELAY_SECONDS)
    return tqdm(desc="featurize", disable=not is_shown, leave=bool(progress), **style)


def _is_interactive() -> bool:
    """Return whether this process runs in a notebook, or writes its errors to a terminal."""
    if "ipykernel" in sys.modules:
        return True
    return sys.stderr is not None and sys.stderr.isatty()
