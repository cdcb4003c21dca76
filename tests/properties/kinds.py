"""Numerically hard problems, each a disguise of a well-scaled plan that has the same answers.

The disguises use integers and powers of two, so the planted answer is exactly that of the float64 data. Only the
kinds in ROUNDED are inexact, and they say by how much.
"""

from typing import NamedTuple

import numpy as np

from sparseqp import Problem
from tests.planted import METHODS, OUTCOMES, Plan, draw_scales, top
from tests.properties import plans

EPS = np.finfo(float).eps
EXACT = 2.0**48  # sums of sixteenths up to this size are exact
SIZES = (2, 3, 5, 8, 13, 21, 34)


class Trial(NamedTuple):
    """The plan's x is (the problem's x - origin) * columns, and its objective and rows are divided by their scales."""

    problem: Problem
    plan: Plan
    answer: tuple  # the planted (x, y, z) of the problem
    origin: np.ndarray
    cost: float
    columns: np.ndarray
    rows: np.ndarray
    noise: float  # one rounding of the gradient, in the plan's units, where that can move the answer
    settings: dict
    before: tuple = ()  # problems with the same matrices that the solver meets first
    story: str = ""


def _posed(plan, P=None, y=0.0, z=0.0, origin=0.0, cost=1.0, columns=1.0, rows=1.0, noisy=False):
    """The plan with another P, with y and z added to its multipliers, then moved, then rescaled.

    `noisy` says that the large terms share their entries of the gradient with the small ones that decide the answer.
    """
    A, ones = plan.A, np.ones(plan.x.size)
    P, y, origin = plan.P if P is None else P, y * np.ones(len(A)), origin * ones
    columns, rows, x, moved = columns * ones, rows * np.ones(len(A)), plan.x + origin, A @ origin
    q = plan.q + plan.P @ plan.x - P @ x - A.T @ y - z
    limits = rows * (plan.l + moved), rows * (plan.u + moved), *((b + origin) / columns for b in (plan.lb, plan.ub))
    problem = Problem(cost * columns[:, None] * P * columns, cost * columns * q, rows[:, None] * A * columns, *limits)
    with np.errstate(over="ignore"):
        answer = x / columns, cost * (plan.y + y) / rows, cost * columns * (plan.z + z)
    noise = noisy * EPS * top(np.abs(P) @ np.abs(x) + np.abs(A.T) @ np.abs(y))
    return Trial(problem, plan, answer, origin / columns, cost, columns, rows, noise, {})


def _large(rng, most, terms=0.0, room=EXACT):
    """An integer up to `most`, often that itself, and small enough that its product with `terms` is within `room`."""
    return np.floor(min(most ** min(rng.uniform(0.3, 1.2), 1), room / max(top(terms), 1)))


def _weights(rng, size, most=2.0**40):
    """Powers of two from 1 to `most`: spread evenly, or only the two ends."""
    shares = rng.random(size) if rng.random() < 0.5 else rng.random(size) < 0.4
    return np.exp2(np.floor(shares * np.log2(max(most, 1))))


def plain(rng, plan):
    return _posed(plan)


def rescaled(rng, plan):
    """The objective, the rows and the variables in units up to 1e8 apart."""
    cost, columns, rows = draw_scales(rng, rng.choice([2, 4, 8]), plan.x.size, plan.y.size)
    return _posed(plan, cost=cost, columns=columns, rows=rows)


def common_price(rng, plan):
    """Multiples of the equality rows, up to 1e12, added to q."""
    plan = plans.with_an_equality(plan)
    multiples = rng.choice([-1, -0.5, 0.5, 1], plan.y.size) * (plan.l == plan.u)
    return _posed(plan, y=multiples * _large(rng, 1e12, np.abs(multiples) @ np.abs(plan.A)), noisy=True)


def common_level(rng, plan):
    """Least squares on data with a level of up to 1e6, which a budget row makes irrelevant."""
    plan = plans.with_an_equality(plan)
    row = max(plan.A[plan.l == plan.u], key=np.count_nonzero, default=0 * plan.x)
    terms = len(plan.G) * top(row) * (1 + np.abs(row) @ np.abs(plan.x))
    G = plan.G + _large(rng, 1e6, np.sqrt(terms), np.sqrt(EXACT) / 2) * row
    return _posed(plan, G.T @ G, noisy=True)


