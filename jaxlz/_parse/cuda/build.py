"""Compile the CUDA kernels to PTX: python jaxlz/_parse/cuda/build.py TOOLS [--check]

TOOLS is a folder from `pip install --target TOOLS -r .ci/cuda-tools.txt`. No GPU, driver or host
compiler is needed. With --check, nothing is written, and PTX that is out of date is an error.
"""

from __future__ import annotations

import argparse
import ctypes
import re
import subprocess
import tempfile
from pathlib import Path

HERE = Path(__file__).resolve().parent
KERNELS = ("phrases", "sorted_phrases", "links", "long_links", "words", "order")
ARCHITECTURES = ("sm_75", "sm_80", "sm_86", "sm_89", "sm_90", "sm_100", "sm_120")

# `ptxas` prints this for a kernel that keeps all of its variables in registers.
_NO_SPILLS = " 0 bytes stack frame, 0 bytes spill stores, 0 bytes spill loads"


def compile_ptx(source: Path, tools: Path) -> str:
    """Compile one `.cu` file with NVRTC, NVIDIA's compiler library, and return its PTX."""
    nvrtc = _load_nvrtc(tools)
    program = ctypes.c_void_p()
    name = source.name.encode()
    # The last three arguments say that no headers are passed in memory.
    nvrtc.nvrtcCreateProgram(ctypes.byref(program), source.read_bytes(), name, 0, None, None)

    options = [
        b"-arch=compute_70",
        b"-std=c++17",
        b"-default-device",
        f"-I{source.parent}".encode(),
    ]
    option_array = (ctypes.c_char_p * len(options))(*options)
    if nvrtc.nvrtcCompileProgram(program, len(options), option_array) != 0:
        raise SystemExit(_read_output(nvrtc, program, "ProgramLog"))
    return _shorten(_read_output(nvrtc, program, "PTX"))


def _load_nvrtc(tools: Path) -> ctypes.CDLL:
    """Load NVRTC, after the library of built-ins that it would not find by itself."""
    libraries = tools / "nvidia/cuda_nvrtc/lib"
    ctypes.CDLL(str(next(libraries.glob("libnvrtc-builtins.so.*"))))
    return ctypes.CDLL(str(libraries / "libnvrtc.so.12"))


def _read_output(nvrtc: ctypes.CDLL, program: ctypes.c_void_p, kind: str) -> str:
    """Return a text that NVRTC made for `program`. `kind` is "PTX" or "ProgramLog"."""
    size = ctypes.c_size_t()
    nvrtc[f"nvrtcGet{kind}Size"](program, ctypes.byref(size))
    buffer = ctypes.create_string_buffer(size.value)
    nvrtc[f"nvrtcGet{kind}"](program, buffer)
    return buffer.value.decode()


def _shorten(ptx: str) -> str:
    """Drop comments, spacing and unused constants, since every compiled program carries the PTX."""
    kept = []
    for line in ptx.splitlines():
        code, _, _ = line.partition("//")
        code = " ".join(code.split())
        if code and not code.startswith(".global"):
            kept.append(f"{code}\n")
    return "".join(kept)


def count_registers(ptx: Path, architecture: str, tools: Path) -> int:
    """Assemble a PTX file with `ptxas`, and return how many registers a thread needs.

    XLA passes the PTX on without reading it, so this is also the check that it is valid. The
    script exits if the kernel does not assemble, or if it spills registers to memory.
    """
    command = [f"{tools}/nvidia/cuda_nvcc/bin/ptxas", "-v", f"-arch={architecture}", str(ptx)]
    with tempfile.TemporaryDirectory() as folder:
        process = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    registers = re.search(r"Used (\d+) registers", process.stderr)
    if process.returncode != 0 or _NO_SPILLS not in process.stderr or not registers:
        raise SystemExit(f"{ptx.name} fails or spills on {architecture}:\n{process.stderr}")
    return int(registers[1])


def main() -> None:
    """Write or check the PTX of every kernel, and print its use of registers."""
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("tools", type=Path)
    parser.add_argument("--check", action="store_true")
    args = parser.parse_args()
    tools = args.tools.resolve()
    for name in KERNELS:
        path = HERE / f"{name}.ptx"
        ptx = compile_ptx(HERE / "src" / f"{name}.cu", tools)
        if not args.check:
            path.write_text(ptx)
        elif path.read_text() != ptx:
            raise SystemExit(f"{path.name} differs from its source. Run this without --check.")
        registers = [
            f"{architecture} {count_registers(path, architecture, tools)}"
            for architecture in ARCHITECTURES
        ]
        print(f"{path.name}: no spills; registers:", ", ".join(registers))


if __name__ == "__main__":
    main()
