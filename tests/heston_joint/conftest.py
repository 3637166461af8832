import pandas as pd
import pytest

import bayesvol as bv


@pytest.fixture(scope="session")
def truth():
    """Monthly, in percent: near the S&P 500, but with a variance that stays clear of zero."""
    return {
        "mu": 0.2,
        "kappa": 0.4,
        "theta": 15.0,
        "sigma": 2.0,
        "rho": -0.6,
        "lambda_s": 0.05,
        "lambda_v": -1.2,
        "return_scale": 1.3,
    }


@pytest.fixture(scope="session")
def simulated(truth):
    """Twenty years from the Bayesian model, under the names of the class's arguments."""
    table = bv.Heston.simulate(truth | {"rv_noise": 0.2, "iv_noise": 0.05}, 240, seed=0)
    months = pd.period_range("2000-01", periods=240, freq="M")
    return table[["returns", "realized_variance", "implied_variance"]].set_axis(months)


@pytest.fixture(scope="session")
def sp500(data_folder):
    """S&P 500 returns with Hao Zhou's variances, 1990 to 2023."""
    closes = bv.publishers.read_sp500(data=data_folder).loc["1989":"2023"]
    returns = bv.log_returns(bv.measures.aggregate(closes, "M", how="last")).to_period("M")
    zhou = bv.publishers.read_zhou(data=data_folder)
    columns = {"returns": returns, "realized_variance": zhou["RV"], "implied_variance": zhou["IV"]}
    return pd.DataFrame(columns).dropna()
