"""Forecast the S&P 500 a day ahead from 2005 to 2025: our models against the GARCH benchmarks."""

from pathlib import Path
from typing import Any

import joint
import pandas as pd
from replication import Page, command_line

import bayesvol as bv
from bayesvol.analysis.backtest import Backtest
from bayesvol.reporting.words import listed

FIRST, LAST = "2005", "2025"
WINDOW, REFIT_YEARS, CHAINS, FILTER_DRAWS = 1250, 2, 3, 100
RIVAL, LEVEL = "GJR-GARCH-t", 0.05
SPANS = [("2005", "2009"), ("2010", "2014"), ("2015", "2019"), ("2020", "2025")]
JOINT = (
    "The skewed shock, a second factor, the VIX and realized variance are scored in "
    "[a contest of their own](joint/README.md)."
)
PLAN = {
    "start": FIRST,
    "window": WINDOW,
    "refit": [str(year) for year in range(int(FIRST), int(LAST) + 1, REFIT_YEARS)],
    "chains": CHAINS,
    "filter_draws": FILTER_DRAWS,
}


def main() -> None:
    parser = command_line("forecast-contest", __doc__)
    parser.add_argument("--workers", type=int, default=1, help="refits at a time")
    arguments = parser.parse_args()
    models = entrants(arguments.data)
    result = bv.backtest(models, **PLAN, workers=arguments.workers, checkpoint=arguments.work)

    page = Page(arguments.out, f"A forecast contest: the S&P 500, {FIRST} to {LAST}")
    page.lead("\n".join(conclusions(result)), *result.problems, JOINT)
    describe_method(page, result)
    describe_scores(page, result)
    describe_tails(page, result)
    describe_means(page, result)
    describe_refits(page, result)
    page.save()
    joint.run(arguments.data, arguments.out / "joint", arguments.work / "joint", arguments.workers)


def entrants(folder: Path | None) -> dict[str, Any]:
    """Each on the whole sample: the backtest cuts the windows."""
    returns = bv.log_returns(bv.publishers.read_sp500(data=folder)).loc["2000":LAST]
    levels = bv.publishers.read_vix(data=folder).reindex(returns.index)
    return {
        "Log-normal SV": bv.StochasticVolatility(returns),
        "Square-root same-day": bv.SquareRootSV(returns, timing="same_day"),
        "Square-root next-day": bv.SquareRootSV(returns, timing="next_day"),
        "OU on the VIX": bv.OUVariance(returns, bv.measures.index_to_variance(levels, "D")),
    }


def against_rival(result: Backtest) -> pd.DataFrame:
    """What each model gains on the rival. Higher is better in both losses."""
    columns = {}
    for loss in ("log_score", "qlike"):
        tests = result.diebold_mariano(loss).xs(RIVAL, level="against")
        columns |= {f"{loss}_gain": -tests["gap"], f"{loss}_p": tests["p_value"]}
    return pd.DataFrame(columns)


def conclusions(result: Backtest) -> list[str]:
    ours = [name for name in result.models if name not in result.benchmarks]
    gains, sentences = against_rival(result).loc[ours], []
    for loss, words in (("log_score", "log score"), ("qlike", "QLIKE")):
        gain, clear = gains[f"{loss}_gain"], gains[f"{loss}_p"] < LEVEL
        groups = {
            "ahead of it": clear & (gain > 0),
            "level with it": ~clear,
            "behind it": clear & (gain < 0),
        }
        places = [
            f"{names(kept)} {'is' if kept.sum() == 1 else 'are'} {place}"
            for place, kept in groups.items()
            if kept.any()
        ]
        sentences.append(
            f"- **{result.losses(loss).mean().idxmin()}** has the best {words}. Tested against "
            f"{RIVAL} at the {LEVEL:.0%} level, {'; '.join(places)}."
        )
    risk = result.coverage(0.99)
    kept = risk["coverage_p"] >= LEVEL
    verdict = f"accepts {names(kept)}" if kept.any() else "rejects every model"
    return [
        *sentences,
        f"- The 99% value at risk should be breached {risk['expected'].iloc[0]:.0f} times. The "
        f"counts run from {risk['observed'].min()}, for *{risk['observed'].idxmin()}*, to "
        f"{risk['observed'].max()}, for *{risk['observed'].idxmax()}*. Kupiec's test {verdict}.",
    ]


