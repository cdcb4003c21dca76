"""Well-scaled problems with a planted answer, in the shapes that `tests.planted` does not draw."""

import numpy as np
from scipy.linalg import block_diag

from tests.planted import Plan, draw_plan


def _optimum(G, A, l, u, lb, ub, x, y, z):
    P = G.T @ G
    return Plan("optimal", G, P, -(P @ x + A.T @ y + z), A, l, u, lb, ub, x, y, z, np.zeros(x.size))


def any_plan(rng, structure, status, n):
    """As `draw_plan`, with the structure "simplex" too: weights that sum to one in each of up to three groups."""
    if structure != "simplex" or status != "optimal":
        return draw_plan(rng, "groups" if structure == "simplex" else structure, status, n)
    m = rng.integers(1, min(3, n // 2) + 1)
    A, x = (np.arange(n) % m == np.arange(m)[:, None]).astype(float), np.zeros(n)
    for row in A:
        x[row > 0] = rng.multinomial(8, rng.dirichlet(np.full(int(row.sum()), 0.5))) / 8
    G = rng.integers(-2, 3, (rng.choice([1, n // 2, n, 3 * n]), n)).astype(float)
    z = -1.0 * rng.integers(rng.integers(2), 6, n) * (x == 0)
    return _optimum(G, A, np.ones(m), np.ones(m), np.zeros(n), np.full(n, np.inf), x, rng.integers(-5, 6, m) * 1.0, z)


def with_factor(plan, G):
    """The same answer for P = G'G. A ray must lie in G's null space."""
    P = G.T @ G
    return plan._replace(G=G, P=P, q=plan.q - (P - plan.P) @ plan.x)


def with_an_equality(plan):
    """The plan, with a budget row added if no row is an equality."""
    if plan.A[plan.l == plan.u].any():
        return plan
    row = (plan.ray == 0) * 1.0
    A, total = np.vstack([plan.A, row]), row @ plan.x
    return plan._replace(A=A, l=np.r_[plan.l, total], u=np.r_[plan.u, total], y=np.r_[plan.y, 0.0])


def with_a_scale(plan):
    """Each limit b on a'x becomes one of zero on a'x - b t, with a new variable t that a last row holds at one."""
    n = plan.x.size
    normals, force = np.vstack([np.eye(n), plan.A]), np.r_[plan.z, plan.y]
    lower, upper = np.r_[plan.lb, plan.l], np.r_[plan.ub, plan.u]
    floored, capped = np.isfinite(lower), np.isfinite(upper) & (lower < upper)
    A = np.vstack([np.c_[normals, -lower][floored], np.c_[normals, -upper][capped], np.eye(1, n + 1, n)])
    l = np.r_[np.zeros(floored.sum()), np.full(capped.sum(), -np.inf), 1]
    u = np.r_[np.where(lower < upper, np.inf, 0)[floored], np.zeros(capped.sum()), 1]
    y = np.r_[np.where(lower < upper, np.minimum(force, 0), force)[floored], np.maximum(force, 0)[capped], 0]
    y[-1] = -y @ A[:, n]
    free = np.full(n + 1, np.inf)
    return _optimum(np.c_[plan.G, np.zeros(len(plan.G))], A, l, u, -free, free, np.r_[plan.x, 1], y, np.zeros(n + 1))


def boxed(plan):
    return plan._replace(lb=np.maximum(plan.lb, plan.x - 4), ub=np.minimum(plan.ub, plan.x + 4))


def sibling(rng, plan):
    """A small optimal plan that every method for this one takes too."""
    unlimited = np.isinf([plan.lb, plan.ub])[:, plan.lb < plan.ub].all() and np.array_equal(plan.l, plan.u)
    other = any_plan(rng, "simplex" if plan.y.size else "box", "optimal", 5)
    if unlimited:
        return other._replace(q=other.q + other.z, lb=other.x - np.inf, ub=other.x + np.inf, z=0 * other.z)
    return other


def side_by_side(first, second):
    """Two problems that share nothing, as one. The second must be optimal."""
    parts = zip(first[1:], second[1:], strict=True)
    return Plan(first.status, *(block_diag(a, b) if a.ndim == 2 else np.r_[a, b] for a, b in parts))


def schedule(rng, status, n):
    """Events near their wished times, a least gap apart, in a window; infeasible if that is too short for the gaps."""
    A, gaps = np.diff(np.eye(n), axis=0), rng.integers(1, 5, n - 1) * 1.0
    spare = rng.integers(0, 3, n - 1) * (status == "optimal")
    x, y = np.r_[0, np.cumsum(gaps + spare)], -1.0 * rng.integers(0, 4, n - 1) * (spare == 0)
    z = np.r_[-rng.integers(3), np.zeros(n - 2), rng.integers(3)]
    ub = np.full(n, x[-1] - (status != "optimal"))
    return _optimum(np.eye(n), A, gaps, np.full(n - 1, np.inf), np.zeros(n), ub, x, y, z)._replace(status=status)


def svm_dual(rng, pairs):
    """The dual of a soft-margin SVM, so q = -1, whose normal is the first feature's axis. G's rows are the features."""
    C, labels = 2.0 ** rng.integers(0, 7), np.tile([1.0, -1.0], pairs)
    x = C * np.repeat(np.r_[1, 0.5, rng.choice([0, 0, 0, 0.25, 1], pairs - 2)], 2)
    margins = 1 + rng.integers(0, 9, x.size) / 4 * ((x == 0) * 1.0 - (x == C))
    G = np.vstack([margins, labels * rng.integers(-2, 15, (rng.integers(2, 7), x.size))])
    G[:, 0] -= (G @ x - np.eye(len(G))[0]) / C
    if G[0, 0] > 1:  # the first point must stay within the margin
        return svm_dual(rng, pairs)
    zero = np.zeros(1)
    return _optimum(G, labels[None], zero, zero, np.zeros(x.size), np.full(x.size, C), x, zero, 1 - G[0])