def far_origin(rng, plan):
    """The origin moved by up to 1e12: the same for all variables, for some, or each by its own amount."""
    n = plan.x.size
    shares = [np.ones(n), rng.random(n) < 0.5, rng.uniform(-1, 1, n)][rng.integers(3)]
    unit = 64.0 if plan.status == "infeasible" else 1.0  # keeps the contradiction well above the rounding of x
    distance = _large(rng, 1e12 / unit, np.abs(np.vstack([plan.P, plan.A])).sum(axis=1))
    return _posed(plan, origin=np.rint(shares * distance), cost=unit**2, columns=1 / unit, rows=unit, noisy=True)


def time_stamps(rng, plan):
    """A schedule in milliseconds since 1970."""
    plan = plans.schedule(rng, plan.status, plan.x.size)
    origin = np.floor(rng.uniform(1e12, 2e12) / 16)
    return _posed(plan, origin=origin, cost=256.0, columns=1 / 16, rows=16.0, noisy=True)


def _with_scaled_tolerance(rng, trial):
    """Half the time, an eps_abs that suits the data, where float64 can hold one."""
    unit = least_unit(trial)
    return trial._replace(settings={"eps_abs": 1e-8 * unit}) if rng.random() < 0.5 and 1e-280 < unit < 1 else trial


def least_unit(trial):
    """The least size, in the problem, of a residual or gap that is one in the plan."""
    return min(trial.cost, (trial.cost * trial.columns).min(), (1 / trial.columns).min(), trial.rows.min(initial=1))


def _power(rng, least, most):
    """Half the time within a few decades of either end."""
    exponent = rng.choice([least + rng.integers(50), most - rng.integers(10), *rng.integers(least, most, 2)])
    return 2.0 ** int(exponent)


def extreme_cost(rng, plan):
    """P and q from 1e-320 to 1e150."""
    return _with_scaled_tolerance(rng, _posed(plan, cost=_power(rng, -1063, 498)))


def extreme_matrices(rng, plan):
    """Rows from 1e-320 to 1e15, or variables in units that take P from 1e-30 to 1e150. Limits end at 1e20."""
    scales = {"rows": _power(rng, -1063, 50)} if rng.random() < 0.5 else {"columns": _power(rng, -50, 249)}
    return _with_scaled_tolerance(rng, _posed(plan, **scales))


def _resized(plan, size):
    """q and the limits times `size`, and so x too."""
    vectors = plan.q, plan.l, plan.u, plan.lb, plan.ub
    q, *limits = (size * vector for vector in vectors)
    answer, units = (size * plan.x, size * plan.y, size * plan.z), np.full(plan.x.size, 1 / max(size, 2.0**-1000))
    problem, rows = Problem(plan.P, q, plan.A, *limits), np.full(plan.y.size, size)
    return Trial(problem, plan, answer, 0 * plan.x, size * size, units, rows, 0.0, {})


def extreme_vectors(rng, plan):
    """q, the limits and so x from 1e-320 to 1e15, as in a regulator whose state has decayed."""
    return _with_scaled_tolerance(rng, _resized(plan, _power(rng, -1063, 50)))


def specks(rng, plan):
    """Ordinary data, in which some zeros of q, A and P's diagonal are instead between 1e-320 and 1e-100."""
    trial = _posed(plan := plans.boxed(plan))

    def speckled(values):
        dust = 10 ** rng.choice([-320.0, -310, -300, -200, -160, -100], values.shape)
        return np.where((values == 0) & (rng.random(values.shape) < 0.3), dust, values)

    P, A = plan.P + np.diag(speckled(np.diag(plan.P)) - np.diag(plan.P)), plan.A
    slack = (plan.l < A @ plan.x) & (A @ plan.x < plan.u)  # a speck in a tight row could cut off the planted point
    A = np.where(slack[:, None], speckled(A), A)
    return trial._replace(problem=Problem(P, speckled(plan.q), A, plan.l, plan.u, plan.lb, plan.ub))


def weights(rng, plan):
    """A diagonal P over twelve decades."""
    plan = plans.with_factor(plan, np.diag((plan.ray == 0) * (rng.random(plan.x.size) < 0.9) * 1.0))
    return _posed(plan, plan.P * _weights(rng, plan.x.size))


def penalties(rng, plan):
    """Linear costs over twelve decades that hold variables on their bounds."""
    return _posed(plan, z=plan.z * (_weights(rng, plan.x.size) - 1))


def heavy_block(rng, plan):
    """Two unrelated problems in one, and one of them up to 1e12 times heavier."""
    other = plans.sibling(rng, plan)
    both, extra = plans.side_by_side(plan, other), 2.0 ** rng.integers(20, 41) - 1
    heavy, rows = extra * (np.arange(both.x.size) >= plan.x.size), extra * (np.arange(both.y.size) >= plan.y.size)
    return _posed(both, both.P * (1 + heavy), rows * both.y, heavy * both.z)


