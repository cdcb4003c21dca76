import pickle

import numpy as np
import pytest
import scipy.sparse as sp

from sparseqp import InputError, Problem, Solver, SparseQPError, solve

P, Q, A = np.array([[4.0, 1.0], [1.0, 2.0]]), np.array([1.0, -1.0]), np.array([[1.0, 2.0]])
FORMS = [list, np.float32, np.int8, np.asfortranarray, sp.csr_array, sp.csc_matrix, sp.coo_array, sp.lil_matrix]
FORMS += [sp.dok_array, sp.dia_matrix, sp.bsr_array]


@pytest.mark.parametrize("form", FORMS)
def test_every_matrix_form_gives_the_same_data(form):
    convert = np.ndarray.tolist if form is list else form
    problem = Problem(convert(P), Q, convert(A), 0, 1)
    assert np.array_equal(problem.P.toarray(), P) and np.array_equal(problem.A.toarray(), A)
    assert problem.P.dtype == problem.A.dtype == np.float64


def test_vectors_may_be_columns_scalars_or_absent():
    problem = Problem(None, Q[:, None], A, u=[[3]], lb=0, ub=[1e20, 2])
    assert problem.P.nnz == 0 and problem.q.tolist() == [1, -1]
    assert (problem.l.tolist(), problem.u.tolist()) == ([-np.inf], [3])
    assert (problem.lb.tolist(), problem.ub.tolist()) == ([0, 0], [np.inf, 2])


@pytest.mark.parametrize("rows", [None, [], np.zeros((0, 2)), sp.csr_array((0, 2))])
def test_no_rows(rows):
    assert Problem(P, Q, rows).A.shape == (0, 2)


def test_duplicates_are_summed_without_overflow_and_without_touching_the_original():
    given = sp.csc_matrix((np.array([1, 100, 100, 1, 2], np.int8), [1, 0, 0, 0, 1], [0, 3, 5]), shape=(2, 2))
    assert Problem(given, Q).P.toarray().tolist() == [[200, 1], [1, 2]]
    assert given.indices.tolist() == [1, 0, 0, 0, 1]


def test_the_problem_owns_its_data_and_is_immutable():
    matrix, q = sp.csc_array(P), Q.copy()
    problem = Problem(matrix, q)
    matrix.data[:], q[:] = 0, 0
    for each in (problem, pickle.loads(pickle.dumps(problem))):
        assert solve(each).x == pytest.approx(np.linalg.solve(P, -Q))
        with pytest.raises(AttributeError):
            each.q = q
        with pytest.raises(ValueError, match="read-only"):
            each.P.data[0] = 1


def test_a_nonsymmetric_P_means_its_symmetric_part():
    assert Problem([[4, 3], [-1, 2]], Q).P.toarray().tolist() == P.tolist()


@pytest.mark.parametrize("triangle", [np.triu, np.tril])
def test_one_triangle_is_refused_with_both_remedies(triangle):
    with pytest.raises(InputError, match=r"(?s)triangle.*P \+ P.T - .*\(P \+ P.T\) / 2"):
        Problem(triangle(P), Q)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"q": [1, np.nan]}, r"q\[1\] is NaN"),
        ({"q": [1, 2j]}, r"q\[1\] is complex"),
        ({"q": ["a", "b"]}, "q must hold real numbers"),
        ({"q": np.eye(2)}, "q must be a vector"),
        ({"P": [[1, 0], [0, np.inf]]}, r"P\[1, 1\] is inf"),
        ({"P": sp.csr_array([[1, 0], [0, 1j]])}, r"P\[1, 1\] is complex"),
        ({"P": np.eye(3)}, r"P must have shape \(2, 2\)"),
        ({"A": [[1, np.nan]]}, r"A\[0, 1\] is NaN"),
        ({"A": [[1, 2, 3]]}, "A must have 2 columns"),
        ({"A": [[1, 2], [3]]}, "A must be a rectangular"),
        ({"l": [0, 0]}, "l must have 1 entries"),
        ({"l": 2, "u": 1}, r"l\[0\] = 2.0 is above u\[0\] = 1.0"),
        ({"lb": [0, 3], "ub": 2}, r"lb\[1\] = 3.0 is above ub\[1\]"),
        ({"lb": [0, np.inf]}, r"lb\[1\] is inf"),
        ({"offset": np.nan}, "offset"),
    ],
)
def test_bad_data_is_named(changes, message):
    with pytest.raises(ValueError, match=message) as caught:
        Problem(**{"P": P, "q": Q, "A": A, **changes})
    assert isinstance(caught.value, SparseQPError)


def test_simplex_totals_follow_the_sorted_labels():
    problem = Problem.simplex(None, [3, 1, 2, 0], ["b", "a", "a", "b"], totals=[2, 5])
    assert solve(problem).x.tolist() == [0, 2, 0, 5]


def test_a_masked_label_is_refused():
    with pytest.raises(InputError, match=r"groups\[1\] is masked"):
        Problem.simplex(P, Q, np.ma.array([0, 1], mask=[False, True]))


@pytest.mark.parametrize(("build", "rest"), [(Problem, ()), (Problem.equality, (A, 1)), (Problem.simplex, ([0, 0],))])
def test_a_missing_q_is_zero(build, rest):
    assert build(P, None, *rest).q.tolist() == [0, 0]


