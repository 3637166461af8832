"""The nightly job: what `bayesvol update` costs, and whether a year of updates drifts.

Times are the CPU seconds of a new process, as the median of five.
"""

import os
import shutil
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import bayesvol as bv

NIGHTS = 250
LIBRARIES = "import pandas, scipy.special, numba, xarray, h5netcdf, typer, exchange_calendars"


def seconds(*arguments: str | Path) -> float:
    before = os.times()
    subprocess.run([sys.executable, *arguments], check=True, stdout=subprocess.DEVNULL)
    return sum(os.times()[2:4]) - sum(before[2:4])


def time_the_command(first: Path, folder: Path) -> None:
    state, prices = folder / "timed.nc", folder / "prices.csv"
    bv.datasets.sp500_prices().loc[:"2018-01-02"].to_csv(prices)
    update = "-m", "bayesvol", "update", state, prices
    jobs = {
        "import pandas": ("-c", "import pandas"),
        "import every library that it needs": ("-c", LIBRARIES),
        "bayesvol update, with one new row": update,
        "the same again, with none": update,
    }
    times: dict[str, list[float]] = {name: [] for name in jobs}
    for _ in range(5):
        shutil.copy(first, state)
        for name, arguments in jobs.items():
            times[name].append(seconds(*arguments))
    medians = {name: statistics.median(each) for name, each in times.items()}
    for name, median in medians.items():
        print(f"{name:40}{median:6.2f} s{median / medians['import pandas']:6.1f} times pandas")


def main() -> None:
    returns = bv.datasets.sp500()
    posterior = bv.StochasticVolatility(returns.loc[:"2017"]).sample(seed=0, cores=1)
    later = returns.loc["2018"].iloc[:NIGHTS]
    with tempfile.TemporaryDirectory() as folder:
        state = Path(folder) / "state.nc"
        posterior.apply().save(state)
        time_the_command(state, Path(folder))
        for night in range(NIGHTS):
            bv.load(state).update(later.iloc[night : night + 1]).save(state)
        carried = bv.load(state).forecast(10, seed=1)
    fresh = posterior.apply(returns.loc[: later.index[-1]], seed=2).forecast(10, seed=3)
    gaps = (carried.table - fresh.table)[fresh.errors.columns]
    largest = (gaps / np.hypot(carried.errors, fresh.errors)).abs().max(axis=None)
    print(f"After {NIGHTS} nights, the largest gap to a fresh apply is {largest:.1f} errors.")


if __name__ == "__main__":
    main()
