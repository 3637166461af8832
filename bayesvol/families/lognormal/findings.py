"""A log-normal posterior in plain words."""

import math

import numpy as np

from bayesvol.bayes.posterior import Posterior
from bayesvol.data.periods import describe_date
from bayesvol.reporting.words import probability, with_range


def describe(posterior: Posterior) -> list[str]:
    model, draws = posterior.model, posterior.draws
    period, show = model.data.frequency.name, model.units.show
    per_year = model.data.frequency.per_year
    span = "a year" if per_year else "a period"
    path = posterior.volatility * math.sqrt(per_year or 1)
    latest, typical = path.iloc[-1], path["mean"].median()
    sentences = [
        f"Volatility on {describe_date(path.index[-1])} was {show(latest['mean'])} {span} (95% "
        f"interval {show(latest['lower'])} to {show(latest['upper'])}), against a typical "
        f"{show(typical)}. It peaked at {show(path['mean'].max())} on "
        f"{describe_date(path['mean'].idxmax())}."
    ]
    if (draws["phi"] > 0).mean() > 0.975:
        half_life = math.log(0.5) / np.log(draws["phi"].abs())
        sentences.append(
            f"Half of a shock to volatility fades in {with_range(half_life, f' {period}s')}."
        )
    else:
        sentences.append(
            f"The data do not show that volatility persists from one {period} to the next."
        )

    free = [name for name in draws if name not in model.priors.fixed]
    if "rho" in free:
        falls = float((draws["rho"] < 0).mean())
        lead = "Falling" if falls > 0.5 else "Rising"
        finding = (
            f"{lead} prices raise volatility"
            if abs(falls - 0.5) > 0.475
            else "It is not clear that the direction of prices moves volatility"
        )
        sentences.append(
            f"{finding}: the correlation between a return and the next shock to volatility is "
            f"{with_range(draws['rho'])}."
        )
    if "gamma" in free:
        rises = probability(float((draws["gamma"] > 0).mean()))
        sentences.append(
            "The probability that expected returns rise with variance is "
            f"{rises}: gamma is {with_range(draws['gamma'])}."
        )
    if "nu" in free:
        tails = "fat" if draws["nu"].quantile(0.975) < 30 else "not clearly fatter than normal"
        sentences.append(
            f"Beyond what changing volatility explains, the tails are {tails}: nu is "
            f"{with_range(draws['nu'])}."
        )
    return sentences
