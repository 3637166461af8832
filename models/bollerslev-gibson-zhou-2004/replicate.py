"""Bollerslev, Gibson and Zhou (2004): Tables 1 to 5 and Figures 1 to 6, by GMM and by NUTS.

Long jobs resume from the --work folder. Empty it after changing the library.
"""

from argparse import Namespace
from pathlib import Path

import bayesian_monte_carlo
import figures
import monte_carlo
import pandas as pd
import tables
from fits import LATEST_END, PAPER_END, PAPER_LAGS, Data, build_models, read_data
from replication import Page, command_line, sample_once

import bayesvol as bv

type Posteriors = dict[str, bv.Posterior]

CLASSICAL = ("constant", "feedback", "macro")


def simulation_study(page: Page, options: Namespace) -> str:
    fits = monte_carlo.run_study(options.replications, options.workers, options.work)
    table = monte_carlo.summarize(fits)
    both = bayesian_monte_carlo.summarize(
        bayesian_monte_carlo.run_study(options.nuts_replications, options.workers, options.work)
    )
    nuts, gmm = both.loc["lambda_v", "NUTS"], both.loc["lambda_v", "GMM"]

    page.heading("Tables 1 to 3: the Monte Carlo")
    page.text(
        f"Errors in lambda over {options.replications} histories a row, with theta = 0.25.",
        *monte_carlo.findings(table),
        f"{table['not_converged'].sum():,} of {len(fits):,} GMM fits did not converge; they are",
        "kept in. Coverage is that of the 95% Wald interval.",
    )
    measures = {"mean_bias": "mean bias", "median_bias": "median bias", "rmse": "RMSE"}
    for number, (implied, name) in enumerate(figures.IMPLIED_NAMES.items(), 1):
        part = table.loc[implied]
        columns = {("paper", label): part[f"paper_{key}"] for key, label in measures.items()}
        columns |= {("GMM", label): part[key] for key, label in measures.items()}
        columns["GMM", "coverage"] = part["coverage"]
        if implied == "model_free":
            cell = part.index == ("a", "five_minute", 150)
            columns["NUTS", "RMSE"] = pd.Series(nuts["RMSE"], part.index).where(cell)
        page.text(f"**Table {number}: {name} implied variance.**")
        page.table(f"table-{number}", pd.DataFrame(columns).round(4))
    page.text(
        "Table 2 repeats Table 1, where the paper's is a little worse: it does not give its",
        "strikes, and ours recover the risk-neutral variance almost exactly. Table 3 depends on",
        "whether theta is a monthly or an annual variance, which the paper leaves open. The tables",
        "read it as monthly, like kappa. Below is what Black-Scholes adds to the bias in a long",
        "sample, under each reading.",
    )
    page.table("black-scholes-bias", monte_carlo.black_scholes_bias(table).round(4))

    page.heading("NUTS in the Monte Carlo")
    page.text(
        "Scenario (a) at T = 150, with five-minute realized and model-free implied variance. Both",
        "methods see the same histories. NUTS has the default priors and four chains of 500 draws,",
        "half the default.",
    )
    page.table("nuts-monte-carlo", both)

    page.heading("Figures 1 to 3: the size of the Wald test")
    sizes = monte_carlo.wald_sizes(fits)
    for number, realized in enumerate(("integrated", "five_minute", "daily"), 1):
        caption = f"Figure {number}: {realized.replace('_', '-')} realized variance"
        page.text(f"**{caption}.**")
        page.figure(f"figure-{number}", figures.wald_sizes(sizes, realized), caption)
    return (
        f"**In simulation.** {monte_carlo.findings(table)[0]} On {nuts['fits']:.0f} histories of "
        f"150 months, lambda has an RMSE of {nuts['RMSE']:.4f} by NUTS and {gmm['RMSE']:.4f} by "
        f"GMM, and their 95% intervals cover {nuts['95% coverage']:.1%} and "
        f"{gmm['95% coverage']:.1%}."
    )


def the_data(page: Page, data: Data, posterior: bv.Posterior) -> None:
    page.heading("Table 4 and Figure 4: the data")
    table = tables.summary_statistics(posterior)
    page.text(
        f"Annualized volatility in percent, to {PAPER_END}. The variances are Hao Zhou's; his",
        "realized variance is a later vintage than the paper's. The Bayesian columns are medians",
        "of histories drawn from the constant-premium posterior. At lag 10 their realized",
        f"volatility has an autocorrelation of {table['realized', 'Bayesian'].iloc[-1]:.2f},",
        f"against {table['realized', 'data'].iloc[-1]:.2f} in the data: one factor cannot hold",
        "both the fast and the slow decay.",
    )
    page.table("table-4", table.round(3))
    page.figure("figure-4", figures.volatilities(data, PAPER_END), "Figure 4")


