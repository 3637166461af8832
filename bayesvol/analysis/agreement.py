"""Is a classical estimate one that the posterior's model would lead its estimator to?

Data are simulated from posterior draws, and the same estimator runs on each set. Its bias, and the
data that the two fits share, are then part of the reference.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesvol.analysis.checks import place_among
from bayesvol.analysis.extremity import joint_p_value
from bayesvol.analysis.many import run_many
from bayesvol.analysis.refitting import Estimator, Refit
from bayesvol.arrays import Array, Seed
from bayesvol.bayes.posterior import Posterior
from bayesvol.classical.estimate import Estimate
from bayesvol.errors import ConvergenceWarning, DataError, require_count, warn
from bayesvol.reporting.labels import table_units
from bayesvol.reporting.tables import PrintsSummary, Summary
from bayesvol.reporting.words import listed

if TYPE_CHECKING:
    from bayesvol.families.base import Model

# With fewer, no p-value reaches 5%.
_FEWEST_REPLICATES = 19
_MANY_LOST = 0.1


@dataclass(frozen=True, repr=False, eq=False)
class ComparisonTest(PrintsSummary):
    """`table` has each parameter's real `estimate`, the replicates' range, and a two-sided p-value.

    The p-values are posterior predictive, and so conservative. A fixed parameter has none.
    """

    posterior: Posterior
    estimate: Estimate
    table: pd.DataFrame
    p_value: float
    """For all parameters at once."""
    moments: pd.DataFrame
    """The estimator's moment conditions at the posterior mean: `observed`, `lower`, `upper` and
    `p_value`, among the same replicates."""
    replicates: pd.DataFrame
    """The estimate on each simulated data set, or NaN where the fit failed."""
    failures: Mapping[int, str]
    """Why, by row. These are left out, since the real fit did not fail."""
    unconverged: tuple[int, ...]
    """The rows whose fit gave values but did not converge. They count, as the real one would."""
    prob: float

    @property
    def rejected(self) -> bool:
        """Whether the joint p-value is at most 1 - `prob`."""
        return self.p_value <= self._level

    @property
    def disagreements(self) -> list[str]:
        """The parameters whose own p-value is."""
        return list(self.table.index[self.table["p_value"] <= self._level])

    @property
    def missed_moments(self) -> list[str]:
        """The moment conditions whose p-value is, smallest first."""
        p_values = self.moments["p_value"].sort_values(kind="stable")
        return list(p_values.index[p_values <= self._level])

    @property
    def doubts(self) -> tuple[str, ...]:
        """Those of both fits, and the test's own."""
        return tuple(dict.fromkeys([*self.posterior.doubts, *self.estimate.doubts, *self._losses]))

    @property
    def verdict(self) -> str:
        subject, used = f"The classical estimate ({self.estimate.method})", self._used
        level, apart = f"the {100 * self._level:g}% level", listed(self.disagreements)
        if 1 / (used + 1) > self._level:
            return f"Only {used} replicates were fitted: too few for a verdict at {level}."
        joint = f"joint p = {self.p_value:.2g}"
        if round(self.p_value * (used + 1)) == 1:
            joint += f", the least that {used:,} replicates can give"
        if self.rejected:
            where = f"most clearly in {apart}" if apart else "though in no parameter alone"
            found = [f"{subject} is at odds with the posterior ({joint}), {where}."]
        else:
            found = [
                f"{subject} is not found to be at odds with the posterior at {level} ({joint})."
            ]
            if apart:
                found.append(f"Taken alone, {apart} would be.")
        if abs(self.p_value - self._level) < 2 * math.sqrt(self._level * self.prob / used):
            found.append("Another seed could tip this: use more replicates.")
        if missed := "; ".join(self.missed_moments):
            lead = "The" if self.rejected or apart else "All the same, the"
            found.append(f"{lead} model misses these moment conditions: {missed}.")
        elif self.rejected and len(self.moments):
            found.append("No one moment condition accounts for it.")
        if not self.rejected:
            found.append(
                "The test is conservative, and a pass does not show the model to be right."
            )
        if self.doubts:
            found.append("Mind the doubts about these fits.")
        return " ".join(found)

    def summary(self) -> Summary:
        counts = f"{len(self.failures):,} failed, {len(self.unconverged):,} did not converge"
        facts = {
            "Sample": self.posterior.model.facts()["Sample"],
            "Replicates": f"{len(self.replicates):,}, of which {counts}",
            "Joint p-value": f"{self.p_value:.2g}",
        }
        span = f"with the replicates' {100 * self.prob:g}% range"
        tables = {f"Estimates, {span}": self.table}
        units = table_units(self.posterior.model, tables)
        tables[f"Moment conditions at the posterior mean, {span}"] = self.moments
        title = f"{self.posterior.model.title}: {self.estimate.method} tested against NUTS"
        return Summary(title, facts, tables, (self.verdict, *self.doubts), units)

    @property
    def _level(self) -> float:
        return round(1 - self.prob, 12)

    @property
    def _used(self) -> int:
        return len(self.replicates) - len(self.failures)

    @property
    def _losses(self) -> list[str]:
        if len(self.failures) <= _MANY_LOST * len(self.replicates):
            return []
        return [
            f"The estimator failed on {len(self.failures):,} of {len(self.replicates):,} "
            "replicates, and the test speaks only for data on which it works. The first failure: "
            f"{next(iter(self.failures.values()))}"
        ]


