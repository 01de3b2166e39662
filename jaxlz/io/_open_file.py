"""What every reader works on: the file, the user's options, and the findings so far."""

import codecs
import contextlib
import dataclasses
import math
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Literal

import numpy as np

from jaxlz.io._errors import Refusal, blame
from jaxlz.io._events.annotations import Annotation, Span
from jaxlz.io._layout.clock import Clock
from jaxlz.io._samples import LazyArray, Sliceable

MAX_ENTRIES = 2**16
ALWAYS_ALLOWED_BYTES = 2**28
MAX_EXPANSION = 100


@dataclasses.dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """The keywords of `read`."""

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
            raise ValueError(f"--rate must be a positive number of hertz, got {self.rate}.")
        if self.max_bytes is not None and self.max_bytes < 1:
            raise ValueError(f"--max-bytes must be positive, got {self.max_bytes}.")
        if self.skip_rows < 0:
            raise ValueError(f"--skip-rows must not be negative, got {self.skip_rows}.")
        if self.skip_columns < 0:
            raise ValueError(f"--skip-columns must not be negative, got {self.skip_columns}.")
        if self.decimal not in (None, ".", ","):
            raise ValueError(f"--decimal must be '.' or ',', got {self.decimal!r}.")
        if self.delimiter is not None and (len(self.delimiter) != 1 or self.delimiter in '"\r\n'):
            raise ValueError(f"--delimiter must be one character, got {self.delimiter!r}.")
        try:
            codecs.lookup(self.encoding or "utf-8")
        except LookupError:
            raise ValueError(
                f"--encoding {self.encoding!r} is unknown. Try cp1250, cp1251, gbk or shift_jis."
            ) from None


@dataclasses.dataclass(frozen=True)
class Vector:
    """A vector of numbers or dates in a file. It may turn out to be a signal, or a time axis.

    Attributes:
        name: The full name, such as `data.time[0]`.
        samples: `(samples,)`.
        label: The part of the name that says what it is, such as `time`. None if it has none.
        scope: Its group. A time axis serves the vectors in its own group and below.
        twin: Among several time axes of one length, a vector takes the one with the same `twin`.
        unit: The unit that the file gives for it.
        clock: The rate and gaps that the file states for it.
        breaks: Where it may have been interrupted. They are gaps, unless a time axis knows better.
        cuts: Where the file marks it as interrupted or as bad.
        role: Why it is no signal, if the file says so.
    """

    name: str
    samples: Sliceable
    label: str | None = None
    scope: tuple[str, ...] = ()
    twin: object = None
    unit: str = ""
    clock: Clock = dataclasses.field(default_factory=Clock)
    breaks: Sequence[int] = ()
    cuts: Sequence[Span] = ()
    role: str | None = None


class OpenFile:
    """An open file. A reader adds to `vectors`, `left_out` and `notes`, and may set `marks`."""

    def __init__(self, path: Path, format: str, options: ReadOptions) -> None:
        self.path = path
        self.format = format
        self.options = options
        self.size = path.stat().st_size
        self._sizes = {path: self.size}
        self.include([])
        self.vectors: list[Vector] = []
        self.left_out: dict[str, str] = {}
        self.notes: list[str] = []
        self.marks: Callable[[], list[Annotation]] = list  # reads its annotations
        self.resources = contextlib.ExitStack()
        self._claimed = 0
        self._closed = False
        self._lock = threading.RLock()
        self._latest: tuple[object, np.ndarray] | None = None

    def include(self, files: Iterable[Path]) -> None:
        """Count further `files` as part of the recording."""
        self._sizes |= {file: file.stat().st_size for file in files}
        self.total_size = sum(self._sizes.values())
        allowed = max(ALWAYS_ALLOWED_BYTES, MAX_EXPANSION * self.total_size)
        self.limit = self.options.max_bytes or allowed

    def add(self, vector: Vector) -> None:
        """Record `vector`, or the reason that it cannot be a signal."""
        self.check_count(len(self.vectors) + len(self.left_out) + 1)
        kind, (length,) = vector.samples.dtype.kind, vector.samples.shape
        if kind == "c":
            self.left_out[vector.name] = "complex numbers"
        elif kind not in "biufMm":
            self.left_out[vector.name] = "text" if kind in "SUT" else "not numbers"
        elif length == 0:
            self.left_out[vector.name] = "empty"
        else:
            self.vectors.append(vector)

    def check_count(self, entries: int) -> None:
        """Refuse a file with too many channels or variables."""
        if entries > MAX_ENTRIES:
            raise Refusal(f"it holds more than {MAX_ENTRIES:,} channels or variables, the limit.")

    def claim(self, size: int) -> None:
        """Count `size` bytes of unpacked data against the limit, before they are read."""
        self._claimed += size
        self.check_size(self._claimed)

    def check_size(self, size: int) -> None:
        """Refuse to go on if `size` bytes, which are needed only for a while, pass the limit."""
        if size > self.limit:
            raise Refusal(
                f"its {self.total_size:,} bytes unpack to {size:,} or more, and the limit is "
                f"{self.limit:,}. If you trust the file, raise the limit with --max-bytes."
            )

    def whole(
        self, shape: tuple[int, ...], dtype: np.dtype, load: Callable[[], np.ndarray]
    ) -> LazyArray:
        """An array that `load` reads in one piece. Only the latest such array stays in memory."""

        def fetch(key: object) -> np.ndarray:
            if self._latest is None or self._latest[0] is not load:
                self._latest = None
                self._latest = (load, load())
            return self._latest[1][key]  # type: ignore[call-overload]

        return LazyArray(shape, dtype, fetch)

    def mapped(
        self,
        offset: int,
        shape: tuple[int, ...],
        dtype: np.dtype,
        order: Literal["C", "F"] = "C",
        path: Path | None = None,
    ) -> LazyArray:
        """A memory map of the file, made anew for each read: pages that stay mapped add up."""
        file = self.resources.enter_context((path or self.path).open("rb"))
        return LazyArray(
            shape,
            dtype,
            lambda key: np.array(np.memmap(file, dtype, "r", offset, shape, order)[key]),
        )

    @contextlib.contextmanager
    def reading(self) -> Iterator[None]:
        """Read from the file, one thread at a time, with errors that name it."""
        with self._lock, blame(self.path, self.format):
            if self._closed:
                raise Refusal("the recording is closed. Read its channels inside the `with` block.")
            yield

    def close(self) -> None:
        with self._lock:
            self._closed, self._latest = True, None
            self.resources.close()


def nbytes(shape: Sequence[int], dtype: np.dtype) -> int:
    """The size of an array, without overflow."""
    return math.prod(map(int, shape)) * dtype.itemsize
