"""How often `compare(posterior, estimate).test()` rejects a true model, and a wrong one.

Exits with 1 if it rejects a true model too often. A run that is stopped resumes.
"""

import argparse
import inspect
import sys
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import page
import pandas as pd
import wrong_models
from cases import CASES

import bayesvol as bv

SAMPLING = {"chains": 2, "tune": 150, "draws": 100, "cores": 1, "progress": False}
# With the real estimate that makes 40, so a p-value of exactly 5% can occur.
REPLICATES = 39
TRUE_DATASETS, WRONG_DATASETS, LARGEST_SIZE = 200, 25, 0.08


@dataclass(frozen=True)
class Wrong:
    title: str
    simulate: Callable[[int, np.random.Generator], pd.DataFrame]
    rows: int
    options: dict[str, Any] = field(default_factory=dict)


WRONG = {
    "lognormal": Wrong("Jumps", wrong_models.jumping_returns, 2000),
    "square-root": Wrong("Jumps", wrong_models.jumping_returns, 2000),
    "premium": Wrong("Two factors", wrong_models.two_factor_months, 400),
    "heston": Wrong("Two factors", wrong_models.two_factor_months, 400),
    "predictive": Wrong(
        "A noisy predictor, `horizon=6`", wrong_models.noisy_predictor, 600, {"horizon": 6}
    ),
    "ou": Wrong("A diffusion", wrong_models.diffusing_variance, 500),
}

# Iterated weights would make this case cost more than all the others together.
ESTIMATOR_OPTIONS = {"heston": {"method": "two_step"}}


def one_test(name: str, is_true: bool, _: int, seed: int) -> dict[str, float]:
    """True parameters are drawn from the case's priors. The fit has the default ones."""
    case, wrong, rng = CASES[name], WRONG[name], np.random.default_rng(seed)
    if is_true:
        params = {k: float(prior.quantile(rng.random())) for k, prior in case.priors.items()}
        table, options = case.kind.simulate(params, case.rows, seed=rng), {}
    else:
        table, options = wrong.simulate(wrong.rows, rng), wrong.options
    if "check_units" in inspect.signature(case.kind).parameters:
        options = options | {"check_units": False}
    data = {argument: table[columns] for argument, columns in case.inputs.items()}
    model = case.kind(**data, **options, units="percent")
    estimate = model.estimate(**ESTIMATOR_OPTIONS.get(name, {}))
    comparison = bv.compare(model.sample(**SAMPLING, seed=seed), estimate)
    test = comparison.test(replicates=REPLICATES, seed=rng, progress=False)
    return {
        "p_value": test.p_value,
        "rejected": test.rejected,
        "gap": bool(comparison.disagreements),
        "failed": len(test.failures) / REPLICATES,
        "unconverged": len(test.unconverged) / REPLICATES,
    }


def study(name: str, is_true: bool, datasets: int, workers: int, work: Path) -> pd.DataFrame:
    """A row for each data set that could be tested."""
    checkpoint = work / f"test-{name}.{'true' if is_true else 'wrong'}-{datasets}.jsonl"
    run = partial(bv.run_many, seed=int(is_true), workers=workers, quiet=True)
    found = run(partial(one_test, name, is_true), range(datasets), checkpoint=checkpoint)
    for position, failure in found.failures.items():
        print(f"{name}, data set {position}: {failure}")
    return found.table().dropna().astype(float)


def cells(name: str, true: pd.DataFrame, false: pd.DataFrame) -> list[str]:
    case, wrong, shares = CASES[name], WRONG[name], 100 * true.mean()
    return [
        f"`{case.title}`",
        f"{len(true)} of {case.rows} {case.period}s",
        f"{shares['rejected']:.1f}",
        f"{shares['gap']:.1f}",
        f"{shares['unconverged']:.1f}, {shares['failed']:.1f}",
        wrong.title,
        f"{len(false)} of {wrong.rows:,} {case.period}s",
        f"{100 * false['rejected'].mean():.0f}",
    ]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", choices=WRONG, help="default: all")
    parser.add_argument("--datasets", type=int, help="of each kind; leaves the docs alone")
    parser.add_argument("--workers", type=int, default=-1, help="default: one a core")
    parser.add_argument("--work", type=Path, default=page.PAGE.parents[1] / "out" / "validation")
    parser.add_argument("--keep", action="store_true", help="keep the checkpoints at the end")
    given = parser.parse_args()
    names, too_large = given.cases or list(WRONG), []
    for name in names:
        true, false = (
            study(name, is_true, given.datasets or usual, given.workers, given.work)
            for is_true, usual in ((True, TRUE_DATASETS), (False, WRONG_DATASETS))
        )
        row = cells(name, true, false)
        print(" | ".join(row), flush=True)
        if given.datasets is None:
            page.record_row(row)
        too_large += [name] * bool(true["rejected"].mean() > LARGEST_SIZE)
    # A checkpoint does not notice a change to the models, so the next run must start afresh.
    for name in [] if given.keep else names:
        for checkpoint in given.work.glob(f"test-{name}.*.jsonl"):
            checkpoint.unlink()
    print(f"Rejects too often: {', '.join(too_large)}" if too_large else "Every size holds.")
    return 1 if too_large else 0


if __name__ == "__main__":
    sys.exit(main())
