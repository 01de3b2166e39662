"""Adds the compiled kernels to a wheel. If they cannot be built, the wheel goes without."""

import os
import runpy
import shutil
import sysconfig
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

PACKAGE = "jaxlz/_parse/cpu"
build = runpy.run_path(str(Path(__file__).parent / PACKAGE / "build.py"))

# A newer jaxlib loads what was built for an older one, but not the other way round.
HEADERS = ["jaxlib==0.10.2; python_version < '3.15'", "jaxlib; python_version >= '3.15'"]
COMPILER = "ziglang>=0.15.2,<0.16; platform_machine in 'x86_64 AMD64 aarch64 arm64 ARM64'"


def wanted() -> bool:
    return os.environ.get("JAXLZ_PARSE") != "portable"


class CompileKernels(BuildHookInterface):
    folder: Path | None = None

    def dependencies(self) -> list[str]:
        if not wanted():
            return []
        return HEADERS if build["Compiler"].installed() else [*HEADERS, COMPILER]

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        if not wanted():
            return
        if version != "editable":
            self.folder = Path(tempfile.mkdtemp())
        try:
            library = build["build_library"](self.folder or Path(self.root, PACKAGE))
        except (build["BuildError"], OSError) as error:
            self.app.display_warning(f"jaxlz will use its slower, portable parse:\n{error}")
            return
        if self.folder:
            platform = sysconfig.get_platform().replace("-", "_").replace(".", "_")
            # It uses nothing of Python's, so one wheel serves every version.
            build_data.update(tag=f"py3-none-{platform}", pure_python=False)
            build_data["force_include"][str(library)] = f"{PACKAGE}/{library.name}"

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        if self.folder:
            shutil.rmtree(self.folder)
