"""The gradient of a loss with respect to the problem's data, by one solve on the final face.

On that face the solution obeys [P A'; A 0] (x, y) = (-q, limits). With (v, w) the solution for the right-hand side
(dloss/dx, 0), the loss changes by -v'(dq + dP x + dA' y) + w'(dlimits - dA x). With a term |Gx - b|^2 / 2,
G'G joins P and -G'b joins q, so it changes by (Gv)'(db - dG x) - (Gx - b)' dG v as well. With weights W, the first
factor of each is multiplied by W, and the weights themselves add -(Gv)' dW (Gx - b).
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from sparseqp.arrays import Indices, Mask, Sides, Sparse, Vector, largest
from sparseqp.certify.objective import Objective, Squares
from sparseqp.errors import InputError
from sparseqp.inputs.tables import HasAxes, labelled
from sparseqp.linalg.context import carry_on
from sparseqp.linalg.iterative.krylov import conjugate_gradients
from sparseqp.linalg.operators.design import is_operator
from sparseqp.linalg.operators.matrices import owners, with_values
from sparseqp.methods.parts.face import Face
from sparseqp.model import Guess, Model, Point
from sparseqp.presolve.reduce import Reduction
from sparseqp.presolve.scale import Scaling
from sparseqp.presolve.squares import Lifting
from sparseqp.presolve.structure import why_not_groups
from sparseqp.problem import Problem, unweighted

SOLVABLE = 1e-7  # a larger relative residual means that the face's system has no solution
EXACT = 1e-12  # a relative residual that a factor would not improve on
TRIAL_STEPS = 500  # of conjugate gradients, enough for a condition of some thousands; beyond it a factor is surer
MINRES_SLOWNESS = 10  # the rows make a condition that much worse
OPERATOR_STEPS = 20_000  # where no factor can follow: enough for a condition of a million


@dataclass(frozen=True, eq=False)
class Gradients(HasAxes):
    """The gradient of a loss with respect to each part of the problem.

    P and A are sparse, with the problem's own patterns, or dense arrays if the full gradient was asked for. So is a
    sparse G; a dense G is dense, and an operator is None. Without a least-squares term, G and b are None.
    Each is for the data as the caller wrote them: before `maximize` negated them, or the weights scaled them.
    """

    P: Sparse
    q: Vector
    A: Sparse
    l: Vector
    u: Vector
    lb: Vector
    ub: Vector
    G: Sparse | None = None
    b: Vector | None = None
    weights: Vector | None = None

    def by_label(self) -> Gradients:
        """The same with pandas Series for the vectors, and DataFrames for the dense matrices."""
        variables, rows, targets = self._axes
        axes = {
            **dict.fromkeys(("q", "lb", "ub"), (variables,)),
            **dict.fromkeys(("l", "u"), (rows,)),
            **dict.fromkeys(("b", "weights"), (targets,)),
            "P": (variables, variables),
            "A": (rows, variables),
            "G": (targets, variables),
        }
        return Gradients(**{name: labelled(getattr(self, name), *along) for name, along in axes.items()})


def gradients(
    problem: Problem, model: Model, solution: Guess, loss_gradient: Vector, full: bool, by_products: bool
) -> Gradients:
    """`by_products` says that the solve did without a factor, so that one is a last resort here too."""
    (x, y, _), sides = solution
    n = model.n
    assert sides is not None
    objective = Objective(problem)
    v, w = _adjoint(model, objective, solution, loss_gradient, by_products)
    on_limits = np.concatenate([loss_gradient - objective.hessian_times(v) - model.At @ w, w])
    lower = np.where(sides < 0, on_limits, 0.0)
    upper = np.where(sides > 0, on_limits, 0.0)
    sign = -1.0 if problem.maximize else 1.0
    P = _entries(problem.P, full, lambda i, j: -0.5 * sign * (v[i] * x[j] + v[j] * x[i]))
    A = _entries(problem.A, full, lambda i, j: -(y[i] * v[j] + w[i] * x[j]))
    found = Gradients(P, -sign * v, A, lower[n:], upper[n:], lower[:n], upper[:n])
    return found if problem.b is None else _with_squares(found, problem, x, v, full)


def _with_squares(found: Gradients, problem: Problem, x: Vector, v: Vector, full: bool) -> Gradients:
    """Add the gradients for G, b and the weights."""
    G, b = unweighted(problem)
    squares = Squares(G, b)
    image = squares.times(v).copy()  # an operator may reuse its output
    residual = squares.times(x) - b
    if problem.weights is not None:
        found = replace(found, weights=-image * residual)
        image = problem.weights * image
        residual = problem.weights * residual
    if is_operator(G):
        return replace(found, b=image)
    is_dense = isinstance(G, np.ndarray)
    return replace(
        found, G=_entries(G, full or is_dense, lambda i, j: -(residual[i] * v[j] + image[i] * x[j])), b=image
    )


def _entries(matrix: Sparse, full: bool, entry: Callable[[Indices, Indices], Vector]) -> Sparse:
    """A function of row and column, at every position of the matrix or only at its stored ones."""
    if full:
        return entry(np.arange(matrix.shape[0])[:, None], np.arange(matrix.shape[1]))
    return with_values(matrix, entry(matrix.indices, owners(matrix))).copy()


def _adjoint(
    model: Model, objective: Objective, solution: Guess, loss_gradient: Vector, by_products: bool
) -> tuple[Vector, Vector]:
    """(v, w), found on the presolved model."""
    reduction = Reduction(model)
    reduced = reduction.apply(solution)
    v = np.zeros(0)
    w = np.zeros(0)
    assert solution.sides is not None
    if reduction.model.n:
        kept = reduction.apply(Guess(Point(loss_gradient, *solution.point[1:]), None)).point.x
        v, w = (_products_first if by_products or model.G is not None else _by_factor)(reduction.model, reduced, kept)
    v = reduction.restore_direction(v)
    w = reduction.spread_rows(w)
    return v, reduction.hand_to_rows(loss_gradient - objective.hessian_times(v) - model.At @ w, w, solution.sides)


def _by_factor(model: Model, solution: Guess, loss_gradient: Vector) -> tuple[Vector, Vector]:
    """On the scaled model, where the face's factor is."""
    scaling = Scaling(model)
    sides = solution.sides
    assert sides is not None
    n = model.n
    columns, rows, cost = scaling.factors
    rhs = np.concatenate([cost * columns * loss_gradient, np.zeros(rows.size)])
    found = Face(scaling.model, sides).solve(rhs, np.zeros(rhs.size))
    left = (rhs - scaling.model.operators.kkt(found.solution))[:n][sides[:n] == 0]
    if largest(left) > SOLVABLE * largest(rhs):
        raise InputError("the solution is not unique, and the loss differs between solutions: it has no gradient")
    return columns * found.solution[:n], rows * found.solution[n:] / cost


