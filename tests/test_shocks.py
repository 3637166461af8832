"""The skewed shock against `arch`, and the two models' filters and forecasts under it."""

import numpy as np
import pandas as pd
import pytest
from arch.univariate import SkewStudent
from scipy import stats

import bayesvol as bv
from bayesvol.analysis.placebo import Placebo, placebo_returns
from bayesvol.analysis.statistics import autocorrelation, skew_of_shocks
from bayesvol.families.shocks import LARGEST_PUSH, Shock

SHOCK = {"nu": 7.0, "skew": -0.25}
LOG_NORMAL = {"mu": 0.1, "phi": 0.95, "sigma": 0.25, "rho": -0.7, "alpha": 0.03} | SHOCK
SQUARE_ROOT = {"mu": 0.03, "omega": 0.05, "beta": 0.95, "alpha": 0.2, "rho": -0.7} | SHOCK
SQUARE_ROOT |= {"price_of_risk": 0.1}


def density(z):
    return np.exp(SkewStudent().loglikelihood([*SHOCK.values()], z, 1 + 0 * z, individual=True))


def push(z):
    return z / (1 + (z / 15) ** 4) ** 0.25


@pytest.mark.parametrize(("nu", "skew"), [(2.5, -0.6), (7, -0.2), (40, 0.4), (5, 0)])
def test_the_shock_is_hansens_skewed_t(nu, skew):
    z, shock, theirs = np.linspace(-12, 12, 49), Shock(np, nu, skew), SkewStudent()
    assert shock.logp(z) == pytest.approx(theirs.loglikelihood([nu, skew], z, 1 + 0 * z, True))
    assert shock.cdf(z) == pytest.approx(theirs.cdf(z, [nu, skew]), abs=1e-12)
    drawn = shock.draw(np.random.default_rng(0), 20_000)
    assert stats.kstest(drawn, lambda x: theirs.cdf(x, [nu, skew])).pvalue > 1e-5


def test_a_push_is_the_shock_until_far_out_and_then_bounded():
    pushes = Shock(np, **SHOCK).push(np.array([-1e6, -5, 1]))
    assert pushes == pytest.approx([-LARGEST_PUSH, -5, 1], rel=0.0031)


def brute_force(returns, h, first, mean, centre, sd, rho):
    """Log scores and PITs by dense matrices on the even grid `h` of log variances."""
    mass, nodes, found = first / first.sum(), np.linspace(-25, 25, 401), []

    def steps(z):
        gaps = h - (centre + sd * rho * push(z))[:, None]
        return stats.norm.pdf(gaps, 0, (sd * np.sqrt(1 - rho**2))[:, None]) * (h[1] - h[0])

    for y in returns:
        if np.isnan(y):
            mass = sum(
                w * mass @ steps(z + 0 * h) for z, w in zip(nodes, density(nodes), strict=True)
            )
            found.append((np.nan, np.nan))
        else:
            z = (y - mean) * np.exp(-h / 2)
            pit, mass = (
                mass @ SkewStudent().cdf(z, [*SHOCK.values()]),
                mass * density(z) * np.exp(-h / 2),
            )
            found.append((np.log(mass.sum()), pit))
            mass = mass @ steps(z)
        mass /= mass.sum()
    return np.array(found).T


@pytest.mark.filterwarnings("ignore::bayesvol.DataWarning")
@pytest.mark.parametrize("name", ["log-normal", "square root"])
def test_the_grid_filter_is_brute_force_through_a_gap_and_a_crash(name, returns):
    y = returns.to_numpy()[:40].copy()
    y[[10, 25]] = np.nan, -15
    h = np.linspace(-5, 6, 450)
    if name == "log-normal":
        p = LOG_NORMAL | {"gamma": 0.05}
        model = bv.StochasticVolatility(y, errors="skew_t", in_mean=True, units="percent")
        first = stats.norm.pdf(h, p["mu"], p["sigma"] / np.sqrt(1 - p["phi"] ** 2))
        mean, sd = p["alpha"] + p["gamma"] * np.exp(h), p["sigma"] + 0 * h
        centre = p["mu"] + p["phi"] * (h - p["mu"])
    else:
        p, model = SQUARE_ROOT, bv.SquareRootSV(y, errors="skew_t", units="percent")
        spread = np.log1p(p["alpha"] ** 2 / (1 - p["beta"] ** 2))
        first = stats.norm.pdf(h, -spread / 2, np.sqrt(spread))
        mean = p["mu"] - np.exp(h) / 200 + p["price_of_risk"] * np.exp(h / 2)
        later = p["omega"] + p["beta"] * np.exp(h)
        sd = np.sqrt(np.log1p(p["alpha"] ** 2 * np.exp(h) / later**2))
        centre = np.log(later) - sd**2 / 2
    scores, pit = brute_force(y, h, first, mean, centre, sd, p["rho"])
    found = model.filter({k: np.array([v]) for k, v in p.items()}, np.random.default_rng(0))
    assert found.log_scores == pytest.approx(scores, abs=1e-3, nan_ok=True)
    assert found.pit == pytest.approx(pit, abs=1e-4, nan_ok=True)
    assert model.log_likelihood(p) == pytest.approx(np.nansum(scores), abs=2e-3)


