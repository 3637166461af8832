"""The paper's variables from public files, in the units that its coefficients imply."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import bayesvol as bv

# Table 5 of Bollerslev, Gibson and Zhou (2004): lambda[t+1] = a + b lambda[t] + c . states[t].
PAPER_A, PAPER_B = -0.1222, 0.9328
PAPER_C = {
    "realized_volatility": -0.3191,
    "aaa_spread": 0.1938,
    "housing_starts": -0.1907,
    "pe_ratio": 0.1396,
    "industrial_production": 0.0970,
    "producer_prices": -0.0467,
    "payrolls": -0.0404,
}
# The paper's slopes on these are a twelfth of what its Table 1 and its intercepts imply.
TIMES_TWELVE = ["P/E", "P/D", "DFSP"]


@dataclass(frozen=True)
class Series:
    """`return` is the log excess return, in annualized percent. All else is known at period end."""

    monthly: pd.DataFrame
    quarterly: pd.DataFrame


def load(data: Path | None) -> Series:
    zhou, goyal = bv.publishers.read_zhou(data=data), bv.publishers.read_goyal(data=data)
    fred = bv.publishers.read_fred_md(data=data)
    implied, realized = zhou["IV"], zhou["RV"]
    vxo = bv.publishers.read_vxo(data=data)["1990":"2005"]
    daily = bv.log_returns(bv.publishers.read_sp500(data=data))["1990":"2005"]
    old_implied = bv.measures.index_to_variance(by_month(vxo, "last"))
    old_realized = by_month(daily**2, "sum")
    quarticity = by_month(bv.publishers.read_sp500_realized(data=data)["RQ"], "sum")
    bill = 1200 * goyal["Rfree"]
    columns = {
        "return": 1200 * (np.log1p(goyal["ret"]) - np.log1p(goyal["Rfree"])),
        "IV-RV": bv.measures.variance_risk_premium(implied, realized),
        "IV": implied,
        "RV": realized,
        "P/E": np.log(goyal["price"] / goyal["e12"]),
        "P/D": np.log(goyal["price"] / goyal["d12"]),
        "DFSP": fred["BAA"] - fred["AAA"],
        "TMSP": fred["GS10"] - fred["TB3MS"],
        "RREL": bill - bill.rolling(12).mean(),
        "IVold-RV": old_implied - realized,
        "IV-RVold": implied - old_realized,
        "IVold-RVold": old_implied - old_realized,
        "IVold": old_implied,
        "RVold": old_realized,
        "√IV-√RV": math.sqrt(12) * bv.measures.volatility_risk_premium(implied, realized),
        "√IV": np.sqrt(12 * implied),
        "√RV": np.sqrt(12 * realized),
        "D/E": np.log(goyal["d12"] / goyal["e12"]),
        "RQ": quarticity / quarticity[:"2004"].std(),
        "PE": goyal["price"] / goyal["e12"],
    }
    monthly = pd.DataFrame(columns).loc["1990":]
    # The nearest vintage to the paper's: cay is estimated afresh for each.
    cay = 100 * bv.publishers.read_goyal(data=data, frequency="quarterly", vintage=2017)["cay"]
    return Series(monthly, by_quarter(monthly).assign(CAY=cay))


def with_premium(series: Series, data: Path | None) -> Series:
    """Add the 2004 paper's index -lambda, estimated on its sample, and two of its states.

    `rebuilt` is that index from the paper's own coefficients and the public states.
    """
    realized, implied = (series.monthly.loc[:"2004-05", name] for name in ("RV", "IV"))
    fred = bv.publishers.read_fred_md(data=data, vintage="2004")
    states = bv.macro_states(fred, realized_variance=realized).table
    seven = states[list(PAPER_C)]
    model = bv.VolatilityRiskPremium(realized, implied, premium="macro", states=seven)
    index = -model.estimate(lags=25).paths["lambda_t"]
    seven = seven.loc[index.index]
    pushes = ((seven - seven.mean()) / seven.std()) @ pd.Series(PAPER_C)
    path = PAPER_A / (1 - PAPER_B) + lfilter([0, 1], [1, -PAPER_B], pushes)
    added = {"premium": index, "lambda": 12 * index, "rebuilt": pd.Series(-path, index.index)}
    added |= {"production": states["industrial_production"], "payrolls": states["payrolls"]}
    monthly = series.monthly.assign(**added)
    return Series(monthly, by_quarter(monthly).assign(CAY=series.quarterly["CAY"]))


def by_month(daily: pd.Series, how: str) -> pd.Series:
    return bv.measures.aggregate(daily, "M", how=how, incomplete="keep").to_period("M")


def by_quarter(monthly: pd.DataFrame) -> pd.DataFrame:
    """The quarter's return, beside the predictors of its last month."""
    quarters = monthly.index.asfreq("Q")
    last = monthly.index.month % 3 == 0
    returns = monthly["return"].groupby(quarters).sum(min_count=3) / 3
    return monthly[last].set_axis(quarters[last]).assign(**{"return": returns})
