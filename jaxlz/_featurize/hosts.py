"""Sharing one job between the processes of `jax.distributed`."""

import zlib

import jax
import numpy as np
from jax.experimental.multihost_utils import process_allgather

from jaxlz._featurize.batches import Batch
from jaxlz._featurize.plan import Plan

_PROBE = 64  # samples


def share(batch: Batch, process: int) -> range:
    """The windows that a process computes: one stretch, so that it reads one part of the data."""
    size = -(-batch.size // jax.process_count())
    return range(min(process * size, batch.size), min((process + 1) * size, batch.size))


def check_same_job(plan: Plan, batches: list[Batch]) -> None:
    """Refuse to go on if the processes were given different things, which would mix them up.

    Besides options and shapes, each compares the first samples of its neighbour's share.
    """

    def opening(process: int) -> int:
        samples = [
            np.nan_to_num(recording.read(first, stop, _PROBE)).tobytes()
            for batch in batches
            for recording, first, stop in batch.pieces(share(batch, process)[:1])
        ]
        return zlib.crc32(b"".join(samples))

    layout = [(r.shape, r.axis, r.window, r.step, r.dtype) for b in batches for r in b.recordings]
    me = jax.process_index()
    mine = [zlib.crc32(repr((plan, layout)).encode()), opening(me), opening(me + 1)]
    jobs, own, following = process_allgather(np.array(mine, np.uint32)).T
    if (jobs != jobs[0]).any() or (following[:-1] != own[1:]).any():
        raise ValueError(
            "Under jax.distributed, every process must call featurize with the same recordings "
            "and options, and these differ. For a job per process, pass distributed=False."
        )


def gather(batch: Batch, mine: np.ndarray) -> np.ndarray:
    """The values `(windows, features)` of the whole batch, from each process's share."""
    padded = np.pad(mine, ((0, len(share(batch, 0)) - len(mine)), (0, 0)))
    return np.array(process_allgather(padded, tiled=True)[: batch.size])
