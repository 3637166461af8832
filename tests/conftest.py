import os
import sys
from pathlib import Path

import pytest

import bayesvol as bv

os.environ["MPLBACKEND"] = "Agg"


@pytest.fixture(autouse=True)
def no_figure_outlives_its_test():
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


@pytest.fixture(scope="session")
def data_folder():
    """The folder of publishers' files, which are not ours to ship."""
    folder = os.environ.get("BAYESVOL_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("needs publishers' files: set BAYESVOL_DATA to their folder")
    return Path(folder)


@pytest.fixture(scope="session")
def returns():
    """Two years of the S&P 500, in percent. Tests must not change it."""
    return bv.datasets.sp500().loc["2007":"2008"]


@pytest.fixture(scope="session")
def model(returns):
    return bv.StochasticVolatility(returns)


@pytest.fixture(scope="session")
def posterior(model):
    return model.sample(seed=0)


@pytest.fixture(scope="session")
def estimate():
    return bv.StochasticVolatility(bv.datasets.sp500()).estimate()


@pytest.fixture(scope="session")
def quick_sample():
    """A run too short to converge, for tests of what surrounds the draws."""

    def sample(model, **options):
        with pytest.warns(bv.ConvergenceWarning):
            return model.sample(**{"draws": 40, "tune": 60, "chains": 2, "seed": 0} | options)

    return sample
