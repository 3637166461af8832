"""Cboe's quote tables."""

import re
from pathlib import Path

import pandas as pd

from bayesvol.files import PathLike


def read_cboe_quotes(path: PathLike) -> pd.DataFrame:
    """One row per expiry, root and strike; `attrs` holds `spot` and `stamp`."""
    first, second = Path(path).read_text().strip().splitlines()[:2]
    raw = pd.read_csv(path, header=2, names=range(22), on_bad_lines="skip")
    quotes = raw[[11, 4, 5, 15, 16]].astype(float)
    quotes.columns = ["strike", "call_bid", "call_ask", "put_bid", "put_ask"]
    quotes.insert(0, "root", raw[1].str.extract(r"^([A-Z]+)")[0])
    quotes.insert(0, "expiry", pd.to_datetime(raw[0]))
    stamp = re.sub(r"@| at ", " ", re.split(r" E[DS]?T", second)[0].removeprefix('"Date:'))
    quotes.attrs["spot"] = float(first.split(",")[1].removeprefix("Last:"))
    quotes.attrs["stamp"] = pd.Timestamp(stamp, tz="America/New_York")
    return quotes
