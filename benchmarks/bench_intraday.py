"""From a CSV file of intraday bars to daily measures, beside pandas.read_csv alone.

    python benchmarks/bench_intraday.py [ROWS ...]

Each run is a fresh process. Time leaves out imports; memory is the peak above that after imports.
The exit status is 1 if the largest size takes over three times pandas' time or memory, or if
the cost of a row grows with the size.
"""

import argparse
import multiprocessing
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesvol.data.prices import read_prices
from bayesvol.measures import realized_measures

BARS_A_DAY = 2341  # every ten seconds from 09:30 to 16:00
ALLOWED_RATIO = 3
ALLOWED_GROWTH = 1.5


class Cost(NamedTuple):
    seconds: float
    cpu_seconds: float
    megabytes: float


def write_bars(path: Path, days: int, close_only: bool) -> None:
    rng, level = np.random.default_rng(0), 100.0
    times = pd.timedelta_range("09:30:00", "16:00:00", periods=BARS_A_DAY).to_numpy()
    dates = pd.bdate_range("2005-01-03", periods=days).to_numpy()
    for start in range(0, days, 200):
        stamps = pd.DatetimeIndex((dates[start : start + 200, None] + times).ravel(), name="time")
        close = (level * np.exp(rng.normal(0, 2e-4, len(stamps)).cumsum())).round(4)
        level = close[-1]
        bars = {"open": np.roll(close, 1), "high": (close + 0.01).round(4)}
        bars |= {"low": (close - 0.01).round(4), "close": close}
        table = pd.DataFrame(bars | {"volume": rng.integers(100, 99_999, len(stamps))}, stamps)
        table[["close"] if close_only else list(table)].to_csv(path, mode="a", header=not start)


def pandas_alone(path: Path) -> int:
    return len(pd.read_csv(path)) // BARS_A_DAY


def daily_measures(path: Path) -> int:
    return len(realized_measures(read_prices(path)))


def peak_megabytes() -> float:
    # Linux's ru_maxrss starts from the parent's size, so read the process's own mark there.
    status = Path("/proc/self/status")
    if status.exists():
        return int(status.read_text().split("VmHWM:")[1].split()[0]) / 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024**2


def measure(job: Callable[[Path], int], path: Path, days: int) -> Cost:
    memory, start, cpu = peak_megabytes(), time.perf_counter(), time.process_time()
    if (found := job(path)) != days:
        raise RuntimeError(f"{job.__name__} found {found} days of {days}")
    return Cost(time.perf_counter() - start, time.process_time() - cpu, peak_megabytes() - memory)


def in_new_process(job: Callable[[Path], int], path: Path, days: int) -> Cost:
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(measure, (job, path, days))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", type=int, default=[2_500_000, 5_000_000, 10_000_000])
    parser.add_argument("--close-only", action="store_true", help="two columns, not six")
    options = parser.parse_args()

    print(f"{'rows':>12} {'':<16}{'seconds':>9}{'CPU s':>9}{'peak MB':>9}")
    per_row = []
    for rows in sorted(options.rows):
        days = -(-rows // BARS_A_DAY)
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "bars.csv"
            write_bars(path, days, options.close_only)
            theirs, ours = (
                in_new_process(job, path, days) for job in (pandas_alone, daily_measures)
            )
        ratio = np.divide(ours, np.maximum(theirs, 1e-9))
        per_row.append(np.divide(ours, days))
        for name, cost in ("pandas.read_csv", theirs), ("daily measures", ours), ("ratio", ratio):
            print(f"{days * BARS_A_DAY:>12,} {name:<16}" + "".join(f"{x:9.2f}" for x in cost))
    growth = per_row[-1] / per_row[0]
    print(f"{'cost of a row, last to first':<29}" + "".join(f"{x:9.2f}" for x in growth))
    return int(ratio.max() > ALLOWED_RATIO or growth.max() > ALLOWED_GROWTH)


if __name__ == "__main__":
    sys.exit(main())
