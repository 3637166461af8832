"""Christensen and Posedel (2010), on the paper's years and on the data since.

PYTHONPATH=models python models/christensen-posedel-2010/replicate.py [--data DIR]
"""

import pandas as pd
import paper
import studies
import tables
from replication import Page, command_line, sample_once
from samples import SHIFTS, SINCE, THEN, fit_posteriors, read_samples
from tables import Posteriors, Samples

import bayesvol as bv

TITLES = {
    "RV": "Table 2: realized variance",
    "VIX": "Table 3: the VIX",
    "BPV": "Table 4: bipower variation",
    "VXO": "Table 5: at-the-money implied variance (the VXO)",
}


def show_data(page: Page, samples: Samples, posteriors: Posteriors) -> None:
    page.heading("Data")
    page.text(
        "Daily log returns of the S&P 500 (S&P Dow Jones Indices, through Yahoo Finance), where",
        "the paper has futures. RV and bipower variation (BPV) are those of Bollerslev, Patton and",
        "Quaedvlieg (2016), which start in 1997, and for the years since those of the Oxford-Man",
        "Realized Library (Heber, Lunde, Shephard and Sheppard). Their BPV stands in for the",
        "paper's staggered one. The VIX and the VXO are Cboe's, squared and divided by the paper's",
        "365; the VXO stands in for its at-the-money series. The",
        "[model card](../../models/christensen-posedel-2010/README.md) has the equations.",
    )
    spans = {
        key: {"from": f"{s.index[0]:%Y-%m-%d}", "to": f"{s.index[-1]:%Y-%m-%d}", "days": len(s)}
        for key, s in samples.items()
    }
    page.table("samples", pd.DataFrame.from_dict(spans, "index").rename_axis(["period", "proxy"]))
    page.heading("Table 1: summary statistics")
    page.text(
        "Annualized over 365 days, in decimals, with each proxy as a volatility. `Bayesian` is the",
        "median over samples simulated from the posterior. The paper's standard deviation of",
        "returns seems to use 252 days, over which ours is",
        f"{samples[THEN, 'VIX']['returns'].std() * 252**0.5 / 100:.4f}.",
    )
    page.table("table-1", tables.summary_statistics(samples, posteriors))


def show_estimates(page: Page, samples: Samples, posteriors: Posteriors) -> list[str]:
    timing = tables.timings(samples)
    page.heading("Timing")
    page.text(
        "`model.timing()` for each proxy. Shift 0 pairs a return with the proxy of its own day,",
        "and 1 with that of the day before. The paper's RV_t is shift 0, and its VIX_t shift 1.",
    )
    page.table("timing", timing)
    page.heading("The three hypotheses")
    page.text(
        "Posterior probabilities. Where gamma is not readable, those of gamma and of merton_alpha",
        "come from the misfit [studied below](#why-the-posteriors-gamma-is-large), and are no",
        "evidence.",
    )
    page.table("hypotheses", tables.hypotheses(posteriors))
    for number, (proxy, title) in enumerate(TITLES.items(), 2):
        page.heading(title)
        if number == 2:
            page.text(
                "In Tables 2 to 6 parameters are per day, for returns in percent. The paper",
                "annualizes returns twice, so its alpha, gamma and rho are also divided by 365,",
                "and its Merton intercept is computed again. `classical` has sandwich errors.",
                "Blank Bayesian cells were not fitted.",
            )
        page.table(f"table-{number}", tables.estimates(proxy, samples, posteriors))
    return [_signs(timing, posteriors), _significance(timing)]


