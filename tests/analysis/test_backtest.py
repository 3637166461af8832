"""What surrounds the refits, with a model whose fit takes no sampling."""

import re
from types import SimpleNamespace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesvol as bv
from bayesvol.analysis.backtest import diebold_mariano

RETURNS = bv.datasets.sp500().loc["2005":"2009"]
PLAN = {"start": "2007", "filter_draws": 1, "futures": 1000}
BUILT = []


class PinnedFit(bv.Posterior):
    def __init__(self, model, converged=True):
        self.model, self.converged = model, converged
        self.diagnostics = SimpleNamespace(r_hat=1 if converged else 1.2, ess=500, divergences=0)

    def values(self, count=None):
        returns = self.model.data.inputs["returns"]
        given = {"mu": np.log(returns.var()), "phi": 0.98, "sigma": 0.15, "alpha": returns.mean()}
        given["rho"] = -0.6 * self.model.options["leverage"]
        return {name: np.full(count, value) for name, value in given.items()}


class Pinned(bv.StochasticVolatility):
    """Its one draw has the window's mean and variance."""

    def sample(self, **_):
        BUILT.append(self)
        return PinnedFit(self)


class Troubled(Pinned):
    def sample(self, **_):
        year = self.data.index[-1].year
        if year == 2007:
            raise bv.SamplingError("no finite start")
        return PinnedFit(self, converged=year != 2008)


class Broken(Pinned):
    def sample(self, **_):
        raise bv.SamplingError("no finite start")


@pytest.fixture(scope="module")
def result():
    return bv.backtest([Pinned(RETURNS), Pinned(RETURNS, leverage=False)], **PLAN)


def test_a_forecast_is_the_last_fit_filtered_over_the_past(result):
    whole = PinnedFit(Pinned(RETURNS[:"2007"])).apply(RETURNS, draws=1)
    ours = result.forecasts.xs("Pinned(leverage=True)", axis=1, level="model").loc["2008"]
    expected = whole.predicted.assign(pit=whole.pit, log_score=whole.log_scores).loc["2008"]
    # The backtest's filter starts later, which leaves no trace.
    pd.testing.assert_frame_equal(ours, expected, check_names=False, rtol=1e-5)


def test_each_window_scales_the_default_priors_to_itself_and_keeps_the_users():
    BUILT.clear()
    own = {"phi": 0.9, "alpha": stats.norm(0, 0.1)}
    bv.backtest(Pinned(RETURNS, priors=own), window=300, benchmarks=(), **PLAN)
    for model, year in zip(BUILT, ("2006", "2007", "2008"), strict=True):
        alone = bv.StochasticVolatility(RETURNS[:year].iloc[-300:], priors=own)
        assert model.data.index.equals(alone.data.index)
        assert dict(model.priors) == dict(alone.priors)


def test_the_tables_follow_from_the_forecasts(result):
    realized, table = RETURNS["2007":], result.table
    past = RETURNS.expanding().agg(["mean", "std"]).shift()
    line = past.groupby(past.index.year).transform("first")["2007":]
    scores = stats.norm.logpdf(realized, line["mean"], line["std"])
    square = line["std"] ** 2 + line["mean"] ** 2
    row = table.loc["constant"]
    assert row["log_score"] == pytest.approx(scores.mean())
    assert row["qlike"] == pytest.approx((np.log(square) + realized**2 / square).mean())
    assert result.errors.loc["constant", "ME"] == pytest.approx((realized - line["mean"]).mean())
    breaches = (realized < stats.norm.ppf(0.01, line["mean"], line["std"])).sum()
    assert result.value_at_risk.loc[("99%", "constant"), "observed"] == breaches

    best = result.forecasts["log_score"][table.index[0]]
    assert table["log_score"].is_monotonic_decreasing
    assert row["gap"] == pytest.approx(best.mean() - scores.mean())
    assert row["p"] == pytest.approx(diebold_mariano(best, scores).p_value)
    assert result.diebold_mariano().loc[(table.index[0], "constant"), "statistic"] < -2
    assert result.converged
    assert f"{table.index[0]} has the best log score" in str(result)


