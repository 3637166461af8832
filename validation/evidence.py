"""Is the log evidence right, is its error honest, and does `rank` pick the true model?

    python validation/evidence.py [PART ...]

short, monthly, long       Each model's evidence under several seeds, with all parameters free,
                           against importance sampling over the parameters alone. That takes its
                           likelihood from the filter, and so needs neither graph nor annealing.
leverage, tails, premium   Log Bayes factors for the true model, on simulated data.
priors                     How a Bayes factor moves with the prior of the parameter at stake.

The exit code is 1 if a gap is over three errors, or the errors do not match the spread over seeds.
"""

import sys
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import special, stats

import bayesvol as bv
from bayesvol.errors import collecting_warnings
from bayesvol.families.base import Model

sys.path.append(str(Path(__file__).parents[1] / "tests" / "statespace"))
from own_models import Leverage

DAYS, MONTHS = bv.datasets.sp500(), bv.datasets.monthly_variance().iloc[:173]
VARIANCES = ["realized_variance", "implied_variance"]
SV = {"mu": 0, "phi": 0.97, "sigma": 0.2}
OU = {"rate": 0.11, "zeta": 1.95, "eta": 0.53, "rho": -4, "noise": 0.05, "return_scale": 0.3}
PREMIUM = {"kappa": 0.3, "theta": 15, "sigma": 1.5, "lambda_v": -1.5, "rv_noise": 0.3}
PREMIUM |= {"iv_noise": 0.08}
RETURNS = bv.StochasticVolatility, 2000, ["returns"], SV, {"leverage": False}
QUOTES = bv.VolatilityRiskPremium, 240, VARIANCES, PREMIUM, {}
# The class, its rows, series, simpler truth and options; then what the richer model adds.
CHOICES = {
    "leverage": (*RETURNS, {"rho": -0.6}, {"leverage": True}),
    "tails": (*RETURNS, {"nu": 5}, {"errors": "t"}),
    "premium": (*QUOTES, {"b": 0.8, "lambda_sd": 0.5}, {"premium": "stochastic"}),
}
ORACLE_DRAWS, ORACLE_BATCH = 400, 50


def daily(days: int) -> Iterator[tuple[str, Model]]:
    returns = DAYS.iloc[-days:]
    yield "StochasticVolatility", bv.StochasticVolatility(returns)
    yield "SquareRootSV", bv.SquareRootSV(returns)
    yield "Leverage", Leverage(returns=returns)
    simulated = bv.OUVariance.simulate(OU, days, seed=0)
    yield "OUVariance", bv.OUVariance(simulated["returns"], simulated["variance"])


def monthly() -> Iterator[tuple[str, Model]]:
    for premium in ("constant", "stochastic"):
        yield premium, bv.VolatilityRiskPremium(**MONTHS[VARIANCES], premium=premium)
    yield "Heston", bv.Heston(**MONTHS[["returns", *VARIANCES]])
    yield "predictive", bv.PredictiveRegression(MONTHS["returns"], MONTHS["implied_variance"])


def fit(model: Model, seed: int = 0) -> bv.Posterior:
    return model.sample(draws=300, chains=2, cores=1, seed=seed, progress=False)


