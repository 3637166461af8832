"""Posterior mean (sd) on the demeaned S&P 500 returns, by the R package stochvol 3.2.9.

Its leverage run has correct_model_misspecification=TRUE; its default gives rho = -0.68.
"""

import pandas as pd
import pytest

import bayesvol as bv

STOCHVOL = {
    "plain": (
        {"leverage": False},
        {"mu": (-0.196, 0.166), "phi": (0.9832, 0.0035), "sigma": (0.1866, 0.0140)},
    ),
    "t": (
        {"leverage": False, "errors": "t"},
        {
            "mu": (-0.164, 0.187),
            "phi": (0.9868, 0.0031),
            "sigma": (0.1643, 0.0138),
            "nu": (15.8, 4.7),
        },
    ),
    "leverage": (
        {},
        {
            "mu": (-0.204, 0.091),
            "phi": (0.9740, 0.0033),
            "sigma": (0.2304, 0.0138),
            "rho": (-0.767, 0.027),
        },
    ),
}


@pytest.mark.parametrize("case", STOCHVOL)
def test_default_posterior_converges_and_matches_stochvol(case):
    options, values = STOCHVOL[case]
    expected = pd.DataFrame(values, ["mean", "sd"]).T
    returns = bv.datasets.sp500()
    posterior = bv.StochasticVolatility(returns - returns.mean(), mean="zero", **options).sample(
        seed=0
    )
    print(posterior)
    assert posterior.converged
    assert ((posterior.params - expected["mean"]).abs() < 0.4 * expected["sd"]).all()
    assert (posterior.std_errors / expected["sd"]).between(0.7, 1.4).all()
