"""The regression as an `Estimate`, with what a reader must know about it."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayesvol.classical.estimate import Estimate
from bayesvol.classical.inference import wald_test
from bayesvol.classical.long_run import describe_weights
from bayesvol.data.periods import describe_date
from bayesvol.errors import DataError, require_choice
from bayesvol.families.predictive.estimator import (
    Covariance,
    Line,
    Pairs,
    fit_line,
    hodrick,
    persistence_bias,
)
from bayesvol.families.predictive.weights import LARGEST_SHOCK

if TYPE_CHECKING:
    from bayesvol.families.base import Model

_NOTABLE_BIAS = 0.25  # standard errors


def estimate_line(model: Model, pairs: Pairs, lags: int | None, covariance: Covariance) -> Estimate:
    require_choice("covariance", covariance, ["newey_west", "hodrick"])
    if covariance == "hodrick" and lags is not None:
        raise DataError("Hodrick errors have no lags. Leave lags out, or use Newey-West errors.")
    lags = pairs.default_lags(len(pairs)) if lags is None else lags
    line, names = fit_line(pairs, lags), pairs.names
    covariances = {"newey_west": line.cov, "hodrick": hodrick(pairs, line)}
    free = [i for i, name in enumerate(names) if i and name not in pairs.fixed]
    tests = {
        name: wald_test(line.params[free], covariances[kind][np.ix_(free, free)], null)
        for name, kind, null in (
            ("Wald", "newey_west", "every estimated slope is zero (Newey-West)"),
            ("Hodrick", "hodrick", "every estimated slope is zero (Hodrick)"),
        )
        if free
    }
    errors = describe_weights(lags)
    if covariance == "hodrick":
        errors = "Hodrick (1992) 1B, which assume that returns cannot be predicted"
    first, last = (describe_date(pairs.index[row]) for row in (0, len(pairs) - 1))
    expected = line.params[0] + pairs.predictors @ line.params[1:]
    notes = _cautions(pairs, line, lags if covariance == "newey_west" else None)
    if pairs.weighted:
        notes += (
            "Each row is divided by the next return's variance under a GARCH(1, 1), raised after a "
            f"predictor's shock of over {LARGEST_SHOCK:g} usual spreads. R² is weighted too.",
        )
    if unused := [name for name in model.priors.fixed if name not in names]:
        notes += (f"Least squares makes no use of the fixed {', '.join(unused)}.",)
    return Estimate(
        model,
        "WLS" if pairs.weighted else "OLS",
        pd.Series(line.params, names),
        pd.DataFrame(covariances[covariance], names, names),
        converged=True,
        tests=tests,
        statistics={"r_squared": line.r_squared, "adjusted_r_squared": line.adjusted_r_squared},
        paths=pd.DataFrame({"expected_return": expected}, pairs.index.copy()),
        facts={
            "Observations": f"{line.n:,}, with predictors dated {first} to {last}",
            "Standard errors": errors,
        },
        notes=notes,
    )


def _cautions(pairs: Pairs, line: Line, lags: int | None) -> tuple[str, ...]:
    notes, horizon = [], pairs.horizon
    if horizon > 1 and lags is not None:
        short = f", the more so with lags={lags}" if lags < horizon else ""
        notes.append(
            f"The sums overlap: the sample holds only {len(pairs) // horizon:,} separate ones. "
            f"Newey-West errors then tend to be too small{short}. Compare covariance='hodrick'."
        )
    errors = fit_line(pairs.at(1), 0).std_errors[1:] if horizon > 1 else line.std_errors[1:]
    for name, bias, error in zip(pairs.names[1:], persistence_bias(pairs), errors, strict=True):
        if name not in pairs.fixed and abs(bias) > _NOTABLE_BIAS * error > 0:
            notes.append(
                f"{name} is persistent and moves with returns, which biases a one-period slope on "
                f"it alone by about {bias:+.2g} (Stambaugh 1999). The posterior counters this."
            )
    return tuple(notes)
