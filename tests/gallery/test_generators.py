import numpy as np
import piqp
import pytest
import scipy.sparse as sp

from sparseqp import InputError, certify, gallery

# Small arguments of each family, and the shape of A that they give.
FAMILIES = {
    "areas": ((4, 3), (19, 48)),
    "budgets": ((40, 5, 2), (7, 40)),
    "scattered": ((30,), (15, 30)),
    "volume": ((4,), (2, 64)),
    "control": ((4, 10), (40, 60)),
    "fantasia": ((40, 5), (5, 40)),
    "grid_equalities": ((5,), (25, 50)),
    "huber": ((30, 4), (30, 94)),
    "isotonic": ((5,), (40, 25)),
    "kernel_svm": ((30, 3), (1, 30)),
    "labelling": ((4, 3), (16, 48)),
    "lasso": ((30, 10), (10, 70)),
    "network_flow": ((20, 3), (20, 60)),
    "nnls": ((30,), (0, 30)),
    "obstacle": ((4, 3), (0, 64)),
    "portfolio": ((80, 4), (55, 84)),
    "simplex_dense": ((30, 4, 5), (4, 30)),
    "simplex_sparse": ((40, 5), (5, 40)),
    "svm": ((30, 4), (30, 34)),
    "traffic": ((5, 12, 3), (12, 36)),
    "trend_filtering": ((30,), (28, 86)),
}


def small(family, seed=0):
    return getattr(gallery, family)(*FAMILIES[family][0], seed=seed)


def numbers(problem):
    parts = problem.P.data, problem.q, problem.A.data, problem.l, problem.u, problem.lb, problem.ub
    return np.concatenate(parts)


def peer_solution(problem):
    A, equal = problem.A.toarray(), problem.l == problem.u
    solver = piqp.DenseSolver()
    rows = A[equal], problem.u[equal], A[~equal], problem.l[~equal], problem.u[~equal]
    solver.setup(problem.P.toarray(), problem.q, *rows, problem.lb, problem.ub)
    assert solver.solve() == piqp.PIQP_SOLVED
    return solver.result.x.copy()


def test_every_generator_is_covered():
    assert set(gallery.__all__) == {*FAMILIES, "kostina", "Planted"}


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("seed", range(3))
def test_is_convex_and_has_a_solution(family, seed):
    problem = small(family, seed)
    assert problem.A.shape == FAMILIES[family][1]
    eigenvalues = np.linalg.eigvalsh(problem.P.toarray())
    assert eigenvalues[0] >= -1e-12 * eigenvalues[-1]
    assert certify(problem, peer_solution(problem)).primal_residual < 1e-6


@pytest.mark.parametrize("family", FAMILIES)
def test_the_seed_decides_the_problem(family):
    assert np.array_equal(numbers(small(family)), numbers(small(family)))
    assert np.array_equal(numbers(small(family)), numbers(small(family, seed=1))) == (family == "fantasia")


@pytest.mark.parametrize("family", [*FAMILIES, "kostina"])
@pytest.mark.parametrize("size", [0, 1e3])
def test_a_bad_size_is_refused(family, size):
    with pytest.raises(InputError, match="must be an integer"):
        getattr(gallery, family)(size)


def test_more_groups_than_variables_are_refused():
    with pytest.raises(InputError, match="groups must be an integer from 1 to 5, not 6"):
        gallery.simplex_sparse(5, 6)


def test_fantasia_is_the_papers_objective():
    problem, x = gallery.fantasia(12, 4), np.random.default_rng(0).standard_normal(12)
    assert certify(problem, x).objective == pytest.approx(x @ x - x[:-1] @ x[1:] + x.sum())
    assert problem.A @ x == pytest.approx(x.reshape(3, 4).sum(axis=0))


def test_simplex_dense_has_the_rank_asked_for():
    assert np.linalg.matrix_rank(gallery.simplex_dense(30, 4, 5).P.toarray()) == 5
    assert np.linalg.matrix_rank(gallery.simplex_dense(30, 4).P.toarray()) == 30


def test_huber_minimises_the_huber_loss():
    problem = gallery.huber(200, 4)
    x = peer_solution(problem)
    miss = abs(sp.csc_array(problem.A[:, :4]) @ x[:4] - problem.u)
    assert (miss > 1).any()
    assert certify(problem, x).objective == pytest.approx(np.where(miss <= 1, miss**2, 2 * miss - 1).sum(), rel=1e-6)


def test_traffic_uses_only_the_quickest_routes_of_each_trip():
    problem = gallery.traffic(6, 20, 4)
    flows = peer_solution(problem)
    delays = (problem.P @ flows + problem.q).reshape(20, 4)
    assert (delays - delays.min(axis=1, keepdims=True)).ravel() @ flows == pytest.approx(0, abs=1e-5)
    assert (np.ptp(delays, axis=1) > 0.1).any()


@pytest.mark.parametrize("sizes", [(50, 150, 5, 45), (50, 50, 30, 15), (50, 100, 30, 25), (20, 0, 0, 20), (1, 0, 0, 0)])
def test_kostina_plants_a_solution_and_a_feasible_start(sizes):
    problem, x, y, z, start = gallery.kostina(*sizes, seed=3)
    assert certify(problem, x, y, z).status == "optimal"
    assert certify(problem, start).primal_residual < 1e-9
    assert certify(problem, start).objective > certify(problem, x).objective
    assert np.count_nonzero(y) == np.isclose(problem.A @ x, problem.u).sum() == sizes[2]
    assert np.count_nonzero(z) == ((x == problem.lb) | (x == problem.ub)).sum() == sizes[3]
