"""Readers for the publishers' files that the papers use.

Each takes a file's path, or finds the file in the data folder: `data=`, else BAYESVOL_DATA, else
the user's cache. `attrs["source"]` of the result names the file that was read.
"""

from bayesvol.data.publishers.cboe import read_cboe_quotes
from bayesvol.data.publishers.folder import data_folder
from bayesvol.data.publishers.fred import read_fred, read_fred_md
from bayesvol.data.publishers.french import (
    read_french,
    read_french_factors,
    read_french_portfolios,
)
from bayesvol.data.publishers.goyal import read_goyal
from bayesvol.data.publishers.markets import (
    read_cboe_history,
    read_oxford_man,
    read_sp500,
    read_sp500_realized,
    read_vix,
    read_vxo,
)
from bayesvol.data.publishers.zhou import read_zhou

__all__ = [
    "data_folder",
    "read_cboe_history",
    "read_cboe_quotes",
    "read_fred",
    "read_fred_md",
    "read_french",
    "read_french_factors",
    "read_french_portfolios",
    "read_goyal",
    "read_oxford_man",
    "read_sp500",
    "read_sp500_realized",
    "read_vix",
    "read_vxo",
    "read_zhou",
]
