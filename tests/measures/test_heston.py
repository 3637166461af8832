import numpy as np
import pytest
import QuantLib as ql
from scipy import integrate

from bayesvol import measures
from bayesvol.errors import DataError

SPOT = 100.0
MODEL = {"v0": 0.04, "kappa": 1.5, "theta": 0.05, "sigma": 0.6, "rho": -0.7}
STRIKES = np.array([50, 80, 95, 100, 105, 120, 200.0])


def adaptive_engine(model):
    return ql.AnalyticHestonEngine(model, 1e-10, 10_000_000)


def quantlib_price(
    strike, days, rate, dividend, model, kind=ql.Option.Call, engine=adaptive_engine
):
    today = ql.Settings.instance().evaluationDate
    curves = [
        ql.YieldTermStructureHandle(ql.FlatForward(today, float(level), ql.Actual365Fixed()))
        for level in (rate, dividend)
    ]
    parameters = [float(model[name]) for name in MODEL]
    process = ql.HestonProcess(*curves, ql.QuoteHandle(ql.SimpleQuote(SPOT)), *parameters)
    option = ql.VanillaOption(
        ql.PlainVanillaPayoff(kind, float(strike)), ql.EuropeanExercise(today + int(days))
    )
    option.setPricingEngine(engine(ql.HestonModel(process)))
    return option.NPV()


def riccati_calls(strikes, years, v0, drift, speed, sigma, rho):
    """Calls from the characteristic function's differential equations, so with no logarithm."""
    nodes, weights = np.polynomial.legendre.leggauss(12)
    edges = np.concatenate([[0], np.geomspace(0.02, 2, 12), np.arange(4, 200, 2)])
    radius = np.diff(edges)[:, None] / 2
    u, weights = (edges[:-1, None] + radius * (1 + nodes)).ravel(), (radius * weights).ravel()
    q, b = u**2 + 0.25, speed - rho * sigma * (0.5 + 1j * u)

    def slope(_, state):
        loading = state[: len(u)]
        return np.concatenate([sigma**2 * loading**2 / 2 - b * loading - q / 2, drift * loading])

    start = np.zeros(2 * len(u), complex)
    end = integrate.solve_ivp(slope, (0, years), start, "DOP853", [years], rtol=1e-11, atol=1e-12)
    phi = np.exp(v0 * end.y[: len(u), 0] + end.y[len(u) :, 0])
    assert abs(phi[-1]) < 1e-6
    waves = np.exp(1j * np.log(SPOT / strikes)[:, None] * u)
    return SPOT - np.sqrt(SPOT * strikes) / np.pi * ((waves * phi / q).real @ weights)


def test_calls_and_puts_match_quantlib_over_a_wide_seeded_grid():
    rng, n = np.random.default_rng(0), 1000

    def spread(low, high):
        return np.exp(rng.uniform(np.log(low), np.log(high), n))

    days = spread(1, 15 * 365).round()
    model = {
        "v0": spread(0.002, 1),
        "kappa": spread(0.01, 20),
        "theta": spread(0.005, 0.5),
        "sigma": spread(0.01, 3),
        "rho": rng.uniform(-0.98, 0.98, n),
    }
    strike = SPOT * np.exp(np.clip(rng.normal(0, 2, n) * np.sqrt(model["v0"] * days / 365), -2, 2))
    rate, dividend = rng.uniform(-0.01, 0.1, n), rng.uniform(0, 0.05, n)
    for price, kind in (measures.heston_call, ql.Option.Call), (measures.heston_put, ql.Option.Put):
        ours = price(SPOT, strike, days / 365, rate=rate, dividend=dividend, **model)
        rows = [
            (*terms, {name: model[name][row] for name in model}, kind)
            for row, terms in enumerate(zip(strike, days, rate, dividend, strict=True))
        ]
        adaptive, fitted = (
            np.abs(ours - [quantlib_price(*row, engine) for row in rows]) / SPOT
            for engine in (adaptive_engine, ql.ExponentialFittingHestonEngine)
        )
        assert max(adaptive.max(), fitted.max()) < 1e-6
        # QuantLib's two engines differ from each other by up to 9e-7, in different corners.
        assert np.minimum(adaptive, fitted).max() < 1e-8


