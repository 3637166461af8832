"""What a fit's summary adds: the observations that decide a slope, and the better model."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd

from bayesvol.bayes.priors import Prior
from bayesvol.classical.estimate import Estimate
from bayesvol.data.periods import describe_date
from bayesvol.families.predictive.checks import signs_of_volatility
from bayesvol.families.predictive.influence import sign
from bayesvol.families.predictive.posterior import PredictivePosterior
from bayesvol.reporting.words import listed, number
from bayesvol.results import Result

if TYPE_CHECKING:
    from bayesvol.families.predictive.model import PredictiveRegression

_MOST_NAMED = 8
_SIGNS = {1: "positive", 0: "of unclear sign", -1: "negative"}


def summary_notes(model: PredictiveRegression, result: Result, prob: float) -> list[str]:
    names, table = [], pd.DataFrame()
    if isinstance(result, PredictivePosterior):
        priors = (model.priors[name] for name in model.names.one_period[1:])
        # A slope whose prior settles its sign has no conclusion to lose.
        names = [
            name
            for name, prior in zip(model.names.slopes, priors, strict=True)
            if isinstance(prior, Prior) and prior.support[0] < 0 < prior.support[1]
        ]
        table = result.influence(prob)
    elif isinstance(result, Estimate) and result.call is not None:
        options = {k: v for k, v in result.call.options.items() if k in ("lags", "covariance")}
        names, table = model.names.slopes, model.influence(**options, prob=prob)
    intervals = result.interval(prob)
    notes = [
        _decided_by(table.loc[table[f"changes[{name}]"]], name, *intervals.loc[name], prob=prob)
        for name in names
        if table[f"changes[{name}]"].any()
    ]
    if model.errors == "sv":
        return notes + _level(model, result, prob)
    return notes + signs_of_volatility(model.pairs, fat_tails=model.errors == "t")


def _level(model: PredictiveRegression, result: Result, prob: float) -> list[str]:
    """Where crashes are one-sided, to discount wild periods raises the whole line."""
    one = model.pairs.at(1)
    average, line = (one.frequency.per_year or 1) * one.y.mean(), result.derived(prob).iloc[0]
    if model.names.one_period[0] in model.priors.fixed or line["lower"] <= average <= line["upper"]:
        return []
    return [
        f"This fit weighs calm periods most, so the level of its line is theirs. The {line.name}, "
        f"is {number(line['value'])}, where the sample's mean is {number(average)}. Do not read "
        "it as the long-run mean return."
    ]


def _decided_by(rows: pd.DataFrame, name: str, low: float, high: float, *, prob: float) -> str:
    """Those that move the slope's t-ratio most come first."""
    slope, lower, upper = (rows[f"{part}[{name}]"] for part in ("slope", "lower", "upper"))
    moves = (upper + lower) / (upper - lower) - (high + low) / (high - low)
    order = moves.abs().sort_values(ascending=False).index
    dates, first = [describe_date(date) for date in order[:_MOST_NAMED]], order[0]
    sentence = (
        f"One observation changes the conclusion about {name}. Its slope is "
        f"{_SIGNS[sign(low, high)]}, but without {dates[0]} and the return that followed, it is "
        f"{_SIGNS[sign(lower[first], upper[first])]}: {number(slope[first])} "
        f"({100 * prob:g}% interval {number(lower[first])} to {number(upper[first])})."
    )
    if more := len(rows) - len(dates):
        dates.append(f"{more:,} more that influence() lists")
    return sentence + f" Others that alone change it: {listed(dates[1:])}." * (len(dates) > 1)
