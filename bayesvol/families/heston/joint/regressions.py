"""The regressions of Bollerslev and Zhou (2003), equations 20 to 33.

R[t] and RV[t] cover period t, and IV[t-1] is the quote for that period. For t from 2 to T:

    feedback        R[t]    on RV[t], on IV[t-1], and on RV[t] with an instrument dated t - 1
    leverage        RV[t]   on R[t-1];      IV[t-1] on R[t-1]
    long leverage   the same two on their own lag, R[t-1]^2 and -R[t-1]^2 (R[t-1] <= 0)
    forecast bias   RV[t]   on IV[t-1]

In standard-deviation form both variances give way to their roots, and R^2 to |R|.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesvol.arrays import Array
from bayesvol.classical.inference import HypothesisTest, wald_test
from bayesvol.classical.long_run import describe_weights, long_run_covariance
from bayesvol.classical.regression import Regression, instrumental_variables, ols
from bayesvol.errors import DataError, require_choice, require_count
from bayesvol.families.heston.joint.slopes import (
    FEEDBACK_IMPLIED,
    FEEDBACK_REALIZED,
    FORECAST_BIAS,
    LEVERAGE_IMPLIED,
    LEVERAGE_REALIZED,
    SLOPES,
)
from bayesvol.reporting.tables import PrintsSummary, Summary

type Form = Literal["variance", "standard_deviation"]
type Instrument = Literal["absolute_return", "return", "squared_return", "volatility"]

FORMS: tuple[Form, ...] = ("variance", "standard_deviation")
INSTRUMENTS = ("absolute_return", "return", "squared_return", "volatility")
FEEDBACK_EXPECTED = "feedback, expected"
R_SQUARED = "R²"

# Staiger and Stock's (1997) rule of thumb for the first stage.
WEAK_BELOW_F = 10


@dataclass(frozen=True, eq=False)
class Equation:
    """Series on the data's own rows, with NaN where a lag or an observation is lacking."""

    y: Array
    x: Mapping[str, Array]
    instrument: Array | None = None

    @property
    def used(self) -> NDArray[np.bool_]:
        columns = [self.y, *self.x.values()]
        columns += [] if self.instrument is None else [self.instrument]
        return np.asarray(np.isfinite(columns).all(axis=0))

    def fit(self) -> Regression:
        used = self.used
        y, x = self.y[used], np.column_stack([*self.x.values()])[used]
        if self.instrument is None:
            return ols(y, x, lags=0)
        return instrumental_variables(y, x, self.instrument[used], lags=0)

    def errors(self, fit: Regression) -> Array:
        """Rows that sum to the estimation error. A gap is a row of zeros, so lags stay true."""
        rows = np.zeros((self.y.size, fit.params.size))
        rows[self.used] = fit.influence / fit.n
        return rows


def equations(
    data: Mapping[str, Array], form: Form = "variance", instrument: Instrument = "absolute_return"
) -> dict[str, Equation]:
    require_choice("form", form, FORMS)
    require_choice("instrument", instrument, INSTRUMENTS)
    power = 1.0 if form == "variance" else 0.5
    returns, realized = data["returns"], data["realized_variance"] ** power
    quote, last_return = _lag(data["implied_variance"] ** power), _lag(returns)
    size = np.abs(last_return) ** (2 * power)
    news = {"size": size, "asymmetry": -size * (last_return <= 0)}
    instruments = {
        "absolute_return": np.abs(last_return),
        "return": last_return,
        "squared_return": last_return**2,
        "volatility": _lag(realized),
    }
    # The first regression needs no lag, but starts where the others do.
    returns = np.append(np.nan, returns[1:])
    return {
        FEEDBACK_REALIZED: Equation(returns, {"slope": realized}),
        FEEDBACK_IMPLIED: Equation(returns, {"slope": quote}),
        FEEDBACK_EXPECTED: Equation(returns, {"slope": realized}, instruments[instrument]),
        LEVERAGE_REALIZED: Equation(realized, {"slope": last_return}),
        LEVERAGE_IMPLIED: Equation(quote, {"slope": last_return}),
        f"long {LEVERAGE_REALIZED}": Equation(realized, {"own lag": _lag(realized), **news}),
        f"long {LEVERAGE_IMPLIED}": Equation(quote, {"own lag": _lag(quote), **news}),
        FORECAST_BIAS: Equation(realized, {"slope": quote}),
    }


def sample_slopes(data: Mapping[str, Array]) -> dict[str, float]:
    """The five slopes that the propositions are about."""
    every = equations(data)
    return {name: float(every[name].fit().params[1]) for name in SLOPES}