def heavy_terms(rng, plan):
    """Least squares whose terms have weights up to twelve decades apart."""
    terms = np.abs(plan.G.T) @ (np.abs(plan.G) @ (1 + np.abs(plan.x)))
    return _posed(plan, plan.G.T * _weights(rng, len(plan.G), 2.0**44 / max(top(terms), 16)) @ plan.G, noisy=True)


def smoothing(rng, plan):
    """P = I + weight D'D, for differences D that vanish on a large x, so that Px cancels by up to ten digits."""
    n = plan.x.size
    D = np.diff(np.eye(n), min(rng.integers(1, 4), n - 1), axis=0)
    level = _large(rng, 1e4)
    weight = _large(rng, 1e9, 64 * (level + 8), 2.0**44)
    plan = plans.with_factor(plan, np.eye(n))
    flat = plan._replace(x=0 * plan.x, q=plan.q + plan.x, lb=plan.lb - plan.x, ub=plan.ub - plan.x)
    flat = flat._replace(l=plan.l - plan.A @ plan.x, u=plan.u - plan.A @ plan.x)
    return _posed(flat, np.eye(n) + weight * D.T @ D, origin=level, noisy=True)


def svm(rng, plan):
    """An SVM's dual on features in units up to 4096 apart: P is singular and badly scaled."""
    plan = plans.svm_dual(rng, 4 + plan.x.size)
    G = plan.G * np.r_[1, _weights(rng, len(plan.G) - 1, 2.0 ** rng.integers(7, 13))][:, None]
    return _posed(plan, G.T @ G, noisy=True)


