import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesvol as bv
from bayesvol.analysis.compare import Comparison
from bayesvol.analysis.extremity import distances, joint_p_value
from bayesvol.classical.estimate import keeps_call
from bayesvol.cli import main
from bayesvol.reporting.sections import assemble

pytestmark = pytest.mark.filterwarnings("ignore::bayesvol.errors.BayesvolWarning")
SHORT = {"draws": 200, "tune": 200, "chains": 2, "cores": 1, "seed": 0}
LINE = {"intercept": 0.5, "x": 0.3, "sigma": 4.0, "phi[x]": 0.9, "rho[x]": -0.5}
OU = {"rate": 0.1, "zeta": 1.0, "eta": 0.5, "alpha": 0.05, "gamma": 0.1, "rho": -1.0}


@pytest.fixture(scope="module")
def line():
    table = bv.PredictiveRegression.simulate(LINE, 200, seed=0)
    model = bv.PredictiveRegression(table["returns"], table[["x"]])
    return model.sample(**SHORT), model.estimate()


@pytest.fixture(scope="module")
def tested(line):
    return bv.compare(*line).test(replicates=39)


def awkward(rng, rows):
    """Wild tails, a bound that many rows sit on, and a column that repeats another."""
    z = rng.normal(size=(rows, 4))
    wild = z[:, 0] / z[:, 1]
    return np.column_stack([wild, 2 * wild, np.minimum(z[:, 2], 0.3), z[:, 3], np.ones(rows)])


def test_the_joint_test_rejects_just_its_level_of_exchangeable_rows():
    rows = awkward(np.random.default_rng(0), 100)
    p_values = [joint_p_value(np.roll(rows, -first, axis=0)) for first in range(100)]
    assert sorted(p_values) == pytest.approx(np.arange(1, 101) / 100)


def test_the_joint_test_sees_one_far_parameter_and_a_row_off_a_ridge():
    rows = np.random.default_rng(0).normal(size=(200, 8))
    rows[:, 1] = 0.95 * rows[:, 0] + 0.3 * rows[:, 1]
    for first in ([0, 0, 0, 30, 0, 0, 0, 0], [1.7, -1.7, 0, 0, 0, 0, 0, 0]):
        rows[0] = first
        assert joint_p_value(rows) == 1 / 200


def test_distances_are_free_of_units():
    rows = awkward(np.random.default_rng(0), 50)
    assert distances(rows * [1, -4, 1024, 2**-20, 1]) == pytest.approx(distances(rows))


def test_replicates_are_least_squares_on_the_posteriors_own_data(line, tested):
    posterior, estimate = line
    data = posterior.model.replicates(posterior.values(39), np.random.default_rng(0))
    fits = [np.polyfit(each["predictors"][:-1, 0], each["returns"][1:], 1)[::-1] for each in data]
    np.testing.assert_allclose(tested.replicates, fits)
    slopes, row = np.array(fits)[:, 1], tested.table.loc["x"]
    assert list(row.index) == ["estimate", "lower", "upper", "p_value"]
    assert row["estimate"] == estimate.params["x"]
    assert row["upper"] == pytest.approx(np.quantile(slopes, 0.975))
    rank = stats.rankdata([row["estimate"], *slopes])[0]
    assert row["p_value"] == pytest.approx(2 * min(rank, 41 - rank) / 40)
    # Least squares is all but the posterior mean here.
    assert not tested.rejected


def test_order_workers_and_a_lost_call_change_nothing(line, tested):
    posterior, estimate = line
    again = bv.compare(replace(estimate, call=None), posterior).test(replicates=39, workers=2)
    pd.testing.assert_frame_equal(again.replicates, tested.replicates)
    assert again.p_value == tested.p_value


