"""Lin and Hung (2008), "Is Volatility Priced?", on the paper's years and on those since.

PYTHONPATH=models python models/lin-hung-2008/replicate.py [--data DIR]
"""

import warnings

import figures
import fits
import forecasts
import pandas as pd
import simulations
import tables
from fits import HORIZONS, PAPER, SINCE, TIMINGS
from replication import Page, command_line

import bayesvol as bv
from bayesvol.analysis.backtest import windows


def share(probability: float) -> str:
    if not 0.01 <= probability <= 0.99:
        return "above 99%" if probability > 0.99 else "below 1%"
    return f"{probability:.0%}"


def show_title(page: Page, posteriors: dict[tuple, bv.Posterior]) -> list[str]:
    answers = tables.title_answers(posteriors)
    page.heading("Is volatility priced?")
    page.text(
        "The price of risk is per day, with its 95% interval. With same-day timing the volatility",
        "premium also holds the negative mean that leverage gives sqrt(h) x. The log-likelihood is",
        "the exact one at the posterior mean, less that of constant volatility.",
    )
    page.table("title", answers)
    page.figure("price-of-risk", figures.price_of_risk(posteriors), "The price of risk")
    page.text("Per day, for returns in percent, with 95% intervals:")
    both = {key: tables.parameters(posterior) for key, posterior in posteriors.items()}
    page.table("parameters", pd.concat(both, names=["dates", "timing"]))
    for (dates, timing), posterior in posteriors.items():
        page.text(
            f"**{dates}, {timing}.** {posterior.diagnostics.chains} chains. Converged:",
            f"{posterior.diagnostics.verdict}. {posterior.check(replicates=400).verdict}",
        )

    def answer(dates: str) -> str:
        each = [
            f"{row['price of risk']:.3f} a day ({row['lower']:.3f} to {row['upper']:.3f}) with "
            f"{timing} timing, positive with probability {share(row['P(price > 0)'])}"
            for timing, row in answers.loc[dates].iterrows()
        ]
        premium = answers.loc[dates, "P(premium > 0)"].map(share)
        gain = answers.loc[dates, "log-likelihood over constant"]
        return (
            f"The price of risk is {each[0]}; and {each[1]}. The volatility premium itself is "
            f"positive with probability {premium['same_day']} and {premium['next_day']}. The "
            f"log-likelihood favours {gain.idxmax()} timing by {gain.max() - gain.min():.0f}."
        )

    return [
        f"**Is volatility priced? {PAPER}.** {answer(PAPER)} The paper has 0.75, with a t of 21.",
        f"**{SINCE}.** {answer(SINCE)}",
    ]


def show_data(page: Page, prices: pd.Series, posterior: bv.Posterior) -> str:
    returns, table = bv.log_returns(prices), tables.summary_statistics(posterior)
    page.heading("Table 1 and Figures 1 to 3: the returns")
    page.text(
        "In percent, overlapping. `classical` is the sample's value. `Bayesian` is the median in",
        "samples simulated from the daily same-day posterior, with their 95% range. The paper does",
        "not define its rolling volatility; ours is that of the daily returns inside the horizon,",
        "or of the last 21, so that row is not comparable.",
    )
    page.table("table-1", table)
    page.figure("figure-1", figures.series(prices, returns), "The index and its returns")
    page.figure("figure-2", figures.shapes(returns), "The returns beside the normal law")
    page.text("Overlap alone gives the long horizons most of their autocorrelation:")
    page.figure("figure-3", figures.correlograms(returns), "Correlograms of squared returns")
    defined = table.drop(["mean", "median", "correlation with volatility"], level="quantity")
    gaps = (defined["classical"] / defined["paper"] - 1).abs()
    return (
        "**Table 1 replicates.** Standard deviations, skewness, kurtosis and the autocorrelation "
        f"of squares are within {gaps[1].max():.1%} of the paper's at one day, and within "
        f"{gaps.drop(1).max():.1%} at 30 to 300 days."
    )


