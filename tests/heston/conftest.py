import pandas as pd
import pytest

import bayesvol as bv

BASE = {
    "kappa": 0.25,
    "theta": 15.0,
    "sigma": 1.5,
    "lambda_v": -1.2,
    "rv_noise": 0.2,
    "iv_noise": 0.06,
}
# The risk-neutral speed, kappa + lambda_v, is negative in all but the last.
TRUTHS = {
    "constant": BASE,
    "feedback": BASE | {"b": 0.7, "c": 0.025},
    "macro": BASE | {"b": 0.8, "c[rates]": 0.15, "c[<script>]": -0.08},
    "stochastic": BASE | {"b": 0.8, "lambda_sd": 0.5},
    "returns": BASE
    | {"lambda_v": 0.3, "mu": 0.2, "lambda_s": 0.03, "rho": -0.6, "return_scale": 1.3},
}


@pytest.fixture(scope="session")
def truths():
    return TRUTHS


@pytest.fixture(scope="session")
def history():
    """Monthly data drawn under one of the truths."""

    def draw(case, n=240, seed=0):
        table = bv.VolatilityRiskPremium.simulate(TRUTHS[case], n, seed=seed)
        return (
            table.set_axis(pd.period_range("1990-01", periods=n, freq="M")) if n < 3000 else table
        )

    return draw


@pytest.fixture(scope="session")
def arguments():
    """The data arguments of a case, from a simulated table."""

    def pick(case, table):
        data = {name: table[name] for name in ("realized_variance", "implied_variance")}
        if case == "macro":
            data["states"] = table[["rates", "<script>"]]
        return data | ({"returns": table["returns"]} if case == "returns" else {})

    return pick


@pytest.fixture(scope="session")
def premium_model(history, arguments):
    def build(case, table=None, **options):
        data = arguments(case, history(case) if table is None else table)
        premium = "constant" if case == "returns" else case
        return bv.VolatilityRiskPremium(**data, premium=premium, **options)

    return build


@pytest.fixture(scope="session")
def premium_fit(premium_model):
    """Each case's posterior under the default settings, sampled once."""
    fits = {}

    def fit(case):
        if case not in fits:
            fits[case] = premium_model(case).sample(seed=0, progress=False)
        return fits[case]

    return fit
