import numpy as np
import pytest
import scipy.sparse as sp

from sparseqp import gallery
from sparseqp.gallery.parts import laplacian
from sparseqp.linalg.context import Context
from sparseqp.linalg.iterative.refine import refinements
from sparseqp.linalg.operators.matrices import kkt_matrix
from sparseqp.linalg.sparse import HUGE
from sparseqp.linalg.systems import saddle
from sparseqp.linalg.systems.bordered import Bordered, Singular
from sparseqp.linalg.systems.definite import Definite
from sparseqp.linalg.systems.null_space import Reduced, chain_basis, nonsingular_block

RNG = np.random.default_rng(0)

FORMS = {
    "tiny": lambda P, A, context: saddle.Tiny(kkt_matrix(P, A).toarray(), context),
    "whole": lambda P, A, context: saddle.Whole(P, A, context, np.arange(sum(A.shape)) >= A.shape[1]),
    "whole, signs unknown": lambda P, A, context: saddle.Whole(P, A, context, np.zeros(sum(A.shape), bool), False),
    "in rows": saddle.InRows,
    "in variables": saddle.InVariables,
    "cheapest": lambda P, A, context: saddle.cheapest_form(P, A, context, np.zeros(sum(A.shape), bool), True),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("problem", [gallery.control(18, 7), gallery.svm(70, 12)], ids=["control", "svm"])
def test_every_form_solves_the_same_system(form, problem):
    (m, n), system = problem.A.shape, FORMS[form](problem.P.T, problem.A, Context())
    for share in (0.8, 1):
        kept, rhs = RNG.random(n + m) < share, RNG.standard_normal(n + m)
        diagonal = np.where(kept, RNG.uniform(0.1, 2, n + m), HUGE) * np.repeat([1, -1], [n, m])
        found, matrix = system.inverse(diagonal)(rhs), kkt_matrix(problem.P, problem.A).toarray() + np.diag(diagonal)
        assert found[kept] == pytest.approx(np.linalg.solve(matrix[kept][:, kept], rhs[kept]), abs=1e-9)
        assert np.abs(found[~kept]).max(initial=0) < 1e-30


@pytest.mark.parametrize(
    ("form", "matrix"),
    [
        ("diagonal", sp.eye_array(200)),
        ("banded", gallery.obstacle(500, 1).P),
        ("dense", gallery.simplex_dense(200, 2, 300).P),
        ("sparse", gallery.obstacle(16, 3).P),
    ],
)
def test_definite_factors_solve_and_notice_negative_curvature(form, matrix):
    definite, order = Definite(sp.csr_array(matrix), Context()), matrix.shape[0]
    x = RNG.standard_normal(order)
    assert definite.form == form and definite.inverse(np.ones(order))(matrix @ x + x) == pytest.approx(x)
    assert definite.inverse(-1.01 * np.eye(1, order, 5)[0] * matrix.diagonal()) is None


def test_a_bordered_factor_follows_any_sequence_of_changes():
    matrix, context = sp.csc_array(gallery.obstacle(15, 2).P), Context()
    factor, rhs = Bordered(matrix, RNG.random(225) < 0.8, context), RNG.standard_normal(225)
    for _ in range(150):
        factor.toggle(*RNG.choice(90, RNG.integers(1, 3), replace=False))
        at = factor.members
        assert factor.solve(rhs)[0][at] == pytest.approx(np.linalg.solve(matrix.toarray()[at][:, at], rhs[at]))
    assert context.factorisations < 10


def test_a_singular_pattern_is_found_although_exponentially_many_paths_lead_nowhere():
    order = 120
    ladder = np.eye(order) + np.kron(np.eye(order // 2, k=1), np.ones((2, 2)))
    with_a_spare_row = np.vstack([ladder, np.eye(1, order)])
    chain = np.eye(order) + np.eye(order, k=1)
    chain[-1] = np.eye(1, order)
    A = sp.block_diag([sp.csr_array(with_a_spare_row), sp.csr_array(chain)])
    matrix = sp.block_array([[None, A.T], [A, None]], format="csc")
    with pytest.raises(Singular):
        Bordered(matrix, np.ones(matrix.shape[0], dtype=bool), Context())


def test_the_chain_basis_spans_the_null_space():
    group, weight = RNG.integers(-1, 4, 30), RNG.uniform(1, 2, 30)
    Z = chain_basis(group, weight).toarray()
    assert np.abs(((group == np.arange(4)[:, None]) * weight) @ Z).max() < 1e-15 and np.linalg.matrix_rank(Z) == 26


@pytest.mark.parametrize("density", [0.02, 0.6])
def test_variable_reduction_drops_dependent_rows(density):
    A = RNG.integers(-3, 4, (60, 150)) * (RNG.random((60, 150)) < density)
    A = np.vstack([A, A[:10] - 2 * A[10:20]]).astype(float)
    rows, columns = nonsingular_block(sp.csc_array(A), lambda: None)
    assert rows.size == np.linalg.matrix_rank(A) == np.linalg.matrix_rank(A[rows][:, columns])
    basis = Reduced(sp.csc_array(A), rows, columns)
    assert np.abs(A @ basis.expand(RNG.standard_normal(150 - rows.size))).max() < 1e-9


def test_refinement_recovers_eigenvalues_below_the_regularisation():
    values, ones = np.array([1, 1e-3, 1e-9, 1e-11]), np.ones(4)
    *_, last = refinements(lambda x: values * x, lambda r: r / (values + 1e-8), ones, 0 * ones, lambda _: ones)
    assert last.solution == pytest.approx(1 / values)


def test_a_product_that_cancels_on_one_side_only_is_still_factorised():
    for matrix in (sp.lil_array(laplacian(300)), sp.lil_array(laplacian(18, 2))):
        matrix[np.arange(100), np.arange(200, 300)] = 1e-17
        for lopsided in map(sp.csr_array, (matrix, matrix.T)):
            x = RNG.standard_normal(matrix.shape[0])
            assert Definite(lopsided, Context()).inverse(np.ones(x.size))(lopsided @ x + x) == pytest.approx(x)
