import numpy as np
import pandas as pd
import pytest

from bayesvol import measures
from bayesvol.data.prices import read_prices
from bayesvol.errors import DataError, UnitsWarning


@pytest.fixture
def variances():
    rng = np.random.default_rng(0)
    months = pd.date_range("2000", periods=240, freq="ME")
    state = rng.normal(0, 0.7, len(months))
    realized = pd.Series(15 * np.exp(state + rng.normal(0, 0.4, len(months))), months)
    return pd.Series(33 * np.exp(0.8 * state), months), realized


@pytest.fixture
def zhou(data_folder):
    table = pd.read_csv(data_folder / "zhou/VRPtable.txt", sep=r"\s+")
    return table.set_axis(pd.period_range("1990-01", periods=len(table), freq="M"))


@pytest.mark.parametrize(
    ("period", "units", "variance"),
    [("M", "percent", 400 / 12), ("D", "decimal", 0.04 / 252), (365, "basis_points", 4e6 / 365)],
)
def test_an_index_of_20_converts_there_and_back(period, units, variance):
    assert measures.index_to_variance(20, period, units=units) == pytest.approx(variance)
    assert measures.index_to_volatility(20, period, units=units) == pytest.approx(variance**0.5)
    assert measures.variance_to_index(variance, period, units=units) == pytest.approx(20)
    assert measures.volatility_to_index(variance**0.5, period, units=units) == pytest.approx(20)


def test_a_conversion_keeps_labels_and_gaps():
    converted = measures.index_to_variance(pd.Series([12, None], index=["a", "b"]))
    assert converted.to_dict() == pytest.approx({"a": 12, "b": np.nan}, nan_ok=True)


def test_a_conversion_from_the_wrong_units_is_pointed_out():
    with pytest.warns(UnitsWarning, match="multiply a decimal by 100"):
        measures.index_to_variance(0.2)
    with pytest.warns(UnitsWarning, match="units='percent'"):
        measures.variance_to_index(0.0033)
    with pytest.raises(DataError, match="zero or positive"):
        measures.variance_to_index([30, -1])


def test_premia_join_month_starts_to_month_ends(variances):
    implied, realized = variances
    starts = implied.to_period("M").to_timestamp()[5:]
    premium = measures.variance_risk_premium(starts, realized)
    assert premium.to_numpy() == pytest.approx((implied - realized)[5:].to_numpy())
    in_volatility = measures.volatility_risk_premium(starts, realized)
    assert in_volatility.to_numpy() == pytest.approx((implied**0.5 - realized**0.5)[5:].to_numpy())


def test_the_ex_post_premium_is_dated_when_it_is_known(variances):
    implied, realized = variances
    premium = measures.variance_risk_premium(implied, realized, timing="ex_post")
    assert premium["2000-02-29"] == implied["2000-01-31"] - realized["2000-02-29"]


def test_arrays_are_paired_only_at_equal_lengths():
    assert measures.variance_risk_premium([30, 40], [20, 15]).tolist() == [10, 25]
    with pytest.raises(DataError, match="length"):
        measures.variance_risk_premium([30, 40, 50], [20, 15])


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda iv: (12 * iv) ** 0.5, "index_to_variance"),
        (lambda iv: 12 * iv, "divide it by 12"),
        (lambda iv: iv / 12, "divide that by 12"),
        (lambda iv: iv / 1e4, "multiply it by 10,000\\."),
        (lambda iv: iv * 12 / 1e4, "annualized decimal"),
    ],
)
def test_a_mismatch_of_scale_is_named(variances, spoil, message):
    with pytest.warns(UnitsWarning, match=message):
        measures.variance_risk_premium(spoil(variances[0]), variances[1])


def test_the_premium_matches_zhous_published_column(zhou):
    premium = measures.variance_risk_premium(zhou["IV"], zhou["RV"])
    assert premium.to_numpy() == pytest.approx(zhou["VRP"].to_numpy(), abs=2e-4)


def test_month_end_vix_converts_to_zhous_implied_variance(data_folder, zhou):
    vix = read_prices(data_folder / "vix/vix-daily.csv")["2005":"2019"]
    implied = measures.index_to_variance(measures.aggregate(vix, how="last"))
    gap = (implied.to_period("M") - zhou.loc["2005":"2019", "IV"]).abs()
    # Zhou's table has a VIX of 55.28 and 14.70 in these months, and this file 55.84 and 14.78.
    assert gap.index[~(gap < 1e-3)].astype(str).tolist() == ["2008-11", "2019-02"]
    with pytest.warns(UnitsWarning, match="index_to_variance"):
        measures.variance_risk_premium(measures.aggregate(vix, how="last"), zhou["RV"])
