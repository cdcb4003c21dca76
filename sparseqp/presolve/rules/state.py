"""A model while it is reduced. It keeps its numbering, bounds first and then rows, so a small step costs little."""

from __future__ import annotations

import numpy as np

from sparseqp.arrays import Indices, Sparse, Vector, largest
from sparseqp.kernels import presolve as passes
from sparseqp.kernels.products import Lines
from sparseqp.linalg.operators.matrices import lengths
from sparseqp.model import Model
from sparseqp.presolve.lines import ROUNDING, as_csc, as_csr, columns_of, hessian_of

CANCELLED = 1e-14  # of its last terms: an entry of a matrix is then zero but for the rounding of all its terms
LEAST_RATIO = 1e-6  # of two entries of a row: an error in one multiplier grows by its inverse in another


class Vectors:
    """The costs and limits. A removed variable has the bounds [0, 0], and a removed row has no limits.

    `sizes` and `q_sizes` hold the magnitudes of the terms that went into each, and so bound its rounding error.
    """

    def __init__(self, model: Model) -> None:
        n = self.n = model.n
        self.q = model.q.copy()
        self.q_sizes = np.abs(model.q)
        self.offset = 0.0
        self.lower = np.concatenate([model.lb, model.l])
        self.upper = np.concatenate([model.ub, model.u])
        self.lb = self.lower[:n]
        self.ub = self.upper[:n]
        self.l = self.lower[n:]
        self.u = self.upper[n:]
        self.sizes = np.zeros(n + model.m)
        self.row_sizes = self.sizes[n:]

    def add_costs(self, lines: Lines, weights: Vector) -> None:
        """A cost that cancels becomes an exact zero, since its sign may decide whether the model is bounded."""
        if lines.data.size and weights.any():
            lines.add_to(self.q, weights)
            lines.add_to(self.q_sizes, weights, absolute=True)
            at = lines.indices.astype(np.intp)
            self.q[at[np.abs(self.q[at]) <= ROUNDING * self.q_sizes[at]]] = 0.0

    def drop_variables(self, variables: Indices) -> None:
        self.lb[variables] = self.ub[variables] = 0.0

    def drop_rows(self, rows: Indices) -> None:
        self.l[rows] = -np.inf
        self.u[rows] = np.inf


class Pattern:
    """The matrices, which still hold the entries of what has been removed. The lengths count live entries only."""

    def __init__(self, model: Model, cautious: bool) -> None:
        self.n = model.n
        self.cautious = cautious
        self.live = np.ones(model.n + model.m, dtype=bool)
        self.live_variables = self.live[: model.n]
        self.live_rows = self.live[model.n :]
        self.columns = columns_of(model.matrices)
        self.P = hessian_of(model.matrices)
        self.rows = self.columns.crossing()
        self._same_P = True
        self.row_lengths, self.column_lengths, self.P_lengths = map(lengths, (self.rows, self.columns, self.P))

    def take_rows(self, rows: Indices) -> Lines:
        return self.rows.take(rows, self.live_variables)

    def remove_rows(self, rows: Indices) -> None:
        np.subtract.at(self.column_lengths, self.take_rows(rows).indices, 1)
        self.live_rows[rows] = False

    def remove_variables(self, variables: Indices) -> None:
        np.subtract.at(self.row_lengths, self.columns.take(variables, self.live_rows).indices, 1)
        np.subtract.at(self.P_lengths, self.P.take(variables, self.live_variables).indices, 1)
        self.live_variables[variables] = False

    def substitute(self, variables: Indices, targets: Indices, ratios: Vector) -> None:
        """Put ratio * target for each variable: with that map T, the matrices become AT and T'PT."""
        onto = np.arange(self.n, dtype=np.intp)
        factors = self.live_variables.astype(np.float64)
        onto[variables] = targets
        factors[variables] = ratios
        self.rows = passes.substituted(self.rows, self.live_rows, onto, factors, CANCELLED)
        self.columns = self.rows.crossing()
        self.row_lengths = lengths(self.rows)
        self.column_lengths = lengths(self.columns)
        if self.P_lengths[variables].any():
            for _ in range(2):
                self.P = passes.substituted(self.P, self.live_variables, onto, factors, CANCELLED).crossing()
            self.P_lengths = np.bincount(self.P.indices, minlength=self.n)
            self._same_P = False
        self.live_variables[variables] = False

    def overflowed(self) -> bool:
        return largest(self.columns.data) == np.inf or (not self._same_P and largest(self.P.data) == np.inf)

    def matrices(self) -> tuple[Sparse, Sparse]:
        """P and A of what is left."""
        variables = np.flatnonzero(self.live_variables)
        P = as_csr(self.P.take(variables, self.live_variables, renumber=True))
        A = as_csc(self.columns.take(variables, self.live_rows, renumber=True))
        if not self._same_P:  # its two triangles were rounded in different orders
            half = 0.5 * P
            P = half + half.T
        return P, A
