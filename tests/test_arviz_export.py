"""`to_arviz`: its groups, and ArviZ's own functions on them."""

import arviz as az
import numpy as np
import pytest
from scipy import stats

import bayesvol as bv
from bayesvol.errors import collecting_warnings

from .statespace.own_models import Leverage
from .test_every_model import case_of
from .test_evidence import fit

# A few dozen draws make some Pareto shapes large.
pytestmark = pytest.mark.filterwarnings("ignore:Estimated shape parameter")


def exported(posterior):
    with collecting_warnings():
        return posterior.to_arviz(draws=60)


def assert_arviz_works(tree, plots=True):
    loo = az.loo(tree)
    assert np.isfinite(loo.elpd)
    assert np.isfinite(az.psense_summary(tree)[["prior", "likelihood"]]).all(axis=None)
    if plots:
        az.plot_ppc_dist(tree)
        az.plot_prior_posterior(tree)
    return loo


def test_the_groups_hold_the_same_draws_and_the_exact_likelihood(returns):
    gapped = returns[:100].mask(np.arange(100) == 30)
    model = bv.StochasticVolatility(gapped, priors={"phi": stats.norm(0.9, 0.3), "alpha": 0})
    posterior = fit(model)
    before = posterior.idata.copy(deep=True)
    tree = posterior.to_arviz(draws=60)
    assert posterior.idata.identical(before)
    assert len(before["posterior"].to_dataset().to_dataframe()) == len(posterior.draws)

    draw = {"chain": 1, "draw": tree["posterior"]["draw"][7]}
    params = {name: float(before["posterior"][name].sel(draw)) for name in model.parameters}
    assert float(tree["posterior"]["phi"].sel(draw)) == params["phi"]
    pointwise = tree["log_likelihood"]["returns"].sel(draw)
    assert pointwise.sum() == pytest.approx(model.log_likelihood(params))
    # A date's term has seen no later date.
    earlier = model.with_data(gapped[:50]).log_likelihood(params)
    assert pointwise[:49].sum() == pytest.approx(earlier)
    cut = stats.truncnorm(-1.9 / 0.3, 0.1 / 0.3, 0.9, 0.3)
    assert float(tree["log_prior"]["phi"].sel(draw)) == pytest.approx(cut.logpdf(params["phi"]))
    assert stats.kstest(tree["prior"]["phi"][0], cut.cdf).pvalue > 1e-4
    assert tree["observed_data"]["returns"].to_series().equals(gapped.dropna().rename_axis("date"))
    assert tree["posterior_predictive"]["returns"].shape == (2, 30, 99)
    assert tree["paths"]["draw"].equals(tree["posterior"]["draw"])
    assert tree["constant_data"]["alpha"] == 0
    assert tree["log_likelihood"].attrs["particle_noise"] == 0
    assert_arviz_works(tree)


def test_with_every_parameter_fixed_loo_is_the_likelihood(returns):
    params = {"mu": 0, "phi": 0.9, "sigma": 0.3, "rho": -0.5, "alpha": 0}
    model = bv.StochasticVolatility(returns[:100], priors=params)
    fixed, free = exported(fit(model)), exported(fit(bv.StochasticVolatility(returns[:100])))
    assert assert_arviz_works(fixed).elpd == pytest.approx(model.log_likelihood({}))
    assert set(az.compare({"fixed": fixed, "free": free}).index) == {"fixed", "free"}


@pytest.mark.parametrize("name", ["SquareRootSV", "OUVariance", "Heston"])
def test_several_series_share_one_term_a_date(name):
    case = case_of(name)
    tree = exported(fit(case.build(case.table.iloc[:60])))
    (pointwise,) = tree["log_likelihood"].data_vars.values()
    assert pointwise.shape == (2, 30, 60)
    assert set(tree["prior_predictive"]) == set(tree["observed_data"]) == set(case.table)
    assert (tree["log_likelihood"].attrs["particle_noise"] > 0) == (len(case.table.columns) > 1)
    assert_arviz_works(tree, plots=False)


def test_predictors_may_bear_any_name_and_end_early():
    data = bv.PredictiveRegression.simulate({"a": 0.3, "b": 0, "phi[a]": 0.6}, 60, seed=0)
    data.index = case_of("Heston").table.index[:60]
    x = data[["a", "b"]].set_axis(["group", "p/e"], axis=1)[:-1]
    posterior = fit(bv.PredictiveRegression(data["returns"], x, units="percent"))
    tree = exported(posterior)
    assert_arviz_works(tree)

    p = posterior.draws.iloc[0]
    last = stats.norm(p["intercept"] + p[x.columns] @ x.iloc[-1], p["sigma"])
    assert tree["log_likelihood"]["joint"][0, 0, -1] == pytest.approx(
        last.logpdf(data["returns"].iloc[-1])
    )
    assert np.isnan(tree["observed_data"]["returns"][0])


def test_a_users_priors_may_reach_outside_the_model(returns):
    tree = exported(fit(Leverage(returns=returns[:60], priors={"phi": stats.uniform(0, 1.4)})))
    impossible = np.isnan(tree["prior_predictive"]["returns"][..., 0])
    assert (impossible == (tree["prior"]["phi"] > 1)).all()
    assert_arviz_works(tree, plots=False)