def names(chosen: pd.Series) -> str:
    return listed([f"*{name}*" for name in chosen.index[chosen]])


def describe_method(page: Page, result: Backtest) -> None:
    page.heading("Method")
    page.text(
        f"Each of {len(result.scored('pit')):,} daily returns is forecast from the close before.",
        f"Every {REFIT_YEARS} years, in January, every model is refitted to the latest {WINDOW:,}",
        "days, and then filters until the next refit. Ours have their default priors, warm-up and",
        f"draws, on {CHAINS} chains, and each forecast mixes {FILTER_DRAWS} draws. The window and",
        "the schedule were chosen for their cost, before any score was seen. The OU model alone",
        "also sees the VIX, as VIX² / 252, and the benchmarks alone have t errors.",
        "The data are from S&P Dow Jones Indices, through Yahoo Finance, and from Cboe.",
    )


def describe_scores(page: Page, result: Backtest) -> None:
    page.heading("Scores")
    page.text(
        "A higher log score and a lower QLIKE are better. Each gap is to the best in its column,",
        "and p is from the Diebold-Mariano test, with no allowance for the number of comparisons.",
    )
    page.table("ranking", result.table)
    page.figure("contest", result.plot(), "Log scores and breaches of the value at risk, by model")
    page.text(f"What each gains on {RIVAL}, a day:")
    page.table("against-gjr", against_rival(result))
    parts = {f"{a}-{b}": against_rival(result.between(a, b))["log_score_gain"] for a, b in SPANS}
    page.text("The gain in log score, by period:")
    page.table("periods", pd.DataFrame(parts).reindex(against_rival(result).index))


def describe_tails(page: Page, result: Backtest) -> None:
    page.heading("Value at risk")
    page.text(
        "Losses beyond the value at risk, with Kupiec's test of their number, Christoffersen's of",
        "their independence, and the joint test.",
    )
    page.table("value-at-risk", result.value_at_risk)


def describe_means(page: Page, result: Backtest) -> None:
    errors, regression = result.errors, result.encompassing()
    beats = result.diebold_mariano("squared_error").xs("constant", level="against")
    better = (beats["gap"] < 0) & (beats["p_value"] < LEVEL)
    worst = errors["RMSE"].idxmax()
    page.heading("The mean")
    page.text(
        f"Errors are in percent. The RMSE runs from {errors['RMSE'].min():.4f} to",
        f"{errors['RMSE'].max():.4f}, and at the {LEVEL:.0%} level the window's average return is",
        f"beaten by {names(better) if better.any() else 'no model'}.",
        f"The largest RMSE is that of *{worst}*, whose forecast has a standard deviation of",
        f"{result.scored('mean')[worst].std():.2g}, against {result.realized.std():.2g} for the",
        f"returns, which move with it by a slope of {errors.loc[worst, 'slope']:.2g}.",
    )
    page.table("errors", errors)
    page.text(f"Returns on all the forecasts together, with an R² of {regression.r_squared:.2%}:")
    page.table("encompassing", regression.table.rename_axis("forecast"))


def describe_refits(page: Page, result: Backtest) -> None:
    refits = result.refits.drop(list(result.benchmarks), level="model")
    table = refits.groupby("model", sort=False).agg(
        refits=("status", "size"),
        converged=("status", lambda status: (status == "converged").sum()),
        largest_r_hat=("r_hat", "max"),
        smallest_ess=("ess", "min"),
        divergences=("divergences", "sum"),
    )
    page.heading("Refits")
    page.table("refits", table)
    for name, messages in refits.query("status == 'converged'")["message"].groupby("model"):
        if len(said := messages[messages != ""]):
            page.text(f"{name} gave a warning in {len(said)} refits. The first:", said.iloc[0])


if __name__ == "__main__":
    main()
