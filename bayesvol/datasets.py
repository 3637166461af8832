"""Small public data sets that need no network: the files that the `arch` package ships."""

import importlib.util
from pathlib import Path

import numpy as np
import pandas as pd

from bayesvol.errors import DataError

__all__ = [
    "bond_yields",
    "core_cpi",
    "crude_oil",
    "french_factors",
    "monthly_variance",
    "nasdaq",
    "nasdaq_prices",
    "sp500",
    "sp500_prices",
    "vix",
    "wti_prices",
]


def sp500() -> pd.Series:
    """Daily log returns of the S&P 500 in percent, 1999 to 2018 (Yahoo Finance)."""
    return _log_returns(sp500_prices())


def sp500_prices() -> pd.Series:
    """Daily adjusted closes of the S&P 500, 1999 to 2018 (Yahoo Finance)."""
    return _shipped("sp500/sp500")["Adj Close"].rename("sp500")


def nasdaq() -> pd.Series:
    """Daily log returns of the Nasdaq Composite in percent, 1999 to 2018 (Yahoo Finance)."""
    return _log_returns(nasdaq_prices())


def nasdaq_prices() -> pd.Series:
    """Daily adjusted closes of the Nasdaq Composite, 1999 to 2018 (Yahoo Finance)."""
    return _shipped("nasdaq/nasdaq")["Adj Close"].rename("nasdaq")


def vix() -> pd.Series:
    """Daily closes of the VIX, an annualized volatility in percent, 2014 to 2019 (Cboe)."""
    return _shipped("vix/vix")["vix"].dropna()


def wti_prices() -> pd.Series:
    """Daily spot prices of West Texas crude oil in dollars, 1986 to 2019 (EIA, through FRED)."""
    return _shipped("wti/wti")["DCOILWTICO"].dropna().rename("wti")


def monthly_variance() -> pd.DataFrame:
    """The S&P 500 and the VIX by month, 2014 to 2018, each known at the month's end.

    `returns` is the log return in percent. `realized_variance` is the sum of squared daily
    returns and `implied_variance` is VIX^2 / 12, both in percent squared per month. `vix` is the
    index at the month's last close.
    """
    daily = sp500()
    months = daily.index.to_period("M")
    levels = vix()
    last_level = levels.groupby(levels.index.to_period("M")).last()
    columns = {
        "returns": daily.groupby(months).sum(),
        "realized_variance": (daily**2).groupby(months).sum(),
        "implied_variance": last_level**2 / 12,
        "vix": last_level,
    }
    return pd.DataFrame(columns).dropna()


def french_factors() -> pd.DataFrame:
    """Monthly Mkt-RF, SMB, HML and RF in percent, 1926 to 2018 (Kenneth R. French)."""
    return _shipped("frenchdata/frenchdata", "%Y%m").to_period("M")


def bond_yields() -> pd.DataFrame:
    """Monthly AAA and BAA corporate yields in percent, 1919 to 2018 (Moody's, through FRED)."""
    return _shipped("default/default").to_period("M")


def core_cpi() -> pd.Series:
    """Monthly US consumer prices less food and energy, 1957 to 2018 (BLS, through FRED)."""
    return _shipped("core_cpi/core-cpi")["CPILFESL"].to_period("M").rename("core_cpi")


def crude_oil() -> pd.DataFrame:
    """Monthly Brent and WTI crude oil prices in dollars, 1987 to 2020 (FRED)."""
    return _shipped("crude/crude", "%Y-%m-%d").to_period("M")


def _log_returns(prices: pd.Series) -> pd.Series:
    return 100 * np.log(prices).diff().iloc[1:]


def _shipped(name: str, date_format: str = "%m/%d/%Y") -> pd.DataFrame:
    # Importing arch would take seconds and load matplotlib; its files are all we need.
    package = importlib.util.find_spec("arch")
    path = Path(package.origin or "").parent / "data" / f"{name}.csv.gz" if package else None
    if path is None or not path.is_file():
        raise DataError(f"This data set is {name}.csv.gz of the arch package: pip install -U arch")
    table = pd.read_csv(path, index_col="Date", dtype={"Date": str}, na_values=".")
    dates = pd.to_datetime(table.index, format=date_format).rename("date")
    return table.set_axis(dates).astype(float)
