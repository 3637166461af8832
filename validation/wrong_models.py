"""Data that the models cannot make, in percent, by simulators that share no code with them."""

import numpy as np
import pandas as pd


def _autoregression(shocks: np.ndarray, slope: float) -> np.ndarray:
    """Stationary, with the variance of its shocks."""
    path = shocks.copy()
    for t in range(1, len(path)):
        path[t] = slope * path[t - 1] + np.sqrt(1 - slope**2) * shocks[t]
    return path


def jumping_returns(n: int, rng: np.random.Generator) -> pd.DataFrame:
    """Persistent volatility, and on one day in thirty a jump of five standard deviations."""
    volatility = np.exp(0.4 * _autoregression(rng.normal(size=n), 0.98))
    jumps = (rng.random(n) < 1 / 30) * rng.normal(0, 5, n)
    return pd.DataFrame({"returns": volatility * (rng.normal(size=n) + jumps)})


def two_factor_months(n: int, rng: np.random.Generator) -> pd.DataFrame:
    """Options price a slow factor. Realized variance has a fast one too."""
    slow = 15 * np.exp(0.5 * _autoregression(rng.normal(size=n), 0.95))
    fast = np.exp(0.6 * _autoregression(rng.normal(size=n), 0.5) - 0.18)
    realized = slow * fast * rng.lognormal(0, 0.1, n)
    return pd.DataFrame(
        {
            "returns": rng.normal(0.5, np.sqrt(realized)),
            "realized_variance": realized,
            "implied_variance": 1.5 * slow * rng.lognormal(0, 0.05, n),
        }
    )


def noisy_predictor(n: int, rng: np.random.Generator) -> pd.DataFrame:
    """A slow expected return that the predictor reads with noise, and so is no VAR(1)."""
    expected = _autoregression(rng.normal(size=n + 1), 0.95)
    returns = 0.5 + expected[:-1] + rng.normal(0, 4, n)
    return pd.DataFrame({"returns": returns, "x": expected[1:] + rng.normal(size=n)})


def diffusing_variance(n: int, rng: np.random.Generator) -> pd.DataFrame:
    """A log-normal variance that falls as prices rise, as the VIX does, and is read exactly."""
    shocks = rng.normal(size=n + 1)
    variance = np.exp(0.6 * _autoregression(shocks, 0.96))
    returns = np.sqrt(variance[:-1]) * (0.7 * rng.normal(size=n) - 0.7 * shocks[1:])
    return pd.DataFrame({"returns": returns, "variance": variance[1:]})