def test_a_part_of_the_dates_is_scored_by_itself(result):
    part = result.between("2008-07", "2009-03")
    assert part.realized.index.equals(RETURNS["2008-07":"2009-03"].index)
    assert list(part.refits.loc["constant"].index.year) == [2008, 2009]
    expected = result.forecasts["log_score"].loc["2008-07":"2009-03"].mean()
    assert part.table["log_score"].to_dict() == pytest.approx(expected.to_dict())
    with pytest.raises(bv.DataError, match="runs from 2007-01-03"):
        result.between("2030")


def test_few_forecasts_get_a_caution_and_very_few_no_test_of_bias(result):
    few, fewer = result.between("2007-10", "2008-03"), result.between("2007-12", "2008-01")
    assert few.errors["unbiased_p"].notna().all()
    assert "unbiased_p runs small" in " ".join(few.summary().notes)
    assert "too small" in few.encompassing().summary().notes[0]
    assert fewer.errors["unbiased_p"].isna().all() and fewer.errors["slope"].notna().all()
    assert not result.encompassing().summary().notes


def test_the_encompassing_regression_leaves_out_forecasts_that_add_no_column(result):
    # Three refits give each mean three values, so two forecasts span all the others.
    assert len(result.encompassing().table) == 3
    with pytest.raises(bv.DataError, match=r"forecast.*mean"):
        result.between("2008", "2008").encompassing()


def test_decimal_returns_give_the_same_gaps_and_tests(result):
    decimal = bv.backtest([Pinned(RETURNS / 100), Pinned(RETURNS / 100, leverage=False)], **PLAN)
    expected = result.table.assign(
        log_score=result.table["log_score"] + np.log(100), qlike=result.table["qlike"] - np.log(1e4)
    )
    pd.testing.assert_frame_equal(decimal.table, expected, atol=1e-3)
    pd.testing.assert_frame_equal(decimal.value_at_risk, result.value_at_risk)


@pytest.mark.parametrize(
    ("returns", "plan"),
    [
        (RETURNS.to_period("D"), {"start": "2007"}),
        (RETURNS.tz_localize("America/New_York"), {"start": "2007"}),
        (RETURNS.to_numpy(), {"refit": [503, 754, 1007]}),
    ],
)
def test_any_kind_of_index_gives_the_same_forecasts(result, returns, plan, tmp_path):
    other = bv.backtest({"sv": Pinned(returns)}, benchmarks="constant", filter_draws=1, **plan)
    expected = result.forecasts["log_score"][["Pinned(leverage=True)", "constant"]]
    assert other.forecasts["log_score"].to_numpy() == pytest.approx(expected.to_numpy())
    assert other.write(tmp_path).is_file()


def test_models_on_different_dates_are_scored_on_those_they_share():
    short = RETURNS["2005-06":].drop("2008-10-15")
    short[["2007-12-31", "2008-01-02"]] = np.nan
    both = bv.backtest({"long": Pinned(RETURNS), "short": Pinned(short)}, benchmarks=(), **PLAN)
    assert both.scored("pit").index.equals(short["2007":].dropna().index)
    assert (both.refits["fitted_from"] == short.index[0]).all()
    assert re.search(r"Not scored\D+2\.", str(both))


def test_failed_and_unconverged_refits_show_everywhere(tmp_path):
    models = [Pinned(RETURNS), Troubled(RETURNS), Broken(RETURNS)]
    with pytest.warns(bv.ConvergenceWarning) as caught:
        result = bv.backtest(models, benchmarks=(), **PLAN)
    assert [str(warning.message) for warning in caught] == result.problems
    assert not result.converged
    assert list(result.refits.loc["Troubled", "status"]) == ["converged", "failed", "unconverged"]
    counts = result.table[["unconverged", "failed"]].T.to_dict("list")
    assert counts == {"Pinned": [0, 0], "Troubled": [1, 1], "Broken": [0, 3]}
    assert set(result.scored("mean").index.year) == {2007, 2009}
    for text in (" ".join(str(result).split()), result.write(tmp_path).read_text("utf-8")):
        assert re.search(r"1 of 3\D+Troubled\D+2008-01-02", text)
        assert re.search(r"1 of 3\D+Troubled\D+converge\D+2009-01-02", text)
        assert re.search(r"3 of 3\D+Broken.*SamplingError: no finite start", text)
    with pytest.raises(bv.SamplingError, match=r"Broken.*no finite start"):
        bv.backtest(Broken(RETURNS), **PLAN)