def test_the_estimators_options_reach_every_replicate(line):
    posterior, _ = line
    seen = []

    class Counting(bv.PredictiveRegression):
        @keeps_call
        def estimate(self, **options):
            seen.append(options)
            return super().estimate(**options)

    model = Counting(**posterior.model.data.inputs)
    own = type(posterior)(model, posterior.idata, posterior.sampling)
    bv.compare(own, model.estimate(lags=7)).test(replicates=19)
    assert seen == [{"lags": 7}] * 21


def test_an_estimate_that_cannot_be_repeated_needs_its_estimator(line):
    def shrunk(model):
        estimate = model.estimate()
        return replace(estimate, params=estimate.params / 2, call=None)

    comparison = bv.compare(line[0], shrunk(line[0].model))
    with pytest.raises(bv.DataError, match="estimator="):
        comparison.test()
    test = comparison.test(replicates=19, estimator=shrunk)
    np.testing.assert_allclose(
        2 * test.replicates, bv.compare(*line).test(replicates=19).replicates
    )
    assert test.moments.empty


def test_failed_fits_are_counted_and_left_out_and_unconverged_ones_kept(line, tested):
    posterior, estimate = line
    slopes, real = tested.replicates["x"], estimate.params["x"]
    low, high = min(slopes.quantile(0.3), real - 1e-9), max(slopes.quantile(0.7), real + 1e-9)

    def frail(model):
        found = model.estimate()
        if found.params["x"] < low:
            raise RuntimeError("too low")
        return replace(found, converged=found.params["x"] < high)

    with pytest.warns(bv.ConvergenceWarning):
        test = bv.compare(posterior, estimate).test(replicates=39, estimator=frail)
    assert list(test.failures) == list(slopes.index[slopes < low])
    assert list(test.unconverged) == list(slopes.index[slopes >= high])
    assert test.table.loc["x", "upper"] == pytest.approx(slopes[slopes >= low].quantile(0.975))
    assert "too low" in str(test)
    assert set(posterior.doubts) < set(test.doubts)


def test_fits_of_anything_but_one_model_are_refused(line, estimate):
    posterior, own = line
    returns, x = posterior.model.data.inputs.values()
    others = {
        "models": estimate,
        "dates": bv.PredictiveRegression(returns[:-1], x[:-1]).estimate(),
        "predictors": bv.PredictiveRegression(returns, 2 * x).estimate(),
        "horizon": bv.PredictiveRegression(returns, x, horizon=2).estimate(),
        "fixed": bv.PredictiveRegression(returns, x, priors={"x": 0}).estimate(),
        "no estimate": replace(own, params=own.params * np.nan),
    }
    for cause, other in others.items():
        with pytest.raises(bv.DataError, match=cause):
            bv.compare(posterior, other).test()
    for fits in ([posterior], [own, own], [posterior, own, own]):
        with pytest.raises(bv.DataError, match="one result of sample"):
            bv.compare(*fits).test()
    with pytest.raises(bv.DataError, match="replicates"):
        bv.compare(posterior, own).test(replicates=18)


def test_returns_past_the_last_predictor_stay_in_the_sums():
    table = bv.PredictiveRegression.simulate(LINE, 120, seed=0)
    table.index = pd.period_range("2000-01", periods=120, freq="M")
    model = bv.PredictiveRegression(table["returns"], table[["x"]].iloc[:-6], horizon=4)
    posterior = model.sample(**SHORT)
    test = bv.compare(posterior, model.estimate()).test(replicates=19)
    data = next(model.replicates(posterior.values(19), np.random.default_rng(0)))
    sums = [data["returns"][t + 1 : t + 5].sum() for t in range(114)]
    slope = np.polyfit(data["predictors"][:114, 0], sums, 1)[0]
    assert test.replicates.loc[0, "x"] == pytest.approx(slope)


