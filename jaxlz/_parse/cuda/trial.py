"""Try the CUDA kernels on known answers before a GPU is trusted with real work.

The trial runs once in a process for each kind of GPU. If it fails, jaxlz warns and uses the
portable implementation.
"""

from __future__ import annotations

import threading
from concurrent.futures import ThreadPoolExecutor

import jax

from jaxlz._parse.comparison import Case, Trial
from jaxlz._parse.cuda import implementation
from jaxlz._parse.interface import LinkOptions, Unavailable
from jaxlz._rows.placement import default_device
from jaxlz._support.wording import first_line

_OLDEST_CAPABILITY = "7.0"  # build.py compiles for this compute capability.
_REQUIREMENTS = (
    f"compute capability {_OLDEST_CAPABILITY} (Volta) or later, and a driver for CUDA 12 or later"
)

# These cases run every kernel, and the main paths through each. Together they are also enough work
# for XLA to record them as a CUDA graph, as it does with real calls.
_CASES = [
    Case(512, 1100, 2, filled_rows=3),
    Case(512, 1100, 256, task="phrase_mask", filled_rows=2),
    Case(7, 100, 4),
    Case(7, 100, 24),
    Case(3, 1100, 3, task="phrase_mask"),
    Case(3, 300, 2**20),
    Case(3, 700, 16, task=LinkOptions(("in", "out"), self_loops=False)),
    Case(2, 400, 300, task=LinkOptions(("out",), self_loops=True)),
    Case(1, 2200, 2, task=LinkOptions(("in",), self_loops=True)),
    Case(1, 4200, 2**20, task=LinkOptions(("out",), self_loops=False)),
    Case(3, 300, 4, task="lzw"),
]

# For each kind of GPU that has been tried, this holds what went wrong, or None if it passed.
_faults: dict[str, str | None] = {}
_faults_lock = threading.Lock()


def cuda_devices() -> list[jax.Device]:
    """Return the NVIDIA GPUs of this process. The list is empty if JAX has no CUDA back end."""
    try:
        return jax.local_devices(backend="cuda")
    except RuntimeError:
        return []


def require_success() -> None:
    """Raise `Unavailable` unless the kernels pass the trial on each kind of GPU that is in use.

    With no GPU, the program is being compiled for another machine, and there is nothing to try.
    """
    one_of_each_kind = {device.device_kind: device for device in _devices_in_use()}
    for kind, device in one_of_each_kind.items():
        with _faults_lock:
            if kind not in _faults:
                _faults[kind] = _find_fault(device)
        if fault := _faults[kind]:
            raise Unavailable(fault)


def _devices_in_use() -> list[jax.Device]:
    """Return the GPUs that the user computes on, or the first GPU if there is no sign of any.

    The trial must keep off the others, since JAX reserves most of the memory of a GPU that it uses.
    """
    devices = cuda_devices()
    default = default_device()
    in_use = [device for device in devices if device == default or _has_held_arrays(device)]
    return in_use or devices[:1]


def _has_held_arrays(device: jax.Device) -> bool:
    """Return whether this process has ever allocated memory on `device`."""
    statistics = device.memory_stats() or {}
    return bool(statistics.get("peak_bytes_in_use"))


def _find_fault(device: jax.Device) -> str | None:
    """Return why the kernels cannot be used on `device`, or None if they can."""
    capability = getattr(device, "compute_capability", _OLDEST_CAPABILITY)
    if float(capability) < float(_OLDEST_CAPABILITY):
        return f"the CUDA kernels need {_REQUIREMENTS}. This {device.device_kind} has {capability}."

    # The caller is in the middle of lowering a program. A new thread has none of the caller's
    # traces, meshes or settings.
    with ThreadPoolExecutor(max_workers=1) as thread:
        return thread.submit(_run_cases, device).result()


def _run_cases(device: jax.Device) -> str | None:
    """Run all cases on `device`, and return what went wrong, or None if they pass."""
    gpu = device.device_kind
    request = "report this, with what `jaxlz check` prints."
    try:
        with jax.transfer_guard("allow"), jax.disable_jit(False):
            trial = Trial(implementation, *_CASES, device=device)
            # On the first run XLA may launch the kernels one by one, so the second is compared.
            trial.run()
            agrees = trial.agrees()
    except Exception as error:  # The compiler and the driver can raise errors of any type.
        return (
            f"the CUDA kernels do not run on this {gpu} ({first_line(error)}). "
            f"They need {_REQUIREMENTS}. If you have both, please {request}"
        )
    if not agrees:
        return f"the CUDA kernels give wrong counts on this {gpu}. Please {request}"
    return None
