import numpy as np
import pytest
import scipy.io

import sparseqp
from sparseqp import InputError
from sparseqp.io import DialectWarning

INF = np.inf


@pytest.fixture
def bounds(tmp_path):
    """The relaxation's bounds, of a file that is refused unless that is asked for."""

    def read(text, name):
        if text is not None:
            (tmp_path / name).write_text(text)
        with pytest.raises(InputError, match="--relax"):
            sparseqp.read(tmp_path / name)
        problem = sparseqp.read(tmp_path / name, relax=True)
        return list(zip(problem.lb.tolist(), problem.ub.tolist(), strict=True))

    return read


@pytest.mark.filterwarnings("ignore::sparseqp.io.DialectWarning")
@pytest.mark.parametrize("name", ["ortools-integers.lp", "ortools-integers.mps"])
def test_every_kind_of_bound_that_or_tools_writes(fixtures, name):
    wanted = {"up": (-INF, 4), "neg": (-INF, -1), "zero": (-INF, 0), "pos": (0, INF), "box": (0, 2), "fix": (2, 2)}
    wanted |= {"lo": (-3, INF), "iup": (-INF, 4), "ipos": (0, INF), "b": (0, 1), "b2": (0, 1), "ibox": (0, 7)}
    wanted |= {"ifree": (-INF, INF), "ilo": (2, INF), "ifr": (-INF, 2.5), "x[1,a]": (-INF, INF)}
    problem = sparseqp.read(fixtures / name, relax=True)
    found = dict(zip(problem.variable_names, zip(problem.lb, problem.ub, strict=True), strict=True))
    assert {name: found[name] for name in wanted} == wanted
    assert sparseqp.solve(problem).objective == pytest.approx(20)


def mps(lines, columns=" x cost 1"):
    return f"NAME\nROWS\n N cost\nCOLUMNS\n{columns}\nBOUNDS\n{lines}\nENDATA\n"


@pytest.mark.parametrize(
    ("lines", "wanted"),
    [
        *((f" BV {fields}", (0, 1)) for fields in ("x", "set x", "x 1", "set x 1.0")),
        (" FX set x 1\n BV set x", (1, 1)),
        (" MI set x\n BV set x", (0, 1)),
        (" LI set x -2\n UI set x 5", (-2, 5)),
        (" LO set x 2\n SC set x 5", (0, 5)),
        (" LO set x 2\n SC set x", (0, INF)),
        (" LO set x -5\n SI set x -2", (-5, 0)),
    ],
)
def test_mps_bounds(bounds, lines, wanted):
    assert bounds(mps(lines), "p.mps") == [wanted]


def test_a_marked_column_is_binary_only_without_bounds(bounds):
    columns = " m 'MARKER' 'INTORG'\n x cost 1\n y cost 1\n m 'MARKER' 'INTEND'\n z cost 1"
    with pytest.warns(DialectWarning, match=r"line 6: an integer column has no bounds"):
        assert bounds(mps(" LO set y 2", columns), "p.mps") == [(0, 1), (2, INF), (0, INF)]


def test_lp_sections_in_any_order(bounds):
    text = "Minimize\n a + b + c + d\nBinary\n a b\nBounds\n b = 1\n 2 <= d <= 5\nGeneral\n c\nSemis\n d\nEnd\n"
    assert bounds(text, "p.lp") == [(0, 1), (1, 1), (0, INF), (0, 5)]


@pytest.mark.parametrize(
    ("kind", "listed", "wanted"),
    [
        ("B", "", [(0, 1), (0, 1)]),
        ("I", "-3\n0\n4\n0\n", [(-3, 4), (-3, 4)]),
        ("M", "-3\n0\n4\n0\n0\n1\n2 2\n", [(-3, 4), (0, 1)]),
        ("G", "-3\n0\n4\n0\n1\n1\n1 2\n", [(0, 1), (-3, 4)]),
    ],
)
def test_qplib_types(bounds, kind, listed, wanted):
    text = f"plan\nL{kind}B\nminimize\n2\n1\n0\n0\n1e30\n{listed}0\n0\n0\n0\n0\n0\n"
    assert bounds(text, "p.qplib") == wanted


def test_named_arrays(bounds, tmp_path):
    scipy.io.savemat(tmp_path / "p.mat", {"f": [1.0, 1], "lb": [1.0, 2], "ub": [3.0, 4], "intcon": [2]})
    assert bounds(None, "p.mat") == [(1, 3), (2, 4)]
    np.savez(tmp_path / "p.npz", c=[1, 1], lb=[1, 2], ub=[3, 4], integrality=[1, 2])
    assert bounds(None, "p.npz") == [(1, 3), (0, 4)]


def test_other_discrete_constraints_are_still_refused(tmp_path):
    (tmp_path / "p.lp").write_text("Minimize\n x + y\nSOS\n s: S1:: x:1 y:2\nEnd\n")
    with pytest.raises(InputError, match="special ordered sets"):
        sparseqp.read(tmp_path / "p.lp", relax=True)
