"""The build hook that compiles the C++ kernels and adds them to the wheel.

If the kernels cannot be built, the wheel goes without them, and jaxlz uses its portable parse.
"""

from __future__ import annotations

import os
import platform
import re
import runpy
import shutil
import sys
import sysconfig
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

PACKAGE = "jaxlz/_parse/cpu"
# The build script is run by its path, since importing it would import JAX with its package.
build = runpy.run_path(str(Path(__file__).parent / PACKAGE / "build.py"))

# Every build asks for this compiler. The requirements must be named before the build starts, and
# only the build shows whether the machine's own compiler is good enough.
FALLBACK_COMPILER = f"{build['ZIGLANG']}; platform_machine in 'x86_64 AMD64 aarch64 arm64 ARM64'"

# A newer jaxlib loads kernels that were built for an older one, but not the other way round.
OLDEST_JAXLIB = ["jaxlib==0.10.2; python_version < '3.15'", "jaxlib; python_version >= '3.15'"]

# These environment variables name files of constraints that the installer must obey.
CONSTRAINT_VARIABLES = ["PIP_BUILD_CONSTRAINT", "PIP_CONSTRAINT", "UV_BUILD_CONSTRAINT"]

# In such a file, a requirement ends at a comment, an option such as a hash, or a continuation.
_REQUIREMENT_END = re.compile(r"\s(?:#|--|\\)")
# This matches a requirement that limits jaxlib's version or gives its URL.
_JAXLIB_CONSTRAINT = re.compile(r"jaxlib\s*[<>=!~@]", re.IGNORECASE)
# This matches the short and long options that include another file of constraints or requirements.
_INCLUDE = re.compile(r"--?[cr]")

_OLDEST_MACOS = 11


def kernels_are_wanted() -> bool:
    """Return whether to compile the kernels. `JAXLZ_PARSE=portable` builds a wheel without them."""
    return os.environ.get("JAXLZ_PARSE") != "portable"


def jaxlib_requirements() -> list[str]:
    """Return the requirements for the jaxlib whose headers the kernels are compiled against.

    That is the oldest supported jaxlib, unless a constraint may hold the installer to another one.
    """
    names = []
    for variable in CONSTRAINT_VARIABLES:
        names += os.environ.get(variable, "").split()

    for name in names:
        path = Path(name)
        if not path.is_file():
            return ["jaxlib"]  # The name may be a URL, whose constraints could say anything.
        text = path.read_text("utf-8", errors="replace")
        lines = [_REQUIREMENT_END.split(line)[0].strip() for line in text.splitlines()]
        constraints = [line for line in lines if _JAXLIB_CONSTRAINT.match(line)]
        # An included file could say anything too.
        if constraints or any(_INCLUDE.match(line) for line in lines):
            return ["jaxlib", *constraints]
    return OLDEST_JAXLIB


def platform_tag() -> str:
    """Return the platform's part of the wheel's name, such as `linux_x86_64`."""
    if sys.platform != "darwin":
        return re.sub(r"[-.]", "_", sysconfig.get_platform())
    # On macOS, Python's own platform does not serve. It may have a minor version, which installers
    # refuse, or name two processors, although the kernels are built for one.
    release, _, machine = platform.mac_ver()
    version = os.environ.get("MACOSX_DEPLOYMENT_TARGET") or release
    major = int(version.split(".")[0])
    return f"macosx_{max(major, _OLDEST_MACOS)}_0_{machine}"


class CompileKernels(BuildHookInterface):
    """The hook that hatchling calls before and after it builds a wheel."""

    temporary_folder: Path | None = None

    def dependencies(self) -> list[str]:
        """Return the packages that the build needs besides hatchling."""
        if not kernels_are_wanted():
            return []
        return [*jaxlib_requirements(), FALLBACK_COMPILER]

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        """Compile the kernels: into the checkout for an editable install, or else for the wheel."""
        if not kernels_are_wanted():
            return
        editable = version == "editable"
        if editable:
            folder = Path(self.root, PACKAGE)
        else:
            folder = Path(tempfile.mkdtemp())
            self.temporary_folder = folder
        try:
            library = build["build_library"](folder)
        except OSError as error:
            self.app.display_warning(f"jaxlz will use its slower, portable parse. {error}")
            return
        if not editable:
            # The library uses nothing of Python's, so one wheel serves every version of Python.
            build_data.update(tag=f"py3-none-{platform_tag()}", pure_python=False)
            build_data["force_include"][str(library)] = f"{PACKAGE}/{library.name}"

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        """Delete the temporary folder, once the wheel holds the library."""
        if self.temporary_folder:
            shutil.rmtree(self.temporary_folder)