def coefficients(data: Mapping[str, Array], form: Form, instrument: Instrument) -> dict[str, float]:
    """Every coefficient and R², named "<regression>: <term>". NaN where one cannot be fitted."""
    values: dict[str, float] = {}
    for name, equation in equations(data, form, instrument).items():
        terms = [f"{name}: {term}" for term in ("intercept", *equation.x, R_SQUARED)]
        try:
            fit = equation.fit()
        except DataError:
            values |= dict.fromkeys(terms, np.nan)
        else:
            values |= zip(terms, [*fit.params, fit.r_squared], strict=True)
    return values


@dataclass(frozen=True, repr=False, eq=False)
class Regressions(PrintsSummary):
    """`table` has `estimate`, `std_error` and `t` by regression and term."""

    table: pd.DataFrame
    fits: pd.DataFrame
    """`n` and `r_squared` by regression."""
    tests: Mapping[str, HypothesisTest]
    first_stage_f: float
    facts: Mapping[str, str]
    notes: tuple[str, ...]

    def summary(self) -> Summary:
        tests = {name: vars(test) for name, test in self.tests.items()}
        tables = {
            "Coefficients": self.table,
            "Fit": self.fits,
            "Tests": pd.DataFrame.from_dict(tests, "index"),
        }
        return Summary("Return-volatility regressions", dict(self.facts), tables, self.notes)


def run_regressions(
    data: Mapping[str, Array],
    *,
    form: Form = "variance",
    lags: int = 2,
    instrument: Instrument = "absolute_return",
    facts: Mapping[str, str] | None = None,
) -> Regressions:
    """Fit them all to series of one length. `facts` about the data head the summary."""
    require_count("lags", lags, 0)
    every = equations(data, form, instrument)
    fits = {name: _named_fit(name, equation) for name, equation in every.items()}
    errors = {name: every[name].errors(fit) for name, fit in fits.items()}

    def covariance(rows: Array) -> Array:
        return len(rows) * long_run_covariance(rows, lags, centre=False)

    blocks = {
        name: pd.DataFrame(
            {"estimate": fit.params, "std_error": np.sqrt(covariance(errors[name]).diagonal())},
            ["intercept", *every[name].x],
        )
        for name, fit in fits.items()
    }
    table = pd.concat(blocks, names=["regression", "term"])
    table["t"] = table["estimate"] / table["std_error"]
    quality = pd.DataFrame(
        [(fit.n, fit.r_squared) for fit in fits.values()], list(fits), ["n", "r_squared"]
    )

    def same_slope(first: str, second: str) -> HypothesisTest:
        gap = fits[first].params[1] - fits[second].params[1]
        cov = covariance(errors[first][:, 1] - errors[second][:, 1])
        return wald_test(gap, cov, f"{SLOPES[first][0]} = {SLOPES[second][0]}")

    bias = fits[FORECAST_BIAS].params - np.array([0, 1])
    tests = {
        "same feedback": same_slope(FEEDBACK_REALIZED, FEEDBACK_IMPLIED),
        "same leverage": same_slope(LEVERAGE_REALIZED, LEVERAGE_IMPLIED),
        "unbiased forecast": wald_test(
            bias, covariance(errors[FORECAST_BIAS]), "phi0 = 0, phi1 = 1"
        ),
    }

    second = every[FEEDBACK_EXPECTED]
    assert second.instrument is not None
    first = Equation(np.where(second.used, second.x["slope"], np.nan), {"z": second.instrument})
    stage = first.fit()
    strength = float(stage.params[1] ** 2 / covariance(first.errors(stage))[1, 1])
    notes = ["A negative `asymmetry` means that a fall raises volatility more than a rise does."]
    if strength < WEAK_BELOW_F:
        notes.append(
            f"The instrument is weak, with a first-stage F below {WEAK_BELOW_F}, so the estimate "
            f"and standard error of '{FEEDBACK_EXPECTED}' cannot be relied on."
        )
    if any(np.isnan(values).any() for values in data.values()):
        notes.append("Each regression leaves out the periods that lack one of its values.")
    described = {
        "Form": form.replace("_", " "),
        "Errors": describe_weights(lags),
        "Instrument": f"the last {instrument.replace('_', ' ')}, first-stage F = {strength:.3g}",
    }
    facts = {**(facts or {}), **described}
    return Regressions(table, quality.rename_axis("regression"), tests, strength, facts, (*notes,))


def _named_fit(name: str, equation: Equation) -> Regression:
    try:
        return equation.fit()
    except DataError as error:
        raise DataError(
            f"The regression '{name}' cannot be fitted to its {equation.used.sum()} periods. Use "
            "a longer sample, with both gains and losses."
        ) from error


def _lag(values: Array) -> Array:
    return np.append(np.nan, values[:-1])
