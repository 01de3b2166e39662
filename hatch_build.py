"""Adds the compiled kernels to a wheel. If they cannot be built, the wheel goes without."""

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
build = runpy.run_path(str(Path(__file__).parent / PACKAGE / "build.py"))

# Whether the machine's own compiler can build the kernels shows only after this is asked for.
COMPILER = f"{build['ZIGLANG']}; platform_machine in 'x86_64 AMD64 aarch64 arm64 ARM64'"
# A newer jaxlib loads what was built for an older one, but not the other way round.
OLDEST_JAXLIB = ["jaxlib==0.10.2; python_version < '3.15'", "jaxlib; python_version >= '3.15'"]
CONSTRAINTS = ["PIP_BUILD_CONSTRAINT", "PIP_CONSTRAINT", "UV_BUILD_CONSTRAINT"]


def wanted() -> bool:
    return os.environ.get("JAXLZ_PARSE") != "portable"


def headers() -> list[str]:
    """The jaxlib to build against: the oldest, unless the installer is held to another."""
    for name in " ".join(os.environ.get(variable, "") for variable in CONSTRAINTS).split():
        path = Path(name)
        text = path.read_text("utf-8", "replace") if path.is_file() else None
        lines = [re.split(r"\s(?:#|--|\\)", line)[0].strip() for line in (text or "").splitlines()]
        held = [line for line in lines if re.match(r"jaxlib\s*[<>=!~@]", line, re.IGNORECASE)]
        # A URL, or a file that includes another, may say anything.
        if held or text is None or any(re.match(r"-[cr]|--[cr]", line) for line in lines):
            return ["jaxlib", *held]
    return OLDEST_JAXLIB


def platform_tag() -> str:
    if sys.platform != "darwin":
        return re.sub(r"[-.]", "_", sysconfig.get_platform())
    # Python's own platform may have a minor version, which installers refuse, or two processors.
    release, _, machine = platform.mac_ver()
    major = int((os.environ.get("MACOSX_DEPLOYMENT_TARGET") or release).split(".")[0])
    return f"macosx_{max(major, 11)}_0_{machine}"


class CompileKernels(BuildHookInterface):
    folder: Path | None = None

    def dependencies(self) -> list[str]:
        return [*headers(), COMPILER] if wanted() else []

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        if not wanted():
            return
        if version != "editable":
            self.folder = Path(tempfile.mkdtemp())
        try:
            library = build["build_library"](self.folder or Path(self.root, PACKAGE))
        except OSError as error:
            self.app.display_warning(f"jaxlz will use its slower, portable parse. {error}")
            return
        if self.folder:
            # It uses nothing of Python's, so one wheel serves every version.
            build_data.update(tag=f"py3-none-{platform_tag()}", pure_python=False)
            build_data["force_include"][str(library)] = f"{PACKAGE}/{library.name}"

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        if self.folder:
            shutil.rmtree(self.folder)
