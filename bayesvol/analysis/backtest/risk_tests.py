"""Tests of value at risk and expected shortfall.

Sums that overlap share their bad days, so their breaches come in runs under a true model too. Their
p-values come from simulated runs: the tail of overlapping sums of independent Student t shocks.
"""

from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import special, stats

from bayesvol.analysis.backtest.evaluation import as_table
from bayesvol.arrays import Array
from bayesvol.classical.inference import HypothesisTest
from bayesvol.errors import DataError, require_count, require_probability

_REPLICATES = 1999
# Expected breaches. At 2.5 the chi-square law would reject a true model one time in ten.
_FEWEST_FOR_CHI_SQUARE = 10
# Heavier tails give longer runs. These hold the tests' size under volatility with leverage.
_DEGREES_OF_FREEDOM = 4


def coverage_tests(hits: Any, probability: float, *, horizon: int = 1) -> dict[str, HypothesisTest]:
    """Likelihood ratios for breaches of a value at risk that should come with this probability.

    "coverage" is Kupiec's (1995) test of their number. "independence" is Christoffersen's (1998)
    test that one breach makes the next no likelier, and "conditional_coverage" is their sum.
    `hits` is true or 1 for a breach. Periods on either side of a NaN do not count as neighbours.

    With a `horizon`, each row is of a sum of that many returns, and overlaps the rows around it.
    The next breach is then that of the first sum with no period in common.
    """
    require_probability("probability", probability)
    require_count("horizon", horizon)
    marks = as_table(hits, "hits").to_numpy().ravel()
    seen = ~np.isnan(marks)
    if not seen.any() or not np.isin(marks[seen], (0, 1)).all():
        raise DataError("hits must be true or 1 where the loss was exceeded, and else false or 0.")
    rate = f"breaches have probability {probability:.3g}"
    nulls = {
        "coverage": (1, rate),
        "independence": (1, "breaches are independent"),
        "conditional_coverage": (2, f"{rate}, and are independent"),
    }
    found = _likelihood_ratios((marks == 1)[None], seen, probability, horizon)[:, 0]
    if horizon == 1:
        pairs = zip(nulls.items(), found, strict=True)
        tests = {name: HypothesisTest.chi_square(ratio, *null) for (name, null), ratio in pairs}
        if (n := int(seen.sum())) * probability < _FEWEST_FOR_CHI_SQUARE:
            counts = np.arange(n + 1)
            rarer = counts[_kupiec(counts, n, probability) >= found[0] - 1e-9]
            exact = min(float(stats.binom.pmf(rarer, n, probability).sum()), 1.0)
            tests["coverage"] = replace(tests["coverage"], p_value=exact)
        return tests
    simulated = _simulated_ratios(seen.tobytes(), probability, horizon)
    return {
        name: HypothesisTest(float(ratio), dof, _share_above(others, ratio), null)
        for (name, (dof, null)), ratio, others in zip(nulls.items(), found, simulated, strict=True)
    }


@lru_cache(maxsize=4)
def _simulated_ratios(seen: bytes, probability: float, horizon: int) -> Array:
    """Every model of a backtest has the same dates, and so the same null."""
    runs = np.zeros((_REPLICATES, len(seen)), bool)
    runs[_simulated_breaches(len(seen), horizon, probability)[:2]] = True
    return _likelihood_ratios(runs, np.frombuffer(seen, bool), probability, horizon)


def _kupiec(breaches: np.ndarray, n: int, probability: float) -> Array:
    counts = np.array([n - breaches, breaches])
    expected = n * np.array([[1 - probability], [probability]])
    return np.asarray(2 * special.xlogy(counts, counts / expected).sum(axis=0))


