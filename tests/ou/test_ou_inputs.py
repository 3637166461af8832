import numpy as np
import pandas as pd
import pytest

import bayesvol as bv


@pytest.fixture(scope="module")
def vix_pair():
    table = pd.DataFrame({"returns": bv.datasets.sp500(), "vix": bv.datasets.vix()}).dropna()
    return table["returns"], table["vix"]


def test_units_change_neither_rates_nor_tests(pair):
    percent = bv.OUVariance(*pair).estimate()
    points = bv.OUVariance(100 * pair[0], 1e4 * pair[1]).estimate()
    assert points.model.units.name == "basis_points"
    factors = np.array([1, 1e4, 1e8, 100, 0.01, 0.01, 100])
    assert points.params.tolist() == pytest.approx((factors * percent.params).tolist())
    assert points.tests["Merton"].p_value == pytest.approx(percent.tests["Merton"].p_value)


@pytest.mark.parametrize(
    ("convert", "remedy"),
    [
        (lambda vix: vix, r"pass variance\*\*2 / 252\."),
        (lambda vix: vix**2, "annualized"),
        (lambda vix: vix**2 / 252 / 1e4, "divide returns by 100"),
    ],
)
def test_a_proxy_in_other_units_is_told_its_conversion(vix_pair, convert, remedy):
    returns, vix = vix_pair
    bv.OUVariance(returns, vix**2 / 252)
    with pytest.raises(bv.DataError, match=remedy):
        bv.OUVariance(returns, convert(vix))
    assert bv.OUVariance(returns, convert(vix), check_units=False).options["check_units"] is False


def test_a_daily_volatility_of_the_right_size_is_suspected(vix_pair):
    with pytest.warns(bv.UnitsWarning, match="may be a volatility"):
        bv.OUVariance(vix_pair[0], vix_pair[1] / np.sqrt(252))
    with pytest.warns(bv.UnitsWarning, match=r"pass variance\*\*2 / 252 \* 10_000"):
        bv.OUVariance(vix_pair[0], vix_pair[1] / 100)


def test_realized_volatility_is_suspected_too(market):
    with pytest.warns(bv.UnitsWarning, match="may be a volatility"):
        bv.OUVariance(market["RV"]["returns"], market["RV"]["variance"] ** 0.5)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda r, v: (r.iloc[:40], v.iloc[:40]), "at least 50"),
        (lambda r, v: (r, 0 * v + 1), "constant"),
        (lambda r, v: (r, v.mask(v == v.max(), np.inf)), "infinite"),
        (lambda r, v: (r, v.mask(v == v.max(), 0)), "zero or negative on"),
        (lambda r, v: (100 * np.exp(r.cumsum() / 100), v), "looks like prices"),
        (lambda r, v: (v, r), "Pass variances, not returns"),
        (lambda r, v: (r, v.to_numpy()), "cannot be lined up"),
    ],
)
def test_bad_data_are_refused_by_their_cause(pair, spoil, cause):
    with pytest.raises(bv.DataError, match=cause):
        bv.OUVariance(*spoil(*pair))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"jumps": "ig"}, "'inverse_gaussian', 'gamma'"),
        ({"shift": 0.5}, "whole number"),
        ({"shift": 490}, "shift=490"),
        ({"priors": {"merton_alpha": 0}}, "take a prior are rate"),
        ({"priors": {"noise": 0}}, "cannot be fixed at 0"),
    ],
)
def test_bad_options_are_refused_by_their_cause(pair, options, cause):
    with pytest.raises(bv.DataError, match=cause):
        bv.OUVariance(*pair, **options)


@pytest.mark.parametrize(
    "relabel",
    [
        lambda series: series.iloc[::-1],
        lambda series: pd.concat([series, series.iloc[[7]]]),
        lambda series: series.tz_localize("America/New_York"),
        lambda series: series.to_period("D"),
        lambda series: series.to_numpy(),
    ],
)
def test_any_labelling_of_the_same_rows_fits_and_saves_alike(pair, relabel, tmp_path):
    expected = bv.OUVariance(*pair, shift=1).estimate().params
    bv.OUVariance(*map(relabel, pair), shift=1).estimate().save(tmp_path / "fit.nc")
    loaded = bv.load(tmp_path / "fit.nc")
    assert loaded.model.estimate().params.tolist() == pytest.approx(expected.tolist())
    assert len(loaded.model.data) == len(pair[0])


def test_a_later_proxy_is_marked_as_looking_ahead(pair):
    assert "shift=-1" in bv.OUVariance(*pair, shift=-1).look_ahead
    assert bv.OUVariance(*pair, shift=1).look_ahead is None
