"""The files that the manual's examples name: from `bv.datasets`, or else simulated."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

import bayesvol as bv


def supply(text: str, folder: Path) -> None:
    """Write each file that this example names, unless it is there."""
    for name, write in WRITERS.items():
        if name in text and not (folder / name).exists():
            write(folder / name)


def _prices() -> pd.Series:
    return bv.datasets.sp500_prices().loc["2013-12-31":].rename("Close")


def _vix() -> pd.Series:
    return bv.datasets.vix().reindex(_prices().index).dropna().rename("Close")


def _realized() -> pd.DataFrame:
    """A day's variance as a noisy reading of the VIX's, in percent and in decimals."""
    noise = np.random.default_rng(0).lognormal(-0.4, 0.3, len(_vix()))
    variance = _vix() ** 2 / 252 * noise
    return pd.DataFrame({"RV": variance, "rv5": variance / 1e4, "close_price": _prices()}).dropna()


def _variances() -> pd.DataFrame:
    table = bv.datasets.monthly_variance()[["realized_variance", "implied_variance"]]
    return table.set_axis(["RV", "IV"], axis=1)


def _minutes() -> pd.Series:
    """A random walk on every fifth minute of February 2024's trading days."""
    days = pd.bdate_range("2024-02-01", "2024-02-29").drop(pd.Timestamp("2024-02-19"))
    times = pd.timedelta_range("09:30:00", "16:00:00", freq="5min")
    stamps = pd.DatetimeIndex([day + time for day in days for time in times], name="time")
    steps = np.random.default_rng(0).normal(0, 0.001, len(stamps))
    return pd.Series(5000 * np.exp(steps.cumsum()), stamps, name="price")


def _bars() -> pd.DataFrame:
    prices = _minutes()
    return pd.DataFrame({"open": prices, "close": prices.shift(-1)}).between_time("09:30", "15:55")


def _write_fred_md(file: Path) -> None:
    """Random walks in FRED-MD's layout, under the names that the paper's states need."""
    names = ["AAA", "GS10", "HOUST", "S&P PE ratio", "INDPRO", "WPSFD49207", "PAYEMS"]
    months = pd.date_range("2012-01", "2018-12", freq="MS").strftime("%m/%d/%Y")
    steps = np.random.default_rng(0).normal(0, 0.01, (len(months), len(names)))
    table = pd.DataFrame(100 * np.exp(steps.cumsum(axis=0)), months, names)
    codes = pd.DataFrame(1, ["Transform:"], names)
    pd.concat([codes, table]).rename_axis("sasdate").to_csv(file)


def _write_quotes(file: Path) -> None:
    """Black-Scholes prices in the layout of Cboe's quote tables."""
    lines = ["S&P 500 INDEX,Last: 4700", '"Date: January 10, 2024 at 12:00 PM EST"']
    lines.append("Expiration Date,Calls,Bid,Ask,Strike,Puts,Bid,Ask")
    for expiry in pd.to_datetime(["2024-02-02", "2024-02-16"]):
        years = (expiry - pd.Timestamp("2024-01-10")).days / 365
        for strike in range(3700, 5700, 25):
            sides = []
            for kind in ("call", "put"):
                price = bv.measures.black_scholes(
                    4700, strike, years, rate=0.012, volatility=0.15, kind=kind
                )
                symbol = f"SPXW{expiry:%y%m%d}{kind[0].upper()}{strike * 1000:08d}"
                sides.append(f"{symbol},{max(price - 0.05, 0):.2f},{price + 0.05:.2f}")
            lines.append(f"{expiry:%m/%d/%Y},{sides[0]},{strike},{sides[1]}")
    file.write_text("\n".join(lines) + "\n")


def _csv(table: Callable[[], pd.Series | pd.DataFrame]) -> Callable[[Path], None]:
    return lambda file: table().to_csv(file)


# The workbooks are text too: the reader goes by content, and writing Excel needs a test library.
WRITERS: dict[str, Callable[[Path], None]] = {
    "prices.csv": _csv(_prices),
    "portfolio.csv": _csv(
        lambda: pd.DataFrame({"SPX": _prices(), "NDQ": bv.datasets.nasdaq_prices()})["2017":]
    ),
    "vix.csv": _csv(_vix),
    "realized.csv": _csv(_realized),
    "measures.xlsx": _csv(_realized),
    "returns.xlsx": _csv(lambda: bv.log_returns(_prices()).rename("fund")),
    "variances.csv": _csv(_variances),
    "macro.csv": _csv(lambda: bv.datasets.bond_yields().loc["2013":]),
    "trades.csv": _csv(_minutes),
    "bars.csv": _csv(_bars),
    "fredmd.csv": _write_fred_md,
    "spx_quotedata.csv": _write_quotes,
}
