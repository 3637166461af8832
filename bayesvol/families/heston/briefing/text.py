"""What a briefing says."""

from functools import partial

import pandas as pd

from bayesvol.data.periods import describe_dates, describe_span
from bayesvol.data.sample import LONGEST_DELAY
from bayesvol.families.heston.briefing.edition import (
    FITTED_TO,
    INDEX,
    REVISION,
    STATUS,
    Edition,
    last_fitted,
)
from bayesvol.families.heston.briefing.record import Record, Verdict
from bayesvol.families.heston.findings import state_sections
from bayesvol.families.heston.plots import plot_real_time
from bayesvol.families.heston.real_time import VINTAGE
from bayesvol.reporting.sections import Section
from bayesvol.reporting.words import listed, number

_SHOWN_ROWS, _NAMED_CAUSES, _NAMED_MISSES = 12, 3, 1
# Less would print as zero.
_SLIGHT = 0.005
_OWN = "market prices, beyond what the states explain"
_NAMES = {INDEX: "risk aversion index", "premium": "lambda", "variance_premium": "variance premium"}


def headline(edition: Edition) -> str:
    now = edition.latest.loc[INDEX]
    return (
        f"The risk aversion index for {edition.date} is {now['mean']:.2f}, with a 95% band of "
        f"{now['lower']:.2f} to {now['upper']:.2f}."
    )


def findings(edition: Edition, record: Record) -> list[str]:
    now, gap = edition.latest.loc[INDEX], edition.latest.loc["variance_premium"]
    model, period = edition.model, edition.model.data.frequency.name
    since = f"the {period}s since {edition.filtered.index[0]}"
    return [
        *[f"That is higher than in {now['percentile']:.0f}% of {since}. Up means more averse."]
        * (model.premium != "constant"),
        _change(edition),
        f"The variance premium is {number(gap['mean'])} ({number(gap['lower'])} to "
        f"{number(gap['upper'])}) in {model.units.label} squared a {period}, higher than in "
        f"{gap['percentile']:.0f}% of those {period}s. It was {number(gap['previous'])}.",
        *_unobserved(edition),
        *([_revised(edition)] if edition.earlier or len(edition.revised_data) else []),
        " ".join(record.checks.sentences[: 1 + _NAMED_MISSES]),
        " ".join(record.comparison.sentences),
        _age(edition),
    ]


def doubts(edition: Edition) -> list[str]:
    fit, status, found = edition.fit, edition.history[STATUS], []
    if not fit.converged:
        found.append(
            "The sampler has not converged, so do not publish these numbers. Run with --new-fit "
            "and more --draws, or a higher --target-accept."
        )
    for kind, meaning in (
        ("unconverged", "come from fits that did not converge"),
        ("failed", "are missing, since their fits failed"),
        ("no fit", "are missing, since the saved fit had seen later data"),
    ):
        if len(dates := status.index[:-1][status.iloc[:-1] == kind]):
            found.append(f"The readings of {describe_dates(dates)} {meaning}.")
    for name, column in edition.model.data.inputs.get("states", {}).items():
        if column.tail(LONGEST_DELAY + 1).isna().all():
            found.append(f"{name} has no value after {column.last_valid_index()}. Update its file.")
    return list(dict.fromkeys([*found, *edition.model.doubts]))


def _change(edition: Edition) -> str:
    now, causes = edition.latest.loc[INDEX], _named(edition).sort_values(key=abs, ascending=False)
    move = f"{'rose' if now['change'] > 0 else 'fell'} by {abs(now['change']):.2f}"
    move = move if abs(now["change"]) >= _SLIGHT else "hardly moved"
    lead = f"It {move} from {now['previous']:.2f} in {edition.date - 1}."
    if abs(causes[REVISION]) >= _SLIGHT:
        again = now["previous"] + causes[REVISION]
        lead += f" With today's parameters and data, that reading would be {again:.2f}."
    largest = causes[causes.abs() >= _SLIGHT].head(_NAMED_CAUSES)
    parts = "; ".join(f"{name}, {value:+.2f}" for name, value in largest.items())
    return f"{lead} The largest parts of the change: {parts}." if parts else lead


def _named(edition: Edition) -> pd.Series:
    own = _OWN if edition.model.drivers.names else "market prices"
    return edition.causes.rename({"own": own})


def _unobserved(edition: Edition) -> list[str]:
    inputs, found = edition.model.data.inputs, []
    for name in ("realized_variance", "implied_variance"):
        if pd.isna(inputs[name].iloc[-1]):
            found.append(f"{name.replace('_', ' ')} for {edition.date}")
    late = [name for name, column in inputs.get("states", {}).items() if pd.isna(column.iloc[-2])]
    found += [f"{listed(late)} for {edition.date - 1}"] * bool(late)
    return [f"The reading lacks {'; and '.join(found)}. Its band allows for that."] * bool(found)


