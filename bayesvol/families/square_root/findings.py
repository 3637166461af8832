"""A square-root posterior in plain words, and its own part of the report."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd

from bayesvol.families.findings import (
    latest_volatility,
    leverage_finding,
    persistence_finding,
    shock_findings,
)
from bayesvol.families.square_root.horizons import HORIZONS
from bayesvol.reporting.labels import table_units
from bayesvol.reporting.sections import Section
from bayesvol.reporting.words import probability, with_range

if TYPE_CHECKING:
    from bayesvol.families.square_root.posterior import SquareRootPosterior


def describe(posterior: SquareRootPosterior) -> list[str]:
    model, draws = posterior.model, posterior.draws
    period, same_day = model.data.frequency.name, model.form.same_day
    sentences = [_is_volatility_priced(posterior), _split(posterior), latest_volatility(posterior)]
    # beta cannot be negative, so a half-life of under a period stands for no persistence.
    sentences.append(persistence_finding(draws["beta"], period, above=0.5))
    if "rho" not in model.priors.fixed:
        shock = f"the same {period}'s" if same_day else "the next"
        sentences.append(leverage_finding(draws["rho"], shock))
    return sentences + shock_findings(draws.drop(columns=list(model.priors.fixed)))


def sections(posterior: SquareRootPosterior) -> list[Section]:
    model = posterior.model
    period = model.data.frequency.name
    horizons = posterior.horizons(HORIZONS if period in ("day", "period") else (1, 3, 6, 12))
    constant = model.constant_volatility()
    gain = model.log_likelihood(posterior.params) - (constant.log_likelihood or 0.0)
    benchmark = constant.summary().table.loc[["mu", "omega"]]
    constant_table = {"Constant volatility, whose variance is omega": benchmark}
    return [
        Section(
            "The expected return",
            "The price premium is mu less half the expected variance, and the volatility premium "
            "is the rest. The data fix their sum far better than either part.",
            posterior.plot_premiums,
            {f"By horizon in {period}s, on average over the sample": horizons},
            {"premiums": _flat(posterior), "horizons": horizons},
            (
                f"The premiums and the expected return are in {model.units.label} over the whole "
                "horizon, and the variance is in its square.",
                "The price of risk is per unit of each horizon's own volatility, so it grows with "
                "the root of the horizon. That is a change of units, not a finding.",
            ),
        ),
        Section(
            "Beside constant volatility",
            f"At the posterior mean, the exact log-likelihood is {abs(gain):,.1f} "
            f"{'above' if gain > 0 else 'below'} that of the best constant volatility.",
            tables=constant_table,
            exports={"constant-volatility": benchmark},
            units=table_units(model, constant_table),
        ),
    ]


def _flat(posterior: SquareRootPosterior) -> pd.DataFrame:
    premiums = posterior.premiums()
    return premiums.set_axis([" ".join(column) for column in premiums.columns], axis=1)


def _is_volatility_priced(posterior: SquareRootPosterior) -> str:
    model, share = posterior.model, posterior.probability_priced
    if "price_of_risk" in model.priors.fixed:
        return f"The price of volatility risk is fixed at {posterior.params['price_of_risk']:g}."
    verdict = (
        "Expected returns rise with volatility"
        if share > 0.975
        else "Expected returns fall with volatility"
        if share < 0.025
        else "It is not clear that volatility is priced"
    )
    other = "next_day" if model.form.same_day else "same_day"
    advice = f"The answer can turn on the timing, so fit timing={other!r} as well."
    found = (
        f"{verdict}: the price of risk is {with_range(posterior.draws['price_of_risk'])}, and the "
        f"probability that it is positive is {probability(share)}."
    )
    if model.is_skewed:
        advice = "On placebos such intervals are somewhat too narrow, so run the placebo test too."
    return " ".join([found, advice, *model.unmodelled_skew()])


def _split(posterior: SquareRootPosterior) -> str:
    model = posterior.model
    per_year, show = model.data.frequency.per_year, model.units.show
    table = posterior.horizons(1).loc[1] * (per_year or 1)

    def amount(part: str) -> str:
        mean, lower, upper = map(show, table.loc[part, ["mean", "lower", "upper"]])
        return f"{mean} ({lower} to {upper})"

    return (
        f"The expected log return averaged {amount('expected_return')} "
        f"{'a year' if per_year else 'a period'}, with 95% intervals in brackets: a price premium "
        f"of {amount('price_premium')} and a volatility premium of {amount('volatility_premium')}."
    )
