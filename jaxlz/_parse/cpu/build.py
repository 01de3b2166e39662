"""Compile the C++ kernels in `src/` into a shared library.

After you edit the kernels in a checkout, run `python jaxlz/_parse/cpu/build.py [FOLDER]`. The
library goes into FOLDER, or else beside this file, where jaxlz looks for it.

This file may import only the standard library, because hatch_build.py runs it to build a wheel,
before jaxlz and its dependencies are installed.
"""

from __future__ import annotations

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

# This package from PyPI holds a Clang, for machines that have no compiler of their own.
ZIGLANG = "ziglang>=0.15.2,<0.16"

_COMMON_FLAGS = ["-std=c++17", "-O3", "-DNDEBUG", "-fvisibility=hidden", f"-I{SOURCES}"]
_AVX2_FLAGS = ["-mavx2", "-mbmi", "-mbmi2", "-mlzcnt", "-mpopcnt"]
_AVX512_FLAGS = [*_AVX2_FLAGS, "-mavx512f", "-mavx512bw", "-mavx512dq", "-mavx512vl"]
# ziglang's Clang would otherwise turn 512-bit vectors off.
_CLANG_AVX512_FLAGS = ["-Xclang", "-target-feature", "-Xclang", "+evex512"]

# An error quotes only the end of a compiler's output.
_MOST_ERROR_CHARACTERS = 4000


class BuildError(OSError):
    """An error that says that the compiler is missing or has failed."""


def library_name() -> str:
    """Return the file name of the library that the present sources compile to.

    The name holds a digest of the sources, so a library from before an edit is never loaded.
    """
    names = sorted(path.name for path in SOURCES.glob("*") if path.suffix in (".h", ".cc"))
    digest = hashlib.sha256()
    for name in names:
        # A checkout on Windows may have other line ends, which must not change the digest.
        digest.update((SOURCES / name).read_bytes().replace(b"\r\n", b"\n"))
    suffix = ".dll" if sys.platform == "win32" else ".so"
    return f"kernels-{digest.hexdigest()[:12]}{suffix}"


@dataclasses.dataclass(frozen=True)
class Compiler:
    """The command that starts GCC, Clang or another C++ compiler that takes their options."""

    command: Sequence[str]

    @classmethod
    def from_pypi(cls, *target: str) -> Compiler:
        """Return the Clang of the `ziglang` package. `target` holds flags for cross-compiling."""
        # Without -mcpu=baseline, Clang would use every instruction of this machine's processor.
        return cls([sys.executable, "-m", "ziglang", "c++", "-mcpu=baseline", "-s", *target])

    def run(self, *arguments: object) -> str:
        """Run the compiler and return its standard output, or raise `BuildError`."""
        command = [*self.command, *map(str, arguments)]
        try:
            process = subprocess.run(command, capture_output=True, text=True, errors="replace")
        except OSError as error:
            raise BuildError(f"{command[0]}: {error.strerror}") from error
        if process.returncode != 0:
            raise BuildError(f"{shlex.join(command)}\n{process.stderr[-_MOST_ERROR_CHARACTERS:]}")
        return process.stdout

    def link(self, entry: Path, output: Path, *flags: str, shared: bool) -> None:
        """Compile the kernels together with the source file `entry`, and link them into `output`.

        Args:
            entry: The file that calls the kernels: XLA's handlers, or a test program.
            output: The file to write.
            flags: Further flags, for both compiling and linking.
            shared: Whether to make a shared library instead of a program.
        """
        with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(os.cpu_count()) as pool:
            macros = self._predefined_macros(flags, Path(folder))
            if "_WIN32" not in macros:
                flags += ("-fPIC", "-pthread")
            units = _compilation_units(entry, macros)

            def compile_unit(number: int) -> Path:
                object_file = Path(folder, f"{number}.o")
                self.run(*_COMMON_FLAGS, *flags, "-c", *units[number], "-o", object_file)
                return object_file

            object_files = list(pool.map(compile_unit, range(len(units))))
            link_flags = [*flags, "-shared"] if shared else flags
            self.run(*object_files, *link_flags, "-o", output)

    def _predefined_macros(self, flags: Sequence[str], folder: Path) -> set[str]:
        """Return the words of the predefined macros, which name the compiler and its target."""
        empty_source = folder / "empty.cc"
        empty_source.touch()
        return set(self.run(*flags, "-dM", "-E", empty_source).split())


