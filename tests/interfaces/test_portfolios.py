"""CVXPY by name, and the portfolio libraries that rely on that, on made-up prices and beside Clarabel."""

import numpy as np
import pytest

cp = pytest.importorskip("cvxpy")
pd = pytest.importorskip("pandas")

from sparseqp.interfaces.cvxpy import SparseQP, register  # noqa: E402

SOLVERS = ("SPARSEQP", "CLARABEL")


@pytest.fixture(autouse=True)
def registered():
    register()


@pytest.fixture(scope="module")
def prices():
    """A year of ten assets that follow two factors."""
    rng = np.random.default_rng(0)
    returns = 0.006 * rng.standard_normal((250, 2)) @ rng.uniform(0, 1.5, (2, 10))
    returns += rng.uniform(0.0005, 0.002, 10) + rng.uniform(0.005, 0.02, 10) * rng.standard_normal((250, 10))
    days = pd.bdate_range("2021-01-04", periods=250)
    return pd.DataFrame(100 * np.cumprod(1 + returns, axis=0), days, [f"asset {k}" for k in range(10)])


def nearest():
    x = cp.Variable(2)
    return cp.Problem(cp.Minimize(cp.sum_squares(x - 2)), [cp.sum(x) <= 1])


@pytest.mark.parametrize("solver", ["SPARSEQP", "sparseqp", SparseQP()], ids=["name", "lower case", "instance"])
def test_cvxpy_knows_the_name(solver):
    register()
    problem = nearest()
    assert problem.solve(solver=solver) == pytest.approx(4.5) and problem.solver_stats.solver_name == "SPARSEQP"
    assert cp.installed_solvers().count("SPARSEQP") == 1


def test_the_default_choice_stays():
    x = cp.Variable(2)
    linear, conic = (cp.Problem(cp.Minimize(cost), [x >= 1]) for cost in (cp.sum(x), cp.norm(x)))
    for problem, default in ((nearest(), "OSQP"), (linear, "CLARABEL"), (conic, "CLARABEL")):
        problem.solve()
        assert problem.solver_stats.solver_name == default
    with pytest.raises(cp.SolverError, match="cannot solve this problem"):
        conic.solve(solver="SPARSEQP")


def test_registered_settings_are_the_defaults():
    register(method="primal")
    problem = nearest()
    problem.solve(solver="SPARSEQP")
    assert problem.solver_stats.extra_stats.method == "primal"


@pytest.mark.parametrize(
    ("kind", "goal", "arguments"),
    [
        ("EfficientFrontier", "min_volatility", ()),
        ("EfficientFrontier", "max_sharpe", ()),
        ("EfficientFrontier", "max_quadratic_utility", (5,)),
        ("EfficientFrontier", "efficient_return", (0.3,)),
        ("EfficientSemivariance", "min_semivariance", ()),
        ("EfficientCVaR", "min_cvar", ()),
        ("EfficientCDaR", "min_cdar", ()),
    ],
)
def test_pyportfolioopt(prices, kind, goal, arguments):
    pypfopt = pytest.importorskip("pypfopt")
    means = pypfopt.expected_returns.mean_historical_return(prices)
    risk = pypfopt.risk_models.sample_cov(prices) if kind == "EfficientFrontier" else prices.pct_change().dropna()
    weights = []
    for solver in SOLVERS:
        frontier = getattr(pypfopt, kind)(means, risk, weight_bounds=(0, 0.4), solver=solver)
        weights.append(dict(getattr(frontier, goal)(*arguments)))
    assert weights[0] == pytest.approx(weights[1], abs=1e-3)


@pytest.mark.parametrize("goal", ["MINIMIZE_RISK", "MAXIMIZE_RATIO"])
@pytest.mark.parametrize(
    "measure",
    [
        "SEMI_VARIANCE",
        "MEAN_ABSOLUTE_DEVIATION",
        "CVAR",
        "WORST_REALIZATION",
        "CDAR",
        "MAX_DRAWDOWN",
        "AVERAGE_DRAWDOWN",
    ],
)
def test_skfolio(prices, measure, goal):
    skfolio = pytest.importorskip("skfolio")
    optimization = pytest.importorskip("skfolio.optimization")
    returns = prices.pct_change().dropna()
    choices = {"risk_measure": skfolio.RiskMeasure[measure], "objective_function": optimization.ObjectiveFunction[goal]}
    ours, theirs = (optimization.MeanRisk(**choices, max_weights=0.4, solver=name).fit(returns) for name in SOLVERS)
    assert ours.problem_values_["objective"] == pytest.approx(theirs.problem_values_["objective"], rel=1e-4)
    assert ours.weights_ == pytest.approx(theirs.weights_, abs=1e-3)


def test_skfolio_s_variance_is_a_cone_and_is_refused(prices):
    optimization = pytest.importorskip("skfolio.optimization")
    with pytest.raises(Exception, match="SPARSEQP") as caught:
        optimization.MeanRisk(solver="SPARSEQP").fit(prices.pct_change().dropna())
    assert "cannot solve this problem" in f"{caught.value} {caught.value.__cause__}"


def test_skfolio_may_be_imported_first(monkeypatch):
    base = pytest.importorskip("skfolio.optimization.convex._base")
    monkeypatch.setattr(base, "INSTALLED_SOLVERS", ["CLARABEL"])
    register()
    assert base.INSTALLED_SOLVERS == ["CLARABEL", "SPARSEQP"]
