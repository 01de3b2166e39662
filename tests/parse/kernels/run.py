"""Build and run the C++ property tests: python tests/parse/kernels/run.py CHECK...

sanitize  runs them under ASan and UBSan, and again with the suffix sort taking over early
aarch64   cross-compiles them, and runs them under qemu-aarch64
old-x86   runs them under qemu-x86_64, on a processor without AVX
fuzz      runs them with clang's libFuzzer and both sanitizers, for --seconds
"""

import argparse
import runpy
import subprocess
import tempfile
from pathlib import Path

HERE = Path(__file__).resolve().parent
Compiler = runpy.run_path(str(HERE.parents[2] / "jaxlz/_parse/cpu/build.py"))["Compiler"]

SANITIZER_FLAGS = ["-O1", "-g", "-fsanitize=address,undefined", "-fno-sanitize-recover=all"]
# With no credit, the buckets give up early, so that short rows reach the suffix sort too.
CREDIT_FLAGS = [[], ["-DJAXLZ_CREDIT=0"]]


def build_and_run(compiler, flags, arguments, *, emulator=(), ending=""):
    """Build properties.cc and run it. Exit unless it succeeds and its output has this `ending`."""
    with tempfile.TemporaryDirectory() as folder:
        program = Path(folder, "properties")
        Compiler([compiler]).link(HERE / "properties.cc", program, *flags, shared=False)
        command = [*emulator, program, *arguments]
        process = subprocess.run(command, stdout=subprocess.PIPE, text=True)
    print(process.stdout, end="")
    if process.returncode != 0 or not process.stdout.strip().endswith(ending):
        raise SystemExit(f"failed with {compiler} {' '.join(flags)}")


def sanitize():
    for credit in CREDIT_FLAGS:
        build_and_run("c++", [*SANITIZER_FLAGS, *credit], ["3000"])


def emulate_aarch64():
    compiler = "aarch64-linux-gnu-g++"
    build_and_run(compiler, ["-static"], ["3000"], emulator=["qemu-aarch64"], ending="neon plain")


def emulate_old_x86():
    emulator = ["qemu-x86_64", "-cpu", "qemu64"]
    build_and_run("c++", [], ["1000"], emulator=emulator, ending="on: plain")


def fuzz(seconds):
    arguments = [f"-max_total_time={seconds // len(CREDIT_FLAGS)}", "-len_control=0"]
    for credit in CREDIT_FLAGS:
        flags = [*SANITIZER_FLAGS, "-fsanitize=fuzzer", "-DJAXLZ_FUZZ", *credit]
        build_and_run("clang++", flags, arguments)


def main():
    checks = {
        "sanitize": sanitize,
        "aarch64": emulate_aarch64,
        "old-x86": emulate_old_x86,
        "fuzz": lambda: fuzz(args.seconds),
    }
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("checks", nargs="+", choices=checks)
    parser.add_argument("--seconds", type=int, default=600)
    args = parser.parse_args()
    for name in args.checks:
        checks[name]()


if __name__ == "__main__":
    main()
