"""Implied variances of several horizons, as users label them."""

import re
from typing import Any

import numpy as np
import pandas as pd

from bayesvol.data.sample import Sample
from bayesvol.data.series import clean_table
from bayesvol.data.variances import WAY_OUT, require_positive
from bayesvol.errors import DataError
from bayesvol.families.heston.simulation import LONGER

LONGEST_HORIZON = 24
_LABEL = re.compile(r"[^\d.-]*(\d+)(?:\.0)?\s*(?:m|mo|months?|periods?)?", re.IGNORECASE)
# The S&P 500's six-month variance is typically 1.4 times its one-month one.
_LOWEST_RATIO, _HIGHEST_RATIO = 0.4, 2.5


def checked_horizon(label: Any, subject: str = "A horizon") -> int:
    text = "1" if str(label).strip().lower() == "vix" else str(label).strip()
    if not (found := _LABEL.fullmatch(text)) or not 1 <= int(found[1]) <= LONGEST_HORIZON:
        raise DataError(
            f"{subject} is {label!r}. It must count whole periods, from 1 to {LONGEST_HORIZON}: "
            "with monthly data the VIX has 1, and its three-month version 3 or '3M'."
        )
    return int(found[1])


def split_horizons(implied: Any, longer: Any) -> tuple[Any, pd.DataFrame | None]:
    """The quotes for one period, and a clean table of any others."""
    if np.ndim(implied) == 2 and np.shape(implied)[1] > 1:
        if longer is not None:
            raise DataError(f"implied_variance has several columns, so leave out {LONGER}.")
        by_horizon = _by_horizon(implied, "implied_variance")
        if 1 not in by_horizon:
            raise DataError(
                f"implied_variance has the horizons {list(by_horizon)}, and needs that of one "
                "period too, such as the VIX with monthly data."
            )
        implied = by_horizon.pop(1).rename("implied_variance")
    elif longer is None:
        return implied, None
    elif 1 in (by_horizon := _by_horizon(longer, LONGER)):
        raise DataError(f"{LONGER} has a horizon of one period, which is implied_variance's.")
    # As text, or pandas makes 3 and 6 a range, which stands for unnamed columns.
    named = pd.DataFrame({str(horizon): column for horizon, column in by_horizon.items()})
    table = clean_table(named, "implied_variance", ragged=True)
    for horizon, column in table.items():
        require_positive(column, f"implied_variance for {horizon} periods")
    return implied, table


def horizons_of(data: Sample) -> tuple[int, ...]:
    return (1, *map(int, data.inputs.get(LONGER, ())))


def require_matching_horizons(data: Sample) -> None:
    for horizon, quotes in data.inputs[LONGER].items() if LONGER in data.inputs else ():
        ratios = (quotes / data.inputs["implied_variance"]).dropna()
        if len(ratios) >= 12 and not _LOWEST_RATIO < ratios.median() < _HIGHEST_RATIO:
            raise DataError(
                f"The implied variance for {horizon} periods is typically {ratios.median():.3g} "
                "times that for one. Each must be a variance per period, and not the sum over its "
                "horizon: the three-month VIX enters as VIX3M**2 / 12." + WAY_OUT
            )


def _by_horizon(values: Any, name: str) -> dict[int, pd.Series]:
    if not isinstance(values, pd.DataFrame):
        raise DataError(
            f"{name} must be a DataFrame whose columns are named by their horizons, such as 1, 3 "
            "and 6."
        )
    horizons = [checked_horizon(label, f"A column of {name}") for label in values.columns]
    if len(set(horizons)) < len(horizons):
        raise DataError(f"{name} has two columns for one horizon: {list(values.columns)}.")
    return {horizons[place]: values.iloc[:, place] for place in np.argsort(horizons)}