def _signs(timing: pd.DataFrame, posteriors: Posteriors) -> str:
    printed = paper.ESTIMATES["estimate"].xs("none", level="restriction").unstack()
    ours = timing.loc[THEN, ["gamma", "rho"]]
    same = ours * printed.loc[ours.index, ours.columns] > 0
    others = [
        f"{name} on {proxy} at shift {shift}"
        for (proxy, shift, name), agrees in same.stack().items()
        if not agrees
    ]

    def course(proxy: str, name: str) -> str:
        def listed(values: dict[int, float] | pd.Series) -> str:
            return ", ".join(f"{value:.3f}" for _, value in sorted(values.items()))

        fitted = {
            s: fit.params[name] for (*key, s), fit in posteriors.items() if key == [THEN, proxy]
        }
        shifts = ", ".join(map(str, sorted(SHIFTS[proxy])))
        some = "" if len(fitted) == len(SHIFTS[proxy]) else ", at shift 0"
        return (
            f"At shifts {shifts}, {name} on {proxy} is {listed(ours.loc[proxy, name])} (the paper: "
            f"{listed(printed.loc[proxy, name])}; the posterior{some}: {listed(fitted)})."
        )

    return (
        f"**A day's shift of the proxy changes the answer, as the paper says.** On its years, "
        f"{same.sum().sum()} of the {same.size} martingale estimates of gamma and rho have its sign"
        + (f"; the others are {', '.join(others)}. " if others else ". ")
        + " ".join(course(*pair) for pair in (("RV", "gamma"), ("RV", "rho"), ("VIX", "rho")))
    )


def _significance(timing: pd.DataFrame) -> str:
    printed = paper.ESTIMATES.loc["VIX", 1, "none", "gamma"]
    clear = (timing.filter(like="t of ").abs() > 1.96).groupby("period").sum()
    count, own = len(timing) // 2, timing.xs(0, level="shift")["t of rho"]

    def tally(period: str) -> str:
        gamma, rho, merton = clear.loc[period]
        return f"gamma in {gamma}, rho in {rho} and Merton's intercept in {merton}"

    return (
        "**Its significance does not hold.** On the VIX at the paper's timing, gamma has a "
        f"t-statistic of {timing.loc[(THEN, 'VIX', 1), 't of gamma']:.1f} with robust errors, "
        f"where the paper has {printed['estimate'] / printed['std_error']:.1f}. Of the {count} "
        f"pairs of proxy and shift on its years, the 5% test finds {tally(THEN)}. On the years "
        f"since, it finds {tally(SINCE)}. The leverage effect is the firmest: at shift 0, "
        f"rho's t-statistic runs from {own.max():.1f} to {own.min():.1f} over the {len(own)} "
        "samples."
    )


def show_bootstraps(
    page: Page, samples: Samples, posteriors: Posteriors, replications: int, cores: int
) -> str:
    page.heading("Table 6: the bootstraps")
    page.text(
        f"{replications:,} replications each, at the paper's timing t. `above` is the share of",
        "t-statistics under the null that exceed the data's, which the paper prints; `p` is the",
        "two-sided p-value. Both bootstraps take the jumps to be independent of the variance, so",
        "the sandwich's errors are the safer ones.",
    )
    found = {
        p: tables.bootstraps(p, samples, posteriors, replications, cores) for p in (THEN, SINCE)
    }
    page.table("table-6", found[THEN])
    page.text("On the years since:")
    page.table("table-6-since", found[SINCE])
    p, errors = found[THEN]["p"].xs("none", level="restriction"), found[THEN].xs("none", level=1)
    gamma, merton = (p.xs(name, level="parameter").to_numpy() for name in ("gamma", "merton_alpha"))
    ours, theirs = (errors.loc["VIX", "gamma"][k] for k in (("se", "parametric"), ("paper", "se")))
    return (
        f"**Nor do the bootstraps bear it out.** On the paper's years their p-values run from "
        f"{gamma.min():.2f} to {gamma.max():.2f} for gamma, and from {merton.min():.2f} to "
        f"{merton.max():.2f} for Merton's intercept. Even under the paper's own Gamma-OU process, "
        f"gamma's standard error on the VIX is {ours / theirs:.0f} times the one that it prints."
    )


