"""The objects that every reader works with: the user's options, the open file and its vectors.

A reader is the module that reads one format. Its function `scan` receives an `OpenFile`, and adds a
`Vector` for each one-dimensional array that it finds. The `OpenFile` also enforces the limits that
keep a damaged or malicious file from using up the memory. The *size limit* is `OpenFile.limit`, and
to count data against the size limit is to call `OpenFile.claim`.

A recording can be interrupted in three ways:

- A *gap* is a jump in time between two consecutive samples. The `Clock` holds the gaps.
- A *break* is a place where there may be a gap, such as a repeated header in a text file.
- A *cut* is a span of samples that the file marks as bad, or an empty span that marks a boundary.

The runs of samples between the gaps and the cuts are a channel's *segments*.
"""

from __future__ import annotations

import codecs
import contextlib
import dataclasses
import math
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, Literal

import numpy as np

from jaxlz._support.options import option
from jaxlz.io._errors import Refusal, errors_naming
from jaxlz.io._events.annotations import Annotation, Span
from jaxlz.io._layout.clock import Clock
from jaxlz.io._samples import LazyArray, Sliceable

MAX_ENTRIES = 2**16
"""The most channels and variables that a file may hold."""

ALWAYS_ALLOWED_BYTES = 2**28
"""How many bytes (256 MiB) a file may unpack to by default, however small the file is."""

MAX_EXPANSION = 100
"""How many times its own size a larger file may unpack to by default."""


@dataclasses.dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """The checked keyword arguments of `jaxlz.io.read`, whose docstring describes them."""

    rate: float | None
    axis: int | None
    time_column: str | None
    max_bytes: int | None
    delimiter: str | None
    decimal: Literal[".", ","] | None
    encoding: str | None
    header: bool | None
    skip_rows: int
    missing: Sequence[str]
    skip_blank_rows: bool
    skip_columns: int = 0
    keep_all: bool = False

    def __post_init__(self) -> None:
        if self.rate is not None and not 0 < self.rate < math.inf:
            raise _invalid("rate", f"must be a positive number of hertz, got {self.rate}.")
        if self.max_bytes is not None and self.max_bytes < 1:
            raise _invalid("max_bytes", f"must be positive, got {self.max_bytes}.")
        if self.skip_rows < 0:
            raise _invalid("skip_rows", f"must not be negative, got {self.skip_rows}.")
        if self.skip_columns < 0:
            raise _invalid("skip_columns", f"must not be negative, got {self.skip_columns}.")
        if self.decimal not in (None, ".", ","):
            raise _invalid("decimal", f"must be '.' or ',', got {self.decimal!r}.")
        if self.delimiter is not None and (len(self.delimiter) != 1 or self.delimiter in '"\r\n'):
            raise _invalid("delimiter", f"must be one character, got {self.delimiter!r}.")
        try:
            codecs.lookup(self.encoding or "utf-8")
        except LookupError:
            problem = f"{self.encoding!r} is unknown. Try cp1250, cp1251, gbk or shift_jis."
            raise _invalid("encoding", problem) from None


def _invalid(keyword: str, problem: str) -> ValueError:
    """Return an error whose message is the name of an option followed by `problem`."""
    return ValueError(f"{option(keyword, quoted=False)} {problem}")


@dataclasses.dataclass(frozen=True)
class Vector:
    """A one-dimensional array of numbers or dates in a file, with what the file says about it.

    `_layout/roles.py` later decides whether the vector is a signal, a time axis or something else.

    Attributes:
        name: The full name, such as `data.time[0]`.
        samples: The values, of shape `(samples,)`.
        label: The part of the name from which the role is guessed, such as `time`. None means that
            the name is no clue to the role.
        scope: The groups that contain the vector, outermost first. A time axis serves the vectors
            in its own group and in the groups inside it.
        list_index: The vector's position in the list or MATLAB cell that holds it, if any. Among
            several time axes of its length, `trial[2]` takes the one at that position, `time[2]`.
        unit: The unit that the file gives for the values.
        clock: The rate and the gaps that the file states for the vector.
        breaks: The samples before which the recording may have been interrupted. They count as
            gaps only if the vector has no time axis.
        cuts: The spans where the file marks the vector as interrupted or as bad.
        role: The reason why the vector is not a signal, such as "annotations", if the reader
            already knows the reason.
    """

    name: str
    samples: Sliceable
    label: str | None = None
    scope: tuple[str, ...] = ()
    list_index: int | None = None
    unit: str = ""
    clock: Clock = dataclasses.field(default_factory=Clock)
    breaks: Sequence[int] = ()
    cuts: Sequence[Span] = ()
    role: str | None = None


