"""Read recordings from the files that instruments and analysis programs write.

Examples:
    >>> import numpy as np, pathlib, tempfile
    >>> from jaxlz.io import read
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "pump.csv")
    ...     _ = path.write_text("Time (s);Pressure\\n0,00;1,5\\n0,25;\\n0,50;2,5\\n")
    ...     with read(path) as recording:
    ...         channel = recording["press"]
    ...         print(channel.name, channel.rate, np.asarray(channel))
    Pressure 4.0 [1.5 nan 2.5]
"""

from jaxlz._tables.read import read_table
from jaxlz.io._channel import Channel
from jaxlz.io._paths.find import find
from jaxlz.io._read import read
from jaxlz.io._recording import Recording

__all__ = ["Channel", "Recording", "find", "read", "read_table"]