def _likelihood_ratios(hits: np.ndarray, seen: np.ndarray, probability: float, lag: int) -> Array:
    """A row for each test, and a column for each row of `hits`."""
    coverage = _kupiec((hits & seen).sum(axis=1), seen.sum(), probability)
    paired, before, after = seen[:-lag] & seen[lag:], hits[:, :-lag], hits[:, lag:]
    moves = np.array(
        [[(i & j & paired).sum(axis=1) for j in (~after, after)] for i in (~before, before)]
    )
    # Without both kinds of period there is nothing to compare, and 0 / 0 says so.
    with np.errstate(invalid="ignore"):
        unrelated = moves.sum(axis=1, keepdims=True) * moves.sum(axis=0) / paired.sum()
        independence = 2 * special.xlogy(moves, moves / unrelated).sum(axis=(0, 1))
    return np.array([coverage, independence, coverage + np.nan_to_num(independence)])


def usual_counts(length: int, probability: float, horizon: int) -> Array:
    """The range in which a true model's number of breaches falls 95% of the time."""
    if horizon == 1:
        return np.asarray(stats.binom.ppf([0.025, 0.975], length, probability))
    replicate = _simulated_breaches(length, horizon, probability)[0]
    return np.quantile(np.bincount(replicate, minlength=_REPLICATES), [0.025, 0.975])


def shortfall_test(
    losses: Array, at_risk: Array, shortfall: Array, level: float, shape: float, horizon: int = 1
) -> dict[str, float]:
    """Acerbi and Szekely's minimally biased test. A small p-value says that ES is too low.

    A date's realized shortfall is VaR + max(loss - VaR, 0) / (1 - level), whose mean is the ES if
    both forecasts are right. Under the null, a loss beyond the VaR is generalized Pareto, with the
    forecast's own mean and this `shape`. Rows with a NaN are left out.
    """
    seen = np.isfinite(losses + at_risk + shortfall) & (shortfall > 0)
    if not seen.any():
        raise DataError(
            f"No date has a positive expected shortfall at {level}. Use a higher level."
        )
    realized = at_risk + np.maximum(losses - at_risk, 0) / (1 - level)
    statistic = float(np.mean(realized[seen] / shortfall[seen]) - 1)
    weights = np.zeros(losses.size)
    weights[seen] = (1 - at_risk[seen] / shortfall[seen]) / seen.sum()
    replicate, date, depth = _simulated_breaches(losses.size, horizon, 1 - level)
    excess = -special.boxcox(depth, -shape) * (1 - shape) / (1 - level)
    simulated = np.bincount(replicate, weights[date] * excess, _REPLICATES) - weights.sum()
    return {
        "forecast": float(shortfall[seen].mean()),
        "realized": float(realized[seen].mean()),
        "statistic": statistic,
        "p_value": _share_above(simulated, statistic),
    }


def tail_shape(nearer: Array, further: Array, odds: float) -> float:
    """The generalized Pareto shape, from ES less VaR at one level and at one `odds` times rarer."""
    with np.errstate(divide="ignore", invalid="ignore"):
        shape = np.log(np.nanmedian(further / nearer)) / np.log(odds)
    return float(np.clip(np.nan_to_num(shape), -0.5, 0.5))


def _share_above(simulated: Array, found: float) -> float:
    if np.isnan(found):
        return np.nan
    return float((1 + np.sum(simulated >= found - 1e-12)) / (1 + simulated.size))


@lru_cache(maxsize=4)
def _simulated_breaches(
    length: int, horizon: int, probability: float
) -> tuple[np.ndarray, np.ndarray, Array]:
    """Under a true model: each breach's replicate and date, and its PIT over `probability`."""
    rng = np.random.default_rng(0)
    totals = rng.standard_t(_DEGREES_OF_FREEDOM, (_REPLICATES, length + horizon)).cumsum(axis=1)
    sums = (totals[:, horizon:] - totals[:, :-horizon]).ravel()
    count = max(round(probability * sums.size), 1)
    worst = np.argpartition(sums, count - 1)[:count]
    replicate, date = np.divmod(worst[np.argsort(sums[worst])], length)
    return replicate, date, (np.arange(count) + 0.5) / count
