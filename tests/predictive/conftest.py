import matplotlib
import numpy as np
import pandas as pd
import pytest

import bayesvol as bv

matplotlib.use("Agg")


@pytest.fixture(scope="session")
def truth():
    return {
        "intercept": 1.0,
        "fast": 0.4,
        "slow": -0.5,
        "sigma": 4.0,
        "mean[fast]": 2.0,
        "mean[slow]": 3.0,
        "sigma[fast]": 2.0,
        "sigma[slow]": 0.6,
        "phi[fast]": 0.3,
        "phi[slow]": 0.92,
        "phi[fast, slow]": 0.3,
        "phi[slow, fast]": 0.0,
        "rho[fast]": -0.3,
        "rho[slow]": 0.6,
        "rho[fast, slow]": 0.1,
    }


@pytest.fixture(scope="session")
def monthly(truth):
    data = bv.PredictiveRegression.simulate(truth, 240, seed=0)
    data = data.set_axis(pd.date_range("2000-01-31", periods=240, freq="ME"))
    return data["returns"], data[["slow", "fast"]]


@pytest.fixture(scope="session")
def public(data_folder):
    """Monthly and quarterly log excess returns in annualized percent, with their predictors."""
    zhou = bv.publishers.read_zhou(data=data_folder)
    goyal = bv.publishers.read_goyal(data=data_folder)
    returns = 1200 * (np.log1p(goyal["ret"]) - np.log1p(goyal["Rfree"]))
    x = zhou[["VRP", "IV"]].assign(
        **{
            "P/E": np.log(goyal["price"] / goyal["e12"]),
            "vol": zhou["IV"] ** 0.5 - zhou["RV"] ** 0.5,
        }
    )
    ends = x[x.index.month % 3 == 0]
    quarterly = returns.groupby(returns.index.asfreq("Q")).mean()
    return {"M": (returns, x), "Q": (quarterly, ends.set_axis(ends.index.asfreq("Q")))}
