"""The two-pass test of whether factors are priced (Fama and MacBeth 1973, Shanken 1992).

    first pass, for each asset:     R[i, t] = a[i] + beta[i] . f[t] + e[i, t]
    second pass, for each date:     R[i, t] = beta[i] . premia[t] + error

The premia are the averages over dates, and Fama-MacBeth errors come from their spread. Those take
the betas as known. Shanken's raise the part that comes from e by 1 + premia' Cov(f)^-1 premia.
Every covariance has divisor n.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayesvol.arrays import Array
from bayesvol.classical.inference import HypothesisTest, wald_test
from bayesvol.classical.long_run import describe_weights, long_run_covariance, require_lags
from bayesvol.classical.regression import ols
from bayesvol.data.periods import describe_span
from bayesvol.data.sample import Sample, make_sample
from bayesvol.data.series import clean_table
from bayesvol.errors import DataError, IdentificationWarning, require_choice, warn
from bayesvol.reporting.tables import PrintsSummary, Summary

ZERO_BETA = "zero-beta rate"


@dataclass(frozen=True, repr=False, eq=False)
class TwoPass(PrintsSummary):
    """Premia are per period, in the units of their factors."""

    table: pd.DataFrame
    """By factor: `premium`, `fama_macbeth_se`, `fama_macbeth_t`, `shanken_se`, `shanken_t`."""
    betas: pd.DataFrame
    """A row for each asset, and a column for each factor."""
    beta_t_statistics: pd.DataFrame
    assets: pd.DataFrame
    """The first pass's `adjusted_r_squared`, the `mean_return` and the `pricing_error`."""
    tests: dict[str, HypothesisTest]
    facts: dict[str, str]
    notes: tuple[str, ...]

    def summary(self) -> Summary:
        tests = pd.DataFrame.from_dict({k: vars(v) for k, v in self.tests.items()}, "index")
        tables = {"Premia": self.table, "Tests": tests}
        units = {"Premia": "per period, in the factors' units"}
        return Summary("Two-pass factor test", self.facts, tables, self.notes, units)


def two_pass(returns: Any, factors: Any, *, intercept: bool = False, lags: int = 0) -> TwoPass:
    """Estimate the factors' premia from a cross-section of assets.

    Args:
        returns: excess returns, a column for each asset.
        factors: a Series or DataFrame, dated like the returns of the same period.
        intercept: give the second pass a constant, the zero-beta rate over the bill rate.
        lags: the Newey-West bandwidth of every standard error. 0 gives the textbook ones.
    """
    require_choice("intercept", intercept, [True, False])
    data = _sample(returns, factors, intercept)
    r, f = data.values("returns"), data.values("factors")
    assets, names = (data.inputs[name].columns for name in ("returns", "factors"))
    (n, count), k = r.shape, f.shape[1]
    require_lags(lags, n)

    first = [ols(column, f, lags=lags) for column in r.T]
    betas = np.array([fit.params[1:] for fit in first])
    residuals = np.column_stack([fit.residuals for fit in first])
    design = np.column_stack([np.ones(count), betas]) if intercept else betas
    sizes = np.abs(design).max(axis=0)
    if np.linalg.matrix_rank(design / sizes, rtol=1e-10) < design.shape[1]:
        raise DataError("The assets' betas are collinear, so no premia follow. Use other assets.")
    portfolios = np.linalg.pinv(design / sizes).T / sizes
    premia = r.mean(axis=0) @ portfolios
    sharpe = premia[-k:] / f.std(axis=0)
    inflation = float(sharpe @ np.linalg.solve(np.atleast_2d(np.corrcoef(f.T)), sharpe))
    plain = np.diag(long_run_covariance(r @ portfolios, lags)) / n
    adjusted = plain + inflation * np.diag(long_run_covariance(residuals @ portfolios, lags)) / n
    table = {"premium": premia}
    for kind, variance in (("fama_macbeth", plain), ("shanken", adjusted)):
        table |= {f"{kind}_se": np.sqrt(variance), f"{kind}_t": premia / np.sqrt(variance)}

    tests, notes = _tests(r, f, residuals, design, inflation, list(names))
    span = describe_span(data.index)
    facts = {
        "Sample": f"{count:,} assets over {n:,} {data.frequency.name}s, {span}",
        "Second pass": f"least squares, {'with' if intercept else 'without'} a constant",
        "Fama-MacBeth errors": "leave out the first pass's error in the betas",
        "Shanken errors": "include the first pass's error in the betas",
        "Serial correlation": describe_weights(lags),
    }
    by_asset = {
        "adjusted_r_squared": [fit.adjusted_r_squared for fit in first],
        "mean_return": r.mean(axis=0),
        "pricing_error": r.mean(axis=0) - design @ premia,
    }
    with np.errstate(divide="ignore", invalid="ignore"):
        t_statistics = [fit.t_statistics[1:] for fit in first]
    return TwoPass(
        pd.DataFrame(table, pd.Index([ZERO_BETA] * intercept + list(names), name="factor")),
        pd.DataFrame(betas, assets, names),
        pd.DataFrame(t_statistics, assets, names),
        pd.DataFrame(by_asset, assets),
        tests,
        facts,
        (*notes, *data.notes),
    )


def _sample(returns: Any, factors: Any, intercept: bool) -> Sample:
    tables = {
        "returns": clean_table(returns, "returns"),
        "factors": clean_table(factors, "factors"),
    }
    count, k = (table.shape[1] for table in tables.values())
    if not k or count < k + intercept:
        raise DataError(
            f"{count} assets cannot price {k} factors{' and a constant' * intercept}. Pass at "
            "least one factor, and a column of returns for each of more assets than that."
        )
    data = make_sample(tables)
    data.require_complete()
    data.require_rows(k + 10)
    data.require_variation()
    return data


def _tests(
    r: Array, f: Array, residuals: Array, design: Array, inflation: float, names: list[str]
) -> tuple[dict[str, HypothesisTest], list[str]]:
    """Of the pricing errors, and of whether the betas can identify each premium at all."""
    (n, count), k = r.shape, f.shape[1]
    if count == design.shape[1] or n < 2 * (count + k):
        return {}, ["The tests need more assets than premia, and twice as many dates as assets."]
    noise = residuals.T @ residuals / n**2

    def test_outside(values: Array, span: Array, scale: float, null: str) -> HypothesisTest:
        rest = np.linalg.qr(span, mode="complete")[0][:, span.shape[1] :]
        return wald_test(values @ rest, scale * rest.T @ noise @ rest, null)

    null = "the betas explain every mean return (Shanken)"
    tests = {"pricing errors": test_outside(r.mean(axis=0), design, 1 + inflation, null)}
    notes = ["The tests are asymptotic, and assume independent, homoskedastic errors."]
    precisions = np.diag(np.linalg.inv(np.atleast_2d(np.cov(f.T, ddof=0))))
    for j, name in enumerate(names):
        column = design.shape[1] - k + j
        others = np.delete(design, column, axis=1)
        null = "they are zero, or follow the second pass's other columns"
        test = tests[f"betas on {name}"] = test_outside(
            design[:, column], others, precisions[j], null
        )
        if not test.p_value < 0.05:
            notes.append(
                f"The betas on {name} may be noise (p = {test.p_value:.2g}). Its premium is then "
                "not identified, and can look significant by either kind of error."
            )
            warn(notes[-1], IdentificationWarning)
    return tests, notes
