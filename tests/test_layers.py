"""Imports point down the layers only, and optional packages stay unimported."""

import ast
import subprocess
import sys
from pathlib import Path

import sparseqp

ROOT = Path(sparseqp.__file__).parent
LAYERS = [
    ["kernels"],
    ["arrays", "errors", "inputs", "problem", "result", "settings", "certify"],
    ["machine"],
    ["linalg"],
    ["model"],
    ["presolve"],
    ["runtime"],
    ["methods"],
    ["solver"],
    ["io", "plot", "gallery", "interfaces", "batch", "cli", "__init__", "__main__"],
]
NUMERICAL = ("kernels", "arrays", "errors", "machine", "linalg")  # these know nothing of quadratic programs
LEVEL = {name: level for level, names in enumerate(LAYERS) for name in names}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_imports_point_down():
    for path in ROOT.rglob("*.py"):
        layer = path.relative_to(ROOT).parts[0].removesuffix(".py")
        for name in imports(path):
            package, _, rest = name.partition(".")
            if package == "sparseqp":
                target = rest.partition(".")[0]
                assert LEVEL.get(target, len(LAYERS) - 1) <= LEVEL[layer], f"{path} imports {name}"
                assert layer not in NUMERICAL[3:] or target in NUMERICAL, f"{path} imports {name}"


def test_no_other_solver_is_imported():
    packages = {name.partition(".")[0] for path in ROOT.rglob("*.py") for name in imports(path)}
    assert not packages & {"piqp", "clarabel", "osqp", "qpalm", "highspy", "daqp"}


def test_importing_loads_no_extra():
    extras = {"cupy", "cvxpy", "matplotlib", "distributed", "pyamg", "pymetis"}
    code = f"import sys, sparseqp; print(*{extras} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout.strip() == b""


def test_every_public_name_exists():
    assert all(hasattr(sparseqp, name) for name in sparseqp.__all__)