def test_a_date_that_a_filter_skips_is_reported():
    class Skipping(Pinned):
        def filter(self, values, rng):
            filtering = super().filter(values, rng)
            filtering.log_scores[self.data.index == "2008-10-15"] = np.nan
            return filtering

    with pytest.warns(bv.ConvergenceWarning, match=r"Skipping\D+2008-10-15"):
        bv.backtest(Skipping(RETURNS), benchmarks=(), **PLAN)


def test_a_checkpoint_spares_finished_refits_and_refuses_other_data(tmp_path):
    def run(models, **options):
        BUILT.clear()
        return bv.backtest(models, benchmarks=(), checkpoint=tmp_path, **PLAN, **options)

    first = run({"a/b": Pinned(RETURNS)})
    again = run({"new": Pinned(RETURNS, leverage=False), "a/b": Pinned(RETURNS)}, cores=1)
    assert [model.options["leverage"] for model in BUILT] == [False] * 3
    assert again.forecasts[first.forecasts.columns].equals(first.forecasts)
    for model in (Pinned(RETURNS * 1.01), Pinned(RETURNS, priors={"phi": 0.9})):
        with pytest.raises(bv.DataError, match="checkpoint of another job"):
            run({"a/b": model})


def test_names_stay_text_in_the_page_the_tables_and_the_figure(tmp_path):
    models = {"<script>": Pinned(RETURNS), "=1+1 $\\x$": Pinned(RETURNS, leverage=False)}
    result = bv.backtest(models, benchmarks="constant", **PLAN)
    assert "<script>" not in result.write(tmp_path, title="<script>").read_text("utf-8")
    assert "'=1+1" in (tmp_path / "backtest-ranking.csv").read_text()
    written = pd.read_csv(tmp_path / "backtest-forecasts.csv").query("model == 'constant'")
    assert written["realized"].to_numpy() == pytest.approx(result.realized.to_numpy())
    assert written["pit"].to_numpy() == pytest.approx(result.scored("pit")["constant"].to_numpy())


def test_the_figures_lines_end_at_the_gains_on_the_best_benchmark(result):
    figure, scores = result.plot(), result.scored("log_score").sum()
    ends = [line.get_ydata()[-1] for line in figure.axes[0].get_lines()]
    plt.close(figure)
    assert ends == pytest.approx(list(scores - scores[list(result.benchmarks)].max()))


@pytest.mark.parametrize(
    ("models", "options", "message"),
    [
        (lambda: [], {}, "needs a model"),
        (lambda: RETURNS, {}, "not a Series"),
        (lambda: PinnedFit(Pinned(RETURNS)), {}, "not yet fitted"),
        (lambda: [Pinned(RETURNS), Pinned(RETURNS / 100)], {}, "different returns"),
        (lambda: [Pinned(RETURNS), Pinned(RETURNS.resample("W").sum())], {}, "row per week"),
        (lambda: [Pinned(RETURNS[:"2006"]), Pinned(RETURNS["2007":])], {}, "no date in common"),
        (lambda: {"GARCH-t": Pinned(RETURNS)}, {}, "as a benchmark is"),
        (lambda: Pinned(RETURNS), {"benchmarks": ["egarch"]}, "'garch', 'gjr'"),
        (lambda: Pinned(RETURNS), {"window": 20}, "first window.*at least 30"),
        (lambda: Pinned(RETURNS), {"draws": 0}, "draws"),
        (lambda: Pinned(RETURNS), {"workers": 0}, "workers"),
        (lambda: Pinned(RETURNS.to_numpy()), {"refit": "year"}, "no dates"),
    ],
)
def test_bad_input_is_refused_before_any_fit(models, options, message):
    BUILT.clear()
    with pytest.raises(bv.DataError, match=message):
        bv.backtest(models(), **options)
    assert not BUILT


def test_a_model_without_returns_is_refused():
    data = bv.datasets.monthly_variance()
    model = bv.VolatilityRiskPremium(data["realized_variance"], data["implied_variance"])
    with pytest.raises(bv.DataError, match="no returns to forecast"):
        bv.backtest(model)
