"""Size and power of the tests of value at risk and expected shortfall.

    python validation/risk_tests.py [SAMPLES]

Returns come from a process whose state is known, so that the true forecast is a table by state.
The thin-tailed forecast is a normal law with the true mean and variance.
"""

import sys
from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy import stats

from bayesvol.analysis.backtest import coverage_tests, diebold_mariano, risk_tests
from bayesvol.analysis.backtest.evaluation import overlap_lags

Step = Callable[[np.ndarray, np.random.Generator], tuple[np.ndarray, np.ndarray]]
LEVELS = (0.975, 0.99, 0.995)
STATES = np.linspace(-4, 6, 21)


def gjr(h: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """From the log variance, a return and the next log variance. The shock is t with 5 df."""
    y = np.exp(h / 2) * rng.standard_t(5, h.size) * np.sqrt(3 / 5)
    return y, np.log(0.02 + 0.14 * (y < 0) * y**2 + 0.9 * np.exp(h))


def leverage(h: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Stochastic volatility, with t errors of 5 df."""
    z = rng.standard_t(5, h.size) * np.sqrt(3 / 5)
    return np.exp(h / 2) * z, 0.97 * h + 0.2 * (-0.7 * z + 0.71 * rng.standard_normal(h.size))


def _forecasts(step: Step, horizon: int, rng: np.random.Generator) -> dict[str, np.ndarray]:
    """By forecast: a row for each state, with the VaR at each of the levels and then the ES."""
    true, z = [], stats.norm.ppf(LEVELS)
    for state in STATES:
        h, losses = np.full(100_000, state), 0.0
        for _ in range(horizon):
            y, h = step(h, rng)
            losses = losses - y
        at_risk = np.quantile(losses, LEVELS)
        true.append([*at_risk, *(losses[losses > each].mean() for each in at_risk), losses.std()])
    table = np.array(true)
    normal = np.append(z, stats.norm.pdf(z) / (1 - np.array(LEVELS)))
    return {"true": table[:, :-1], "thin": table[:, -1:] * normal}


def rejections(step: Step, horizon: int, days: int, samples: int) -> pd.DataFrame:
    """The share of samples in which each test rejects each forecast at 5%."""
    rng = np.random.default_rng(0)
    h, states, returns = np.zeros(samples), [], []
    for _ in range(200 + days + horizon - 1):
        states.append(h)
        y, h = step(h, rng)
        returns.append(y)
    losses = -pd.DataFrame(returns).rolling(horizon).sum().to_numpy()[-days:]
    rows = {}
    for name, table in _forecasts(step, horizon, rng).items():
        found = []
        for path, loss in zip(np.array(states)[200 : 200 + days].T, losses.T, strict=True):
            risks = np.exp([np.interp(path, STATES, column) for column in np.log(table).T])
            at_risk, shortfall = np.split(risks, 2)
            shape = risk_tests.tail_shape(*(shortfall - at_risk)[[0, 2]], odds=5)
            test = risk_tests.shortfall_test(loss, at_risk[0], shortfall[0], 0.975, shape, horizon)
            tests = coverage_tests(loss > at_risk[1], 0.01, horizon=horizon)
            # Two forecasts of the mean, equally wrong.
            errors = (loss / shortfall[0] - 0.1) ** 2, (loss / shortfall[0] + 0.1) ** 2
            tests["Diebold-Mariano"] = diebold_mariano(*errors, lags=overlap_lags(days, horizon))
            found.append({k: v.p_value for k, v in tests.items()} | {"shortfall": test["p_value"]})
        rows[name] = (pd.DataFrame(found) < 0.05).mean()
    return pd.DataFrame(rows).T


def main() -> None:
    samples = int(sys.argv[1]) if sys.argv[1:] else 1000
    tables = {
        (step.__name__, horizon, days): rejections(step, horizon, days, samples)
        for step in (gjr, leverage)
        for horizon, days in ((1, 250), (1, 2500), (10, 2500))
    }
    print(pd.concat(tables, names=["process", "horizon", "days", "forecast"]).to_string())


if __name__ == "__main__":
    main()
