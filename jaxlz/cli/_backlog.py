"""Short channels of many files, put by to be computed together."""

import collections

import numpy as np

from jaxlz._featurize.compute import compute
from jaxlz._featurize.cuts import Cut
from jaxlz._featurize.plan import Plan
from jaxlz._support.wording import listing
from jaxlz.cli._messages import count, say
from jaxlz.cli._tables import Rows

SHORT = 2**16  # samples; a longer channel makes batches of its own
_MOST_SAMPLES = 2**22


class Backlog:
    """The values of the rows that it is given are complete only after `finish`."""

    def __init__(self, plan: Plan, quiet: bool) -> None:
        self._plan, self._progress = plan, False if quiet else None
        self._rows: list[Rows] = []
        self._waiting: list[tuple[Rows, Cut]] = []
        self._size = 0

    def add(self, rows: Rows, cut: Cut, samples_held: int) -> None:
        """Fill in `rows` from `cut`: at once, unless its samples are held in memory."""
        if samples_held:
            self._waiting.append((rows, cut))
            self._size += samples_held
        else:
            (rows.values[:],) = compute(self._plan, [cut], self._progress)
        self._rows.append(rows)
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
        if self._waiting:
            found = compute(self._plan, [cut for _, cut in self._waiting], progress=False)
            for (rows, _), values in zip(self._waiting, found, strict=True):
                rows.values[:] = values
        self._waiting, self._size = [], 0