def by_the_filter(posterior: bv.Posterior) -> tuple[float, float]:
    """Importance sampling from a t law, fitted where the priors are standard normal."""
    model, rng = posterior.model, np.random.default_rng(0)
    if isinstance(model, Leverage):
        # The same model and priors, with an exact filter.
        priors = dict(model.priors)
        model = bv.StochasticVolatility(model.data.inputs["returns"], mean="zero", priors=priors)
    priors = {name: prior for name, prior in model.priors.items() if isinstance(prior, bv.Prior)}
    normal = [special.ndtri(prior.uncut().cdf(posterior.draws[k])) for k, prior in priors.items()]
    law = stats.multivariate_t(np.mean(normal, axis=1), np.cov(normal), df=10, seed=rng)
    logs = []
    for points in np.split(law.rvs(ORACLE_DRAWS), ORACLE_DRAWS // ORACLE_BATCH):
        levels = dict(zip(priors, special.ndtr(points.T), strict=True))
        values = {name: prior.quantile(levels[name]) for name, prior in priors.items()}
        likelihood = model.filter(values, rng).log_likelihood.sum(axis=1)
        logs += [*(likelihood + stats.norm.logpdf(points).sum(axis=1) - law.logpdf(points))]
    weights = special.softmax(logs)
    return special.logsumexp(logs) - np.log(len(logs)), weights.std() * np.sqrt(len(logs))


def agreement(models: list[tuple[str, Model]], seeds: int) -> bool:
    rows, squares = {}, 0.0
    for name, model in models:
        posterior, started = fit(model), time.process_time()
        found = [posterior.log_evidence(seed=s, cores=1, progress=False) for s in range(seeds)]
        seconds = (time.process_time() - started) / seeds
        values, error = [e.value for e in found], np.sqrt(np.mean([e.std_error**2 for e in found]))
        squares += seeds * np.var(values) / error**2
        rows[name] = {"mean": np.mean(values), "error": error, "spread": np.std(values, ddof=1)}
        rows[name]["seconds"] = seconds
        # Over thousands of dates, a particle filter's likelihood is too noisy to judge by.
        if len(model.data) < 1000 or name != "OUVariance":
            oracle, noise = by_the_filter(posterior)
            gap = (np.mean(values) - oracle) / np.hypot(error / np.sqrt(seeds), noise)
            rows[name] |= {"by the filter": oracle, "its error": noise, "gap": gap}
    table, freedom = pd.DataFrame(rows).T, len(rows) * (seeds - 1)
    print(table.round(2).to_string(), f"\nSpread over error: {np.sqrt(squares / freedom):.2f}")
    return not (table["gap"].abs() > 3).any() and 0.001 < stats.chi2.cdf(squares, freedom) < 0.999


def choice(label: str, datasets: int = 5) -> bool:
    kind, rows, series, truth, plain, added, options = CHOICES[label]
    for is_rich in (True, False):
        factors = []
        for seed in range(datasets):
            data = kind.simulate(truth | added if is_rich else truth, rows, seed=seed)[series]
            fits = (fit(kind(**data, **each), seed) for each in (plain, plain | options))
            names = ["false", "true"] if is_rich else ["true", "false"]
            found = bv.rank(*fits, names=names, cores=1, progress=False).table["log_evidence"]
            factors.append(found["true"] - found["false"])
        print(f"{label}, {'richer' if is_rich else 'simpler'} truth:", np.sort(factors).round(1))
    return True


def priors() -> bool:
    """Does the variance move the mean return?"""
    build = partial(bv.StochasticVolatility, DAYS.loc["2015":])
    plain = fit(build())
    print("The default is", build(in_mean=True).priors["gamma"])
    for sd in (0.05, None, 5.0):
        given = {"gamma": stats.norm(0, sd)} if sd else None
        posterior = fit(build(in_mean=True, priors=given))
        print(sd, f"gamma {posterior.params['gamma']:.3f} ({posterior.std_errors['gamma']:.3f}).")
        print(" ", bv.rank(posterior, plain, names=["in mean", "plain"], cores=1).verdict)
    return True


PARTS: dict[str, Callable[[], bool]] = {
    "short": lambda: agreement([*daily(300)], seeds=10),
    "monthly": lambda: agreement([*monthly()], seeds=6),
    "long": lambda: agreement([*daily(5000)], seeds=4),
    **{label: partial(choice, label) for label in CHOICES},
    "priors": priors,
}

if __name__ == "__main__":
    with collecting_warnings():
        passed = [PARTS[name]() for name in sys.argv[1:] or PARTS]
    sys.exit(not all(passed))
