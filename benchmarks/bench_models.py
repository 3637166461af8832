"""Effective draws a second of the other five models.

With BAYESVOL_DATA set, the variances are the publishers': the S&P 500's from April 1997 to March
2007, and Zhou's from 1990 to May 2004. Otherwise they are simulated from parameters like theirs.
"""

import argparse
import os
from collections.abc import Iterator

import pandas as pd
from mixing import nuts, print_heading, print_row

import bayesvol as bv
from bayesvol.families.base import Model
from bayesvol.families.heston.states import PAPER_STATES

REAL = bool(os.environ.get("BAYESVOL_DATA"))
OU = {
    "bipower": {"rate": 0.085, "zeta": 0.95, "eta": 0.6, "rho": -2.2, "noise": 0.4},
    "VIX": {"rate": 0.11, "zeta": 1.95, "eta": 0.53, "rho": -4, "noise": 0.05, "return_scale": 0.3},
}
HESTON = {"kappa": 0.25, "theta": 15, "sigma": 1.5, "lambda_v": -1.75, "rho": -0.6}
HESTON |= {"rv_noise": 0.4, "iv_noise": 0.08}
SERIES = ["returns", "realized_variance", "implied_variance"]


def ten_years(proxy: str) -> pd.DataFrame:
    if not REAL:
        return bv.OUVariance.simulate(OU[proxy], 2500, seed=0)[["returns", "variance"]]
    read = bv.publishers
    variance = read.read_vix() ** 2 / 252 if proxy == "VIX" else read.read_sp500_realized()["BPV"]
    table = pd.DataFrame({"returns": bv.log_returns(read.read_sp500()), "variance": variance})
    return table.dropna().loc["1997-04":"2007-03"]


def months() -> pd.DataFrame:
    """Returns, both variances and the macro states."""
    if not REAL:
        drivers = {f"c[{name}]": 0.03 for name in PAPER_STATES} | {"b": 0.8}
        truth = {name: value for name, value in HESTON.items() if name != "rho"}
        states = bv.VolatilityRiskPremium.simulate(truth | drivers, 173, seed=0)[list(PAPER_STATES)]
        return bv.Heston.simulate(HESTON, 173, seed=0)[SERIES].join(states)
    read = bv.publishers
    table = read.read_zhou().loc[:"2004-05"].rename(columns={"RV": SERIES[1], "IV": SERIES[2]})
    states = bv.macro_states(read.read_fred_md(), realized_variance=table[SERIES[1]]).table
    daily = bv.log_returns(read.read_sp500()).loc["1990":"2004-05"]
    returns = bv.measures.aggregate(daily, "M", how="sum").to_period("M").rename("returns")
    return table[SERIES[1:]].join([returns, states[list(PAPER_STATES)]])


def models(family: str) -> Iterator[tuple[str, Model]]:
    if family == "square-root":
        for timing in ("same_day", "next_day"):
            yield timing, bv.SquareRootSV(bv.datasets.sp500(), timing=timing)
    elif family == "ou":
        for proxy in OU:
            yield proxy, bv.OUVariance(**ten_years(proxy))
    else:
        table = months()
        returns, realized, implied = (table[name] for name in SERIES)
        if family == "heston":
            yield "default", bv.Heston(returns, realized, implied)
        elif family == "predictive":
            yield "one month", bv.PredictiveRegression(returns, (implied - realized).rename("vrp"))
        else:
            for premium in ("constant", "macro", "stochastic"):
                states = table[list(PAPER_STATES)] if premium == "macro" else None
                model = bv.VolatilityRiskPremium(realized, implied, premium=premium, states=states)
                yield premium, model
            options = {"premium": "stochastic", "factors": 2}
            yield "two factors", bv.VolatilityRiskPremium(realized, implied, **options)


def main() -> None:
    families = ["square-root", "ou", "premium", "heston", "predictive"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--only", nargs="+", choices=families, default=families)
    arguments = parser.parse_args()
    print("The variances are", "the publishers'." if REAL else "simulated.")
    print_heading(arguments.seeds)
    for family in arguments.only:
        for form, model in models(family):
            print_row(f"{type(model).__name__}, {form}", nuts(model), arguments.seeds)


if __name__ == "__main__":
    main()
