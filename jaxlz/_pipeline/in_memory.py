"""Run the pipeline on sources that are all at hand, and collect their values in arrays."""

import collections
import itertools
from collections.abc import Iterator, Sequence

import jax
import numpy as np

from jaxlz._pipeline import hosts
from jaxlz._pipeline.blocks import BlockKind
from jaxlz._pipeline.budget import Devices
from jaxlz._pipeline.regions import Region, regions_of, split_for_reading
from jaxlz._pipeline.run import run
from jaxlz._pipeline.spec import Spec
from jaxlz._pipeline.windows import Windows
from jaxlz._support.progress import progress_bar


def compute_values(spec: Spec, windows: Windows) -> np.ndarray:
    """Return the values `(*batch_shape, windows, features)` of one source."""
    values = spec.features.allocate((*windows.batch_shape, windows.per_signal))
    for region, region_values in _compute_regions(spec, regions_of(windows)):
        values[region.index] = region_values
    return values


def compute_all_values(
    spec: Spec, placed: Sequence[Windows], *, progress: bool | None, distributed: bool
) -> list[np.ndarray]:
    """Return the values `(*batch_shape, windows, features)` of each of several sources.

    With `distributed`, the processes of `jax.distributed` each compute a share, and each gets all.
    """
    values = {w: spec.features.allocate((*w.batch_shape, w.per_signal)) for w in placed}
    regions = [region for windows in placed for region in regions_of(windows)]
    shares = None
    if distributed and jax.process_count() > 1:
        shares = hosts.divide_job(spec, placed, regions)
        regions = shares[jax.process_index()]

    total = sum(region.window_count for region in regions)
    with progress_bar(progress, total=total, unit=" windows") as bar:
        for region, region_values in _compute_regions(spec, regions):
            values[region.windows][region.index] = region_values
            bar.update(region.window_count)

    if shares:
        own_values = [values[region.windows][region.index] for region in regions]
        for region, region_values in hosts.exchange_values(spec, shares, own_values):
            values[region.windows][region.index] = region_values
    return [values[windows] for windows in placed]


def _compute_regions(spec: Spec, regions: list[Region]) -> Iterator[tuple[Region, np.ndarray]]:
    """Read and compute regions piece by piece, and yield each piece with its values."""
    work = ((piece, [piece.read()]) for piece in _pieces_in_best_order(spec, regions))
    for piece, values in run(spec, work):
        # Worker threads read a view of a memory map, so its pages can only be dropped afterwards.
        piece.source.release_pages()
        yield piece, values.reshape(*piece.shape, -1)


def _pieces_in_best_order(spec: Spec, regions: list[Region]) -> Iterator[Region]:
    """Split regions for reading, and yield the pieces in the order that is computed fastest.

    Regions of one kind follow each other, so that they fill batches together. Regions that are
    bound to different devices take turns, so that all of those devices are kept busy.
    """
    by_kind: dict[BlockKind, list[Region]] = collections.defaultdict(list)
    for region in regions:
        by_kind[region.kind].append(region)
    by_devices: dict[Devices, list[Region]] = collections.defaultdict(list)
    for kind, alike in by_kind.items():
        by_devices[kind.devices] += alike

    pieces = [split_for_reading(group, spec.features) for group in by_devices.values()]
    for turn in itertools.zip_longest(*pieces):
        yield from (piece for piece in turn if piece is not None)
