"""The working set on disjoint simplices (Sierra and Usova, "A Python implementation of the active-set method").

One free variable of each group is its pivot. Every other free variable i gives a column e_i - e_pivot of the basis
Z, their (14), here with weights. The Cholesky factor of Z'PZ is updated by one column at each step.
"""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from sparseqp.arrays import Mask, Vector, clip
from sparseqp.linalg.dense.symmetric import Cholesky, DenseSymmetric
from sparseqp.linalg.operators.matrices import submatrix, to_dense
from sparseqp.linalg.systems.bordered import Singular
from sparseqp.methods.parts.groups import Groups
from sparseqp.model import Model

DEFINITE = 1e-9  # the least pivot of a reduced Hessian that counts as definite, beside the largest


def vertex(model: Model, groups: Groups) -> Vector:
    """Each group's total on its cheapest variable, or the nearest feasible point if other bounds forbid that."""
    x = np.clip(0.0, model.lb, model.ub)
    members = np.flatnonzero(groups.weight)
    order = members[np.lexsort((model.q[members] / groups.weight[members], groups.group[members]))]
    cheapest = order[np.flatnonzero(np.diff(groups.group[order], prepend=-1))]
    if model.m:
        x[cheapest] += (model.l - groups.sums(x)) / groups.weight[cheapest]
    return x if np.array_equal(x, clip(x, model.lb, model.ub)) else groups.nearest(x)


class SimplexWorking:
    """`held` must hold every row, and leave a variable of each group free."""

    def __init__(self, model: Model, held: Mask) -> None:
        self.held = held.copy()
        self._n = model.n
        self._P = model.matrices.dense_P or model.P
        self._groups = groups = Groups.of(model, np.ones(model.n))
        # Variables in no group share a last, imaginary one, whose pivot has no effect.
        self._group = np.where(groups.weight != 0, groups.group, model.m)
        self._unit = 1 / np.where(groups.weight != 0, groups.weight, 1.0)
        free = np.flatnonzero(~held[: model.n])
        self._pivot = np.zeros(model.m + 1, dtype=np.intp)
        self._pivot[self._group[free]] = free
        self._columns = np.setdiff1d(free, self._pivot[:-1])
        self._backend = model.context.backend
        self._factor = self._factorise(model, free)

    def _factorise(self, model: Model, free: np.ndarray) -> Cholesky:
        columns = self._columns
        at = np.arange(self._columns.size)
        device = self._backend.device(columns.size)
        if not columns.size:
            return Cholesky(device)
        grouped = self._group[columns] < model.m
        pivots = self._pivot[self._group[columns[grouped]]]
        entries = np.searchsorted(free, np.concatenate([columns, pivots])), np.concatenate([at, at[grouped]])
        Z = sp.csc_array((np.append(self._unit[columns], -self._unit[pivots]), entries), shape=(free.size, at.size))
        model.context.count(0.0)
        factor = DenseSymmetric.of(device, to_dense(submatrix(model.P, free, free))).reduced(Z).cholesky()
        if factor is None:
            raise Singular
        return factor

    def is_sound(self) -> bool:
        pivots = self._factor.pivots()
        return bool(pivots.min(initial=np.inf) > DEFINITE * pivots.max(initial=1.0))

    def _expand(self, columns: np.ndarray, v: Vector) -> Vector:
        """Zv."""
        p = np.zeros(self._n)
        p[self._pivot[:-1]] = -np.bincount(self._group[columns], v, self._pivot.size)[:-1]
        p[columns] = v
        return p * self._unit

    def _contract(self, columns: np.ndarray, g: Vector) -> Vector:
        """Z'g."""
        g = g * self._unit
        at_pivots = g[self._pivot]
        at_pivots[-1] = 0.0
        return np.asarray(g[columns] - at_pivots[self._group[columns]])

    def product(self, x: Vector) -> Vector:
        if isinstance(self._P, DenseSymmetric) and 4 * (at := np.flatnonzero(x)).size < x.size:
            return self._P.combine(at, x[at])
        return np.asarray(self._P @ x)

    def newton(self, gradient: Vector, at_minimum: bool) -> tuple[Vector, Vector]:
        step = np.zeros(self._n)
        if not at_minimum:
            step = self._expand(self._columns, -self._factor.solve(self._contract(self._columns, gradient)))
        y = -(gradient * self._unit)[self._pivot[:-1]]  # their (15); only used where the step is zero
        return step, np.concatenate([-(gradient + self._groups.spread(y)) * self.held[: self._n], y])

    def _border(self, variable: int) -> tuple[Vector, float]:
        """The new column of Z'PZ if the variable were freed, and its diagonal entry."""
        alone = np.array([variable])
        image = self.product(self._expand(alone, np.ones(1)))
        return self._contract(self._columns, image), float(self._contract(alone, image)[0])

    def edge(self, constraint: int) -> Vector:
        along = -self._factor.solve(self._border(constraint)[0])
        return self._expand(np.append(self._columns, constraint), np.append(along, 1.0)) / self._unit[constraint]

    def correction(self, row_errors: Vector) -> Vector:
        move = np.zeros(self._n)
        move[self._pivot[:-1]] = row_errors
        return move * self._unit

    def change(self, add: int | None = None, drop: int | None = None) -> None:
        self.held[[index for index in (add, drop) if index is not None]] ^= True
        if add is not None and not self._fix(add):
            if drop is None or self._group[drop] != self._group[add]:
                raise Singular
            self._pivot[self._group[add]] = drop
        elif drop is not None:
            if not self._factor.append(*self._border(drop)):
                raise Singular
            self._columns = np.append(self._columns, drop)
        self._place_factor()

    def _place_factor(self) -> None:
        """Keep the factor on the device that suits its present order."""
        old = self._factor.device
        if (new := self._backend.device_after(old, self._columns.size)) is not old:
            self._factor = Cholesky(new, new.xp.asfortranarray(new.upload(old.download(self._factor.factor))))

    def _fix(self, variable: int) -> bool:
        """Take a variable out of the basis. False if it is its group's only free one."""
        at = np.flatnonzero(self._columns == variable)
        if not at.size:
            at = np.flatnonzero(self._group[self._columns] == self._group[variable])
            if not at.size:
                return False
            # With the group's earliest column as the new pivot, the factor stays triangular.
            self._pivot[self._group[variable]] = self._columns[at[0]]
            self._factor.subtract(int(at[0]), at[1:])
        self._factor.delete(int(at[0]))
        self._columns = np.delete(self._columns, at[0])
        return True
