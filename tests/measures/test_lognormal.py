import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

from bayesvol import measures
from bayesvol.errors import DataError, UnitsWarning

KINDS = {"call": ql.Option.Call, "put": ql.Option.Put}


@pytest.fixture
def grid():
    rng, n = np.random.default_rng(0), 5000
    years, volatility = 10 ** rng.uniform(-3, 1.3, n), 10 ** rng.uniform(-2, 0.2, n)
    rate, dividend = rng.uniform(-0.02, 0.15, n), rng.uniform(0, 0.08, n)
    forward = 100 * np.exp((rate - dividend) * years)
    strike = forward * np.exp(rng.uniform(-4, 4, n) * np.minimum(volatility * years**0.5, 1))
    return forward, strike, years, rate, dividend, volatility


@pytest.mark.parametrize("kind", KINDS)
def test_black_scholes_and_black_match_quantlib_over_a_wide_seeded_grid(grid, kind):
    forward, strike, years, rate, dividend, volatility = grid
    rows = zip(strike, forward, volatility * years**0.5, np.exp(-rate * years), strict=True)
    theirs = [ql.blackFormula(KINDS[kind], *row) for row in rows]
    shared = {"rate": rate, "volatility": volatility, "kind": kind}
    on_spot = measures.black_scholes(100, strike, years, dividend=dividend, **shared)
    assert on_spot == pytest.approx(theirs, abs=1e-10)
    assert measures.black(forward, strike, years, **shared) == pytest.approx(theirs, abs=1e-10)


@pytest.mark.parametrize("kind", KINDS)
def test_implied_volatility_inverts_the_price(grid, kind):
    forward, strike, years, rate, dividend, volatility = grid
    shared = {"rate": rate, "kind": kind}
    price = measures.black(forward, strike, years, volatility=volatility, **shared)
    on_spot = measures.implied_volatility(price, 100, strike, years, dividend=dividend, **shared)
    on_forward = measures.black_implied_volatility(price, forward, strike, years, **shared)
    assert on_spot == pytest.approx(volatility, rel=1e-7)
    assert on_forward == pytest.approx(volatility, rel=1e-7)


def test_implied_volatility_holds_thirty_deviations_out_of_the_money():
    strike = 100 * np.exp(30 * 0.2)
    price = measures.black_scholes(100, strike, 1, rate=0, volatility=0.2)
    assert measures.implied_volatility(price, 100, strike, 1, rate=0) == pytest.approx(0.2)


def test_no_volatility_or_no_time_leaves_the_intrinsic_value():
    prices = measures.black_scholes(100, [[90], [100], [110]], [0, 1], rate=0, volatility=[0.2, 0])
    assert prices.tolist() == [[10, 10], [0, 0], [0, 0]]


@pytest.mark.parametrize("price", [9.0, 10.0, 10 + 1e-14, 100.0, -1.0, np.inf])
def test_a_price_with_no_implied_volatility_is_refused_or_nan(price):
    with pytest.raises(DataError, match="strictly between 10 and 100"):
        measures.implied_volatility(price, 100, 90, 1, rate=0)
    assert np.isnan(measures.implied_volatility(price, 100, 90, 1, rate=0, invalid="nan"))


def test_a_series_keeps_its_index_and_its_gaps():
    price = pd.Series([8.0, None], index=["a", "b"], dtype="Float64")
    volatility = measures.implied_volatility(price, 100, 100, 1, rate=0)
    assert volatility.isna().to_dict() == {"a": False, "b": True}


def test_series_on_different_labels_are_not_paired_by_position():
    with pytest.raises(DataError, match="different indexes"):
        measures.black(pd.Series([1, 2]), pd.Series([1, 2], index=[1, 0]), 1, rate=0, volatility=1)


@pytest.mark.parametrize(("rate", "volatility"), [(5, 0.2), (0.05, 20)])
def test_percent_passed_for_a_decimal_is_pointed_out(rate, volatility):
    with pytest.warns(UnitsWarning, match="Divide it by 100"):
        measures.black_scholes(100, 100, 1, rate=rate, volatility=volatility)


def test_a_duration_is_not_taken_for_years():
    with pytest.raises(DataError, match="years must be a number"):
        measures.black_scholes(100, 100, np.timedelta64(30, "D"), rate=0, volatility=0.2)
