"""Calibrate every model, and two that are broken on purpose.

Exits with 1 if a sound model fails or a broken one passes. A run that is stopped resumes.
"""

import argparse
import sys
from functools import partial
from pathlib import Path

import matplotlib.pyplot as plt
import page
from cases import CASES

import bayesvol as bv
from bayesvol.errors import collecting_warnings
from bayesvol.files import replacing
from bayesvol.reporting.tables import write_csv

# Shorter than a default fit, to take about a second.
SAMPLING = {"chains": 2, "tune": 150, "draws": 200}
# Beyond this share of data sets without ranks, a pass would speak only for the easy ones.
MOST_LOST = 0.05


def validate(name: str, datasets: int | None, workers: int, work: Path) -> bool:
    case = CASES[name]
    datasets = datasets or case.datasets
    run = partial(bv.calibrate, datasets=datasets, workers=workers, **SAMPLING)
    # The summaries say all that the warnings would.
    with collecting_warnings():
        study = run(case.model(), checkpoint=work / f"{name}.{datasets}.jsonl")
        longer = None
        if case.longer:
            checkpoint = work / f"{name}.longer-{datasets}.jsonl"
            longer = run(case.model(case.longer), sample=False, checkpoint=checkpoint)
    print(f"\n{case.title}\n\n{study}", *([f"\n{longer}"] if longer else []), sep="\n", flush=True)

    tables = {"fits": study.fits, "estimates": study.estimates, "ranks": study.ranks}
    for part, table in tables.items():
        write_csv(table, work / f"{name}-{part}.csv")
    if len(study.ranks):
        with replacing(work / f"{name}-ranks.png") as temporary:
            study.plot().savefig(temporary, dpi=90)
        plt.close()
    if datasets == case.datasets:
        page.record(name, case, study, longer)
    if case.broken:
        return bool(study.failed)
    return study.passed and len(study.ranks) >= (1 - MOST_LOST) * datasets


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", help=f"any of {', '.join(CASES)}; default: all")
    parser.add_argument("--datasets", type=int, help="for every case; leaves the docs alone")
    parser.add_argument("--workers", type=int, default=-1, help="default: one a core")
    parser.add_argument("--work", type=Path, default=page.PAGE.parents[1] / "out" / "validation")
    parser.add_argument("--keep", action="store_true", help="keep the checkpoints at the end")
    given = parser.parse_args()
    if unknown := [name for name in given.cases if name not in CASES]:
        parser.error(f"{unknown[0]} is not one of {', '.join(CASES)}")
    names = given.cases or list(CASES)
    wrong = [n for n in names if not validate(n, given.datasets, given.workers, given.work)]
    # A checkpoint does not notice a change to the models, so the next run must start afresh.
    for name in [] if given.keep else names:
        for checkpoint in given.work.glob(f"{name}.*.jsonl"):
            checkpoint.unlink()
    print(f"\nNOT as expected: {', '.join(wrong)}" if wrong else "\nEvery case is as expected.")
    print(f"Rank plots and tables are in {given.work}")
    return 1 if wrong else 0


if __name__ == "__main__":
    sys.exit(main())
