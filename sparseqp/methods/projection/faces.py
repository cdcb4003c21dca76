"""Damped Newton steps in the null space of a face, by whichever linear solver is cheapest."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from sparseqp.arrays import Sparse, Vector, clip, dot, largest
from sparseqp.linalg.dense.symmetric import DenseSymmetric
from sparseqp.linalg.iterative.krylov import conjugate_gradients
from sparseqp.linalg.operators.hessians import FactoredHessian
from sparseqp.linalg.operators.matrices import with_values
from sparseqp.linalg.operators.penalised import Penalised
from sparseqp.linalg.sparse import HUGE
from sparseqp.linalg.systems.definite import Definite, Operator
from sparseqp.linalg.systems.null_space import chain_basis
from sparseqp.methods.projection.piece import Piece

# The damping, relative to the metric, makes a singular face solvable: its step is then nearly a ray. It rises when
# the bounds cut steps very short, and falls when they do not.
LEAST_DAMPING, MOST_DAMPING = 1e-14, 1e-2
FLAT = 1e-10  # in a metric made of P's diagonal, a step 1 / FLAT times the residual runs along a null direction
FEW_ITERATIONS, MAX_ITERATIONS = 30, 5000
MOST_OF_IT = 0.7  # a box's face with this share of the variables is factorised within P, to reuse one ordering
SUFFICIENT = 1e-4  # Armijo's share of the promised decrease


class Faces:
    """Keeps the damping, and whether factorising has proved cheaper than iterating."""

    def __init__(self) -> None:
        self.damping = LEAST_DAMPING
        self.direct = False
        self.too_dear = False
        self.event = ""

    @property
    def is_damped(self) -> bool:
        return self.damping > LEAST_DAMPING

    def direction(self, face: Piece, reduction: float) -> Vector:
        """The step towards the face's minimiser, to within the given reduction of the residual.

        Conjugate gradients run until they have cost as much as a factor would. After that, faces are factorised.
        """
        price = np.inf if self.too_dear else face.P.factor_cost / face.step_cost
        if price > (MAX_ITERATIONS if self.direct else FEW_ITERATIONS):
            step, converged = self._iterate(face, reduction, int(min(price, MAX_ITERATIONS)))
            if converged or price == np.inf:
                return step
            self.direct = True
        return self._factorise(face)

    def _iterate(self, face: Piece, reduction: float, limit: int) -> tuple[Vector, bool]:
        P = face.P
        groups = face.groups
        context = face.model.context
        damping = self.damping * groups.metric
        product: Operator = (lambda v: P @ v + damping * v) if self.is_damped else P.__matmul__
        size = largest(face.x)
        cost = face.step_cost

        def overshoots(step: Vector) -> bool:
            """On a face without a minimiser the iterates run off, and only the bounds can stop them."""
            return largest(face.x + step - clip(face.x + step, groups.lb, groups.ub)) > size

        found = conjugate_gradients(
            product,
            groups.passes.tangent,
            -face.gradient,
            reduction,
            limit,
            lambda: context.spend(cost),
            FLAT,
            overshoots,
        )
        self.event = f"face, {found.iterations} conjugate gradients"
        if found.bent is None:
            return found.solution, found.converged
        face.refuse_downward(found.bent)
        reach = -dot(face.gradient, found.bent) / dot(found.bent, damping * found.bent)
        return found.solution + reach * found.bent, True

    def _factorise(self, face: Piece) -> Vector:
        groups = face.groups
        self.event = "face, a vertex"
        Z = chain_basis(np.where(groups.weight != 0, groups.group, -1), groups.weight) if groups.totals.size else None
        if Z is not None and not Z.shape[1]:
            return np.zeros(face.x.size)
        inverse = self._reduced_inverse(face, Z)
        if inverse is None:
            self.direct = False
            self.too_dear = True
            return self._iterate(face, 1e-2, MAX_ITERATIONS)[0]
        return -inverse(face.gradient) if Z is None else -np.asarray(Z @ inverse(Z.T @ face.gradient))

    def _reduced_inverse(self, face: Piece, Z: Sparse | None) -> Operator | None:
        """The inverse of the damped Z'PZ, or None if its factor would cost more than iterating."""
        P = face.P
        metric = face.groups.metric
        context = face.model.context
        if isinstance(P, FactoredHessian):
            P = P.formed()
        assert not isinstance(P, Penalised)  # its factor has no finite cost
        shift = self.damping * (metric if Z is None else with_values(Z, Z.data**2).T @ metric)
        if isinstance(P, DenseSymmetric):
            self.event = "face, dense Cholesky"
            reduced = P if Z is None else P.reduced(Z)
            return reduced.regularised_cholesky(shift, context).solve
        hessian = Definite(P.matrix if Z is None else sp.csr_array(Z.T @ P.matrix @ Z), context)
        model = face.model
        in_whole = Z is None and hessian.form == "sparse" and face.x.size >= MOST_OF_IT * model.n and model.G is None
        if in_whole:
            hessian = model.matrices.keep("P", lambda: Definite(model.P, context))
        if hessian.cost()[0] > MAX_ITERATIONS * face.step_cost:
            return None
        self.event = f"face, {hessian.form} Cholesky"
        if not in_whole:
            return hessian.regularised_inverse(shift)
        inverse = hessian.regularised_inverse(face.embedded(shift, np.full(model.n, HUGE)))
        return lambda rhs: inverse(face.embedded(rhs))[face.at]

    def search(self, face: Piece, step: Vector) -> tuple[Vector, float]:
        """Follow the step, bent by projection where it meets bounds, as far as that lowers the objective."""
        groups, x = face.groups, face.x
        room = np.where(step > 0, groups.ub - x, groups.lb - x) / step
        room[step == 0] = np.inf
        blocker = int(room.argmin())
        if room[blocker] >= 1:
            self.damping = max(self.damping / 100, LEAST_DAMPING)
            return np.clip(x + step, groups.lb, groups.ub), 1.0
        length = min(1.0, 1e4 * float(np.median(room[room < 1])))
        while length > room[blocker]:
            trial = groups.project(x + length * step, x)[0]
            move = trial - x
            slope = dot(face.gradient, move)
            if slope + 0.5 * dot(move, face.P @ move) < SUFFICIENT * min(slope, 0.0):
                break
            length /= 4
        else:
            length = float(room[blocker])
            trial = np.clip(x + length * step, groups.lb, groups.ub)
            trial[blocker] = (groups.ub if step[blocker] > 0 else groups.lb)[blocker]
        if length < 0.05:
            self.damping = min(self.damping * max(10.0, 0.1 / max(length, 1e-9)), MOST_DAMPING)
        return trial, length
