"""The simulated process against the paper's equations, and the closed forms against it."""

import numpy as np
import pytest
from scipy import stats

import bayesvol as bv
from bayesvol.families.square_root import process
from bayesvol.families.square_root.horizons import overlapping_sums
from bayesvol.families.square_root.process import Form, Params

TRUTH = Params(mu=0.02, omega=0.05, beta=0.95, alpha=0.22, rho=-0.6, price_of_risk=0.1)
both_timings = pytest.mark.parametrize("timing", ["same_day", "next_day"])


def is_zero_on_average(values):
    return abs(values.mean()) < 4 * values.std() / np.sqrt(values.size)


@both_timings
def test_simulated_data_obey_the_papers_two_equations(timing):
    data = bv.SquareRootSV.simulate(TRUTH._asdict(), 200_000, seed=0, timing=timing)
    p, h, y = TRUTH, data["h"].to_numpy(), data["returns"].to_numpy()
    forecast = p.omega + p.beta * h[:-1]
    e = (h[1:] - forecast) / (p.alpha * np.sqrt(h[:-1]))
    expected = forecast if timing == "same_day" else h[1:]
    x = (y[1:] - p.mu + expected / 200) / np.sqrt(h[1:]) - p.price_of_risk
    assert is_zero_on_average(e)
    assert is_zero_on_average(e**2 - 1)
    assert stats.kstest(x, "norm").pvalue > 1e-3
    same, following = np.corrcoef(x, e)[0, 1], np.corrcoef(x[:-1], e[1:])[0, 1]
    paired, other = (same, following) if timing == "same_day" else (following, same)
    # rho is the correlation with the normal under e, and e's skew takes about 2% off it here.
    assert paired == pytest.approx(p.rho, rel=0.03)
    assert abs(other) < 0.01


@pytest.mark.parametrize("same_day", [True, False])
def test_the_outlook_is_the_mean_and_second_moment_of_simulated_returns(same_day):
    form, now = Form(same_day, 0.005), np.full(1_000_000, 0.3)
    returns, own, _ = process.simulate_from(TRUTH, form, now, 1, np.random.default_rng(0))
    ahead = process.outlook(TRUTH, form, 0.3)
    assert is_zero_on_average(returns - ahead.mean)
    assert is_zero_on_average(returns**2 - ahead.second_moment)
    assert own.mean() == pytest.approx(ahead.expected_variance, rel=2e-3)


def test_the_premium_tends_to_the_price_times_volatility_which_equation_4_does_not():
    still = TRUTH._replace(alpha=1e-9)
    premium = process.outlook(still, Form(True, 0.005), still.level).volatility_premium
    assert premium == pytest.approx(still.price_of_risk * np.sqrt(still.level))
    printed = still.price_of_risk * np.sqrt(still.level) * (7 / 16 - still.beta**2 / 8)
    assert printed < premium / 3


def test_same_day_leverage_alone_gives_a_negative_mean_and_skewness():
    params = TRUTH._replace(mu=0.0, price_of_risk=0.0)
    same, following = (
        process.simulate(params, Form(same_day, 0.0), 1_000_000, np.random.default_rng(0))[0]
        for same_day in (True, False)
    )
    assert same.mean() == pytest.approx(params.rho * params.alpha / 2, rel=0.1)
    assert stats.skew(same) < -0.3
    assert is_zero_on_average(following)
    assert abs(stats.skew(following)) < 0.03


@pytest.mark.parametrize("same_day", [True, False])
@pytest.mark.parametrize("params", [TRUTH, Params(0.0, 0.6, 0.4, 0.5, -0.6, 0.1)])
def test_the_long_run_premium_is_that_of_a_long_simulation(params, same_day):
    form = Form(same_day, 0.005)
    _, h = process.simulate(params, form, 2_000_000, np.random.default_rng(0))
    ahead = process.outlook(params, form, h)
    price, volatility = process.long_run_premiums(params, form)
    terms = params.price_of_risk + same_day * abs(params.rho) * params.alpha / 2
    assert price == pytest.approx(ahead.price_premium.mean(), abs=1e-4)
    assert volatility == pytest.approx(ahead.volatility_premium.mean(), abs=0.01 * terms)


def test_simulate_takes_the_convexity_term_in_the_parameters_units():
    sizes = Params(0.01, 1e-4, 1, 0.01, 1, 1)._asdict()
    decimal = {name: value * sizes[name] for name, value in TRUTH._asdict().items()}
    percent = bv.SquareRootSV.simulate(TRUTH._asdict(), 50, seed=0)["returns"]
    other = bv.SquareRootSV.simulate(decimal, 50, seed=0, units="decimal")["returns"]
    assert 100 * other.to_numpy() == pytest.approx(percent.to_numpy())


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({"beta": 1.0}, {}, "beta is 1.0"),
        ({"sigma": 0.2}, {}, "'sigma'"),
        ({}, {"timing": "same-day"}, "timing must be one of 'same_day', 'next_day'"),
        ({}, {"units": "pct"}, "units must be one of"),
    ],
)
def test_simulate_refuses_what_does_not_fit(change, options, message):
    with pytest.raises(bv.DataError, match=message):
        bv.SquareRootSV.simulate(TRUTH._asdict() | change, 10, **options)


def test_overlapping_sums_are_pandas_rolling_sums_and_never_close_a_gap(returns):
    gapped = returns.mask(returns.index == "2007-06-01")
    expected = gapped.rolling(30).sum().to_numpy()
    assert overlapping_sums(gapped.to_numpy(), 30) == pytest.approx(expected, nan_ok=True)


def test_table_1_matches_the_reference_values_for_1969_to_2004(data_folder):
    # The project's reference values, computed apart from bayesvol on the same closes.
    expected = {
        1: (0.9976, -1.396, 37.67, 0.1167),
        30: (5.4102, -0.778, 5.83, 0.9271),
        100: (9.8317, -0.424, 3.77, 0.9750),
        300: (17.8373, -0.611, 3.00, 0.9901),
    }
    prices = bv.publishers.read_sp500(data=data_folder).loc["1969":"2004"]
    table = bv.SquareRootSV(bv.log_returns(prices)).describe()
    digits = {
        "standard deviation": 4,
        "skewness": 3,
        "kurtosis": 2,
        "autocorrelation of squares": 4,
    }
    for horizon, values in expected.items():
        assert tuple(round(table.loc[k, horizon], n) for k, n in digits.items()) == values
