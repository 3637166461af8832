"""What a report says, section by section."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import pandas as pd

from bayesvol.analysis.agreement import ComparisonTest, model_difference
from bayesvol.analysis.compare import Comparison, compare
from bayesvol.analysis.forecast import Forecast
from bayesvol.bayes.posterior import Posterior
from bayesvol.classical.estimate import Estimate
from bayesvol.reporting.labels import glossary
from bayesvol.reporting.tables import Headed, TableUnits, headed
from bayesvol.reporting.words import listed

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Section:
    title: str
    text: str
    figure: Callable[[], Figure] | None = None
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    """Shown on the page, under these headings."""
    exports: dict[str, pd.DataFrame] = field(default_factory=dict)
    """Written as <name>.csv."""
    notes: tuple[str, ...] = ()
    units: TableUnits = field(default_factory=dict)

    @property
    def shown(self) -> list[Headed]:
        return headed(self.tables, self.units)


def assemble(
    posterior: Posterior,
    estimate: Estimate | None,
    horizon: int,
    test: ComparisonTest | None = None,
) -> tuple[list[str], list[Section]]:
    """The findings in plain words, and the sections that back them."""
    model = posterior.model
    comparison = compare(posterior, estimate) if estimate else compare(posterior)
    check, forecast = posterior.check(), posterior.forecast(horizon)
    has_risk = not (forecast.value_at_risk.empty or forecast.caution)
    findings = [*([_next_risk(forecast)] if has_risk else []), *model.findings(posterior)]
    findings.append(_outlook(forecast))
    if estimate:
        found = [_objection(comparison, estimate), test.verdict if test else None]
        findings.append(" ".join(filter(None, found)) or _untested(posterior, estimate))
    sensitivity = posterior.sensitivity()
    findings += [check.verdict, sensitivity.verdict]

    compared, forecasted, diagnostics = (
        comparison.summary(),
        forecast.summary(),
        posterior.diagnostics,
    )
    verdict = diagnostics.verdict[0].upper() + diagnostics.verdict[1:]
    terms = glossary(model)
    checked = check.summary()
    sections = [
        *([_past_risk(posterior)] if has_risk else []),
        *([_volatility(posterior)] if model.latents else []),
        *model.sections(posterior, estimate),
        Section(
            "Parameters",
            "Curves are posterior densities; the bars under them are estimates with 95% intervals.",
            comparison.plot,
            compared.tables | {"What each name stands for": terms},
            {
                "comparison": comparison.table,
                "derived": comparison.derived,
                "posterior": posterior.summary().table,
            },
            (_reading_note(posterior), *compared.notes),
            compared.units,
        ),
        *([_tested(test)] if test else []),
        Section(
            "Does the model fit?",
            f"{len(check.replicates):,} data sets were simulated afresh from the fitted "
            "parameters. A small p-value marks a feature of the data that the model misses.",
            check.plot,
            checked.tables,
            {"checks": check.table},
            units=checked.units,
        ),
        Section(
            "Do the priors matter?",
            "The draws were reweighted as if the priors were a little stronger, and a little "
            "weaker. A result that moves rests partly on them.",
            tables=dict(sensitivity.summary().tables),
            exports={"sensitivity": sensitivity.table},
            notes=sensitivity.notes,
        ),
        Section(
            "Forecast",
            "Simulated from the end of the sample, allowing for the parameters' uncertainty.",
            forecast.plot,
            dict(forecasted.tables),
            {"forecast": _with_caution(forecast)},
            forecasted.notes + _loss_note(forecast),
            forecasted.units,
        ),
        Section(
            "Sampling",
            f"Good chains overlap, and do not drift. Did these converge? {verdict}.",
            posterior.plot_trace,
            {"Mixing": diagnostics.table, "Priors": model.priors.table},
            {"diagnostics": diagnostics.table, "priors": model.priors.table},
            tuple(posterior.problems),
            dict.fromkeys(["Mixing", "Priors"], terms["unit"].to_dict()),
        ),
    ]
    if estimate:
        summary = estimate.summary()
        facts = " ".join(f"{name}: {fact}." for name, fact in estimate.facts.items())
        sections.insert(
            -1,
            Section(
                f"The classical estimate: {estimate.method}",
                facts,
                tables={k: v for k, v in summary.tables.items() if not k.startswith("Derived")},
                exports={"estimate": summary.table},
                notes=(*estimate.contradictions, *estimate.notes),
                units=summary.units,
            ),
        )
    return findings, sections


def _with_caution(forecast: Forecast) -> pd.DataFrame:
    """Whoever opens the table may never see the page."""
    table = forecast.table.join(forecast.errors.add_suffix(" error"))
    table = table.join(forecast.dated(table[[]]))
    return table.assign(caution=forecast.caution) if forecast.caution else table


def _next_risk(forecast: Forecast) -> str:
    model, first = forecast.model, forecast.dated(forecast.table).iloc[0]
    at_risk, shortfall = (model.units.show(first[name]) for name in ("VaR 99%", "ES 97.5%"))
    return (
        f"For {first.get('date', f'the next {model.data.frequency.name}')}, the 99% value at risk "
        f"is {at_risk} and the 97.5% expected shortfall is {shortfall}, as losses in log return."
    )


def _past_risk(posterior: Posterior) -> Section:
    def figure() -> Figure:
        from bayesvol.reporting.risk_plot import plot_past_risk

        return plot_past_risk(posterior)

    period = posterior.model.data.frequency.name
    return Section(
        "Value at risk",
        f"Each {period}'s value at risk is from the returns before it. The parameters have seen "
        "them all, which flatters the count of breaches: a backtest does not.",
        figure,
    )


def _volatility(posterior: Posterior) -> Section:
    return Section(
        "Volatility",
        f"Volatility per {posterior.model.data.frequency.name}, estimated from the whole sample.",
        posterior.plot_volatility,
        exports={"volatility": posterior.volatility},
    )


def _reading_note(posterior: Posterior) -> str:
    unit, frequency = posterior.model.units.label, posterior.model.data.frequency
    yearly = f" Annualized values are in {unit} a year." if frequency.per_year else ""
    return (
        f"For {posterior.method}, the tables have the mean of a parameter and the median of a "
        f"derived quantity; a parameter's value in the findings at the top is its median.{yearly}"
    )


def _loss_note(forecast: Forecast) -> tuple[str, ...]:
    if forecast.value_at_risk.empty or forecast.caution or not forecast.model.units.name:
        return ()
    return ("A chance of losing, at the top, is of a share of wealth, which is a little less.",)


def _outlook(forecast: Forecast) -> str:
    model, horizon = forecast.model, len(forecast.volatility)
    period, show = model.data.frequency.name, model.units.show
    coming = show(forecast.volatility["mean"].iloc[0])
    sentence = f"For the next {period}, volatility is forecast at {coming} (not annualized)."
    sentence = " ".join(filter(None, [sentence, model.volatility_scale]))
    if forecast.value_at_risk.empty:
        return sentence
    if forecast.caution:
        return f"{sentence} {forecast.caution}"
    first, last = map(model.units.simple_loss, forecast.value_at_risk[0.99].iloc[[0, -1]])
    further = (
        f", and of losing more than {show(last)} over {horizon} {period}s" if horizon > 1 else ""
    )
    risk = f"There is a 1% chance of losing more than {show(first)} in that {period}{further}."
    return f"{sentence} {risk}"


def _tested(test: ComparisonTest) -> Section:
    summary = test.summary()
    return Section(
        "Are the estimators at odds?",
        "The classical estimator was run again on data simulated from the posterior. Replicates: "
        f"{summary.facts['Replicates']}.",
        tables=summary.tables,
        exports={"test": test.table.assign(joint_p_value=test.p_value)}
        | ({"moments": test.moments} if len(test.moments) else {}),
        notes=summary.notes,
        units=summary.units,
    )


def _untested(posterior: Posterior, estimate: Estimate) -> str:
    subject = f"The classical estimate ({estimate.method})"
    if difference := model_difference(posterior.model, estimate.model):
        return f"{subject} and the posterior have different {difference}, so there is no verdict."
    return (
        f"{subject} was not tested against the posterior, and their gaps are no test. For a "
        "verdict, pass test=True to write_report, or --test to the command."
    )


def _objection(comparison: Comparison, estimate: Estimate) -> str | None:
    subject = f"The classical estimate ({estimate.method})"
    if not estimate.converged:
        return f"{subject} did not converge, so it offers no second opinion."
    if estimate.contradictions:
        return f"{subject} contradicts its own data, so it offers no second opinion."
    known = estimate.model.parameters
    if impossible := [
        name
        for name, value in estimate.params.items()
        if value < known[name].support[0] or value > known[name].support[1]
    ]:
        return f"{subject} has an impossible value for {listed(impossible)}: prefer the posterior."
    if comparison.table[list(comparison.results)].dropna().empty:
        return f"{subject} is of another model, and shares no parameter with this one."
    return None
