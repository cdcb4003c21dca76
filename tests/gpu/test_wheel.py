"""The stand-in's names and signatures, against the real CuPy wheel. This needs no driver."""

import ast
import inspect
import re
from importlib import import_module
from pathlib import Path
from types import ModuleType

import numpy as np
import pytest

from sparseqp.machine.backend import GPU_ORDER, Backend
from tests.gpu import standin
from tests.gpu.standin_array import Array, Ledger, SparseMatrix

cupy = pytest.importorskip("cupy", reason="needs the CuPy wheel")

FAKES = standin.modules(Ledger())
FUNCTIONS = [
    (module, name)
    for module in FAKES
    for name, value in vars(FAKES[module]).items()
    if inspect.isfunction(value) and name != "csr_matrix"
]
NEEDS_CUBLAS = "cupyx.scipy.linalg"  # importing it fails without the CUDA libraries, so its source is read


def from_definition(definition):
    """The signature of a parsed `def`, whose defaults are literals."""
    arguments = ast.unparse(definition.args)
    return inspect.signature(eval(f"lambda {arguments}: None", {"__builtins__": {}}))


def from_source(name):
    package = Path(import_module("cupyx").__file__).parent / "scipy" / "linalg"
    imports = [node for node in ast.parse((package / "__init__.py").read_text()).body if hasattr(node, "module")]
    (home,) = (node.module for node in imports if name in [alias.name for alias in node.names])
    tree = ast.parse((package / f"{home.rpartition('.')[2]}.py").read_text())
    return from_definition(next(node for node in tree.body if getattr(node, "name", None) == name))


def signature(function, name):
    """Compiled functions give theirs in the first line of the docstring."""
    if inspect.isfunction(function):
        return inspect.signature(function)
    arguments = re.search(rf"{name}\((.*)\)", function.__doc__)[1].replace("\\*", "*")
    return from_definition(ast.parse(f"def f({arguments}): ...").body[0])


def assert_compatible(fake, real):
    """Every call that the fake accepts means the same to the real one."""
    fakes, reals = list(fake.parameters.values()), list(real.parameters.values())
    for position, parameter in enumerate(fakes):
        twin = real.parameters[parameter.name] if parameter.kind is parameter.KEYWORD_ONLY else reals[position]
        assert (twin.name, twin.kind, twin.default) == (parameter.name, parameter.kind, parameter.default)
    assert all(extra.default is not extra.empty for extra in reals if extra.name not in fake.parameters)


@pytest.mark.parametrize("module", [module for module in FAKES if module != NEEDS_CUBLAS])
def test_every_name_exists(module):
    names = {name for name, value in vars(FAKES[module]).items() if not isinstance(value, ModuleType)}
    assert {name for name in names if not name.startswith("__")} <= set(dir(import_module(module)))


def test_submodules_are_reachable_as_attributes():
    assert cupy.cuda.runtime is import_module("cupy.cuda.runtime")
    assert cupy.cuda.memory is import_module("cupy.cuda.memory")
    assert cupy.linalg is import_module("cupy.linalg")


@pytest.mark.parametrize(("module", "name"), FUNCTIONS)
def test_function_signatures(module, name):
    real = from_source(name) if module == NEEDS_CUBLAS else signature(getattr(import_module(module), name), name)
    assert_compatible(inspect.signature(getattr(FAKES[module], name)), real)


@pytest.mark.parametrize("fake", [Array, SparseMatrix])
def test_array_members(fake):
    real = cupy.ndarray if fake is Array else import_module("cupyx.scipy.sparse").csr_matrix
    assert fake.__module__ == real.__module__  # how Problem knows them
    for name, member in vars(fake).items():
        if not name.startswith("_") and inspect.isfunction(member):
            assert_compatible(inspect.signature(member), signature(getattr(real, name), name))
        elif not name.startswith("_") or (name.endswith("__") and inspect.isfunction(member)):
            assert hasattr(real, name), name


def test_the_comparison_notices_a_difference():
    with pytest.raises(AssertionError):
        assert_compatible(inspect.signature(lambda a, upper=False: None), inspect.signature(cupy.linalg.eigh))


def test_the_runtime_s_own_allocation_failure_is_recognised(request):
    error = cupy.cuda.runtime.CUDARuntimeError
    exhausted, no_driver = error(2), error(35)
    request.getfixturevalue("ledger")
    backend = Backend("auto")
    backend.device(GPU_ORDER)
    assert not backend.retreat(no_driver) and backend.retreat(exhausted)


def test_errors_and_the_memory_pool():
    assert issubclass(cupy.cuda.memory.OutOfMemoryError, MemoryError)
    assert cupy.linalg.LinAlgError is np.linalg.LinAlgError
    assert import_module("cupyx").geterr()["linalg"] == "ignore"
    assert callable(cupy.get_default_memory_pool().free_all_blocks)
