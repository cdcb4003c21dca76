"""The problem as the methods see it, and the points that they exchange."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import numpy as np

from sparseqp.arrays import Sides, Sparse, Vector, cached, clip, dot, largest, lines_of
from sparseqp.kernels.faces import reached
from sparseqp.kernels.products import Lines
from sparseqp.linalg import costs
from sparseqp.linalg.context import Context
from sparseqp.linalg.dense.symmetric import DenseSymmetric
from sparseqp.linalg.operators.design import Design
from sparseqp.linalg.operators.hessians import FactoredHessian, Hessian, SparseHessian, hessian_of
from sparseqp.linalg.operators.matrices import is_dense, products, symmetric_product, transposed
from sparseqp.linalg.systems.saddle import TINY_ORDER

T = TypeVar("T")

FARTHEST = 1e-3  # of the largest value: no multiplier makes a limit active from further away
LEAST_LENGTH = 1e-3  # stands in for the largest value when the solution is at the origin
NEAR_LIMIT = 1e-9  # of the largest value: only for a row this near a limit are its terms summed
AT_LIMIT = 1e-13  # a row this near a limit, relative to its terms, is on it but for rounding


class Point(NamedTuple):
    """Variables and multipliers, with Px + q + A'y + z = 0 at a solution."""

    x: Vector
    y: Vector
    z: Vector

    @property
    def force(self) -> Vector:
        """All the multipliers, in the order of the constraints: bounds first, then rows."""
        return np.concatenate([self.z, self.y])


class Guess(NamedTuple):
    """A start. `sides` is its working set, bounds first and then rows, if it came with one."""

    point: Point
    sides: Sides | None


class Operators(NamedTuple):
    P: Any
    A: Any
    At: Any
    n: int

    def kkt(self, w: Vector) -> Vector:
        """[P A'; A 0] times w = (x, y)."""
        x, y = w[: self.n], w[self.n :]
        if not y.size:
            return np.asarray(self.P @ x)
        if isinstance(self.At, Lines):
            return self.At.bordering(self.P @ x, w)
        return np.concatenate([self.P @ x + self.At @ y, self.A @ x])


class Matrices:
    """P (symmetric CSR) and A (CSC), with what has been derived from them. They outlive changes to the vectors.

    With a `design` G, the Hessian is G'G + P. Only the projection method takes such a model as it is.
    """

    def __init__(self, P: Sparse, A: Sparse, context: Context, design: Design | None = None) -> None:
        self.P = P
        self.A = A
        self.context = context
        self.design = design
        self.definite = True  # False when P is semidefinite only on the null space of the equalities
        self.is_probed = False  # whether that is known only from a probe
        self.noise = 0.0  # how far P's rounded digits may take an eigenvalue below zero, as a share of its row's size
        self._kept: dict[str, tuple[tuple[Any, ...], Any]] = {}

    @cached
    def At(self) -> Sparse:
        return transposed(self.A)

    @cached
    def P_lines(self) -> Lines:
        return lines_of(self.P)

    @cached
    def A_lines(self) -> Lines:
        return lines_of(self.A)

    @cached
    def operators(self) -> Operators:
        """For taking products."""
        plain = self.design is None and (self.is_tiny or not is_dense(self.P))
        return Operators(symmetric_product(self.P) if plain else self.hessian, *self.row_operators, self.A.shape[1])

    @cached
    def row_operators(self) -> tuple[Any, Any]:
        """The same for A and its transpose alone, which never touch the dense back end."""
        return products(self.A)

    @property
    def is_tiny(self) -> bool:
        return bool(sum(self.A.shape) <= TINY_ORDER)

    @cached
    def hessian(self) -> Hessian:
        if self.design is None:
            return hessian_of(self.P, self.context)
        return FactoredHessian(self.design, SparseHessian(self.P, self.context), self.context)

    @property
    def dense_P(self) -> DenseSymmetric | None:
        """P on the dense back end, if it is dense in all but name."""
        return self.hessian if isinstance(self.hessian, DenseSymmetric) else None

    @cached
    def product_cost(self) -> float:
        """Of a product with the KKT matrix, and of the passes over vectors that go with one."""
        return costs.interior_passes(sum(self.A.shape), self.P.nnz + self.A.nnz)

    def like(self, P: Sparse, A: Sparse, design: Design | None = None) -> Matrices:
        """Matrices of which the same is known."""
        matrices = Matrices(P, A, self.context, design)
        matrices.learn_from(self)
        return matrices

    def learn_from(self, other: Matrices) -> None:
        self.definite = other.definite
        self.noise = other.noise

    def keep(self, name: str, make: Callable[[], T], *key: Any) -> T:
        """The value last kept under this name if the arrays in `key` are the same, or else a new one."""
        if name in self._kept and all(map(np.array_equal, key, self._kept[name][0])):
            value: T = self._kept[name][1]
            return value
        self._kept.pop(name, None)
        value = make()
        self._kept[name] = key, value
        return value

    def forget(self, name: str) -> None:
        self._kept.pop(name, None)


