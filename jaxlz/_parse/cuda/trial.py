"""The kernels are tried against known answers before a real GPU is trusted with them."""

import threading
from concurrent.futures import ThreadPoolExecutor

import jax

from jaxlz._parse.comparison import Case, Trial
from jaxlz._parse.cuda import implementation
from jaxlz._parse.interface import LinkOptions, Unavailable
from jaxlz._rows.inputs import default_device
from jaxlz._support.wording import first_line

_OLDEST = "7.0"  # the compute capability that build.py compiles for
_NEEDS = f"compute capability {_OLDEST} (Volta) or later, and a driver for CUDA 12 or later"

# Between them they take every path through the kernels. Together they are enough work for XLA to
# make a CUDA graph of, as it does of real calls.
_CASES = [
    Case(512, 1100, 2, used=3),
    Case(512, 1100, 256, marked=True, used=2),
    Case(7, 100, 4),
    Case(7, 100, 24),
    Case(3, 1100, 3, marked=True),
    Case(3, 300, 2**20),
    Case(3, 700, 16, links=LinkOptions(("in", "out"), False)),
    Case(2, 400, 300, links=LinkOptions(("out",), True)),
    Case(1, 2200, 2, links=LinkOptions(("in",), True)),
    Case(1, 4200, 2**20, links=LinkOptions(("out",), False)),
    Case(3, 300, 4, other="lzw"),
]
_faults: dict[str, str | None] = {}  # of each kind of GPU that was tried
_one_at_a_time = threading.Lock()


def cuda_devices() -> list[jax.Device]:
    try:
        return jax.local_devices(backend="cuda")
    except RuntimeError:
        return []


def require_success() -> None:
    """With no GPU, a program is being compiled for another machine, and there is nothing to try."""
    for kind, device in {device.device_kind: device for device in _chosen_devices()}.items():
        with _one_at_a_time:
            if kind not in _faults:
                _faults[kind] = _fault_on(device)
        if fault := _faults[kind]:
            raise Unavailable(fault)


def _chosen_devices() -> list[jax.Device]:
    """Those that the user computes on. To touch any other would reserve most of its memory."""
    every, default = cuda_devices(), default_device()
    in_use = [d for d in every if d == default or (d.memory_stats() or {}).get("peak_bytes_in_use")]
    return in_use or every[:1]


def _fault_on(device: jax.Device) -> str | None:
    gpu, capability = device.device_kind, getattr(device, "compute_capability", _OLDEST)
    if float(capability) < float(_OLDEST):
        return f"the CUDA kernels need {_NEEDS}. This {gpu} has {capability}."

    def try_all() -> str | None:
        report = "report this, with what `jaxlz check` prints."
        try:
            with jax.transfer_guard("allow"), jax.disable_jit(False):
                trial = Trial(implementation, *_CASES, device=device)
                trial.run()  # XLA may launch one by one the first time
                agrees = trial.agrees()
        except Exception as error:  # whatever the compiler or the driver makes of it
            return (
                f"the CUDA kernels do not run on this {gpu} ({first_line(error)}). "
                f"They need {_NEEDS}. If you have both, please {report}"
            )
        return (
            None if agrees else f"the CUDA kernels give wrong counts on this {gpu}. Please {report}"
        )

    # A new thread has none of the caller's traces, meshes or settings.
    with ThreadPoolExecutor(1) as thread:
        return thread.submit(try_all).result()
