"""The choice of a compiler, and the advice when the build cannot go on or has not been done."""

import runpy
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path
from types import SimpleNamespace

import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="elsewhere the PATH does not decide")
ROOT = Path(__file__).parents[1]
GCC = shutil.which("gcc")
toolchain = SimpleNamespace(**runpy.run_path(ROOT / "build_support" / "toolchain.py"))


@pytest.fixture(autouse=True)
def bare_machine(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    for variable in toolchain.FLAG_VARIABLES:
        monkeypatch.delenv(variable, raising=False)
    monkeypatch.setitem(sysconfig.get_config_vars(), "CC", "gcc -pthread")


def test_without_a_compiler_zig_builds_for_any_cpu():
    assert not toolchain.has_compiler()
    assert toolchain.compiler_environment()["CC"].endswith("-m ziglang cc -mcpu=baseline")


@pytest.mark.parametrize(("found", "expected"), [("gcc", {}), ("clang", {"CC": "clang", "LDSHARED": "clang -shared"})])
def test_any_compiler_on_the_path_comes_before_zig(tmp_path, found, expected):
    (tmp_path / found).touch(mode=0o755)
    assert toolchain.has_compiler()
    assert toolchain.compiler_environment() == expected


def test_the_users_compiler_is_kept(monkeypatch):
    monkeypatch.setenv("CC", "icx")
    assert toolchain.has_compiler()
    assert toolchain.compiler_environment() == {}


def test_missing_headers_name_the_package(monkeypatch, tmp_path):
    monkeypatch.setattr(sysconfig, "get_path", lambda name: str(tmp_path))
    assert f"apt install python3.{sys.version_info.minor}-dev" in toolchain.missing_headers()
    (tmp_path / "Python.h").touch()
    assert toolchain.missing_headers() is None


@pytest.mark.parametrize(
    ("variable", "flag"),
    [
        ("CFLAGS", "-ffast-math"),
        ("CFLAGS", "-Ofast"),
        ("CFLAGS", "-ffp-contract=fast"),
        ("CPPFLAGS", "-fassociative-math"),
        ("CC", "-funsafe-math-optimizations"),
        ("LDFLAGS", "-ffast-math"),
        ("CL", "/fp:fast"),
    ],
)
def test_an_inexact_flag_is_named(monkeypatch, variable, flag):
    monkeypatch.setenv(variable, f"-g {flag} -Wall")
    assert f"Remove {flag} from {variable}," in toolchain.inexact_arithmetic()


def test_harmless_flags_pass(monkeypatch):
    monkeypatch.setenv("CFLAGS", "-O3 -march=native -fno-fast-math -fno-math-errno -ffp-contract=off")
    assert toolchain.inexact_arithmetic() is None


def test_the_build_stops_at_an_inexact_flag(monkeypatch, tmp_path):
    pytest.importorskip("Cython")
    pytest.importorskip("setuptools")
    monkeypatch.setenv("CFLAGS", "-Ofast")
    command = [sys.executable, "setup.py", "build_ext", "--build-lib", tmp_path, "--build-temp", tmp_path]
    run = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert run.returncode != 0
    assert "Remove -Ofast from CFLAGS" in run.stderr


@pytest.mark.skipif(GCC is None, reason="needs GCC")
@pytest.mark.parametrize(
    ("flags", "is_refused"),
    [
        ("-O3", False),
        ("-Ofast", True),
        ("-ffast-math", True),
        ("-ffinite-math-only", True),
        ("-fassociative-math -fno-signed-zeros -fno-trapping-math", True),
    ],
)
def test_the_compiler_refuses_flags_that_the_environment_does_not_show(flags, is_refused):
    header = ROOT / "sparseqp" / "kernels" / "rounding.h"
    run = subprocess.run([GCC, "-E", *flags.split(), header], capture_output=True, text=True)
    assert (run.returncode != 0) == is_refused
    assert ("sparseqp needs" in run.stderr) == is_refused


@pytest.mark.parametrize("missing", ["*.so", "faces.*.so"], ids=["every kernel", "one kernel"])
def test_an_unbuilt_checkout_says_what_to_do(tmp_path, missing):
    shutil.copytree(ROOT / "sparseqp", tmp_path / "sparseqp", ignore=shutil.ignore_patterns(missing))
    run = subprocess.run([sys.executable, "-c", "import sparseqp"], cwd=tmp_path, capture_output=True, text=True)
    assert f"imported from its source in {tmp_path}" in run.stderr
    assert "leave that folder" in run.stderr
    assert "pip install -e ." in run.stderr
