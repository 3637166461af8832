"""What moved the risk aversion index, -lambda. Up means more averse."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayesvol.analysis.bands import band
from bayesvol.analysis.forecast import require_horizon
from bayesvol.errors import DataError, require_choice
from bayesvol.families.heston.drivers import Drivers
from bayesvol.families.heston.moments import accumulate
from bayesvol.parameters import Values

if TYPE_CHECKING:
    from bayesvol.families.heston.posterior import PremiumPosterior

_RESERVED = ("constant", "own")


def decompose(posterior: PremiumPosterior) -> pd.DataFrame:
    """From the draws that the index itself is made of, so that the parts sum to it exactly."""
    index = posterior.risk_aversion_index["mean"]
    return parts_of(index, posterior.model.drivers, posterior.path_draws()[0])


def parts_of(index: pd.Series, drivers: Drivers, values: Values) -> pd.DataFrame:
    """A missing state counts at its mean given the observed ones. The rest is in `own`."""
    parts = np.zeros_like(drivers.table)
    if drivers.names:
        for b, c in zip(values["b"], drivers.coefficients(values).T, strict=True):
            parts -= accumulate(drivers.table * c, b) / len(values["b"])
    names = [f"{name} (state)" if name in _RESERVED else name for name in drivers.names]
    table = pd.DataFrame(parts, index.index.copy(), names)
    table.insert(0, "constant", -values["lambda_v"].mean())
    return table.assign(own=index - table.sum(axis=1))


def impulse_response(
    posterior: PremiumPosterior, state: str, horizon: int, prob: float, lasting: bool
) -> pd.DataFrame:
    drivers, values = posterior.model.drivers, posterior.values()
    if not drivers.names:
        raise DataError('This fit has no states. Pass states= with premium="macro".')
    require_choice("state", str(state), drivers.names)
    require_horizon(horizon)
    term, terms = drivers.names.index(str(state)), np.zeros((horizon, len(drivers.names)))
    terms[0, term] = 1.0
    if lasting:
        # The state's whole path moves, and with it both its level and its first shock.
        column = term % len(drivers.columns)
        is_shock = drivers.form == "shocks" or term != column
        levels = np.zeros((horizon + 1, len(drivers.columns)))
        levels[1:, column] = drivers.law.slope[column] ** np.arange(horizon)
        terms = drivers.terms_by_date(levels * (drivers.law.shock_sd if is_shock else 1.0))[1:]
    responses = -terms @ drivers.coefficients(values)
    for step in range(1, horizon):
        responses[step] += values["b"] * responses[step - 1]
    return band(responses.T, pd.RangeIndex(1, horizon + 1, name="step"), prob)