@pytest.mark.parametrize(
    "given",
    [{"P": P}, {"P": [1, 2]}, {"A": A}, {"A": [1, 1]}, {"lb": 0, "ub": [1, None]}, {"variable_names": iter("ab")}],
)
def test_without_q_any_argument_gives_the_size(given):
    assert Problem(**given).q.tolist() == [0, 0]


def test_a_problem_of_no_known_size_is_refused():
    with pytest.raises(InputError, match="nothing shows the number of variables"):
        Problem(lb=0)


def test_an_update_may_remove_q():
    solver = Solver(Problem(P, Q))
    solver.update(q=None)
    assert solver.solve().x.tolist() == [0, 0]


@pytest.mark.parametrize("form", [list, tuple, np.array, lambda values: np.array(values)[:, None]])
def test_none_in_a_list_is_no_limit(form):
    problem = Problem(P, Q, np.eye(2), form([None, 1]), form([None, None]), form([0, None]), form([None, 5]))
    assert (problem.l.tolist(), problem.u.tolist()) == ([-np.inf, 1], [np.inf, np.inf])
    assert (problem.lb.tolist(), problem.ub.tolist()) == ([0, -np.inf], [np.inf, 5])


@pytest.mark.parametrize("changes", [{"lb": [None, np.nan]}, {"q": [1, None]}, {"P": [1, None]}])
def test_none_excuses_nothing_else(changes):
    with pytest.raises(InputError, match=r"\[1\] is NaN"):
        Problem(**{"P": P, "q": Q} | changes)


def test_a_flat_vector_is_a_diagonal():
    solver = Solver(Problem([2, 0, 4], [-2, 1, -8], lb=0))
    assert solver.problem.P.toarray().tolist() == np.diag([2, 0, 4]).tolist()
    assert solver.solve().x == pytest.approx([1, 0, 2])
    solver.update(P=np.array([1.0, 1, 1]))
    assert solver.solve().x == pytest.approx([2, 0, 8])


@pytest.mark.parametrize("ambiguous", [2.0, [2.0], [[1.0, 2.0]], [[1.0], [2.0]], [1.0, 0, 0, 1]])
def test_no_other_shape_is_a_diagonal(ambiguous):
    with pytest.raises(InputError, match=r"P must have shape \(2, 2\)"):
        Problem(ambiguous, Q)


def test_equality():
    assert solve(Problem.equality(np.eye(2), [0, 0], [[1, 1]], 2)).x == pytest.approx([1, 1])


def test_simplex_takes_upper_bounds_and_names():
    problem = Problem.simplex(None, [1, 2], [0, 0], ub=0.75, name="mix", variable_names=["a", "b"], row_names=["all"])
    assert solve(problem).x == pytest.approx([0.75, 0.25])
    assert (problem.name, problem.variable_names, problem.row_names) == ("mix", ("a", "b"), ("all",))


@pytest.mark.parametrize("size", [1e-200, 1, -1, 1e15])
def test_limits_that_cross_by_rounding_meet(size):
    low, high = sorted([0.3 * size, (0.1 + 0.2) * size * (1 + 2e-16)], reverse=True)
    problem = Problem(P, Q, A, low, high, [low, 0], [high, 1])
    assert high <= problem.l[0] == problem.u[0] == problem.lb[0] == problem.ub[0] <= low
    with pytest.raises(InputError, match="is above"):
        Problem(P, Q, lb=size + 1e-12 * abs(size), ub=size)


@pytest.mark.parametrize("form", [np.array, sp.csc_array, sp.csr_matrix, lambda _: None])
def test_the_matrices_are_ordinary_scipy_arrays(form):
    found = Problem(P, Q, form(A)).A
    usual = sp.csc_array((found.data, found.indices, found.indptr), shape=found.shape, copy=True)
    usual.check_format()
    assert usual.has_canonical_format and vars(found).keys() >= vars(usual).keys()
    assert found.shape == (0 if form(A) is None else 1, 2) and found.indices.dtype == found.indptr.dtype == np.int32


@pytest.mark.parametrize("form", [sp.csc_array, sp.csr_array])
@pytest.mark.parametrize(
    ("part", "value"),
    [("indices", [0, 1, 0, 2**32]), ("indptr", [0, 9, 4]), ("indptr", [0, 4]), ("data", [1.0])],
)
def test_a_damaged_matrix_is_refused(form, part, value):
    damaged = form(P)
    setattr(damaged, part, np.array(value))
    with pytest.raises(InputError, match="indices outside"):
        Problem(damaged, Q)


def test_stored_zeros_do_not_hide_a_lone_triangle():
    upper = sp.csc_array(P)
    upper.data[1] = 0
    with pytest.raises(InputError, match="upper triangle"):
        Problem(upper, Q)


def test_data_in_odd_memory_are_read_and_left_unchanged():
    unaligned = np.zeros(33, np.uint8)[1:].view(np.float64).reshape(2, 2)
    unaligned[:] = skewed = np.array([[4.0, 3], [-1, 2]])
    for given in (unaligned, skewed.astype(">f8"), skewed.copy(), sp.csr_array(skewed), sp.csc_array(skewed)):
        assert np.array_equal(Problem(given, np.broadcast_to(1.0, 2)).P.toarray(), P)
        assert np.array_equal(given.toarray() if sp.issparse(given) else given, skewed)
