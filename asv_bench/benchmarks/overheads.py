"""What a user waits for besides a large solve: imports, reading a file, and a tiny problem."""

from __future__ import annotations

import tempfile
from pathlib import Path

from sparseqp import gallery, read, solve, write

from .common import SIZES, problem_of


class Import:
    """Each in a fresh interpreter that has already imported SciPy's sparse arrays."""

    def timeraw_package(self) -> tuple[str, str]:
        return "import sparseqp", "import scipy.sparse"

    def timeraw_solver(self) -> tuple[str, str]:
        return "from sparseqp import solve", "import scipy.sparse"


class Reading:
    params = (["qps", "qps.gz", "npz"], SIZES)
    param_names = ("format", "n")
    repeat = (1, 10, 5.0)  # from one to ten samples, within about five seconds

    def setup(self, ending: str, n: int) -> None:
        self.folder = tempfile.TemporaryDirectory()
        self.path = Path(self.folder.name) / f"problem.{ending}"
        write(problem_of("fantasia", n), self.path)

    def teardown(self, ending: str, n: int) -> None:
        self.folder.cleanup()

    def time_read(self, ending: str, n: int) -> None:
        read(self.path)

    def peakmem_read(self, ending: str, n: int) -> None:
        read(self.path)


class Tiny:
    def setup(self) -> None:
        self.problem = gallery.kostina(10, 5, 2, 3).problem

    def time_ten_variables(self) -> None:
        solve(self.problem)