def _rounded(rng, plan, rounding):
    """A covariance with variances of 0.04 to 1, and its q, as `rounding` leaves them."""
    n = plan.x.size
    G = rng.integers(-4, 5, (rng.choice([n // 3 + 2, 2 * n // 3 + 2, 2 * n]), n)) * 1.0
    G[0] = rng.integers(2, 6, n)  # the market
    plan = plans.boxed(plans.with_factor(plan, G))
    trial = _posed(plan, cost=10 ** rng.uniform(-1.4, 0) / np.diag(plan.P).mean())
    P, q = rounding(trial.cost * plan.P), rounding(trial.cost * plan.q)
    error = np.float64(P) / trial.cost - plan.P
    noise = top(error @ plan.x + np.float64(q) / trial.cost - plan.q) + np.linalg.norm(error, 2)
    return trial._replace(problem=Problem(P, q, plan.A, plan.l, plan.u, plan.lb, plan.ub), noise=noise)


def six_decimals(rng, plan):
    """A covariance, mostly singular, rounded to six decimals."""
    return _rounded(rng, plan, lambda values: values.round(6))


def float32(rng, plan):
    """A covariance, mostly singular, in single precision."""
    return _rounded(rng, plan, np.float32)


def beyond_float64(rng, plan):
    """An answer in thirds, asked for to 1e-25. The bounds are rounded outwards, so it stays feasible."""
    trial = _posed(plan, columns=np.where(plan.lb < plan.ub, 3.0, 1.0))
    p, whole = trial.problem, [bound % trial.columns == 0 for bound in (plan.lb, plan.ub)]
    lb, ub = np.where(whole, [p.lb, p.ub], np.nextafter([p.lb, p.ub], [[-np.inf], [np.inf]]))
    problem = Problem(p.P, p.q, p.A, p.l, p.u, lb, ub)
    return trial._replace(problem=problem, settings={"eps_abs": 1e-25, "eps_rel": 0.0})


def rounded_totals(rng, plan):
    """Weights in a box, held to totals that depend on each other, and that were each written with ten digits."""
    plan = plans.any_plan(rng, "equality", "optimal", max(plan.x.size, 13))
    plan = plans.with_an_equality(plan._replace(q=plan.q + plan.z, z=0 * plan.z, lb=plan.x - 4, ub=plan.x + 4))
    equal = plan.A[plan.l == plan.u]
    sums = rng.integers(0, 2, (rng.integers(1, 4), len(equal))) @ equal
    totals, zeros = sums @ plan.x, np.zeros(len(sums))
    plan = plan._replace(A=np.vstack([plan.A, sums]), y=np.r_[plan.y, zeros])
    plan = plan._replace(l=np.r_[plan.l, totals], u=np.r_[plan.u, totals])
    trial = _posed(plan, origin=rng.permutation(plan.x.size) * 1.125, columns=rng.choice([2.0**-12, 2.0**-4, 1]))
    p = trial.problem
    rows = rng.choice([1e3, 1e6]) / 7
    l, u = (np.array([float(f"{total:.10g}") for total in rows * limit]) for limit in (p.l, p.u))
    noise = 1e-9 * top(p.l, 1.0)
    return trial._replace(problem=Problem(p.P, p.q, rows * p.A, l, u, p.lb, p.ub), rows=rows * trial.rows, noise=noise)


def ratio(rng, plan):
    """A linear program in Charnes and Cooper's form: x is multiplied by a scale variable, which one row makes huge."""
    plan = plans.with_a_scale(plans.with_factor(plan, np.zeros((1, plan.x.size))))
    size = 2.0 ** rng.integers(4, 21)
    rows = np.r_[np.full(plan.y.size - 1, size), 1.0]
    return _posed(plan, cost=size, columns=1 / size, rows=rows)


def smooth_kernel(rng, plan):
    """A fit of decaying exponentials, whose columns are nearly parallel, to data in raw units."""
    n = plan.x.size
    kernel = np.exp(-np.linspace(0.01, 4, 3 * n)[:, None] / np.geomspace(0.02, 8, n))
    size = 2.0 ** rng.integers(0, 21)
    return _posed(plans.with_factor(plan, np.rint(2**14 * kernel) / 2**14), cost=size**2, columns=1 / size, noisy=True)


def warm(rng, plan):
    """An ordinary problem, after the solver has met it tiny, huge or far away."""
    earlier = _resized(plan, _power(rng, -1063, 50)) if rng.random() < 0.5 else _posed(plan, origin=_large(rng, 1e10))
    return _posed(plan)._replace(before=(earlier.problem,))


STRUCTURES = ("box", "simplex", "groups", "equality", "general")
WITH_ROWS, OPTIMAL, BOUNDED = STRUCTURES[1:], OUTCOMES[:1], OUTCOMES[:2]
KINDS = {
    make.__name__: (make, structures, statuses)
    for make, structures, statuses in [
        (plain, STRUCTURES, OUTCOMES),
        (rescaled, STRUCTURES, OUTCOMES),
        (common_price, WITH_ROWS, OUTCOMES),
        (common_level, WITH_ROWS, OUTCOMES),
        (far_origin, STRUCTURES, OUTCOMES),
        (time_stamps, ("general",), BOUNDED),
        (extreme_cost, STRUCTURES, OUTCOMES),
        (extreme_matrices, STRUCTURES, OUTCOMES),
        (extreme_vectors, STRUCTURES, OUTCOMES),
        (specks, ("box", "simplex", "groups", "general"), BOUNDED),
        (weights, STRUCTURES, OUTCOMES),
        (penalties, ("box", "simplex", "groups", "general"), OUTCOMES),
        (heavy_block, STRUCTURES, OUTCOMES),
        (heavy_terms, STRUCTURES, OUTCOMES),
        (smoothing, STRUCTURES, BOUNDED),
        (svm, ("groups",), OPTIMAL),
        (six_decimals, ("box", "simplex", "groups", "general"), BOUNDED),
        (float32, ("box", "simplex", "groups", "general"), BOUNDED),
        (beyond_float64, STRUCTURES, OPTIMAL),
        (warm, STRUCTURES, OUTCOMES),
        (rounded_totals, ("general",), OPTIMAL),
        (ratio, STRUCTURES, OPTIMAL),
        (smooth_kernel, ("box", "simplex", "general"), OPTIMAL),
    ]
}
ROUNDED = ("specks", "six_decimals", "float32", "beyond_float64", "rounded_totals")


def draw_trial(kind, seed, structure=None, status=None, sizes=SIZES):
    """One trial of a kind, and the methods that take it. What is not given is drawn; most are optimal."""
    (make, structures, statuses), rng = KINDS[kind], np.random.default_rng(seed)
    structure = structure or structures[rng.integers(len(structures))]
    status = status or ("optimal" if rng.random() < 0.6 else statuses[rng.integers(len(statuses))])
    plan = plans.any_plan(rng, structure, status, sizes[rng.integers(len(sizes))])
    with np.errstate(invalid="ignore"):
        trial = make(rng, plan)
    shape = "groups" if structure == "simplex" or (structure == "box" and status == "infeasible") else structure
    return trial._replace(story=f"{kind}, seed {seed}: {structure}, {status}"), METHODS[shape]