@pytest.mark.parametrize(
    ("kind", "truth"), [(bv.StochasticVolatility, LOG_NORMAL), (bv.SquareRootSV, SQUARE_ROOT)]
)
def test_the_filter_finds_the_simulators_returns_uniform(kind, truth):
    model = kind(kind.simulate(truth, 5000, seed=0)["returns"], errors="skew_t", units="percent")
    pit = model.filter({k: np.array([v]) for k, v in truth.items()}, np.random.default_rng(0)).pit
    assert stats.kstest(pit, "uniform").pvalue > 1e-4
    assert abs(autocorrelation(np.abs(pit - 0.5))) < 4 / np.sqrt(pit.size)


def test_forecasts_of_the_mean_variance_settle_under_the_heaviest_tails(returns):
    model, count = bv.StochasticVolatility(returns, errors="skew_t"), 200_000
    values = {k: np.full(count, v) for k, v in (LOG_NORMAL | {"nu": 3.0, "h_end": 0.0}).items()}
    variance = model.simulate_ahead(values, 10, np.random.default_rng(0)).volatility[:, -1] ** 2
    assert variance.max() < 0.01 * variance.sum()
    assert variance[: count // 2].mean() == pytest.approx(variance[count // 2 :].mean(), rel=0.03)


def test_a_skewed_square_root_model_has_next_day_timing(returns):
    assert bv.SquareRootSV(returns, errors="skew_t").options == {
        "timing": "next_day",
        "errors": "skew_t",
    }
    assert bv.SquareRootSV(returns).options == {"timing": "same_day"}
    with pytest.raises(bv.DataError, match="next_day"):
        bv.SquareRootSV(returns, errors="skew_t", timing="same_day")


def test_its_classical_estimate_is_the_papers():
    returns = bv.datasets.sp500()[:1500]
    ours = bv.SquareRootSV(returns, errors="skew_t", priors={"nu": 8}).estimate()
    assert ours.params.equals(bv.SquareRootSV(returns, timing="next_day").estimate().params)


def test_placebos_keep_the_skew_clustering_and_gaps_and_have_no_price():
    real = bv.datasets.sp500().to_numpy().copy()
    real[7] = np.nan
    placebos = placebo_returns(real, 20, seed=0)
    assert all(np.array_equal(np.isnan(each), np.isnan(real)) for each in placebos)
    assert np.mean([skew_of_shocks(each)[0] for each in placebos]) < -0.15
    assert np.mean([autocorrelation(np.abs(each)) for each in placebos]) > 0.15
    tables = (pd.Series(each).dropna() for each in placebos)
    # Over its volatility, a return is as noisy in a storm as in a calm.
    pairs = [(y / (size := y.abs().ewm(span=20).mean().shift()), 1 / size) for y in tables]
    prices = [stats.linregress(x[30:], y[30:]).intercept for y, x in pairs]
    assert abs(np.mean(prices)) < 4 * stats.sem(prices)


@pytest.mark.parametrize(("centre", "is_biased"), [(0.06, True), (0.0, False)])
def test_a_placebos_verdict_follows_its_numbers(centre, is_biased):
    means = centre + np.linspace(-0.03, 0.03, 20)
    table = pd.DataFrame({"mean": means, "lower": means - 0.05, "upper": means + 0.05})
    found = Placebo("gamma", 0.07, table.assign(converged=True), 0, remedy="skew_t")
    assert found.is_biased == is_biased == ("skew_t" in str(found)) == (found.p_value > 0.05)
    assert found.covered == (np.abs(means) <= 0.05).sum()


def test_a_placebo_refits_the_users_model_and_needs_a_price(returns, quick_sample, posterior):
    fit = quick_sample(bv.SquareRootSV(returns))
    found = fit.placebo(5, draws=30, tune=40, chains=1, progress=False)
    assert found.observed == fit.params["price_of_risk"] and len(found.table) == 5
    assert (found.table["lower"] < found.table["mean"]).all() and found.table["mean"].is_unique
    with pytest.raises(bv.DataError, match="in_mean"):
        posterior.placebo()


def test_a_price_of_risk_on_skewed_returns_points_to_the_skewed_shock():
    real = bv.datasets.sp500()
    mirrored = real * np.random.default_rng(0).choice([-1, 1], len(real))
    assert "skew_t" in bv.SquareRootSV(real).unmodelled_skew()[0]
    assert abs(skew_of_shocks(mirrored.to_numpy())[0]) < abs(skew_of_shocks(real.to_numpy())[0])
    assert not bv.SquareRootSV(real, errors="skew_t").unmodelled_skew()
    assert not bv.StochasticVolatility(real).unmodelled_skew()


def test_a_missed_skewness_points_to_the_skewed_shock(model):
    assert "skew_t" in model.remedies(["skewness"])[0]
    assert not model.remedies(["standard deviation"])
