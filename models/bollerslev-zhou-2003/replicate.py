"""Bollerslev and Zhou (2003), "Volatility Puzzles", on the paper's dates and on the data since.

PYTHONPATH=models python models/bollerslev-zhou-2003/replicate.py [--data DIR]
"""

from pathlib import Path

import numpy as np
import pandas as pd
import recovery
import tables
from replication import Page, command_line

import bayesvol as bv

PAPER, OVERLAP, SINCE, WHOLE = "1986-2002", "1990-2002", "2002-2023", "1990-2023"
CRASHES = ["2008-09", "2008-10", "2008-11", "2020-02", "2020-03", "2020-04"]
FEEDBACK = ("feedback", "beta < 0 < beta* < lambda_s")
LEVERAGE = ("leverage", "delta* < delta < 0")
BIAS = ("forecast bias", "phi1 < 1")


def read_samples(data: Path | None) -> dict[str, pd.DataFrame]:
    """Each has a column for each argument of `bv.Heston`, by month."""
    daily = bv.log_returns(bv.publishers.read_sp500(data=data).loc["1985-12-31":"2023"])
    returns, squares = (bv.measures.aggregate(x).to_period("M") for x in (daily, daily**2))
    vxo = bv.measures.aggregate(bv.publishers.read_vxo(data=data).loc[:"2002-02"], how="last")
    zhou = bv.publishers.read_zhou(data=data)

    def joined(realized: pd.Series, implied: pd.Series) -> pd.DataFrame:
        columns = {"returns": returns, "realized_variance": realized, "implied_variance": implied}
        return pd.DataFrame(columns).dropna()

    modern = joined(zhou["RV"], zhou["IV"])
    return {
        PAPER: joined(squares, bv.measures.index_to_variance(vxo).to_period("M")),
        OVERLAP: modern.loc[:"2002-02"],
        SINCE: modern.loc["2002-03":],
        WHOLE: modern,
    }


def show_puzzles(page: Page, posteriors: dict[str, bv.Posterior]) -> None:
    puzzles = {name: posterior.puzzles() for name, posterior in posteriors.items()}
    page.heading("The puzzles")
    page.text(
        "`implied` is the population slope under the posterior. `predicted` is the slope of a",
        "simulated sample of the same length, noise included, and `p_value` places the data's",
        "slope among those. Intervals hold 95%. Noise in realized variance pulls its feedback",
        "slope towards zero, which is why the two differ there.",
    )
    page.table("puzzles", pd.concat({k: v.table for k, v in puzzles.items()}, names=["dates"]))
    page.text("The posterior probability of each ordering of the population slopes:")
    shares = {name: each.orderings["probability"] for name, each in puzzles.items()}
    page.table("orderings", pd.DataFrame(shares))
    for name in (OVERLAP, SINCE):
        page.text(f"**{name}.**", puzzles[name].verdict)
        page.figure(f"puzzles-{name}", puzzles[name].plot(), f"The five slopes, {name}")


def show_parameters(page: Page, posteriors: dict[str, bv.Posterior]) -> None:
    estimates = {name: posterior.model.estimate() for name, posterior in posteriors.items()}
    page.heading("Parameters")
    page.text(
        "Per month, for returns in percent. The paper estimates none: it leaves the system GMM to",
        "later work.",
    )
    fits = {name: tables.parameters(posteriors[name], estimates[name]) for name in posteriors}
    page.table("parameters", pd.concat(fits, names=["dates"]))
    for name, estimate in estimates.items():
        page.text(
            f"**{name}.** Converged: {posteriors[name].diagnostics.verdict}.",
            f"GMM's J has p = {estimate.tests['J'].p_value:.3f}.",
            # The last two notes only say how the weights were made.
            *estimate.notes[:-2],
        )
    comparison = bv.compare(posteriors[WHOLE], estimates[WHOLE])
    page.figure("parameters", comparison.plot(), f"Posterior and system GMM, {WHOLE}")


