"""`Heston`, the class that users hold."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesvol.arrays import Array, Seed
from bayesvol.bayes.posterior import Posterior
from bayesvol.classical.estimate import Estimate, keeps_call
from bayesvol.classical.gmm import Method
from bayesvol.errors import DataError, require_count
from bayesvol.families.heston import laws
from bayesvol.families.heston.gmm_estimate import (
    DEFAULT_LAGS,
    complete_rows,
    notes_on_what_is_left_out,
)
from bayesvol.families.heston.joint import description, findings
from bayesvol.families.heston.joint.estimator import (
    SecondMoment,
    estimate_system,
    system_moments,
    system_names,
)
from bayesvol.families.heston.joint.posterior import HestonPosterior
from bayesvol.families.heston.joint.regressions import (
    Form,
    Instrument,
    Regressions,
    run_regressions,
)
from bayesvol.families.heston.joint.simulation import simulate_diffusion
from bayesvol.families.heston.joint.slopes import SLOPES, Population, population_slopes
from bayesvol.families.heston.joint.timing import note_timing
from bayesvol.families.heston.model import Scale, Step, VolatilityRiskPremium
from bayesvol.families.heston.moments import PremiumMoments
from bayesvol.families.heston.parameters import is_hand_made
from bayesvol.families.heston.simulated_table import checked_truth
from bayesvol.parameters import Values

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from bayesvol.reporting.sections import Section
    from bayesvol.results import Result

_SERIES = ("returns", "realized_variance", "implied_variance")


class Heston(VolatilityRiskPremium):
    """Returns, realized variance and implied variance under one square-root process.

        d log S = (mu + lambda_s V) dt + sqrt(return_scale V) dB
        dV      = kappa (theta - V) dt + sigma sqrt(V) dW,      corr(dB, dW) = rho

    Options are priced as if V reverted at the speed kappa + lambda_v. `return_scale` absorbs what
    realized variance leaves out, such as the nights, in the returns and in the quotes alike.

    Args:
        returns: log returns over each period, dated by that period.
        realized_variance: over each period, in the square of the returns' unit.
        implied_variance: for the next period, dated by the period at whose end it is quoted. The
            VIX enters as VIX**2 / 12.
        factors, scale, step, longer_variances: as for `VolatilityRiskPremium`, which also says
            how to pass several horizons.
        check_units: refuse series whose sizes or movements suggest different units.
        priors: a distribution by parameter name, in the data's units. A number fixes the parameter.
        units: "percent", "decimal" or "basis_points", of the returns.
    """

    title = "Heston model"
    posterior_type = HestonPosterior

    def __init__(
        self,
        returns: Any,
        realized_variance: Any,
        implied_variance: Any,
        *,
        check_units: bool = True,
        priors: Mapping[str, Any] | None = None,
        units: str | None = None,
        factors: int = 1,
        scale: Scale = "constant",
        step: Step = "chi_square",
        longer_variances: Any = None,
    ) -> None:
        if returns is None:
            raise DataError("Heston needs returns. Without them, use VolatilityRiskPremium.")
        super().__init__(
            realized_variance,
            implied_variance,
            returns=returns,
            check_units=check_units,
            priors=priors,
            units=units,
            factors=factors,
            scale=scale,
            step=step,
            longer_variances=longer_variances,
        )
        del self.options["premium"]

    _doubts_about_dates = staticmethod(note_timing)

    @keeps_call
    def estimate(
        self,
        *,
        lags: int | None = None,
        method: Method = "iterated",
        second_moment: SecondMoment = "autocovariance",
    ) -> Estimate:
        """System GMM, with Newey-West weights over `lags` lags, 5 by default.

        `method` is "iterated", "two_step" or "cue". `second_moment` is that of realized variance
        which gives sigma: its first "autocovariance", or its "variance", which noise inflates.
        With two factors it gives neither sigma nor rho.
        """
        rows, names = complete_rows(self, "returns"), list(system_names(self.factors))
        fit = estimate_system(
            *(self.data.values(name)[rows] for name in _SERIES),
            method=method,
            lags=DEFAULT_LAGS if lags is None else lags,
            second_moment=second_moment,
            fixed={name: value for name, value in self.priors.fixed.items() if name in names},
            form=self.form,
            factors=self.factors,
        )
        fit.warn()
        order = [name for name in self.parameters if name in names]
        facts = {"Sigma from": f"the {second_moment} of realized variance"}
        notes = [*(trouble.message for trouble in fit.troubles), *fit.notes]
        return Estimate(
            self,
            "system GMM",
            pd.Series(fit.params, names)[order],
            pd.DataFrame(fit.cov, names, names).loc[order, order],
            fit.converged,
            tests=fit.tests,
            facts=facts if "sigma" in names else {},
            notes=(*notes, *notes_on_what_is_left_out(self, rows)),
        )

    def moment_conditions(
        self, data: Mapping[str, Array], params: Mapping[str, float]
    ) -> dict[str, float]:
        returns, realized, implied = (
            data[name][complete_rows(self, "returns")] for name in _SERIES
        )
        premium = PremiumMoments.of("constant", realized, implied, np.empty((0, 0))).centred()
        moments = system_moments(returns, premium, "autocovariance", self.form, self.factors)
        means = moments(np.array([params[name] for name in system_names(self.factors)])).mean(0)
        return dict(zip(moments.names(), means.tolist(), strict=True))

    def regressions(
        self,
        *,
        form: Form = "variance",
        lags: int | None = None,
        instrument: Instrument = "absolute_return",
    ) -> Regressions:
        """The paper's feedback, leverage and forecast regressions, with Newey-West errors.

        `form` is "variance" or "standard_deviation". `instrument`, for the regression on expected
        variance, is the last period's "absolute_return", "return", "squared_return" or
        "volatility", which is realized and in the same form. `lags` is the paper's 2 by default.
        """
        lags = 2 if lags is None else lags
        facts = {name: self.facts()[name] for name in ("Sample", "Units")}
        found = run_regressions(
            self._arrays(), form=form, lags=lags, instrument=instrument, facts=facts
        )
        return replace(found, notes=(*self.doubts, *found.notes))

    def describe(self) -> pd.DataFrame:
        """Moments, quantiles and autocorrelations of the returns, the variances and their roots."""
        return description.describe(self._arrays())

    def plot_data(self) -> Figure:
        """The same five series over time."""
        from bayesvol.families.heston.joint.plots import plot_data

        return plot_data(self)

    @staticmethod
    def population_regressions(params: Mapping[str, float]) -> pd.DataFrame:
        """Each of the five regressions' `intercept` and `slope`, in an endless noiseless sample."""
        values, form = _checked(params, factors=1, scale="constant")
        population = Population.of(values, form)
        columns = {"intercept": population.intercepts(), "slope": population.slopes()}
        return pd.DataFrame(columns).astype(float).rename_axis("regression")

    @classmethod
    def simulate(  # type: ignore[override]
        cls,
        params: Mapping[str, float],
        n: int,
        *,
        seed: Seed = None,
        sampling: int | None = None,
        factors: int | None = None,
        horizons: Sequence[int] | None = None,
        scale: Scale | None = None,
        step: Step = "chi_square",
    ) -> pd.DataFrame:
        """The three series, and the true `variance` and `volatility` at each period's end.

        `params` needs kappa, theta, sigma, rho and lambda_v. Unless given, return_scale is one and
        the others are zero. The data come from the Bayesian model, a step a period. With
        `sampling` they come from the diffusion itself, and realized variance sums that many
        squared returns a period: 22 is daily within a month, and 1716 every five minutes.
        The other options are those of `VolatilityRiskPremium.simulate`.
        """
        options: dict[str, Any] = {"factors": factors, "horizons": horizons}
        options |= {"scale": scale, "step": step}
        values, form = _checked(params, **options)
        if sampling is not None:
            require_count("sampling", sampling)
            if not is_hand_made(form, 1 + ("kappa_ratio" in values)):
                raise DataError("sampling is for one factor, one horizon and a constant scale.")
            return simulate_diffusion(values, form, n, sampling, np.random.default_rng(seed))
        table = VolatilityRiskPremium.simulate(params, n, seed=seed, **options)
        return table[["returns", *table.columns.drop(["returns", "lambda_t"])]]

    def facts(self) -> dict[str, str]:
        return {name: fact for name, fact in super().facts().items() if fact}

    def derived(self, values: Values) -> dict[str, Array]:
        slopes = population_slopes(values, self.form)
        named = {f"{name} ({SLOPES[name][0]})": slope for name, slope in slopes.items()}
        return named | super().derived(values)

    def findings(self, posterior: Posterior) -> list[str]:
        assert isinstance(posterior, HestonPosterior)
        return [*findings.describe(posterior), *super().findings(posterior)]

    def comparison_notes(self, result: Result) -> list[str]:
        return findings.comparison_notes(result)

    def sections(self, posterior: Posterior, estimate: Estimate | None) -> list[Section]:
        assert isinstance(posterior, HestonPosterior)
        return [*findings.sections(posterior), *super().sections(posterior, estimate)]

    def _arrays(self) -> dict[str, Array]:
        return {name: self.data.values(name) for name in self.data.inputs}


def _checked(params: Mapping[str, float], **options: Any) -> tuple[dict[str, float], laws.Form]:
    values, form = checked_truth(params, "constant", (), True, **options)
    return {"mu": 0.0, "lambda_s": 0.0} | values, form
