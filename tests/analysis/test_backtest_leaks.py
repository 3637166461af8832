"""Each family through real refits, in short runs of the forms that its own tests compile."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import bayesvol as bv
from bayesvol.errors import collecting_warnings

SHORT = {"draws": 10, "tune": 20, "chains": 1, "cores": 1, "filter_draws": 5}
HESTON = {"mu": 0.2, "kappa": 0.4, "theta": 15.0, "sigma": 2.0, "rho": -0.6, "lambda_s": 0.05}
HESTON |= {"lambda_v": -1.2, "return_scale": 1.3, "rv_noise": 0.2, "iv_noise": 0.05}
SERIES = ["returns", "realized_variance", "implied_variance"]
ROWS, FIRST, CHANGE = 200, 150, 165


def daily():
    return {"returns": bv.datasets.sp500().loc["2014":].iloc[:ROWS]}


def with_vix():
    returns = bv.datasets.sp500().loc["2014-01-03":].iloc[:ROWS]
    return {"returns": returns, "variance": bv.datasets.vix()[returns.index] ** 2 / 252}


def monthly():
    months = pd.period_range("2000-01", periods=ROWS, freq="M")
    return dict(bv.Heston.simulate(HESTON, ROWS, seed=0)[SERIES].set_axis(months).items())


def predicted():
    data = monthly()
    return {"returns": data["returns"], "predictors": data["implied_variance"]}


@pytest.mark.parametrize(
    ("family", "data", "options"),
    [
        ("StochasticVolatility", daily, {}),
        ("SquareRootSV", daily, {"timing": "same_day"}),
        ("SquareRootSV", daily, {"timing": "next_day"}),
        ("OUVariance", with_vix, {}),
        ("OUVariance", with_vix, {"shift": 1}),
        ("OUVariance", with_vix, {"proxy_error": "persistent"}),
        ("Heston", monthly, {}),
        ("PredictiveRegression", predicted, {}),
        ("PredictiveRegression", predicted, {"horizon": 3}),
        ("PredictiveRegression", predicted, {"errors": "sv"}),
    ],
)
def test_changing_the_future_moves_no_earlier_forecast(family, data, options):
    def forecasts(inputs):
        with collecting_warnings():
            model = getattr(bv, family)(**inputs, **options)
            result = bv.backtest(model, training=FIRST, refit=ROWS, **SHORT)
        assert result.forecasts.notna().all(axis=None)
        return result.forecasts

    before, later, known = data(), np.arange(ROWS) >= CHANGE, CHANGE - FIRST
    original = forecasts(before)
    factors = {name: -3 if name == "returns" else 4 for name in before}
    changed = forecasts({name: x.mask(later, factors[name] * x) for name, x in before.items()})
    assert changed.iloc[:known].equals(original.iloc[:known])
    # The first changed date was itself forecast the period before, and the next was not.
    moments = ["mean", "variance"]
    assert changed[moments].iloc[known].equals(original[moments].iloc[known])
    moved = (changed[moments] != original[moments]).iloc[known + 1]
    assert moved.xs(family, level="model").any()
    if len(before) > 1:
        # A score of the return alone does not know the same day's other series.
        others = {name: x.mask(later, 1.5 * x) for name, x in before.items() if name != "returns"}
        assert forecasts(before | others).iloc[: known + 1].equals(original.iloc[: known + 1])


def test_a_return_paired_with_a_later_proxy_is_refused():
    with pytest.raises(bv.DataError, match="cannot be backtested"):
        bv.backtest(bv.OUVariance(**with_vix(), shift=-1))


def heston_forecasts(model):
    values = {name: np.full(100, value) for name, value in HESTON.items()}
    return pd.DataFrame(model.filter(values, np.random.default_rng(0)).predicted)


def test_hestons_score_of_the_return_is_a_density_with_the_forecast_moments():
    model, grid = bv.Heston(**monthly()), np.linspace(-25, 25, 51)
    model = model.with_data(**{name: series.iloc[:2] for name, series in monthly().items()})
    rows = []
    for outcome in grid:
        model.data.inputs["returns"].iloc[-1] = outcome
        rows.append(heston_forecasts(model).iloc[-1])
    table = pd.DataFrame(rows)
    density, mean = np.exp(table["return_log_score"].to_numpy()), table["mean"].iloc[0]
    below = integrate.cumulative_simpson(density, x=grid, initial=0)
    assert below == pytest.approx(table["return_pit"].to_numpy(), abs=1e-3)
    # 10,000 particles leave the mixture's mean a standard error of about 0.03.
    assert density @ grid == pytest.approx(mean, abs=0.1)
    assert density @ (grid - mean) ** 2 == pytest.approx(table["variance"].iloc[0], rel=0.01)


def test_hestons_forecasts_of_the_return_are_calibrated_under_the_truth():
    data = bv.Heston.simulate(HESTON, 500, seed=1)[SERIES]
    table = heston_forecasts(bv.Heston(**data))
    assert stats.kstest(table["return_pit"], "uniform").pvalue > 0.01
    squares = (data["returns"] - table["mean"]) ** 2 / table["variance"]
    assert squares.mean() == pytest.approx(1, abs=3 * squares.sem())
