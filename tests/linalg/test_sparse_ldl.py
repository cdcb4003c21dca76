import sys
import tracemalloc

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal

from sparseqp import TooLargeError, gallery, solve
from sparseqp.gallery.parts import group_sums, laplacian, scattered
from sparseqp.kernels.trees import longest_path
from sparseqp.linalg import costs
from sparseqp.linalg.context import Context, carry_on
from sparseqp.linalg.operators.matrices import kkt_matrix
from sparseqp.linalg.sparse import HUGE, Analysis, SparseLDL, Symmetric, layout, partition, schedule
from sparseqp.linalg.sparse.analysis import Tree
from sparseqp.machine import memory, threads
from tests.kernels.samples import filled


def shapes():
    """P, which is semidefinite, and A."""
    rng, control = np.random.default_rng(0), gallery.control(8, 12)
    G, block = scattered(rng, 300, 400, 3), rng.standard_normal((230, 230)) / 15
    return {
        "order 1": (sp.eye_array(1), None),
        "diagonal": (sp.eye_array(40), None),
        "chain": (laplacian(300), None),
        "flat mesh": (laplacian(22, 2), None),
        "solid mesh": (laplacian(8, 3), None),
        "random": (G.T @ G, None),
        "dense": (block @ block.T, None),
        "pieces": (sp.block_diag([laplacian(9, 2), np.ones((30, 30)), np.zeros((3, 3)), np.ones((110, 110))]), None),
        "no entries": (np.zeros((4, 4)), np.zeros((2, 4))),
        "linear": (np.zeros((300, 300)), scattered(rng, 200, 300, 6)),
        "long rows": (laplacian(500), sp.vstack([group_sums(np.arange(500) % 3), np.ones((1, 500))])),
        "dense rows": (laplacian(12, 2), block[:40, :144]),
        "control": (control.P, control.A),
    }


SHAPES = shapes()
each_shape = pytest.mark.parametrize("shape", SHAPES)


@pytest.fixture(
    params=[
        "as set",
        "thin",
        "panels",
        "narrow panels",
        "2 threads",
        "5 threads, narrow panels",
        "BLAS",
        "BLAS, 5 threads, narrow panels",
        "AVX2",
        "AVX2, 5 threads, narrow panels",
    ]
)
def path(request, monkeypatch):
    """Sends small matrices the ways that large ones go."""
    name = request.param
    if name in ("thin", "panels"):
        monkeypatch.setattr(layout, "THIN_PRODUCTS", 30_000 if name == "thin" else -1)
    if "BLAS" in name or "AVX2" in name:
        monkeypatch.setattr("sparseqp.linalg.sparse.ldl.WIDEST_REGISTERS", 0 if "BLAS" in name else 4)
    if "narrow" in name:
        monkeypatch.setattr(layout, "PANEL_WIDTH", 7)
    if "threads" in name:
        share_everything(monkeypatch)
        monkeypatch.setattr(threads, "available", lambda: 2 if name[0] == "2" else 5)
    return name


def share_everything(monkeypatch):
    monkeypatch.setattr(threads, "WORTH_SHARING", 0)
    monkeypatch.setattr(partition, "MOST_PARTS", 16)
    monkeypatch.setattr(partition, "ENTRIES_PER_BORDER_ROW", 1)
    monkeypatch.setattr(schedule, "TILE_ROWS", 10)
    monkeypatch.setattr(schedule, "SPAN_PRODUCTS", 0.1)
    monkeypatch.setattr(schedule, "PIECE_ENTRIES", 20)
    monkeypatch.setattr(schedule, "SERIAL_SHARE", 1.0)


def system(P, A=None, known=True, context=None):
    """The factor, the matrix, and the signs of its pivots."""
    P, A = sp.csr_array(P), sp.csc_array((0, P.shape[0]) if A is None else A)
    signs = np.repeat(np.array([1, -1], dtype=np.int8), A.shape[::-1])
    return SparseLDL(Symmetric.of(P, A), signs * known, context or Context()), kkt_matrix(P, A), signs


@each_shape
def test_solutions_match_dense_ones_as_rows_are_removed_and_put_back(shape, path):
    (ldl, matrix, signs), rng = system(*SHAPES[shape]), np.random.default_rng(1)
    for share in (0.7, 0, 1):
        kept, rhs = rng.random(signs.size) < share, rng.standard_normal(signs.size)
        ldl.factorise(shift := signs * np.where(kept, rng.uniform(0.1, 2, signs.size), HUGE))
        found, block = ldl.solve(rhs), (matrix.toarray() + np.diag(shift))[kept][:, kept]
        assert_allclose(found[kept], np.linalg.solve(block, rhs[kept]), atol=1e-10)
        assert not found[~kept].any() and (ldl.doubtful, ldl.positive) == (0, sum(signs > 0))