def _products_first(model: Model, solution: Guess, loss_gradient: Vector) -> tuple[Vector, Vector]:
    """By products where they soon give all the digits, and else by a factor, which may be huge."""
    assert solution.sides is not None
    only_products = is_operator(model.G)
    steps = OPERATOR_STEPS if only_products else TRIAL_STEPS
    if why_not_groups(model) is None:
        v, w, error = _by_products(model, solution.sides[: model.n] == 0, loss_gradient, steps)
    else:
        v, w, error = _by_minres(model, solution.sides, loss_gradient, MINRES_SLOWNESS * steps)
    if error <= (SOLVABLE if only_products else EXACT):
        return v, w
    if model.G is None:
        return _by_factor(model, solution, loss_gradient)
    if only_products:
        raise InputError(
            "the iteration found no gradient: the solution is not unique, or the operator G is too "
            "ill-conditioned. A small multiple of the identity in P mends both"
        )
    lifting = Lifting(model)
    v, w = _by_factor(lifting.model, lifting.apply(solution), np.pad(loss_gradient, (0, model.G.shape[0])))
    return lifting.restore_direction(v), lifting.restore_farkas(w)


def _by_minres(model: Model, sides: Sides, loss_gradient: Vector, steps: int) -> tuple[Vector, Vector, float]:
    """(v, w) and their relative residual, by MINRES on the face's KKT system, scaled by its diagonal."""
    from scipy.sparse.linalg import LinearOperator, minres

    n = model.n
    diagonal = model.matrices.hessian.diagonal()
    compliance = (sides[:n] == 0) / np.where(diagonal > 0, diagonal, diagonal.max() or 1.0)
    sizes = with_values(model.A, model.A.data**2) @ compliance
    scale = np.sqrt(np.concatenate([compliance, (sides[n:] != 0) / np.where(sizes > 0, sizes, np.inf)]))
    matrix = LinearOperator((scale.size,) * 2, lambda u: scale * model.operators.kkt(scale * u), dtype=np.float64)
    rhs = scale * np.pad(loss_gradient, (0, model.m))
    solution = np.zeros(rhs.size)
    residual = rhs
    with np.errstate(all="ignore"):
        for _ in range(3):  # its own test is against the solution's size, and stops short
            if not (size := largest(residual)) > EXACT * largest(rhs):
                break
            solution += size * minres(matrix, residual / size, rtol=EXACT, maxiter=steps)[0]
            residual = rhs - matrix @ solution
    solution *= scale
    return solution[:n], solution[n:], largest(residual) / (largest(rhs) or 1.0)


def _by_products(model: Model, free: Mask, loss_gradient: Vector, steps: int) -> tuple[Vector, Vector, float]:
    """(v, w) and their relative residual, by projected conjugate gradients. No two rows may share a variable."""
    hessian, A, At, _ = model.operators
    diagonal = model.matrices.hessian.diagonal()
    inverse = free / np.where(diagonal > 0, diagonal, 1.0)
    sizes = with_values(model.A, model.A.data**2) @ inverse

    def multipliers(residual: Vector) -> Vector:
        return np.asarray(A @ (inverse * residual) / np.where(sizes > 0, sizes, 1.0))

    def project(residual: Vector) -> Vector:
        residual -= At @ multipliers(residual)
        return np.asarray(inverse * residual)

    rhs = free * loss_gradient
    with np.errstate(all="ignore"):  # without a solution the iterates run off, which the residual shows
        v = conjugate_gradients(lambda d: free * (hessian @ d), project, rhs, EXACT / 100, steps, carry_on).solution
        left = rhs - hessian @ v
        w = multipliers(left)
        scale = np.sqrt(inverse)
        return v, w, largest(scale * (left - At @ w)) / (largest(scale * rhs) or 1.0)
