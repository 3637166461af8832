"""A backtest as a folder: one self-contained page, and its tables as CSV."""

from __future__ import annotations

import base64
import html
import io
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import matplotlib.pyplot as plt
import pandas as pd

from bayesvol.analysis.backtest.evaluation import LOSSES
from bayesvol.analysis.backtest.findings import verdict
from bayesvol.errors import DataError
from bayesvol.files import PathLike, replacing, require_writable_folder
from bayesvol.interrupts import interruptible
from bayesvol.printing import well_formed
from bayesvol.reporting.tables import write_csv
from bayesvol.staging import staged

if TYPE_CHECKING:
    from bayesvol.analysis.backtest.result import Backtest

_HEAD = """<!doctype html><html lang="en"><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<style>
body { max-width: 60rem; margin: 2rem auto; padding: 0 1rem; font: 16px/1.5 system-ui, sans-serif; }
img { width: 100%; } div { overflow-x: auto; } h4 { font-size: 1.3rem; margin-bottom: 0; }
table { border-collapse: collapse; font-size: .9rem; } tbody th { text-align: left; }
th, td { padding: .2rem .7rem; text-align: right; } thead th { border-bottom: 1px solid #888; }
[role=alert] { padding: .4rem 1rem; border-left: 5px solid #b3261e; background: #fdeceb; }
</style>"""
_KEY = (
    "expected and observed count the breaches. coverage p tests their number, independence p "
    "whether they come in clusters, and joint p both.",
    "ME, MAE and RMSE are of the return less its forecast, in the returns' unit. slope is that of "
    "returns on the forecast, and unbiased p tests that it is 1 with no intercept. Both are blank "
    "for a forecast that does not move.",
)


@interruptible()
def write_backtest(result: Backtest, folder: PathLike, title: str) -> Path:
    folder = require_writable_folder(folder)
    forecasts = result.forecasts.rename_axis("date").stack("model")
    forecasts["realized"] = result.realized[forecasts.index.get_level_values("date")].to_numpy()
    tests = {loss: result.diebold_mariano(loss) for loss in LOSSES}  # type: ignore[arg-type]
    tables = {
        "ranking": result.table,
        "value-at-risk": result.value_at_risk,
        "errors": result.errors,
        "diebold-mariano": pd.concat(tests, names=["loss"]),
        "encompassing": pd.DataFrame(),
        "refits": result.refits,
        "forecasts": forecasts,
        "traffic-light": result.traffic_light.rename_axis("date").stack("model"),
        "confidence-set": result.confidence_set(),
        "realized-variance": result.variance_table,
        "shortfall": pd.DataFrame(),
        "risk": pd.DataFrame(),
    }
    if not result.tails.empty:
        by_level = {f"{p:.1%}": result.risk(p).rename_axis("date") for p in (0.975, 0.99)}
        tables["risk"] = pd.concat(by_level, names=["level"]).stack("model")
        tables["shortfall"] = result.shortfall_test()
    summary, lead = result.summary(), [*result.problems, verdict(result.table)]
    notes = tuple(note for note in summary.notes if note not in lead)
    shown = summary.tables | {
        "The 90% model confidence set, by log score": tables["confidence-set"]
    }
    parts = [replace(summary, title="Scores", tables=shown, notes=notes + _KEY)]
    with suppress(DataError):
        regression = result.encompassing()
        tables["encompassing"] = regression.table
        parts.append(regression.summary())

    figure, image = result.plot(), io.BytesIO()
    try:
        figure.savefig(image, format="png", dpi=140, metadata={"Software": None})
    finally:
        plt.close(figure)
    address = f"data:image/png;base64,{base64.b64encode(image.getvalue()).decode()}"
    lines = [
        _HEAD,
        f"<title>{html.escape(title)}</title><h1>{html.escape(title)}</h1>",
        *(f'<p role="alert">{html.escape(problem)}</p>' for problem in lead[:-1]),
        f"<p>{html.escape(lead[-1])}</p>",
        f'<img alt="Log scores and breaches of the value at risk, by model" src="{address}">',
        *(part._repr_html_() for part in parts),
    ]
    files = {f"backtest-{name}.csv": table for name, table in tables.items()}
    with staged(folder, [*files, "backtest.html"]) as staging:
        for name, table in files.items():
            write_csv(table, staging / name)
        with replacing(staging / "backtest.html") as temporary:
            temporary.write_text(well_formed("\n".join(lines)), encoding="utf-8")
    return folder / "backtest.html"
