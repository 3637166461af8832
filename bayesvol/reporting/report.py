"""A fit as a folder: one self-contained page, its tables as CSV, and the saved results."""

import base64
import io
import itertools
import re
import tempfile
from collections.abc import Callable
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup

from bayesvol.bayes.posterior import Posterior
from bayesvol.classical.estimate import Estimate
from bayesvol.errors import DataError, DataWarning, warn
from bayesvol.files import PathLike, replacing, require_writable_folder
from bayesvol.reporting.sections import assemble
from bayesvol.reporting.tables import table_html, write_csv
from bayesvol.version import __version__

_LISTING = re.compile(r'<meta name="bayesvol-files" content="([\w. -]*)">')


def write_report(
    folder: PathLike,
    posterior: Posterior,
    estimate: Estimate | None = None,
    *,
    title: str | None = None,
    horizon: int | None = None,
) -> Path:
    """Write `report.html`, the tables and `fit.nc` into `folder`, and return the page's path.

    `horizon` is the forecast's, about a month by default. Files of an earlier report are replaced
    only once all the new ones are whole.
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
    findings, sections = assemble(posterior, estimate, horizon)
    tables = {f"{stem}.csv": table for s in sections for stem, table in s.exports.items()}
    fits = {k: v for k, v in (("fit.nc", posterior), ("estimate.nc", estimate)) if v is not None}
    names = [*tables, *fits, "report.html"]
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.filters |= {"table": lambda table: Markup(table_html(table)), "png": _data_address}
    template = resources.files(__package__).joinpath("report.html").read_text(encoding="utf-8")
    page = environment.from_string(template).render(
        title=title or model.title,
        model=model,
        posterior=posterior,
        facts=posterior.summary().facts,
        findings=findings,
        sections=sections,
        version=__version__,
        files=names,
    )

    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder, prefix=".partial-") as partial:
        staging = Path(partial)
        for name, result in fits.items():
            result.save(staging / name)
        for name, table in tables.items():
            write_csv(table, staging / name)
        with replacing(staging / "report.html") as temporary:
            temporary.write_text(page, encoding="utf-8")
        ours = _files_of_last_report(folder)
        for name in names:
            if name not in ours and (folder / name).exists():
                _set_aside(folder / name)
            (staging / name).replace(folder / name)
    # A table of the last report would pass for one of this fit.
    for name in ours.difference(names):
        (folder / name).unlink(missing_ok=True)
    return folder / "report.html"


def _set_aside(file: Path) -> None:
    """Keep a file that no report wrote, such as the user's own volatility.csv."""
    names = (file.with_stem(f"{file.stem}-earlier{n or ''}") for n in itertools.count())
    spare = next(name for name in names if not name.exists())
    file.rename(spare)
    warn(f"{file} was not from a report, and is now {spare.name}.", DataWarning)


def _files_of_last_report(folder: Path) -> set[str]:
    try:
        listing = _LISTING.search((folder / "report.html").read_text(encoding="utf-8"))
    except (OSError, UnicodeError):
        return set()
    return set(listing[1].split()) if listing else set()


def _data_address(draw: Callable[[], Any]) -> str:
    import matplotlib.pyplot as plt

    figure, image = draw(), io.BytesIO()
    try:
        figure.savefig(image, format="png", dpi=140, metadata={"Software": None})
    finally:
        plt.close(figure)
    return f"data:image/png;base64,{base64.b64encode(image.getvalue()).decode()}"
