import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sparseqp.kernels import barrier
from sparseqp.kernels.limits import Limits
from sparseqp.machine import threads
from sparseqp.methods.interior.measures import Residuals, Variables
from sparseqp.methods.interior.system import ALL, Lengths, Rates, Shares, Step, Weights
from tests.kernels.samples import frozen, limits, normal

each_shape = pytest.mark.parametrize(("n", "m"), [(0, 0), (1, 0), (1, 1), (12, 0), (25, 20), (1030, 20), (20, 1030)])
THREE_PIECES = threads.Sharing(3, lambda job: job.run())


def top(*vectors):
    return np.abs(np.concatenate(vectors)).max(initial=0)


class Case:
    """The inequalities G (x, Ax) <= h as a dense matrix, the equality rows, and an interior point."""

    def __init__(self, n, m, sharing=THREE_PIECES):
        self.rng = rng = np.random.default_rng(n)
        lower, upper = limits(rng, n + m)
        if n > 1000:  # a block without gaps takes another path
            lower, upper = np.r_[np.zeros(1024), lower[1024:]], np.r_[np.ones(1024), upper[1024:]]
        is_equal = (lower == upper) & (np.arange(n + m) >= n)
        low, high = (np.flatnonzero(np.isfinite(limit) & ~is_equal) for limit in (lower, upper))
        self.G, self.h = np.r_[-np.eye(n + m)[low], np.eye(n + m)[high]], frozen(np.r_[-lower[low], upper[high]])
        self.equal, self.b = frozen(np.flatnonzero(is_equal) - n, np.int32), frozen(lower[is_equal])
        at = frozen(np.r_[low, high], np.int32)
        self.passes = Limits(at, low.size, self.h, self.equal, self.b, n, m, sharing)
        self.slack, self.force = (frozen(rng.uniform(0.1, 2, self.h.size)) for _ in range(2))


@each_shape
def test_multipliers_and_primal_residuals(n, m):
    case = Case(n, m)
    (x, Ax, y), slack, force = normal(case.rng, n, m, case.b.size), case.slack, case.force
    multipliers = case.G.T @ force
    multipliers[n + case.equal] = y
    assert_allclose(case.passes.multipliers(force, y), multipliers)
    expected = Ax[case.equal] - case.b, case.G @ np.r_[x, Ax] + slack - case.h
    equalities, inequalities, *numbers = case.passes.primal_residuals(x, Ax, y, slack, force)
    assert_allclose(np.r_[equalities, inequalities], np.concatenate(expected))
    assert_allclose(numbers, [top(*expected), top(Ax), case.h @ force + case.b @ y, slack @ force, sum(slack < force)])


@each_shape
def test_the_condensed_step_solves_newtons_equations(n, m):
    case, on_variables, on_equalities, on_rows = Case(n, m), 0.1, 0.01, 0.03
    slack, force, A = case.slack, case.force, case.rng.standard_normal((m, n)) / max(n / 25, 1)
    *residuals, predicted = normal(case.rng, n, case.b.size, slack.size, slack.size)
    residuals, shares = Residuals(*residuals), Shares(0.8, 0.6)
    aim = barrier.Corrected(Rates(None, predicted, *[0.0] * 5), 0.5, 0.3)
    diagonal = frozen(barrier.weigh(case.passes, slack, force, on_variables, on_equalities, on_rows, 1e60))
    weights = Weights(slack, force, on_rows, diagonal)
    rhs = frozen(barrier.right_hand_side(case.passes, residuals, shares, aim, weights))
    matrix = np.block([[np.eye(n), A.T], [A, np.zeros((m, m))]]) + np.diag(weights.diagonal)
    solution = frozen(np.linalg.solve(matrix, rhs))
    rates = Rates(*barrier.rates(case.passes, solution, rhs, residuals, shares, aim, weights))
    fall, of_slack = rates.fall, -(rates.fall + rates.force)
    assert_allclose(slack * force * fall, slack * force * (1 - 0.5 * (1 + predicted) * predicted) - 0.3)
    dx, dy, dslack, dforce = solution[:n], solution[n + case.equal], slack * of_slack, force * rates.force
    C, E, is_row = case.G @ np.r_[np.eye(n), A], A[case.equal], case.G[:, n:].any(axis=1)
    assert_allclose((1 + on_variables) * dx + C.T @ dforce + E.T @ dy, -0.6 * residuals.dual, atol=1e-10)
    assert_allclose(E @ dx - on_equalities * dy, -0.8 * residuals.equalities, atol=1e-10)
    assert_allclose(C @ dx + dslack - on_rows * is_row * dforce, -0.8 * residuals.inequalities, atol=1e-10)
    assert_allclose(force * dslack + slack * dforce, -fall * slack * force, atol=1e-10)
    assert_allclose([rates.slack_loss, rates.force_loss], [-of_slack.min(initial=0), -rates.force.min(initial=0)])
    reached = (slack + 0.7 * dslack) @ (force + 0.4 * dforce)
    assert slack @ force + rates.change_of_products(Lengths(0.7, 0.4)) == pytest.approx(reached)


