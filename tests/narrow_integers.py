"""A pytest plugin that gives sparseqp the default integer of Windows with NumPy 1, which has 32 bits.

    python -m pytest -p tests.narrow_integers tests/presolve

There `np.arange(n)` is no array of `Py_ssize_t` or of `int64_t`, so a kernel that wants one rejects it. The plugin
rewrites sparseqp's modules as they are imported. A 64-bit result is narrowed unless something asked for 64 bits: a
dtype, an operand, or a function that returns indices.
"""

import ast
import operator
import sys
from importlib.machinery import PathFinder, SourceFileLoader

import numpy as np

# Their results have the width of a pointer, on every platform.
INDEX_FUNCTIONS = {
    *("argmax", "argmin", "argpartition", "argsort", "argwhere", "bincount", "count_nonzero", "digitize"),
    *("flatnonzero", "lexsort", "ravel_multi_index", "searchsorted"),
}
METHODS = {"astype", "cumprod", "cumsum", "prod", "sum"}  # those of an array that may choose the default integer
OPERATORS = {ast.Add: "add", ast.Sub: "sub", ast.Mult: "mul"}  # a mask times a Python integer has the default type


def is_wide(value):
    if isinstance(value, list | tuple):
        return any(map(is_wide, value))
    if isinstance(value, np.ndarray | np.generic):
        return value.dtype in (np.int64, np.uint32)
    return value is np.int64 or value is np.intp or (isinstance(value, np.dtype) and value == np.int64)


def call(function, /, *arguments, **keywords):
    result = function(*arguments, **keywords)
    if not isinstance(result, np.ndarray | np.generic) or result.dtype != np.int64:
        return result
    name = getattr(function, "__name__", "")
    owner = getattr(function, "__self__", None)
    deciding = [owner, *arguments, *keywords.values()]
    if name == "astype" or "dtype" in keywords:
        deciding = [keywords.get("dtype") or arguments[0]]
    elif name in ("array", "asarray", "empty", "full", "ones", "zeros") and arguments[-1] is int:
        deciding = []
    if name in INDEX_FUNCTIONS or is_wide(deciding):
        return result
    return result.astype(np.int32)


class Rewriter(ast.NodeTransformer):
    """Turns `np.f(a)` into `call(np.f, a)`, and likewise some methods and operators."""

    def visit_Call(self, node):
        self.generic_visit(node)
        function = node.func
        if not isinstance(function, ast.Attribute):
            return node
        is_numpy = isinstance(function.value, ast.Name) and function.value.id == "np"
        if not is_numpy and function.attr not in METHODS:
            return node
        return self.through_call(node, [function, *node.args], node.keywords)

    def visit_BinOp(self, node):
        self.generic_visit(node)
        if type(node.op) not in OPERATORS:
            return node
        function = ast.Attribute(ast.Name("_narrow_operator", ast.Load()), OPERATORS[type(node.op)], ast.Load())
        return self.through_call(node, [function, node.left, node.right], [])

    def through_call(self, node, arguments, keywords):
        return ast.copy_location(ast.Call(ast.Name("_narrow_call", ast.Load()), arguments, keywords), node)


class Loader(SourceFileLoader):
    def exec_module(self, module):
        tree = Rewriter().visit(ast.parse(self.get_source(self.name)))
        code = compile(ast.fix_missing_locations(tree), self.path, "exec")
        vars(module).update(_narrow_call=call, _narrow_operator=operator)
        exec(code, vars(module))


class Finder:
    def find_spec(self, name, path, target=None):
        if not name.startswith("sparseqp."):
            return None
        spec = PathFinder.find_spec(name, path)
        if spec is not None and isinstance(spec.loader, SourceFileLoader):
            spec.loader = Loader(name, spec.origin)
        return spec


def install():
    assert "sparseqp" not in sys.modules, "sparseqp was imported before it could be rewritten"
    sys.meta_path.insert(0, Finder())


def pytest_load_initial_conftests():
    install()
