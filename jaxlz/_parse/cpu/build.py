"""Compiling the kernels. It needs only the standard library, as the package's build runs it too.

After editing them in a checkout: `python jaxlz/_parse/cpu/build.py [FOLDER]`.
"""

import dataclasses
import functools
import hashlib
import importlib.util
import os
import shlex
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

HERE = Path(__file__).parent
SOURCES = HERE / "src"

_FLAGS = ["-std=c++17", "-O3", "-DNDEBUG", "-fvisibility=hidden", f"-I{SOURCES}"]
_VARIANTS = {
    "__x86_64__": {"avx2": ["-DJAXLZ_AVX2", "-mavx2", "-mbmi", "-mbmi2", "-mlzcnt", "-mpopcnt"]},
    "__aarch64__": {"neon": ["-DJAXLZ_NEON"]},
}
_PROBE = (
    "#include <mutex>\n#include <string_view>\nint main() { return std::string_view().size(); }\n"
)


class BuildError(Exception):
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

    @staticmethod
    @functools.cache
    def installed() -> "Compiler | None":
        """The first that works, of `$CXX` and the usual names. `CXX=ziglang` asks for none."""
        if os.environ.get("CXX") == "ziglang":
            return None
        for name in (os.environ.get("CXX"), "c++", "g++", "clang++"):
            if (
                name
                and (compiler := Compiler(shlex.split(name, posix=os.name == "posix")))._works()
            ):
                return compiler
        return None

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

    def _works(self) -> bool:
        with tempfile.TemporaryDirectory() as name:
            (source := Path(name, "probe.cc")).write_text(_PROBE)
            try:
                self.run("-std=c++17", source, "-o", Path(name, "probe"))
            except BuildError:
                return False
        return True


def xla_headers() -> Path:
    """What `jax.ffi.include_dir()` gives, without importing JAX."""
    jaxlib = importlib.util.find_spec("jaxlib")
    if jaxlib is None or jaxlib.origin is None:
        raise BuildError("jaxlib, which has XLA's headers, is not installed.")
    return Path(jaxlib.origin).parent / "include"


def build_library(folder: Path, compiler: Compiler | None = None) -> Path:
    """Put the library into `folder`, in place of any other."""
    compiler = compiler or Compiler.installed() or Compiler.from_pypi()
    flags = ["-isystem", str(xla_headers()), *shlex.split(os.environ.get("CXXFLAGS", ""))]
    library = folder / library_name()
    with tempfile.TemporaryDirectory(dir=folder) as name:
        # A process that has the old file loaded would crash if it were overwritten.
        compiler.link(SOURCES / "handlers.cc", new := Path(name, library.name), *flags, shared=True)
        new.replace(library)
    for outdated in set(folder.glob("kernels-*")) - {library}:
        outdated.unlink(missing_ok=True)
    return library


if __name__ == "__main__":
    print(build_library(Path(sys.argv[1]) if sys.argv[1:] else HERE))
