"""Test which compiler and jaxlib a build takes, and its wheel's name. Nothing is compiled."""

import platform
import runpy
import sys
import sysconfig
import types
from pathlib import Path

import pytest
from packaging import tags

from jaxlz._parse.cpu import build
from jaxlz.cli import main

ZIG = build.Compiler.from_pypi()


@pytest.fixture
def hook(monkeypatch):
    """The module hatch_build.py, with a stand-in for hatchling, which only a real build has."""
    interface = types.SimpleNamespace(BuildHookInterface=object)
    monkeypatch.setitem(sys.modules, "hatchling.builders.hooks.plugin.interface", interface)
    module = runpy.run_path(str(Path(__file__).parents[1] / "hatch_build.py"))
    for name in (*module["CONSTRAINT_VARIABLES"], "MACOSX_DEPLOYMENT_TARGET", "JAXLZ_PARSE"):
        monkeypatch.delenv(name, raising=False)
    return types.SimpleNamespace(**module)


@pytest.mark.parametrize("python", ["macosx-15.5-arm64", "macosx-10.9-universal2"])
@pytest.mark.parametrize(("target", "major"), [("", 15), ("11.0", 11), ("13.3", 13), ("10.9", 11)])
def test_a_mac_takes_its_wheel(hook, monkeypatch, python, target, major):
    monkeypatch.setattr(sys, "platform", "darwin")
    monkeypatch.setattr(sysconfig, "get_platform", lambda: python)
    monkeypatch.setattr(platform, "mac_ver", lambda: ("15.5", ("", "", ""), "arm64"))
    monkeypatch.setenv("MACOSX_DEPLOYMENT_TARGET", target)
    assert hook.platform_tag() == f"macosx_{major}_0_arm64"
    assert hook.platform_tag() in tags.mac_platforms((15, 5), "arm64")


@pytest.mark.parametrize("variable", ["PIP_CONSTRAINT", "UV_BUILD_CONSTRAINT"])
@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("numpy<3\njaxlib==0.11.1\n", ["jaxlib==0.11.1"]),
        ("JAXlib >= 0.11, <0.13  # why\r\n", ["JAXlib >= 0.11, <0.13"]),
        ("jaxlib==0.11.1 \\\n    --hash=sha256:00\n", ["jaxlib==0.11.1"]),
        ("jaxlib<0.12; os_name == 'nt'\n", ["jaxlib<0.12; os_name == 'nt'"]),
        ("jax==0.11.1\n# jaxlib==0.11.1\njaxlib-stubs==1\n", None),
        ("-c further.txt\n", []),
    ],
)
def test_a_constraint_replaces_the_pin(hook, monkeypatch, tmp_path, variable, text, expected):
    (tmp_path / "held.txt").write_bytes(text.encode())
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv(variable, "held.txt")
    expected = hook.OLDEST_JAXLIB if expected is None else ["jaxlib", *expected]
    assert hook.CompileKernels().dependencies() == [*expected, hook.FALLBACK_COMPILER]


@pytest.mark.parametrize(
    ("system", "text", "expected"),
    [
        ("win32", r'-IC:\O\'Neil -I"C:\a b\" #', [r"-IC:\O\'Neil", "-IC:\\a b\\", "#"]),
        ("linux", r"-I/a\ b '-DX=1 2' #", ["-I/a b", "-DX=1 2", "#"]),
    ],
)
def test_flags_are_split_by_the_platforms_rules(monkeypatch, system, text, expected):
    monkeypatch.setattr(sys, "platform", system)
    assert build.split_words(text) == expected


@pytest.fixture
def machine(monkeypatch, tmp_path):
    """A machine with g++ and ziglang. Its compilers fail, unless they are listed in `able`.

    Each compiler that is run adds itself to `tried`.
    """
    state = types.SimpleNamespace(tried=[], able=[], folder=tmp_path)

    def link(self, entry, output, *flags, shared):
        state.tried.append(self)
        output.write_text(self.command[0])
        if self not in state.able:
            raise build.BuildError(f"{self.command[0]} gave up")

    monkeypatch.setattr(build.Compiler, "link", link)
    monkeypatch.setattr(build.shutil, "which", {"c++": "g++", "g++": "g++"}.get)
    monkeypatch.setattr(build, "has_ziglang", lambda: True)
    monkeypatch.setattr(build, "HERE", tmp_path)
    monkeypatch.setattr(sys, "platform", "linux")
    monkeypatch.setenv("CXX", "ccache mine")
    return state


def test_the_next_compiler_takes_over_from_one_that_fails(machine, capsys):
    machine.able.append(ZIG)
    (machine.folder / "kernels-outdated.so").touch()
    assert main(["build"]) == 0
    assert [compiler.command for compiler in machine.tried] == [
        ["ccache", "mine"],
        ["g++"],
        ZIG.command,
    ]
    [library] = machine.folder.iterdir()
    assert (library.name, library.read_text()) == (build.library_name(), ZIG.command[0])
    assert "g++ gave up" in capsys.readouterr().err


def test_a_failed_build_keeps_the_library_and_names_a_compiler(machine, monkeypatch, capsys):
    monkeypatch.setattr(build, "has_ziglang", lambda: False)
    library = machine.folder / build.library_name()
    library.write_text("as it was")
    assert main(["build"]) == 1
    assert f'pip install "{build.ZIGLANG}"' in capsys.readouterr().err
    assert [path.read_text() for path in machine.folder.iterdir()] == [library.read_text()]
    assert library.read_text() == "as it was"


@pytest.mark.usefixtures("machine")
@pytest.mark.parametrize(("system", "chosen"), [("win32", "g++"), ("linux", "ziglang")])
def test_ziglang_alone_builds_on_windows_or_on_request(monkeypatch, system, chosen):
    monkeypatch.setattr(sys, "platform", system)
    monkeypatch.setenv("CXX", chosen)
    assert build.compilers() == [ZIG]
