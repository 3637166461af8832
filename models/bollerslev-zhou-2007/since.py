"""What the paper could not know: other horizons, later years, and forecasts in real time."""

import pandas as pd
from replication import Page
from series import Series, by_quarter

import bayesvol as bv

PREMIUM = "IV-RV"
SLOPE, T = f"slope[{PREMIUM}]", f"t[{PREMIUM}]"
CRISES = ["2008", "2020"]
PAPER, LATER, WHOLE = ("1990", "2004"), ("2005", "2023"), ("1990", "2023")


def model_of(
    data: pd.DataFrame, years: tuple[str, str], **options: object
) -> bv.PredictiveRegression:
    """Predictors of these years, and no return after 2023."""
    premium = data.loc[slice(*years), [PREMIUM]]
    return bv.PredictiveRegression(data["return"][:"2023"], premium, **options)


def write(page: Page, series: Series) -> str:
    """Add the sections, and return their conclusion."""
    conclusion = f"{later_years(page, series)} {stochastic_volatility(page, series)}"
    horizons(page, series)
    return f"{conclusion} {real_time(page, series)}"


def later_years(page: Page, series: Series) -> str:
    quarterly, monthly = (model_of(data, WHOLE) for data in (series.quarterly, series.monthly))
    parts = {
        "quarterly": quarterly.subsamples("2005", without=CRISES, lags=4),
        "monthly": monthly.subsamples("2005", without=CRISES, lags=12),
    }
    said = [f"{row[SLOPE]:.2f} (t = {row[T]:.2f})" for _, row in parts["quarterly"].iterrows()]
    _, early, late, no_2008, no_2020, neither = said
    premium = series.quarterly[PREMIUM].dropna()
    extreme = premium.idxmin()
    page.heading("The slope since 2005")
    page.text(
        f"The quarterly slope falls from {early} to {late}. Without 2008 it is {no_2008}, without",
        f"2020 it is {no_2020}, and without both {neither}. At the end of {extreme} the premium",
        f"was {premium.min():.0f}, against a standard deviation of {premium[:'2004'].std():.0f} in",
        "the paper's sample, and the next quarter's return was",
        f"{series.quarterly['return'][extreme + 1]:+.0f}% annualized. These years are chosen with",
        "hindsight: the rows show how few observations decide the slope, and do not restore it.",
    )
    page.table("subsamples", pd.concat(parts, names=["data"]).drop(columns="r_squared"))
    page.figure(
        "rolling", quarterly.plot_rolling_slopes(60, lags=4), "The slope on 15-year windows"
    )

    rows = {}
    for years, errors in ((PAPER, "normal"), (LATER, "normal"), (WHOLE, "normal"), (WHOLE, "t")):
        for name, data in vars(series).items():
            model = model_of(data, years, errors=errors)
            posterior = model.sample(seed=0, cores=1, progress=False)
            rows[name, "-".join(years), errors] = {
                "OLS": model.estimate().params[PREMIUM],
                "NUTS": posterior.params[PREMIUM],
                **posterior.interval().loc[PREMIUM],
                "P(slope > 0)": (posterior.draws[PREMIUM] > 0).mean(),
                "nu": posterior.params.get("nu"),
                "converged": posterior.converged,
            }
    table = pd.DataFrame.from_dict(rows, "index").rename_axis(["data", "years", "errors"])
    robust = table.loc["quarterly", "-".join(WHOLE), "t"]
    page.text(
        "With t errors the model discounts outlying periods by itself. Over the whole sample its",
        f"quarterly slope is {robust['NUTS']:.2f} (95% interval {robust['lower']:.2f} to",
        f"{robust['upper']:.2f}), with {robust['nu']:.1f} degrees of freedom.",
    )
    page.table("posteriors", table.sort_index())
    return (
        f"**Since 2005 the slope is gone**: {late}. That rests on 2020, without which it is "
        f"{no_2020}, and hardly on 2008, without which it is {no_2008}."
    )


