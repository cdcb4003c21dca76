import multiprocessing
import sys

import numpy as np
import pytest
import scipy.sparse as sp

from sparseqp import TooLargeError, gallery, solve
from sparseqp.linalg import gram, ldl, memory, saddle, supernodal
from sparseqp.linalg.bordered import Bordered
from sparseqp.linalg.context import Context
from sparseqp.linalg.definite import Definite
from sparseqp.linalg.matrices import kkt_matrix
from sparseqp.linalg.null_space import Reduced, chain_basis, nonsingular_block
from sparseqp.linalg.refine import refinements

RNG = np.random.default_rng(0)


def condensed(form, kind):
    def make(P, A, context):
        made = form(P, A)
        made.gram = kind(made.B, made.C, context)
        return made

    return make


GRAMS = (gram.DenseGram, gram.BandGram, gram.SparseGram)
FORMS = [saddle.Tiny, saddle.Whole, saddle.Pivoted]
FORMS += [condensed(form, kind) for form in (saddle.InRows, saddle.InVariables) for kind in GRAMS]


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("problem", [gallery.control(18, 7), gallery.svm(70, 12)], ids=["control", "svm"])
def test_every_form_solves_the_same_system(form, problem):
    m, n = problem.A.shape
    diagonal, rhs = RNG.uniform(0.1, 2, n + m), RNG.standard_normal(n + m)
    kept = RNG.random(n + m) < 0.8
    diagonal[~kept] = saddle.HUGE
    found = form(problem.P.T, problem.A, Context()).inverse(diagonal[:n], diagonal[n:])(rhs)
    matrix = kkt_matrix(problem.P, problem.A).toarray() + np.diag(np.r_[diagonal[:n], -diagonal[n:]])
    assert found[kept] == pytest.approx(np.linalg.solve(matrix[kept][:, kept], rhs[kept]), abs=1e-9)
    assert np.abs(found[~kept]).max() < 1e-30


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


def test_solving_without_rslab(monkeypatch):
    problem = gallery.obstacle(14, 3)
    expected = solve(problem, "interior_point")
    monkeypatch.setitem(sys.modules, "rslab", None)
    assert solve(problem, "interior_point").objective == pytest.approx(expected.objective)


@pytest.mark.skipif(sys.platform != "linux", reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_child_can_factorise_after_its_parent():
    problem = gallery.obstacle(20, 3)
    expected = solve(problem, "interior_point").objective
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(solve, (problem, "interior_point")).get(120).objective == pytest.approx(expected)


def test_a_factor_that_cannot_fit_is_refused(monkeypatch):
    pytest.importorskip("rslab", reason="its analysis gives the size of a factor")
    monkeypatch.setattr(memory, "UNCHECKED_BYTES", 0)
    monkeypatch.setattr(memory, "available", lambda: 1e6)
    with pytest.raises(TooLargeError, match=r"needs about .* GB"):
        solve(gallery.obstacle(16, 3), "interior_point")


@pytest.mark.parametrize("n", [39_000, 40_000, 41_000])
def test_long_rows_are_ordered_last_on_both_sides_of_minimum_degrees_own_threshold(n):
    problem = gallery.fantasia(n, 20)  # rows of about ten times the root of the order
    upper = saddle.Whole(problem.P, problem.A, Context())._upper
    assert ldl._long_degree(upper)[0] < n // 20


def test_a_moderately_costly_pattern_is_dissected_only_when_it_is_factorised_again(monkeypatch):
    pytest.importorskip("rslab")
    monkeypatch.setattr(supernodal, "DISSECTION_REPAID_AT_ONCE", np.inf)
    monkeypatch.setattr(supernodal, "DISSECTION_REPAID_LATER", 0.0)
    P = gallery.obstacle(20, 3).P
    matrix, x, flops = Definite(P, Context()), RNG.standard_normal(P.shape[0]), []
    first = matrix.flops()
    for _ in range(2):
        assert matrix.inverse(np.zeros(x.size))(P @ x) == pytest.approx(x)
        flops.append(matrix.flops())
    assert first == flops[0] > flops[1]