def _variant_flags(macros: set[str]) -> dict[str, list[str]]:
    """Return the flags of each *variant*: a compilation of the kernels for one instruction set."""
    variants: dict[str, list[str]] = {"plain": []}
    if "__x86_64__" in macros:
        variants["avx2"] = ["-DJAXLZ_AVX2", *_AVX2_FLAGS]
        variants["avx512"] = ["-DJAXLZ_AVX512", *_AVX512_FLAGS]
        if "__clang__" in macros:
            variants["avx512"] += _CLANG_AVX512_FLAGS
    if "__aarch64__" in macros:
        variants["neon"] = ["-DJAXLZ_NEON"]
    return variants


def _compilation_units(entry: Path, macros: set[str]) -> list[list[object]]:
    """Return the source file and the extra flags of each object file, in the order for linking.

    The order matters. Several object files may hold the same template of the standard library, and
    a linker keeps the first copy. That copy must be free of AVX, so that any processor can run it.
    """
    variant_source = SOURCES / "kernels.dispatch.cc"
    common_sources = set(SOURCES.glob("*.cc")) - {variant_source, SOURCES / "handlers.cc"}
    units: list[list[object]] = [[path] for path in (entry, *sorted(common_sources))]
    for variant, flags in _variant_flags(macros).items():
        units.append([variant_source, f"-DJAXLZ_VARIANT={variant}", *flags])
    return units


def xla_headers() -> Path:
    """Return the same folder as `jax.ffi.include_dir()`, without importing JAX."""
    jaxlib = importlib.util.find_spec("jaxlib")
    if jaxlib is None or jaxlib.origin is None:
        raise BuildError("jaxlib, which has XLA's headers, is not installed.")
    return Path(jaxlib.origin).parent / "include"


def split_words(text: str) -> list[str]:
    """Split the value of `$CXX` or `$CXXFLAGS` into arguments, as a shell would."""
    lexer = shlex.shlex(text, posix=True)
    lexer.whitespace_split = True
    lexer.commenters = ""
    if sys.platform == "win32":
        # On Windows, backslashes and apostrophes are ordinary characters of a path.
        lexer.escape = ""
        lexer.quotes = '"'
    return list(lexer)


def has_ziglang() -> bool:
    """Return whether the `ziglang` package is installed."""
    return importlib.util.find_spec("ziglang") is not None


def compilers() -> list[Compiler]:
    """Return the compilers to try, in order: `$CXX`, the usual names, and ziglang's Clang.

    With `CXX=ziglang`, and on Windows, only ziglang's Clang is tried.
    """
    requested = os.environ.get("CXX", "")
    found = []
    # The usual g++ on Windows is MinGW's. A library that it builds needs DLLs that Python does not
    # find, and crashes when a thread ends.
    if requested != "ziglang" and sys.platform != "win32":
        if command := split_words(requested):
            found.append(Compiler(command))
        found += _compilers_on_path()
    if has_ziglang():
        found.append(Compiler.from_pypi())
    return found


def _compilers_on_path() -> list[Compiler]:
    """Return each usual compiler on `$PATH` once, although `c++` is often a link to another."""
    by_real_path: dict[Path, Compiler] = {}
    for name in ("c++", "g++", "clang++"):
        if path := shutil.which(name):
            by_real_path.setdefault(Path(path).resolve(), Compiler([path]))
    return list(by_real_path.values())


def build_library(folder: Path) -> Path:
    """Build the library in `folder`, delete any other version of it there, and return its path."""
    flags = ["-isystem", str(xla_headers()), *split_words(os.environ.get("CXXFLAGS", ""))]
    library = folder / library_name()
    # The library is built aside and then moved, because a process that has the old file loaded
    # would crash if that file were overwritten.
    with tempfile.TemporaryDirectory(dir=folder) as temporary_folder:
        new_library = Path(temporary_folder, library.name)
        _link_with_any_compiler(new_library, flags)
        new_library.replace(library)
    for outdated in set(folder.glob("kernels-*")) - {library}:
        outdated.unlink(missing_ok=True)
    return library


def _link_with_any_compiler(library: Path, flags: Sequence[str]) -> None:
    """Try one compiler after another until one builds `library`, and print why the others fail."""
    for compiler in compilers():
        try:
            compiler.link(SOURCES / "handlers.cc", library, *flags, shared=True)
        except BuildError as error:
            print(error, file=sys.stderr)
        else:
            return
    advice = "" if has_ziglang() else f' `pip install "{ZIGLANG}"` adds one.'
    raise BuildError(f"No compiler could build the kernels.{advice}")


if __name__ == "__main__":
    print(build_library(Path(sys.argv[1]) if len(sys.argv) > 1 else HERE))
