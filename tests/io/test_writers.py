"""Files whose header names their writer are read as that writer meant them."""

import numpy as np
import pytest

import sparseqp
from sparseqp import InputError
from sparseqp.io import DialectWarning

pytestmark = pytest.mark.filterwarnings("error::sparseqp.io.DialectWarning")
SAVED_AS = {
    "plain": str.encode,
    "windows": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
}


@pytest.mark.parametrize("saved", SAVED_AS)
@pytest.mark.parametrize(
    ("name", "warning", "objective"),
    [
        ("ortools-upper.lp", "line 14: OR-Tools", -3),
        ("glpk-constant.lp", "line 5: GLPK", 11),
        ("glpk-constant.mps", "line 15: GLPK", 11),
    ],
)
def test_the_writer_s_meaning_with_a_warning(fixtures, read_bytes, name, warning, objective, saved):
    with pytest.warns(DialectWarning, match=warning):
        problem = read_bytes(SAVED_AS[saved]((fixtures / name).read_text()), name)
    assert sparseqp.solve(problem).objective == pytest.approx(objective) and problem.name == ""


@pytest.mark.parametrize(
    ("name", "header_lines", "objective"),
    [("ortools-upper.lp", 8, 0), ("glpk-constant.lp", 1, 1), ("glpk-constant.mps", 7, -9)],
)
def test_without_the_header_the_usual_rules_hold(fixtures, read_bytes, name, header_lines, objective):
    text = "\n".join((fixtures / name).read_text().split("\n")[header_lines:])
    assert sparseqp.solve(read_bytes(text, name)).objective == pytest.approx(objective)


def test_or_tools_keeps_a_lower_bound_that_is_given_apart(fixtures, read_bytes):
    text = (fixtures / "ortools-upper.lp").read_text().replace(" x <= 4", " x <= 4\n x >= 0")
    assert read_bytes(text).lb.tolist() == [0, 0]


def test_or_tools_negative_upper_bound_crosses_nothing(fixtures, read_bytes):
    with pytest.warns(DialectWarning):
        problem = read_bytes((fixtures / "ortools-upper.lp").read_text().replace("x <= 4", "x <= -1"))
    assert (problem.lb[0], problem.ub[0]) == (-np.inf, -1)


def test_glpk_s_constant_in_a_maximisation(fixtures, read_bytes):
    text = (fixtures / "glpk-constant.lp").read_text().replace("Unknown", "my plan").replace("= 10", "= -2.5e+01")
    with pytest.warns(DialectWarning):
        problem = read_bytes(text.replace("Minimize", "Maximize").replace("obj: +", "obj: -"))
    assert sparseqp.solve(problem).objective == pytest.approx(-26) and problem.name == "my plan"


@pytest.mark.parametrize("constant", ["ten", "1,5", "inf", ""])
def test_a_damaged_constant_is_refused(fixtures, read_bytes, constant):
    with pytest.raises(InputError, match="line 5: in GLPK's constant term"):
        read_bytes((fixtures / "glpk-constant.lp").read_text().replace("= 10", f"= {constant}"))


def test_a_glpk_file_without_a_constant_needs_no_warning(fixtures, read_bytes):
    assert read_bytes((fixtures / "glpk-constant.mps").read_text().replace("R0000000 10 ", "")).offset == 0