@dataclass(frozen=True)
class Model:
    """A quadratic program. Its constraints are numbered bounds first, then rows."""

    matrices: Matrices
    q: Vector
    l: Vector
    u: Vector
    lb: Vector
    ub: Vector

    @property
    def P(self) -> Sparse:
        return self.matrices.P

    @property
    def A(self) -> Sparse:
        return self.matrices.A

    @property
    def At(self) -> Sparse:
        return self.matrices.At

    @property
    def G(self) -> Any:
        return None if self.matrices.design is None else self.matrices.design.G

    @property
    def b(self) -> None:
        """A model's q has -G'b in it."""

    @property
    def operators(self) -> Operators:
        return self.matrices.operators

    @property
    def context(self) -> Context:
        return self.matrices.context

    @property
    def n(self) -> int:
        return self.q.size

    @property
    def m(self) -> int:
        return self.l.size

    @cached
    def lower(self) -> Vector:
        return np.concatenate([self.lb, self.l])

    @cached
    def upper(self) -> Vector:
        return np.concatenate([self.ub, self.u])

    def values(self, x: Vector) -> Vector:
        """What the limits apply to: x, then Ax."""
        return np.concatenate([x, self.matrices.row_operators[0] @ x])

    def objective(self, x: Vector) -> float:
        return dot(x, 0.5 * (self.operators.P @ x) + self.q)

    def pull(self, x: Vector, y: Vector) -> Vector:
        """-(Px + q + A'y): what the bounds' multipliers have to be."""
        return np.asarray(-(self.operators.P @ x + self.q + self.operators.At @ y))

    def error(self, point: Point) -> float:
        """The point's relative error in feasibility, complementarity and stationarity, on an equilibrated model."""
        values = self.values(point.x)
        force = point.force
        Px = self.operators.P @ point.x
        primal = largest(values - clip(values + force, self.lower, self.upper)) / (1 + largest(values))
        dual = largest(Px + self.q + self.operators.At @ point.y + point.z) / (1 + largest(Px, self.q, force))
        return max(primal, dual)

    def no_sides(self) -> Sides:
        return np.zeros(self.n + self.m, dtype=np.int8)

    def origin(self) -> Point:
        """The point within the bounds that is nearest zero, without multipliers."""
        return Point(clip(np.zeros(self.n), self.lb, self.ub), np.zeros(self.m), np.zeros(self.n))

    def sides(self, point: Point, near_solution: bool = True) -> Sides:
        """The limits that a point has reached. Near a solution, also those whose multipliers outweigh the distance."""
        rows = self.matrices.A_lines @ point.x
        force = point.force
        length = max(largest(point.x, rows), LEAST_LENGTH) * near_solution
        # Multipliers and distances are each measured against the largest of their kind.
        reach = length / (largest(force, self.q) or 1.0)
        terms = self.matrices.A_lines.magnitudes(point.x) if np.count_nonzero(self.l < self.u) else rows
        rounding = AT_LIMIT * (terms + 1e-3 * largest(rows))
        return reached(
            np.concatenate([point.x, rows]), force, self.lower, self.upper, reach, FARTHEST * length, rounding
        )
