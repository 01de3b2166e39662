"""What the mock driver was asked to do."""

import collections
import contextlib
import ctypes
import functools
from typing import NamedTuple

from jaxlz._parse.cuda.build import KERNELS


class Launch(NamedTuple):
    name: str
    device: int
    blocks: int
    threads: int
    shared_bytes: int
    issued: int  # PTX instructions, by all warps
    longest: int  # those on the slowest block's critical path


class Journal:
    def __init__(self):
        self.events = []  # in order, each a list of words such as ["to_device", "4096"]
        self.launches = []
        self.counts, self.bytes = collections.Counter(), collections.Counter()

    def add(self, kind, *fields):
        self.events.append([kind, *fields])
        self.counts[kind] += 1
        if kind == "launch":
            self.launches.append(Launch(fields[0], *map(int, fields[1:])))
        elif kind in ("to_device", "to_host", "to_peer", "copy", "fill", "allocate"):
            self.bytes[kind] += int(fields[0])

    @property
    def parses(self):
        """The launches of jaxlz's own kernels."""
        return [launch for launch in self.launches if launch.name in KERNELS]

    @property
    def steps(self):
        """All that a device is told to do: kernels, calls of cuFFT, and its own copies."""
        return sum(self.counts[kind] for kind in ("launch", "library", "copy", "fill"))

    @property
    def waits(self):
        """How often the host waits for a device, to fetch something or otherwise."""
        return self.counts["wait"] + self.counts["to_host"]


@functools.cache
def driver():
    """The mock, or None if this process does not run on it."""
    try:
        library = ctypes.CDLL("libcuda.so.1")
        library.mock_take_journal.restype = ctypes.c_char_p
    except (OSError, AttributeError):
        return None
    return library


@contextlib.contextmanager
def recorded(*, execute=True):
    """A journal that is filled when the block ends. Fetch results inside it.

    Unless kernels `execute`, a call of any size is quick, and its results are garbage.
    """
    driver().mock_take_journal()
    driver().mock_execute(execute)
    try:
        yield (journal := Journal())
    finally:
        driver().mock_execute(True)
    for line in driver().mock_take_journal().decode().splitlines():
        journal.add(*line.split())
