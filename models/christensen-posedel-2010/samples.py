"""The four proxies beside the returns, and the posteriors, which are saved as they finish."""

from pathlib import Path

import pandas as pd
from replication import sample_once

import bayesvol as bv

THEN, SINCE = "paper's years", "since"
LAST_OF_PAPER = "2007-03-30"
# The paper's period is a 365th of a year, so that is what its implied variances are divided by.
PAPER_YEAR = 365
# The shifts of the paper's columns t, t-1 and t+1. Its VIX_t is the previous close.
SHIFTS = {"RV": (0, 1, -1), "BPV": (0, 1, -1), "VIX": (1, 2, 0), "VXO": (1, 2, 0)}

type Key = tuple[str, str]


def read_samples(data: Path | None) -> dict[Key, pd.DataFrame]:
    """Columns `returns` and `variance`, by period and proxy, on the dates that both have."""
    # The last close can be that of a day still trading.
    returns = bv.log_returns(bv.publishers.read_sp500(data=data).iloc[:-1])
    early = bv.publishers.read_sp500_realized(data=data)
    late = 10_000 * bv.publishers.read_oxford_man(data=data)[["rv5", "bv"]]
    implied = {
        "VIX": bv.publishers.read_vix(data=data) ** 2 / PAPER_YEAR,
        "VXO": bv.publishers.read_vxo(data=data) ** 2 / PAPER_YEAR,
    }
    periods = {
        THEN: ({"RV": early["RV"], "BPV": early["BPV"]} | implied, slice("1990", LAST_OF_PAPER)),
        SINCE: ({"RV": late["rv5"], "BPV": late["bv"]} | implied, slice("2007-04", None)),
    }
    return {
        (period, name): pd.DataFrame({"returns": returns, "variance": proxy}).dropna().loc[dates]
        for period, (proxies, dates) in periods.items()
        for name, proxy in proxies.items()
    }


def fit_posteriors(
    samples: dict[Key, pd.DataFrame], work: Path, cores: int
) -> dict[tuple[str, str, int], bv.Posterior]:
    """Every sample at shift 0, and RV in the paper's years at its other two timings."""
    wanted = [(*key, 0) for key in samples]
    wanted += [(THEN, "RV", 1), (THEN, "RV", -1)]
    posteriors = {}
    for period, name, shift in wanted:
        model = bv.OUVariance(**samples[period, name], shift=shift)
        label = f"{name}-{'then' if period == THEN else 'since'}-shift{shift}"
        # Implied variance mixes about twice as fast as realized.
        draws = 600 if name in ("VIX", "VXO") else 900
        posteriors[period, name, shift] = sample_once(model, work / f"{label}.nc", cores, draws)
    return posteriors
