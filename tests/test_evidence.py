"""The marginal likelihood against what shares no code with it, and `rank`.

validation/evidence.py does the same on long series, and holds the errors to the spread over seeds.
"""

import math

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import bayesvol as bv
from bayesvol.analysis import evidence
from bayesvol.cli import main
from bayesvol.errors import collecting_warnings

from .statespace.own_models import Leverage, Linear
from .statespace.test_linear import PUSH, conditional, joint_law
from .test_every_model import case_of

SV = {"mu": 0.0, "phi": 0.95, "sigma": 0.3}
PREMIUM = {"kappa": 0.3, "theta": 15, "sigma": 1.5, "lambda_v": -1.5, "rv_noise": 0.3}
PREMIUM |= {"iv_noise": 0.08}
VARIANCES = ["realized_variance", "implied_variance"]


def fit(model, **options):
    """The evidence makes a run of its own, so this one can be short."""
    with collecting_warnings():
        return model.sample(
            **{"draws": 100, "tune": 150, "chains": 2, "cores": 1} | options, seed=0
        )


def assert_agrees(found, exact, noise=0.0):
    assert found.std_error < 0.25
    assert abs(found.value - exact) < 4 * math.hypot(found.std_error, noise)


def quadrature(log_likelihood, priors, nodes):
    """Over two parameters, by Gauss-Legendre in their priors' probabilities."""
    levels, weights = special.roots_sh_legendre(nodes)
    first, second = (prior.ppf(levels) for prior in priors)
    table = [[log_likelihood(a, b) for b in second] for a in first]
    return special.logsumexp(table, b=np.outer(weights, weights))


def test_a_linear_normal_model_with_gaps_has_its_closed_form():
    law = joint_law(0.8, 0.7, PUSH)
    shocks = np.append(1, np.random.default_rng(0).standard_normal(law["u"].shape[1] - 1))
    data = pd.DataFrame({name: law[name] @ shocks for name in ("second", "first")})
    data.loc[[0, 10, 11], "first"] = data.loc[[11, 25], "second"] = np.nan

    def exact(a, noise):
        return conditional(law := joint_law(a, noise, PUSH), data, law["u"])[0]

    found = fit(Linear(**data, push=PUSH)).log_evidence()
    assert_agrees(found, quadrature(exact, [stats.uniform(), stats.halfnorm()], 24))


def test_it_is_quadrature_over_the_grid_filter_under_a_prior_that_was_cut(returns):
    fixed = {"mu": 0.0, "sigma": 0.25, "alpha": 0.05}
    model = bv.StochasticVolatility(3 * returns[:60], priors=fixed | {"phi": stats.norm(0.9, 0.3)})
    priors = [stats.truncnorm(-1.9 / 0.3, 0.1 / 0.3, 0.9, 0.3), stats.beta(4, 4, -1, 2)]
    exact = quadrature(lambda phi, rho: model.log_likelihood({"phi": phi, "rho": rho}), priors, 24)
    assert_agrees(fit(model).log_evidence(), exact)


def test_every_model_agrees_with_importance_sampling_over_its_filter(case):
    """No constant of a graph, prior or reparameterization is missing, and none of a filter."""
    assert_agrees_with_filter(case.build(case.table.iloc[:60]))


def test_predictive_errors_with_stochastic_volatility_agree_with_their_filter_too():
    truth = {"x": 0.5, "sigma": 4, "rho[x]": -0.6, "phi_h": 0.8, "sigma_h": 0.7, "tau": 0.5}
    data = bv.PredictiveRegression.simulate(truth | {"loading": 0.5}, 60, seed=0)
    data.index = pd.period_range("2000-01", periods=60, freq="M")
    assert_agrees_with_filter(bv.PredictiveRegression(data["returns"], data["x"][:-1], errors="sv"))


def test_a_persistent_proxy_error_with_gaps_agrees_with_its_filter():
    case = case_of("OUVariance")
    table = case.table.iloc[:60].copy()
    table.iloc[[10, 21], 0] = table.iloc[[20, 21, 22, 59], 1] = np.nan
    with collecting_warnings():
        assert_agrees_with_filter(case.build(table, proxy_error="persistent"))