def the_premium(page: Page, data: Data, end: str, posteriors: Posteriors) -> str:
    is_paper, years = end == PAPER_END, f"1990-{end[:4]}"
    estimates = {name: posteriors[name].model.estimate(lags=PAPER_LAGS) for name in CLASSICAL}
    page.heading(f"Table 5{'' if is_paper else ' again'}: the premium, {years}")
    page.text(
        f"GMM is iterated, with the paper's {PAPER_LAGS} lags. Brackets hold standard errors, or",
        "posterior standard deviations. Variances are in percent squared a month.",
        *(
            f"The {name} GMM fit did not converge, so do not rely on its numbers."
            for name, estimate in estimates.items()
            if not estimate.converged
        ),
        *(
            f"In the {name} GMM fit: {note}"
            for name, estimate in estimates.items()
            for note in estimate.notes
            if "identif" in note
        ),
    )
    shown = {name: fit for name, fit in posteriors.items() if name != "candidates"}
    page.table(f"table-5-{end[:4]}", tables.estimates(shown, estimates, paper=is_paper))
    if is_paper:
        explain_gaps(page, posteriors, estimates["macro"])
    check = posteriors["constant"].check()
    page.text("With a constant premium:", check.verdict)

    macro = posteriors["macro"]
    classical = -estimates["macro"].paths["lambda_t"] if estimates["macro"].converged else None
    if macro.params["b"] > 0.98:
        page.text(
            f"The macro premium's b is {macro.params['b']:.3f}, so its states act as trends. Any",
            "trending series could fit a slow drift in lambda: read little into their intervals.",
        )
    if is_paper:
        inputs = figures.macro_inputs(macro.risk_aversion_index, classical, data)
        page.figure("figure-5", inputs, "Figure 5")
    rivals = posteriors["candidates"].model.simple_indices(posteriors["constant"])
    free = posteriors["stochastic"].risk_aversion_index
    figure = figures.indices(macro.risk_aversion_index, classical, free, rivals, data)
    page.figure(f"figure-6-{end[:4]}", figure, f"Figure 6, {years}")

    constant, aversion = posteriors["constant"], posteriors["with returns"].derived()
    gamma = aversion.loc["relative risk aversion"]
    ours, paper = macro.params.filter(like="c["), tables.PAPER_ESTIMATES.loc["macro", "value"]
    interval = macro.interval().loc[ours.index]
    clear = interval["lower"] * interval["upper"] > 0
    agree = clear & (ours * paper[ours.index] > 0)
    return (
        f"**On {years}.** The constant premium is {_cell(estimates['constant'], 'lambda_v')} by "
        f"GMM and {_cell(constant, 'lambda_v')} by NUTS; the paper has "
        f"{tables.PAPER_ESTIMATES.loc['constant', 'lambda_v']['value']:.2f}. The 95% posterior "
        f"interval leaves out zero for {clear.sum()} of its seven states, and for {agree.sum()} "
        f"with the paper's sign. Relative risk aversion is {gamma['value']:.0f} "
        f"({gamma['lower']:.0f} to {gamma['upper']:.0f}), where the paper's index, -lambda, is "
        f"{aversion.loc['risk aversion index, -lambda_v', 'value']:.2f}."
    )


def explain_gaps(page: Page, posteriors: Posteriors, macro: bv.Estimate) -> None:
    inputs, paper = posteriors["feedback"].model.data.inputs, tables.PAPER_ESTIMATES["value"]
    b = paper["feedback", "b"]
    held = bv.VolatilityRiskPremium(**inputs, premium="feedback", priors={"b": b})
    at_paper = held.estimate(lags=PAPER_LAGS)
    significant = (macro.params / macro.std_errors).filter(like="c[").abs() > 1.96
    page.text(
        "The moments barely identify the feedback premium: with b held at the paper's",
        f"{b:.2f}, c is {at_paper.params['c']:.3f} (the paper: {paper['feedback', 'c']:.3f}) and J",
        f"is {at_paper.tests['J'].statistic:.2f}. In the macro premium, GMM finds",
        f"{significant.sum()} of the seven states significant at 5%, where the paper finds all.",
        "The paper chose them for their significance, on earlier vintages of realized variance and",
        "of the states. It also leaves the volatility state out of its instruments, and we keep",
        "it, which adds a degree of freedom. We have not found which of these explains the gap.",
    )