class OpenFile:
    """A file that is being read, with all that its reader has found so far.

    Attributes:
        path: The path of the file.
        format: The name of the file's format.
        options: The user's options.
        size: The size of the file at `path`, in bytes.
        total_size: The size of all files of the recording, in bytes.
        limit: The size limit, which is how many bytes the recording may unpack to.
        vectors: The vectors that the reader has added.
        left_out: The name of everything that cannot be a signal, with the reason.
        notes: Sentences that tell the user what was assumed or noticed.
        read_annotations: A function that reads the file's annotations. A reader may set it.
        resources: The handles and temporary files that are released when the recording is closed.
    """

    def __init__(self, path: Path, format: str, options: ReadOptions) -> None:
        self.path = path
        self.format = format
        self.options = options
        self.size = path.stat().st_size
        self._file_sizes = {path: self.size}
        self._update_limit()
        self.vectors: list[Vector] = []
        self.left_out: dict[str, str] = {}
        self.notes: list[str] = []
        self.read_annotations: Callable[[], list[Annotation]] = list
        self.resources = contextlib.ExitStack()
        self._claimed_bytes = 0
        self._closed = False
        self._lock = threading.RLock()
        # This cache holds at most one array of `array_loaded_whole`, keyed by its `load` function.
        self._loaded: dict[Callable[[], np.ndarray], np.ndarray] = {}

    def include(self, files: Iterable[Path]) -> None:
        """Count further `files` as part of the recording, so that the size limit grows."""
        self._file_sizes |= {file: file.stat().st_size for file in files}
        self._update_limit()

    def _update_limit(self) -> None:
        self.total_size = sum(self._file_sizes.values())
        default_limit = max(ALWAYS_ALLOWED_BYTES, MAX_EXPANSION * self.total_size)
        self.limit = self.options.max_bytes or default_limit

    def add(self, vector: Vector) -> None:
        """Add `vector` to `vectors`, or to `left_out` if it holds no real numbers or times."""
        self.check_count(len(self.vectors) + len(self.left_out) + 1)
        kind = vector.samples.dtype.kind
        (length,) = vector.samples.shape
        if kind == "c":
            self.left_out[vector.name] = "complex numbers"
        elif kind in "SUT":
            self.left_out[vector.name] = "text"
        elif kind not in "biufMm":  # Booleans, integers, floats, dates and durations are kept.
            self.left_out[vector.name] = "not numbers"
        elif length == 0:
            self.left_out[vector.name] = "empty"
        else:
            self.vectors.append(vector)

    def check_count(self, entries: int) -> None:
        """Refuse the file if `entries`, a number of channels or variables, is too large."""
        if entries > MAX_ENTRIES:
            raise Refusal(f"it holds more than {MAX_ENTRIES:,} channels or variables, the limit.")

    def claim(self, size: int) -> None:
        """Add `size` bytes to the total of unpacked data, and refuse the file if that is too much.

        Call this before the data are read. Use `check_size` for memory that is soon freed again.
        """
        self._claimed_bytes += size
        self.check_size(self._claimed_bytes)

    def check_size(self, size: int) -> None:
        """Refuse the file if `size` bytes exceed the limit. The bytes are not added to a total."""
        if size > self.limit:
            raise Refusal(
                f"its {self.total_size:,} bytes unpack to {size:,} or more, and the limit is "
                f"{self.limit:,}. If you trust the file, raise the limit with "
                f"{option('max_bytes')}."
            )

    def array_loaded_whole(
        self, shape: tuple[int, ...], dtype: np.dtype, load: Callable[[], np.ndarray]
    ) -> LazyArray:
        """Return a lazy array for data that `load` can only read in one piece.

        Of all such arrays in the file, only the array that was used last stays in memory.
        """

        def fetch(key: Any) -> np.ndarray:
            if load not in self._loaded:
                # The previous array is freed first, so that two are never in memory at once.
                self._loaded.clear()
                self._loaded[load] = load()
            return self._loaded[load][key]

        return LazyArray(shape, dtype, fetch)

    def memory_mapped_array(
        self,
        offset: int,
        shape: tuple[int, ...],
        dtype: np.dtype,
        order: Literal["C", "F"] = "C",
        path: Path | None = None,
    ) -> LazyArray:
        """Return a lazy array that copies its items out of a memory map.

        Args:
            offset: The position of the array's first byte in the file.
            shape: The shape of the array.
            dtype: The type of the items, as they are stored.
            order: "C" if the last axis varies fastest in the file, and "F" if the first does.
            path: The file that holds the array, if that is not `self.path`.
        """
        file = self.resources.enter_context((path or self.path).open("rb"))

        def fetch(key: Any) -> np.ndarray:
            # Each read makes a new map. With one lasting map, the pages that were read would stay
            # mapped, and the memory of the process would grow with the file.
            memory_map = np.memmap(file, dtype, mode="r", offset=offset, shape=shape, order=order)
            return np.array(memory_map[key])

        return LazyArray(shape, dtype, fetch)

    @contextlib.contextmanager
    def reading(self) -> Iterator[None]:
        """Lock the file against other threads inside the block, and name the file in errors."""
        with self._lock, errors_naming(self.path, self.format):
            if self._closed:
                raise Refusal("the recording is closed. Read its channels inside the `with` block.")
            yield

    def close(self) -> None:
        """Release the file's resources, once any read in another thread has finished."""
        with self._lock:
            self._closed = True
            self._loaded.clear()
            self.resources.close()


def nbytes(shape: Sequence[int], dtype: np.dtype) -> int:
    """Return the size of an array in bytes, using Python's integers, which cannot overflow."""
    return math.prod(map(int, shape)) * dtype.itemsize
