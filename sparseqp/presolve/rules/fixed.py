"""Remove variables whose bounds meet. Other steps fix a variable by closing its bounds, and leave the rest to this."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from sparseqp.arrays import Indices, Sides, Vector, dot
from sparseqp.presolve.rules.state import Pattern, Vectors
from sparseqp.presolve.rules.step import Answer, Step


class Columns:
    """Some variables' columns of A and P, as they are now."""

    def __init__(self, pattern: Pattern, variables: Indices) -> None:
        self.variables = variables
        self.A = pattern.columns.take(variables, pattern.live_rows)
        self.P = pattern.P.take(variables, pattern.live_variables)

    def shift(self, vectors: Vectors, values: Vector) -> Vector:
        """Move the variables' origin to `values`, in the costs and rows. Returns their costs from before."""
        costs = vectors.q[self.variables]
        if values.any():
            self.A.add_to(vectors.l, -values)
            self.A.add_to(vectors.u, -values)
            self.A.add_to(vectors.row_sizes, np.abs(values) + vectors.sizes[self.variables], absolute=True)
            vectors.add_costs(self.P, values)
            vectors.offset += 0.5 * dot(values, costs + vectors.q[self.variables])
        elif (sizes := vectors.sizes[self.variables]).any():
            self.A.add_to(vectors.row_sizes, sizes, absolute=True)
        return costs

    def gradient(self, answer: Answer, costs: Vector) -> Vector:
        """Px + q + A'y at these variables."""
        return self.P.times(answer.x) + answer.data(costs) + self.A.times(answer.y)


class Fixed(Step):
    def __init__(self, pattern: Pattern, variables: Indices) -> None:
        self.variables = variables
        self._columns = Columns(pattern, variables)

    def take(self, vectors: Vectors) -> bool:
        self._values = vectors.lb[self.variables]
        if (self._values != vectors.ub[self.variables]).any():
            return False
        self._costs = self._columns.shift(vectors, self._values)
        vectors.drop_variables(self.variables)
        return True

    def reshape(self, pattern: Pattern) -> None:
        pattern.remove_variables(self.variables)

    def undo(self, answer: Answer) -> None:
        answer.x[self.variables] = answer.data(self._values)
        answer.z[self.variables] = -self._columns.gradient(answer, self._costs)

    def undo_sides(self, sides: Sides) -> None:
        sides[self.variables] = -1


def find(pattern: Pattern, vectors: Vectors) -> Iterator[Step]:
    if (variables := np.flatnonzero(pattern.live_variables & (vectors.lb == vectors.ub))).size:
        yield Fixed(pattern, variables)
