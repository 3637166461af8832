"""The paper's two bootstraps of the martingale estimator.

A replication draws a path of the variance, and then returns under the estimate and under each
null. Given the path a return is linear in alpha, gamma and rho, so all four share their shocks.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd

from bayesvol.arrays import Array, Seed
from bayesvol.classical.estimate import Estimate
from bayesvol.errors import ConvergenceWarning, DataError, warn
from bayesvol.families.ou import estimator
from bayesvol.families.ou.estimator import ESTIMATED, NAMES, Periods
from bayesvol.families.ou.laws import Laws
from bayesvol.families.ou.martingale import NO_ROOT, NULLS, standardized_problem
from bayesvol.families.ou.process import Path, draw_path, path_from
from bayesvol.families.threads import in_threads
from bayesvol.reporting.labels import table_units
from bayesvol.reporting.tables import PrintsSummary, Summary

if TYPE_CHECKING:
    from bayesvol.families.ou.model import OUVariance

type Kind = Literal["parametric", "semiparametric"]
type World = Callable[[tuple[int, int], np.random.Generator], tuple[Path, Array]]
"""Draws paths, and the part of their returns that W gives."""

KINDS = {
    "parametric": "the exact Gamma-OU process at the estimate, with normal return shocks",
    "semiparametric": "the data's own jumps and standardized return shocks, resampled apart",
}
_BATCH_VALUES, _LONG_WORK, _MOST_FAILURES = 32_000, 10_000_000, 0.01


@dataclass(frozen=True, repr=False, eq=False)
class Bootstrap(PrintsSummary):
    """Replications whose equations have no root are NaN, and count in no figure."""

    estimate: Estimate
    kind: Kind
    draws: pd.DataFrame
    """A row for each replication under the estimate: the parameters, then nu and a."""
    t_statistics: pd.DataFrame
    """A column for each test: its t-statistic in each replication under its own null."""

    @property
    def std_errors(self) -> pd.Series:
        return self.draws.std().rename("bootstrap std_error")

    @property
    def table(self) -> pd.DataFrame:
        """Each `estimate`, its sandwich `std_error` and its `bootstrap std_error`."""
        gamma_law = self.estimate.derived().loc[["nu", "a"]].rename(columns={"value": "estimate"})
        own = pd.concat([self.estimate.params, self.estimate.std_errors], axis=1)
        table = pd.concat([own, gamma_law[own.columns]]).join(self.std_errors)
        return table.rename_axis("parameter")

    @property
    def tests(self) -> pd.DataFrame:
        """Each `t`, with its two-sided `p_value` and the `asymptotic` one.

        `above` is the share of replications with a larger t, which the paper prints.
        """
        estimate, rows = self.estimate, {}
        for test, column in self.t_statistics.items():
            name, draws = NULLS[test][0], column.dropna()
            t = estimate.params[name] / estimate.std_errors[name]
            rows[test] = {
                "parameter": name,
                "t": t,
                # Counting the data among the replications keeps a p-value from being zero.
                "p_value": ((draws.abs() >= abs(t)).sum() + 1) / (len(draws) + 1),
                "asymptotic": estimate.tests[test].p_value,
                "above": (draws > t).mean(),
            }
        columns = ["parameter", "t", "p_value", "asymptotic", "above"]
        return pd.DataFrame.from_dict(rows, "index", columns=columns).rename_axis("test")

    @property
    def failures(self) -> int:
        return int(self.draws["rate"].isna().sum())

    def summary(self) -> Summary:
        model = self.estimate.model
        count = f"{len(self.draws):,}, of which {self.failures:,} had no root"
        facts = model.facts() | {"Replications": count, "Drawn from": KINDS[self.kind]}
        tables = {"Parameters": self.table, "Studentized tests, each under its null": self.tests}
        return Summary(
            f"{model.title}: {self.kind} bootstrap",
            facts,
            tables,
            model.all_notes(),
            table_units(model, {"Parameters": self.table}),
        )


def run_bootstrap(
    model: OUVariance, kind: Kind, replications: int, seed: Seed, cores: int, progress: bool
) -> Bootstrap:
    periods, fixed = standardized_problem(model, model.shift)
    root = estimator.solve(periods, fixed).params
    if np.isnan(root).any():
        raise DataError(f"There is no estimate to bootstrap. {NO_ROOT}")
    estimate = model.estimate()
    laws = replace(Laws(*root[: len(NAMES)]), return_scale=fixed.get("return_scale", 1.0))
    # Merton's null is imposed by moving alpha, so that test needs alpha free.
    tests = [test for test in estimate.tests if test != "Merton" or "alpha" not in fixed]
    nulls = {test: _under_null(laws, NULLS[test][0]) for test in tests}
    world = partial(_gamma_world, laws) if kind == "parametric" else _resampled_world(laws, periods)

    length = periods.returns.size
    products = _simulate(world, replications, length, seed, cores, progress)

    def fit(truth: Laws) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Each replication's estimate and t-statistics, had its returns come from `truth`."""
        mix = estimator.mixing(truth.alpha, truth.gamma, truth.rho, 1.0)
        params, cov = estimator.solve_products(mix @ products @ mix.T, length, fixed)
        table = pd.DataFrame(params, columns=ESTIMATED)
        with np.errstate(invalid="ignore"):
            return table, table / np.sqrt(np.diagonal(cov, axis1=1, axis2=2))

    table = fit(laws)[0]
    t = pd.DataFrame({test: fit(null)[1][NULLS[test][0]] for test, null in nulls.items()})
    draws = pd.DataFrame({n: model.parameters[n].from_standard(table[n]) for n in ESTIMATED})
    draws = draws.assign(nu=Laws.of(draws).nu, a=Laws.of(draws).a)
    result = Bootstrap(estimate, kind, draws, t)
    if result.failures > _MOST_FAILURES * replications:
        warn(
            f"{result.failures:,} of {replications:,} replications had no root and are left out, "
            "so the bootstrap understates the uncertainty. Use a longer sample.",
            ConvergenceWarning,
        )
    return result


