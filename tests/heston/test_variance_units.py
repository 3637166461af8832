"""False alarms and misses of the check that tells the VIX level from an implied variance."""

import numpy as np
import pandas as pd
import pytest

import bayesvol as bv
from bayesvol.data.periods import Frequency
from bayesvol.data.variances import note_swapped, require_matching_variances
from bayesvol.errors import collecting_warnings

MONTHS = Frequency("month", 12, "M")


def share_of_alarms(realized, implied, length):
    alarms = []
    for first in range(len(realized) - length + 1):
        window = slice(first, first + length)
        with collecting_warnings() as messages:
            try:
                require_matching_variances(realized.iloc[window], implied.iloc[window], MONTHS)
            except bv.DataError as error:
                messages.append(str(error))
        alarms.append(bool(messages))
    return np.mean(alarms)


@pytest.fixture(scope="module", params=["five-minute", "daily"])
def real_pair(request, data_folder):
    if request.param == "five-minute":
        table = bv.publishers.read_zhou(data=data_folder)
        return table["RV"], table["IV"]
    squares = bv.log_returns(bv.publishers.read_sp500(data=data_folder)) ** 2
    vix = bv.publishers.read_vix(data=data_folder)
    realized = squares.groupby(squares.index.to_period("M")).sum()
    implied = vix.groupby(vix.index.to_period("M")).last() ** 2 / 12
    table = pd.concat([realized, implied], axis=1).loc["1990":"2023"]
    return table.iloc[:, 0], table.iloc[:, 1]


@pytest.mark.parametrize(("length", "least_caught"), [(36, 0.9), (60, 0.9), (120, 1.0)])
def test_real_windows_raise_no_false_alarm_and_few_misses(real_pair, length, least_caught):
    realized, implied = real_pair
    assert share_of_alarms(realized, implied, length) == 0
    assert share_of_alarms(realized, np.sqrt(12 * implied), length) >= least_caught


def test_every_five_years_are_caught_when_swapped_and_pass_when_not(real_pair):
    for first in range(len(real_pair[0]) - 59):
        realized, implied = (series.iloc[first : first + 60] for series in real_pair)
        with collecting_warnings():
            assert note_swapped(implied, realized)
            assert not note_swapped(realized, implied)


def test_swapped_variances_are_warned_of_wherever_they_go_in():
    table = bv.datasets.monthly_variance()
    realized, implied = table["realized_variance"], table["implied_variance"]
    with pytest.warns(bv.DataWarning, match="swapped"):
        assert "swapped" in " ".join(bv.Heston(table["returns"], implied, realized).notes)
    with pytest.warns(bv.DataWarning, match="swapped"):
        bv.measures.variance_risk_premium(realized, implied)
    with pytest.raises(bv.DataError, match="swapped"):
        bv.VolatilityRiskPremium(3 * implied, realized)


def test_a_premium_that_is_truly_positive_is_not_taken_for_a_swap():
    params = {"kappa": 0.3, "theta": 15, "sigma": 2, "lambda_v": 0.8}
    params |= {"rv_noise": 0.2, "iv_noise": 0.05}
    for seed in range(20):
        table = bv.VolatilityRiskPremium.simulate(params, 120, seed=seed)
        assert not note_swapped(table["realized_variance"], table["implied_variance"])


def test_the_shipped_monthly_data_raise_no_alarm():
    table = bv.datasets.monthly_variance()
    assert share_of_alarms(table["realized_variance"], table["implied_variance"], len(table)) == 0


def test_variance_without_memory_is_warned_of_but_not_refused():
    params = {"kappa": 3, "theta": 15, "sigma": 5.2, "lambda_v": -0.5}
    with pytest.warns(bv.UnitsWarning, match="check_units=False"):
        for seed in range(30):
            table = bv.VolatilityRiskPremium.simulate(params, 300, seed=seed)
            bv.VolatilityRiskPremium(table["realized_variance"], table["implied_variance"])


def test_the_check_can_be_turned_off_and_stays_off_after_loading(history, tmp_path):
    table = history("constant")
    pair = table["realized_variance"], 6 * table["implied_variance"]
    with pytest.raises(bv.DataError, match="check_units=False"):
        bv.VolatilityRiskPremium(*pair)
    with collecting_warnings():
        estimate = bv.VolatilityRiskPremium(*pair, check_units=False).estimate()
    estimate.save(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(bv.load(tmp_path / "fit.nc").paths, estimate.paths)
