"""`VolatilityRiskPremium`, the class that users hold."""

from __future__ import annotations

import inspect
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np
import pandas as pd

from bayesvol.analysis.filtering import Filtering
from bayesvol.analysis.forecast import Future
from bayesvol.arrays import Array, Seed
from bayesvol.bayes.chains import Settings
from bayesvol.bayes.posterior import Posterior
from bayesvol.bayes.program import Program
from bayesvol.classical.estimate import Estimate, keeps_call
from bayesvol.classical.gmm import Method
from bayesvol.data.sample import Modelled, Sample
from bayesvol.errors import DataError, Message, require_choice
from bayesvol.families.base import Model
from bayesvol.families.heston import checks, findings, quantities
from bayesvol.families.heston.arguments import (
    check_sample,
    checked_form,
    premium_sample,
    state_prior,
    states_with_gaps,
)
from bayesvol.families.heston.conditions import moment_conditions
from bayesvol.families.heston.drivers import STATE_FORMS, Drivers
from bayesvol.families.heston.filtering import feedback_pushes, filter_draws
from bayesvol.families.heston.gmm_estimate import (
    DEFAULT_LAGS,
    complete_rows,
    complete_variances,
    estimate_by_gmm,
)
from bayesvol.families.heston.horizons import horizons_of, split_horizons
from bayesvol.families.heston.indices import average_state, period_premium
from bayesvol.families.heston.inputs import FEWEST_PERIODS
from bayesvol.families.heston.laws import quote_name
from bayesvol.families.heston.parameters import (
    PREMIUMS,
    USUAL_EFFECT,
    is_hand_made,
    list_latents,
    list_parameters,
)
from bayesvol.families.heston.posterior import PremiumPosterior
from bayesvol.families.heston.prior_draws import draw_from_priors
from bayesvol.families.heston.program import premium_program
from bayesvol.families.heston.publication import checked_lags
from bayesvol.families.heston.real_time import RealTime
from bayesvol.families.heston.refits import real_time, schedule
from bayesvol.families.heston.search import StateSearch, search_states
from bayesvol.families.heston.simulated_table import simulate_table
from bayesvol.families.heston.simulation import LONGER, State, simulate_future, simulate_history
from bayesvol.families.sampling import checked_options
from bayesvol.files import PathLike
from bayesvol.parameters import Values
from bayesvol.reporting.words import listed

if TYPE_CHECKING:
    from bayesvol.reporting.sections import Section
    from bayesvol.results import Result

type Premium = Literal["constant", "feedback", "macro", "stochastic"]
type Scale = Literal["constant", "drifting", "returns_only"]
type Step = Literal["chi_square", "lognormal"]

# With fewer periods the posterior has long, curved tails, which need smaller steps.
_SHORT_SAMPLE = 100
_SETTINGS = {
    "constant": Settings(tune=300, target_accept=0.85, has_ridges=True),
    "feedback": Settings(target_accept=0.9, has_ridges=True),
    "macro": Settings(draws=1500, target_accept=0.9, has_ridges=True),
    "stochastic": Settings(draws=1500, target_accept=0.9),
}
# An option at its default is neither shown nor saved.
_DEFAULTS: dict[str, Any] = {"shrinkage": False, "check_units": True, "factors": 1}
_DEFAULTS |= {"scale": "constant", "step": "chi_square", "states_as": "levels"}
_DERIVED_SETTINGS = Settings(target_accept=0.93, most_pilots=12)


