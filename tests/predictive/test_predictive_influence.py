import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import special, stats

import bayesvol as bv
from bayesvol import PredictiveRegression
from bayesvol.errors import collecting_warnings
from bayesvol.families.predictive import grid, influence
from bayesvol.families.predictive.process import System

QUIET = {"seed": 0, "cores": 1, "progress": False}
ROW, DATE = 40, "2003-05"
KNOWN = {"intercept": 0, "mean[x]": 0, "sigma[x]": 1, "phi[x]": 0.2, "rho[x]": -0.5}


@pytest.fixture(scope="module")
def wild():
    """A slope of 2, but for one far predictor that no such return followed."""
    data = PredictiveRegression.simulate(KNOWN | {"x": 2, "sigma": 4}, 100, seed=0)
    data.loc[ROW, "x"], data.loc[ROW + 1, "returns"] = -15, 14
    data.index = pd.period_range("2000-01", periods=100, freq="M")
    return data["returns"], data[["x"]]


def named(result):
    return " ".join(note for note in result.summary().notes if "One observation" in note)


@pytest.mark.parametrize("horizon", [1, 3])
def test_each_row_is_least_squares_without_the_sums_that_hold_its_return(monthly, horizon):
    returns, x = monthly
    table = PredictiveRegression(returns, x, horizon=horizon).influence(lags=0, prob=0.9)
    sums = returns.mask(returns.index == returns.index[51]).rolling(horizon).sum().shift(-horizon)
    theirs = sm.OLS(sums, sm.add_constant(x), missing="drop").fit(cov_type="HC0")
    for name in x:
        found = table.iloc[50][[f"{part}[{name}]" for part in ("slope", "lower", "upper")]]
        expected = [theirs.params[name], *theirs.conf_int(0.1).loc[name]]
        assert list(found) == pytest.approx(expected)


def assert_is_the_posterior(posterior, slopes, log_density, log_whole):
    """The changes from the whole sample's mean and sd, against the same by quadrature."""
    moments = []
    for logs in (log_whole, log_density):
        weights = special.softmax(logs + stats.norm.logpdf(slopes, 0, 3))
        mean = (weights * slopes).sum()
        moments.append([mean, np.sqrt((weights * (slopes - mean) ** 2).sum())])
    (before, narrow), (after, wide) = moments
    row, (lower, upper) = posterior.influence().iloc[ROW], posterior.interval().loc["x"]
    assert row["slope[x]"] - posterior.params["x"] == pytest.approx(after - before, abs=0.2 * wide)
    widening = (row["upper[x]"] - row["lower[x]"] - upper + lower) / (2 * 1.96)
    assert widening == pytest.approx(wide - narrow, abs=0.15 * wide)


@pytest.mark.parametrize("nu", [None, 5])
def test_reweighting_gives_the_posterior_without_a_return(wild, nu):
    priors = KNOWN | {"x": stats.norm(0, 3)} | ({"nu": nu} if nu else {})
    model = PredictiveRegression(*wild, errors="t" if nu else "normal", priors=priors)
    r, x = wild[0].to_numpy(), wild[1]["x"].to_numpy()
    slopes, sigmas = np.meshgrid(np.linspace(-2, 5, 141), np.geomspace(2.5, 8, 61))
    u = (r[1:] - slopes[..., None] * x[:-1]) / sigmas[..., None]
    shocks, cov = np.stack(np.broadcast_arrays(u, x[1:] - 0.2 * x[:-1]), -1), np.eye(2) * 1.5 - 0.5
    dof = nu or 1e7
    law = stats.multivariate_t(shape=cov * (dof - 2) / dof, df=dof)
    logs = law.logpdf(shocks) - np.log(sigmas)[..., None]
    whole = logs.sum(axis=2) + model.priors["sigma"].uncut().logpdf(sigmas) + np.log(sigmas)
    assert_is_the_posterior(model.sample(**QUIET), slopes, whole - logs[..., ROW], whole)


def test_reweighting_gives_the_posterior_without_a_return_under_stochastic_volatility(wild):
    fixed = KNOWN | {"sigma": 4, "phi_h": 0.5, "sigma_h": 0.5, "loading": 1, "tau": 0.1}
    model = PredictiveRegression(*wild, errors="sv", priors=fixed | {"x": stats.norm(0, 3)})
    slopes, none = np.linspace(-2, 5, 71), np.zeros(0)

    def likelihood(slope, returns):
        system = System.of(
            {k: np.array([v]) for k, v in (fixed | {"x": slope}).items()}, model.names
        )
        return grid.grid_pass(system, returns, wild[1].to_numpy(), none, none).log_likelihood.sum()

    whole = wild[0].to_numpy()
    without = np.where(np.arange(100) == ROW + 1, np.nan, whole)
    logs = ([likelihood(slope, returns) for slope in slopes] for returns in (without, whole))
    with collecting_warnings():
        assert_is_the_posterior(model.sample(**QUIET), slopes, *map(np.array, logs))


def test_both_summaries_and_the_comparison_name_the_one_date_that_hides_the_slope(wild, tmp_path):
    model = PredictiveRegression(*wild)
    fits = model.sample(**QUIET), model.estimate()
    for fit in (*fits, model.estimate(covariance="hodrick")):
        fit.save(tmp_path / "fit.nc")
        assert f"without {DATE}" in named(fit) == named(bv.load(tmp_path / "fit.nc"))
    assert sum(DATE in note for note in bv.compare(*fits).notes) == 2
    assert list(fits[0].influence().query("`changes[x]`").index.astype(str)) == [DATE]


def test_a_firm_or_fixed_slope_has_no_such_date():
    data = PredictiveRegression.simulate({"x": 1, "y": 0}, 200, seed=0)
    model = PredictiveRegression(data["returns"], data[["x", "y"]], priors={"y": 0})
    assert named(model.estimate()) == named(model.sample(**QUIET)) == ""


def test_a_long_sample_is_screened_for_the_hardest_pulls(wild, monkeypatch):
    monkeypatch.setattr(influence, "MOST_REFITS", 2)
    table = PredictiveRegression(*wild).influence()
    assert len(table) == 2 and table.loc[DATE, "changes[x]"]


def test_2020q1_decides_the_slope_since_2005(public):
    """Without it OLS gives 0.92, with t = 3.65."""
    returns, x = public["Q"]
    model = PredictiveRegression(returns[:"2023"], x.loc["2005":, ["VRP"]])
    posterior = model.sample(**QUIET)
    for table in (model.influence(lags=4), posterior.influence()):
        assert list(table.query("`changes[VRP]`").index.astype(str)) == ["2020Q1"]
    assert model.influence(lags=4).loc["2020Q1", "slope[VRP]"] == pytest.approx(0.92, abs=0.005)
    assert "2020Q1" in named(posterior)