def show_noise(page: Page, posterior: bv.Posterior) -> str:
    table, classical = studies.rate_under_noise(posterior), posterior.model.estimate()
    rate, observed = posterior.params["rate"], classical.params["rate"]
    page.heading("Why the two rates differ")
    page.text(
        f"{studies.SAMPLES} samples were simulated from the posterior on RV in the paper's years,",
        "each with none, half and all of its noise. The table has the median and 95% range of the",
        "martingale estimator's rate. Noise multiplies the proxy's autocorrelation by the share of",
        "its variance that is v's, and the estimator reads the loss as decay.",
    )
    page.table("noise", table.rename(index="{:.2f}".format))
    page.figure("parameters", bv.compare(posterior, classical).plot(), "Both estimators on RV")
    page.figure("jumps", posterior.plot_jumps(), "The variance and its jumps, from RV")
    clean, noisy = table.iloc[0], table.iloc[-1]
    share = (noisy["median"] - clean["median"]) / (observed - rate)
    return (
        f"**Noise explains {share:.0%} of the gap between the two rates.** On RV the martingale "
        f"rate is {observed:.2f} a day (se {classical.std_errors['rate']:.2f}) and the posterior's "
        f"{rate:.3f}. In samples simulated from the posterior, the martingale estimator finds "
        f"{clean['median']:.3f} without the noise and {noisy['median']:.2f} with it (95% of "
        f"samples: {noisy['lower']:.2f} to {noisy['upper']:.2f})."
    )


def show_gamma(page: Page, posteriors: Posteriors, control: bv.Posterior) -> str:
    table = studies.gamma_table(posteriors, control)
    page.heading("Why the posterior's gamma is large")
    page.text(
        "Since Z = Δv + rate (I - zeta), a return's mean is a constant plus (gamma + rho rate) I +",
        "rho Δv. The data fix those two slopes, so gamma rises by -rho for each unit of rate. An",
        "OU variance falls only by decay, and to follow the VIX's fast falls the posterior takes a",
        "rate far above the one at which the VIX reverts. `excess rate` is that gap, to the",
        "martingale rate. `shown` and `borrowed` are `posterior.gamma_parts()`. `slope` is that of",
        "returns on the last proxy and `skewness` that of the log proxy's changes, each beside the",
        f"model's 95% range from `posterior.check()`. The control is {studies.CONTROL_DAYS:,}",
        "simulated days with no premium at all, whose variance falls as freely as it rises.",
        "The [model card](../../models/christensen-posedel-2010/README.md#the-answer) has gamma",
        'under `proxy_error="persistent"`, which removes this.',
    )
    page.table("gamma", table)
    check = posteriors[THEN, "VIX", 0].check()
    page.figure("check-vix", check.plot(), "The predictive check on the VIX, in the paper's years")
    vix, rv, none = (table.loc[k] for k in ((THEN, "VIX"), (THEN, "RV"), ("simulated", "control")))
    warned = sum(bool(fit.caution) for key, fit in posteriors.items() if key[2] == 0)
    low, high = vix[["slope, model's lower", "slope, model's upper"]]
    return (
        "**The posterior's gamma is no price of risk on these data.** On the VIX it is "
        f"{vix['gamma']:.2f}, against the martingale {vix['martingale gamma']:.3f}. Minus rho "
        f"times the rate is {vix['-rho × rate']:.2f}. The model then expects returns to have a "
        f"slope of {low:.2f} to {high:.2f} on yesterday's proxy, and the data have "
        f"{vix['slope, data']:.3f}. Simulated data with no premium give a gamma of "
        f"{none['gamma']:.2f} in the same way. On RV, whose jumps are larger when the variance is "
        f"high, gamma is {rv['gamma']:.2f}, and {rv['shown']:.2f} without what it borrows from "
        f"them. `sample()` warns of it in {warned} of the {len(table) - 1} samples at shift 0."
    )


def main() -> None:
    parser = command_line("christensen-posedel-2010", __doc__)
    parser.add_argument("--replications", type=int, default=10_000, help="of each bootstrap")
    parser.add_argument("--cores", type=int, default=1)
    args = parser.parse_args()

    samples = read_samples(args.data)
    posteriors = fit_posteriors(samples, args.work, args.cores)
    control = sample_once(studies.without_a_premium(), args.work / "control.nc", args.cores, 900)
    page = Page(args.out, "Risk, return and leverage in an OU model (Christensen and Posedel 2010)")
    show_data(page, samples, posteriors)
    page.lead(
        *show_estimates(page, samples, posteriors),
        show_bootstraps(page, samples, posteriors, args.replications, args.cores),
        show_noise(page, posteriors[THEN, "RV", 0]),
        show_gamma(page, posteriors, control),
    )
    page.save()


if __name__ == "__main__":
    main()
