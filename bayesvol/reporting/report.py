"""A fit as a folder: one self-contained page, its tables as CSV, and the saved results."""

import base64
import io
import itertools
from collections.abc import Callable
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd
from markupsafe import Markup

from bayesvol.analysis.agreement import ComparisonTest
from bayesvol.analysis.compare import compare
from bayesvol.bayes.posterior import Posterior
from bayesvol.classical.estimate import Estimate
from bayesvol.data.reading.words import names_an_asset
from bayesvol.errors import DataError, DataWarning, require_choice, warn
from bayesvol.families.base import Model
from bayesvol.files import PathLike, replacing, require_writable_folder
from bayesvol.interrupts import interruptible
from bayesvol.printing import well_formed
from bayesvol.reporting.listing import files_of_last_report
from bayesvol.reporting.sections import assemble
from bayesvol.reporting.tables import table_html, write_csv
from bayesvol.results import unconverged
from bayesvol.staging import staged
from bayesvol.version import __version__


@interruptible()
def write_report(
    folder: PathLike,
    posterior: Posterior,
    estimate: Estimate | None = None,
    *,
    title: str | None = None,
    horizon: int | None = None,
    test: bool | ComparisonTest = False,
) -> Path:
    """Write `report.html`, the tables and `fit.nc` into `folder`, and return the page's path.

    `title` is by default the name of the series of returns, if it has one.
    `horizon` is the forecast's, about a month by default. Files of an earlier report are replaced
    only once all the new ones are whole.

    The page gives a verdict on the two fits only with `test`: the result of their comparison's
    `test()`, or True to run that, which takes hundreds of classical fits.
    """
    if not (isinstance(posterior, Posterior) and isinstance(estimate, Estimate | None)):
        raise DataError(
            "write_report takes a folder, the result of sample(), and then that of estimate() if "
            f"there is one. It got {type(posterior).__name__} and {type(estimate).__name__}."
        )
    folder = require_writable_folder(folder)
    model = posterior.model
    if horizon is None:
        horizon = 21 if model.data.frequency.code in ("D", None) else 12
    findings, sections = assemble(posterior, estimate, horizon, _test(posterior, estimate, test))
    tables = {f"{stem}.csv": table for s in sections for stem, table in s.exports.items()}
    doubts = list(dict.fromkeys([*posterior.doubts, *(estimate.doubts if estimate else ())]))
    if doubts:
        tables["doubts.csv"] = pd.DataFrame({"doubt": doubts}).rename_axis("row")
    fits = {k: v for k, v in (("fit.nc", posterior), ("estimate.nc", estimate)) if v is not None}
    names = [*tables, *fits, "report.html"]
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.filters |= {
        "table": lambda *given: Markup(table_html(*given)),
        "png": data_address,
    }
    template = resources.files(__package__).joinpath("report.html").read_text(encoding="utf-8")
    page = environment.from_string(template).render(
        title=title or _series_name(model) or model.title,
        model=model,
        posterior=posterior,
        facts=posterior.summary().facts,
        doubts=[doubt for doubt in doubts if doubt != unconverged(posterior)],
        findings=findings,
        sections=sections,
        version=__version__,
        files=names,
    )

    # A table of the last report would pass for one of this fit. Other files are the user's own.
    ours = files_of_last_report(folder)
    kept_as = {n: _spare_name(folder / n) for n in names if n not in ours and (folder / n).exists()}
    with staged(folder, names, ours.difference(names), kept_as) as staging:
        for name, result in fits.items():
            result.save(staging / name)
        for name, table in tables.items():
            write_csv(table, staging / name)
        with replacing(staging / "report.html") as temporary:
            temporary.write_text(well_formed(page), encoding="utf-8")
    for name, spare in kept_as.items():
        warn(f"{folder / name} was not from a report, and is now {spare}.", DataWarning)
    return folder / "report.html"


def _series_name(model: Model) -> str | None:
    name = getattr(model.data.inputs.get("returns"), "name", None)
    return name if isinstance(name, str) and names_an_asset(name) else None


def _test(
    posterior: Posterior, estimate: Estimate | None, test: bool | ComparisonTest
) -> ComparisonTest | None:
    if isinstance(test, ComparisonTest):
        if test.posterior is not posterior or test.estimate is not estimate:
            raise DataError("test is of other fits. Pass compare(posterior, estimate).test().")
        return test
    require_choice("test", test, [True, False])
    if not test:
        return None
    if estimate is None:
        raise DataError("test=True needs an estimate to test. Pass it after the posterior.")
    return compare(posterior, estimate).test()


def _spare_name(file: Path) -> str:
    names = (file.with_stem(f"{file.stem}-earlier{n or ''}") for n in itertools.count())
    return next(name for name in names if not name.exists()).name


def data_address(draw: Callable[[], Any]) -> str:
    import matplotlib.pyplot as plt

    figure, image = draw(), io.BytesIO()
    try:
        figure.savefig(image, format="png", dpi=140, metadata={"Software": None})
    finally:
        plt.close(figure)
    return f"data:image/png;base64,{base64.b64encode(image.getvalue()).decode()}"
