"""A briefing as a folder: the page, its tables, the fit, and the record for next month."""

import re
from pathlib import Path

from bayesvol.families.heston.briefing import text
from bayesvol.families.heston.briefing.edition import Edition, digest, last_fitted
from bayesvol.families.heston.briefing.record import RECORD, Record
from bayesvol.families.heston.posterior import PremiumPosterior
from bayesvol.files import replacing
from bayesvol.printing import well_formed
from bayesvol.reporting.briefing import render_briefing
from bayesvol.reporting.tables import Summary, write_csv
from bayesvol.staging import staged

PAGE, FIT = "briefing.html", "fit.nc"
_TABLE = re.compile(r"briefing-\w+\.(csv|tex)")


def write_briefing(
    folder: Path, edition: Edition, record: Record, title: str, replaced: PremiumPosterior | None
) -> Path:
    """`replaced` is the fit that the folder holds. If it is another, it stays under its date."""
    sections, doubts = text.sections(edition, record), text.doubts(edition)
    tables = {f"briefing-{k}.csv": table for each in sections for k, table in each.exports.items()}
    written = {
        f"briefing-{next(iter(each.exports))}.tex": Summary(
            f"{each.title}, {edition.date}", {}, each.tables, (each.text, *each.notes, *doubts)
        ).to_latex()
        for each in sections
        if each.tables
    }
    facts = edition.fit.summary().facts
    written[PAGE] = render_briefing(
        title=title,
        headline=text.headline(edition),
        doubts=doubts,
        findings=text.findings(edition, record),
        sections=sections,
        facts={"Fitted sample" if name == "Sample" else name: facts[name] for name in facts},
        notes=[note for note in edition.model.notes if note not in doubts],
    )
    written[RECORD] = record._replace(files=(*tables, *written)).to_json()

    is_new = replaced is None or digest(replaced) != digest(edition.fit)
    names = [*[FIT] * is_new, *tables, *written]
    kept_as = {FIT: _free_name(folder, replaced)} if replaced is not None and is_new else {}
    before = edition.record.files if edition.record else ()
    obsolete = [name for name in before if name not in names and _TABLE.fullmatch(name)]
    with staged(folder, names, obsolete, kept_as) as staging:
        if is_new:
            edition.fit.save(staging / FIT)
        for name, table in tables.items():
            write_csv(table, staging / name)
        for name, contents in written.items():
            with replacing(staging / name) as temporary:
                temporary.write_text(well_formed(contents), encoding="utf-8")
    return folder / PAGE


def _free_name(folder: Path, fit: PremiumPosterior) -> str:
    name = f"fit-to-{last_fitted(fit)}".replace("/", "_")
    return f"{name}-{digest(fit)[:8]}.nc" if (folder / f"{name}.nc").exists() else f"{name}.nc"