def show_estimates(page: Page, classical: dict, posteriors: dict[str, list[bv.Posterior]]) -> str:
    ours = tables.estimates(classical, posteriors)
    failed = sum(not result["converged"] for results in classical.values() for result in results)
    ends = ", ".join(f"{fit.volatility.index[-1]:%B %Y}" for fit in posteriors["same_day"])
    daily, longer = (len(classical["same_day", horizon]) for horizon in HORIZONS[:2])
    short = min(each[0].diagnostics.ess for each in posteriors.values())
    page.heading("Table 2: the parameters")
    page.text(
        f"`classical` and `t` have same-day timing, and are means over {daily} samples at one day",
        f"and {longer} at the longer horizons;",
        f"{failed} fits found no clear maximum. `Bayesian` is the mean over the samples that end",
        f"in {ends}; the first is a short run, with a smallest ESS of {short:.0f}. Ours are per",
        "day and in percent, except sigma, which is annualized and decimal. The paper's are on a",
        "scale where a volatility stands for a variance, so only beta and the residuals' rows",
        "compare. The half-life is in days.",
    )
    page.table("table-2", tables.beside_paper(2, ours))
    page.heading("Table 3: the premiums")
    page.text(
        "Per horizon, in percent. The price of risk is per unit of the horizon's own volatility,",
        "so a constant daily price grows with the root of the horizon. The paper's variances are",
        "as printed. Under constant volatility the price of risk cannot be told from mu.",
    )
    page.table("table-3", tables.beside_paper(3, ours))
    sigma = ours.loc[(1, "constant", "sigma"), "classical"]
    prices = ours.xs(("stochastic", "price_of_risk"), level=(1, 2))
    listed = ", ".join(f"{row.classical:.2f} (t {row.t:.1f})" for row in prices.itertuples())
    paper = tables.printed(3)[1]["stochastic"]
    return (
        "**Tables 2 and 3 cannot be matched in value.** Annual volatility is "
        f"{sigma:.3f}, whose root, {sigma**0.5:.3f}, is about what the paper prints as sigma, "
        f"{tables.printed(2)[1]['constant', 'sigma']}. Its two daily premiums, "
        f"{paper['volatility_premium']}% and {paper['price_premium']}%, are on that scale, "
        f"and cancel. Over the samples the corrected QML's price of risk averages {listed} at "
        "1, 30, 100 and 300 days, where the paper's rises from 0.75 to 1.17."
    )


def show_paths(page: Page, classical: dict, posteriors: dict[str, list[bv.Posterior]]) -> None:
    last = {timing: each[-1] for timing, each in posteriors.items()}
    model = last["same_day"].model
    returns = model.data.inputs["returns"]
    with warnings.catch_warnings(action="ignore", category=bv.ModelWarning):
        estimates = {horizon: model.estimate(horizon=horizon) for horizon in HORIZONS}
    page.heading(f"Figures 4 to 8: variance and premiums, {PAPER}")
    page.text("On overlapping returns the filter tracks the squared sum, not the volatility.")
    page.figure("figure-4", figures.variances(estimates, last["same_day"]), "Filtered variance")
    page.figure("figure-5", figures.feedback(returns, estimates), "Returns and the next variance")
    for timing, posterior in last.items():
        page.text(f"The premiums with {timing} timing:")
        page.figure(f"figure-6-{timing}", posterior.plot_premiums(), f"Premiums, {timing}")
    page.text(
        "The paper's rho moves daily, which comes from its equation 14. In the model it is",
        "constant, so here it is by sample, beside the price of risk:",
    )
    page.figure("figure-7", figures.through_windows(classical, posteriors), "The 180 samples")
    page.figure("figure-8", figures.premium_shapes(last), "The premiums' distributions")


def show_forecasts(page: Page, returns: pd.Series, classical: dict, fitted: dict[str, list]) -> str:
    overlapping = {days: forecasts.classical(returns, classical, days) for days in HORIZONS}
    ahead = {timing: forecasts.bayesian(returns, each) for timing, each in fitted.items()}
    errors, slopes = {}, {}
    for days, table in overlapping.items():
        own = {f"Bayesian, {timing}": each[days] for timing, each in ahead.items()}
        columns = {"classical": table} | own
        errors[days] = pd.DataFrame(
            {name: forecasts.errors(rows, table["month"]) for name, rows in columns.items()}
        )
        slopes[days] = pd.concat({k: forecasts.slopes(v, days) for k, v in columns.items()}, axis=1)
    errors, slopes = (pd.concat(table, names=["days"]) for table in (errors, slopes))
    slopes.columns = [name if part == "coefficient" else f"t, {name}" for name, part in slopes]
    daily = overlapping[1]
    page.heading("Table 4: forecast errors")
    page.text(
        f"In percent, for {len(daily):,} days from {daily.index[0]:%d %B %Y}, as means of each",
        "month's measure. `classical` follows the paper: refitted as in Table 2, it forecasts",
        "the sum that ends on each day, all but one day of which is known. `Bayesian` forecasts",
        "the sum that starts on that day, from the daily model as fitted before it; its",
        "`constant` rows are the historical mean's errors on those sums.",
    )
    page.table("table-4", tables.beside_paper(4, errors))
    page.heading("Table 5: encompassing regressions")
    page.text(
        "Slopes of realized returns on the forecasts of Table 4, with Newey-West errors over twice",
        "the horizon. The paper's regressions explain the historical mean instead, so its column",
        "answers another question. Done its way, our daily slope on the constant forecast is",
        f"{forecasts.papers_slope(daily):.3f}, whatever the forecast is worth.",
    )
    page.table("table-5", tables.beside_paper(5, slopes))
    rmse = errors.xs("RMSE", level="quantity")
    ratio = rmse.xs("stochastic", level="model") / rmse.xs("constant", level="model")
    honest = ratio.drop(columns="classical").to_numpy()
    added = slopes.xs(("both", "expected_return"), level=(1, 2)).filter(like="t, Bayesian")
    return (
        "**Forecasts of the mean.** The model's RMSE over the historical mean's is "
        f"{', '.join(f'{value:.3f}' for value in ratio['classical'])} for the QML at the four "
        f"horizons, of which the last three forecast sums that are mostly known. It is from "
        f"{honest.min():.3f} to {honest.max():.3f} for the posteriors. Beside "
        f"the historical mean, the posteriors' forecasts have t statistics from "
        f"{added.min(axis=None):.1f} to {added.max(axis=None):.1f}."
    )


