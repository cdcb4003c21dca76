"""Divide the rows into disjoint groups, which a projection can keep, and the rest, which couple them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from sparseqp.arrays import Indices, Mask, Sides, Sparse, Vector, assembled, parts_of
from sparseqp.kernels.graphs import disjoint_lines
from sparseqp.linalg.operators.matrices import lengths, with_values
from sparseqp.model import Guess, Matrices, Model, Point

LONG_SHARE = 0.05  # of the variables: a multiplier for so long an inequality is cheaper than projecting onto it


def group_rows(model: Model) -> Mask:
    """Rows on disjoint sets of variables. Equalities are preferred, and then short rows, which leave room for more."""
    is_equality = model.l == model.u

    def choose() -> Mask:
        rows = model.A.tocsr()
        order = np.lexsort((lengths(rows), ~is_equality)).astype(np.int32)
        order = order[(is_equality | (lengths(rows) <= LONG_SHARE * model.n))[order]]
        return disjoint_lines(*parts_of(rows)[:2], order, model.n)

    return model.matrices.keep("group rows", choose, is_equality)


class Split(NamedTuple):
    """The matrices of a `Relaxation`. Its variables are x, and then the slacks."""

    matrices: Matrices  # with the groups' rows alone
    coupling: Sparse  # the other rows, as CSR
    groups: Indices  # the outer numbers of each kind of row
    coupled: Indices
    slacked: Indices
    norms: Vector  # of the slacked rows


class Relaxation:
    """The model without its coupling rows, which are left to the method.

    Every row but a group's equality becomes a'x - |a| s = 0, with the row's limits on the slack s. The slack's own
    multiplier then stands for the row's, and is exactly zero while the slack is free.
    """

    unit = 1.0
    offset = 0.0

    def __init__(self, outer: Model) -> None:
        self.outer = outer
        is_equality = outer.l == outer.u
        self.split = split = outer.matrices.keep("split", lambda: _split(outer), is_equality)
        totals = np.where(is_equality, outer.l, 0.0)[split.groups]
        self.model = Model(
            split.matrices,
            q=np.append(outer.q, np.zeros(split.slacked.size)),
            l=totals,
            u=totals,
            lb=np.append(outer.lb, outer.l[split.slacked] / split.norms),
            ub=np.append(outer.ub, outer.u[split.slacked] / split.norms),
        )

    def apply(self, guess: Guess) -> Guess:
        """An active row's slack is put on its limit."""
        x, y, z = guess.point
        split = self.split
        model = self.model
        pushes = y[split.slacked] * split.norms
        limits = np.where(pushes > 0, model.ub[x.size :], model.lb[x.size :])
        slacks = (self.outer.A @ x)[split.slacked] / split.norms
        slacks = np.where((pushes != 0) & np.isfinite(limits), limits, slacks)
        return Guess(Point(np.append(x, slacks), y[split.groups], np.append(z, pushes)), None)

    def restore(self, point: Point) -> Point:
        n = self.outer.n
        y = self.restore_farkas(point.y)
        y[self.split.slacked] = point.z[n:] / self.split.norms
        return Point(point.x[:n], y, point.z[:n])

    def restore_sides(self, sides: Sides) -> Sides:
        rows = np.full(self.outer.m, -1, dtype=np.int8)
        rows[self.split.slacked] = sides[self.outer.n : self.model.n]
        return np.concatenate([sides[: self.outer.n], rows])

    def restore_direction(self, direction: Vector) -> Vector:
        return direction[: self.outer.n]

    def restore_farkas(self, y: Vector) -> Vector:
        rows = np.zeros(self.outer.m)
        rows[self.split.groups] = y
        return rows


def _split(model: Model) -> Split:
    is_group = group_rows(model)
    slacked = np.flatnonzero(~(is_group & (model.l == model.u)))
    norms = np.sqrt(with_values(model.A, model.A.data**2) @ np.ones(model.n))[slacked]
    columns = assembled("csc", np.arange(slacked.size + 1), slacked, -norms, (model.m, slacked.size))
    rows = sp.hstack([model.A, columns], format="csc").tocsr()
    size = model.n + slacked.size
    P = assembled("csr", np.pad(model.P.indptr, (0, slacked.size), "edge"), model.P.indices, model.P.data, (size, size))
    groups = np.flatnonzero(is_group)
    coupled = np.flatnonzero(~is_group)
    return Split(model.matrices.like(P, rows[groups].tocsc()), rows[coupled], groups, coupled, slacked, norms)
