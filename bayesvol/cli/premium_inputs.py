"""From the flags of `bayesvol premium` to its model, on every month that the variances reach."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from bayesvol.analysis.backtest.refits import arguments_of
from bayesvol.cli.models import premium_states, split_flags
from bayesvol.cli.source import Source
from bayesvol.data.periods import infer_frequency, period_labels
from bayesvol.errors import DataError, require_choice
from bayesvol.families.heston.arguments import by_month
from bayesvol.families.heston.model import VolatilityRiskPremium
from bayesvol.families.heston.publication import checked_lags, published
from bayesvol.families.heston.states import RECIPES

# On the S&P 500, the only model that passes its checks.
_DEFAULTS: dict[str, Any] = {"premium": "stochastic", "factors": 2}


def build(
    source: Source,
    flags: Mapping[str, Any],
    lag_flags: Sequence[str],
    saved: VolatilityRiskPremium | None,
    saved_lags: Mapping[str, int] | None,
) -> tuple[VolatilityRiskPremium, dict[str, int]]:
    """The model, and its publication lags. What no flag says is as it was saved."""
    inputs, common, own = split_flags("premium", source, flags)
    data = {
        name: _labelled(source.within_dates(getattr(inputs, name)))
        for name in ("realized_variance", "implied_variance")
    }
    last, fred_md = max(values.index[-1] for values in data.values()), own.pop("fred_md", None)
    # Returns say little about the index, and slow the fit.
    if saved.has_returns if saved else "scale" in flags or "prices" in flags:
        data["returns"] = _labelled(inputs.returns)
    table = premium_states(inputs, own.pop("states", ()), fred_md, None, until=last)
    lags = _lags(lag_flags, [] if table is None else list(table), bool(fred_md), saved_lags)
    if table is not None:
        table = _labelled(by_month(table) if last.freqstr == "M" else table)
        if table.index.dtype == data["realized_variance"].index.dtype:
            # A late table must not hold the reading back.
            table = table.reindex(pd.period_range(table.index[0], max(last, table.index[-1])))
        data["states"] = table
    longer = inputs.longer_variances(own.pop("longer_vix", ()), own.pop("longer_implied", ()))
    arguments = arguments_of(saved) if saved else _DEFAULTS | {"priors": {}, "units": None}
    arguments |= own | {
        "priors": arguments["priors"] | common["priors"],
        "units": common["units"] or arguments["units"],
    }
    model = VolatilityRiskPremium(**data, longer_variances=longer, **arguments)
    if source.end and lags:
        # The files know more than a user did at that date.
        model = VolatilityRiskPremium(**published(model.data.inputs, lags), **arguments)
    return model, lags


def _labelled[T: (pd.Series, pd.DataFrame)](values: T) -> T:
    frequency = infer_frequency(values.index)
    if not frequency.is_calendar:
        raise DataError("A briefing needs series by month, or daily ones to take to months.")
    return values.set_axis(period_labels(values.index, frequency).rename("date"))


def _lags(
    given: Sequence[str], states: list[str], is_fred_md: bool, saved: Mapping[str, int] | None
) -> dict[str, int]:
    if not given and saved is not None:
        return dict(saved)
    named = {}
    for text in given:
        name, _, months = text.rpartition("=")
        if not months.strip().isdecimal():
            raise DataError(f"--publication-lag takes MONTHS or STATE=MONTHS, not {text!r}.")
        if not states:
            raise DataError("--publication-lag applies to --states or --fred-md.")
        if name:
            require_choice("The state of --publication-lag", name, states)
        named[name] = int(months)
    usual = named.pop("", 1)
    late = [k for k in states if not is_fred_md or (k in RECIPES and not RECIPES[k].known_at_once)]
    return checked_lags(dict.fromkeys(late, usual) | named, states)