@each_shape
def test_the_dual_residual(n, m):
    x, Px, q, Aty, both = normal(np.random.default_rng(0), n, n, n, n, n + m)
    residual, *numbers = Case(n, m).passes.dual_residual(x, Px, q, Aty, both)
    assert_array_equal(residual, Px + q + Aty + both[:n])
    pull = top(np.minimum(abs(both[:n]), abs(net := q + both[:n])), both[n:])
    assert_allclose(numbers, [top(residual), top(Px, net, Aty), top(x), pull, x @ Px, q @ x])


@pytest.mark.parametrize("odd", [np.nan, np.inf])
def test_a_dual_residual_that_is_not_finite_shows(odd):
    ones = frozen([1, 1, 1])
    assert_array_equal(Case(3, 0).passes.dual_residual(ones, frozen([1, odd, 1]), ones, ones, ones)[1], odd)


@each_shape
def test_falls_and_steps(n, m):
    case, lengths = Case(n, m), Lengths(0.7, 0.4)
    slack, force, products = case.slack, case.force, case.slack * case.force
    x, y, dx, drows, of_slack, of_force = normal(case.rng, n, case.b.size, n, m, slack.size, slack.size)
    now, rates = Variables(x, y, slack, force), Rates(-(of_slack + of_force), of_force.copy(), *[0.0] * 5)
    reached = products * (1 + 0.7 * of_slack) * (1 + 0.4 * of_force)
    pull = np.maximum(np.clip(reached, 0.2, 0.9) - reached, -0.9)
    aim, residuals = barrier.Recentred(rates, lengths, 0.2, 0.9), Residuals(x, y, slack)
    weights = Weights(slack, force, 0.0, np.ones(n + m))
    rhs = barrier.right_hand_side(case.passes, residuals, ALL, barrier.Uniform(2.0), weights)
    assert_allclose(rhs[:n], (case.G.T @ force)[:n] - x, atol=1e-13)
    barrier.right_hand_side(case.passes, residuals, ALL, aim, weights)
    assert_allclose(aim.fall, rates.fall - pull / products)
    moved, *changes = barrier.advance(case.passes, now, Step(dx, drows, rates, ALL, True), lengths)
    dy = drows[case.equal]
    expected = x + 0.7 * dx, y + 0.4 * dy, slack * (1 + 0.7 * of_slack), force * (1 + 0.4 * of_force)
    assert_allclose(np.concatenate(moved), np.concatenate(expected))
    assert changes == [top(dx), top(dy)]


def test_the_pieces_change_no_bit_of_a_sum():
    found = []
    for pieces in (1, 2, 4):
        case = Case(1030, 1030, THREE_PIECES._replace(pieces=pieces))
        vectors = normal(case.rng, 1030, 1030, case.b.size)
        found.append(case.passes.primal_residuals(*vectors, case.slack, case.force)[2:])
    assert found == [found[0]] * 3
