"""Share one call of `featurize` between the processes of `jax.distributed`.

Every process makes the same call, and so arrives at the same division of the windows into shares.
Each computes its own share, and then they exchange the values.
"""

import dataclasses
import zlib
from collections.abc import Iterator, Sequence

import jax
import numpy as np
from jax.experimental.multihost_utils import process_allgather

from jaxlz._pipeline.regions import Region
from jaxlz._pipeline.spec import Spec
from jaxlz._pipeline.windows import Windows

# A share is made of at least this many regions, so that all shares have about the same size.
_REGIONS_PER_PROCESS = 64
# The processes compare this many samples of each share, to notice if they have different data.
_COMPARED_SAMPLES = 64


def divide_job(spec: Spec, placed: Sequence[Windows], regions: list[Region]) -> list[list[Region]]:
    """Return the regions that each process is to compute.

    A share is a run of consecutive regions, so that a process reads only one part of the data.

    Raises:
        ValueError: The processes were given different recordings or options.
    """
    processes = jax.process_count()
    total = sum(region.window_count for region in regions)
    max_windows = max(total // (_REGIONS_PER_PROCESS * processes), 1)
    shares: list[list[Region]] = [[] for _ in range(processes)]
    assigned = 0
    for region in regions:
        for part in region.split(max_windows):
            shares[assigned * processes // total].append(part)
            assigned += part.window_count
    _check_same_job(spec, placed, shares)
    return shares


def exchange_values(
    spec: Spec, shares: list[list[Region]], own_values: list[np.ndarray]
) -> Iterator[tuple[Region, np.ndarray]]:
    """Send the values of this process's regions to all, and yield every region with its values."""
    longest_share = max(sum(region.window_count for region in share) for share in shares)
    if not longest_share:
        return
    # Every process must send an array of the same shape.
    rows = [values.reshape(-1, values.shape[-1]) for values in own_values]
    padding = spec.features.allocate((longest_share - sum(map(len, rows)),))
    values_of_each_process = _gather_from_all(np.concatenate([*rows, padding]))

    for share, values in zip(shares, values_of_each_process, strict=True):
        start = 0
        for region in share:
            stop = start + region.window_count
            yield region, values[start:stop].reshape(*region.shape, -1)
            start = stop


def _check_same_job(spec: Spec, placed: Sequence[Windows], shares: list[list[Region]]) -> None:
    """Raise if the processes were given different jobs, whose values would be mixed up.

    The processes compare their options and shapes. Each also reads the first samples of its own
    share and of the next share, so that neighbours can compare their data.
    """
    layouts = [(w.source.shape, w.source.axis, w.source.dtype, w.per_segment) for w in placed]
    division = [(region.signals, region.starts) for share in shares for region in share]
    description = repr((spec.features, layouts, division))

    own_share = shares[jax.process_index()]
    is_last = jax.process_index() == len(shares) - 1
    next_share = [] if is_last else shares[jax.process_index() + 1]
    with jax.ensure_compile_time_eval():
        checksums = [
            zlib.crc32(description.encode()),
            _checksum_of_first_samples(own_share),
            _checksum_of_first_samples(next_share),
        ]

    jobs, own_samples, next_samples = _gather_from_all(np.array(checksums, np.uint32)).T
    if (jobs != jobs[0]).any() or (next_samples[:-1] != own_samples[1:]).any():
        raise ValueError(
            "Under jax.distributed, every process must call featurize with the same recordings "
            "and options, and these differ. For a job per process, pass distributed=False."
        )


def _checksum_of_first_samples(share: list[Region]) -> int:
    """Return a checksum of the start of a share's first window, or 0 for an empty share."""
    if not share:
        return 0
    region = share[0]
    first_signal = tuple(slice(part.start, part.start + 1) for part in region.signals)
    start = region.starts[0]
    stop = start + min(region.window, _COMPARED_SAMPLES)
    samples = dataclasses.replace(region, signals=first_signal).read_span(start, stop)
    return zlib.crc32(np.nan_to_num(samples.astype(float)).tobytes())


def _gather_from_all(own: np.ndarray) -> np.ndarray:
    """Return every process's array, as `(processes, *own.shape)`, even if a caller is traced."""
    with jax.ensure_compile_time_eval():
        return np.asarray(process_allgather(own))