def test_threads_share_a_factor_of_thin_columns_alone(monkeypatch):
    share_everything(monkeypatch)
    monkeypatch.setattr(threads, "available", lambda: 2)
    ldl, matrix, _ = system(sp.block_diag([laplacian(20)] * 30))
    ldl.factorise(np.zeros(600))
    factor, solve = ldl.analysis.schedules.current()
    assert ldl.analysis.layout.thin == 600 and ldl.analysis.layout.parts > 1 and factor.lanes == solve.lanes == 2
    assert_allclose(matrix @ ldl.solve(np.ones(600)), 1)


@pytest.mark.parametrize(("blocks", "lanes"), [(1, 1), (8, 4)])
def test_a_chain_of_panels_gets_one_lane_and_several_chains_get_all(blocks, lanes):
    band = sp.diags_array([1.0] * 61, offsets=range(-30, 31), shape=(16_000 // blocks,) * 2)
    graph = Symmetric.of(sp.block_diag([band] * blocks, format="csr")).graph
    plan = layout.Layout(graph, *Tree.of(graph, np.arange(16_000, dtype=np.int32)))
    with threads.limited(4):
        assert schedule.Schedules(plan).current()[0].lanes == lanes


def test_every_run_gives_the_same_bits(path):
    P, A, found = laplacian(11, 3), scattered(np.random.default_rng(2), 60, 11**3, 4), []
    for _ in range(2):
        ldl, _, signs = system(P, A)
        for _ in range(3):
            ldl.factorise(1e-3 * signs)
            found.append(ldl.solve(np.sin(np.arange(signs.size))))
    assert_array_equal(found, [found[0]] * 6)
    assert (ldl.analysis.layout.thin == 0) == (path == "panels")


@each_shape
@pytest.mark.parametrize("width", [7, 256])
def test_the_number_of_threads_changes_no_bit(monkeypatch, shape, width):
    share_everything(monkeypatch)
    monkeypatch.setattr(layout, "PANEL_WIDTH", width)
    ldl, _, signs = system(*SHAPES[shape])
    ldl.analysis.expect(10**9, carry_on)
    found = []
    for count in (1, 2, 12, 3, 1):
        with threads.limited(count):
            ldl.factorise(0.1 * signs)
            found.append(ldl.solve(np.sin(np.arange(signs.size))))
        assert ldl._factor.most_lanes == count or ldl.analysis.layout.parts == 1
    assert_array_equal(found, [found[0]] * 5)


@each_shape
def test_entries_and_flops_are_those_of_a_dense_symbolic_factor(shape):
    ldl, matrix, signs = system(*SHAPES[shape])
    tree = ldl.analysis.tree
    matrix.data[:] = 1  # a stored zero counts
    counts = filled(matrix.toarray(), tree.order).sum(0)
    assert_array_equal(np.sort(tree.order), np.arange(signs.size))
    assert_array_equal(tree.counts, counts)
    assert (tree.entries, tree.flops) == (counts.sum(), counts @ counts)


@pytest.mark.parametrize("n", [5000, 40_000])
def test_long_rows_go_last(n):
    tree = system(laplacian(n), group_sums(np.arange(n) % 10))[0].analysis.tree
    assert tree.order[-10:].min() == n and tree.entries < 12 * n


@pytest.mark.parametrize("width", [1, 3, 20])
def test_a_band_is_eliminated_from_both_ends_without_more_fill(width):
    n, offsets = 3000, range(-width, width + 1)
    band = sp.csr_array(sp.diags([4.0 * width if k == 0 else -1.0 for k in offsets], offsets, shape=(n, n)))
    factor = system(band)[0]
    tree, graph = factor.analysis.tree, factor.analysis.graph
    halved = tree.from_both_ends(graph)
    assert halved.entries <= tree.entries and longest_path(halved.parent).size < 0.55 * n
    factor.analysis.expect(20, carry_on)
    factor.factorise(np.zeros(n))
    assert_allclose(factor.solve(band @ np.arange(n)), np.arange(n), atol=1e-9)


def test_the_marked_nodes_go_before_their_neighbours():
    graph, first = Symmetric.of(laplacian(15, 2)).graph, np.arange(225) % 2 == 0
    rank = np.argsort(Analysis(graph, first, carry_on).layout.order)
    rows = np.repeat(np.arange(225), graph.degrees)
    assert_array_equal(rank[rows] < rank[graph.indices], first[rows])


@pytest.mark.parametrize(
    ("corner", "doubtful"), [(1 + 1e-12, 0), (1 + 3e-16, 1), (1, 1), (1 - 2e-16, 1), (0.5, 1), (np.nan, 1)]
)
def test_a_tiny_zero_or_turned_pivot_is_reported_until_the_next_factorisation(corner, doubtful, path):
    ldl, matrix, signs = system(sp.block_diag([laplacian(12, 2), np.ones((2, 2))]))
    ldl.factorise(np.r_[np.zeros(144), corner - 1, 0])
    assert (ldl.doubtful, ldl.positive) == (doubtful, 146 - doubtful)
    rhs = matrix @ np.ones(146)
    assert_allclose((matrix @ ldl.solve(rhs))[:144], rhs[:144], atol=1e-12)
    ldl.factorise(1.0 * signs)
    assert ldl.doubtful == 0


@pytest.mark.parametrize("matrix", [np.zeros((3, 3)), np.ones((3, 3)), np.ones((40, 40))], ids=["zero", "3", "40"])
def test_a_singular_matrix_still_solves_what_is_in_its_range(matrix, path):
    ldl, rhs = system(matrix)[0], matrix.sum(0)
    ldl.factorise(0 * rhs)
    assert ldl.positive == np.linalg.matrix_rank(matrix) == rhs.size - ldl.doubtful
    assert_allclose(matrix @ ldl.solve(rhs), rhs)


@pytest.mark.parametrize("shape", ["chain", "solid mesh", "random", "control"])
def test_the_inertia_is_that_of_the_eigenvalues(shape, path):
    ldl, matrix, signs = system(*SHAPES[shape], known=False)
    values = np.linalg.eigvalsh(matrix.toarray())
    for level in (-9.1, -0.013, 0.37, 2.9):
        ldl.factorise(np.full(signs.size, -level))
        assert (ldl.doubtful, ldl.positive) == (0, sum(values > level))


def test_the_least_eigenvalue_decides_whether_a_matrix_is_definite(path):
    ldl, least = system(laplacian(8, 3))[0], 6 - 6 * np.cos(np.pi / 9)
    for share, doubtful in ((1 - 1e-9, 0), (1 + 1e-9, 1)):
        ldl.factorise(np.full(512, -share * least))
        assert ldl.doubtful == doubtful


def allocated_by(work):
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_refactorising_allocates_only_the_diagonal(path):
    ldl, shift = system(laplacian(14, 3))[0], np.ones(14**3)
    assert allocated_by(lambda: ldl.factorise(shift)) > 8 * ldl.analysis.tree.entries > 40 * shift.nbytes
    assert allocated_by(lambda: ldl.factorise(shift)) < 3 * shift.nbytes


@pytest.mark.parametrize("laid_out", [False, True])
def test_a_factor_that_cannot_fit_is_refused_before_it_is_allocated(monkeypatch, laid_out):
    ldl, shift = system(laplacian(14, 3))[0], np.ones(14**3)
    assert not laid_out or ldl.analysis.layout.offsets[-1] >= ldl.analysis.tree.entries

    def refused():
        with pytest.raises(TooLargeError):
            ldl.factorise(shift)

    with monkeypatch.context() as short:
        short.setattr(memory, "UNCHECKED_BYTES", 0)
        short.setattr(memory, "available", lambda: 7 * ldl.analysis.tree.entries)
        assert allocated_by(refused) < ldl.analysis.tree.entries
        with pytest.raises(TooLargeError, match=r"sparse factor .* needs about .* GB"):
            solve(gallery.obstacle(16, 3), "interior_point")
    ldl.factorise(shift)
    assert ldl.doubtful == 0


def test_one_pattern_is_analysed_once():
    context = Context()
    first, other, again = (system(P, context=context)[0] for P in (laplacian(9, 2), laplacian(81), 2 * laplacian(9, 2)))
    assert again.analysis is first.analysis is not other.analysis
    for factor in (first, again):
        factor.factorise(np.zeros(81))
    assert_allclose(first.solve(np.ones(81)), 2 * again.solve(np.ones(81)))


@pytest.mark.parametrize("where", ["in a helper", "nowhere"])
def test_a_pattern_is_dissected_once_its_factorisations_repay_that(monkeypatch, where):
    if where == "nowhere":
        monkeypatch.setitem(sys.modules, "pymetis", None)
    else:
        pytest.importorskip("pymetis")
    matrices = laplacian(20, 3), np.ones((1, 20**3))
    flops = [system(*matrices)[0].analysis.tree.flops]
    monkeypatch.setattr(costs, "dissection", lambda *_: 0.75 * costs.FLOP * flops[0])
    ldl, matrix, signs = system(*matrices)
    x = np.sin(np.arange(signs.size))
    for _ in range(2):
        ldl.factorise(1.0 * signs)
        assert_allclose(ldl.solve(matrix @ x + signs * x), x, atol=1e-9)
        flops.append(ldl.analysis.tree.flops)
    assert flops[0] == flops[1] >= flops[2] and (flops[2] == flops[0]) == (where == "nowhere")
    assert ldl.analysis.tree.order[-1] == 20**3
