"""`featurize`: whole recordings at once."""

import collections
import sys
from typing import Any

import jax
import numpy as np

from jaxlz._featurize import hosts, workers
from jaxlz._featurize.batches import Batch, Layout
from jaxlz._featurize.features import Features
from jaxlz._featurize.plan import Measures, Plan
from jaxlz._featurize.recordings import Windowed, is_list_of_recordings


def featurize(
    x: Any,
    *,
    measures: Measures = ("bt_delzc",),
    levels: int = 3,
    window: int | None = None,
    step: int | None = None,
    m: int = 4,
    c: int = 4,
    tau: int = 2,
    axis: int = -1,
    progress: bool | None = None,
    scales: int | None = None,
    composite: bool = False,
    distributed: bool = True,
) -> Features:
    """Features of recordings of any size, in bounded memory, on every local core or device.

    Args:
        x: Samples `(..., n)`: an array, or anything with a `shape` that can be sliced, such as a
            memory map or an h5py data set, which is read piece by piece. A list of these may
            differ in length; `axis` then refers to each of them.
        measures: A name, several names, or a mapping from your own names to `lzc`, `plzc`,
            `delzc`, `bt_delzc` or a `functools.partial` of one.
        levels: The depth of the hierarchical decomposition; 0 measures `x` alone.
        window: The samples in a window. By default each row is measured whole.
        step: The distance between the starts of two windows; by default `window`.
        m, c, tau: For each measure that takes them and does not set them itself.
        axis: The time axis.
        progress: Show a progress bar. By default only long work on a terminal or in a notebook.
        scales, composite: Give `multiscale` features in place of hierarchical ones.
        distributed: Under `jax.distributed`, share this job between all processes. Each must then
            make the same call, and each gets the whole result.

    Returns:
        `Features`, named `f"{measure}_{level}_{e}"` or `f"{measure}_scale_{s}"`.

    >>> features = jaxlz.featurize(np.arange(100) % 7, measures="lzc", levels=1, window=40, step=30)
    >>> features.values.shape, features.names, features.starts.tolist()
    ((3, 3), ['lzc_0_0', 'lzc_1_0', 'lzc_1_1'], [0, 30, 60])
    """
    plan = Plan.checked(measures, levels, scales, composite, m=m, c=c, tau=tau)
    if window is not None:
        window, step = plan.checked_window(window, step)
    elif step is not None:
        raise ValueError("step needs a window; pass `window` too.")
    return run_plan(plan, x, axis, window, step or 1, progress, distributed)


def run_plan(
    plan: Plan,
    x: Any,
    axis: int,
    window: int | None,
    step: int,
    progress: bool | None,
    distributed: bool,
) -> Features:
    listed = is_list_of_recordings(x)
    recordings = []
    for index, item in enumerate(x if listed else [x]):
        try:
            recordings.append(recording := Windowed(item, axis, window, step))
            if window is None:
                plan.most_demanding.check_width(recording.shape, recording.axis)
            if recording.batch != recordings[0].batch:
                raise ValueError(
                    f"Recordings may differ only in length; got shapes {recordings[0].shape} and "
                    f"{recording.shape} with axis={axis}."
                )
        except ValueError as error:
            if not listed:
                raise
            raise ValueError(f"Recording {index}: {error}") from None

    values = _compute(plan, recordings, progress, distributed and jax.process_count() > 1)
    counts = np.array([recording.count for recording in recordings])
    if listed:
        shape = (len(values), *recordings[0].batch, counts.max(), len(plan.names))
        result = np.full(shape, np.nan, values[0].dtype)
        for padded, own, count in zip(result, values, counts, strict=True):
            padded[..., :count, :] = own
    else:
        (result,) = values
    if window is None:
        return Features(result[..., 0, :], list(plan.names))
    starts = np.arange(counts.max()) * max(recording.step for recording in recordings)
    return Features(result, list(plan.names), starts, counts if listed else None)


def _compute(
    plan: Plan, recordings: list[Windowed], progress: bool | None, shared: bool
) -> list[np.ndarray]:
    """The values `(..., windows, features)` of each recording."""
    alike = collections.defaultdict(list)
    for recording in recordings:
        for _, part in recording.parts:
            alike[Layout.of(part)].append(part)
    batches = [Batch(members, layout) for layout, members in alike.items()]
    if shared:
        hosts.check_same_job(plan, batches)
    jobs = [(b, hosts.share(b, jax.process_index()) if shared else range(b.size)) for b in batches]
    with _progress_bar(sum(len(span) for _, span in jobs), progress) as bar:
        computed = workers.compute(plan, jobs, bar.update)

    found: dict[Windowed, np.ndarray] = {}
    for batch, values in zip(batches, computed, strict=True):
        values = hosts.gather(batch, values) if shared and batch.size else values
        for part, own in zip(batch.recordings, np.split(values, batch.ends[:-1]), strict=True):
            found[part] = own.reshape(*part.batch, part.count, len(plan.names))

    def joined(recording: Windowed) -> np.ndarray:
        if recording in found:
            return found[recording]
        whole = np.empty((*recording.batch, recording.count, len(plan.names)), computed[0].dtype)
        for place, part in recording.parts:
            whole[place] = found[part]
        return whole

    return [joined(recording) for recording in recordings]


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