@pytest.mark.parametrize("days", [1, 7])
def test_calls_near_expiry_match_quantlib(days):
    strikes = np.array([70, 90, 97, 99, 100, 101, 103, 110, 130])
    theirs = [quantlib_price(strike, days, 0.03, 0, MODEL) for strike in strikes]
    ours = measures.heston_call(SPOT, strikes, days / 365, rate=0.03, **MODEL)
    assert ours == pytest.approx(theirs, abs=1e-8 * SPOT)


@pytest.mark.parametrize("speed", [2.0, 1e-9, 0.0, -1e-9, -0.8])
@pytest.mark.parametrize("sigma", [0.0, 1e-14, 1e-9])
def test_prices_tend_to_black_scholes_as_vol_of_vol_vanishes(speed, sigma):
    path = integrate.solve_ivp(
        lambda _, y: [0.075 - speed * y[0], y[0]], (0, 2), [0.04, 0], rtol=1e-12, atol=1e-14
    )
    limit = measures.black_scholes(
        SPOT, STRIKES, 2, rate=0.02, volatility=(path.y[1, -1] / 2) ** 0.5
    )
    model = MODEL | {"sigma": sigma, "lambda_v": speed - MODEL["kappa"]}
    assert measures.heston_call(SPOT, STRIKES, 2, rate=0.02, **model) == pytest.approx(
        limit, abs=1e-7
    )


@pytest.mark.parametrize("seed", range(12))
def test_zero_and_negative_speeds_match_the_riccati_equations(seed):
    rng = np.random.default_rng(seed)
    speed = -rng.uniform(0, 2) if seed % 4 else 0.0
    years, sigma, rho = rng.uniform(0.5, 4), 10 ** rng.uniform(-2, 0), rng.uniform(-0.9, 0.9)
    model = {"v0": 0.2, "kappa": 0.5, "theta": 0.25, "sigma": sigma, "rho": rho}
    ours = measures.heston_call(SPOT, STRIKES, years, rate=0, lambda_v=speed - 0.5, **model)
    theirs = riccati_calls(STRIKES, years, 0.2, 0.125, speed, sigma, rho)
    assert ours == pytest.approx(theirs, abs=1e-8 * SPOT)


def test_negative_kappa_and_theta_price_as_the_premium_that_gives_them():
    shared = {"rate": 0, "v0": 0.25, "sigma": 0.1, "rho": -0.5}
    direct = measures.heston_call(SPOT, STRIKES, 1, kappa=-0.1, theta=-0.25, **shared)
    shifted = measures.heston_call(SPOT, STRIKES, 1, kappa=0.1, theta=0.25, lambda_v=-0.2, **shared)
    assert direct == pytest.approx(shifted, abs=1e-10)


@pytest.mark.parametrize("rho", [-1, 1])
def test_perfect_correlation_is_the_limit_of_near_perfect(rho):
    at, near = (
        measures.heston_call(SPOT, STRIKES, 0.5, rate=0, **MODEL | {"rho": value})
        for value in (rho, rho * (1 - 1e-7))
    )
    assert at == pytest.approx(near, abs=1e-5)


def test_a_column_of_variances_gives_the_prices_of_one_call_each():
    v0 = np.array([0, 1e-4, 0.04, 2])
    table = measures.heston_call(SPOT, STRIKES, 0.1, rate=0.01, **MODEL | {"v0": v0[:, None]})
    for row, value in zip(table, v0, strict=True):
        one = [
            measures.heston_call(SPOT, k, 0.1, rate=0.01, **MODEL | {"v0": value}) for k in STRIKES
        ]
        assert row == pytest.approx(one, abs=1e-8)


def test_an_expired_call_is_worth_its_payoff():
    prices = measures.heston_call(SPOT, STRIKES, 0, rate=0.05, **MODEL)
    assert prices == pytest.approx(np.maximum(SPOT - STRIKES, 0), abs=1e-12)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"rho": -70}, "rho must lie between"),
        ({"v0": -0.1}, "v0 must be zero or positive"),
        ({"sigma": np.nan}, "sigma holds a missing"),
        ({"kappa": -0.1}, "lambda_v"),
        ({"lambda_v": -50}, "same unit of time"),
        ({"v0": [0.1, 0.2]}, "do not broadcast"),
        ({"theta": "high"}, "theta must be a number"),
    ],
)
def test_impossible_parameters_are_refused_by_name(change, message):
    with pytest.raises(DataError, match=message):
        measures.heston_call(SPOT, STRIKES, 1, rate=0, **MODEL | change)
