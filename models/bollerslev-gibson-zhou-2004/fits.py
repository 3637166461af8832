"""The data, and every fit to them."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

import bayesvol as bv
from bayesvol.families.heston.states import PAPER_STATES as SEVEN_STATES

PAPER_END, LATEST_END = "2004-05", "2023-12"
PAPER_LAGS = 25
PAPER_STATES = list(SEVEN_STATES)


@dataclass(frozen=True)
class Data:
    realized: pd.Series
    implied: pd.Series
    returns: pd.Series
    states: pd.DataFrame
    missing_states: dict[str, str]


def read_data(folder: Path | None) -> Data:
    variances = bv.publishers.read_zhou(data=folder).loc[:LATEST_END]
    closes = bv.publishers.read_sp500(data=folder)
    states = bv.macro_states(
        bv.publishers.read_fred_md(data=folder),
        realized_variance=variances["RV"],
        implied_variance=variances["IV"],
        recession=bv.publishers.read_fred("USREC", data=folder),
    )
    returns = bv.log_returns(closes.groupby(closes.index.to_period("M")).last())
    return Data(variances["RV"], variances["IV"], returns, states.table, dict(states.missing))


def build_models(data: Data, end: str) -> dict[str, bv.VolatilityRiskPremium]:
    """The models join their inputs by month, so cutting one series cuts them all."""
    pair = data.realized.loc[:end], data.implied
    return {
        "constant": bv.VolatilityRiskPremium(*pair),
        "feedback": bv.VolatilityRiskPremium(*pair, premium="feedback"),
        "macro": bv.VolatilityRiskPremium(*pair, premium="macro", states=data.states[PAPER_STATES]),
        "stochastic": bv.VolatilityRiskPremium(*pair, premium="stochastic"),
        "candidates": bv.VolatilityRiskPremium(
            *pair, premium="macro", states=data.states, shrinkage=True
        ),
        "with returns": bv.VolatilityRiskPremium(*pair, returns=data.returns),
    }
