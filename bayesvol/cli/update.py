"""`bayesvol update`: a saved filter carried on through a fresh download."""

import json
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bayesvol.cli import flags
from bayesvol.cli.groups import ModelFlags, ReadingFlags, with_groups
from bayesvol.errors import BayesvolWarning, DataError, collecting_warnings, warn

if TYPE_CHECKING:
    from bayesvol.analysis.filtering import Filtered

_night = flags.panel("Update and forecast")
LEVELS = (0.975, 0.99)

State = Annotated[Path, typer.Argument(help="The saved filter, which is brought up to date.")]
Fit = Annotated[
    Path | None,
    _night("Start STATE anew from this saved posterior, or its report's folder.", metavar="PATH"),
]
Horizon = Annotated[int, _night("Periods to forecast. Default: 1.")]
Levels = Annotated[
    list[float] | None,
    _night("Of value at risk and shortfall. Repeatable. Default: 0.975 and 0.99.", "--level"),
]
Exchange = Annotated[
    str | None, _night("Whose days to follow, such as XLON. It is remembered.", metavar="CODE")
]
Revise = Annotated[bool, _night("Take the file's values where they have changed.", "--revise")]
AsJson = Annotated[bool, _night("Print JSON in place of a table.", "--json")]


@with_groups
def update(
    state: State,
    file: flags.File,
    fit: Fit = None,
    horizon: Horizon = 1,
    levels: Levels = None,
    exchange: Exchange = None,
    revise: Revise = False,
    as_json: AsJson = False,
    *,
    options: ModelFlags,
    reading: ReadingFlags,
) -> None:
    """Take a file's new rows into a saved filter, and print the next value at risk."""
    from bayesvol.cli import states
    from bayesvol.files import require_writable_folder

    night = states.Night(options.given, revise, exchange, horizon, levels or LEVELS)
    state, source = state.expanduser(), reading.source(file)
    require_writable_folder(state.parent)
    if not (fit or state.exists()):
        raise DataError(f"There is no {state}. Start it with --fit and the folder of a report.")
    old = states.open_state(state) if state.exists() else None
    night = replace(night, exchange=exchange or (old.exchange if old else None))
    with collecting_warnings() as said:
        start = _started(fit) if fit else old
        assert start is not None
        filtered = night.advance(start, source)
    for message in (said := list(dict.fromkeys(said))):
        warn(message, BayesvolWarning)
    forecast, status = night.forecast(filtered), states.status(filtered, len(start.model.data))
    if as_json:
        rows = json.loads(states.steps(forecast).reset_index().to_json(orient="records"))
        doubts = [*filter(None, [filtered.caution]), *filtered.doubts]
        record = {"series": source.title} | status | {"forecast": rows}
        text = json.dumps(record | {"doubts": doubts, "warnings": said}, indent=2)
    else:
        summary = forecast.summary()
        text = str(replace(summary, title=source.title, facts=_facts(status) | summary.facts))
    if states.is_changed(old, filtered):
        filtered.save(state)
    typer.echo(text)


def _started(fit: Path) -> "Filtered":
    import bayesvol as bv
    from bayesvol.cli.states import model_name

    fit = fit.expanduser()
    posterior = bv.load(fit / "fit.nc" if fit.is_dir() else fit)
    if not isinstance(posterior, bv.Posterior):
        raise DataError(f"{fit} holds no posterior. Give a report's fit.nc, or its folder.")
    model_name(posterior.model)
    return posterior.apply()


def _facts(status: dict[str, Any]) -> dict[str, str]:
    facts = {"New rows": f"{status['new_rows']:,}"}
    if status["breach"]:
        facts["Breach"] = f"the loss of {status['as_of']} exceeded its 99% value at risk"
    if status["zone"]:
        facts["Traffic light"] = f"{status['zone']}: {status['breaches']} of the last 250 breached"
    waiting = f"not yet; rows since the fit: {status['rows_since_fit']:,}"
    return facts | {"Refit": f"DUE. {status['refit_due']}" if status["refit_due"] else waiting}
