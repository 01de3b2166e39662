"""The warnings in a file's report: where its rows have gaps or NaN."""

import collections
import dataclasses
from collections.abc import Iterable

import numpy as np

from jaxlz._corpus.rows import FileReport, Made, Rows
from jaxlz._featurize.windows import Windows
from jaxlz._support.wording import count, listing


def on_gaps(windows: Windows) -> list[str]:
    source = windows.source.unfiltered or windows.source
    if not source.has_gaps:
        return []
    stretches = source.stretches
    if bad := source.shape[-1] - sum(stretch.stop - stretch.start for stretch in stretches):
        found = f"{count(bad, 'sample')} marked bad"
    else:
        gaps = count(len(stretches) - 1, "gap")
        found = f"{gaps} in time, the first before sample {stretches[1].start:,}"
    skipped = len(windows.source.stretches) - len(windows.runs)
    short = f" ({skipped:,} too short)" if skipped else ""
    return [f"{found}. Each stretch is taken on its own{short}; --ignore-gaps joins them."]


def adding_nan(made: Iterable[Rows | FileReport]) -> Made:
    """A report is made when its file has been read, which is before its rows are computed."""
    counts, spoiled = collections.Counter[str](), collections.Counter[str]()
    for item in made:
        if isinstance(item, Rows):
            counts[item.channel] += len(item)
            spoiled[item.channel] += int(np.isnan(item.values).any(axis=1).sum())
            yield item
            continue
        cause = "where samples are missing or infinite."
        remarks = [
            (name, f"NaN in {rows:,} of {count(counts[name], 'row')}, {cause}")
            for name, rows in spoiled.items()
            if rows and not item.error
        ]
        yield dataclasses.replace(item, warnings=item.warnings + joined(remarks))
        counts.clear()
        spoiled.clear()


def joined(remarks: Iterable[tuple[str, str]]) -> tuple[str, ...]:
    """Each remark on a channel once, with all the channels that it concerns."""
    names = collections.defaultdict(list)
    for channel, remark in remarks:
        names[remark].append(channel)
    return tuple(f"{listing(group, most=4)}: {remark}" for remark, group in names.items())
