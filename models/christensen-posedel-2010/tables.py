"""Tables 1 to 6, as paper | classical | Bayesian."""

import numpy as np
import pandas as pd
import paper
from samples import PAPER_YEAR, SHIFTS, SINCE, THEN, Key

import bayesvol as bv

type Samples = dict[Key, pd.DataFrame]
type Posteriors = dict[tuple[str, str, int], bv.Posterior]

RESTRICTIONS = {"none": {}, "rho = 0": {"rho": 0.0}, "gamma = 0": {"gamma": 0.0}}
PROCESS = ["rate", "zeta", "eta", "nu", "a"]
BY_TIMING = {
    "none": ["alpha", "gamma", "rho", "merton_alpha"],
    "rho = 0": ["merton_alpha"],
    "gamma = 0": ["alpha", "rho"],
}
KINDS = ("parametric", "semiparametric")


def some_draws(posterior: bv.Posterior, count: int) -> list[dict[str, float]]:
    draws = posterior.draws
    return draws.iloc[np.arange(count) * len(draws) // count].to_dict("records")


def _describe(table: pd.DataFrame, series: str) -> dict[str, float]:
    """Annualized in decimals, with a proxy as a volatility."""
    if series == "returns":
        values, mean = table["returns"] * np.sqrt(PAPER_YEAR) / 100, np.sqrt(PAPER_YEAR)
    else:
        values, mean = np.sqrt(PAPER_YEAR * table["variance"]) / 100, 1.0
    moments = (mean * values.mean(), values.std(), values.autocorr())
    return dict(zip(paper.SUMMARY.columns, moments, strict=True))


def summary_statistics(samples: Samples, posteriors: Posteriors) -> pd.DataFrame:
    columns = {("paper", ""): paper.SUMMARY}
    for period in (THEN, SINCE):
        data, simulated = {}, {}
        for series in paper.SUMMARY.index:
            proxy = "VIX" if series == "returns" else series
            sample, draws = samples[period, proxy], some_draws(posteriors[period, proxy, 0], 50)
            fresh = (bv.OUVariance.simulate(d, len(sample), seed=i) for i, d in enumerate(draws))
            data[series] = _describe(sample, series)
            simulated[series] = pd.DataFrame([_describe(each, series) for each in fresh]).median()
        columns[period, "data"] = pd.DataFrame(data).T
        columns[period, "Bayesian"] = pd.DataFrame(simulated).T
    table = pd.DataFrame({name: column.stack() for name, column in columns.items()})
    return table.rename_axis(["series", "statistic"])


def _with_gamma_law(result: bv.Estimate | bv.Posterior) -> pd.DataFrame:
    own = pd.DataFrame({"value": result.params, "std_error": result.std_errors})
    return pd.concat([own, result.derived().loc[["nu", "a"], own.columns]])


def estimates(proxy: str, samples: Samples, posteriors: Posteriors) -> pd.DataFrame:
    """One of Tables 2 to 5. The variance's own parameters are shown at shift 0 alone."""
    shifts = sorted(SHIFTS[proxy])
    rows = [(0, "none", name) for name in PROCESS]
    rows += [(s, kind, name) for s in shifts for kind, names in BY_TIMING.items() for name in names]
    parts = {("paper", "estimate", "se"): paper.ESTIMATES.loc[proxy]}
    for period in (THEN, SINCE):
        classical, bayesian = {}, {}
        for shift in shifts:
            for kind, fixed in RESTRICTIONS.items():
                model = bv.OUVariance(**samples[period, proxy], shift=shift, priors=fixed)
                classical[shift, kind] = _with_gamma_law(model.estimate())
            if (period, proxy, shift) in posteriors:
                bayesian[shift, "none"] = _with_gamma_law(posteriors[period, proxy, shift])
        parts[period, "classical", "se"] = pd.concat(classical)
        parts[period, "Bayesian", "sd"] = pd.concat(bayesian)
    index = pd.MultiIndex.from_tuples(rows, names=["shift", "restriction", "parameter"])
    named = [
        part.reindex(index).set_axis([(period, value), (period, error)], axis=1)
        for (period, value, error), part in parts.items()
    ]
    table = pd.concat(named, axis=1)
    return table.set_axis(pd.MultiIndex.from_tuples(list(table.columns)), axis=1)


def bootstraps(
    period: str, samples: Samples, posteriors: Posteriors, replications: int, cores: int
) -> pd.DataFrame:
    """Table 6, at the paper's timing t."""
    parts = {}
    for proxy, kind in paper.BOOTSTRAP.index.droplevel("parameter").unique():
        shift, fixed = SHIFTS[proxy][0], RESTRICTIONS[kind]
        model = bv.OUVariance(**samples[period, proxy], shift=shift, priors=fixed)
        runs = {k: model.bootstrap(k, replications=replications, cores=cores) for k in KINDS}
        table = runs["parametric"].table
        columns = {("estimate", ""): table["estimate"], ("se", "sandwich"): table["std_error"]}
        columns |= {("se", name): run.std_errors for name, run in runs.items()}
        if not fixed and (period, proxy, shift) in posteriors:
            columns["se", "Bayesian"] = _with_gamma_law(posteriors[period, proxy, shift])[
                "std_error"
            ]
        for column, label in (("above", "above"), ("p_value", "p")):
            columns |= {(label, k): r.tests.set_index("parameter")[column] for k, r in runs.items()}
        parts[proxy, kind] = pd.DataFrame(columns)
    table = pd.concat(parts).reindex(paper.BOOTSTRAP.index)
    if period == SINCE:
        return table
    labels = ["se", "above, parametric", "above, semiparametric"]
    printed = paper.BOOTSTRAP.set_axis(pd.MultiIndex.from_product([["paper"], labels]), axis=1)
    return pd.concat([printed, table], axis=1)


def timings(samples: Samples) -> pd.DataFrame:
    found = {
        (period, proxy): bv.OUVariance(**sample).timing(sorted(SHIFTS[proxy]))
        for (period, proxy), sample in samples.items()
    }
    table = pd.concat(found, names=["period", "proxy"])
    return table[[f"{t}{name}" for name in ("gamma", "rho", "merton_alpha") for t in ("", "t of ")]]


def hypotheses(posteriors: Posteriors) -> pd.DataFrame:
    rows = {
        key: {
            **posterior.hypotheses["probability"],
            "gamma readable": "no" if posterior.caution else "yes",
            **posterior.params[["return_scale", "noise"]],
            "R-hat": posterior.diagnostics.r_hat,
            "ESS": round(posterior.diagnostics.ess),
            "divergences": posterior.diagnostics.divergences,
        }
        for key, posterior in posteriors.items()
    }
    return pd.DataFrame.from_dict(rows, "index").rename_axis(["period", "proxy", "shift"])
