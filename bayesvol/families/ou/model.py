"""`OUVariance`, the class that users hold."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from bayesvol.analysis.filtering import Filtering
from bayesvol.analysis.forecast import Future
from bayesvol.arrays import Array, Seed
from bayesvol.bayes.chains import Settings
from bayesvol.bayes.posterior import Posterior
from bayesvol.bayes.program import Program
from bayesvol.classical.estimate import Estimate, keeps_call
from bayesvol.data.returns import note_missing_returns
from bayesvol.data.sample import Modelled
from bayesvol.errors import DataError, Message, require_choice, require_count
from bayesvol.families.base import Model
from bayesvol.families.common import checked_params, contradicted, long_run_quantities
from bayesvol.families.ou import findings, process
from bayesvol.families.ou.bootstrap import KINDS, Bootstrap, Kind, run_bootstrap
from bayesvol.families.ou.estimator import NAMES, Periods, moment_conditions
from bayesvol.families.ou.filtering import filter_draws
from bayesvol.families.ou.inputs import FEWEST_ROWS, checked_shift, note_units, ou_sample
from bayesvol.families.ou.laws import Laws
from bayesvol.families.ou.martingale import estimate_by_martingales, timing_table
from bayesvol.families.ou.parameters import list_parameters, persistent_parameters
from bayesvol.families.ou.posterior import OUPosterior
from bayesvol.families.ou.process import JUMPS, PROXY_ERRORS, Jumps, ProxyError, shifted
from bayesvol.families.ou.program import make_program, rough_noise, rough_persistent_error
from bayesvol.families.ou.statistics import ou_statistics
from bayesvol.families.threads import checked_cores
from bayesvol.parameters import VARIANCE, Parameter, Values

if TYPE_CHECKING:
    from bayesvol.reporting.sections import Section
    from bayesvol.results import Result

_SETTINGS = {
    "inverse_gaussian": Settings(draws=1250, tune=250, max_depth=8),
    "gamma": Settings(draws=2500, tune=400, max_depth=7),
}
_PERSISTENT_SETTINGS = Settings(draws=2000, tune=300, max_depth=7, pilots=2, most_pilots=4)
_PERSISTENT_MEMORY = 60


class OUVariance(Model):
    """Returns, and a proxy for a variance v that rises by jumps and decays between them.

        dX = (alpha + gamma v) dt + sqrt(return_scale v) dW + rho dZ
        dv = rate (zeta - v) dt + dZ

    Z is the jumps less their mean, and v has mean zeta and variance eta, on the proxy's scale. The
    posterior takes the proxy for a reading of v with the log-normal error `noise`. The martingale
    estimator takes it for v itself.

    Args:
        returns: log returns over each period, dated by that period.
        variance: the proxy, per period and in the square of the returns' unit, dated by the period
            at whose end it is known: a day's realized variance, or VIX**2 / 252.
        jumps: the law of a period's jumps: "inverse_gaussian", or "gamma" for the paper's Gamma-OU
            process, in which most periods have none.
        proxy_error: "persistent" is the better model of the VIX and its like. The error is an
            autoregression that moves with the return and with v, and inverse Gaussian jumps grow
            with v. Without those, gamma takes up the leverage effect. They have no classical
            counterpart, so `estimate` is the same under both.
        shift: 0 pairs a return with the proxy of its own date, 1 with that of the period before,
            and -1 with that of the period after.
        check_units: refuse a proxy whose size suggests other units than the returns'.
        priors: a distribution by parameter name, in the data's units. A number fixes the parameter
            for both estimators, so {"rho": 0} and {"gamma": 0} are the paper's restrictions.
        units: "percent", "decimal" or "basis_points", of the returns. It only labels the results.
    """

    title = "OU variance"
    posterior_type = OUPosterior
    filter_memory = 20
    volatility_scale = (
        "It is on the proxy's scale; a return's own spread also has return_scale and jumps in it."
    )

    def __init__(
        self,
        returns: Any,
        variance: Any,
        *,
        jumps: Jumps = "inverse_gaussian",
        proxy_error: ProxyError = "independent",
        shift: int = 0,
        check_units: bool = True,
        priors: Mapping[str, Any] | None = None,
        units: str | None = None,
    ) -> None:
        require_choice("jumps", jumps, JUMPS)
        require_choice("check_units", check_units, [True, False])
        require_choice("proxy_error", proxy_error, PROXY_ERRORS)
        self.jumps, self.proxy_error, self.shift = jumps, proxy_error, checked_shift(shift)
        data = ou_sample(returns, variance)
        self.require_fittable(data, FEWEST_ROWS)
        notes = note_missing_returns(data.inputs["returns"])
        doubts = note_units(data) if check_units else []
        proxy = data.values("variance")
        if missing := int(np.isnan(proxy).sum()):
            notes.append(f"Missing variances: {missing:,}, treated as unobserved.")
        if self.shift < 0:
            self.look_ahead = (
                f"shift={self.shift} pairs each return with a later proxy, so a forecast would see "
                "its own date. Use shift=0."
            )
        self.level = float(data.inputs["variance"].mean())
        self.readings = shifted(proxy, self.shift)
        if len(data) >= FEWEST_ROWS and abs(self.shift) > len(data) / 2:
            raise DataError(
                f"shift={self.shift} leaves most of the {len(data):,} returns without a proxy. It "
                "counts periods, and is usually -1, 0 or 1."
            )
        options: dict[str, Any] = {"jumps": jumps, "shift": self.shift}
        latents = [
            Parameter("v", "variance", scale=self.level, unit=VARIANCE),
            Parameter("jump", "the period's jumps", scale=self.level, unit=VARIANCE),
        ]
        if proxy_error == "persistent":
            self.settings, options["proxy_error"] = _PERSISTENT_SETTINGS, proxy_error
            self.filter_memory = _PERSISTENT_MEMORY
            starts = rough_persistent_error(proxy)
            parameters = persistent_parameters(self.level, jumps != "gamma", *starts)
            latents.append(Parameter("error", "error in the log proxy"))
        else:
            self.settings = _SETTINGS[jumps]
            parameters = list_parameters(self.level, rough_noise(proxy))
        super().__init__(
            data,
            options=options | ({} if check_units else {"check_units": False}),
            units=data.resolve_units(units, math.sqrt(self.level)),
            parameters=parameters,
            latents=latents,
            priors=priors,
            notes=notes,
            doubts=doubts,
        )

    @keeps_call
    def estimate(self, *, lags: int | None = None) -> Estimate:
        """The exact root of the six martingale estimating equations, with sandwich errors.

        Martingale differences are uncorrelated, so `lags` is 0 unless given. `tests` has the Merton
        test, and `derived()` the Gamma parameters nu and a.
        """
        return estimate_by_martingales(self, 0 if lags is None else lags, self.shift)

    def timing(
        self, shifts: Iterable[int] | None = None, *, lags: int | None = None
    ) -> pd.DataFrame:
        """The martingale estimate and its t-statistics, with a row for each shift of the proxy.

        By default the shifts are this model's own and its two neighbours, and `lags` is 0.
        """
        if not isinstance(shifts, Iterable | None):
            raise DataError(f"shifts must be a list, such as [-1, 0, 1], not {shifts!r}.")
        chosen = range(self.shift - 1, self.shift + 2) if shifts is None else shifts
        return timing_table(
            self, [checked_shift(shift) for shift in chosen], 0 if lags is None else lags
        )

    def bootstrap(
        self,
        kind: Kind = "parametric",
        *,
        replications: int = 10_000,
        seed: Seed = 0,
        cores: int | None = None,
        progress: bool = True,
    ) -> Bootstrap:
        """Standard errors of the martingale estimate, and studentized tests under each null.

        "parametric" draws from the exact Gamma-OU process, and "semiparametric" resamples the
        residuals. One seed gives the same result on any number of cores.
        """
        require_choice("kind", kind, KINDS)
        require_count("replications", replications, 20)
        return run_bootstrap(self, kind, replications, seed, checked_cores(cores), progress)

    @classmethod
    def simulate(
        cls,
        params: Mapping[str, float],
        n: int,
        *,
        seed: Seed = None,
        jumps: Jumps = "inverse_gaussian",
        proxy_error: ProxyError | None = None,
        shift: int = 0,
    ) -> pd.DataFrame:
        """Columns `returns` and `variance`, the proxy, and the true `v`, `jump` and `volatility`.

        `params` needs rate, zeta and eta. Unless given, return_scale is one and the others are
        zero, so that without `noise` the proxy is v itself. Gamma jumps are simulated exactly.
        `params` may have those of a persistent error, unless `proxy_error` is "independent".
        """
        require_count("n", n)
        require_choice("jumps", jumps, JUMPS)
        require_choice("proxy_error", proxy_error, [*PROXY_ERRORS, None])
        shift, known = checked_shift(shift), list_parameters(1.0)
        if proxy_error != "independent":
            known = persistent_parameters(1.0, jumps != "gamma")
        # merton_alpha follows from the others, and no noise is the paper's model.
        given = {k: v for k, v in dict(params).items() if k != "merton_alpha"}
        given = {k: v for k, v in given.items() if (k, v) != ("noise", 0)}
        laws = Laws.of(checked_params(given, known, ["rate", "zeta", "eta"]))
        rng = np.random.default_rng(seed)
        path = process.draw_path(laws, jumps, (n + abs(shift),), rng)
        table = pd.DataFrame(
            process.observe(laws, path, rng) | {"v": path.v[1:], "jump": path.jump}
        )
        table = table.assign(variance=table["variance"].shift(-shift), volatility=table["v"] ** 0.5)
        return table.dropna().reset_index(drop=True)

    def builder(self) -> Callable[..., Self]:
        """Refusing the simulated data of unusual parameters would bias a study of them."""
        return partial(super().builder(), check_units=False)

    def graph(self, standardized: bool) -> Program:
        return make_program(self, standardized)

    def modelled_series(self) -> dict[str, Modelled]:
        return {
            "returns": Modelled(self.data.values("returns"), math.sqrt(self.level)),
            "variance": Modelled(shifted(self.readings, -self.shift), self.level),
        }

    def derived(self, values: Values) -> dict[str, Array]:
        laws = Laws.of(values)
        found = {"nu": laws.nu, "a": laws.a}
        variance = laws.return_scale * laws.zeta + laws.jump_risk
        variance += (laws.gamma * laws.loading) ** 2 * laws.eta
        mean = laws.mean_return(laws.zeta, 0.0)
        return found | long_run_quantities(
            self.data.frequency, persistence=laws.persistence, variance=variance, mean=mean
        )

    def volatility_paths(self, values: Values, paths: Values) -> Array:
        return np.sqrt(paths["v"])

    def rough_volatility(self) -> pd.Series:
        return pd.Series(np.sqrt(self.readings), self.data.index, name="root of the proxy")

    def replicate(self, params: Mapping[str, float], rng: np.random.Generator) -> dict[str, Array]:
        laws = Laws.of(params)
        path = process.draw_path(laws, self.jumps, (len(self.data),), rng)
        data = process.observe(laws, path, rng)
        data["variance"] = shifted(data["variance"], -self.shift)
        return self.data.with_own_gaps(data)

    def statistics(self, data: Mapping[str, Array]) -> dict[str, float]:
        readings = shifted(data["variance"], self.shift)
        return ou_statistics(data["returns"], readings, self.data.frequency.name)

    def simulate_ahead(self, values: Values, horizon: int, rng: np.random.Generator) -> Future:
        start, laws = values["v_end"], Laws.of({k: v[:, None] for k, v in values.items()})
        path = process.draw_onward(laws, self.jumps, start, (start.size, horizon), rng)
        future = process.observe(laws, path, rng, values.get("error_end"))
        return Future(
            np.sqrt(path.integrated), future.pop("returns"), future | {"v": path.v[:, 1:]}
        )

    def filter(self, values: Values, rng: np.random.Generator) -> Filtering:
        return filter_draws(self.data.values("returns"), self.readings, self.jumps, values, rng)

    def moment_conditions(
        self, data: Mapping[str, Array], params: Mapping[str, float]
    ) -> dict[str, float]:
        readings = shifted(data["variance"], self.shift) / self.level
        periods = Periods.of(data["returns"] / math.sqrt(self.level), readings)
        standard = [self.parameters[name].to_standard(params[name]) for name in NAMES]
        return moment_conditions(periods, np.array(standard))

    def findings(self, posterior: Posterior) -> list[str]:
        assert isinstance(posterior, OUPosterior)
        return findings.describe(posterior)

    def remedies(self, failed: Sequence[str]) -> list[Message]:
        return findings.remedies(self, failed)

    def contradictions(self, params: Mapping[str, float]) -> list[str]:
        if "zeta" in self.priors.fixed:
            return []
        remedy = "Check the proxy for a trend or a misprint, and any fixed values."
        return contradicted("zeta", params["zeta"], "variance averages", self.level, 2, remedy)

    def comparison_notes(self, result: Result) -> list[str]:
        return findings.comparison_notes(result)

    def sections(self, posterior: Posterior, estimate: Estimate | None) -> list[Section]:
        assert isinstance(posterior, OUPosterior)
        return findings.sections(posterior, estimate)