def _simulate(
    world: World, replications: int, length: int, seed: Seed, cores: int, progress: bool
) -> Array:
    """Each replication's mean products, with I, Z and the diffusion as the parts of a return."""
    batch = max(_BATCH_VALUES // length, 1)
    sizes = [min(batch, replications - done) for done in range(0, replications, batch)]
    streams = np.random.default_rng(seed).spawn(len(sizes))

    def reduce(i: int) -> Array:
        (v, _, shock, integrated), diffusion = world((sizes[i], length), streams[i])
        rows = estimator.terms(v[:, :-1], v[:, 1:], integrated, shock, diffusion)
        return estimator.mean_products(rows)

    label = "Bootstrapping" if progress and replications * length > _LONG_WORK else None
    return np.concatenate(list(in_threads(reduce, len(sizes), cores, label)))


def _under_null(laws: Laws, name: str) -> Laws:
    """The estimate, with one parameter moved so that `name` is zero."""
    if name != "merton_alpha":
        return Laws.of(vars(laws) | {name: 0.0})
    return replace(laws, alpha=laws.alpha - laws.merton_alpha)


def _gamma_world(
    laws: Laws, shape: tuple[int, int], rng: np.random.Generator
) -> tuple[Path, Array]:
    path = draw_path(laws, "gamma", shape, rng)
    return path, np.sqrt(laws.return_scale * path.integrated) * rng.standard_normal(shape)


def _resampled_world(laws: Laws, periods: Periods) -> World:
    """Real jumps can be negative, so a resampled v can be too. Only its root needs a floor."""
    before, after, returns = periods
    jumps, integrated = after - laws.persistence * before, laws.integrated(before, after)
    shocks = (returns - laws.mean_return(integrated, laws.shock(jumps))) / np.sqrt(integrated)
    # With fixed parameters, the jumps need not have the moments that the estimate claims.
    jumps = laws.jump_mean + (jumps - jumps.mean()) * np.sqrt(laws.jump_variance / jumps.var())
    shocks -= shocks.mean()

    def draw(shape: tuple[int, int], rng: np.random.Generator) -> tuple[Path, Array]:
        jump = rng.choice(jumps, shape)
        path = path_from(laws, rng.choice(before, shape[0]), jump, laws.shock(jump))
        path = path._replace(integrated=laws.integrated(path.v[:, :-1], path.v[:, 1:]))
        floored = np.maximum(path.integrated, integrated.min())
        return path, np.sqrt(floored) * rng.choice(shocks, shape)

    return draw
