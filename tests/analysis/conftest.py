"""Fits whose parameters are given, so that what follows a fit is tested without sampling."""

import importlib.util
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import bayesvol as bv

SV = {"mu": 0.0, "phi": 0.97, "sigma": 0.22, "rho": -0.7, "alpha": 0.02}
HESTON = {"mu": 0.2, "kappa": 0.4, "theta": 15.0, "sigma": 2.0, "rho": -0.6, "lambda_s": 0.05}
HESTON |= {"lambda_v": -1.2, "return_scale": 1.3, "rv_noise": 0.2, "iv_noise": 0.05}
SQUARE_ROOT = {"omega": 0.05, "beta": 0.95, "alpha": 0.25, "rho": -0.5}
OU = {"rate": 0.08, "zeta": 1.2, "eta": 0.7, "rho": -1, "noise": 0.3}
PREDICTIVE = {"x": 2.0, "sigma": 4, "phi[x]": 0.6}
TWO_FACTORS = {"mu": 0.0, "phi": 0.7, "fast_scale": 0.3, "slow_scale": 0.05, "shape": 10.0}


class GivenFit(bv.Posterior):
    """What is not given is at its prior's median."""

    def __init__(self, model, params):
        self.model, self.converged = model, True
        self.diagnostics = SimpleNamespace(r_hat=1, ess=500, divergences=0)
        medians = {
            k: getattr(v, "quantile", lambda _, v=v: v)(0.5) for k, v in model.priors.items()
        }
        self.given = medians | params

    def values(self, count=None):
        return {name: np.full(count, value, float) for name, value in self.given.items()}


@pytest.fixture(scope="session")
def given_fit():
    return GivenFit


@pytest.fixture(scope="session")
def with_params():
    """A subclass whose `sample` gives these parameters."""

    def subclass(kind, params):
        return type(kind.__name__, (kind,), {"sample": lambda self, **_: GivenFit(self, params)})

    return subclass


@pytest.fixture(scope="session")
def own_models():
    file = Path(__file__).parents[1] / "statespace/own_models.py"
    specification = importlib.util.spec_from_file_location("own_models", file)
    specification.loader.exec_module(module := importlib.util.module_from_spec(specification))
    return module


@pytest.fixture(scope="session")
def sv_params():
    return dict(SV)


@pytest.fixture(scope="session")
def heston():
    """Its parameters, and 300 months of its series."""
    table = bv.Heston.simulate(HESTON, 300, seed=0)
    table = table[["returns", "realized_variance", "implied_variance"]]
    return HESTON, table.set_axis(pd.period_range("1990-01", periods=300, freq="M"))


@pytest.fixture(params=["sv", "square-root", "ou", "heston", "predictive", "own"])
def each_family(request):
    """A fit of each kind of filter, with the 90 simulated rows that it was built on."""
    kind, params, columns, spacing = {
        "sv": (bv.StochasticVolatility, SV, ["returns"], "D"),
        "square-root": (bv.SquareRootSV, SQUARE_ROOT, ["returns"], "D"),
        "ou": (bv.OUVariance, OU, ["returns", "variance"], "D"),
        "heston": (bv.Heston, HESTON, ["returns", "realized_variance", "implied_variance"], "ME"),
        "predictive": (bv.PredictiveRegression, PREDICTIVE, ["returns", "x"], "ME"),
        "own": (None, TWO_FACTORS, ["returns", "rv"], "D"),
    }[request.param]
    kind = kind or request.getfixturevalue("own_models").TwoFactors
    table = kind.simulate(params, 90, seed=0)[columns]
    table = table.set_axis(pd.date_range("2001-01-01", periods=len(table), freq=spacing))
    return GivenFit(kind(*(table[name] for name in table)), params), table
