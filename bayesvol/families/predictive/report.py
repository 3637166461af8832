"""A predictive regression in plain words, and its sections of the report."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import pandas as pd

from bayesvol.data.periods import describe_date
from bayesvol.errors import DataError
from bayesvol.families.predictive.out_of_sample import OutOfSample
from bayesvol.reporting.sections import Section
from bayesvol.reporting.words import number, probability, with_range

if TYPE_CHECKING:
    from bayesvol.families.predictive.posterior import PredictivePosterior

_SIGNIFICANT_T = 1.96


def describe(posterior: PredictivePosterior) -> list[str]:
    model = posterior.model
    draws, span = posterior.draws, model.pairs.span
    free = [name for name in model.names.slopes if draws[name].nunique() > 1]
    sentences = []
    for name in free:
        rises = float((draws[name] > 0).mean())
        finding = (
            f"A higher {name} has meant a {'higher' if rises > 0.5 else 'lower'} return"
            if abs(rises - 0.5) > 0.475
            else f"It is not clear that {name} predicts the return"
        )
        sentences.append(
            f"{finding} over the next {span}: the slope, in {model.units.label} per unit of "
            f"{name}, is {with_range(draws[name])}, and the probability that it is positive is "
            f"{probability(rises)}."
        )
    sentences += model.result_notes(posterior, 0.95)
    when = " at median volatility" * (model.errors == "sv")
    share = 100 * posterior.r_squared_by_horizon([model.horizon]).iloc[0]
    sentences.append(
        f"The predictors explain {number(share['median'])}% of the variance of that return{when} "
        f"(95% interval {number(share['lower'])}% to {number(share['upper'])}%)."
    )
    if isinstance(parts := _attempt(model.subsamples), pd.DataFrame):
        sentences += [_stability(parts, name) for name in free]
    if isinstance(real_time := _attempt(model.out_of_sample), OutOfSample):
        sentences.append(_real_time(real_time))
    if model.errors == "sv":
        return sentences
    return [*sentences, "This model holds volatility constant, so its risk figures are averages."]


def sections(posterior: PredictivePosterior) -> list[Section]:
    builders = {
        "Expected return": _expected_section,
        "R² by horizon": _horizon_section,
        "Is the slope stable?": _stability_section,
        "Out of sample": _real_time_section,
    }
    found = []
    for title, build in builders.items():
        try:
            found.append(build(title, posterior))
        except DataError as error:
            found.append(Section(title, f"These data are not enough for this. {error}"))
    return found


def _attempt[T](analysis: Callable[[], T]) -> T | None:
    """None if the sample is too short. The report's section says why."""
    try:
        return analysis()
    except DataError:
        return None


def _stability(parts: pd.DataFrame, name: str) -> str:
    slopes, t = parts[f"slope[{name}]"], parts[f"t[{name}]"]
    said = [f"{number(slope)} (t = {value:.1f})" for slope, value in zip(slopes, t, strict=True)]
    sentence = f"By OLS the slope on {name} is {said[1]} {t.index[1]}, and {said[2]} from then on"
    early, late = t.iloc[1:3]
    if abs(early) > _SIGNIFICANT_T and (abs(late) < _SIGNIFICANT_T or early * late < 0):
        verdict = "it is gone" if early * late < 0 or abs(late) < 1 else "it is not significant"
        sentence += f": in the later half {verdict}"
    if len(parts) == 3:
        return f"{sentence}."
    years = t.index[-1].partition("without ")[2]
    return f"{sentence}. Without {years}, the years that move the later fit most, it is {said[-1]}."


def _real_time(result: OutOfSample) -> str:
    verdict = "beaten" if result.r_squared > 0 else "lost to"
    return (
        f"Refitted at each date from {describe_date(result.forecasts.index[0])}, OLS would have "
        f"{verdict} the historical mean: the out-of-sample R² is {100 * result.r_squared:.1f}% "
        f"(Clark-West p = {result.clark_west.p_value:.2g})."
    )


def _expected_section(title: str, posterior: PredictivePosterior) -> Section:
    text = (
        f"The return over the next {posterior.model.pairs.span} that each date's predictors imply, "
        "with coefficients estimated from the whole sample."
    )
    exports = {"expected_return": posterior.expected_return}
    return Section(title, text, posterior.plot_expected_return, exports=exports)


def _horizon_section(title: str, posterior: PredictivePosterior) -> Section:
    model = posterior.model
    heading = f"OLS by horizon in {model.data.frequency.name}s"
    direct = model.r_squared_by_horizon()
    implied = posterior.r_squared_by_horizon().add_prefix("system ")
    shown = direct.drop(columns="r_squared")
    return Section(
        title,
        "OLS regresses each overlapping sum directly, and its R² drifts up with the horizon even "
        "by chance; trust Hodrick's t there. The system derives every horizon from the first.",
        posterior.plot_r_squared,
        {heading: shown.iloc[[0, 1, 2, 3, 5, 11, -1]] if len(shown) > 12 else shown},
        {"horizons": direct.join(implied)},
        (
            f"A slope is in {model.units.label} over the whole horizon, per unit of its predictor. "
            "The tables give R² as a share of one, and the figures in percent.",
        ),
    )


def _stability_section(title: str, posterior: PredictivePosterior) -> Section:
    model = posterior.model
    rolling, parts = model.rolling_slopes(), model.subsamples()
    return Section(
        title,
        "OLS with Newey-West errors, on rolling windows and on each half of the sample. Any years "
        "left out are chosen after the fact: those rows show how fragile the slope is, and their "
        "t-statistics test nothing.",
        model.plot_rolling_slopes,
        {"OLS by predictors' date": parts.drop(columns="r_squared")},
        {"rolling_slopes": rolling, "subsamples": parts},
        (f"A slope is in {model.units.label} per unit of its predictor.",),
    )


def _real_time_section(title: str, posterior: PredictivePosterior) -> Section:
    result = posterior.model.out_of_sample()
    summary = result.summary()
    text = " ".join(f"{name}: {fact}." for name, fact in summary.facts.items())
    exports = {"out_of_sample": result.forecasts}
    return Section(title, text, result.plot, dict(summary.tables), exports, summary.notes)