def assert_agrees_with_filter(model):
    posterior, rng = fit(model, draws=400), np.random.default_rng(0)
    normal = [special.ndtri(p.uncut().cdf(posterior.draws[k])) for k, p in model.priors.items()]
    law = stats.multivariate_t(np.mean(normal, axis=1), np.cov(normal), df=6, seed=rng)
    points = law.rvs(600)
    levels = dict(zip(model.priors, special.ndtr(points.T).clip(1e-9, 1 - 1e-9), strict=True))
    values = {name: prior.quantile(levels[name]) for name, prior in model.priors.items()}
    with collecting_warnings():
        likelihood = model.filter(values, rng).log_likelihood.sum(axis=1)
    logs = likelihood + stats.norm.logpdf(points).sum(axis=1) - law.logpdf(points)
    noise = special.softmax(logs).std() * math.sqrt(len(logs))
    assert_agrees(posterior.log_evidence(), special.logsumexp(logs, b=1 / len(logs)), noise)


@pytest.fixture(
    params=[
        name
        for name in bv.__all__
        if name != "StateSpaceModel" and hasattr(getattr(bv, name), "simulate")
    ]
)
def case(request):
    return case_of(request.param)


def test_several_predictors_have_one_evidence_in_either_coordinates():
    data = bv.PredictiveRegression.simulate({"a": 0.3, "b": 0, "phi[a]": 0.6}, 80, seed=0)
    whitened = bv.PredictiveRegression(data["returns"], data[["a", "b"]], units="percent")
    # Any prior but a normal one leaves the graph in PyMC's own variables.
    like_normal = {"b": stats.t(1e6, 0, whitened.priors["b"].scale)}
    plain = bv.PredictiveRegression(
        *whitened.data.inputs.values(), priors=like_normal, units="percent"
    )
    other = fit(plain).log_evidence()
    assert_agrees(fit(whitened).log_evidence(), other.value, other.std_error)


@pytest.mark.parametrize("name", ["StochasticVolatility", "Heston"])
def test_percent_and_decimals_differ_by_the_jacobian(name):
    case, rows = case_of(name), 60
    percent, decimal = (fit(case.build(case.in_units(by).iloc[:rows])) for by in (1, 0.01))
    powers = sum(1 if column == "returns" else 2 for column in case.table)
    gap = decimal.log_evidence().value - percent.log_evidence().value
    assert gap == pytest.approx(rows * powers * math.log(100), abs=1e-6)
    with pytest.raises(bv.DataError, match=r"units.* 0\.0*1 times"):
        bv.rank(percent, decimal)


@pytest.fixture(scope="module")
def short(returns):
    return fit(bv.StochasticVolatility(returns[:100]))


def test_one_seed_gives_one_value_on_any_cores_and_from_a_file(short, tmp_path, monkeypatch):
    monkeypatch.setattr(evidence, "_LARGE", 0)
    short.save(tmp_path / "fit.nc")
    one, two = (bv.load(tmp_path / "fit.nc") for _ in range(2))
    found = one.log_evidence(cores=1)
    assert two.log_evidence(cores=2).value == found.value
    assert one.log_evidence() is found
    other = one.log_evidence(seed=1)
    assert other.value != found.value
    assert_agrees(found, other.value, other.std_error)


def test_both_back_ends_give_one_evidence(short):
    other = short.log_evidence(backend="pymc")
    assert_agrees(short.log_evidence(), other.value, other.std_error)


def test_a_users_class_ties_with_the_built_in_model_that_it_restates(returns):
    own = fit(Leverage(returns=returns[:100]))
    built_in = bv.StochasticVolatility(returns[:100], priors=dict(own.priors) | {"alpha": 0})
    ranking = bv.rank(own, fit(built_in))
    first, second = ranking.evidences.values()
    assert_agrees(first, second.value, second.std_error)
    gap, error = abs(first.value - second.value), math.hypot(first.std_error, second.std_error)
    assert bool(ranking.ties) == (gap <= 3 * error)


def test_prior_mass_outside_a_users_model_is_lost_and_said_to_be(returns):
    def under(phi):
        return fit(Leverage(returns=returns[:100], priors={"phi": phi})).log_evidence()

    with pytest.warns(bv.ModelWarning, match="no density"):
        wide = under(stats.uniform(0, 1.4))
    cut = under(stats.uniform(0, 1))
    assert_agrees(wide, cut.value - math.log(1.4), cut.std_error)


def test_a_fit_in_another_mode_or_too_little_work_is_doubted(short, monkeypatch):
    moved = short.idata.copy(deep=True)
    moved["posterior"]["alpha"] = moved["posterior"]["alpha"] + 5
    with pytest.warns(bv.ConvergenceWarning, match="alpha"):
        found = bv.Posterior(short.model, moved, short.sampling).log_evidence()
    assert "alpha" in found.doubts[0]
    with monkeypatch.context() as patch, pytest.warns(bv.ConvergenceWarning, match="effective"):
        patch.setattr(evidence, "_LEAST_ESS", math.inf)
        assert (
            bv.Posterior(short.model, short.idata, short.sampling).log_evidence().std_error
            > found.std_error
        )
    monkeypatch.setattr(evidence, "_MOST_GRADIENTS", 1e-6)
    with pytest.warns(bv.ConvergenceWarning, match="error"):
        short.log_evidence(target_error=0.001)