def show_regressions(page: Page, posteriors: dict[str, bv.Posterior]) -> pd.Series:
    """Returns our distance from the paper, in its standard errors, where the data are the same."""
    ours = {name: tables.regressions(posteriors[name]) for name in (PAPER, OVERLAP, SINCE)}
    paper = tables.PAPER_REGRESSIONS.rename(columns={"std_error": "se"})
    strength = posteriors[PAPER].model.regressions().first_stage_f
    gap = (ours[PAPER]["classical"] - paper["estimate"]).abs() / paper["se"]
    implied_only = gap[gap.index.get_level_values("regression").str.endswith("implied")]
    remarks = {
        2: "`classical` is least squares with Newey-West errors over 2 lags. `Bayesian` is the "
        "median of the same statistic in samples simulated from the posterior, with their 95% "
        "range. 'Expected' instruments realized variance by the last absolute return; on "
        f"{PAPER} its first-stage F is {strength:.1f}, and its wide ranges are those of a weak "
        "instrument.",
        3: "`size` is the paper's alpha, and `asymmetry` its delta.",
        4: "An unbiased forecast would have an intercept of 0 and a slope of 1.",
    }
    titles = {2: "volatility feedback", 3: "leverage", 4: "forecast bias"}
    for number, rows in paper.groupby("table"):
        page.heading(f"Table {number}: {titles[number]}")
        page.text(remarks[number])
        then = {name: ours[name] for name in (PAPER, OVERLAP)}
        page.table(f"table-{number}", tables.beside_paper(rows.drop(columns="table"), then))
    page.heading(f"Tables 2 to 4 on {SINCE}")
    page.table("regressions-since", ours[SINCE])
    return implied_only.dropna()


def show_data(page: Page, posteriors: dict[str, bv.Posterior]) -> None:
    page.heading("Table 1 and the figure")
    page.figure("figure-1", posteriors[PAPER].model.plot_data(), f"The series, {PAPER}")
    page.figure("figure-1-whole", posteriors[WHOLE].model.plot_data(), f"The series, {WHOLE}")
    ours = {name: tables.summary_statistics(posteriors[name]) for name in (PAPER, OVERLAP)}
    paper = tables.PAPER_SUMMARY.unstack().to_frame("")
    page.table("table-1", tables.beside_paper(paper, ours))
    page.text(f"On {SINCE}:")
    page.table("table-1-since", posteriors[SINCE].model.describe())


def show_formulas(page: Page) -> None:
    page.heading("The corrected propositions")
    page.text(
        "Slopes in 40,000 simulated months of 5,000 steps, with theta 15 and lambda_v -1.2. Case A",
        "has kappa 0.4, sigma 2.5, rho -0.6 and lambda_s 0.15; case B has 1, 4, -0.9 and 0.2.",
    )
    cases = {"A": tables.formulas(0.4, 2.5, -0.6, 0.15), "B": tables.formulas(1, 4, -0.9, 0.2)}
    page.table("formulas", pd.concat(cases, names=["case"]))


def show_recovery(page: Page, study: pd.DataFrame, replications: int) -> str:
    page.heading("Recovery from the diffusion")
    page.text(
        f"{replications} samples of {recovery.MONTHS} months for each scenario, and one `long`",
        f"sample of {recovery.LONG:,}, which shows any bias that more data do not remove. Each is",
        "an Euler path with five-minute steps, with noise added to both variances. `coverage` is",
        "that of the 95% interval, and has a standard error of about",
        f"{np.sqrt(0.9 * 0.1 / replications):.2f}.",
    )
    page.table("recovery", study)
    case = study.loc[f"as {WHOLE}"]
    truth, long = case["truth", ""], case["posterior", "long"]
    worst = study.loc["variance near zero"]["posterior", "coverage"].min()
    coverage = case.xs("coverage", axis=1, level=1).mean()
    return (
        "**On data from the diffusion itself.** "
        f"With parameters like those of {WHOLE}, {recovery.LONG:,} simulated months "
        f"give kappa {long['kappa']:.2f} for {truth['kappa']:.2f}, lambda_s {long['lambda_s']:.3f} "
        f"for {truth['lambda_s']:.3f} and rho {long['rho']:.2f} for {truth['rho']:.2f}. On "
        f"{recovery.MONTHS} months its 95% intervals cover {coverage['posterior']:.0%} of the "
        f"time, on average over the parameters, and GMM's {coverage['GMM']:.0%}. Where the "
        f"variance nears zero, the posterior's lowest coverage is {worst:.0%}."
    )


