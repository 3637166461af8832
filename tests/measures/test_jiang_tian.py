import numpy as np
import pytest

from bayesvol import measures
from bayesvol.errors import DataError


@pytest.mark.parametrize("kind", ["call", "put"])
def test_a_flat_smile_gives_its_variance_from_four_unordered_strikes(kind):
    strikes, volatility = [105, 90, 100, 110], np.array([0.05, 0.2, 1.5])
    terms = {"rate": 0.05, "dividend": 0.02, "kind": kind}
    prices = measures.black_scholes(100, strikes, 0.5, volatility=volatility[:, None], **terms)
    variance = measures.jiang_tian_variance(prices, 100, strikes, 0.5, **terms)
    assert variance == pytest.approx(volatility**2, rel=1e-8)


@pytest.mark.parametrize("interpolate", [True, False])
def test_a_wide_heston_strip_gives_the_expected_integrated_variance(interpolate):
    v0, strikes, speed = np.array([0.05, 0.25, 0.6]), 100 * np.exp(np.linspace(-6, 5, 1101)), -0.1
    model = {"kappa": 0.1, "theta": 0.25, "sigma": 0.2, "rho": -0.5, "lambda_v": -0.2}
    calls = measures.heston_call(100, strikes, 1, rate=0, v0=v0[:, None], **model)
    loading = -np.expm1(-speed) / speed
    expected = loading * v0 + 0.025 * (1 - loading) / speed
    variance = measures.jiang_tian_variance(calls, 100, strikes, 1, rate=0, interpolate=interpolate)
    # The trapezoid rule errs by a sixth of the squared step at the kink, and as much in scale.
    assert variance == pytest.approx(expected, abs=1e-6 if interpolate else 2 * 0.01**2 / 6)


def test_the_spline_repairs_most_of_a_short_strips_truncation():
    strikes = np.arange(90, 111, 2.5)
    model = {"v0": 0.09, "kappa": 2, "theta": 0.09, "sigma": 0.4, "rho": -0.6}
    calls = measures.heston_call(100, strikes, 0.25, rate=0, **model)
    spline, listed = (
        measures.jiang_tian_variance(calls, 100, strikes, 0.25, rate=0, interpolate=choice)
        for choice in (True, False)
    )
    assert abs(spline - 0.09) < abs(listed - 0.09) / 10


def test_each_strip_may_have_its_own_strikes_and_expiry():
    years, strikes = np.array([[0.1], [2]]), np.array([[95, 100, 105], [60, 100, 150]])
    calls = measures.black_scholes(100, strikes, years, rate=0.01, volatility=0.3)
    variance = measures.jiang_tian_variance(calls, 100, strikes, years, rate=0.01)
    assert variance == pytest.approx([0.09, 0.09])


@pytest.mark.parametrize(
    ("prices", "strikes", "message"),
    [
        ([9, 4, 1], [90, 100, 110], "no-arbitrage"),
        ([11, 4, 4], [90, 100, 100], "repeated"),
        ([3, 2, 1], [105, 110, 115], "one side"),
        ([10, 4, 0], [90, 100, 110], "fewer than 3"),
        (4, 100, "strip"),
    ],
)
def test_a_strip_that_cannot_be_integrated_is_refused(prices, strikes, message):
    with pytest.raises(DataError, match=message):
        measures.jiang_tian_variance(prices, 100, strikes, 1, rate=0)
