"""From the windows of many recordings to their values, with like windows in one batch."""

import collections
import sys
from collections.abc import Sequence
from typing import Any

import jax
import numpy as np

from jaxlz._featurize import hosts, workers
from jaxlz._featurize.batches import Batch, Layout
from jaxlz._featurize.cuts import Cut
from jaxlz._featurize.plan import Plan
from jaxlz._featurize.recordings import Windowed


def compute(
    plan: Plan, cuts: Sequence[Cut], progress: bool | None, distributed: bool = False
) -> list[np.ndarray]:
    """The values `(..., windows, features)` of each cut."""
    alike = collections.defaultdict(list)
    for piece in (piece for cut in cuts for piece in cut.pieces):
        for _, part in piece.parts:
            alike[Layout.of(part)].append(part)
    batches = [Batch(members, layout) for layout, members in alike.items()]
    if shared := distributed and jax.process_count() > 1:
        hosts.check_same_job(plan, batches)
    jobs = [(b, hosts.share(b, jax.process_index()) if shared else range(b.size)) for b in batches]
    with _progress_bar(sum(len(span) for _, span in jobs), progress) as bar:
        computed = workers.compute(plan, jobs, bar.update)

    found: dict[Windowed, np.ndarray] = {}
    for batch, values in zip(batches, computed, strict=True):
        values = hosts.gather(batch, values) if shared and batch.size else values
        for part, own in zip(batch.recordings, np.split(values, batch.ends[:-1]), strict=True):
            found[part] = own.reshape(*part.batch, part.count, len(plan.names))

    def joined(cut: Cut) -> np.ndarray:
        if len(cut.pieces) == 1 and cut.pieces[0] in found:
            return found[cut.pieces[0]]
        whole, first = plan.empty(*cut.batch, len(cut.starts)), 0
        for piece in cut.pieces:
            windows = slice(first, first := first + piece.count)
            for place, part in piece.parts:
                whole[place][..., windows, :] = found[part]
        return whole

    return [joined(cut) for cut in cuts]


def _progress_bar(total: int, progress: bool | None) -> Any:
    from tqdm import tqdm

    watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    return tqdm(
        total=total,
        desc="featurize",
        unit=" windows",
        disable=not (watched if progress is None else progress),
        delay=0 if progress else 2,
        leave=bool(progress),
    )
