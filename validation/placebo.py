"""What each model finds for the price of risk where it is zero, and where one is planted.

The series are those of `posterior.placebo`, for the last and the first 4,000 days of the built-in
S&P 500.
"""

import argparse
from functools import partial
from pathlib import Path

import numpy as np
import page
import pandas as pd

import bayesvol as bv
from bayesvol.analysis.placebo import placebo_returns

SPANS, PLANTED = {"": slice(-4000, None), "-early": slice(4000)}, 0.15
SAMPLING = {"chains": 2, "tune": 150, "draws": 150, "cores": 1, "progress": False}
MODELS = {
    'StochasticVolatility, in_mean, errors="skew_t"': partial(
        bv.StochasticVolatility, in_mean=True, errors="skew_t"
    ),
    'SquareRootSV, errors="skew_t"': partial(bv.SquareRootSV, errors="skew_t"),
    "SquareRootSV, same-day timing": bv.SquareRootSV,
    "SquareRootSV, next-day timing": partial(bv.SquareRootSV, timing="next_day"),
}


def price(title: str, returns: np.ndarray, seed: int) -> list[float]:
    model = MODELS[title](returns, units="percent")
    posterior = model.sample(**SAMPLING, seed=seed)
    name = model.price_name
    r_hat = posterior.diagnostics.table.loc[name, "r_hat"]
    return [posterior.params[name], *posterior.interval().loc[name], r_hat]


def study(title: str, span: str, count: int, planted: float, workers: int, work: Path) -> list[str]:
    real = bv.datasets.sp500().to_numpy()[SPANS[span]]
    model = MODELS[title](real, units="percent")
    power = 1 if model.price_name == "gamma" else 0.5

    def premium(variance: np.ndarray) -> np.ndarray:
        return planted * variance**power - model.convexity * variance

    name = "".join(filter(str.isalnum, title))
    fits = bv.run_many(
        partial(price, title),
        placebo_returns(real, count, 0, premium),
        seed=0,
        workers=workers,
        checkpoint=work / f"placebo-{name}-{planted}-{count}{span}.jsonl",
        quiet=True,
    )
    table = pd.DataFrame(fits.values, columns=["mean", "lower", "upper", "r_hat"])
    print(title, table.describe(), sep="\n", flush=True)
    covered = ((table["lower"] < planted) & (planted < table["upper"])).sum()
    return [f"{table['mean'].mean():+.3f} ({table['mean'].sem():.3f})", f"{covered} of {count}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", type=int, help="of the table, from 0; default: all")
    parser.add_argument("--workers", type=int, default=-1, help="default: one a core")
    parser.add_argument("--work", type=Path, default=page.PAGE.parents[1] / "out" / "validation")
    given = parser.parse_args()
    for title in [list(MODELS)[row] for row in given.rows] or MODELS:
        run = partial(study, title, workers=given.workers, work=given.work)
        # The paper's models are there to show their bias, which a few placebos do.
        cells = [*run("", 8, 0.0), "", "", "", ""] if "skew" not in title else []
        cells = cells or run("", 20, 0.0) + run("-early", 20, 0.0) + run("", 8, PLANTED)
        page.record_row([title, *cells])


if __name__ == "__main__":
    main()
