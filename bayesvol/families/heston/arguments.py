"""What users pass to `VolatilityRiskPremium`, checked."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from bayesvol.data.periods import describe_dates, infer_frequency, period_labels
from bayesvol.data.returns import clean_returns
from bayesvol.data.sample import Sample, make_sample
from bayesvol.data.series import Input, clean_table
from bayesvol.data.variances import (
    clean_variance,
    note_swapped,
    require_matching_returns,
    require_matching_variances,
)
from bayesvol.errors import DataError, Message, ModelWarning, require_choice, warn
from bayesvol.families.heston.horizons import require_matching_horizons, split_horizons
from bayesvol.families.heston.laws import Form
from bayesvol.families.heston.parameters import SCALES, STEPS
from bayesvol.families.heston.simulation import LONGER

VARIANCES = ("realized_variance", "implied_variance")


def checked_form(step: str, scale: str, factors: int, has_returns: bool) -> Form:
    require_choice("step", step, STEPS)
    require_choice("scale", scale, SCALES)
    require_choice("factors", None if isinstance(factors, bool) else factors, [1, 2])
    if factors == 2 and step != "chi_square":
        raise DataError("Two factors add jumps to the default step, and take no other.")
    if scale == "drifting" and not has_returns:
        remedy = Message("Pass returns=.", "Pass --prices.")
        raise DataError(
            "A drifting scale is that of the returns against realized variance. " + remedy
        )
    return Form(step, scale)


def premium_sample(
    realized: Any, implied: Any, longer: Any, premium: str, states: Any, returns: Any
) -> Sample:
    if premium == "macro" and states is None:
        raise DataError('premium="macro" needs states=, a column for each variable.')
    if states is not None and premium not in ("macro", "stochastic"):
        raise DataError(f'premium="{premium}" takes no states. Use premium="macro" with them.')
    implied, longer = split_horizons(implied, longer)
    inputs: dict[str, Input] = {
        name: clean_variance(values, name)
        for name, values in zip(VARIANCES, (realized, implied), strict=True)
    }
    if returns is not None:
        inputs["returns"] = clean_returns(returns)
    if states is not None:
        table = clean_table(states, "states", ragged=True)
        is_monthly = infer_frequency(inputs["realized_variance"].index).code == "M"
        inputs["states"] = by_month(table) if is_monthly else table
    # Feedback reads both variances at every date.
    data = make_sample(inputs, edge_of=() if premium == "feedback" else VARIANCES)
    return data if longer is None else data.beside(LONGER, longer)


def by_month(states: pd.DataFrame) -> pd.DataFrame:
    """A quarter's or a year's value is known in its last month, and unobserved in the others."""
    frequency = infer_frequency(states.index)
    if frequency.code not in ("Q", "Y"):
        return states
    periods = period_labels(states.index, frequency)
    months = pd.period_range(periods[0].asfreq("M", "start"), periods[-1].asfreq("M", "end"))
    return states.set_axis(periods.asfreq("M", "end")).reindex(months)


def states_with_gaps(data: Sample) -> list[str]:
    """Those that lack a value between two others, which GMM cannot step over."""
    states = data.inputs.get("states", {})
    return [k for k, v in states.items() if v[v.ffill().notna() & v.bfill().notna()].hasnans]


def check_sample(data: Sample, premium: str, check_units: bool) -> tuple[list[str], list[str]]:
    """Refuse what the model cannot use, and return the notes and the doubts for its summaries."""
    realized, implied = (data.inputs[name] for name in VARIANCES)
    if premium == "feedback":
        data.require_complete(*VARIANCES)
    if check_units:
        require_matching_variances(realized, implied, data.frequency)
        require_matching_horizons(data)
    if check_units and "returns" in data.inputs:
        require_matching_returns(data.inputs["returns"], realized, "realized_variance")
    doubts = note_swapped(realized, implied) if check_units else []
    if data.frequency.per_year and data.frequency.name != "month":
        doubts.append(
            f"The data have a row per {data.frequency.name}, so implied_variance must come from "
            f"options with one {data.frequency.name} to run. The VIX has a month: with it, use "
            "monthly data."
        )
        warn(doubts[-1], ModelWarning)
    return _notes_on_gaps(data), doubts


def _notes_on_gaps(data: Sample) -> list[str]:
    notes = []
    for name, values in data.inputs.items():
        for label, column in pd.DataFrame(values).items():
            if not len(missing := column.index[column.isna()]):
                continue
            if name == "states":
                latest = " Its latest value is among them." * bool(column.iloc[-1:].hasnans)
                notes.append(
                    f"The state {label} is missing on {describe_dates(missing)}, and is treated "
                    f"as unobserved there.{latest}"
                )
            else:
                subject = f"implied_variance for {label} periods" if name == LONGER else name
                notes.append(
                    f"Missing values of {subject}: {len(missing):,}, treated as unobserved."
                )
    return notes


def state_prior(states: Sequence[str], shrinkage: bool, priors: Any) -> str:
    """The form of the prior on the states' coefficients."""
    direct = isinstance(priors, Mapping) and any(str(name).startswith("c[") for name in priors)
    if shrinkage and not states:
        raise DataError('shrinkage=True acts on states. Pass states= with premium="macro".')
    if shrinkage and direct:
        raise DataError("shrinkage=True is a prior for every c[...]. Drop it, or drop theirs.")
    return "none" if not states else "direct" if direct else "shrunk" if shrinkage else "normal"
