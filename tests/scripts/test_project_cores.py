import itertools

import project_cores
import pytest

from sparseqp import gallery, write
from sparseqp.kernels.crew import Calls


@pytest.mark.parametrize(("lanes", "expected"), [(1, 12), (4, 3), (5, 3), (20, 1)])
def test_a_job_counts_as_long_as_its_last_lane(monkeypatch, lanes, expected):
    done = []
    monkeypatch.setattr(project_cores, "clock", lambda: float(len(done)))  # each task takes a second
    seconds = project_cores.makespan(Calls(lambda piece, _: done.append(piece), 12), lanes)
    assert done == list(range(12)) and seconds == pytest.approx(expected, abs=0.01)


def test_files_and_families_get_a_row_for_each_number_of_lanes(tmp_path, capsys):
    write(gallery.control(4, 10), tmp_path / "small.npz")
    project_cores.main(
        [str(tmp_path / "small.npz"), "obstacle_3d:2000", "--lanes", "2", "8", "--method=interior_point"]
    )
    output = capsys.readouterr().out
    rows = [line.split(" | ") for line in output.splitlines() if line.startswith("| ")][1:]
    assert [(row[0], row[3]) for row in rows] == list(itertools.product(["| small", "| obstacle_3d:2000"], "28"))
    assert "Projected median" in output
