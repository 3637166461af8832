"""What a backtest found."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np
import pandas as pd

from bayesvol.analysis import basel
from bayesvol.analysis.backtest import evaluation, risk_tests
from bayesvol.analysis.backtest.confidence_set import confidence_set
from bayesvol.analysis.backtest.evaluation import LOSSES, RISK_LEVELS, Encompassing
from bayesvol.analysis.backtest.findings import describe_problems, summarize
from bayesvol.analysis.backtest.schedule import FEWEST_FORECASTS
from bayesvol.analysis.backtest.tails import MEASURES, at_level
from bayesvol.analysis.dates import placed
from bayesvol.data.periods import Frequency, describe_span
from bayesvol.errors import DataError, require_choice, require_probability
from bayesvol.files import PathLike
from bayesvol.reporting.tables import PrintsSummary, Summary

if TYPE_CHECKING:
    from pathlib import Path

    from matplotlib.figure import Figure

type Loss = Literal["log_score", "qlike", "squared_error", "absolute_error", "realized_qlike"]

QUANTITIES = ("mean", "variance", "pit", "log_score")
_BY_DATE = (
    *("realized", "forecasts", "tails", "one_step_pit"),
    *("variance_forecasts", "realized_variance"),
)


@dataclass(frozen=True, repr=False, eq=False)
class Backtest(PrintsSummary):
    """Forecasts of the same returns. Every score uses the dates that all models have."""

    realized: pd.Series
    """Each date's return, or the sum of the `horizon` returns that end on it."""
    forecasts: pd.DataFrame
    """By the date that was forecast. `forecasts["mean"]` has a column for each model, as have
    "variance", "pit" and "log_score". The dates of a failed refit are NaN."""
    refits: pd.DataFrame
    """A row for each model and refit: its window, `status`, diagnostics and any `message`."""
    benchmarks: tuple[str, ...]
    frequency: Frequency
    facts: dict[str, str]
    horizon: int = 1
    tails: pd.DataFrame = field(default_factory=pd.DataFrame)
    """What `risk` reads: a column for each model, measure and one of a dozen levels."""
    one_step_pit: pd.DataFrame = field(default_factory=pd.DataFrame)
    """Of each date's own return, whatever the horizon."""
    variance_forecasts: pd.DataFrame = field(default_factory=pd.DataFrame)
    """Of each date's realized variance, made the period before, by the models that give one."""
    realized_variance: pd.Series | None = None

    @cached_property
    def models(self) -> list[str]:
        """The names of those with any forecast, benchmarks included, from the best log score."""
        scores = self.forecasts["log_score"].dropna(axis=1, how="all")
        return list(scores.dropna().mean().sort_values(ascending=False, kind="stable").index)

    @property
    def converged(self) -> bool:
        return bool((self.refits["status"] == "converged").all())

    @property
    def problems(self) -> list[str]:
        """Which refits failed, did not converge or left dates out, with remedies."""
        return describe_problems(self)

    def scored(self, quantity: str) -> pd.DataFrame:
        """One of the quantities in `forecasts`, on the dates that count, best model first."""
        require_choice("quantity", quantity, QUANTITIES)
        shared = self.forecasts["log_score"][self.models].notna().all(axis=1)
        if not (self.models and shared.any()):
            raise DataError(
                "No date has a forecast from every model. See `refits` for those that failed, and "
                "backtest without their models."
            )
        return self.forecasts[quantity].loc[shared, self.models]

    def losses(self, loss: Loss = "log_score") -> pd.DataFrame:
        """By date and model. Lower is better, so the log score is negated.

        QLIKE sets the forecast of the squared return, variance + mean², against its outcome.
        "realized_qlike" is x - log x - 1, where x is realized variance over its forecast. It has
        only the models that forecast that, on the dates that they share.
        """
        require_choice("loss", loss, [*LOSSES, "realized_qlike"])
        if loss == "realized_qlike":
            ratios = self._variance_ratios()
            if ratios.empty:
                raise DataError("No model here forecasts realized variance, or not on these dates.")
            return ratios - np.log(ratios) - 1
        if loss == "log_score":
            return -self.scored("log_score")
        mean = self.scored("mean")
        realized = self.realized[mean.index].to_numpy()[:, None]
        if loss == "qlike":
            return evaluation.qlike(realized**2, self.scored("variance") + mean**2)
        return (realized - mean).abs() ** (2 if loss == "squared_error" else 1)

    def _variance_ratios(self) -> pd.DataFrame:
        if self.realized_variance is None:
            return pd.DataFrame()
        realized = self.realized_variance.where(self.realized_variance > 0)
        ratios = self.variance_forecasts.dropna(axis=1, how="all").rdiv(realized, axis=0)
        return ratios.dropna().dropna(how="all")

    def _lags(self, loss: Loss = "log_score") -> int | None:
        if self.horizon == 1 or loss == "realized_qlike":
            return None
        return evaluation.overlap_lags(len(self.scored("pit")), self.horizon)

    def _against_the_best(self, loss: Loss) -> tuple[pd.Series, pd.Series, pd.Series]:
        losses, lags = self.losses(loss), self._lags(loss)
        means = losses.mean()
        best = losses[means.idxmin()]
        tests = {name: evaluation.diebold_mariano(losses[name], best, lags=lags) for name in losses}
        return means, means - means.min(), pd.Series({k: v.p_value for k, v in tests.items()})

    @property
    def table(self) -> pd.DataFrame:
        """The mean `log_score` and `qlike`, each with its gap to the best and the Diebold-Mariano
        p-value of that gap, and the numbers of `unconverged` and `failed` refits.
        """
        columns: dict[str, pd.Series] = {}
        for loss, prefix, sign in (("log_score", "", -1), ("qlike", "qlike_", 1)):
            means, gaps, p_values = self._against_the_best(loss)  # type: ignore[arg-type]
            columns |= {loss: sign * means, f"{prefix}gap": gaps, f"{prefix}p": p_values}
        for status in ("unconverged", "failed"):
            columns[status] = (self.refits["status"] == status).groupby("model").sum()
        order = dict.fromkeys([*self.models, *self.refits.index.unique("model")])
        return pd.DataFrame(columns).loc[list(order)].rename_axis("model")

    @property
    def variance_table(self) -> pd.DataFrame:
        """Forecasts of realized variance, best first: the mean "realized_qlike" as `qlike`, its
        `gap` to the best and that gap's `p`, on `n` dates. Empty if no model gives any.
        """
        columns, n = ["qlike", "gap", "p"], len(self._variance_ratios())
        parts = self._against_the_best("realized_qlike") if n else [pd.Series(dtype=float)] * 3
        table = pd.concat(parts, axis=1, keys=columns).assign(n=n)
        return table.sort_values("qlike").rename_axis("model")

    @property
    def errors(self) -> pd.DataFrame:
        """`ME`, `MAE` and `RMSE` of the mean. `slope` is that of returns on the forecast, and
        `unbiased_p` tests that it is 1 with no intercept. Both need a forecast that moves, and
        the test needs 60 of them.
        """
        means = self.scored("mean")
        table = evaluation.forecast_errors(self.realized, means).drop(columns="n")
        table[["slope", "unbiased_p"]] = np.nan
        for name in means:
            with suppress(DataError):
                line = self.encompassing([name])
                table.loc[name, "slope"] = line.table["coefficient"].iloc[1]
                if line.n >= evaluation.FEWEST_FOR_A_P_VALUE * self.horizon:
                    table.loc[name, "unbiased_p"] = line.tests["unbiased"].p_value
        return table

    @property
    def value_at_risk(self) -> pd.DataFrame:
        """`coverage` at 95% and 99%."""
        tables = {f"{level:.0%}": self.coverage(level) for level in RISK_LEVELS}
        return pd.concat(tables, names=["level"])

    def coverage(self, level: float = 0.99) -> pd.DataFrame:
        """Losses beyond the value at risk, `expected` and `observed`, with the p-values of the
        tests of their number, of their independence, and of both.
        """
        require_probability("level", level)
        pit = self.scored("pit")
        # Dates that do not count stay as gaps, so that their neighbours are not joined.
        hits = (pit < 1 - level).astype(float).reindex(self.realized.index)
        rows = {}
        for name in hits:
            tests = risk_tests.coverage_tests(hits[name], 1 - level, horizon=self.horizon).values()
            counts = [(1 - level) * len(pit), int(hits[name].sum())]
            rows[name] = [*counts, *(test.p_value for test in tests)]
        columns = ["expected", "observed", "coverage_p", "independence_p", "joint_p"]
        return pd.DataFrame.from_dict(rows, "index", columns=columns).rename_axis("model")

    def risk(self, level: float = 0.99) -> pd.DataFrame:
        """By date, and by model under each of `value_at_risk`, `expected_shortfall` and `breach`.

        The first two are losses as positive numbers, at any level from 0.5 to 0.999.
        """
        at_risk, shortfall = (self._measure(measure, level) for measure in MEASURES)
        breach = self.scored("pit")[at_risk.columns] < 1 - level
        # The PIT settles a loss that is within the simulation's error of the value at risk.
        loss = -self.realized[breach.index]
        just_less = at_risk.clip(upper=np.nextafter(loss, -np.inf), axis=0)
        at_risk = just_less.where(breach, at_risk.clip(lower=loss, axis=0))
        parts = zip((*MEASURES, "breach"), (at_risk, shortfall, breach), strict=True)
        return pd.concat(dict(parts), axis=1, names=["quantity", "model"])

    def _measure(self, measure: str, level: float) -> pd.DataFrame:
        dates, kept = self.scored("pit").index, self.tails.columns.unique(0)
        if not (names := [name for name in self.models if name in kept]):
            raise DataError(
                "This backtest kept no value at risk. Run it without futures=0, and without a "
                "checkpoint from an earlier bayesvol."
            )
        tables = {name: self.tails[name][measure].loc[dates].to_numpy() for name in names}
        return pd.DataFrame({name: at_level(kept, level) for name, kept in tables.items()}, dates)

    @property
    def traffic_light(self) -> pd.DataFrame:
        """Basel's, for the 250 days up to each date: `breaches` of the 99% value at risk, the
        `zone` and the `plus_factor`, each by model. As in Basel's rules, it is that of one day,
        whatever the horizon.
        """
        pit = self.scored("pit") if self.horizon == 1 else self.one_step_pit[self.models].dropna()
        return basel.traffic_light((pit < 1 - basel.BASEL_LEVEL).astype(float))

    def shortfall_test(self, level: float = 0.975) -> pd.DataFrame:
        """Acerbi and Szekely's test that expected shortfall is not too low, by model.

        `forecast` is its mean, and `realized` that of VaR + max(loss - VaR, 0) / (1 - level).
        `statistic` is the mean of their ratio less 1, and `p_value` the chance of one as high.
        """
        risk = self.risk(level).reindex(self.realized.index)
        nearer, further = (
            self._measure("expected_shortfall", each) - self._measure("value_at_risk", each)
            for each in (0.975, 0.995)
        )
        rows = {}
        for name in nearer:
            shape = risk_tests.tail_shape(nearer[name], further[name], odds=5)
            at_risk, shortfall = (risk[measure][name].to_numpy() for measure in MEASURES)
            rows[name] = risk_tests.shortfall_test(
                -self.realized.to_numpy(), at_risk, shortfall, level, shape, self.horizon
            )
        return pd.DataFrame.from_dict(rows, "index").rename_axis("model")

    def confidence_set(
        self, loss: Loss = "log_score", *, size: float = 0.1, seed: int = 0
    ) -> pd.DataFrame:
        """The model confidence set: each model's mean `loss`, its `p_value`, and whether it is
        `included`. The set holds the best model with probability 1 - `size`, however many entered.
        """
        overlap = 1 if loss == "realized_qlike" else self.horizon
        return confidence_set(self.losses(loss), size, overlap, seed)

    def diebold_mariano(self, loss: Loss = "log_score", *, lags: int | None = None) -> pd.DataFrame:
        """For each pair: the `gap` in mean loss, the `statistic` and its `p_value`.

        A negative gap favours `model` over `against`.
        """
        losses, rows = self.losses(loss), []
        lags = self._lags(loss) if lags is None else lags
        for name, other in ((a, b) for a in losses for b in losses if a != b):
            test = evaluation.diebold_mariano(losses[name], losses[other], lags=lags)
            gap = losses[name].mean() - losses[other].mean()
            rows.append((name, other, gap, test.statistic, test.p_value))
        table = pd.DataFrame(rows, columns=["model", "against", "gap", "statistic", "p_value"])
        return table.set_index(["model", "against"])

    def encompassing(
        self, models: Sequence[str] | None = None, *, lags: int | None = None
    ) -> Encompassing:
        """Regress the returns on these models' means.

        By default on all, less any that is constant or follows from those that rank above it.
        """
        means = self.scored("mean")
        if models is None:
            models = []
            for name in means:
                with suppress(DataError):
                    evaluation.encompassing(self.realized, means[[*models, name]])
                    models.append(name)
            if not models:
                raise DataError("No model's forecast of the mean moves. Refit more often.")
        names = [models] if isinstance(models, str) else list(models)
        for name in names:
            require_choice("A model", name, self.models)
        lags = self._lags() if lags is None else lags
        return evaluation.encompassing(self.realized, means[names], lags=lags)

    def between(self, start: Any = None, end: Any = None) -> Self:
        """The same forecasts on part of the dates, such as "2008" to "2009", both included."""
        index, kept = self.realized.index, np.ones(len(self.realized), bool)
        if start is not None:
            known, begins, _ = placed(index, self.frequency, start, "start")
            kept &= known >= begins
        if end is not None:
            known, _, ends = placed(index, self.frequency, end, "end")
            kept &= known <= ends
        if kept.sum() < FEWEST_FORECASTS:
            raise DataError(
                f"These dates hold {kept.sum()} forecasts, and scores need {FEWEST_FORECASTS}. The "
                f"backtest runs from {describe_span(index)}."
            )
        firsts = self.refits.index.get_level_values("first_forecast")
        in_force = firsts[firsts <= index[kept][0]].max()
        dated = {name: getattr(self, name) for name in _BY_DATE}
        parts = {k: v[kept] for k, v in dated.items() if v is not None and len(v) == kept.size}
        refits = self.refits[(firsts >= in_force) & (firsts <= index[kept][-1])]
        return replace(self, refits=refits, **parts)

    def summary(self) -> Summary:
        return summarize(self)

    def plot(self) -> Figure:
        """When each model gained on the best benchmark, by how much, and its breaches of VaR."""
        from bayesvol.analysis.backtest.plots import plot_backtest

        return plot_backtest(self)

    def write(self, folder: PathLike, *, title: str = "Backtest") -> Path:
        """Write `backtest.html`, and every table as `backtest-<name>.csv`. Returns the page."""
        from bayesvol.analysis.backtest.page import write_backtest

        return write_backtest(self, folder, title)
