"""Bollerslev and Zhou (2007), "Expected Stock Returns and Variance Risk Premia", from public data.

    PYTHONPATH=models python models/bollerslev-zhou-2007/replicate.py --data DIR

An interrupted run resumes from --work. Delete that folder after changing the library.
"""

from argparse import Namespace

import bias_study
import figures
import numpy as np
import pandas as pd
import since
import summaries
from regressions import for_reading, replicate_table
from replication import Page, command_line
from series import Series, load, with_premium

import bayesvol as bv


def main() -> None:
    parser = command_line("bollerslev-zhou-2007", __doc__)
    parser.add_argument("--workers", type=int, default=1, help="processes for the many fits")
    parser.add_argument("--trials", type=int, default=300, help="samples in the bias study")
    args = parser.parse_args()
    try:
        series = with_premium(load(args.data), args.data)
    except bv.DataError as error:
        parser.exit(2, f"{error}\n")

    page = Page(args.out, "Bollerslev and Zhou (2007): does the variance premium predict returns?")
    describe_data(page, series, args)
    then = forecast_regressions(page, series, args)
    factor_test(page, series, args)
    earlier_paper = premium_of_2004(page, series, args)
    now = since.write(page, series)
    simulation(page, args)
    card = "../../models/bollerslev-zhou-2007"
    page.lead(
        then,
        now,
        earlier_paper,
        f"Written by `replicate.py`; [the card]({card}/README.md) has the model.",
    )
    page.save()


def describe_data(page: Page, series: Series, args: Namespace) -> None:
    sample = series.quarterly.loc[:"2005Q1"]
    page.heading("Data: Table 1 and Figures 1 to 3")
    page.text(
        "IV and RV are Hao Zhou's, in percent squared a month, from a later vintage than the",
        "paper's. Returns (log excess, annualized percent), P/E, P/D, D/E, the bill's return in",
        "RREL and CAY (2017 vintage) are Amit Goyal's; the default and term spreads are from",
        "FRED-MD. Ratios are in logs. The sample is 1990Q1 to 2005Q1. CAY is estimated anew for",
        "each vintage, and is the furthest from the paper's; P/E and RREL also come from other",
        "sources than its own.",
    )
    page.table("table1_moments", summaries.moments(sample))
    page.text("Correlations: the paper's above the diagonal, and ours below.")
    page.table("table1_correlations", summaries.correlations(sample))
    recession, gdp = (bv.publishers.read_fred(code, data=args.data) for code in ("USREC", "GDPC1"))
    page.figure("figure1", figures.variances(sample, recession), "Figure 1: the variances")
    predictors, returns = sample[["IV-RV", "P/E", "CAY"]], sample["return"].rename("excess return")
    page.figure("figure2", figures.lagged_beside(predictors, returns), "Figure 2: the predictors")
    growth = np.log(gdp).diff().rename("real GDP growth")
    figure = figures.lagged_beside(sample[["IV-RV"]], growth)
    page.figure("figure3", figure, "Figure 3: the premium and GDP growth")
    page.text(
        "The premium's correlation with the next quarter's GDP growth is",
        f"{sample['IV-RV'].shift().corr(growth):.2f} on revised data; the paper has -0.16.",
    )


