"""`StochasticVolatility`, the class that users hold."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
import pandas as pd

from bayesvol.analysis.forecast import Future
from bayesvol.arrays import Array, Seed
from bayesvol.bayes import priors as laws
from bayesvol.bayes.chains import Settings
from bayesvol.bayes.posterior import Posterior
from bayesvol.bayes.program import Program
from bayesvol.bayes.recurrences import smooth
from bayesvol.classical.estimate import Estimate, keeps_call
from bayesvol.data.returns import clean_returns, note_missing_returns
from bayesvol.data.sample import make_sample
from bayesvol.errors import DataError, require_choice, require_count
from bayesvol.families.common import checked_params, long_run_quantities
from bayesvol.families.grid_model import FEWEST_RETURNS, GridModel
from bayesvol.families.lognormal import process
from bayesvol.families.lognormal.estimator import moment_conditions
from bayesvol.families.lognormal.findings import describe
from bayesvol.families.lognormal.grid import grid_filter
from bayesvol.families.lognormal.process import Params
from bayesvol.families.lognormal.qml import estimate_by_qml
from bayesvol.families.mixing import DrawPass
from bayesvol.parameters import (
    CORRELATION,
    LOG_VARIANCE,
    POSITIVE,
    RETURN,
    RETURN_PER_VARIANCE,
    Parameter,
    Values,
)


class StochasticVolatility(GridModel):
    """Returns whose log variance h is a first-order autoregression.

        y[t]   = alpha + gamma e^h[t] + e^(h[t]/2) (rho n[t] + sqrt(1 - rho^2) e[t])
        h[t+1] = mu + phi (h[t] - mu) + sigma n[t]

    Args:
        returns: log returns, as a dated Series or an array. NaN inside is an unobserved period.
        leverage: let today's return shock move tomorrow's volatility (`rho`).
        in_mean: let the variance move the expected return (`gamma`).
        errors: the law of e: "normal", or "t" with `nu` degrees of freedom and unit variance.
        mean: "constant" estimates `alpha`; "zero" leaves it out.
        priors: a distribution by parameter name, in the data's units. A number fixes the parameter.
        units: "percent", "decimal" or "basis_points". Here it only labels the results.
    """

    title = "Stochastic volatility"
    settings = Settings(tune=300)
    _outlier_remedy = "or use errors='t'"

    def __init__(
        self,
        returns: Any,
        *,
        leverage: bool = True,
        in_mean: bool = False,
        errors: Literal["normal", "t"] = "normal",
        mean: Literal["constant", "zero"] = "constant",
        priors: Mapping[str, Any] | None = None,
        units: str | None = None,
    ) -> None:
        names = _names_in_use(leverage, in_mean, errors, mean)
        data = make_sample({"returns": clean_returns(returns)})
        self.require_fittable(data, FEWEST_RETURNS)
        series = data.inputs["returns"]
        self.scale = float(series.std(ddof=0)) or 1.0
        if "nu" in names and "rho" in names:
            # Together they mix about five times more slowly than either alone.
            self.settings = Settings(draws=1500, tune=300)
        super().__init__(
            data,
            options={
                "leverage": bool(leverage),
                "in_mean": bool(in_mean),
                "errors": errors,
                "mean": mean,
            },
            units=data.resolve_units(units, self.scale),
            parameters=[p for p in _parameters(self.scale) if p.name in names],
            latents=[
                Parameter("h", "log variance", shift=2 * math.log(self.scale), unit=LOG_VARIANCE)
            ],
            priors=priors,
            notes=note_missing_returns(series),
        )

    @keeps_call
    def estimate(self, *, lags: int | None = None) -> Estimate:
        """Kalman QML on the log squared returns, with sandwich standard errors.

        `lags` is the Newey-West bandwidth for the scores; by default it grows with the sample.
        Fixed parameters stay fixed, and other priors play no part.
        """
        return estimate_by_qml(self, lags)

    @classmethod
    def simulate(
        cls,
        params: Mapping[str, float],
        n: int,
        *,
        seed: Seed = None,
        leverage: bool | None = None,
        in_mean: bool | None = None,
        errors: Literal["normal", "t"] | None = None,
        mean: Literal["constant", "zero"] | None = None,
    ) -> pd.DataFrame:
        """Columns `returns`, and the true `h` and `volatility`.

        `params` needs mu, phi and sigma. Each of rho, nu, alpha and gamma switches its feature
        on; an option that is given must agree.
        """
        require_count("n", n)
        values = checked_params(params, _parameters(1.0), ["mu", "phi", "sigma"])
        names = _names_in_use(
            "rho" in values if leverage is None else leverage,
            "gamma" in values if in_mean is None else in_mean,
            errors or ("t" if "nu" in values else "normal"),
            mean or "constant",
        )
        if lacking := [name for name in names if name not in values and name != "alpha"]:
            raise DataError(f"These options need {', '.join(lacking)} in params.")
        if unused := [name for name, value in values.items() if value and name not in names]:
            raise DataError(f"These options leave out {', '.join(unused)}, which params gives.")
        returns, h = process.simulate(Params.of(values), n, np.random.default_rng(seed))
        return pd.DataFrame({"returns": returns, "h": h, "volatility": np.exp(h / 2)})

    def graph(self, standardized: bool) -> Program:
        returns = self.data.values("returns") / (self.scale if standardized else 1.0)
        seen = np.flatnonzero(~np.isnan(returns))
        gaps = seen.size < returns.size
        squares = np.append(returns, np.nan) ** 2
        # The floor keeps the first guess finite through a run of zeros.
        reference = np.log(smooth(squares, 8) + 1e-3 * np.nanmean(squares))
        return Program(
            "bayesvol.families.lognormal.graph",
            options={"names": tuple(self.parameters), "gaps": gaps, "whitened": True},
            data={"observed_returns": returns[seen], "reference": reference}
            | ({"seen": seen.astype(float)} if gaps else {}),
            coords={"date": self.dates[seen], "step": range(returns.size + 1)},
            paths={"h": "reference"},
        )

    def derived(self, values: Values) -> dict[str, Array]:
        params = Params.of(values)
        variance = np.exp(params.mu + params.stationary_variance / 2)
        has_mean = "alpha" in values or "gamma" in values
        mean = params.alpha + params.gamma * variance if has_mean else None
        return long_run_quantities(
            self.data.frequency, persistence=params.phi, variance=variance, mean=mean
        )

    def volatility_paths(self, values: Values, paths: Values) -> Array:
        return np.exp(paths["h"] / 2)

    def replicate(self, params: Mapping[str, float], rng: np.random.Generator) -> dict[str, Array]:
        returns, _ = process.simulate(Params.of(params), len(self.data), rng)
        return self.data.with_own_gaps({"returns": returns})

    def simulate_ahead(self, values: Values, horizon: int, rng: np.random.Generator) -> Future:
        returns, h = process.simulate_from(Params.of(values), values["h_end"], horizon, rng)
        return Future(np.exp(h / 2), returns)

    def _grid_pass(self, draw: Mapping[str, float], levels: Array, end_levels: Array) -> DrawPass:
        params = Params.of(draw)
        result = grid_filter(self.data.values("returns"), params, levels, end_levels)
        alpha, gamma, (variance, fourth) = params.alpha, params.gamma, result.moments
        expected = {
            "mean": alpha + gamma * variance,
            "square": alpha**2 + (1 + 2 * alpha * gamma) * variance + gamma**2 * fourth,
        }
        volatility = np.exp(result.quantiles / 2)
        return DrawPass(
            result.log_scores, result.pit, expected, volatility, result.end, result.exact
        )._replace(origins=result.origins)

    def moment_conditions(
        self, data: Mapping[str, Array], params: Mapping[str, float]
    ) -> dict[str, float]:
        return moment_conditions(data["returns"], params)

    def findings(self, posterior: Posterior) -> list[str]:
        return describe(posterior)


def _names_in_use(leverage: bool, in_mean: bool, errors: str, mean: str) -> list[str]:
    require_choice("leverage", leverage, [True, False])
    require_choice("in_mean", in_mean, [True, False])
    require_choice("errors", errors, ["normal", "t"])
    require_choice("mean", mean, ["constant", "zero"])
    optional = {"rho": leverage, "nu": errors == "t", "alpha": mean == "constant", "gamma": in_mean}
    return ["mu", "phi", "sigma", *(name for name, used in optional.items() if used)]


def _parameters(scale: float) -> list[Parameter]:
    """For returns with this standard deviation."""
    return [
        Parameter(
            "mu",
            "mean log variance",
            laws.normal(0, 3),
            shift=2 * math.log(scale),
            unit=LOG_VARIANCE,
        ),
        Parameter("phi", "persistence", laws.beta(5, 1.5, -1, 1), CORRELATION, start=0.95),
        Parameter("sigma", "volatility of log variance", laws.half_normal(1), POSITIVE, start=0.2),
        Parameter("rho", "leverage", laws.beta(4, 4, -1, 1), CORRELATION),
        Parameter("nu", "degrees of freedom", laws.exponential(10, above=2), (2.0, math.inf)),
        Parameter(
            "alpha", "intercept of the mean return", laws.normal(0, 0.5), scale=scale, unit=RETURN
        ),
        Parameter(
            "gamma",
            "return per unit of variance",
            laws.normal(0, 0.5),
            scale=1 / scale,
            unit=RETURN_PER_VARIANCE,
        ),
    ]
