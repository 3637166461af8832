"""The 29 macro-finance states in Table 8 of Bollerslev, Gibson and Zhou (2004), from FRED-MD.

As in the paper, a stationary series enters as its level, and a trending one as the change in its
logarithm over twelve months, here in percent. The estimators standardize them.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from bayesvol.errors import DataError, require_count


class Recipe(NamedTuple):
    """`codes` are one series' names in different vintages; `less` is subtracted from it."""

    codes: tuple[str, ...]
    form: Literal["level", "growth", "return"] = "level"
    less: str | None = None
    known_at_once: bool = False


RECIPES = {
    "market_return": Recipe(("S&P 500",), "return", known_at_once=True),
    "pe_ratio": Recipe(("S&P PE ratio",)),
    "dividend_yield": Recipe(("S&P div yield",)),
    "unemployment": Recipe(("UNRATE",)),
    "payrolls": Recipe(("PAYEMS",), "growth"),
    "capacity_utilization": Recipe(("CUMFNS",)),
    "industrial_production": Recipe(("INDPRO",), "growth"),
    "consumer_prices": Recipe(("CPIAUCSL",), "growth"),
    "producer_prices": Recipe(("WPSFD49207", "PPIFGS"), "growth"),
    "term_spread_5y": Recipe(("GS5",), less="TB6MS", known_at_once=True),
    "term_spread_10y": Recipe(("GS10",), less="TB6MS", known_at_once=True),
    "aaa_spread": Recipe(("AAA",), less="GS10", known_at_once=True),
    "baa_spread": Recipe(("BAA",), less="GS10", known_at_once=True),
    "consumer_sentiment": Recipe(("UMCSENTx",)),
    "housing_permits": Recipe(("PERMIT",), "growth"),
    "housing_starts": Recipe(("HOUST",), "growth"),
    "money_supply": Recipe(("M2SL",), "growth"),
}

NOT_IN_FRED_MD = {
    "nyse_volume": "not in FRED-MD; the paper took it from the NYSE",
    "expected_inflation": "not in FRED-MD; the University of Michigan's survey publishes it",
    "expected_sentiment": "not in FRED-MD; the University of Michigan's survey publishes it",
    "mortgage_spread": "not in FRED-MD; FRED has mortgage rates as separate series",
    "swap_spread": "no public source for the sample; the paper took it from Bloomberg",
    "aa_spread": "no public source for the sample; the paper took it from Merrill Lynch",
    "bbb_spread": "no public source for the sample; the paper took it from Merrill Lynch",
    "consumer_confidence": "no public source; the Conference Board sells it",
    "expected_confidence": "no public source; the Conference Board sells it",
}

# The seven of the paper's Table 5, in its order.
PAPER_STATES = (
    "realized_volatility",
    "aaa_spread",
    "housing_starts",
    "pe_ratio",
    "industrial_production",
    "producer_prices",
    "payrolls",
)

NOTES = (
    "FRED-MD's S&P 500 level and interest rates are monthly averages, not closing values.",
    "Capacity utilization is that of manufacturing, and producer prices those of finished goods.",
    "The values are those of the file's vintage, which revises what was known at the time.",
)


@dataclass(frozen=True, eq=False)
class MacroStates:
    """`table` has a column per state, by month. `missing` says why each other state is absent."""

    table: pd.DataFrame
    missing: Mapping[str, str]
    notes: tuple[str, ...]


def macro_states(
    fred_md: pd.DataFrame,
    *,
    realized_variance: pd.Series | None = None,
    implied_variance: pd.Series | None = None,
    recession: pd.Series | None = None,
    publication_lag: int = 0,
) -> MacroStates:
    """Build the states from the untransformed FRED-MD panel, on the months that the inputs share.

    realized_variance, implied_variance: monthly. They enter as annualized standard deviations.
    recession: the NBER indicator, FRED's USREC.
    publication_lag: months by which to delay statistics, earnings and dividends. Market prices are
        not delayed. The paper uses none; 1 is about when most figures first come out.

    A month for which a source has no value is NaN.
    """
    require_count("publication_lag", publication_lag, minimum=0)
    if not isinstance(fred_md, pd.DataFrame):
        raise DataError("fred_md must be the FRED-MD panel as a DataFrame; see read_fred_md.")
    panel = _by_month(fred_md, "fred_md")
    months, notes = panel.index, list(NOTES)
    states, missing = {}, {}

    for kind, variance in (("realized", realized_variance), ("implied", implied_variance)):
        if variance is None:
            missing[f"{kind}_volatility"] = f"not in FRED-MD; pass {kind}_variance"
            continue
        monthly = _by_month(variance, f"{kind}_variance")
        if (monthly < 0).any():
            raise DataError(f"{kind}_variance is negative in {monthly.idxmin()}. Pass a variance.")
        states[f"{kind}_volatility"] = np.sqrt(12 * monthly)
        months = months.intersection(monthly.index)
    for name, recipe in RECIPES.items():
        code = next((code for code in recipe.codes if code in panel), None)
        if code is None or (recipe.less and recipe.less not in panel):
            lacking = recipe.less if code else " or ".join(recipe.codes)
            missing[name] = f"this FRED-MD file has no {lacking}"
            continue
        state = _transformed(panel, code, recipe)
        states[name] = state if recipe.known_at_once else state.shift(publication_lag)
    if len(missing.keys() & RECIPES.keys()) == len(RECIPES):
        raise DataError("fred_md has none of FRED-MD's series, such as INDPRO; see read_fred_md.")
    if recession is None:
        missing["recession"] = "not in FRED-MD; pass FRED's USREC as recession"
    else:
        indicator = _by_month(recession, "recession")
        states["recession"] = indicator.set_axis(indicator.index + publication_lag)
        notes.append("Recessions are dated many months after the fact, whatever the lag here.")
    if months.empty:
        raise DataError("FRED-MD and the variances have no month in common. Check their dates.")
    if publication_lag:
        notes.append(f"All but market prices are delayed by {publication_lag} month(s).")
    table = pd.DataFrame({name: state.reindex(months) for name, state in states.items()})
    return MacroStates(table, missing | NOT_IN_FRED_MD, tuple(notes))


def _transformed(panel: pd.DataFrame, code: str, recipe: Recipe) -> pd.Series:
    series = panel[code]
    if recipe.form == "level":
        return series - panel[recipe.less] if recipe.less else series
    if (series <= 0).any():
        raise DataError(
            f"{code} is not positive in {series.idxmin()}, so it has no growth rate. Pass FRED-MD "
            "in levels, without its transformation codes applied."
        )
    return 100 * np.log(series).diff(12 if recipe.form == "growth" else 1)


def _by_month[T: (pd.Series, pd.DataFrame)](data: T, name: str) -> T:
    """On every month of its span, so that a shift by rows is a shift in time."""
    index = data.index if isinstance(data, pd.Series | pd.DataFrame) else None
    if isinstance(index, pd.DatetimeIndex):
        index = index.tz_localize(None).to_period("M")
    if not isinstance(index, pd.PeriodIndex) or index.freqstr != "M" or index.empty:
        raise DataError(f"{name} must be a pandas object dated by month.")
    if index.has_duplicates:
        repeated = index[index.duplicated()][0]
        raise DataError(f"{name} has several rows in {repeated}. Give it one row a month.")
    return data.set_axis(index).reindex(pd.period_range(index.min(), index.max(), name="month"))