def run_test(
    fits: Sequence[object],
    prob: float,
    replicates: int,
    seed: Seed,
    estimator: Estimator | None,
    **running: Any,
) -> ComparisonTest:
    """`running` holds options of `run_many`."""
    require_count("replicates", replicates, _FEWEST_REPLICATES)
    if not (estimator is None or callable(estimator)):
        raise DataError("estimator must be a function from a model to its estimate.")
    posterior, estimate = _pair(fits)
    model, real = posterior.model, estimate.params
    if difference := model_difference(model, estimate.model):
        raise DataError(
            f"The posterior and the estimate have different {difference}, so they cannot be tested "
            "against each other. Take both from one model."
        )
    if not np.isfinite(real).all():
        raise DataError(f"{estimate.method} gave no estimate to test. See its summary.")
    refit = Refit.of(estimate, estimator)

    # Drawn here, so that they cannot depend on the workers.
    with np.errstate(all="ignore"):
        data = list(model.replicates(posterior.values(replicates), np.random.default_rng(seed)))
    found = run_many(refit, data, seed=0, quiet=True, **running)
    rows = [{} if fit is None else fit.params for fit in found.values]
    estimates = pd.DataFrame(rows, columns=real.index, dtype=float).rename_axis("replicate")
    fitted = estimates.dropna()
    if fitted.empty:
        raise DataError(f"The estimator failed on every replicate. The first: {found.failures[0]}")

    pooled = pd.concat([real.to_frame().T, fitted])
    # A fixed value can come back with rounding error, which ranks would take for information.
    free = [k for k in real.index if np.ptp(pooled[k]) > 1e-12 * pooled[k].abs().max()]
    if not free:
        raise DataError(f"Every parameter of {estimate.method} is fixed: there is nothing to test.")
    table = place_among(real, fitted, prob).rename(columns={"observed": "estimate"})
    table["p_value"] = table["p_value"].where(table.index.isin(free))
    is_usual = estimator is None and (estimate.call is None or estimate.call.method == "estimate")
    test = ComparisonTest(
        posterior,
        estimate,
        table.rename_axis("parameter"),
        joint_p_value(pooled[free].to_numpy(float)),
        _moments(posterior, data if is_usual else [], prob),
        estimates,
        found.failures,
        tuple(i for i, fit in enumerate(found.values) if fit is not None and not fit.converged),
        prob,
    )
    for loss in test._losses:
        warn(loss, ConvergenceWarning)
    return test


def _pair(fits: Sequence[object]) -> tuple[Posterior, Estimate]:
    match fits:
        case (Posterior() as one, Estimate() as other) | (Estimate() as other, Posterior() as one):
            return one, other
    raise DataError(
        "test() needs one result of sample() and one of estimate(), and this comparison has "
        f"{listed([type(fit).__name__ for fit in fits])}. Use compare(posterior, estimate).test()."
    )


def model_difference(ours: Model, theirs: Model) -> str | None:
    """The first thing, other than priors, in which two models differ."""
    if type(ours) is not type(theirs):
        return f"models ({type(ours).__name__} and {type(theirs).__name__})"
    if not ours.dates.equals(theirs.dates):
        return "dates"
    for name in ours.data.inputs | theirs.data.inputs:
        values = [m.data.values(name) for m in (ours, theirs) if name in m.data.inputs]
        if len(values) < 2 or not np.array_equal(values[0], values[1], equal_nan=True):
            return f"data ({name})"
    if ours.units.name != theirs.units.name:
        return "units"
    for kind, first, second in (
        ("options", ours.options, theirs.options),
        ("fixed parameters", ours.priors.fixed, theirs.priors.fixed),
    ):
        names = [k for k in first | second if k != "check_units" and first.get(k) != second.get(k)]
        if names:
            return f"{kind} ({', '.join(names)})"
    return None


def _moments(
    posterior: Posterior, data: Sequence[Mapping[str, Array]], prob: float
) -> pd.DataFrame:
    model, params = posterior.model, posterior.params.to_dict()
    real = {name: model.data.values(name) for name in model.data.inputs}
    with np.errstate(all="ignore"):
        rows = [
            model.moment_conditions(real | dict(each), params) for each in [real, *data] if data
        ]
    table = pd.DataFrame(rows or [{}], dtype=float)
    return place_among(table.iloc[0], table.iloc[1:], prob).rename_axis("condition")
