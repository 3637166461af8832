"""A backtest in words."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd

from bayesvol.analysis.backtest.evaluation import (
    FEWEST_FOR_A_P_VALUE,
    FEWEST_FOR_A_TRUE_SIZE,
    overlap_lags,
)
from bayesvol.classical.long_run import describe_weights
from bayesvol.data.periods import describe_dates, describe_span
from bayesvol.data.units import PER_DECIMAL
from bayesvol.reporting.tables import Summary
from bayesvol.reporting.words import listed

if TYPE_CHECKING:
    from bayesvol.analysis.backtest.result import Backtest

_LEVEL = 0.05
# With fewer expected breaches, the tests of coverage seldom reject a wrong model.
_FEWEST_BREACHES = 5


def summarize(result: Backtest) -> Summary:
    dates, period = result.scored("log_score").index, result.frequency.name
    span, horizon = describe_span(dates), result.horizon
    each = f"one {period} ahead" if horizon == 1 else f"of the sum over {horizon} {period}s"
    facts = {
        "Forecasts": f"{len(dates):,}, each {each}, {span}",
        "Refits": f"{len(result.refits.index.unique('first_forecast')):,} of each model",
        **result.facts,
        "Tests": describe_weights(overlap_lags(len(dates), horizon)).rpartition(",")[0],
        "Converged": "yes" if result.converged else "NO: see the notes",
    }
    ranking, risk = result.table, result.value_at_risk
    tables = {
        "Ranking: a higher log score and a lower QLIKE are better": ranking,
        "Losses beyond the value at risk": risk,
        "Errors of the mean": result.errors,
    }
    notes = [
        *result.problems,
        verdict(ranking),
        "A gap is to the best model in that column, and p is from the Diebold-Mariano test, with "
        "no allowance for the number of comparisons. The log score judges the whole distribution, "
        "and QLIKE the variance alone.",
        *_cautions(result, len(dates), risk),
    ]
    named = [name.replace("_", " ") for name in PER_DECIMAL]
    unit = next((name for name in named if facts.get("Units", "").startswith(name)), "input units")
    scores, _, errors = tables
    units = {scores: f"of returns in {unit}", errors: f"ME, MAE and RMSE in {unit}"}
    if not result.tails.empty:
        heading = "Expected shortfall at 97.5%: a small p-value says that it is too low"
        tables[heading], units[heading] = result.shortfall_test(), unit
    tables[f"Basel's traffic light, on 250 {period}s of one-{period} value at risk"] = _zones(
        result
    )
    tables[f"Forecasts of the next {period}'s realized variance"] = result.variance_table
    tables = {heading: table for heading, table in tables.items() if not table.empty}
    return Summary("Backtest", facts, tables, tuple(notes), units)


def _zones(result: Backtest) -> pd.DataFrame:
    if (light := result.traffic_light).empty:
        return light
    zones, counts = light["zone"], light["breaches"]
    columns = {"breaches now": counts.iloc[-1], "zone now": zones.iloc[-1], "most": counts.max()}
    shares = {f"% {colour}": 100 * (zones == colour).mean() for colour in ("yellow", "red")}
    return pd.DataFrame(columns | shares)


def verdict(ranking: pd.DataFrame) -> str:
    scored = ranking.dropna(subset="log_score")
    best, rest = scored.index[0], scored.iloc[1:]
    if rest.empty:
        return f"Only {best} was scored, so there is nothing to compare it with."
    # An infinite gap has no test, and needs none.
    beaten = (rest["p"] < _LEVEL) | (rest["gap"] == float("inf"))
    parts = []
    if beaten.any():
        parts.append(f"is ahead of {listed(list(rest.index[beaten]))}")
    if not beaten.all():
        parts.append(f"cannot be told from {listed(list(rest.index[~beaten]))}")
    return f"{best} has the best log score. At the {_LEVEL:.0%} level it {', and '.join(parts)}."


def describe_problems(result: Backtest) -> list[str]:
    problems = []
    for name, refits in result.refits.groupby("model", sort=False):
        refits = refits.droplevel("model")
        failed, loose = (refits[refits["status"] == kind] for kind in ("failed", "unconverged"))
        if len(failed):
            outcome = (
                "It is not scored."
                if len(failed) == len(refits)
                else "No model is scored on their dates, which may flatter this one."
            )
            problems.append(
                f"{len(failed)} of {len(refits)} refits of {name} failed, for the forecasts from "
                f"{describe_dates(failed.index)}. {outcome} The first raised "
                f"{failed['message'].iloc[0]}"
            )
        if len(silent := _dates_without_forecast(result, str(name), refits)):
            problems.append(
                f"{name} gave no forecast for {describe_dates(silent)}. No model is scored on "
                "these dates, which may flatter this one."
            )
        if len(loose):
            detail = (
                "Try a longer window."
                if name in result.benchmarks
                else f"The largest R-hat is {loose['r_hat'].max():.3f} and the smallest ESS "
                f"{loose['ess'].min():,.0f}, with {loose['divergences'].sum():,.0f} divergences. "
                "Try more draws, or a higher target_accept for divergences."
            )
            problems.append(
                f"{len(loose)} of {len(refits)} refits of {name} did not converge, for the "
                f"forecasts from {describe_dates(loose.index)}. They are scored all the same. "
                + detail
            )
    return problems


def _dates_without_forecast(result: Backtest, name: str, refits: pd.DataFrame) -> pd.Index:
    """Those that neither a failed refit nor a missing return explains."""
    status = refits["status"].reindex(result.realized.index, method="ffill")
    lacking = result.forecasts.xs(name, axis=1, level="model").isna().any(axis=1)
    return lacking.index[lacking & result.realized.notna() & (status != "failed")]


def _cautions(result: Backtest, scored: int, risk: pd.DataFrame) -> list[str]:
    notes, horizon = [], result.horizon
    if horizon > 1:
        notes.append("Each sum is dated by its last period. Every test allows for their overlap.")
    if lacking := [name for name in result.models if name not in result.tails.columns.unique(0)]:
        notes.append(
            f"There is no value at risk by date, and no test of shortfall, for {listed(lacking)}. "
            "Those need futures above 0, and refits that are not from an older checkpoint."
        )
    if lost := len(result.realized) - scored:
        notes.append(f"Not scored, for want of a return or of some model's forecast: {lost:,}.")
    if risk["expected"].min() < _FEWEST_BREACHES and horizon == 1:
        notes.append(
            f"Where fewer than {_FEWEST_BREACHES} breaches are expected, their tests are weak."
        )
    if scored < (fewest := FEWEST_FOR_A_P_VALUE * horizon):
        notes.append(f"unbiased_p is blank: its test needs {fewest:,} forecasts.")
    elif scored < (fewest := FEWEST_FOR_A_TRUE_SIZE * horizon):
        notes.append(f"With fewer than {fewest:,} forecasts, unbiased_p runs small.")
    refits = result.refits
    for name, said in refits.loc[refits["status"] == "converged", "message"].groupby("model"):
        if len(said := said[said != ""]):
            notes.append(f"{name} gave warnings in {len(said)} refits. The first: {said.iloc[0]}")
    return notes
