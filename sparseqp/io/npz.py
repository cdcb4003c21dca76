"""A problem as a .npz archive: our own, with P and A in compressed columns, or plain arrays as qpsolvers saves.

Version 2 of our own adds b, and G in compressed columns or, if dense, row by row. A plain problem is version 1.
With weights, G and b are saved both weighted, which every release reads as the same problem, and as they were given.
"""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from sparseqp import inputs
from sparseqp.arrays import Sparse
from sparseqp.errors import InputError
from sparseqp.inputs.labels import Labels
from sparseqp.io import archive, layouts
from sparseqp.io.compressed import checked_csc
from sparseqp.problem import Problem, kind_of, shown, unchanged, unweighted
from sparseqp.solver.revision import revised

__all__ = ["load", "save"]

_VECTORS = ("q", "l", "u", "lb", "ub")
_UNWEIGHTED = "unweighted_"
_PARTS = {"data": np.float64, "indices": np.int64, "indptr": np.int64}


def save(problem: Problem, path: Path) -> None:
    header = {key: getattr(problem, key) for key in ("name", "variable_names", "row_names", "objective_sign")}
    arrays = {key: getattr(problem, key) for key in _VECTORS}
    arrays |= _parts("P", problem.P) | _parts("A", problem.A) | {"offset": np.array([problem.offset])}
    if problem.maximize:  # an older release passes over this, and reads the same problem
        header["maximize"] = True
    if problem.G is not None:
        known = problem._target_labels
        header |= {"dense_G": kind_of(problem.G) == "dense", "G_row_labels": known and known.names}
        arrays |= _squares("", problem.G, problem.b)
    if problem.weights is not None:
        arrays |= _squares(_UNWEIGHTED, *unweighted(problem)) | {"weights": problem.weights}
    archive.save(path, "problem", header, arrays, version=1 if problem.G is None else 2)


def _squares(prefix: str, G: Any, b: Any) -> dict[str, Any]:
    design = {f"{prefix}G": G.ravel()} if kind_of(G) == "dense" else _parts(f"{prefix}G", G)
    return {f"{prefix}b": b, **design}


def _parts(name: str, matrix: Sparse) -> dict[str, Any]:
    return {f"{name}_{part}": getattr(matrix, part) for part in _PARTS}


def load(path: Path, relax: bool = False) -> tuple[Problem, list[str]]:
    arrays = archive.members(path)
    if "header" in arrays:
        return shown(unchanged(_own(archive.load(arrays, "problem")))), []
    if not layouts.holds_problem(arrays):
        raise InputError(f"this .npz was not written by sparseqp; {layouts.expected(arrays)}")
    return layouts.problem(arrays, path.stem, relax)


def _own(stored: archive.Archive) -> Problem:
    q, l, u, lb, ub = (stored.vector(key, np.float64) for key in _VECTORS)
    P = _matrix(stored, "P", (q.size, q.size))
    A = _matrix(stored, "A", (l.size, q.size))
    plain = Problem(
        *(P, q, A, l, u, lb, ub),
        offset=stored.vector("offset", np.float64, 1).item(),
        name=stored.value("name", str),
        variable_names=stored.texts("variable_names"),
        row_names=stored.texts("row_names"),
        objective_sign=stored.value("objective_sign", int),
    )
    if "maximize" in stored.header and stored.value("maximize", bool) and plain.objective_sign < 0:
        plain = revised(plain, {"maximize": True})
    return plain if stored.value("version", int) == 1 else _with_squares(plain, stored)


def _with_squares(plain: Problem, stored: archive.Archive) -> Problem:
    prefix = _UNWEIGHTED if "weights" in stored.arrays else ""
    b = stored.vector(f"{prefix}b", np.float64)
    shape = b.size, plain.q.size
    if stored.value("dense_G", bool):
        G = stored.vector(f"{prefix}G", np.float64, shape[0] * shape[1]).reshape(shape)
    else:
        G = _matrix(stored, f"{prefix}G", shape)
    weights = stored.vector("weights", np.float64, b.size) if prefix else None
    names = inputs.names("G_row_labels", stored.texts("G_row_labels"), b.size)
    fit = revised(plain, {"G": G, "b": b, "weights": weights})
    return revised(fit, {"_target_labels": names and Labels("the rows of G", names)})


def _matrix(stored: archive.Archive, name: str, shape: tuple[int, int]) -> Sparse:
    data, indices, indptr = (stored.vector(f"{name}_{part}", dtype) for part, dtype in _PARTS.items())
    return checked_csc(name, data, indices, indptr, shape)
