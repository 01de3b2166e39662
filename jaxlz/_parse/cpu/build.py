"""Compiling the kernels. It needs only the standard library, as the package's build runs it too.

After editing them in a checkout: `python jaxlz/_parse/cpu/build.py [FOLDER]`.
"""

import dataclasses
import hashlib
import importlib.util
import os
import shlex
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

HERE = Path(__file__).parent
SOURCES = HERE / "src"
ZIGLANG = "ziglang>=0.15.2,<0.16"

_FLAGS = ["-std=c++17", "-O3", "-DNDEBUG", "-fvisibility=hidden", f"-I{SOURCES}"]
_AVX2 = ["-mavx2", "-mbmi", "-mbmi2", "-mlzcnt", "-mpopcnt"]
_AVX512 = [*_AVX2, "-mavx512f", "-mavx512bw", "-mavx512dq", "-mavx512vl"]
_VARIANTS = {
    "__x86_64__": {"avx2": ["-DJAXLZ_AVX2", *_AVX2], "avx512": ["-DJAXLZ_AVX512", *_AVX512]},
    "__aarch64__": {"neon": ["-DJAXLZ_NEON"]},
}


class BuildError(OSError):
    """The compiler is missing or failed."""


def library_name() -> str:
    """It holds a digest of the sources, so that a library from before an edit is never loaded."""
    digest = hashlib.sha256()
    for name in sorted(path.name for path in SOURCES.glob("*") if path.suffix in (".h", ".cc")):
        digest.update((SOURCES / name).read_bytes().replace(b"\r\n", b"\n"))
    return f"kernels-{digest.hexdigest()[:12]}{'.dll' if sys.platform == 'win32' else '.so'}"


@dataclasses.dataclass(frozen=True)
class Compiler:
    """GCC, Clang or anything that takes their options."""

    command: Sequence[str]

    @classmethod
    def from_pypi(cls, *target: str) -> "Compiler":
        """Clang as the `ziglang` package has it. By default it would use all of this processor."""
        return cls([sys.executable, "-m", "ziglang", "c++", "-mcpu=baseline", "-s", *target])

    def run(self, *arguments: object) -> str:
        command = [*self.command, *map(str, arguments)]
        try:
            done = subprocess.run(command, capture_output=True, text=True, errors="replace")
        except OSError as error:
            raise BuildError(f"{command[0]}: {error.strerror}") from error
        if done.returncode:
            raise BuildError(f"{shlex.join(command)}\n{done.stderr[-4000:]}")
        return done.stdout

    def link(self, entry: Path, output: Path, *flags: str, shared: bool) -> None:
        """Compile `entry` and the kernels, these for each instruction set of the target."""
        with tempfile.TemporaryDirectory() as name, ThreadPoolExecutor(os.cpu_count()) as pool:
            (empty := Path(name, "empty.cc")).touch()
            macros = self.run(*flags, "-dM", "-E", empty).split()
            flags += () if "_WIN32" in macros else ("-fPIC", "-pthread")
            variants: dict[str, list[str]] = {"plain": []}
            for macro in _VARIANTS.keys() & macros:
                variants |= _VARIANTS[macro]
            if "avx512" in variants and "__clang__" in macros:  # ziglang would turn this off
                variants["avx512"] = [
                    *variants["avx512"],
                    "-Xclang",
                    "-target-feature",
                    "-Xclang",
                    "+evex512",
                ]
            dispatched = SOURCES / "kernels.dispatch.cc"
            shared_by_all = set(SOURCES.glob("*.cc")) - {dispatched, SOURCES / "handlers.cc"}
            # Linkers keep the first copy of a standard template, which must be the plain one.
            units: list[list[object]] = [[path] for path in (entry, *sorted(shared_by_all))]
            units += [[dispatched, f"-DJAXLZ_VARIANT={v}", *own] for v, own in variants.items()]

            def compile_unit(number: int) -> Path:
                target = Path(name, f"{number}.o")
                self.run(*_FLAGS, *flags, "-c", *units[number], "-o", target)
                return target

            objects = list(pool.map(compile_unit, range(len(units))))
            self.run(*objects, *flags, *["-shared"] * shared, "-o", output)


def xla_headers() -> Path:
    """What `jax.ffi.include_dir()` gives, without importing JAX."""
    jaxlib = importlib.util.find_spec("jaxlib")
    if jaxlib is None or jaxlib.origin is None:
        raise BuildError("jaxlib, which has XLA's headers, is not installed.")
    return Path(jaxlib.origin).parent / "include"


def split_words(text: str) -> list[str]:
    """As a shell would. On Windows, backslashes and apostrophes are parts of a path."""
    words = shlex.shlex(text, posix=True)
    words.whitespace_split, words.commenters = True, ""
    if sys.platform == "win32":
        words.escape, words.quotes = "", '"'
    return list(words)


def has_ziglang() -> bool:
    return importlib.util.find_spec("ziglang") is not None


def compilers() -> list[Compiler]:
    """Those to try, in order: `$CXX`, the usual names, and ziglang's. `CXX=ziglang` skips to it."""
    chosen = os.environ.get("CXX", "")
    found: dict[object, Compiler] = {}
    # What MinGW's g++ builds needs DLLs that Python does not find, and crashes when a thread ends.
    if chosen != "ziglang" and sys.platform != "win32":
        if command := split_words(chosen):
            found[chosen] = Compiler(command)
        for path in filter(None, map(shutil.which, ["c++", "g++", "clang++"])):
            found.setdefault(Path(path).resolve(), Compiler([path]))  # c++ is often a link
    if has_ziglang():
        found["ziglang"] = Compiler.from_pypi()
    return list(found.values())


def build_library(folder: Path) -> Path:
    """Put the library into `folder`, in place of any other, with the first compiler that can."""
    flags = ["-isystem", str(xla_headers()), *split_words(os.environ.get("CXXFLAGS", ""))]
    library = folder / library_name()
    with tempfile.TemporaryDirectory(dir=folder) as name:
        # A process that has the old file loaded would crash if it were overwritten.
        new = Path(name, library.name)
        for compiler in compilers():
            try:
                compiler.link(SOURCES / "handlers.cc", new, *flags, shared=True)
                break
            except BuildError as error:
                print(error, file=sys.stderr)
        else:
            advice = "" if has_ziglang() else f' `pip install "{ZIGLANG}"` adds one.'
            raise BuildError(f"No compiler could build the kernels.{advice}")
        new.replace(library)
    for outdated in set(folder.glob("kernels-*")) - {library}:
        outdated.unlink(missing_ok=True)
    return library


if __name__ == "__main__":
    print(build_library(Path(sys.argv[1]) if sys.argv[1:] else HERE))
