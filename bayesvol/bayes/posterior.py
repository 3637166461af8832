"""The result of sampling."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
import pandas as pd

from bayesvol.analysis.bands import band, tails
from bayesvol.analysis.checks import Check, check_model
from bayesvol.analysis.dates import known_on
from bayesvol.analysis.evidence import TARGET_ERROR, Evidence, find_evidence
from bayesvol.analysis.filtering import Filtered, HeldFit
from bayesvol.analysis.forecast import RISK_LEVELS, Forecast, make_forecast
from bayesvol.analysis.sensitivity import Sensitivity, power_scale
from bayesvol.arrays import Array, Seed
from bayesvol.bayes.chains import Run
from bayesvol.bayes.diagnostics import Diagnostics, diagnose
from bayesvol.bayes.inference_data import to_datatree, variable_name
from bayesvol.data.periods import describe_date, is_dated
from bayesvol.errors import ModelWarning, require_choice, require_count, warn
from bayesvol.reporting.doubts import marks_doubts
from bayesvol.reporting.labels import table_units
from bayesvol.reporting.tables import Summary
from bayesvol.results import Result

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure

    from bayesvol.analysis.placebo import Placebo
    from bayesvol.bayes.prior_set import Priors
    from bayesvol.families.base import Model
    from bayesvol.files import PathLike


class Posterior(Result):
    """Posterior draws. `params` and `std_errors` are their means and standard deviations.

    Methods that simulate take a seed, and repeat themselves exactly under the default one.
    """

    method = "NUTS"
    _own_paths: ClassVar[tuple[str, ...]] = ()
    """The further names that a family's `path` answers."""

    def __init__(self, model: Model, idata: xr.DataTree, sampling: Mapping[str, Any]) -> None:
        if "date" in idata["posterior"].coords:
            # Files of earlier versions have it, though no variable there runs over the dates.
            idata = idata.copy()
            idata["posterior"] = idata["posterior"].to_dataset().drop_vars("date")
        self.model, self.idata, self.sampling = model, idata, dict(sampling)
        self._evidences: dict[tuple[float, int, str | None], Evidence] = {}
        fixed, draws = model.priors.fixed, self.draws
        self.params = draws.mean().rename("mean")
        self.std_errors = draws.std().rename("sd")
        self.params[list(fixed)], self.std_errors[list(fixed)] = list(fixed.values()), 0.0
        self.converged = self.diagnostics.converged

    @classmethod
    def from_run(cls, model: Model, run: Run, sampling: Mapping[str, Any]) -> Self:
        return cls(model, to_datatree(model, run), sampling)

    @property
    def priors(self) -> Priors:
        return self.model.priors

    @property
    def draws(self) -> pd.DataFrame:
        """A row for each draw, chain after chain, and a column for each parameter."""
        columns = {name: self._by_chain(name).ravel() for name in self.model.parameters}
        return pd.DataFrame(columns).rename_axis(columns="parameter")

    @cached_property
    def diagnostics(self) -> Diagnostics:
        names = [*self.model.parameters]
        names += [f"{path}_{part}" for path in self.model.latents for part in ("mean", "end")]
        fixed = self.model.priors.fixed
        # What follows from fixed parameters alone is constant too, and has no R-hat.
        sampled = {
            name: self._by_chain(name)
            for name in names
            if name not in fixed and (name in self.priors or np.ptp(self._by_chain(name)) > 0)
        }
        statistics = {str(k): v.to_numpy() for k, v in self.idata["sample_stats"].data_vars.items()}
        return diagnose(sampled, statistics)

    @property
    def problems(self) -> list[str]:
        """Why the run has not converged, with remedies."""
        return self.diagnostics.problems

    @cached_property
    def caution(self) -> str | None:
        """Why a parameter cannot be read as its name suggests, if the fit shows that."""
        return None

    @property
    def doubts(self) -> tuple[str, ...]:
        return (*filter(None, [self.caution]), *super().doubts)

    @property
    def _forecast_caution(self) -> str | None:
        """What `caution` means for forecasts of returns."""
        return self.caution

    def interval(self, prob: float = 0.95) -> pd.DataFrame:
        """Equal-tailed credible intervals."""
        return self.draws.quantile(tails(prob)).T.set_axis(["lower", "upper"], axis=1)

    def derived(self, prob: float = 0.95) -> pd.DataFrame:
        """`value` is the median, since a half-life need not have a mean."""
        with np.errstate(all="ignore"):
            draws = pd.DataFrame(self.model.derived(self.values()))
            table = draws.quantile([0.5, *tails(prob)]).T
            table.insert(1, "std_error", draws.std())
        return table.set_axis(["value", "std_error", "lower", "upper"], axis=1)

    def summary(self, prob: float = 0.95) -> Summary:
        diagnostics, sampling = self.diagnostics, self.sampling
        facts = self.model.facts() | {
            "Draws": f"{diagnostics.chains} chains of {diagnostics.draws:,}, after "
            f"{sampling['tune']:,} of warm-up; seed {sampling['seed']}",
            "Converged": diagnostics.verdict,
        }
        table = pd.concat([self.params, self.std_errors, self.interval(prob)], axis=1)
        table = table.join(diagnostics.table[["ess_bulk", "ess_tail", "r_hat"]])
        tables = {
            f"Parameters, with {100 * prob:g}% credible intervals": table,
            "Derived quantities, as medians": self.derived(prob).drop(columns="std_error"),
        }
        units = table_units(self.model, tables)
        notes = [*filter(None, [self.caution]), *self.problems, *self.model.all_notes()]
        notes += self.model.result_notes(self, prob)
        if sampling["runs"] > 1:
            notes.append(
                f"This is run {sampling['runs']}, at target_accept={sampling['target_accept']:g}: "
                "the default settings had not converged."
            )
        return Summary(f"{self.model.title}: NUTS", facts, tables, tuple(notes), units)

    def values(self, count: int | None = None) -> dict[str, Array]:
        """Draws by name, with the paths' last values: all, or `count` evenly spaced ones."""
        names = [*self.model.parameters, *(f"{path}_end" for path in self.model.latents)]
        total = self._by_chain(names[0]).size
        rows = np.arange(total) if count is None else np.arange(count) * total // count
        return {name: self._by_chain(name).ravel()[rows] for name in names}

    def path_draws(self) -> tuple[dict[str, Array], dict[str, Array]]:
        """The parameters and the latent paths, a row a draw, for the draws whose paths are kept."""
        group = self.idata["paths"]
        kept = group["draw"].to_numpy()
        values = {name: self._by_chain(name)[:, kept].ravel() for name in self.model.parameters}
        length = len(self.model.data)
        return values, {n: group[n].to_numpy().reshape(-1, length) for n in self.model.latents}

    def path(self, name: str = "volatility", prob: float = 0.95) -> pd.DataFrame:
        """A path given all the data: `mean`, `lower` and `upper` by date.

        `name` is "volatility", its square "variance", a latent path of the model, or any other
        such table that the posterior has as an attribute.
        """
        names = dict.fromkeys(["volatility", "variance", *self.model.latents, *self._own_paths])
        require_choice("name", name, names)
        values, paths = self.path_draws()
        if name in paths:
            return band(paths[name], self.model.data.index, prob)
        draws = self.model.volatility_paths(values, paths)
        return band(draws**2 if name == "variance" else draws, self.model.data.index, prob)

    @cached_property
    def volatility(self) -> pd.DataFrame:
        """The standard deviation per period with its 95% band, in the input's units."""
        return self.path()

    def check(self, *, replicates: int = 1000, prob: float = 0.95, seed: Seed = 0) -> Check:
        """Set the data beside data simulated from the posterior, each with a fresh latent path."""
        return self._check(self.model.statistics, replicates, prob, seed)

    def sensitivity(self) -> Sensitivity:
        """How far the results lean on the priors, by power scaling. Nothing is refitted."""
        draws = {name: self._by_chain(name) for name in self.diagnostics.table.index}
        log_priors = self.model.log_priors(self.values())
        found = power_scale(draws, log_priors, self.priors, self.converged)
        return replace(found, doubts=self.doubts)

    def placebo(
        self,
        count: int = 20,
        *,
        draws: int | None = None,
        tune: int | None = None,
        chains: int = 2,
        cores: int | None = None,
        seed: int = 0,
        workers: int = 1,
        client: Any = None,
        checkpoint: PathLike | None = None,
        progress: bool = True,
    ) -> Placebo:
        """Refit on `count` series with these returns' skew and clustering, but no price of risk.

        It shows what the model finds when there is nothing to find. It serves `SquareRootSV`, and
        `StochasticVolatility` with `in_mean`. `draws` to `cores` are as in `sample`, for each
        refit, and the rest as in `run_many`.
        """
        from bayesvol.analysis.placebo import placebo_test

        return placebo_test(
            self,
            count,
            {"draws": draws, "tune": tune, "chains": chains},
            cores,
            seed=seed,
            workers=workers,
            client=client,
            checkpoint=checkpoint,
            progress=progress and "Placebos",
        )

    def log_evidence(
        self,
        *,
        target_error: float = TARGET_ERROR,
        seed: Seed = 0,
        cores: int | None = None,
        progress: bool = True,
        backend: str | None = None,
    ) -> Evidence:
        """The log marginal likelihood of the data in their own units: `value` and `std_error`.

        Annealing goes on until its Monte Carlo error is below `target_error`, and half the error
        takes four times as long. One seed gives the same value on any number of cores, and the
        answer is remembered. `backend` is that of `sample`, and by default the fit's own.
        """
        arguments = self, target_error, seed, cores, progress, backend
        if not (isinstance(seed, int) and isinstance(target_error, float)):
            return find_evidence(*arguments)
        if (key := (target_error, seed, backend)) not in self._evidences:
            self._evidences[key] = find_evidence(*arguments)
        return self._evidences[key]

    def to_arviz(self, *, draws: int = 400, seed: Seed = 0) -> xr.DataTree:
        """A new `idata` with `prior`, `prior_predictive`, `posterior_predictive`, `log_prior` and
        `log_likelihood`, for ArviZ's checks and comparisons.

        Each draw takes a pass of the filter, so all groups are thinned to about `draws`. The
        pointwise likelihood is that of a date's data given the parameters and the earlier data,
        with the latent paths integrated out.
        """
        from bayesvol.analysis.arviz_export import export

        return export(self, draws, seed)

    def forecast(
        self,
        horizon: int = 1,
        *,
        prob: float = 0.95,
        seed: Seed = 0,
        levels: float | Sequence[float] = RISK_LEVELS,
        exchange: str | None = None,
    ) -> Forecast:
        """Volatility and returns for each of the next `horizon` periods.

        `levels` are those of the value at risk and the shortfall. `exchange` is the ISO code of
        the market whose days to follow, such as "XLON"; by default the data show them.
        """
        options = horizon, prob, seed, self._forecast_caution, super().doubts, levels, exchange
        return make_forecast(self.model, self.values(), *options)

    def apply(self, *new_data: Any, draws: int = 200, seed: Seed = 0, **named: Any) -> Filtered:
        """Filter other data with these draws, without a refit.

        Pass the data as to the model's class, or nothing for the fitted data. The filter starts
        afresh at the first row, so include a year or so of history before the dates that matter.
        """
        require_count("draws", draws)
        model = self.model.with_data(*new_data, **named) if new_data or named else self.model
        data = self.model.data
        fit = HeldFit(
            self.model,
            self.values(draws),
            seed if isinstance(seed, int) else int(np.random.default_rng(seed).integers(2**63)),
            min(len(data), len(model.data)),
            str(known_on(data.index, data.frequency)[-1]) if is_dated(data.index) else None,
            self._forecast_caution,
            super().doubts,
            tuple(self._lack_of_history(model)),
        )
        return Filtered.of(model, fit)

    def _lack_of_history(self, new: Model) -> list[str]:
        rows, needed = len(new.data), self.model.filter_memory
        # The fit's own first rows have no more history to give.
        if rows >= needed or all(
            np.array_equal(new.data.values(name), self.model.data.values(name)[:rows], True)
            for name in new.data.inputs
        ):
            return []
        doubt = (
            f"The filter starts afresh at {describe_date(new.data.index[0])}, not where the fit "
            f"ended, and has only {rows} row{'s' * (rows > 1)} to learn from, so its volatility "
            "and forecasts lean towards the long-run average. Pass the history too: at least "
            f"{needed} rows that end with the new ones, such as pandas.concat([fitted, new])."
        )
        warn(doubt, ModelWarning)
        return [doubt]

    @marks_doubts
    def plot(self) -> Figure:
        """Each parameter's posterior density."""
        from bayesvol.reporting.plots import plot_results

        own_panels = {name: name for name in self.params.index}
        return plot_results({self.method: self}, {self.method: own_panels})

    @marks_doubts
    def plot_volatility(self) -> Figure:
        from bayesvol.reporting.plots import plot_volatility

        return plot_volatility(self.model, self.volatility)

    def plot_trace(self) -> Figure:
        from bayesvol.reporting.plots import plot_trace

        minor = {name for name, parameter in self.model.parameters.items() if parameter.minor}
        names = [name for name in self.diagnostics.table.index if name not in minor]
        return plot_trace({name: self._by_chain(name) for name in names}, self)

    def _check(
        self,
        statistics: Callable[[Mapping[str, Array]], Mapping[str, float]],
        replicates: int,
        prob: float,
        seed: Seed,
    ) -> Check:
        require_count("replicates", replicates, 20)
        check = check_model(self.model, self.values(replicates), prob, seed, statistics)
        return replace(check, doubts=self.doubts)

    def _by_chain(self, name: str) -> Array:
        return np.asarray(self.idata["posterior"][variable_name(name)])
