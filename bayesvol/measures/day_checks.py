"""What can be wrong with a day of intraday prices, and how the user is told."""

import pandas as pd

from bayesvol.data.periods import describe_dates
from bayesvol.errors import DataWarning, warn
from bayesvol.measures.sessions import Sessions

_LARGEST_LIKELY_RETURN = 25
# The time that may pass without a trade at either end of a session.
_SLACK = pd.Timedelta(minutes=15)


def day_coverage(sessions: Sessions) -> pd.DataFrame:
    """The `share` of each session that its prices span, and whether they are `late` or `early`."""
    before, after = sessions.unobserved()
    length = sessions.closes - sessions.opens
    slack = max(_SLACK // sessions.prices.tick, sessions.prices.bar)
    return pd.DataFrame(
        {
            "share": 1 - (before + after) / length,
            "late": before > slack,
            "early": after > slack,
            "no_overnight": False,
        },
        index=sessions.dates.rename("date"),
    )


def report_partial_days(days: pd.DataFrame) -> None:
    partial = days["late"] | days["early"]
    if partial.any():
        advice = (
            "Check session= and tz=; times with no zone are read as tz."
            if partial.mean() > 0.25
            else "Those days were short or lack data; they count for the hours that they have."
        )
        warn(
            f"The prices span only part of the session on "
            f"{describe_dates(days.index[partial])}. {advice}",
            DataWarning,
        )
    if days["no_overnight"].any():
        warn(
            "There is no previous close, and so no overnight return, for "
            f"{describe_dates(days.index[days['no_overnight']])}.",
            DataWarning,
        )


def report_oddities(sessions: Sessions, daily: pd.DataFrame, step: pd.Timedelta) -> None:
    """Signs that the prices are not what the options say they are."""
    prices = sessions.prices
    before, after = sessions.unobserved()
    starts_on_time = prices.times[sessions.first - sessions.from_open] == sessions.opens
    one_bar_short = starts_on_time & (after == prices.bar)
    if prices.stamp == "end" and not sessions.round_the_clock and one_bar_short.mean() > 0.25:
        warn(
            "Days run from the open to one bar before the close, as they do when bars carry "
            'their start time. If so, pass stamp="start", and a table with open and close.',
            DataWarning,
        )
    spanned = sessions.closes - sessions.opens - before - after
    sparse = daily["returns"] < spanned / (step // prices.tick) * 0.6
    if sparse.any():
        warn(
            f"There are far fewer prices than one every {step.total_seconds() / 60:g} minutes on "
            f"{describe_dates(daily.index[sparse])}, so returns span longer times and the "
            "measures are noisier. A longer every= suits such data.",
            DataWarning,
        )
    if (still := daily["largest"] == 0).any():
        warn(
            f"The price never moves on {describe_dates(daily.index[still])}. If the market was "
            "shut and the prices are filled in, drop those rows.",
            DataWarning,
        )
    if (wild := daily["largest"] > _LARGEST_LIKELY_RETURN).any():
        warn(
            f"A single return exceeds {_LARGEST_LIKELY_RETURN}% on "
            f"{describe_dates(daily.index[wild])}. Check for a mistyped price or a share split.",
            DataWarning,
        )
