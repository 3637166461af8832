"""The fits behind the tables. Each is kept in the work folder, and not made twice."""

from functools import partial
from itertools import product
from pathlib import Path

import pandas as pd
from replication import sample_once

import bayesvol as bv
from bayesvol.analysis.backtest import Window, windows

TIMINGS = ("same_day", "next_day")
HORIZONS = (1, 30, 100, 300)
PAPER, SINCE = "1969-2004", "2005-2025"
# The paper's 180 samples end on these days, when the index's options expire.
THIRD_FRIDAYS = pd.date_range("1990-01-01", "2004-12-31", freq="WOM-3FRI")


def read_prices(data: Path | None) -> pd.Series:
    return bv.publishers.read_sp500(data=data).loc["1969":"2025"]


def paper_windows(returns: pd.Series, every: int = 1) -> list[Window]:
    """Expanding samples, each with the days until the next one ends."""
    starts = THIRD_FRIDAYS[::every] + pd.Timedelta(days=1)
    return windows(returns.loc[:"2004"].index, start=starts[0], refit=list(starts))


def posterior(
    returns: pd.Series,
    timing: str,
    work: Path,
    cores: int,
    chains: int = 4,
    draws: int | None = None,
) -> bv.Posterior:
    file = work / f"{timing}-{returns.index[0]:%Y%m%d}-{returns.index[-1]:%Y%m%d}.nc"
    model = bv.SquareRootSV(returns, timing=timing)
    return sample_once(model, file, cores, draws, chains=chains, must_converge=False)


def whole_posteriors(returns: pd.Series, work: Path, cores: int) -> dict[tuple, bv.Posterior]:
    """By dates and timing. Each has the default settings."""
    samples = {PAPER: returns.loc[:"2004"], SINCE: returns.loc["2005":]}
    return {
        (dates, timing): posterior(sample, timing, work, cores)
        for dates, sample in samples.items()
        for timing in TIMINGS
    }


def window_posteriors(
    returns: pd.Series, timing: str, months: int, work: Path, cores: int
) -> list[tuple[Window, bv.Posterior]]:
    """Short runs so many `months` apart, whose draws forecast the days until the next."""
    return [
        (window, posterior(returns.iloc[window.fit], timing, work, cores, chains=2, draws=250))
        for window in paper_windows(returns, months)
    ]


def classical_window(returns: pd.Series, task: tuple[str, int, int, int], seed: int) -> dict:
    """One sample's estimate, its averages over that sample, and its forecasts until `stop`."""
    kind, horizon, end, stop = task
    model = bv.SquareRootSV(returns.iloc[:end], timing=kind if kind in TIMINGS else "same_day")
    estimate = (model.estimate if kind in TIMINGS else model.constant_volatility)(horizon=horizon)
    paths = estimate.paths.iloc[horizon:]
    sums = returns.iloc[:end].rolling(horizon).sum().iloc[horizon:]
    residuals = sums - paths["price_premium"]
    lags = pd.Series({lag: residuals.autocorr(lag) for lag in range(1, 21)})
    count = len(residuals)
    averages = paths.mean().to_dict() | {
        "Ljung-Box": count * (count + 2) * (lags**2 / (count - lags.index)).sum(),
        "corr(residual, variance)": residuals.corr(paths["variance"]) if kind in TIMINGS else None,
        "corr(residual, return)": residuals.corr(sums),
    }
    forecasts = model.with_data(returns.iloc[:stop]).kalman_filter(estimate).iloc[end:]
    return {
        "params": estimate.params,
        "std_errors": estimate.std_errors,
        "converged": estimate.converged,
        "averages": pd.Series(averages, dtype=float),
        "forecasts": forecasts,
    }


def classical_windows(
    returns: pd.Series, overlap_months: int, work: Path, workers: int
) -> dict[tuple, list[dict]]:
    """By ("same_day" or "constant", horizon). The QML on overlapping sums may skip months."""
    fit, results = partial(classical_window, returns.loc[:"2004"]), {}
    work.mkdir(parents=True, exist_ok=True)
    for horizon, kind in product(HORIZONS, ("constant", "same_day")):
        every = overlap_months if kind == "same_day" and horizon > 1 else 1
        spans = [(window.fit.stop, window.test.stop) for window in paper_windows(returns, every)]
        job = bv.run_many(
            fit,
            [(kind, horizon, *span) for span in spans],
            seed=0,
            workers=workers,
            checkpoint=work / f"windows-{kind}-{horizon}-{every}.jsonl",
            quiet=True,  # every fit to overlapping returns warns of the overlap
        )
        if job.failures:
            raise RuntimeError(f"{kind}, {horizon} days: {next(iter(job.failures.values()))}")
        results[kind, horizon] = job.values
    return results
