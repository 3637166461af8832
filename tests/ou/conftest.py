import pandas as pd
import pytest

import bayesvol as bv


@pytest.fixture(scope="session")
def truth():
    """Daily, in percent: near what realized variance gives on the S&P 500."""
    process = {"rate": 0.08, "zeta": 1.2, "eta": 0.72, "noise": 0.3}
    return process | {"alpha": -0.02, "gamma": 0.05, "rho": -1.0, "return_scale": 1.2}


@pytest.fixture(scope="session")
def simulated(truth):
    """Tests must not change it."""
    table = bv.OUVariance.simulate(truth, 500, seed=0)
    return table.set_axis(pd.bdate_range("2020-01-01", periods=len(table)))


@pytest.fixture(scope="session")
def pair(simulated):
    return simulated["returns"], simulated["variance"]


@pytest.fixture(scope="session")
def ou_posterior(pair):
    return bv.OUVariance(*pair).sample(seed=0, cores=1)


@pytest.fixture(scope="session")
def market(data_folder):
    """S&P 500 returns to March 2007, beside each proxy on the dates that both have."""
    returns = bv.log_returns(bv.publishers.read_sp500(data=data_folder)).loc[:"2007-03-30"]
    proxies = {
        "VIX": bv.publishers.read_vix(data=data_folder) ** 2 / 365,
        "RV": bv.publishers.read_sp500_realized(data=data_folder)["RV"],
    }
    return {
        name: pd.DataFrame({"returns": returns, "variance": proxy}).dropna()
        for name, proxy in proxies.items()
    }
