"""The premium's GMM fit as an `Estimate`, on the model's dates."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesvol.arrays import Array
from bayesvol.classical.estimate import Estimate
from bayesvol.classical.gmm import Method
from bayesvol.data.periods import describe_span
from bayesvol.errors import DataError
from bayesvol.families.heston.estimator import estimate_premium, estimated_names

if TYPE_CHECKING:
    from bayesvol.families.heston.model import VolatilityRiskPremium

DEFAULT_LAGS = 5


def complete_rows(model: VolatilityRiskPremium, *others: str) -> slice:
    """The variances and the states without their ragged ends. A gap between those is refused."""
    data = model.data
    names = [
        k for k in ("realized_variance", "implied_variance", "states", *others) if k in data.inputs
    ]
    whole = np.flatnonzero(np.isfinite(np.column_stack([*map(data.values, names)])).all(axis=1))
    rows = slice(whole[0], whole[-1] + 1) if whole.size else slice(None)
    if whole.size != len(data.index[rows]):
        replace(data, inputs={k: data.inputs[k].iloc[rows] for k in names}).require_complete()
    return rows


def complete_variances(model: VolatilityRiskPremium) -> tuple[Array, Array]:
    """Realized and implied variance on those rows, for a method that cannot step over a gap."""
    rows = complete_rows(model)
    return model.data.values("realized_variance")[rows], model.data.values("implied_variance")[rows]


def notes_on_what_is_left_out(model: VolatilityRiskPremium, rows: slice) -> list[str]:
    notes = []
    if len(used := model.data.index[rows]) < len(model.data):
        notes.append(f"GMM needs whole rows, so it uses {describe_span(used)}.")
    if model.form.horizons[1:]:
        notes.append(
            "GMM uses the quotes for one period only, so its lambda holds quote_scale too."
        )
    return notes


def estimate_by_gmm(model: VolatilityRiskPremium, lags: int | None, method: Method) -> Estimate:
    if model.premium == "stochastic":
        raise DataError(
            'premium="stochastic" has no classical estimator. Use sample(), or estimate the '
            '"constant", "feedback" or "macro" premium.'
        )
    data, drivers, rows = model.data, model.drivers, complete_rows(model)
    names = estimated_names(model.premium, drivers.names, model.factors)
    fixed = {name: value for name, value in model.priors.fixed.items() if name in names}
    premium: Any = model.premium
    fit = estimate_premium(
        *complete_variances(model),
        premium=premium,
        states=drivers.table[rows] if drivers.names else None,
        state_names=drivers.names or None,
        method=method,
        lags=DEFAULT_LAGS if lags is None else lags,
        fixed=fixed,
        factors=model.factors,
    )
    notes = [*(trouble.message for trouble in fit.troubles), *fit.notes]
    notes += notes_on_what_is_left_out(model, rows)
    if model.has_returns:
        notes.append("GMM uses the two variances only, not the returns.")
    if model.effects == "shrunk":
        notes.append("GMM does not shrink. To choose among states, see search_states.")
    paths = {
        "lambda_t": fit.path,
        "std_error": fit.path_errors,
        "variance_premium": fit.variance_premium,
    }
    return Estimate(
        model,
        "GMM",
        pd.Series(fit.params, names),
        pd.DataFrame(fit.cov, names, names),
        fit.converged,
        tests=fit.tests,
        paths=pd.DataFrame(paths, data.index[rows]).reindex(data.index),
        notes=tuple(notes),
    )
