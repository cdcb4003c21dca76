"""A caller's operator G, behind a check of each product. The kernels trust the length of what they are given."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator

from sparseqp.arrays import Vector
from sparseqp.errors import InputError
from sparseqp.inputs.vectors import real


class CheckedOperator(LinearOperator):
    """diag(row_scales) times an operator, with the shape that the operator had at first."""

    def __init__(self, operator: Any, row_scales: Vector | None = None) -> None:
        super().__init__(np.float64, operator.shape)
        self.operator = operator
        self.row_scales = row_scales

    def _matvec(self, x: Vector) -> Vector:
        image = _product("G.matvec", self.operator.matvec, x, self.shape[0])
        return image if self.row_scales is None else self.row_scales * image

    def _rmatvec(self, residual: Vector) -> Vector:
        if self.row_scales is not None:
            residual = self.row_scales * residual.ravel()
        return _product("G.rmatvec", self.operator.rmatvec, residual, self.shape[1])


def _product(name: str, multiply: Callable[[Vector], Any], vector: Vector, size: int) -> Vector:
    try:
        image = real(f"the result of {name}", multiply(vector), copy=False)
    except ValueError as error:
        if str(error).startswith("cannot reshape array"):  # how SciPy's own operators report a wrong size
            raise InputError(f"{name} must return {size} entries: {error}") from error
        raise
    if image.size != size:
        raise InputError(f"{name} must return {size} entries, but returned shape {image.shape}")
    return image.ravel()
