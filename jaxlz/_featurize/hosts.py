"""Sharing one job between the processes of `jax.distributed`."""

import contextlib
import zlib
from collections.abc import Iterator, Sequence

import jax
import numpy as np
from jax.experimental.multihost_utils import process_allgather

from jaxlz._featurize.blocks import Block, blocks_of
from jaxlz._featurize.plan import Plan
from jaxlz._featurize.windows import Windows

_PROBE = 64  # samples
_BLOCKS_PER_PROCESS = 64  # or more, so that the shares are even


@contextlib.contextmanager
def own_share(plan: Plan, each: Sequence[Windows]) -> Iterator[list[Block]]:
    """The blocks that this process is to compute. Afterwards, all get the values of all."""
    total = sum(windows.values[..., 0].size for windows in each)
    most = max(total // (_BLOCKS_PER_PROCESS * jax.process_count()), 1)
    shares: list[list[Block]] = [[] for _ in range(jax.process_count())]
    done = 0
    for block in (block for windows in each for block in blocks_of(windows, most)):
        shares[done * len(shares) // total].append(block)  # one stretch, so one part of the data
        done += block.size
    _check_same_job(plan, each, shares)
    yield (mine := shares[jax.process_index()])

    longest = max(sum(block.size for block in share) for share in shares)
    rows = [block.values.reshape(block.size, -1) for block in mine]
    padded = np.concatenate([*rows, plan.empty(longest - sum(map(len, rows)))])
    for share, values in zip(shares, _gather(padded), strict=True) if total else ():
        for block in share:
            block.values[...] = values[: block.size].reshape(block.values.shape)
            values = values[block.size :]


def _check_same_job(plan: Plan, each: Sequence[Windows], shares: list[list[Block]]) -> None:
    """Refuse to go on if the processes were given different things, which would mix them up.

    Besides options and shapes, each compares the first samples of its neighbour's share.
    """

    def opening(process: int) -> int:
        for block in shares[process] if process < len(shares) else ():
            rows = [slice(row.start, row.start + 1) for row in block.rows]
            rows += [slice(0, size) for size in block.channels]
            span = slice(block.starts[0], block.starts[0] + min(block.window, _PROBE))
            return zlib.crc32(np.nan_to_num(block.source.read(rows, span).astype(float)).tobytes())
        return 0

    shapes = [(w.source.shape, w.source.axis, w.source.dtype, w.runs) for w in each]
    places = [(block.rows, block.starts) for share in shares for block in share]
    me = jax.process_index()
    with jax.ensure_compile_time_eval():
        mine = [zlib.crc32(repr((plan, shapes, places)).encode()), opening(me), opening(me + 1)]
    jobs, own, following = _gather(np.array(mine, np.uint32)).T
    if (jobs != jobs[0]).any() or (following[:-1] != own[1:]).any():
        raise ValueError(
            "Under jax.distributed, every process must call featurize with the same recordings "
            "and options, and these differ. For a job per process, pass distributed=False."
        )


def _gather(mine: np.ndarray) -> np.ndarray:
    """`(processes, *mine.shape)`, also while a caller is being traced."""
    with jax.ensure_compile_time_eval():
        return np.asarray(process_allgather(mine))