@pytest.mark.parametrize("wrong", [{"target_error": 0}, {"seed": -1}, {"backend": "stan"}])
def test_bad_options_are_refused_by_name(short, wrong):
    with pytest.raises(bv.DataError, match=next(iter(wrong))):
        short.log_evidence(**wrong)


@pytest.mark.parametrize(
    ("kind", "truth", "rows", "richer", "added"),
    [
        ("StochasticVolatility", SV, 600, {"leverage": True}, {"rho": -0.85}),
        (
            "VolatilityRiskPremium",
            PREMIUM,
            150,
            {"premium": "stochastic"},
            {"b": 0.8, "lambda_sd": 0.8},
        ),
    ],
)
def test_rank_picks_the_richer_model_when_it_made_the_data(kind, truth, rows, richer, added):
    kind, is_daily = getattr(bv, kind), "mu" in truth
    data = kind.simulate(truth | added, rows, seed=0)[["returns"] if is_daily else VARIANCES]
    plain = fit(kind(**data, **({"leverage": False} if is_daily else {})))
    ranking = bv.rank(plain, fit(kind(**data, **richer)), names=["plain", "rich"])
    assert list(ranking.table.index) == ["rich", "plain"]
    assert list(ranking.table) == ["log_evidence", "std_error", "probability"]
    odds = np.exp(ranking.table["log_evidence"] - ranking.table["log_evidence"].max())
    assert ranking.table["probability"].to_numpy() == pytest.approx(odds / odds.sum())
    assert not ranking.ties
    assert all(any(doubt in said for said in ranking.doubts) for doubt in plain.doubts)


def test_other_data_or_series_are_refused_with_the_cause(short, returns):
    def unsampled(model):
        """`rank` must refuse before it looks at a draw."""
        other = bv.Posterior(short.model, short.idata, short.sampling)
        other.model = model
        return other

    ours = returns[:100]
    day = ours.index[40]
    for model, cause in [
        (bv.StochasticVolatility(returns[:101]), f"{returns.index[100]:%Y-%m-%d}"),
        (bv.StochasticVolatility(ours.mask(ours.index == day)), f"{day:%Y-%m-%d}"),
        (bv.StochasticVolatility(ours.mask(ours.index == day, 0.1)), f"{day:%Y-%m-%d}"),
        (bv.StochasticVolatility(ours - ours.mean()), "demeaned"),
        (bv.OUVariance(ours, ours**2 + 0.1, check_units=False), "only second models variance"),
    ]:
        with pytest.raises(bv.DataError, match=cause):
            bv.rank(short, unsampled(model), names=["first", "second"])
    for arguments, names in [((), None), (([short],), None), ((short, short), ["a", "a"])]:
        with pytest.raises(bv.DataError):
            bv.rank(*arguments, names=names)


def test_the_command_ranks_files_and_folders(short, estimate, tmp_path, capsys, monkeypatch):
    def run(*arguments):
        with pytest.raises(SystemExit) as stopped:
            main(["rank", *arguments])
        return stopped.value.code, *capsys.readouterr()

    monkeypatch.chdir(tmp_path)
    short.save("report/fit.nc")
    fit(bv.StochasticVolatility(**short.model.data.inputs, leverage=False)).save("=plain.nc")
    estimate.save("estimate.nc")
    code, out, _ = run("report", "=plain.nc", "--csv", "table.csv", "--latex", "table.tex")
    table = pd.read_csv("table.csv", index_col=0)
    assert (code, set(table.index)) == (0, {"report", "'=plain"})
    assert table.loc["report", "log_evidence"] == pytest.approx(short.log_evidence().value)
    assert "report" in out and r"\toprule" in (tmp_path / "table.tex").read_text()

    for arguments, cause in [
        (["absent.nc"], "absent.nc"),
        (["."], "fit.nc"),
        (["table.csv"], "table.csv"),
        (["estimate.nc"], "estimate.nc"),
        (["report/fit.nc"], "twice"),
        (["=plain.nc", "--name", "one"], "--name"),
        (["=plain.nc", "--csv", "=plain.nc"], "=plain.nc"),
    ]:
        code, out, err = run("report", *arguments)
        assert (code, out, err.count("\n")) == (2, "", 1)
        assert cause in err
