import numpy as np
import pytest

from sparseqp import InputError, Problem, explain, solve
from tests.planted import planted

ABSENT = {"lower": -np.inf, "upper": np.inf}


def feasible_with(problem, members):
    m, n = problem.A.shape
    sizes = {"row": m, "bound": n}
    limits = {kind + side: np.full(sizes[kind], absent) for kind in sizes for side, absent in ABSENT.items()}
    for member in members:
        limits[member.kind + member.side][member.index] = member.limit
    return solve(Problem(None, 0 * problem.q, problem.A, *limits.values())).status == "optimal"


def test_the_list_uses_the_problems_names():
    names = {"variable_names": ["wheat", "corn", "oats"], "row_names": ["demand", "land\x1b"]}
    problem = Problem(None, [1, 1, 1], [[2, 1, 0], [1, 1, 1]], [10, 0], [np.inf, 99], 0, [2, 3, 9], **names)
    conflict = explain(problem, solve(problem))
    assert {member.name for member in conflict.members} == {"demand", "wheat", "corn"}
    assert [member.weight for member in conflict.members] == pytest.approx([1, 1, 0.5], abs=1e-6)
    assert "demand >= 10" in str(conflict) and "corn <= 3" in str(conflict)


@pytest.mark.parametrize("seed", range(8))
def test_an_irreducible_set_conflicts_and_no_part_of_it_does(seed):
    problem = planted(seed, "general", "infeasible", n=8).problem
    conflict = explain(problem, solve(problem, "interior_point"), irreducible=True)
    assert conflict.irreducible and not feasible_with(problem, conflict.members)
    assert all(feasible_with(problem, set(conflict.members) - {member}) for member in conflict.members)


def test_without_time_the_list_is_still_a_conflict():
    problem = planted(0, "general", "infeasible", n=8).problem
    conflict = explain(problem, solve(problem), irreducible=True, time_limit=0)
    assert not conflict.irreducible and not feasible_with(problem, conflict.members)


def test_only_infeasibility_is_explained():
    problem = Problem([[1]], [0])
    with pytest.raises(InputError, match="optimal"):
        explain(problem, solve(problem))
