import numpy as np
import pandas as pd
import pytest
from arch.univariate import HARX
from scipy.signal import lfilter

import bayesvol as bv
from bayesvol.measures import expected_variance_premium


def variances(rows=120, freq="ME"):
    shocks = np.random.default_rng(0).normal(0, 0.4, (2, rows))
    realized = 15 * np.exp(lfilter([1], [1, -0.8], shocks[0]))
    dates = pd.date_range("2000-01-03", periods=rows, freq=freq)
    return pd.Series(1.6 * realized * np.exp(shocks[1] / 2), dates), pd.Series(realized, dates)


@pytest.mark.parametrize("options", [{}, {"logs": False}, {"with_implied": True, "horizon": 3}])
@pytest.mark.parametrize(("rows", "freq"), [(120, "ME"), (700, "B")])
def test_later_data_move_no_earlier_value(rows, freq, options):
    implied, realized = variances(rows, freq)
    whole, cut = expected_variance_premium(implied, realized, **options), implied.index[-30]
    shorter = expected_variance_premium(implied[:cut], realized[:cut], **options)
    pd.testing.assert_series_equal(shorter, whole[:cut], check_exact=True, check_freq=False)
    factor = np.where(implied.index > cut, 9, 1)
    other = expected_variance_premium(implied * factor, realized * factor, **options)
    assert list(other != whole) == list(whole.index > cut)


def test_in_levels_the_forecast_is_that_of_archs_har_on_the_data_so_far():
    implied, realized = variances()
    premium = expected_variance_premium(implied, realized, logs=False)
    assert premium.index[0] == implied.index[12 + 24 - 1]
    for date in premium.index[[0, 40, -1]]:
        har = HARX(realized[:date], lags=[1, 3, 12], rescale=False).fit(disp="off")
        assert implied[date] - premium[date] == pytest.approx(har.forecast().mean.iloc[-1, 0])


def test_in_logs_the_forecast_is_the_true_mean_and_not_the_median():
    implied, realized = (series.to_numpy() for series in variances(3000, "B"))
    premium = expected_variance_premium(implied, realized, training=1500)
    true = 15 * (realized / 15) ** 0.8 * np.exp(0.4**2 / 2)
    errors = np.log((implied[premium.index] - premium) / true[premium.index])
    assert abs(errors.mean()) < 0.03 and errors.std() < 0.03


def test_earlier_realized_variance_is_used_and_a_gap_costs_only_its_own_date():
    implied, realized = variances()
    whole = expected_variance_premium(implied, realized)
    late = expected_variance_premium(implied[60:].to_period("M"), realized)
    np.testing.assert_allclose(late, whole[-60:])
    gapped = expected_variance_premium(implied, realized.mask(realized.index == "2006-03-31"))
    assert list(gapped.index[gapped.isna()]) == [pd.Timestamp("2006-03-31")]
    np.testing.assert_allclose(
        expected_variance_premium(implied / 1e4, realized / 1e4) * 1e4, whole
    )


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"training": 200}, "212 months"),
        ({"training": 3}, "training"),
        ({"windows": 3}, "windows"),
        ({"windows": [0]}, "window"),
        ({"horizon": 0}, "horizon"),
    ],
)
def test_bad_options_are_refused_by_name(options, said):
    with pytest.raises(bv.DataError, match=said):
        expected_variance_premium(*variances(), **options)


def test_a_zero_and_other_units_are_named():
    implied, realized = variances()
    with pytest.raises(bv.DataError, match="zero on 2006-03"):
        expected_variance_premium(implied, realized.mask(realized.index == "2006-03-31", 0))
    with pytest.warns(bv.UnitsWarning, match="annualized"):
        expected_variance_premium(12 * implied, realized)


def test_it_follows_zhous_premium_once_his_forecast_is_dated_when_it_was_made(data_folder):
    zhou = bv.publishers.read_zhou(data=data_folder)[:"2017"]
    # His ERV is a line through the month before, so his EVRP sets it against a later quote.
    line = -0.0208 + 0.39055 * zhou["RV"] + 0.33511 * zhou["IV"]
    np.testing.assert_allclose(zhou["ERV"][1:], line[:-1], atol=0.01)
    ours, redated = expected_variance_premium(zhou["IV"], zhou["RV"]), zhou["IV"] - line
    simple = (zhou["VRP"][ours.index].corr(each) for each in (zhou["EVRP"], redated))
    assert ours.corr(zhou["EVRP"]) > next(simple)
    assert ours.corr(redated) > max(next(simple), 0.8)
    assert ours.mean() == pytest.approx(zhou["EVRP"][ours.index].mean(), rel=0.1)