def forecast_regressions(page: Page, series: Series, args: Namespace) -> str:
    tables = {
        name: replicate_table(name, data, "2004", lags, args.work, args.workers)
        for name, data, lags in (
            ("2", series.quarterly, 4),
            ("3", series.quarterly, 4),
            ("4", series.monthly, 12),
            ("5", series.quarterly, 4),
            ("6", series.quarterly, 4),
        )
    }

    def fit(table: str, regression: int) -> str:
        return r_squared(tables[table], regression)

    def slope(table: str, regression: int, term: str) -> str:
        row = tables[table].loc[regression, term]
        paper = f"paper {row['paper']:.2f}, {row['paper t']:.2f}"
        return f"{row['OLS']:.2f} with t = {row['OLS t']:.2f} ({paper})"

    def posterior(table: str, regression: int, term: str) -> str:
        row = tables[table].loc[regression, term]
        return f"{row['NUTS']:.2f} (95% interval {row['lower']:.2f} to {row['upper']:.2f})"

    page.heading("Table 2: quarterly forecasts")
    page.text(
        "Predictors are dated 1990 to 2004. Errors are Newey-West with the paper's lags: 4 for",
        "quarters, 12 for months. R² is adjusted for the paper and OLS, and is the posterior",
        "median of the population value for NUTS, which is higher where persistent predictors",
        "could range more widely than they did. The paper's slopes on P/E, P/D and DFSP are a",
        "twelfth of what its means and intercepts imply, so those three are multiplied by 12",
        "here. Each table's `_full.csv` adds the intercepts. The prior shrinks each slope",
        "towards zero.",
    )
    page.text(
        f"The premium alone gives an R² of {fit('2', 1)}, and with P/E {fit('2', 10)}. P/D shows",
        f"the bias from a persistent predictor: its OLS slope is {slope('2', 5, 'P/D')}, and its",
        f"posterior {posterior('2', 5, 'P/D')}. On the later vintage, CAY gives {fit('2', 9)}.",
        f"RREL gives {fit('2', 8)}: the bill's monthly return stands in for the paper's rate.",
    )
    show(page, "table2", tables["2"])
    page.heading("Table 3: the old measures")
    page.text(
        "IVold is Cboe's Black-Scholes index, the VXO, squared and divided by 12. RVold sums the",
        f"month's squared daily returns. With both, R² falls to {fit('3', 3)}; with only the old",
        f"implied variance to {fit('3', 1)}, and with only the old realized one to {fit('3', 2)}.",
    )
    show(page, "table3", tables["3"])
    page.heading("Table 4: monthly forecasts")
    page.text(
        f"The premium's slope is {slope('4', 1, 'IV-RV')} and R² {fit('4', 1)}. The posterior is",
        f"{posterior('4', 1, 'IV-RV')}. It takes the errors' variance as constant and their",
        "autocorrelation as zero, which Newey-West errors do not.",
    )
    show(page, "table4", tables["4"])
    page.heading("Table 5: the volatility premium")
    page.text(f"Volatilities are annualized. Their difference gives an R² of {fit('5', 1)}.")
    show(page, "table5", tables["5"])
    page.heading("Table 6: other predictors")
    page.text(
        "**Realized quarticity (RQ) has no public source for 1990 to 1996.** Regressions 4, 5 and",
        "8 use the series of Bollerslev, Patton and Quaedvlieg from 1997Q2: half the sample and",
        "another scale, so they do not replicate the paper's. **The paper's lambda is not",
        "published.** It is estimated here as in the last two tables, to 2004Q1, so it looks",
        "ahead. It enters as -12 lambda, the scale that the paper's intercept implies. A return",
        "has no shock apart from its own, so the Bayesian system cannot take it as a predictor.",
    )
    show(page, "table6", tables["6"])
    return (
        "**On 1990-2004 the finding holds.** The quarterly slope on IV - RV is "
        f"{slope('2', 1, 'IV-RV')}, the adjusted R² is {fit('2', 1)}, and the slope's "
        f"posterior is {posterior('2', 1, 'IV-RV')}."
    )


def factor_test(page: Page, series: Series, args: Namespace) -> None:
    premia, loadings = summaries.factor_test(series.monthly, args.data, "1990-01", "2005-01")
    later = summaries.factor_test(series.monthly, args.data, "2005-02", "2023-12")[0]
    paper = pd.DataFrame(summaries.PAPER_PREMIA, ["paper", "paper t"]).T
    premium, betas = premia.loc["IV-RV"], loadings["IV-RV", "beta"]
    page.heading("Table 7: is the premium a priced factor?")
    page.text(
        "Kenneth French's 25 portfolios, in annualized percent, on each factor alone and with no",
        "constant in the second pass. Shanken errors include the first pass's error, and",
        "Fama-MacBeth errors do not. The paper does not give its lags; these are Table 4's 12.",
        f"The betas on IV - RV lie between {betas.min():.2f} and {betas.max():.2f}, as narrow a",
        f"range as the paper's. Its price is {premium['premium']:.1f}, with a Shanken t of",
        f"{premium['shanken_t']:.2f}, or {premium['shanken_t, no lags']:.2f} with no lags, against",
        "the paper's -1.54, so its finding of no significant price does not hold here. With betas",
        "so alike and no constant, that price is little more than the portfolios' mean return",
        "over their common beta. After the paper's sample it is",
        f"{later.loc['IV-RV', 'premium']:+.1f}. This test has no Bayesian counterpart here.",
    )
    both = {"1990-2005": paper.join(premia), "2005-2023": later}
    page.table("table7_premia", pd.concat(both, names=["years", "factor"]))
    page.table("table7_loadings", summaries.beside_paper(loadings))


