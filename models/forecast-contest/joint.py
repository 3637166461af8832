"""The options of the daily joint model against GARCH and HAR, a day ahead on the S&P 500."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from replication import Page, command_line

import bayesvol as bv
from bayesvol.analysis.backtest import Backtest

GJR, SKEWED_GJR, LEVEL = "GJR-GARCH-t", "GJR-GARCH-skew-t", 0.05
ALONE, BY_REGRESSORS, BY_QUOTE = "Two factors", "VIX as regressors", "Two factors, VIX as a quote"
WITH_RV = "Two factors, RV, VIX as regressors"
SAMPLING = {"chains": 3, "filter_draws": 50, "futures": 0, "window": 2520}
RETURNS = {"start": "2005", "refit": [str(year) for year in range(2005, 2026, 3)]}
VARIANCE = {"start": "2010", "refit": ["2010"]}
SPANS = [("2005", "2009"), ("2010", "2014"), ("2015", "2019"), ("2020", "2025")]


def main() -> None:
    parser = command_line("forecast-contest/joint", __doc__)
    parser.add_argument("--workers", type=int, default=1, help="refits at a time")
    given = parser.parse_args()
    run(given.data, given.out, given.work, given.workers)


def run(data: Path | None, out: Path, work: Path, workers: int) -> None:
    series = read(data)
    of_returns, of_variance = entrants(series)
    options: dict[str, Any] = SAMPLING | {"workers": workers, "cores": 1}
    variance = bv.backtest(
        of_variance, **VARIANCE, **options, benchmarks=["har"], checkpoint=work / "variance"
    )
    returns = bv.backtest(
        of_returns,
        **RETURNS,
        **options,
        benchmarks=["gjr", "gjr_skew_t"],
        checkpoint=work / "returns",
    )
    page = Page(out, "The daily joint model against GARCH and HAR")
    page.lead("\n".join(conclusions(returns, variance)), *returns.problems, *variance.problems)
    describe_method(page, returns)
    describe_returns(page, returns)
    describe_variance(page, variance)
    describe_the_gap(page, returns, series["implied_variance"])
    page.heading("Refits")
    page.table("refits", pd.concat([count_refits(returns), count_refits(variance)]))
    page.save()


def read(folder: Path | None) -> dict[str, Any]:
    returns = bv.log_returns(bv.publishers.read_sp500(data=folder)).loc["1995":"2025"]
    levels = bv.publishers.read_vix(data=folder).reindex(returns.index)
    realized = bv.publishers.read_oxford_man(data=folder)["rv5"]
    quotes = bv.measures.index_to_variance(levels, "D")
    logs = np.log(quotes).ffill()
    return {
        "returns": returns,
        "realized_variance": 1e4 * realized,
        "implied_variance": quotes,
        "volatility_regressors": pd.DataFrame({"level": logs, "change": logs.diff().fillna(0)}),
    }


def entrants(series: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    def model(years: slice, factors: int, *names: str) -> Any:
        chosen = {name: series[name].loc[years] for name in ("returns", *names)}
        return bv.StochasticVolatility(**chosen, errors="skew_t", factors=factors)

    every, measured = slice(None), slice("2000", "2019")
    return {
        "One factor": model(every, 1),
        ALONE: model(every, 2),
        BY_REGRESSORS: model(every, 1, "volatility_regressors"),
        BY_QUOTE: model(every, 2, "implied_variance"),
    }, {
        "Two factors, RV": model(measured, 2, "realized_variance"),
        WITH_RV: model(measured, 2, "realized_variance", "volatility_regressors"),
        "Two factors, RV, VIX as a quote": model(
            measured, 2, "realized_variance", "implied_variance"
        ),
    }


def gains(result: Backtest, loss: str, rivals: list[str]) -> pd.DataFrame:
    """What each of our models gains on each rival, a day. Higher is better."""
    tests, columns = result.diebold_mariano(loss), {}
    for rival in rivals:
        against = tests.xs(rival, level="against")
        columns |= {f"over {rival}": -against["gap"], f"p, {rival}": against["p_value"]}
    return pd.DataFrame(columns).loc[[m for m in result.models if m not in result.benchmarks]]


def standing(table: pd.DataFrame, name: str, rival: str) -> str:
    gain, p_value = table.loc[name, [f"over {rival}", f"p, {rival}"]]
    place = "level with" if p_value >= LEVEL else "ahead of" if gain > 0 else "behind"
    return f"{place} {rival} ({gain:+.4f}, p = {p_value:.2g})"


def conclusions(returns: Backtest, variance: Backtest) -> list[str]:
    scores = gains(returns, "log_score", [GJR, SKEWED_GJR])
    qlike, risk = gains(variance, "realized_qlike", ["HAR", "HAR-IV"]), returns.coverage(0.99)
    lines = [
        f"- In log score, *{name}* is {standing(scores, name, GJR)} and "
        f"{standing(scores, name, SKEWED_GJR)}. Its 99% value at risk is breached "
        f"{risk.loc[name, 'observed']} times where {risk.loc[name, 'expected']:.0f} are expected, "
        f"which Kupiec's test {'rejects' if risk.loc[name, 'coverage_p'] < LEVEL else 'accepts'} "
        f"(p = {risk.loc[name, 'coverage_p']:.2g})."
        for name in (ALONE, BY_REGRESSORS, BY_QUOTE)
    ]
    return lines + [
        f"- In QLIKE for the next day's realized variance, *{name}* is "
        f"{standing(qlike, name, 'HAR')} and {standing(qlike, name, 'HAR-IV')}."
        for name in qlike.index
    ]


def describe_method(page: Page, returns: Backtest) -> None:
    page.heading("Method")
    page.text(
        f"Each of {len(returns.scored('pit')):,} returns of 2005 to 2025 is forecast from the",
        "close before. Every three years, every model is refitted to the latest ten. For realized",
        "variance, each is fitted once to 2000-2009 and scored on 2010-2019. Ours are all",
        '`StochasticVolatility(errors="skew_t")` with default priors, warm-up and draws, on',
        f"{SAMPLING['chains']} chains, and each forecast mixes {SAMPLING['filter_draws']} draws.",
        "The regressors are the log of the squared VIX and its change. The entrants for returns",
        "were chosen by fitting 1990-1997 and scoring 1998-2004.",
        "p is from the Diebold-Mariano test, with no",
        "allowance for the number of comparisons. The data are from S&P Dow Jones Indices, through",
        "Yahoo Finance, from Cboe, and from the Oxford-Man Institute's Realized Library.",
    )


def describe_returns(page: Page, result: Backtest) -> None:
    page.heading("Returns")
    page.text("The gain in mean log score:")
    page.table("gains", gains(result, "log_score", [GJR, SKEWED_GJR]))
    page.text(f"That over {GJR}, by period:")
    parts = {
        f"{a}-{b}": gains(result.between(a, b), "log_score", [GJR]).iloc[:, 0] for a, b in SPANS
    }
    page.table("periods", pd.DataFrame(parts))
    page.text("Losses beyond the value at risk:")
    page.table("value-at-risk", result.value_at_risk)


def describe_variance(page: Page, result: Backtest) -> None:
    page.heading("Realized variance")
    page.text("QLIKE is r - log r - 1, where r is realized variance over its forecast.")
    qlike = result.variance_table[["qlike"]]
    page.table("qlike", qlike.join(gains(result, "realized_qlike", ["HAR", "HAR-IV"])))


def describe_the_gap(page: Page, result: Backtest, quotes: pd.Series) -> None:
    """Whether a model has left news about variance in the quote."""
    variances = result.scored("variance")[[BY_REGRESSORS, BY_QUOTE]]
    known, rows = np.log(quotes).ffill().shift().reindex(variances.index), {}
    for name, variance in variances.items():
        size = (result.realized.reindex(variance.index).abs() / np.sqrt(variance)).to_numpy()
        above = (known - np.log(variance)).to_numpy()
        line = np.polyfit(above, size / size.mean(), 1, cov=True)
        rows[name] = {"slope": line[0][0], "t": line[0][0] / np.sqrt(line[1][0, 0])}
    page.heading("The VIX as a quote, and as regressors")
    page.text(
        "The slope is that of the absolute return, over its forecast volatility, on the log of the",
        "last quote over the forecast variance. It is zero if the forecast has used all that the",
        "quote knows, and 0.5 if all that the model calls premium is in fact variance.",
    )
    page.table("news-in-the-premium", pd.DataFrame(rows).T.rename_axis("model"))


def count_refits(result: Backtest) -> pd.DataFrame:
    refits = result.refits.drop(list(result.benchmarks), level="model", errors="ignore")
    return refits.groupby("model", sort=False).agg(
        refits=("status", "size"),
        converged=("status", lambda status: (status == "converged").sum()),
        largest_r_hat=("r_hat", "max"),
        smallest_ess=("ess", "min"),
        divergences=("divergences", "sum"),
    )


if __name__ == "__main__":
    main()
