import os
import subprocess
import sys

import pytest

SCRIPT = """
import resource, sparseqp
from sparseqp import gallery
resource.setrlimit(resource.RLIMIT_AS, (3 * 2**30,) * 2)
for problem, methods in [
    (gallery.fantasia(50_000, 100), ["auto", "schur", "null_space", "minres", "kkt"]),
    (gallery.simplex_sparse(50_000, 2500), ["auto", "primal", "primal_dual"]),
    (gallery.portfolio(50_000, 20), ["auto", "interior_point"]),
    (gallery.svm(50_000, 30), ["auto", "block"]),
]:
    for method in methods:
        print(sparseqp.solve(problem, method, max_iter=100 if method == "auto" else 6).status)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="needs an address-space limit")
def test_no_square_array_appears_on_sparse_problems():
    """One array of 50,000 squared would take 20 GB; the cap is 3."""
    environment = {**os.environ, "OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
    done = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True, env=environment)
    assert done.returncode == 0, done.stderr
    assert len(done.stdout.split()) == 12 and set(done.stdout.split()) <= {"optimal", "iteration_limit"}
