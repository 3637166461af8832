"""A briefing as one self-contained page. Users' text stays text."""

from importlib import resources
from typing import Any

import jinja2
from markupsafe import Markup

from bayesvol.reporting import report
from bayesvol.reporting.tables import table_html
from bayesvol.version import __version__


def render_briefing(**parts: Any) -> str:
    template = resources.files(__package__).joinpath("briefing.html").read_text(encoding="utf-8")
    return jinja2.Template(template, autoescape=True, trim_blocks=True).render(
        **parts,
        version=__version__,
        png=report.data_address,
        html=lambda table, units: Markup(table_html(table, units)),
    )
