"""Make the PTX from its source: python jaxlz/_parse/cuda/build.py TOOLS [--check]

TOOLS is a folder from `pip install --target TOOLS -r .ci/cuda-tools.txt`. No GPU, driver or host
compiler is needed. With --check, nothing is written, and PTX that is out of date is an error.
"""

import argparse
import ctypes
import re
import subprocess
import tempfile
from pathlib import Path

HERE = Path(__file__).resolve().parent
KERNELS = ("phrases", "sorted_phrases", "links", "long_links", "words", "order")
ARCHITECTURES = ("sm_75", "sm_80", "sm_86", "sm_89", "sm_90", "sm_100", "sm_120")


def compile_ptx(source: Path, tools: Path) -> str:
    libraries = tools / "nvidia/cuda_nvrtc/lib"
    ctypes.CDLL(str(next(libraries.glob("libnvrtc-builtins.so.*"))))
    nvrtc, program = ctypes.CDLL(str(libraries / "libnvrtc.so.12")), ctypes.c_void_p()
    name = source.name.encode()
    nvrtc.nvrtcCreateProgram(ctypes.byref(program), source.read_bytes(), name, 0, None, None)

    def output(kind: str) -> str:
        size = ctypes.c_size_t()
        nvrtc[f"nvrtcGet{kind}Size"](program, ctypes.byref(size))
        nvrtc[f"nvrtcGet{kind}"](program, text := ctypes.create_string_buffer(size.value))
        return text.value.decode()

    options = [
        b"-arch=compute_70",
        b"-std=c++17",
        b"-default-device",
        f"-I{source.parent}".encode(),
    ]
    if nvrtc.nvrtcCompileProgram(program, len(options), (ctypes.c_char_p * 4)(*options)):
        raise SystemExit(output("ProgramLog"))
    # Every compiled program carries this text, so it goes without comments and unused constants.
    lines = (" ".join(line.partition("//")[0].split()) for line in output("PTX").splitlines())
    return "".join(f"{line}\n" for line in lines if line and not line.startswith(".global"))


def registers(ptx: Path, architecture: str, tools: Path) -> int:
    """How many a thread takes. XLA never reads the PTX, so `ptxas` has to vouch for it."""
    with tempfile.TemporaryDirectory() as folder:
        command = [f"{tools}/nvidia/cuda_nvcc/bin/ptxas", "-v", f"-arch={architecture}", str(ptx)]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    clean = " 0 bytes stack frame, 0 bytes spill stores, 0 bytes spill loads"
    used = re.search(r"Used (\d+) registers", done.stderr)
    if done.returncode or clean not in done.stderr or not used:
        raise SystemExit(f"{ptx.name} fails or spills on {architecture}:\n{done.stderr}")
    return int(used[1])


def main() -> None:
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("tools", type=Path)
    parser.add_argument("--check", action="store_true")
    args = parser.parse_args()
    tools = args.tools.resolve()
    for name in KERNELS:
        ptx, text = HERE / f"{name}.ptx", compile_ptx(HERE / "src" / f"{name}.cu", tools)
        if not args.check:
            ptx.write_text(text)
        elif ptx.read_text() != text:
            raise SystemExit(f"{ptx.name} differs from its source. Run this without --check.")
        used = (f"{arch} {registers(ptx, arch, tools)}" for arch in ARCHITECTURES)
        print(f"{ptx.name}: no spills; registers:", ", ".join(used))


if __name__ == "__main__":
    main()