def conclusions(
    samples: dict[str, pd.DataFrame], posteriors: dict[str, bv.Posterior], gaps: pd.Series
) -> list[str]:
    puzzles = {name: posterior.puzzles() for name, posterior in posteriors.items()}

    def orderings(name: str) -> str:
        shares = puzzles[name].orderings["probability"]
        shown = shares.map(lambda share: "above 99%" if share > 0.99 else f"{share:.0%}")
        words = [f"{shown[key]} for `{key[1]}`" for key in (FEEDBACK, LEVERAGE, BIAS)]
        return f"The posterior probabilities are {', '.join(words)}."

    calm = samples[SINCE].copy()
    calm.loc[pd.PeriodIndex(CRASHES, freq="M")] = np.nan
    slopes = bv.Heston(**calm).regressions().table["estimate"].xs("slope", level="term")
    missed = puzzles[SINCE].unexplained
    without = ", ".join(f"{slopes[name]:.2f}" for name in missed)
    ends = puzzles[SINCE].table[["predicted_lower", "predicted_upper"]]
    inside = sum(ends.loc[name].min() <= slopes[name] <= ends.loc[name].max() for name in missed)
    printed = tables.PAPER_REGRESSIONS["estimate"].xs(("variance", "slope"), level=(0, 2))
    pairs = "; ".join(
        f"{name} {slope:.3f} [{printed[name]:.3f}]"
        for name, slope in puzzles[OVERLAP].table["sample"].items()
    )
    largest = samples[PAPER]["realized_variance"].max()
    return [
        f"**The paper's regressions on implied variance replicate.** On {PAPER}, none of their "
        f"{len(gaps)} coefficients is more than {gaps.max():.2f} of a standard error from the "
        "paper's. Those on realized variance cannot be matched, since no public five-minute series "
        f"reaches back to 1986. Daily returns stand in, and give October 1987 a variance of "
        f"{largest:.0f}, where the paper's largest is "
        f"{tables.PAPER_SUMMARY.loc['maximum', 'realized variance']:.0f}.",
        f"**{OVERLAP}, with five-minute data.** The slopes, with the paper's in brackets: {pairs}. "
        "This sample lacks October 1987, and has the VIX for the VXO. "
        f"{puzzles[OVERLAP].verdict} {orderings(OVERLAP)}",
        f"**{PAPER}, with daily data and the crash.** {puzzles[PAPER].verdict}",
        f"**{SINCE}.** {puzzles[SINCE].verdict} Without September to November 2008 and February "
        f"to April 2020, those sample slopes are {without}, and {inside} of the {len(missed)} "
        f"lie inside the same intervals. {orderings(SINCE)} These are probabilities within the "
        "model, and count for less where it misses the slopes.",
    ]


def main() -> None:
    parser = command_line("bollerslev-zhou-2003", __doc__)
    parser.add_argument("--replications", type=int, default=30, help="of the recovery study")
    parser.add_argument("--cores", type=int, default=1)
    args = parser.parse_args()

    samples = read_samples(args.data)
    posteriors = {
        name: bv.Heston(**sample).sample(seed=0, cores=args.cores)
        for name, sample in samples.items()
    }
    page = Page(args.out, "Volatility puzzles (Bollerslev and Zhou 2003)")
    page.heading("Data")
    page.text(
        "Monthly log returns of the S&P 500 (S&P Dow Jones Indices, through Yahoo Finance).",
        f"{PAPER} has the paper's dates and its implied variance, from Cboe's VXO, with realized",
        "variance from daily returns. The other samples have Hao Zhou's table: the VIX, and",
        "five-minute realized variance. The paper's sample ends in February 2002. The",
        "[model card](../../models/bollerslev-zhou-2003/README.md) has the equations.",
    )
    show_puzzles(page, posteriors)
    show_parameters(page, posteriors)
    gaps = show_regressions(page, posteriors)
    show_formulas(page)
    study = recovery.run_study(args.replications, args.work, args.cores)
    caution = show_recovery(page, study, args.replications)
    show_data(page, posteriors)
    page.lead(*conclusions(samples, posteriors, gaps), caution)
    page.save()


if __name__ == "__main__":
    main()