def the_data_since(data: Data, work: Path, cores: int | None) -> str:
    later = data.realized[data.realized.index > PAPER_END]
    model = bv.VolatilityRiskPremium(later, data.implied)
    posterior, estimate = (
        sample_once(model, work / "since.nc", cores),
        model.estimate(lags=PAPER_LAGS),
    )
    doubt = "" if posterior.converged and estimate.converged else " Not both fits converged."
    return (
        f"**On the {len(later)} months since the paper, alone.** The constant premium is "
        f"{_cell(estimate, 'lambda_v')} by GMM and {_cell(posterior, 'lambda_v')} by NUTS.{doubt}"
    )


def which_states(page: Page, data: Data, fits: dict[str, Posteriors], work: Path) -> str:
    page.heading("Which states matter")
    candidates = fits[PAPER_END]["candidates"].model
    search = candidates.search_states(lags=PAPER_LAGS, checkpoint=work / "search")
    page.text(
        f"{data.states.shape[1]} of the paper's 29 states have a public source here; missing are",
        f"{', '.join(data.missing_states)}. The paper's",
        f"search, on its sample, tried {len(search.table)} sets, of which",
        f"{search.table['qualifies'].sum()} have every state significant. The best five:",
    )
    best = search.table.head(5).assign(states=lambda table: table["states"].map(", ".join))
    page.table(
        "search", best.set_index("states")[["J", "dof", "p_value", "b", "qualifies", "weak"]]
    )
    page.text(
        "Its Bayesian counterpart is one fit with a shrinkage prior. An effect is the standard",
        "deviation that a state alone gives lambda, with its sign.",
    )
    effects = {f"to {end[:4]}": fit["candidates"].state_effects() for end, fit in fits.items()}
    page.table("state-effects", pd.concat(effects, axis=1).round(3))
    clear = {
        span: ", ".join(table.index[table["lower"] * table["upper"] > 0]) or "none"
        for span, table in effects.items()
    }
    return (
        f"**Which states.** The paper's search picks {', '.join(search.selected) or 'none'}. Under "
        "shrinkage, the states whose 95% interval leaves out zero are, "
        + "; ".join(f"{span}: {names}" for span, names in clear.items())
        + "."
    )


def sampling(page: Page, fits: dict[str, Posteriors]) -> None:
    page.heading("Sampling")
    rows = {
        (end, name): {
            "converged": "yes" if fit.converged else "NO",
            "runs": fit.sampling["runs"],
            "largest R-hat": fit.diagnostics.r_hat,
            "smallest ESS": round(fit.diagnostics.ess),
            "divergences": fit.diagnostics.divergences,
        }
        for end, posteriors in fits.items()
        for name, fit in posteriors.items()
    }
    page.text("Every fit is `sample(seed=0)`, which runs again by itself if it has not converged.")
    page.table("sampling", pd.DataFrame.from_dict(rows, "index").rename_axis(["to", "premium"]))


def _cell(fit: bv.Posterior | bv.Estimate, name: str) -> str:
    return f"{fit.params[name]:.2f} ({fit.std_errors[name]:.2f})"


def main() -> None:
    parser = command_line("bollerslev-gibson-zhou-2004", __doc__)
    parser.add_argument("--replications", type=int, default=500)
    parser.add_argument("--nuts-replications", type=int, default=200)
    parser.add_argument("--workers", type=int, default=-1, help="default: one for each core")
    options = parser.parse_args()
    cores = options.workers if options.workers > 0 else None

    data = read_data(options.data)
    fits = {
        end: {
            name: sample_once(model, options.work / f"{name}-{end}.nc", cores)
            for name, model in build_models(data, end).items()
        }
        for end in (PAPER_END, LATEST_END)
    }
    page = Page(options.out, "Bollerslev, Gibson and Zhou (2004), replicated")
    findings = [simulation_study(page, options)]
    the_data(page, data, fits[PAPER_END]["constant"])
    findings += [the_premium(page, data, end, posteriors) for end, posteriors in fits.items()]
    findings.append(the_data_since(data, options.work, cores))
    findings.append(which_states(page, data, fits, options.work))
    sampling(page, fits)
    page.lead(*findings)
    page.save()


if __name__ == "__main__":
    main()
