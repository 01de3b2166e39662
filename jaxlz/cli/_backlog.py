"""Short stretches of many channels and files, put by to be computed together."""

import collections
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

import jaxlz
from jaxlz._support.wording import listing
from jaxlz.cli._messages import count, say
from jaxlz.cli._tables import Rows

SHORT = 2**16  # samples; a longer stretch makes batches of its own
_MOST_SAMPLES = 2**22


class Stretch(NamedTuple):
    samples: np.ndarray
    values: np.ndarray  # (windows, features), the part of its channel's rows to fill in


class Backlog:
    """The values of the rows that it is given are complete only after `finish`."""

    def __init__(self, options: Mapping[str, Any]) -> None:
        self._options = options
        self._rows: list[Rows] = []
        self._stretches: dict[tuple[Any, ...], list[Stretch]] = collections.defaultdict(list)
        self._size = 0

    def add(self, rows: Rows, stretches: Sequence[Stretch]) -> None:
        self._rows.append(rows)
        for stretch in stretches:
            # A list of recordings is padded to its longest, so only the like go together.
            kind = rows.window, rows.step, len(stretch.values).bit_length()
            self._stretches[kind].append(stretch)
            self._size += len(stretch.samples)
            if self._size > _MOST_SAMPLES:
                self._compute()

    def finish(self) -> None:
        self._compute()
        remarked = collections.defaultdict(list)
        for rows in self._rows:
            if spoiled := np.isnan(rows.values).any(axis=1).sum():
                remark = (
                    f"NaN in {spoiled:,} of {count(len(rows.values), 'row')}, where samples are"
                )
                remarked[rows.file, remark].append(rows.channel)
        for (file, remark), names in remarked.items():
            say(f"{file}: {listing(names, most=4)}: {remark} missing or infinite.")
        self._rows.clear()

    def _compute(self) -> None:
        for (window, step, _), stretches in self._stretches.items():
            samples = [stretch.samples for stretch in stretches]
            found = jaxlz.featurize(
                samples, window=window, step=step, progress=False, **self._options
            )
            for stretch, values in zip(stretches, found.values, strict=True):
                stretch.values[:] = np.atleast_2d(values)[: len(stretch.values)]
        self._stretches.clear()
        self._size = 0
