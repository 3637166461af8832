import numpy as np
import pymc as pm
import pytest
from pytensor.compile.mode import Mode
from scipy import stats

import bayesvol as bv
from bayesvol.bayes import priors
from bayesvol.bayes.foreign_priors import as_prior
from bayesvol.bayes.priors import LAWS

PYTHON = Mode(linker="py", optimizer=None)

DISTRIBUTIONS = {
    "Normal": {"mu": 0.3, "tau": 2.0},
    "StudentT": {"nu": 4, "mu": 0.2, "sigma": 0.7},
    "Cauchy": {"alpha": 0.1, "beta": 0.6},
    "Laplace": {"mu": 0.1, "b": 0.6},
    "Logistic": {"mu": 0.1, "s": 0.6},
    "HalfNormal": {"sigma": 0.4},
    "HalfCauchy": {"beta": 0.4},
    "HalfStudentT": {"nu": 3, "sigma": 0.4},
    "Exponential": {"lam": 3.0},
    "Gamma": {"alpha": 2.5, "beta": 4.0},
    "InverseGamma": {"alpha": 2.5, "beta": 0.4},
    "LogNormal": {"mu": -1.0, "sigma": 0.4},
    "Weibull": {"alpha": 1.5, "beta": 0.4},
    "Beta": {"alpha": 20, "beta": 1.5},
    "Uniform": {"lower": 0.1, "upper": 0.95},
    "TruncatedNormal": {"mu": 0.4, "sigma": 0.3, "lower": 0.1},
}
POINTS = np.array([0.2, 0.5, 0.9])


@pytest.mark.parametrize("family", DISTRIBUTIONS)
def test_a_pymc_distribution_keeps_its_density(family):
    given = getattr(pm, family).dist(**DISTRIBUTIONS[family])
    prior = as_prior(given)
    mass = np.diff(prior.uncut().cdf(prior.support))
    expected = pm.logp(given, POINTS).eval(mode=PYTHON)
    assert prior.uncut().logpdf(POINTS) - np.log(mass) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("family", LAWS)
def test_each_standard_law_is_the_same_in_pymc_and_scipy(family):
    shape = as_prior(getattr(pm, family).dist(**DISTRIBUTIONS[family])).shape
    in_graph = getattr(pm, family).dist(**LAWS[family].arguments(1.0, *shape))
    expected = bv.Prior(family, shape).uncut().logpdf(POINTS)
    assert pm.logp(in_graph, POINTS).eval(mode=PYTHON) == pytest.approx(expected, abs=1e-6)


def test_shifts_scales_and_truncation_are_understood():
    assert as_prior(2 * pm.Beta.dist(20, 1.5) - 1) == as_prior(stats.beta(20, 1.5, -1, scale=2))
    assert as_prior(pm.Exponential.dist(0.5) / 4 + 2) == as_prior(stats.expon(2, 0.5))
    cut = as_prior(pm.Truncated.dist(pm.Gamma.dist(2, 0.5), lower=2.0))
    assert cut == bv.Prior("Gamma", (2,), scale=2, lower=2)
    given = stats.truncnorm(-1, 2, loc=0.5, scale=0.1)
    assert as_prior(given).quantile(POINTS) == pytest.approx(given.ppf(POINTS))


def test_a_prior_is_cut_to_the_parameters_range_and_says_so(returns):
    model = bv.StochasticVolatility(returns, priors={"phi": stats.norm(0.95, 0.1), "rho": -0.5})
    assert "Normal(mu=0.95, sigma=0.1) cut to (-1, 1)" in str(model.priors)
    assert "fixed at -0.5" in str(model.priors)
    assert model.priors.table.loc["phi", "97.5%"] < 1


def test_default_priors_follow_the_units_and_can_be_passed_back(returns, model):
    decimal = bv.StochasticVolatility(returns / 100)
    assert decimal.priors["mu"].loc == pytest.approx(model.priors["mu"].loc - 2 * np.log(100))
    assert decimal.priors["alpha"].scale == pytest.approx(model.priors["alpha"].scale / 100)
    assert bv.StochasticVolatility(returns[:100], priors=model.priors).priors == model.priors


@pytest.mark.parametrize(
    ("priors", "message"),
    [
        ({"nu": 5}, "parameters that take a prior are mu, phi, sigma, rho, alpha"),
        ({"phi": 1.0}, "cannot be fixed at 1"),
        ({"sigma": float("nan")}, "cannot be fixed"),
        ({"phi": stats.norm(10, 1)}, "next to no mass"),
        ({"sigma": stats.uniform(-3, 1)}, "next to no mass"),
        ({"phi": "high"}, "not a distribution"),
        ({"phi": stats.poisson(3)}, "poisson is not supported"),
        ({"mu": pm.Normal.dist(pm.Normal.dist(), 1)}, "must be numbers"),
        ({"mu": pm.Normal.dist(shape=3)}, "one number"),
        ({"mu": pm.Normal.dist() ** 2}, "Only a shift"),
        ([0.9], "must be a dict"),
    ],
)
def test_a_bad_prior_is_refused_with_its_cause(returns, priors, message):
    with pytest.raises(bv.DataError, match=message):
        bv.StochasticVolatility(returns, priors=priors)


@pytest.mark.parametrize("family", priors._INVERSE_CDFS)
def test_quick_quantiles_are_scipys(family):
    shape = {"LogNormal": (0.7,), "Gamma": (2.5,), "Beta": (5.0, 1.5)}.get(family, ())
    prior, levels = bv.Prior(family, shape, 0.3, 2.0), np.array([0.001, 0.3, 0.999])
    assert prior.quantile(levels) == pytest.approx(prior.uncut().ppf(levels), rel=1e-10)
