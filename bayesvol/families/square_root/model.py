"""`SquareRootSV`, the class that users hold."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, Literal, cast

import numpy as np
import pandas as pd

from bayesvol.analysis.forecast import Future
from bayesvol.arrays import Array, Seed
from bayesvol.bayes import priors as laws
from bayesvol.bayes.chains import Settings
from bayesvol.bayes.posterior import Posterior
from bayesvol.bayes.program import Program
from bayesvol.classical.estimate import Estimate, keeps_call
from bayesvol.data.returns import clean_returns, note_missing_returns
from bayesvol.data.sample import make_sample
from bayesvol.data.units import PER_DECIMAL
from bayesvol.errors import require_choice, require_count
from bayesvol.families.common import annualized, checked_params, long_run_quantities
from bayesvol.families.grid_model import FEWEST_RETURNS, GridModel
from bayesvol.families.mixing import DrawPass
from bayesvol.families.square_root import findings, process, qml
from bayesvol.families.square_root.estimator import moment_conditions
from bayesvol.families.square_root.grid import grid_filter
from bayesvol.families.square_root.horizons import HORIZONS, checked_horizons, description
from bayesvol.families.square_root.posterior import SquareRootPosterior
from bayesvol.families.square_root.process import Form, Params
from bayesvol.families.square_root.program import FIRST_BETA, along_ridge, make_program
from bayesvol.parameters import CORRELATION, POSITIVE, RETURN, VARIANCE, Parameter, Values

if TYPE_CHECKING:
    from bayesvol.reporting.sections import Section
    from bayesvol.results import Result

type Timing = Literal["same_day", "next_day"]

_SHORT_SAMPLE = 600


class SquareRootSV(GridModel):
    """Returns whose variance h has square-root steps, and whose mean holds a price for volatility.

        R[t] = mu - E[h[t] | past]/2 + sqrt(h[t]) (x[t] + price_of_risk)
        h[t] = omega + beta h[t-1] + alpha sqrt(h[t-1]) e[t]

    Args:
        returns: log returns, as a dated Series or an array. NaN inside is an unobserved period.
        timing: `rho` ties x[t] to e[t] ("same_day", the paper's) or to e[t+1] ("next_day").
        priors: a distribution by parameter name, in the data's units. A number fixes the parameter.
        units: "percent", "decimal" or "basis_points", for the term h/2. Inferred when clear.
    """

    title = "Square-root stochastic volatility"
    settings = Settings(tune=300)
    posterior_type = SquareRootPosterior
    _outlier_remedy = "and the parameters' units"

    def __init__(
        self,
        returns: Any,
        *,
        timing: Timing = "same_day",
        priors: Mapping[str, Any] | None = None,
        units: str | None = None,
    ) -> None:
        data = make_sample({"returns": clean_returns(returns)})
        self.require_fittable(data, FEWEST_RETURNS)
        series = data.inputs["returns"]
        self.scale = float(series.std(ddof=0)) or 1.0
        resolved = data.resolve_units(units, self.scale)
        self.form = _form(timing, resolved.per_decimal)
        if len(data) < _SHORT_SAMPLE:
            # It cannot rule out an alpha near zero, where the path needs smaller steps.
            self.settings = Settings(tune=300, target_accept=0.95)
        super().__init__(
            data,
            options={"timing": timing},
            units=resolved,
            parameters=_parameters(self.scale),
            latents=[Parameter("h", "variance", scale=self.scale**2, unit=VARIANCE)],
            priors=priors,
            notes=note_missing_returns(series),
        )

    @keeps_call
    def estimate(self, *, lags: int | None = None, horizon: int = 1) -> Estimate:
        """Kalman QML on the log squared returns, then least squares for mu and the price of risk.

        `lags` is the Newey-West bandwidth; by default it grows with the sample and the horizon.
        A `horizon` above 1 fits overlapping sums as the paper does, with a warning; the parameters
        are still per period. Fixed parameters stay fixed, and other priors play no part.
        """
        return qml.estimate_by_qml(self, lags, horizon)

    @keeps_call
    def constant_volatility(self, *, lags: int | None = None, horizon: int = 1) -> Estimate:
        """The benchmark R = mu - omega/2 + sqrt(omega) x, with the other parameters at zero."""
        return qml.estimate_constant(self, lags, horizon)

    def kalman_filter(self, estimate: Estimate) -> pd.DataFrame:
        """An estimate's `paths` on this model's data: each date's forecasts from earlier ones."""
        return qml.filter_with(self, estimate)

    def describe(self, horizons: int | Iterable[int] = HORIZONS) -> pd.DataFrame:
        """The paper's Table 1: moments of the overlapping returns, a column for each horizon."""
        return description(self.data.values("returns"), checked_horizons(horizons))

    @classmethod
    def simulate(
        cls,
        params: Mapping[str, float],
        n: int,
        *,
        seed: Seed = None,
        timing: Timing = "same_day",
        units: str = "percent",
    ) -> pd.DataFrame:
        """Columns `returns`, and the true `h` and `volatility`.

        `params` needs omega, beta and alpha; the others are zero unless given. `units` is theirs.
        """
        require_count("n", n)
        require_choice("units", units, PER_DECIMAL)
        given = checked_params(params, _parameters(1.0), ["omega", "beta", "alpha"])
        values = Params.of(dict.fromkeys(Params._fields, 0.0) | given)
        form = _form(timing, PER_DECIMAL[units])
        returns, h = process.simulate(values, form, n, np.random.default_rng(seed))
        return pd.DataFrame({"returns": returns, "h": h, "volatility": np.sqrt(h)})

    def graph(self, standardized: bool) -> Program:
        unit = self.scale if standardized else 1.0
        form = self.form._replace(convexity=self.form.convexity * unit)
        returns = self.data.values("returns") / unit
        program = make_program(returns, self.dates, form, self.scale / unit)
        return along_ridge(program, self.priors.standardized()) if standardized else program

    def derived(self, values: Values) -> dict[str, Array]:
        params, frequency = Params.of(values), self.data.frequency
        price, volatility = process.long_run_premiums(params, self.form)
        premiums = {"price premium": price, "volatility premium": volatility}
        return long_run_quantities(
            frequency, persistence=params.beta, variance=params.level, mean=price + volatility
        ) | annualized(frequency, premiums)

    def volatility_paths(self, values: Values, paths: Values) -> Array:
        return np.sqrt(paths["h"])

    def replicate(self, params: Mapping[str, float], rng: np.random.Generator) -> dict[str, Array]:
        returns, _ = process.simulate(Params.of(params), self.form, len(self.data), rng)
        return self.data.with_own_gaps({"returns": returns})

    def simulate_ahead(self, values: Values, horizon: int, rng: np.random.Generator) -> Future:
        params = Params.of(values)
        returns, h, known = process.simulate_from(params, self.form, values["h_end"], horizon, rng)
        ahead = process.outlook(params.columns(), self.form, known)
        premiums = {
            "price_premium": ahead.price_premium,
            "volatility_premium": ahead.volatility_premium,
        }
        return Future(np.sqrt(h), returns, premiums)

    def _grid_pass(self, draw: Mapping[str, float], levels: Array, end_levels: Array) -> DrawPass:
        returns = self.data.values("returns")
        return grid_filter(returns, Params.of(draw), self.form, levels, end_levels)

    def moment_conditions(
        self, data: Mapping[str, Array], params: Mapping[str, float]
    ) -> dict[str, float]:
        return moment_conditions(data["returns"], params, self.form)

    def findings(self, posterior: Posterior) -> list[str]:
        return findings.describe(cast(SquareRootPosterior, posterior))

    def sections(self, posterior: Posterior, estimate: Estimate | None) -> list[Section]:
        return findings.sections(cast(SquareRootPosterior, posterior))

    def comparison_notes(self, result: Result) -> list[str]:
        if not isinstance(result, Estimate):
            return []
        if result.method == qml.CONSTANT:
            return ["omega is the whole variance, and the parameters after it are set to zero."]
        if (horizon := result.statistics["horizon"]) > 1:
            return [
                f"fitted to overlapping {horizon}-period returns, which the model does not fit."
            ]
        return ["its omega and long-run volatility are biased low."]


def _form(timing: str, per_decimal: float) -> Form:
    require_choice("timing", timing, ["same_day", "next_day"])
    return Form(same_day=timing == "same_day", convexity=0.5 / per_decimal)


def _parameters(scale: float) -> list[Parameter]:
    """For returns with this standard deviation."""
    inflow = laws.log_normal(0.05, 1.5)
    return [
        Parameter("mu", "drift of the price", laws.normal(0, 0.5), scale=scale, unit=RETURN),
        Parameter(
            "omega", "intercept of the variance", inflow, POSITIVE, 0.05, scale**2, unit=VARIANCE
        ),
        Parameter("beta", "persistence", laws.beta(5, 1.5), (0.0, 1.0), FIRST_BETA),
        Parameter(
            "alpha",
            "volatility of variance",
            laws.half_normal(0.5),
            POSITIVE,
            0.15,
            scale,
            unit=RETURN,
        ),
        Parameter("rho", "leverage", laws.beta(4, 4, -1, 1), CORRELATION),
        Parameter(
            "price_of_risk",
            "return per unit of volatility",
            laws.normal(0, 0.5),
            unit="standard deviations per {period}",
        ),
    ]
