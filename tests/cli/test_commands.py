import csv
import dataclasses
import json
import os
import subprocess
import sys
import threading

import numpy as np
import pytest

import sparseqp
from sparseqp import Problem, Solver
from sparseqp.cli import demo, live, main, report, solve
from sparseqp.settings import Settings

NAMES = {"name": "plan", "variable_names": ["=cost", "é\x1b[2J"], "row_names": ["de\x07mand"]}
# The maximum is 25/3 + 1, at x = (1, 2/3), where only the first variable's upper bound is active.
PLAN = Problem(np.diag([2, 12]), [-20 / 3, -8], [[1, 1]], u=5, lb=0, ub=1, offset=-1, objective_sign=-1, **NAMES)
INFEASIBLE = Problem(np.eye(2), [0, 0], [[1, 1]], l=3, ub=1, **NAMES)


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run a command line in an empty folder that holds the problem as p.qps."""
    monkeypatch.chdir(tmp_path)

    def run(line, problem=PLAN):
        sparseqp.write(problem, "p.qps")
        code = main(line.split())
        return code, *capsys.readouterr()

    return run


def table(text):
    return {line[:17].strip(): line[17:] for line in text.splitlines()}


def strict_json(text):
    return json.loads(text, parse_constant=pytest.fail)


def test_solve_prints_the_file_s_own_objective_to_ten_digits(run):
    code, out, err = run("solve p.qps")
    lines = table(out)
    assert (code, err, lines["status"], lines["objective"]) == (0, "", "optimal", "9.333333333 (maximised)")
    assert float(lines["primal residual"]) + float(lines["dual residual"]) < 1e-7
    assert lines["method"] and lines["time"].endswith(" s")


def test_json_is_alone_on_standard_output_even_when_verbose(run):
    code, out, err = run("solve p.qps --json --verbose --method interior_point")
    record = strict_json(out)
    assert (code, record["status"], record["method"], record["sense"]) == (0, "optimal", "interior_point", "maximise")
    assert record["objective"] == pytest.approx(28 / 3)
    assert err.count("\n") > record["iterations"]


def test_every_setting_has_a_flag(run, monkeypatch):
    given = {}
    monkeypatch.setattr(solve, "Solver", lambda problem, **settings: given.update(settings) or Solver(problem))
    run(
        "solve p.qps --method block --eps-abs 0 --eps-rel 1e-5 --max-gap 2 --max-iter 9 --time-limit 30"
        " --no-check-convexity --backend numpy -v --threads 3"
    )
    assert given.keys() == {field.name for field in dataclasses.fields(Settings)} - {"callback"}
    assert Settings(**given) == Settings("block", 0, 1e-5, 2, 9, 30, False, "numpy", True, threads=3)


def test_csv_has_names_that_stay_text(run):
    run("solve p.qps --out s.csv")
    with open("s.csv", encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))
    wanted = [("variable", "'=cost", "upper"), ("variable", "é\\x1b[2J", ""), ("row", "de\\x07mand", "")]
    assert [(row["kind"], row["name"], row["active"]) for row in rows] == wanted
    assert [float(row["value"]) for row in rows] == pytest.approx([1, 2 / 3, 5 / 3])
    assert [float(row["multiplier"]) for row in rows] == pytest.approx([14 / 3, 0, 0], abs=1e-7)


def test_json_and_npz_solutions(run, tmp_path):
    run("solve p.qps --out s.json")
    run("solve p.qps --out s.npz")
    variables = strict_json((tmp_path / "s.json").read_text())["variables"]
    assert [variable["name"] for variable in variables] == NAMES["variable_names"]
    assert [variable["value"] for variable in variables] == list(sparseqp.read_result("s.npz").x)


@pytest.mark.parametrize("flag", ["", "--irreducible"])
def test_an_infeasible_problem_is_explained_by_name(run, flag):
    code, out, _ = run(f"solve p.qps {flag}", INFEASIBLE)
    assert code == 3
    assert "mand" in out and "=cost" in out
    assert out.replace("\n", "").isprintable()


def test_the_conflict_is_in_the_json(run):
    record = strict_json(run("solve p.qps --json --irreducible", INFEASIBLE)[1])
    members = {(member["name"], member["side"], member["limit"]) for member in record["conflict"]["members"]}
    assert members == {("de\x07mand", "lower", 3), ("=cost", "upper", 1), ("é\x1b[2J", "upper", 1)}
    assert (record["objective"], record["conflict"]["irreducible"]) == (None, True)


def test_exit_codes_of_other_outcomes(run):
    assert run("solve p.qps", Problem(None, [1.0]))[0] == 4
    assert run("solve p.qps --method interior_point --max-iter 1")[0] == 1


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("", "required"),
        ("solve absent.qps", "absent.qps: No such file"),
        ("info .", "error: .: "),
        ("solve bad.qps", "bad.qps: line 2: expected"),
        ("solve p.qps --method fast", "invalid choice"),
        ("solve p.qps --method kkt", "kkt"),
        ("solve p.qps --eps-abs nan", "eps_abs must be"),
        ("solve p.qps --out s.xlsx", "must end in"),
        ("solve p.qps --out absent/s.csv", "no folder absent"),
        ("solve p.npz --out ./p.npz", "would overwrite the problem"),
        ("info p.qps --plot p.bmp", "must end in"),
    ],
)
def test_a_mistake_gets_a_message_and_no_solve(run, tmp_path, line, message):
    (tmp_path / "bad.qps").write_text("ROWS\n Q r\nENDATA\n")
    sparseqp.write(PLAN, "p.npz")
    code, out, err = run(line)
    assert code == 2
    assert message in err
    assert "status" not in out


def test_a_nonconvex_problem_is_bad_input(run):
    code, _, err = run("solve p.qps", Problem([[-1]], [0], lb=-1, ub=1))
    assert code == 2
    assert "convex" in err


@pytest.mark.parametrize(
    ("fault", "code", "message"), [(KeyboardInterrupt, 130, "interrupted"), (MemoryError, 1, "out of memory")]
)
def test_a_solve_that_is_cut_short(run, monkeypatch, fault, code, message):
    def fail(solver):
        raise fault

    monkeypatch.setattr(Solver, "solve", fail)
    found, _, err = run("solve p.qps")
    assert found == code
    assert message in err


def test_a_dialect_warning_is_one_line(run, tmp_path):
    (tmp_path / "w.mps").write_text("ROWS\n N c\nCOLUMNS\n x c -1\nBOUNDS\n UP x -2\nENDATA\n")
    code, out, err = run("solve w.mps")
    assert (code, table(out)["objective"], err.count("\n")) == (0, "2", 1)
    assert err.startswith("sparseqp: warning: w.mps: line 6: a negative UP")


def test_info(run):
    problem = Problem.simplex(np.eye(5) + 1, np.arange(5), [0, 0, 1, 1, 1])
    code, out, _ = run("info p.qps", problem)
    lines = table(out)
    assert (code, lines["variables"], lines["rows"]) == (0, "5 (5 one-sided)", "2 (2 equality)")
    assert (lines["nonzeros"], lines["first method"]) == ("25 in P, 5 in A", "block")
    assert strict_json(run("info p.qps --json", problem)[1])["structure"] == lines["structure"]


def test_demo(run, monkeypatch):
    monkeypatch.setattr(demo, "VARIABLES", 400)
    monkeypatch.setattr(demo, "SIMPLICES", 20)
    code, out, _ = run("demo")
    assert (code, table(out)["status"]) == (0, "optimal")
    assert "400 variables, 20 rows" in out


@pytest.mark.parametrize(
    ("line", "magic"), [("solve p.qps --plot a.PNG", b"\x89PNG"), ("info p.qps --plot a.pdf", b"%PDF")]
)
def test_plot(run, tmp_path, line, magic):
    pytest.importorskip("matplotlib")
    assert run(line)[0] == 0
    assert (tmp_path / line.split()[-1]).read_bytes().startswith(magic)


def test_plot_without_matplotlib_says_what_to_install(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.axes", None)
    code, out, err = run("solve p.qps --plot a.png")
    assert (code, out) == (2, "")
    assert 'pip install ".[plot]"' in err


def test_as_a_module_in_an_ascii_terminal(tmp_path):
    sparseqp.write(Problem([[1]], [1], name="größe\x1b"), tmp_path / "p.npz")
    command = [sys.executable, "-m", "sparseqp", "solve", tmp_path / "p.npz"]
    done = subprocess.run(command, capture_output=True, env={**os.environ, "PYTHONIOENCODING": "ascii"})
    assert (done.returncode, done.stderr) == (0, b"")
    assert rb"gr\xf6\xdfe\x1b" in done.stdout


@pytest.mark.skipif(os.name != "posix", reason="other systems report a closed pipe differently")
@pytest.mark.parametrize("flags", ["", "--verbose --out s.npz", "--json --out s.npz"])
def test_a_closed_pipe_is_silent_and_loses_no_file(tmp_path, flags):
    sparseqp.write(PLAN, tmp_path / "p.npz")
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "sparseqp", "solve", "p.npz", *flags.split()]
    done = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE, cwd=tmp_path)
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, b"")
    assert not flags or sparseqp.read_result(tmp_path / "s.npz").x == pytest.approx([1, 2 / 3])


def with_callback(monkeypatch, callback):
    monkeypatch.setattr(solve, "Solver", lambda problem, **settings: Solver(problem, callback=callback, **settings))


def test_ctrl_c_writes_the_best_point(run, monkeypatch):
    def interrupt(record):
        if record.iteration == 3:
            raise KeyboardInterrupt

    with_callback(monkeypatch, interrupt)
    code, out, err = run("solve p.qps --method interior_point --out s.npz")
    assert (code, table(out)["status"], err) == (130, "stopped", "sparseqp: interrupted\n")
    assert sparseqp.read_result("s.npz").x == pytest.approx([1, 2 / 3], abs=0.05)


def test_ctrl_c_while_explaining_keeps_the_result(run, monkeypatch):
    def interrupt(*arguments, **keywords):
        raise KeyboardInterrupt

    monkeypatch.setattr(solve, "explain", interrupt)
    assert run("solve p.qps --irreducible --out s.npz", INFEASIBLE)[0] == 130
    assert sparseqp.read_result("s.npz").status == "infeasible"


def test_an_unbounded_problem_is_explained_by_name(run):
    problem = Problem(np.diag([1, 0]), [0, 1], variable_names=["stock", "debt"])
    assert "debt falls at rate 1" in run("solve p.qps", problem)[1]
    members = strict_json(run("solve p.qps --json", problem)[1])["ray"]["members"]
    assert [(member["name"], member["side"]) for member in members] == [("debt", "lower")]


def test_a_result_s_message_is_printed_if_it_has_one():
    result = sparseqp.solve(PLAN)
    assert "message" not in table(report.outcome(PLAN, result))
    result = dataclasses.replace(result, message="no progress")
    assert table(report.outcome(PLAN, result))["message"] == report.summary(PLAN, result, None)["message"]


def test_a_long_solve_shows_a_line_on_a_terminal_and_wipes_it(run, monkeypatch):
    shown, describe = threading.Event(), live._describe
    monkeypatch.setattr(live, "_describe", lambda record: shown.set() or describe(record))
    with_callback(monkeypatch, lambda record: not shown.wait(30))
    monkeypatch.setattr(live, "DELAY", 0)
    monkeypatch.setattr(live, "PERIOD", 0.01)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    code, out, err = run("solve p.qps --method interior_point")
    assert code == 0 and "\r" not in out
    assert "interior_point, iteration 0  objective" in err and "\n" not in err and err.split("\r")[-2].isspace()
    monkeypatch.setattr(sys.stderr, "isatty", lambda: False)
    assert run("solve p.qps")[2] == ""


def test_a_small_model_s_point_is_printed(run):
    lines = [line.split() for line in run("solve p.qps")[1].splitlines()[-3:]]
    assert lines == [["variable", "value"], ["=cost", "1", "at", "upper", "bound"], [r"é\x1b[2J", "0.6666666667"]]
    assert "best value so far" in run("solve p.qps --max-iter 0 --method interior_point")[1]


@pytest.mark.parametrize("problem", [INFEASIBLE, Problem(np.ones(report.SMALL_MODEL + 1))], ids=["no point", "large"])
def test_no_other_point_is_printed(run, problem):
    assert "value" not in run("solve p.qps", problem)[1]


def test_relax(run, tmp_path):
    (tmp_path / "k.lp").write_text("Maximize\n 3 a + 2 b\nSubject To\n 2 a + 2 b <= 3\nBinary\n a b\nEnd\n")
    code, _, errors = run("solve k.lp")
    assert code == 2 and "--relax" in errors
    printed = table(run("solve k.lp --relax")[1])
    assert printed["b"] == "0.5" and "relaxation" in printed["problem"]
    record = strict_json(run("solve k.lp --relax --json")[1])
    assert record["relaxed"] and record["objective"] == pytest.approx(4)
    assert table(run("info k.lp --relax")[1])["variables"] == "2 (2 two-sided)"
