"""Fit OUVariance to markets whose gamma is known, from a simulator that shares no code with it.

Log variance has a fast and a slow factor, which move with the return and jump. The proxy is like
the VIX: it is smoother than the variance, and has a premium of its own. No OU model is true here.
"""

import argparse

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import bayesvol as bv
from bayesvol.errors import collecting_warnings

DAYS, BURN_IN = 2500, 500
JUMP_CHANCE, JUMP_SIZE = 0.03, 0.3


def market(seed: int, gamma: float = 0.0, days: int = DAYS) -> tuple[np.ndarray, np.ndarray]:
    """Returns, whose mean is 0.03 plus gamma times the last proxy, and that proxy."""
    rng, length = np.random.default_rng(seed), days + BURN_IN
    shock, of_fast, of_slow, of_premium = rng.standard_normal((4, length))
    jump = (rng.random(length) < JUMP_CHANCE) * rng.exponential(JUMP_SIZE, length)
    jump -= JUMP_CHANCE * JUMP_SIZE
    fast = lfilter([1], [1, -0.92], 0.2 * (0.6 * of_fast - 0.8 * shock) + 1.5 * jump)
    slow = lfilter([1], [1, -0.992], 0.06 * (0.8 * of_slow - 0.6 * shock))
    proxy = np.exp(0.5 * fast + 0.9 * slow + lfilter([1], [1, -0.9], 0.04 * of_premium))
    volatility = np.exp((fast + slow - 0.5) / 2)
    returns = 0.03 + gamma * proxy[:-1] + volatility[:-1] * (shock - 3 * jump)[1:]
    return returns[-days:], proxy[-days:]


def fit(seed: int, gamma: float, proxy_error: str) -> dict[str, float]:
    with collecting_warnings():
        model = bv.OUVariance(*market(seed, gamma), proxy_error=proxy_error, units="percent")
        posterior = model.sample(draws=300, tune=150, chains=2, cores=1, seed=0, progress=False)
    lower, upper = posterior.interval().loc["gamma"]
    return {
        "mean": posterior.params["gamma"],
        "sd": posterior.std_errors["gamma"],
        "covers": lower < gamma < upper,
        "caution": bool(posterior.caution),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--gamma", type=float, default=0.0)
    parser.add_argument("--proxy-error", default="persistent")
    parser.add_argument("--markets", type=int, default=20)
    given = parser.parse_args()
    fits = pd.DataFrame(fit(seed, given.gamma, given.proxy_error) for seed in range(given.markets))
    print(fits, fits.astype(float).agg(["mean", "sem"]), sep="\n\n")


if __name__ == "__main__":
    main()
