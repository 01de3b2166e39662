"""Build and run the C++ property tests: python tests/parse/kernels/run.py CHECK...

sanitize  with ASan and UBSan, by the usual methods and then with the suffix sort taking over early
aarch64   cross-compiled, under qemu-aarch64
old-x86   under qemu-x86_64, on a processor without AVX
fuzz      with clang's libFuzzer and both sanitizers, for --seconds
"""

import argparse
import runpy
import subprocess
import tempfile
from pathlib import Path

HERE = Path(__file__).resolve().parent
Compiler = runpy.run_path(str(HERE.parents[2] / "jaxlz/_parse/cpu/build.py"))["Compiler"]

SANITIZE = ["-O1", "-g", "-fsanitize=address,undefined", "-fno-sanitize-recover=all"]
CREDITS = [[], ["-DJAXLZ_CREDIT=0"]]


def run(compiler, flags, *arguments, emulator=(), ending=""):
    with tempfile.TemporaryDirectory() as folder:
        program = Path(folder, "properties")
        Compiler([compiler]).link(HERE / "properties.cc", program, *flags, shared=False)
        done = subprocess.run([*emulator, program, *arguments], stdout=subprocess.PIPE, text=True)
    print(done.stdout, end="")
    if done.returncode or not done.stdout.strip().endswith(ending):
        raise SystemExit(f"failed with {compiler} {' '.join(flags)}")


def sanitize(_):
    for credit in CREDITS:
        run("c++", SANITIZE + credit, "3000")


def aarch64(_):
    run(
        "aarch64-linux-gnu-g++", ["-static"], "3000", emulator=["qemu-aarch64"], ending="neon plain"
    )


def old_x86(_):
    run("c++", [], "1000", emulator=["qemu-x86_64", "-cpu", "qemu64"], ending="on: plain")


def fuzz(seconds):
    for credit in CREDITS:
        flags = [*SANITIZE, "-fsanitize=fuzzer", "-DJAXLZ_FUZZ", *credit]
        run("clang++", flags, f"-max_total_time={seconds // len(CREDITS)}", "-len_control=0")


if __name__ == "__main__":
    checks = {"sanitize": sanitize, "aarch64": aarch64, "old-x86": old_x86, "fuzz": fuzz}
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("checks", nargs="+", choices=checks)
    parser.add_argument("--seconds", type=int, default=600)
    args = parser.parse_args()
    for name in args.checks:
        checks[name](args.seconds)