def premium_of_2004(page: Page, series: Series, args: Namespace) -> str:
    monthly = replicate_table("2004-6", series.monthly, "2004-04", 12, args.work, args.workers)
    quarterly = replicate_table("2004-7", series.quarterly, "2003Q1", 4, args.work, args.workers)
    said = [r_squared(table, 1) for table in (monthly, quarterly)]
    rebuilt = []
    for data, last, lags in ((series.monthly, "2004-04", 12), (series.quarterly, "2003Q1", 4)):
        fit = bv.PredictiveRegression(data["return"], data["rebuilt"][:last]).estimate(lags=lags)
        slope, error = fit.params["rebuilt"], fit.std_errors["rebuilt"]
        share = fit.statistics["r_squared"]
        rebuilt.append(f"{slope:.2f} (t = {slope / error:.2f}, R² {share:.1%})")
    page.heading("Tables 6 and 7 of Bollerslev, Gibson and Zhou (2004)")
    page.text(
        "`premium` is -lambda from the GMM fit with that paper's seven macro states and 25 lags,",
        "on the FRED-MD vintage of September 2004. It is estimated from the whole sample, so it",
        "has hindsight, and no error here allows for its estimation. PE is the ratio itself, and",
        "production and payrolls are growth over twelve months. R² is unadjusted, the paper's t",
        "is its estimate over its standard error, and the lags, which it does not give, are 12",
        "and 4.",
    )
    page.text(
        f"The premium alone explains {said[0]} of monthly returns and {said[1]} of quarterly ones.",
        "On public data the GMM fit does not find the paper's coefficients for the states, so",
        "this lambda is not the paper's; see [that",
        "replication](../bollerslev-gibson-zhou-2004/README.md). The paper's own coefficients,",
        f"run on the public states, give a lambda whose OLS slope is {rebuilt[0]} by month and",
        f"{rebuilt[1]} by quarter. The regressions without lambda are close to the paper's, apart",
        "from CAY's vintage.",
    )
    show(page, "table6_of_2004", monthly)
    show(page, "table7_of_2004", quarterly)
    return (
        "**The 2004 paper's lambda, estimated again, does not predict returns**: its quarterly R² "
        f"is {said[1]}."
    )


def simulation(page: Page, args: Namespace) -> None:
    table = bias_study.run(args.trials, args.work, args.workers)
    truth, (ols, nuts) = bias_study.TRUTH, (row for _, row in table.iterrows())
    page.heading("Bias and coverage with a persistent predictor")
    page.text(
        f"{args.trials} simulated samples of {bias_study.PERIODS} periods, in which the slope is",
        f"zero, the predictor's autocorrelation is {truth['phi[x]']}, and the shocks have unit",
        f"variance and a correlation of {truth['rho[x]']}. The posterior mean has",
        f"{nuts['bias'] / ols['bias']:.0%} of the bias of OLS. Its 95% interval covers the truth",
        f"in {nuts['95% coverage, %']:.1f}% of samples, and the Newey-West one in",
        f"{ols['95% coverage, %']:.1f}%. Each posterior is one chain of 400 draws;",
        f"{table.attrs['diverged']} had a divergence, and are kept in.",
    )
    page.table("bias_study", table)


def r_squared(table: pd.DataFrame, regression: int) -> str:
    row = table.loc[regression, "intercept"]
    return f"{row['OLS R²']:.1f}% (paper {row['paper R²']:.1f}%)"


def show(page: Page, name: str, table: pd.DataFrame) -> None:
    page.table(name, for_reading(table))
    table.to_csv(page.folder / f"{name}_full.csv", float_format="%.5g")


if __name__ == "__main__":
    main()
