import numpy as np
import pytest
import scipy.sparse as sp

from sparseqp.gallery.parts import laplacian
from sparseqp.linalg.context import Context
from sparseqp.linalg.iterative import multigrid

pytest.importorskip("pyamg")


@pytest.mark.parametrize(("side", "dims"), [(3000, 1), (70, 2), (17, 3)])
@pytest.mark.parametrize("shuffled", [False, True])
@pytest.mark.parametrize("face", ["whole", "outside a ball", "scattered"])
def test_a_cycle_is_symmetric_and_shrinks_the_error(monkeypatch, side, dims, shuffled, face):
    monkeypatch.setattr(multigrid, "COARSEST", 200)
    rng, n = np.random.default_rng(0), side**dims
    order = rng.permutation(n) if shuffled else np.arange(n)
    matrix = laplacian(side, dims)[order][:, order].sorted_indices()
    radius = np.linalg.norm(np.array(np.unravel_index(order, [side] * dims)) / side - 0.4, axis=0)
    free = {"whole": radius >= 0, "outside a ball": radius > 0.25, "scattered": rng.random(n) < 0.7}[face]
    hierarchy = multigrid.Hierarchy(matrix, Context())
    assert multigrid.suits(matrix) and len(hierarchy.levels) > 2
    cycle, (a, b) = hierarchy.cycle(0, free), rng.standard_normal((2, n))
    assert a @ cycle(b) == pytest.approx(b @ cycle(a), rel=1e-9) and not cycle(a)[~free].any()
    error, energies = 1.0 * free, []
    for _ in range(10):
        error = error - cycle(matrix @ error)
        energies.append(error @ matrix @ error)
    assert np.all(np.diff(energies) < 0) and energies[-1] < 1e-3 * energies[0]


def test_a_face_with_nothing_free_stays_put():
    cycle = multigrid.Hierarchy(laplacian(40, 2), Context()).cycle(0, np.zeros(1600, dtype=bool))
    assert not cycle(np.ones(1600)).any()


def test_only_a_large_matrix_like_a_laplacian_suits():
    mesh = laplacian(40, 2)
    unlike = [laplacian(10, 2), abs(mesh), mesh @ mesh, mesh + 4 * sp.eye_array(1600), sp.block_diag([mesh, [[0.0]]])]
    assert multigrid.suits(mesh) and not any(multigrid.suits(sp.csr_array(matrix)) for matrix in unlike)
