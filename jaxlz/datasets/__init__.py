"""Load public recordings of faulty bearings, from a local folder or by downloading them once.

Each loader returns `{class: [recording, ...]}`, which is what `jaxlz.diagnosis.extract` takes.
Downloading needs the `diagnosis` extra. Downloaded files are kept in the user's cache folder, or in
`$JAXLZ_CACHE` if that is set.
"""

from jaxlz.datasets._cwru import cwru
from jaxlz.datasets._paderborn import paderborn

__all__ = ["cwru", "paderborn"]