def stochastic_volatility(page: Page, series: Series) -> str:
    monthly, quarterly = series.monthly, series.quarterly
    variances = monthly[["IV", "RV"]].dropna()
    expected = bv.measures.expected_variance_premium(variances["IV"], variances["RV"])
    with_expected = by_quarter(monthly.assign(**{PREMIUM: expected}))
    later = quarterly.loc[slice(*LATER)]
    spliced = later["return"].drop("2020Q2").to_numpy(), later[PREMIUM].drop("2020Q1").to_numpy()
    rows = {}
    for errors in ("normal", "sv"):
        models = {"-".join(y): model_of(quarterly, y, errors=errors) for y in (PAPER, LATER, WHOLE)}
        models["2005-2023 without 2020Q1"] = bv.PredictiveRegression(*spliced, errors=errors)
        models["2005-2023, expected premium"] = model_of(with_expected, LATER, errors=errors)
        for years, model in models.items():
            posterior = model.sample(seed=0, cores=1, progress=False)
            estimate, (name,) = model.estimate(lags=4), model.names.slopes
            rows[years, errors] = {
                "least squares": estimate.params[name],
                "t": estimate.params[name] / estimate.std_errors[name],
                "NUTS": posterior.params[name],
                "sd": posterior.std_errors[name],
                **posterior.interval().loc[name],
                "converged": posterior.converged,
            }
    table = pd.DataFrame.from_dict(rows, "index").rename_axis(["years", "errors"])
    whole, rest = (rows[years, "sv"] for years in ("2005-2023", "2005-2023 without 2020Q1"))
    page.heading("With stochastic volatility")
    page.text(
        'Quarterly data. With `errors="sv"`, least squares is weighted. 2020Q1 is dropped with the',
        "return that followed it, and the series are closed up. The expected premium is IV less a",
        "real-time HAR forecast of RV, by `expected_variance_premium` on the monthly data.",
    )
    page.table("stochastic_volatility", table.sort_index())
    return (
        f"With stochastic volatility its posterior is {whole['NUTS']:.2f} (sd {whole['sd']:.2f}), "
        f"and {rest['NUTS']:.2f} (sd {rest['sd']:.2f}) without 2020Q1."
    )


def horizons(page: Page, series: Series) -> None:
    # Monthly returns in percent, so that a sum is the horizon's own return.
    data = series.monthly.assign(**{"return": series.monthly["return"] / 12})
    shown, tables = [1, 2, 3, 4, 6, 9, 12, 24], {}
    for years in (PAPER, LATER):
        tables["-".join(years)] = model_of(data, years).r_squared_by_horizon(shown)
    model = model_of(data, PAPER, horizon=3)
    posterior, estimate = model.sample(seed=0, cores=1, progress=False), model.estimate()
    shares = model.r_squared_by_horizon()["adjusted_r_squared"]
    page.heading("R² by horizon")
    page.text(
        f"On monthly data of 1990-2004 the adjusted R² is {shares[1]:.1%} at one month, peaks at",
        f"{shares.max():.1%} at {shares.idxmax()} months, and is {shares[12]:.1%} at a year. The",
        f"direct three-month slope is {estimate.params[PREMIUM]:.3f}, and the one that the monthly",
        f"Bayesian system implies is {posterior.params[PREMIUM]:.3f} (sd",
        f"{posterior.std_errors[PREMIUM]:.3f}). In a VAR(1) the premium's effect fades as fast as",
        "the premium does, and in the data it lasts longer. That is why the tables above fit",
        "quarterly data directly. Here returns are in percent, not annualized.",
    )
    page.table("horizons", pd.concat(tables, names=["years"]).drop(columns="r_squared"))
    page.figure("horizons", posterior.plot_r_squared(), "R² by horizon, 1990-2004")


def real_time(page: Page, series: Series) -> str:
    results = {}
    for name, data in vars(series).items():
        early, whole = model_of(data, PAPER), model_of(data, WHOLE)
        results[name, "1995-2004"] = early.out_of_sample("1995")
        results[name, "2005-2019"] = model_of(data, ("1990", "2019")).out_of_sample("2005")
        results[name, "2005-2023"] = whole.out_of_sample("2005")
        for years in (CRISES[:1], CRISES[1:], CRISES):
            label = f"2005-2023 without {' and '.join(years)}"
            results[name, label] = whole.out_of_sample("2005", without=years)
    table = pd.concat({key: result.table for key, result in results.items()}).droplevel(-1)
    said = [
        f"{row['r_squared']:.1%} (Clark-West p = {row['p_value']:.2g})"
        for _, row in table.loc["quarterly"].iterrows()
    ]
    page.heading("Out of sample")
    page.text(
        "Each forecast comes from OLS on the observations from 1990 that were complete on its",
        "date, and is scored against their mean. A year that is left out is left out of both. The",
        f"quarterly out-of-sample R² is {said[0]} for forecasts made in 1995-2004, {said[1]} in",
        f"2005-2019, and {said[2]} in 2005-2023.",
    )
    page.table("out_of_sample", table.rename_axis(["data", "forecasts made"]))
    figure = model_of(series.quarterly, WHOLE).out_of_sample("1995").plot()
    page.figure("out_of_sample", figure, "Quarterly forecasts against the historical mean")
    return (
        f"In real time since 2005 the out-of-sample R² is {said[2]}, and {said[-1]} without those "
        "two years."
    )