def _revised(edition: Edition) -> str:
    data, moves = edition.revised_data, edition.revised_readings["revision"]
    late = int(data["before"].isna().sum())
    lead = f"Values revised since last time: {len(data) - late:,}. Newly published: {late:,}."
    if moves.empty:
        return lead
    if moves.abs().max() < _SLIGHT:
        return f"{lead} No earlier reading would change."
    date = moves.abs().idxmax()
    return f"{lead} The largest revision of the index is {moves[date]:+.2f}, in {date}."


def _age(edition: Edition) -> str:
    last, year = last_fitted(edition.fit), int(edition.model.data.frequency.per_year or 1)
    lead = f"The parameters were fitted to the data up to {last}."
    if edition.date >= last + year:
        return f"{lead} A refit is due: run once with --new-fit."
    return f"{lead} The next refit falls in {last + year}."


def sections(edition: Edition, record: Record) -> list[Section]:
    found = [_latest(edition), _causes(edition), _history(edition), _revisions(edition)]
    found += state_sections(edition.fit) if edition.fit.model.drivers.names else []
    return [
        *found,
        _verdict("Does the model fit?", record.checks, ["checks"]),
        _verdict("The comparison with GMM", record.comparison, ["gmm", "gmm_test"]),
    ]


def _latest(edition: Edition) -> Section:
    shown = edition.latest.rename(index=_NAMES).round({"percentile": 0})
    return Section(
        "The latest reading",
        "The index is the price of each unit of volatility risk, and is close to a ratio of "
        "implied to expected variance. It can fall in a crisis, when expected variance leaps. The "
        "variance premium is the gap between the two, price times quantity, and is the better "
        "gauge of stress.",
        tables={f"{edition.date}, with 95% bands": shown},
        exports={"latest": edition.latest},
        notes=(
            f"The percentile is among {describe_span(edition.filtered.index[:-1])}, each read "
            "with today's parameters from the data up to that date.",
        ),
    )


def _causes(edition: Edition) -> Section:
    total = pd.Series({"total": edition.latest.loc[INDEX, "change"]})
    shown = pd.concat([_named(edition), total]).map(lambda value: f"{value:+.3f}")
    return Section(
        "What changed it",
        "A state's part is its latest push, less the fading of its earlier ones. These are "
        "associations, and show no cause." * bool(edition.model.drivers.names),
        tables={f"The index, from {edition.date - 1} to {edition.date}": shown.to_frame("change")},
        exports={"causes": edition.causes.to_frame()},
        notes=(
            f"The part from {REVISION} is a revision of the previous reading, and no news. The "
            "filter simulates, so a change within a thirtieth of the band's width may be noise.",
        ),
    )


def _history(edition: Edition) -> Section:
    history, model = edition.history, edition.model
    flat = history.set_axis([b if a == "fit" else f"{a}_{b}" for a, b in history], axis=1)
    shown = pd.concat(
        [
            history[name].rename(columns={"mean": _NAMES[name]})
            for name in (INDEX, "variance_premium")
        ]
        + [history[FITTED_TO].rename("fitted to")],
        axis=1,
    )
    doubtful = history.index[history[STATUS] == "unconverged"]
    lags = ", ".join(f"{name} {lag}" for name, lag in edition.lags.items()) or "none"
    vintage = f"Readings from before the first briefing were made afterwards. {VINTAGE}"
    return Section(
        "The real-time history",
        "No reading here has seen a later date, and neither have its parameters. Once given, it "
        "is never changed. Use these in any regression on later returns: the smoothed ones look "
        "ahead.",
        partial(plot_real_time, history, edition.fit, model, doubtful) if len(flat) > 1 else None,
        {"The latest readings, with 95% bands": shown.tail(_SHOWN_ROWS)[::-1]},
        {"history": flat},
        (f"{vintage} Publication lags: {lags}.",) * bool(model.drivers.names),
    )


def _revisions(edition: Edition) -> Section:
    data, readings = edition.revised_data, edition.revised_readings
    if readings.empty and data.empty:
        return Section("Revisions", "There is no earlier briefing to revise.")
    headings = {"first": "first given", "before": "last briefing"}
    shown = readings.tail(_SHOWN_ROWS)[::-1].rename(columns=headings)
    return Section(
        "Revisions",
        _revised(edition),
        tables={
            "The index, from the data up to each date": shown.map("{:.3f}".format, "ignore"),
            "The data, newest first": data.head(_SHOWN_ROWS),
        },
        exports={"revised_readings": readings, "revised_data": data},
        notes=(
            "The filter simulates, so any change in the data also moves each later reading by a "
            "few hundredths of its band's width. The CSV files have every row.",
        ),
    )


def _verdict(title: str, verdict: Verdict, names: list[str]) -> Section:
    exports = dict(zip(names, verdict.tables.values(), strict=False))
    text = " ".join(verdict.sentences)
    return Section(title, text, None, verdict.tables, exports, tuple(verdict.notes))