class VolatilityRiskPremium(Model):
    """The price of volatility risk, lambda, from realized and option-implied variance.

        dV = kappa (theta - V) dt + sigma sqrt(V) dW,      kappa* = kappa + lambda

    Options are priced as if the variance reverted at the speed kappa*, so a negative lambda lifts
    implied variance above the realized variance that one should expect.

    On the S&P 500, only `factors=2` with `premium="stochastic"` passes its checks.

    Args:
        realized_variance: over each period, dated by that period.
        implied_variance: for the next period, dated by the period at whose end it is quoted. Both
            are per period and in one unit: the VIX enters as VIX**2 / 12. For several horizons, a
            DataFrame whose columns count the periods, such as 1, 3 and 6, each still per period.
        premium: how lambda[t+1] - lambda_v moves. "constant": not at all. "feedback": by
            b (lambda[t] - lambda_v) + c u[t], with u the surprise in realized variance. "macro":
            with c . states[t] in place of c u[t]. "stochastic": also by a shock of its own.
        states: a column for each variable that may move the premium. They are standardized here.
            NaN is unobserved, and so are the months between the rows of a quarterly table.
        returns: log returns over each period. With them, risk aversion has a posterior.
        factors: 2 has V revert to a slow factor in place of theta, and lets V and RV jump.
        scale: given returns, their variance over realized variance multiplies the quotes too. It
            is "constant" or "drifting"; "returns_only" leaves it in lambda.
        step: the law of V given its last value: "chi_square", the process's own, or "lognormal",
            which understates kappa.
        states_as: "levels", "shocks" (the residuals of each state's autoregression) or "both".
        longer_variances: the later horizons, if they are not among the columns of the first.
        shrinkage: pull the states' effects towards zero by as much as the data suggest. For many
            candidate states.
        check_units: refuse series whose sizes or movements suggest different units.
        priors: a distribution by parameter name, in the data's units. A number fixes the parameter.
        units: "percent", "decimal" or "basis_points", of the returns whose variance is given.
    """

    title = "Volatility risk premium"
    posterior_type = PremiumPosterior

    def __init__(
        self,
        realized_variance: Any,
        implied_variance: Any,
        *,
        premium: Premium = "constant",
        states: Any = None,
        returns: Any = None,
        shrinkage: bool = False,
        check_units: bool = True,
        priors: Mapping[str, Any] | None = None,
        units: str | None = None,
        factors: int = 1,
        scale: Scale = "constant",
        step: Step = "chi_square",
        states_as: Literal["levels", "shocks", "both"] = "levels",
        longer_variances: Any = None,
    ) -> None:
        require_choice("premium", premium, PREMIUMS)
        require_choice("shrinkage", shrinkage, [True, False])
        require_choice("states_as", states_as, STATE_FORMS)
        self.premium, self.has_returns = premium, returns is not None
        form, self.factors = checked_form(step, scale, factors, self.has_returns), int(factors)
        data = premium_sample(
            realized_variance, implied_variance, longer_variances, premium, states, returns
        )
        self.require_fittable(data, FEWEST_PERIODS)
        notes, doubts = check_sample(data, premium, check_units)
        self.form = form._replace(horizons=horizons_of(data))
        if self.has_returns:
            self.volatility_scale = (
                "It is on the scale of realized variance; a return's also has return_scale in it."
            )
        self.drivers = Drivers.of(data.inputs.get("states"), len(data), states_as)
        if self.drivers.names:
            self.simulate = partial(type(self).simulate, scale_of=self)  # type: ignore[method-assign]
        self.effects = state_prior(self.drivers.names, shrinkage, priors)
        self.level = float(np.nanmean(data.values("realized_variance")))
        self.is_hand_made = is_hand_made(self.form, self.factors)
        self.settings = _SETTINGS[premium] if self.is_hand_made else _DERIVED_SETTINGS
        if len(data) < _SHORT_SAMPLE:
            self.settings = replace(self.settings, target_accept=0.97)
        if self.effects == "normal" and isinstance(priors, Mapping | None):
            priors = {"effect_scale": USUAL_EFFECT, **(priors or {})}

        parameters = list_parameters(
            self.level,
            premium,
            self.drivers.names,
            effects=self.effects,
            returns=self.has_returns,
            form=self.form,
            factors=self.factors,
        )
        latents = list_latents(self.level, premium, self.form, self.factors)
        # A quote all but reveals the variance. Any other path is built up from its past.
        self.filter_memory = 3 if len(latents) == 1 else 12
        # Chains start at about the premium that explains the ratio of the two means. Rounded, it
        # is the same in any units.
        start = round(-2 * math.log(np.nanmean(data.values("implied_variance")) / self.level), 2)
        given: dict[str, Any] = {"shrinkage": bool(shrinkage), "check_units": bool(check_units)}
        given |= {"factors": self.factors, "scale": scale, "step": step, "states_as": states_as}
        super().__init__(
            data,
            options={"premium": premium} | {k: v for k, v in given.items() if v != _DEFAULTS[k]},
            units=data.resolve_units(units, math.sqrt(self.level)),
            parameters=[
                replace(
                    p,
                    start=start if p.name == "lambda_v" else p.start,
                    shared_as=f"{p.name} (Heston process)",
                )
                for p in parameters
            ],
            latents=latents,
            priors=priors,
            notes=notes,
            doubts=[*doubts, *self._doubts_about_dates(data)],
        )

    @classmethod
    def options_of_format(cls, version: int, saved: Mapping[str, Any]) -> dict[str, Any]:
        if version >= 3:
            return {}
        return {"step": "lognormal"} | ({"scale": "returns_only"} if "returns" in saved else {})

    @staticmethod
    def _doubts_about_dates(data: Sample) -> list[str]:
        return []

    @property
    def why_no_estimate(self) -> str | None:
        """Why `estimate` would refuse a model that `sample` takes."""
        if self.premium == "stochastic":
            return "GMM has no stochastic premium."
        gappy = states_with_gaps(self.data)
        return f"GMM cannot step over the gaps in {listed(gappy)}." if gappy else None

    @keeps_call
    def estimate(self, *, lags: int | None = None, method: Method = "iterated") -> Estimate:
        """The paper's GMM, with Newey-West weights over `lags` lags, 5 by default.

        `method` is "iterated", "two_step" or "cue". The result's `paths` has lambda, its
        standard error and the premium in variance points, by date. Returns play no part.
        """
        return estimate_by_gmm(self, lags, method)

    def search_states(
        self,
        *,
        max_states: int = 7,
        width: int | None = 3,
        level: float = 0.05,
        method: Method = "iterated",
        lags: int | None = None,
        workers: int = 1,
        client: Any = None,
        checkpoint: PathLike | None = None,
        progress: bool = True,
    ) -> StateSearch:
        """The paper's specification search by GMM, with this model's states as the candidates.

        The set with the highest p-value of J wins, among those whose states are each significant
        at `level`. Sets grow a state at a time from the best `width` of each size; None tries all.
        The result has `selected` and a `table` of every set tried. `method` and `lags` are those
        of `estimate`, and the last four options those of `run_many`, with a folder as
        `checkpoint`. The Bayesian counterpart is `shrinkage=True`.
        """
        if not self.drivers.names:
            raise DataError('A search needs candidates. Pass them as states=, premium="macro".')
        return search_states(
            *complete_variances(self),
            self.drivers.table[complete_rows(self)],
            self.drivers.names,
            max_states=max_states,
            width=width,
            level=level,
            method=method,
            lags=DEFAULT_LAGS if lags is None else lags,
            workers=workers,
            client=client,
            checkpoint=checkpoint,
            progress=progress,
        )

    def real_time(
        self,
        *,
        start: Any = None,
        refit: Any = None,
        window: int | None = None,
        publication_lag: int | Mapping[str, int] = 0,
        draws: int | None = None,
        tune: int | None = None,
        chains: int = 4,
        cores: int | None = None,
        target_accept: float | None = None,
        backend: str = "auto",
        filter_draws: int = 200,
        seed: int = 0,
        workers: int = 1,
        client: Any = None,
        checkpoint: PathLike | None = None,
        progress: bool = True,
    ) -> RealTime:
        """The premium, the index and the variance premium as a user would have had them then.

        Each refit builds the model anew on the earlier rows, so that neither its default priors
        nor the states' scale has seen a later one. Until the next, its draws filter the data.

        Args:
            start: the first date to read, such as "2005". By default, after 120 periods.
            refit: a number of periods, "month", "quarter", "year" (the default) or a list of dates.
            window: fit to at most this many latest periods, instead of all so far.
            publication_lag: the periods until a state's value is published, or a dict of them by
                state. Until then it is unobserved, in the refits too.
            draws, tune, chains, cores, target_accept, backend: as in `sample`, for each refit.
            filter_draws: how many posterior draws are mixed in each reading.
            workers, client: as in `run_many`: refits at a time, or a Dask cluster.
            checkpoint: a folder that keeps each refit. The same call resumes from it.
        """
        return real_time(
            self,
            schedule(self.data, start, refit, window),
            checked_lags(publication_lag, self.drivers.columns),
            checked_options(draws, tune, chains, target_accept, backend),
            cores=cores,
            filter_draws=filter_draws,
            seed=seed,
            workers=workers,
            client=client,
            checkpoint=checkpoint,
            progress=progress,
        )

    def simple_indices(
        self, fit: Result, *, match: Literal["next", "same"] = "next"
    ) -> pd.DataFrame:
        """The two rival indices of the paper's Figure 6 by date, with the sign of lambda.

        `period_premium` is the lambda at which each quote, under the kappa and theta of `fit`,
        matches one period's realized variance: the next one's, or the one just ended. It is NaN
        where none does. `average_state` is the mean of the standardized states, if there are any.
        """
        if not isinstance(getattr(fit, "model", None), VolatilityRiskPremium):
            raise DataError("simple_indices takes the result of this model's sample or estimate.")
        kappa, theta = fit.params[["kappa", "theta"]]
        premium = period_premium(*complete_variances(self), kappa=kappa, theta=theta, match=match)
        table = pd.DataFrame({"period_premium": premium}, self.data.index[complete_rows(self)])
        table = table.reindex(self.data.index)
        if self.drivers.names:
            table["average_state"] = average_state(self.drivers.table)
        return table

    @classmethod
    def simulate(
        cls,
        params: Mapping[str, float],
        n: int,
        *,
        seed: Seed = None,
        premium: Premium | None = None,
        states: Any = None,
        returns: bool | None = None,
        factors: int | None = None,
        horizons: Sequence[int] | None = None,
        scale: Scale | None = None,
        step: Step = "chi_square",
        scale_of: VolatilityRiskPremium | None = None,
    ) -> pd.DataFrame:
        """Columns `realized_variance` and `implied_variance`, any `returns` and states, and the
        true `variance`, `volatility`, `lambda_t` and other paths at each period's end.

        `params` needs kappa, theta, sigma and lambda_v; noise and jumps are zero unless given.
        With b, `c` gives feedback, `c[<name>]` a state, and `lambda_sd` shocks of its own; `rho`
        adds returns, and `kappa_ratio` with `sigma_slow` a slow factor. An option that is given
        must agree. Each of `horizons` adds a column `implied_variance_<horizon>`.

        States that are not passed are drawn as autoregressions. Those that are go on the scale of
        the model `scale_of`, which is the model that this is called on. Called on the class, it
        standardizes them by their own mean and spread.
        """
        if not isinstance(scale_of, VolatilityRiskPremium | None):
            raise DataError("scale_of must be the model whose states give the scale.")
        options = {"factors": factors, "horizons": horizons, "scale": scale, "step": step}
        fitted = None if scale_of is None else scale_of.drivers
        return simulate_table(params, n, seed, premium, states, returns, fitted, **options)

    def with_data(self, *data: Any, **named: Any) -> Self:
        given = len(data) + sum(v is not None for k, v in named.items() if k != LONGER)
        names = [name for name in self.data.inputs if name != LONGER]
        if given != len(names):
            raise DataError(
                f"The fit has {listed(names)}. Pass the same as new data, as you would to the "
                "model's class."
            )
        given_as = inspect.signature(type(self)).bind(*data, **named).arguments
        longer = split_horizons(given_as["implied_variance"], given_as.get(LONGER))[1]
        horizons = [1, *map(int, () if longer is None else longer)]
        if horizons != list(self.form.horizons):
            raise DataError(
                f"The fit has implied variances for the horizons {list(self.form.horizons)}, and "
                f"the new data for {horizons}. Pass the same columns."
            )
        other = super().with_data(*data, **named)
        other.drivers = self.drivers.on_this_scale(other.data.inputs.get("states"), len(other.data))
        return other

    def log_priors(self, values: Values) -> dict[str, Array]:
        found = super().log_priors(values)
        # Under a scale that is itself estimated, the effects' law is not a top-level prior.
        if scale := self.priors.fixed.get("effect_scale"):
            sizes = np.abs(self.drivers.effects(values)) / scale
            found["c[...]"] = -(sizes if self.effects == "shrunk" else sizes**2 / 2).sum(axis=1)
        return found

    def graph(self, standardized: bool) -> Program:
        return premium_program(self, standardized)

    def series(self) -> dict[str, Array]:
        """The data that have a law, with each horizon's quotes under a name of their own."""
        found = {k: self.data.values(k) for k in self.data.inputs if k not in ("states", LONGER)}
        for horizon in self.form.horizons[1:]:
            found[quote_name(horizon)] = self.data.inputs[LONGER][str(horizon)].to_numpy(float)
        return found

    def modelled_series(self) -> dict[str, Modelled]:
        return {
            name: Modelled(values, self.level ** (0.5 if name == "returns" else 1))
            for name, values in self.series().items()
        }

    def derived(self, values: Values) -> dict[str, Array]:
        return quantities.derived(values, self.form, self.data.frequency, self.units)

    def volatility_paths(self, values: Values, paths: Values) -> Array:
        return np.exp(paths["h"] / 2)

    def rough_volatility(self) -> pd.Series:
        return (self.data.inputs["realized_variance"] ** 0.5).rename("realized volatility")

    def replicate(self, params: Mapping[str, float], rng: np.random.Generator) -> dict[str, Array]:
        history = simulate_history(params, self.form, self.drivers.pushes(params, rng), rng)
        return self.data.with_own_gaps(history)

    @property
    def draw_from_priors(self) -> Any:  # type: ignore[override]
        return None if self.is_hand_made else partial(draw_from_priors, self)

    def statistics(self, data: Mapping[str, Array]) -> dict[str, float]:
        return checks.statistics(data, self.form.horizons)

    def remedies(self, failed: Sequence[str]) -> list[Message]:
        return checks.remedies(failed, self.premium, self.form, self.factors)

    def moment_conditions(
        self, data: Mapping[str, Array], params: Mapping[str, float]
    ) -> dict[str, float]:
        return moment_conditions(self, data, params)

    def simulate_ahead(self, values: Values, horizon: int, rng: np.random.Generator) -> Future:
        pushes = self.drivers.pushes_ahead(self.drivers.coefficients(values), horizon, rng)
        if self.premium == "feedback":
            pushes[:, :1] = feedback_pushes(self, values, slice(-1, None))
        quote = self.data.values("implied_variance")[-1]
        future = simulate_future(values, self.form, State.at_the_end(values), quote, pushes, rng)
        volatility, returns = np.sqrt(future.pop("integrated")), future.pop("returns")
        return Future(volatility, returns if self.has_returns else None, future)

    def filter(self, values: Values, rng: np.random.Generator) -> Filtering:
        return filter_draws(self, values, rng)

    def findings(self, posterior: Posterior) -> list[str]:
        assert isinstance(posterior, PremiumPosterior)
        return findings.describe(posterior)

    def contradictions(self, params: Mapping[str, float]) -> list[str]:
        return findings.contradictions(self, params)

    def comparison_notes(self, result: Result) -> list[str]:
        return findings.comparison_notes(self, result)

    def sections(self, posterior: Posterior, estimate: Estimate | None) -> list[Section]:
        assert isinstance(posterior, PremiumPosterior)
        return findings.sections(posterior, estimate)
