import gzip

import numpy as np
import pytest
import scipy.sparse as sp

import sparseqp
from sparseqp import InputError, Problem

pytestmark = pytest.mark.filterwarnings("error")
INF = np.inf
AWKWARD = [
    *("two words", "two_words", "", "twin", "twin", "x0", "r1", "x2", "objective", "set", "*star", "$", "RHS", "max"),
    *("'MARKER'", "a\nENDATA", "a\rb", "tab\t", "\x1b[2J", "\ud800", "größe", "\u2028", "\xa0", "n" * 300, "007"),
]


def random_problem(seed):
    """Every kind of row and bound, with empty rows and columns."""
    rng, n, m = np.random.default_rng(seed), 12, 40

    def limits(size):
        low, high = np.sort(rng.standard_normal((2, size)) * 10.0 ** rng.integers(-3, 4, (2, size)), axis=0)
        kind = rng.integers(0, 7, size)
        high = np.where(kind == 0, low, np.where((kind == 1) | (kind == 2), INF, high))
        return np.where((kind == 2) | (kind == 3), -INF, low), high

    def sparse(*shape):
        return rng.uniform(0.1, 3, shape) * rng.choice([-1, 1], shape) * (rng.random(shape) < 0.1)

    root = sparse(n, n)
    return Problem(root.T @ root, sparse(n), sparse(m, n), *limits(m), *limits(n), 1 / 3, objective_sign=(-1) ** seed)


def named():
    n = len(AWKWARD)
    names = {"name": " a\nROWS", "variable_names": AWKWARD, "row_names": AWKWARD[::-1]}
    return Problem(np.eye(n), np.arange(n), np.eye(n), np.arange(n), None, -1, 1, **names)


def hard_ranges():
    after = np.nextafter
    pairs = [(-1.5, after(1.5, 2)), (-after(1.5, 2), 1.5), (-1e19, 1e-9), (-9e19, 8e19), (5e-324, 1), (1, after(1, 2))]
    return Problem(None, [1], np.ones((len(pairs), 1)), *zip(*pairs, strict=True))


CASES = {
    **{f"random {seed}": random_problem(seed) for seed in range(4)},
    "names": named(),
    "ranges": hard_ranges(),
    "bare": Problem(None, [0.0]),
    "extremes": Problem([[1e300]], [5e-324], [[1e25]], ub=-1, offset=-1e30, row_names=["r"], variable_names=["v"]),
}


@pytest.mark.parametrize("name", ["a.qps", "a.MPS", "a.qps.GZ", "a.npz", "a.NPZ"])
@pytest.mark.parametrize("case", CASES)
def test_round_trip_is_exact(tmp_path, assert_same, case, name):
    sparseqp.write(CASES[case], str(tmp_path / name))
    assert_same(sparseqp.read(tmp_path / name), CASES[case])
    assert [path.name for path in tmp_path.iterdir()] == [name]


def test_thousands_of_ranges_are_exact(tmp_path, assert_same):
    rng = np.random.default_rng(0)
    l, u = np.sort(rng.standard_normal((2, 3000)) * 10.0 ** rng.choice([-30, 0, 0, 0, 1, 18], (2, 3000)), axis=0)
    assert (l + (u - l) != u).any()
    problem = Problem(None, [1], np.ones((l.size, 1)), l, u)
    sparseqp.write(problem, tmp_path / "a.qps")
    assert_same(sparseqp.read(tmp_path / "a.qps"), problem)


@pytest.mark.parametrize("case", ["random 0", "random 1", "names", "ranges", "bare"])
def test_highs_reads_what_we_write(tmp_path, case):
    highspy = pytest.importorskip("highspy")
    problem, highs = CASES[case], highspy.Highs()
    sparseqp.write(problem, tmp_path / "a.mps")
    highs.setOptionValue("output_flag", False)
    assert highs.readModel(str(tmp_path / "a.mps")) == highspy.HighsStatus.kOk
    model, sign = highs.getModel(), problem.objective_sign
    lp, A, Q = model.lp_, model.lp_.a_matrix_, model.hessian_
    assert (lp.sense_ == highspy.ObjSense.kMaximize, lp.offset_) == (sign < 0, sign * problem.offset)
    assert (sp.csc_array((A.value_, A.index_, A.start_), problem.A.shape) != problem.A).nnz == 0
    if problem.P.nnz:
        assert (sp.csc_array((Q.value_, Q.index_, Q.start_), problem.P.shape) != sign * sp.tril(problem.P)).nnz == 0
    np.testing.assert_array_equal(
        [lp.col_cost_, lp.col_lower_, lp.col_upper_], [sign * problem.q, problem.lb, problem.ub]
    )
    np.testing.assert_allclose([lp.row_lower_, lp.row_upper_], [problem.l, problem.u], rtol=1e-15)


def test_plain_names_are_written_as_they_are(tmp_path, bakery):
    sparseqp.write(bakery, tmp_path / "a.qps.gz")
    text = gzip.decompress((tmp_path / "a.qps.gz").read_bytes()).decode()
    assert "café  flour  0.5" in text
    assert "*" not in text


def test_write_refuses_a_wrong_ending_or_swapped_arguments(tmp_path, bakery):
    with pytest.raises(InputError, match=r"a\.lp: .* must end in"):
        sparseqp.write(bakery, tmp_path / "a.lp")
    with pytest.raises(InputError, match="problem must be"):
        sparseqp.write(tmp_path / "a.qps", bakery)
    with pytest.raises(InputError, match="path must be"):
        sparseqp.read(3)
    assert not list(tmp_path.iterdir())