def show_since(page: Page, returns: pd.Series, posteriors: dict[tuple, bv.Posterior]) -> None:
    (window,) = windows(returns.index, start="2005", refit=len(returns))
    errors = {}
    for timing in TIMINGS:
        ahead = forecasts.bayesian(returns, [(window, posteriors[PAPER, timing])])
        errors[timing] = pd.concat(
            {k: forecasts.errors(v) for k, v in ahead.items()}, names=["days"]
        )
    page.heading(f"On {SINCE}")
    page.table("table-1-since", posteriors[SINCE, "same_day"].model.describe())
    page.text("Table 3, from the posteriors of those years:")
    implied = {timing: posteriors[SINCE, timing].horizons() for timing in TIMINGS}
    page.table("table-3-since", pd.concat(implied, axis=1))
    page.text(
        f"Table 4, from the posteriors of {PAPER} without a refit, over all days at once.",
        "[The forecast contest](../forecast-contest/README.md) judges the variances.",
    )
    page.table("table-4-since", pd.DataFrame(errors))


def show_simulations(page: Page, qml: pd.DataFrame, count: int) -> str:
    page.heading("The QML on simulated data")
    page.text(
        f"{count} samples of {simulations.DAYS:,} days for each timing, and one `long` sample of",
        f"{simulations.LONG:,}, which shows the bias that more data do not remove. `coverage` is",
        "that of the 95% interval.",
    )
    page.table("qml-study", qml)
    omega, price = (qml.xs(name, level="parameter") for name in ("omega", "price_of_risk"))
    low = 1 - omega["long"] / omega["truth"]
    return (
        f"**The QML is biased, and weak on the price of risk.** On {simulations.LONG:,} simulated "
        f"days omega is {low.mean():.0%} too low. On {simulations.DAYS:,} days "
        f"the price of risk has a correlation of {price['correlation with mu'].mean():.2f} with "
        f"mu, and a true {price['truth'].iloc[0]} is detected {price['rejects zero'].mean():.0%} "
        "of the time."
    )


def main() -> None:
    parser = command_line("lin-hung-2008", __doc__)
    parser.add_argument("--replications", type=int, default=50, help="of the QML's study")
    parser.add_argument("--refit", type=int, default=180, help="months between Bayesian fits")
    parser.add_argument(
        "--overlap-refit", type=int, default=12, help="months between QML fits to overlapping sums"
    )
    parser.add_argument("--cores", type=int, default=1)
    args = parser.parse_args()

    prices = fits.read_prices(args.data)
    returns = bv.log_returns(prices)
    whole = fits.whole_posteriors(returns, args.work, args.cores)
    fitted = {
        timing: fits.window_posteriors(returns, timing, args.refit, args.work, args.cores)
        for timing in TIMINGS
    }
    by_sample = {k: [*(fit for _, fit in each), whole[PAPER, k]] for k, each in fitted.items()}
    classical = fits.classical_windows(returns, args.overlap_refit, args.work, args.cores)
    qml_study = simulations.qml_study(args.replications, args.work, args.cores)

    page = Page(args.out, "Is volatility priced? (Lin and Hung 2008)")
    page.heading("Data")
    page.text(
        "Daily log returns of the S&P 500 (S&P Dow Jones Indices, through Yahoo Finance), without",
        "dividends. The paper's 180 samples start in January 1969, and end on the third Friday of",
        "each month from 1990 to 2004. The [model card](../../models/lin-hung-2008/README.md) has",
        "the equations and the corrections.",
    )
    findings = show_title(page, whole)
    findings.append(show_data(page, prices.loc[:"2004"], whole[PAPER, "same_day"]))
    findings.append(show_estimates(page, classical, by_sample))
    show_paths(page, classical, by_sample)
    findings.append(show_forecasts(page, returns, classical, fitted))
    show_since(page, returns, whole)
    findings.append(show_simulations(page, qml_study, args.replications))
    page.lead(*findings)
    page.save()


if __name__ == "__main__":
    main()
