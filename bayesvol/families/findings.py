"""Sentences that the reports of the models of returns share."""

import math

import numpy as np
import pandas as pd

from bayesvol.bayes.posterior import Posterior
from bayesvol.data.periods import describe_date
from bayesvol.reporting.words import with_range


def latest_volatility(posterior: Posterior) -> str:
    per_year, show = posterior.model.data.frequency.per_year, posterior.model.units.show
    span = "a year" if per_year else "a period"
    path = posterior.volatility * math.sqrt(per_year or 1)
    latest, typical = path.iloc[-1], path["mean"].median()
    return (
        f"Volatility on {describe_date(path.index[-1])} was {show(latest['mean'])} {span} (95% "
        f"interval {show(latest['lower'])} to {show(latest['upper'])}), against a typical "
        f"{show(typical)}. It peaked at {show(path['mean'].max())} on "
        f"{describe_date(path['mean'].idxmax())}."
    )


def persistence_finding(persistence: pd.Series, period: str, above: float = 0.0) -> str:
    """The half-life, if the draws lie clearly `above` what counts as no persistence."""
    if (persistence > above).mean() <= 0.975:
        return f"The data do not show that volatility persists from one {period} to the next."
    half_life = math.log(0.5) / np.log(persistence.abs())
    return f"Half of a shock to volatility fades in {with_range(half_life, f' {period}s')}."


def leverage_finding(rho: pd.Series, which_shock: str = "the next") -> str:
    falls = float((rho < 0).mean())
    finding = (
        f"{'Falling' if falls > 0.5 else 'Rising'} prices raise volatility"
        if abs(falls - 0.5) > 0.475
        else "It is not clear that the direction of prices moves volatility"
    )
    return (
        f"{finding}: the correlation between a return and {which_shock} shock to volatility is "
        f"{with_range(rho)}."
    )


def shock_findings(draws: pd.DataFrame) -> list[str]:
    """Of whichever of nu and skew the table has."""
    sentences = []
    if "nu" in draws:
        tails = "fat" if draws["nu"].quantile(0.975) < 30 else "not clearly fatter than normal"
        sentences.append(
            f"Beyond what changing volatility explains, the tails are {tails}: nu is "
            f"{with_range(draws['nu'])}."
        )
    if "skew" in draws:
        left = float((draws["skew"] < 0).mean())
        larger = (
            "Large falls outweigh large rises" if left > 0.5 else "Large rises outweigh large falls"
        )
        finding = larger if abs(left - 0.5) > 0.475 else "The shocks are not clearly skewed"
        sentences.append(f"{finding}: skew is {with_range(draws['skew'])}.")
    return sentences