def test_the_vix_is_no_ou_process_and_a_fixed_parameter_is_not_tested():
    proxy = (bv.datasets.vix() ** 2 / 252).loc["2014":"2015"]
    proxy.iloc[100] = np.nan
    model = bv.OUVariance(bv.datasets.sp500(), proxy, priors={"alpha": 0.03})
    test = bv.compare(model.sample(**SHORT), model.estimate()).test(replicates=99)
    assert test.rejected
    assert "return on the last proxy" in test.missed_moments
    assert "return on the last proxy" in test.verdict
    assert list(test.table.index[test.table["p_value"].isna()]) == ["alpha"]
    assert not test.failures


def conditions(model, params):
    data = {name: model.data.values(name) for name in model.data.inputs}
    return pd.Series(model.moment_conditions(data, dict(params)))


def test_an_exact_estimator_sets_its_conditions_to_zero():
    ou = bv.OUVariance.simulate(OU, 500, seed=0)
    table = bv.PredictiveRegression.simulate(LINE | {"y": 0.1}, 200, seed=0)
    for model in (
        bv.OUVariance(ou["returns"], ou["variance"], shift=1),
        bv.PredictiveRegression(table["returns"], table[["x", "y"]], horizon=3),
    ):
        params = model.estimate().params
        assert conditions(model, params).abs().max() < 1e-10
        assert conditions(model, 1.5 * params).abs().min() > 1e-4


@pytest.mark.parametrize(
    ("kind", "truth", "persistence"),
    [
        (bv.StochasticVolatility, {"mu": 1, "phi": 0.95, "sigma": 0.3, "rho": -0.7}, {"phi": 0.5}),
        (
            bv.SquareRootSV,
            {"omega": 0.05, "beta": 0.95, "alpha": 0.2, "rho": -0.7, "price_of_risk": 0},
            {"omega": 0.5, "beta": 0.5},
        ),
    ],
)
def test_the_qmls_conditions_hold_at_the_truth_and_name_what_is_wrong(kind, truth, persistence):
    model = kind(kind.simulate(truth, 100_000, seed=0)["returns"])
    truth = dict.fromkeys(model.parameters, 0.0) | truth
    true = conditions(model, truth).abs()
    # Each has a standard error of at most 0.003, but for the level and the variance.
    assert true.filter(like="lag").max() < 0.015
    memory = "autocovariance of log squared returns, lags 2 to 5"
    assert conditions(model, truth | persistence)[memory] > 0.03
    leverage = "log squared returns on earlier signs, lags 2 to 5"
    assert conditions(model, truth | {"rho": 0.0})[leverage] < -0.03


def test_the_report_gives_the_tests_verdict_or_none(line, tested, estimate, tmp_path, monkeypatch):
    monkeypatch.setattr("bayesvol.reporting.report.data_address", repr)
    assert "not tested" in " ".join(assemble(*line, 1)[0])
    page = bv.write_report(tmp_path, *line, test=tested).read_text(encoding="utf-8")
    assert page.index(tested.verdict) < page.index("<img")
    written = pd.read_csv(tmp_path / "test.csv", index_col=0)
    pd.testing.assert_frame_equal(written, tested.table.assign(joint_p_value=tested.p_value))
    for other, test in ((estimate, tested), (None, True), (line[1], "yes")):
        with pytest.raises(bv.DataError, match="test"):
            bv.write_report(tmp_path, line[0], other, test=test)


def test_the_command_prints_the_verdict_that_its_report_has(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("bayesvol.reporting.report.data_address", repr)
    monkeypatch.setitem(Comparison.test.__kwdefaults__, "replicates", 19)
    monkeypatch.chdir(tmp_path)
    bv.datasets.monthly_variance().to_csv("months.csv")
    flags = "--model premium --draws 40 --tune 60 --chains 2 --cores 1 --test"
    with pytest.raises(SystemExit, match="0"):
        main(["fit", "months.csv", *flags.split()])
    (printed,) = re.findall(r"Joint p-value +(\S+)", capsys.readouterr().out)
    written = pd.read_csv("months-report/test.csv")["joint_p_value"][0]
    assert float(printed) == pytest.approx(written, abs=0.005)
