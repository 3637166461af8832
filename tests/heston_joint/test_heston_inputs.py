import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import bayesvol as bv
from bayesvol.errors import collecting_warnings

SERIES = ["returns", "realized_variance", "implied_variance"]


@pytest.mark.parametrize(
    ("name", "spoil", "message"),
    [
        ("returns", lambda r: 100 * np.exp(r.cumsum() / 100), "prices"),
        ("returns", lambda r: r / 100, "multiply returns by 100"),
        ("returns", lambda r: r.mask(r == r.max(), np.inf), "infinite"),
        ("returns", lambda r: 0 * r + 1.5, "constant"),
        ("returns", lambda r: r[:10], "at least"),
        ("returns", lambda r: None, "needs returns"),
        ("implied_variance", lambda v: 12 * v, "annualized"),
        ("implied_variance", lambda v: np.sqrt(12 * v), "VIX"),
        ("realized_variance", lambda v: -v, "positive"),
    ],
)
def test_bad_input_is_refused_with_its_likely_cause(simulated, name, spoil, message):
    with pytest.raises(bv.DataError, match=message):
        bv.Heston(**dict(simulated) | {name: spoil(simulated[name])})


def test_the_check_of_units_can_be_waived_and_stays_so_after_saving(simulated, tmp_path):
    dear = simulated.assign(implied_variance=6 * simulated["implied_variance"])
    with pytest.raises(bv.DataError, match="check_units=False"):
        bv.Heston(**dear)
    with collecting_warnings():
        bv.Heston(**dear, check_units=False).estimate().save(tmp_path / "fit.nc")
    assert bv.load(tmp_path / "fit.nc").model.options == {"check_units": False}


def test_series_in_the_premium_models_order_are_refused(simulated):
    with pytest.raises(bv.DataError, match="positive"):
        bv.Heston(*(simulated[name] for name in [*SERIES[1:], "returns"]))


@pytest.mark.parametrize("shift", [1, -1])
def test_quotes_dated_a_month_off_get_a_warning_with_the_mend(simulated, shift):
    misdated = simulated["implied_variance"].shift(shift)
    with pytest.warns(bv.DataWarning, match=rf"one month off.*shift\({-shift}\)"):
        model = bv.Heston(**simulated.assign(implied_variance=misdated))
    assert "one month off" in " ".join(model.notes)


@pytest.mark.parametrize(("kappa", "rho"), [(0.05, -0.9), (0.4, 0.0), (1.2, -0.9), (1.0, 0.7)])
def test_rightly_dated_series_get_no_warning_about_their_dates(truth, kappa, rho):
    params = truth | {"kappa": kappa, "rho": rho, "sigma": 3 * kappa**0.5, "lambda_v": -0.5}
    for seed in range(10):
        table = bv.Heston.simulate(params, 300, seed=seed)
        assert not bv.Heston(**table[SERIES], check_units=False).notes


def test_labels_order_and_a_leading_nan_do_not_change_a_result(simulated):
    expected = bv.Heston(**simulated).regressions().table
    before = pd.Series([np.nan], [simulated.index[0] - 1])
    series = [
        pd.concat([before, simulated["returns"]]).to_timestamp(how="end").tz_localize("Asia/Tokyo"),
        simulated["realized_variance"].to_timestamp().iloc[::-1],
        simulated["implied_variance"],
    ]
    copies = [each.copy() for each in series]
    for model in (bv.Heston(*series), bv.Heston(*simulated.to_numpy().T)):
        pd.testing.assert_frame_equal(model.regressions().table, expected)
        plt.close(model.plot_data())
    for given, copy in zip(series, copies, strict=True):
        pd.testing.assert_series_equal(given, copy)


@pytest.mark.parametrize("sampling", [None, 22])
def test_a_simulation_repeats_with_its_seed_and_has_the_true_path(truth, sampling):
    first, second = (bv.Heston.simulate(truth, 30, seed=1, sampling=sampling) for _ in range(2))
    pd.testing.assert_frame_equal(first, second)
    assert list(first) == [*SERIES, "variance", "volatility"]


@pytest.mark.parametrize(
    ("params", "message"),
    [({"rho": -1.2}, "rho is -1.2"), ({"b": 0.5}, "the parameters are"), ({"sigma": 0}, "sigma")],
)
def test_impossible_parameters_are_refused(truth, params, message):
    with pytest.raises(bv.DataError, match=message):
        bv.Heston.simulate(truth | params, 30)
    with pytest.raises(bv.DataError, match=message):
        bv.Heston.population_regressions(truth | params)
