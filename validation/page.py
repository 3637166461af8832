"""The tables of docs/validation.md, which are rewritten in place, a case at a time."""

import math
import re
from pathlib import Path

import pandas as pd
from cases import Case

from bayesvol.analysis.calibration import Calibration
from bayesvol.files import replacing

PAGE = Path(__file__).parents[1] / "docs" / "validation.md"


def record(name: str, case: Case, study: Calibration, longer: Calibration | None) -> None:
    record_row(_overview(case, study))
    if not (case.broken or case.options):
        block = f"<!-- {name} -->\n\n{_accuracy(study, longer)}\n\n<!-- end -->"
        _replace(f"<!-- {name} -->.*?<!-- end -->", block)


def record_row(cells: list[str]) -> None:
    """In place of the row that starts with the same cell."""
    _replace(rf"^\| {re.escape(cells[0])} \|[^\n]*", _row(cells))


def _replace(pattern: str, new: str) -> None:
    text = PAGE.read_text(encoding="utf-8")
    text, count = re.subn(pattern, lambda _: new, text, flags=re.MULTILINE | re.DOTALL)
    if count != 1:
        raise ValueError(f"{PAGE} needs exactly one place that matches {pattern}")
    with replacing(PAGE) as temporary:
        temporary.write_text(text, encoding="utf-8")


def _overview(case: Case, study: Calibration) -> list[str]:
    cells = [case.title, f"{len(study.truths)} of {case.rows} {case.period}s"]
    if case.broken:
        return [*cells, _number(study.p_value), ", ".join(study.failed) or "NOT CAUGHT"]
    cells += [_number(study.p_value) + " FAILS" * (not study.passed)]
    cells += [str(study.counts["refused"].iloc[0])]
    shown = study.counts.iloc[:1] if case.options else study.counts
    for estimator, counts in shown.iterrows():
        coverage = 100 * study.table[estimator, "coverage"].dropna()
        cells.append(f"{coverage.min():.0f} to {coverage.max():.0f}")
        cells.append(f"{counts['unconverged']}, {counts['failed']}")
    return cells


def _accuracy(study: Calibration, longer: Calibration | None) -> str:
    method = study.fits["method"].xs("classical", level="estimator").dropna().iloc[0]
    header = ["", "Prior", "Its sd", "NUTS bias", "RMSE", "Cover", f"{method} bias", "RMSE"]
    header += ["Cover", "Ratio"]
    header += [f"RMSE at {len(longer.model.data):,}", "Cover"] if longer else []
    lines = [_row(header), _row(["---"] * 2 + ["--:"] * (len(header) - 2))]
    for name, own in study.table.iterrows():
        prior = f"`{study.model.priors[name]}`" if name in study.model.priors else "follows"
        cells = [f"`{name}`", prior, _number(own["prior", "sd"])]
        cells += [*_measures(own["posterior"]), *_measures(own["classical"])]
        ratio = own["classical", "median_error"] / own["posterior", "median_error"]
        cells.append("" if math.isnan(ratio) else _number(ratio))
        cells += _measures(longer.table["classical"].loc[name])[1:] if longer else []
        lines.append(_row(cells))
    if longer:
        counts = longer.counts.loc["classical"]
        lines.append(
            f"\nOn the longer data, {counts['refused']} sets were refused, "
            f"{counts['unconverged']} fits did not converge and {counts['failed']} failed."
        )
    return "\n".join(lines)


def _measures(own: pd.Series) -> list[str]:
    if math.isnan(own["coverage"]):
        return [""] * 3
    return [_number(own["bias"]), _number(own["rmse"]), f"{100 * own['coverage']:.0f}"]


def _number(value: float) -> str:
    return f"{value:,.0f}" if 10 <= abs(value) < 1e6 else f"{value:#.2g}"


def _row(cells: list[str]) -> str:
    return f"| {' | '.join(cells)} |"
