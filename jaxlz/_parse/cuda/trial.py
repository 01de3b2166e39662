"""The kernels are tried against known answers before a real GPU is trusted with them."""

import functools
from concurrent.futures import ThreadPoolExecutor

import jax

from jaxlz._parse.comparison import Case, Trial
from jaxlz._parse.cuda import route
from jaxlz._parse.interface import LinkOptions, Unavailable
from jaxlz._support.wording import first_line

# Between them they take every path through the kernels.
_CASES = [
    Case(9, 1100, 2),
    Case(7, 1100, 2**20),
    Case(7, 1100, 256, marked=True),
    Case(7, 100, 4),
    Case(7, 100, 24),
    Case(7, 700, 16, links=LinkOptions(("in", "out"), False)),
    Case(7, 400, 300, links=LinkOptions(("out",), True)),
]


def cuda_devices() -> list[jax.Device]:
    try:
        return jax.local_devices(backend="cuda")
    except RuntimeError:
        return []


def require_success() -> None:
    """With no GPU, a program is being compiled for another machine, and there is nothing to try."""
    for device in {device.device_kind: device for device in cuda_devices()}.values():
        if fault := _fault_on(device):
            raise Unavailable(
                f"the CUDA kernel {fault} on this {device.device_kind}. "
                "Please report that, with what `jaxlz check` prints."
            )


@functools.cache
def _fault_on(device: jax.Device) -> str | None:
    def try_all() -> str | None:
        try:
            with jax.transfer_guard("allow"), jax.disable_jit(False):
                agrees = all(Trial(route, case, device).agrees() for case in _CASES)
        except Exception as error:  # whatever the compiler or the driver makes of it
            return f"does not run ({first_line(error)})"
        return None if agrees else "gives wrong counts"

    # A new thread has none of the caller's traces, meshes or settings.
    with ThreadPoolExecutor(1) as thread:
        return thread.submit(try_all).result()
