"""Read the mock driver's *journal*: its list of every launch, copy, allocation and wait."""

import collections
import contextlib
import ctypes
import functools
from typing import NamedTuple

from jaxlz._parse.cuda.build import KERNELS


class Launch(NamedTuple):
    """One launch of a kernel."""

    name: str
    device: int
    blocks: int
    threads: int
    shared_bytes: int
    issued: int  # The number of PTX instructions that all warps issued together.
    longest: int  # The number of instructions on the slowest block's critical path.


class Journal:
    """The events that the driver recorded.

    Attributes:
        events: Every event in order, each as a list of words such as `["to_device", "4096"]`.
        launches: The events that launched a kernel.
        counts: The number of events of each kind.
        bytes: The total size of the events of each kind that moves or allocates memory.
    """

    def __init__(self):
        self.events = []
        self.launches = []
        self.counts = collections.Counter()
        self.bytes = collections.Counter()

    def add(self, kind, *fields):
        """Record one event, given as the words of its line in the driver's journal."""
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
        """The number of things that a device was told to do: kernels, cuFFT, copies and fills."""
        return sum(self.counts[kind] for kind in ("launch", "library", "copy", "fill"))

    @property
    def waits(self):
        """How often the host waited for a device, to fetch a result or for another reason."""
        return self.counts["wait"] + self.counts["to_host"]


@functools.cache
def driver():
    """Return the mock driver's library, or None if this process does not run on it."""
    try:
        library = ctypes.CDLL("libcuda.so.1")
        library.mock_take_journal.restype = ctypes.c_char_p
    except (OSError, AttributeError):
        return None
    return library


@contextlib.contextmanager
def recorded(*, execute=True):
    """Yield a journal, which is filled when the block ends. Fetch all results inside the block.

    With `execute=False` the kernels are not run, so a call of any size is quick, and its results
    are garbage.
    """
    driver().mock_take_journal()  # This discards the earlier events.
    driver().mock_execute(execute)
    journal = Journal()
    try:
        yield journal
    finally:
        driver().mock_execute(True)
    for line in driver().mock_take_journal().decode().splitlines():
        journal.add(*line.split())
