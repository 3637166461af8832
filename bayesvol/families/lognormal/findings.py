"""A log-normal posterior in plain words, and its own part of the report."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from bayesvol.data.periods import describe_date
from bayesvol.families.findings import (
    latest_volatility,
    leverage_finding,
    persistence_finding,
    shock_findings,
)
from bayesvol.reporting.sections import Section
from bayesvol.reporting.words import probability, with_range

if TYPE_CHECKING:
    from bayesvol.bayes.posterior import Posterior
    from bayesvol.families.lognormal.posterior import QuotedPosterior


def describe(posterior: Posterior, on_skew: Sequence[str]) -> list[str]:
    model, draws = posterior.model, posterior.draws
    period = model.data.frequency.name
    sentences = [latest_volatility(posterior), persistence_finding(draws["phi"], period)]
    if "phi_slow" in draws:
        half_life = with_range(np.log(0.5) / np.log(draws["phi_slow"]), f" {period}s")
        sentences[-1] += f" That is the fast factor; the slow one takes {half_life}."
    if "volatility_regressors" in model.data.inputs:
        sentences[-1] += " This is only of what the regressors leave unexplained."
    if "implied_variance" in model.data.inputs:
        sentences.append(_premium_finding(posterior))
    free = [name for name in draws if name not in model.priors.fixed]
    if "rho" in free:
        sentences.append(leverage_finding(draws["rho"]))
    if "gamma" in free:
        rises = probability(float((draws["gamma"] > 0).mean()))
        finding = (
            "The probability that expected returns rise with variance is "
            f"{rises}: gamma is {with_range(draws['gamma'])}."
        )
        sentences.append(" ".join([finding, *on_skew]))
    effects = [f"{name} is {with_range(draws[name])}." for name in free if "[" in name]
    return [*sentences, *shock_findings(draws[free]), *effects]


def sections(posterior: QuotedPosterior) -> list[Section]:
    return [
        Section(
            "The variance premium",
            "Implied variance less the variance that the model expects over the quote's horizon. "
            "The expectation uses the whole sample, so it is not what was known at the time.",
            posterior.plot_premium,
            exports={
                name.replace("_", "-"): posterior.path(name)
                for name in ("variance_premium", "log_premium")
            },
        )
    ]


def _premium_finding(posterior: Posterior) -> str:
    ratios = np.exp(posterior.path("log_premium").dropna())
    latest = ratios.iloc[-1]
    return (
        f"On {describe_date(ratios.index[-1])}, implied variance was {latest['mean']:.2f} times "
        f"the variance to be expected (95% interval {latest['lower']:.2f} to "
        f"{latest['upper']:.2f}), against a typical {ratios['mean'].median():.2f}."
    )
