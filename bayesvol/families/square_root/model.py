"""`SquareRootSV`, the class that users hold."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal, cast

import numpy as np
import pandas as pd

from bayesvol.analysis.forecast import Future
from bayesvol.arrays import Array, Seed
from bayesvol.bayes.chains import Settings
from bayesvol.bayes.posterior import Posterior
from bayesvol.bayes.program import Program
from bayesvol.classical.estimate import Estimate, keeps_call
from bayesvol.data.returns import clean_returns, note_missing_returns
from bayesvol.data.sample import make_sample
from bayesvol.data.units import PER_DECIMAL
from bayesvol.errors import DataError, Message, require_choice, require_count
from bayesvol.families.common import annualized, checked_params, draw_each, long_run_quantities
from bayesvol.families.grid_model import FEWEST_RETURNS, GridModel
from bayesvol.families.mixing import DrawPass
from bayesvol.families.shocks import Shock
from bayesvol.families.square_root import findings, process, qml
from bayesvol.families.square_root.estimator import moment_conditions
from bayesvol.families.square_root.grid import grid_filter
from bayesvol.families.square_root.horizons import HORIZONS, checked_horizons, description
from bayesvol.families.square_root.parameters import list_parameters
from bayesvol.families.square_root.posterior import SquareRootPosterior
from bayesvol.families.square_root.process import Form, Params
from bayesvol.families.square_root.program import along_ridge, make_program
from bayesvol.parameters import VARIANCE, Parameter, Values

if TYPE_CHECKING:
    from bayesvol.reporting.sections import Section
    from bayesvol.results import Result

type Timing = Literal["same_day", "next_day"]
type Errors = Literal["normal", "skew_t"]

_SHORT_SAMPLE = 600


class _Unsaid(str):
    """A default, told apart from the same word given."""


_PAPER_TIMING: Any = _Unsaid("same_day")


class SquareRootSV(GridModel):
    """Returns whose variance h has square-root steps, and whose mean holds a price for volatility.

        R[t] = mu - E[h[t] | past]/2 + sqrt(h[t]) (x[t] + price_of_risk)
        h[t] = omega + beta h[t-1] + alpha sqrt(h[t-1]) e[t]

    Args:
        returns: log returns, as a dated Series or an array. NaN inside is an unobserved period.
        timing: `rho` ties x[t] to e[t] ("same_day", the paper's) or to e[t+1] ("next_day").
        errors: the law of x: "normal", or "skew_t" with `nu` and `skew`, which takes next-day
            timing. Normal errors mistake the skew of stock returns for a price of risk.
        priors: a distribution by parameter name, in the data's units. A number fixes the parameter.
        units: "percent", "decimal" or "basis_points", for the term h/2. Inferred when clear.
    """

    title = "Square-root stochastic volatility"
    settings = Settings(tune=300)
    posterior_type = SquareRootPosterior
    price_name = "price_of_risk"
    _outlier_remedy = "and the parameters' units"

    def __init__(
        self,
        returns: Any,
        *,
        timing: Timing = _PAPER_TIMING,
        priors: Mapping[str, Any] | None = None,
        units: str | None = None,
        errors: Errors = "normal",
    ) -> None:
        data = make_sample({"returns": clean_returns(returns)})
        self.require_fittable(data, FEWEST_RETURNS)
        series = data.inputs["returns"]
        self.scale = float(series.std(ddof=0)) or 1.0
        resolved = data.resolve_units(units, self.scale)
        self.form, self.is_skewed = _form(timing, errors, resolved.per_decimal), errors == "skew_t"
        self.convexity = self.form.convexity
        if len(data) < _SHORT_SAMPLE:
            # It cannot rule out an alpha near zero, where the path needs smaller steps.
            self.settings = Settings(tune=300, target_accept=0.95)
        if self.is_skewed:
            self.settings = replace(self.settings, most_pilots=6)
        super().__init__(
            data,
            options={"timing": "same_day" if self.form.same_day else "next_day"}
            | ({"errors": errors} if self.is_skewed else {}),
            units=resolved,
            parameters=list_parameters(self.scale, skewed=self.is_skewed),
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
        It has no skewed shock: under that option it is the same estimator, without nu and skew.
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
        timing: Timing = _PAPER_TIMING,
        units: str = "percent",
        errors: Errors | None = None,
    ) -> pd.DataFrame:
        """Columns `returns`, and the true `h` and `volatility`.

        `params` needs omega, beta and alpha; the others are zero unless given. `units` is theirs.
        `nu` makes the shock a skewed t.
        """
        require_count("n", n)
        require_choice("units", units, PER_DECIMAL)
        errors = errors or ("skew_t" if {"nu", "skew"} & set(dict(params)) else "normal")
        form, skewed = _form(timing, errors, PER_DECIMAL[units]), errors == "skew_t"
        needed = ["omega", "beta", "alpha", *["nu"] * skewed]
        given = checked_params(params, list_parameters(1.0, skewed=skewed), needed)
        values = Params.of(dict.fromkeys(Params._fields, 0.0) | given)
        rng = np.random.default_rng(seed)
        returns, h = process.simulate(values, form, n, rng, Shock.of(np, given))
        return pd.DataFrame({"returns": returns, "h": h, "volatility": np.sqrt(h)})

    def graph(self, standardized: bool) -> Program:
        unit = self.scale if standardized else 1.0
        form = self.form._replace(convexity=self.form.convexity * unit)
        returns = self.data.values("returns") / unit
        if self.is_skewed:
            from bayesvol.families.square_root.equations import skewed_program

            priors = self.priors.standardized() if standardized else self.priors
            guess = self.starts(standardized) | {"rho": -0.3}
            return skewed_program(returns, self.dates, form.convexity, priors, guess)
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
        law = Shock.of(np, params)
        returns, _ = process.simulate(Params.of(params), self.form, len(self.data), rng, law)
        return self.data.with_own_gaps({"returns": returns})

    @property
    def draw_from_priors(self) -> Any:  # type: ignore[override]
        return self._draw_from_priors if self.is_skewed else None

    def _draw_from_priors(self, seed: int) -> tuple[dict[str, Array], dict[str, Array]]:
        rng = np.random.default_rng(seed)
        values = draw_each(self.priors, rng)
        # One period more gives the variance that follows the last return.
        law, length = Shock.of(np, values), len(self.data) + 1
        returns, h = process.simulate(Params.of(values), self.form, length, rng, law)
        return values | {"h": h}, self.data.with_own_gaps({"returns": returns[:-1]})

    def simulate_ahead(self, values: Values, horizon: int, rng: np.random.Generator) -> Future:
        params = Params.of(values)
        returns, h, known = process.simulate_from(
            params, self.form, values["h_end"], horizon, rng, Shock.of(np, values)
        )
        ahead = process.outlook(params.columns(), self.form, known)
        premiums = {
            "price_premium": ahead.price_premium,
            "volatility_premium": ahead.volatility_premium,
        }
        return Future(np.sqrt(h), returns, premiums)

    def _grid_pass(self, draw: Mapping[str, float], levels: Array, end_levels: Array) -> DrawPass:
        returns, law = self.data.values("returns"), Shock.of(np, draw)
        return grid_filter(returns, Params.of(draw), self.form, levels, end_levels, law)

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
        normal = ["it takes the shock as normal, and has no nu or skew."] * self.is_skewed
        return ["its omega and long-run volatility are biased low.", *normal]


def _form(timing: str, errors: str, per_decimal: float) -> Form:
    require_choice("timing", timing, ["same_day", "next_day"])
    require_choice("errors", errors, ["normal", "skew_t"])
    if errors == "skew_t" and timing == "same_day" and not isinstance(timing, _Unsaid):
        raise DataError(
            "A skewed shock moves the next period's variance, so it has no same-day timing. "
            + Message("Pass timing='next_day'.", "Pass --timing next_day.")
        )
    return Form(timing == "same_day" and errors == "normal", convexity=0.5 / per_decimal)
