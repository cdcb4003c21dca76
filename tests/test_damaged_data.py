"""Data that would send compiled code outside its memory get an error."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

import sparseqp
from sparseqp import InputError, Problem, Solver, solve, solve_qp
from sparseqp.interfaces import osqp

FAR = 10**8
MATRIX = np.eye(4) + np.eye(4, k=1) / 4 + np.eye(4, k=-1) / 4
DAMAGE = {
    "coo row": ("coo", lambda M: M.row.put(3, FAR)),
    "coo negative column": ("coo", lambda M: M.col.put(3, -FAR)),
    "coo short values": ("coo", lambda M: setattr(M, "data", M.data[:2])),
    "bsr index": ("bsr", lambda M: M.indices.put(0, FAR)),
    "bsr pointer": ("bsr", lambda M: M.indptr.put(-1, FAR)),
    "bsr blocks": ("bsr", lambda M: setattr(M, "data", np.ones((len(M.data), 3, 3)))),
    "csr index": ("csr", lambda M: M.indices.put(0, FAR)),
    "csr fractions": ("csr", lambda M: setattr(M, "indices", M.indices + 0.5)),
    "csc pointer": ("csc", lambda M: M.indptr.put(1, FAR)),
    "csc flat values": ("csc", lambda M: setattr(M, "data", np.ones((M.nnz, 0)))),
    "dia offsets": ("dia", lambda M: setattr(M, "offsets", np.arange(-3, 4))),
    "dia far offset": ("dia", lambda M: M.offsets.put(0, 2**31 - 1)),
    "lil index": ("lil", lambda M: M.rows[0].__setitem__(0, FAR)),
    "lil extra values": ("lil", lambda M: M.data[0].extend([1.0] * 1000)),
    "dok key": ("dok", lambda M: M._dict.update({(FAR, 0): 1.0})),
}
WAYS_IN = [
    lambda M: Problem(M, np.ones(4)),
    lambda M: Problem(A=M),
    lambda M: Problem(q=M),
    lambda M: Problem.least_squares(M, 1),
    lambda M: Solver(Problem(MATRIX)).update(A=M),
    lambda M: solve_qp(MATRIX, None, M, np.ones(4)),
]


@pytest.mark.parametrize("damage", DAMAGE)
def test_indices_that_do_not_fit_are_refused(damage):
    form, edit = DAMAGE[damage]
    matrix = sp.csr_array(MATRIX).asformat(form)
    assert np.array_equal(Problem(matrix).P.toarray(), MATRIX)
    edit(matrix)
    for way_in in WAYS_IN:
        with pytest.raises(InputError, match="indices outside"):
            way_in(matrix)
    with pytest.raises(osqp.OSQPException, match="indices outside"):
        osqp.OSQP().setup(None, None, matrix)


def problem():
    return Problem(MATRIX, -np.ones(4), MATRIX, u=0.5, lb=0)


def test_a_problem_s_arrays_cannot_be_made_writable(tmp_path):
    solver = Solver(problem())
    solver.update(G=MATRIX)
    sparseqp.write(solver.problem, tmp_path / "p.npz")
    for each in (problem(), pickle.loads(pickle.dumps(problem())), solver.problem, sparseqp.read(tmp_path / "p.npz")):
        for array in (each.q, each.u, each.P.data, each.A.indices, each.A.indptr):
            with pytest.raises(ValueError, match="WRITEABLE"):
                array.setflags(write=True)


EDITS = [
    lambda A: setattr(A, "indices", A.indices + FAR),
    lambda A: setattr(A, "data", A.data[:1]),
    lambda A: A.resize((FAR, 4)),
]


@pytest.mark.parametrize("edit", EDITS)
def test_a_problem_whose_matrix_was_replaced_is_refused(edit, tmp_path):
    changed = problem()
    edit(changed.A)
    for use in (solve, pickle.dumps, lambda problem: sparseqp.write(problem, tmp_path / "p.qps")):
        with pytest.raises(InputError, match="A was changed after the problem was made"):
            use(changed)


@pytest.mark.parametrize("edit", EDITS)
def test_no_edit_reaches_a_solve_under_way(edit):
    solver = Solver(problem(), method="interior_point")
    result = solver.solve(callback=lambda iteration: edit(solver.problem.A) if iteration.iteration == 0 else None)
    assert result.status == "optimal" and result.x == pytest.approx(solve(problem()).x)


def test_scipy_s_harmless_tidying_is_no_change():
    tidied = problem()
    tidied.A.check_format()
    tidied.P.prune()
    assert solve(tidied).status == "optimal"


@pytest.mark.parametrize("name", ["x", "y", "z", "active_rows", "active_bounds"])
def test_a_start_with_a_part_of_the_wrong_size_is_refused(name):
    result = solve(problem())
    with pytest.raises(InputError, match=r"start\."):
        solve(problem(), start=replace(result, **{name: getattr(result, name)[:1]}))


class Fickle(LinearOperator):
    def __init__(self):
        super().__init__(float, (4, 4))
        self.sizes = {"matvec": 4, "rmatvec": 4}

    def _matvec(self, x):
        return np.resize(x, self.sizes["matvec"])

    def _rmatvec(self, x):
        return np.resize(x, self.sizes["rmatvec"])


class Unchecked(Fickle):
    """It answers for itself, past the checks of SciPy."""

    matvec, rmatvec = Fickle._matvec, Fickle._rmatvec


@pytest.mark.parametrize("kind", [Fickle, Unchecked])
@pytest.mark.parametrize("product", ["matvec", "rmatvec"])
@pytest.mark.parametrize("size", [1, 9])
def test_an_operator_that_later_returns_the_wrong_size(kind, product, size):
    G = kind()
    fit = Problem.least_squares(G, [1, -2, 3, 4], lb=0)
    G.sizes[product] = size
    with pytest.raises(InputError, match=rf"G\.{product} must return 4 entries"):
        solve(fit)
