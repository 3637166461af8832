"""The marginal likelihood of a fit's data, for any model: the integral of the density NUTS samples.

A fit keeps none of the points that NUTS moved, so a short run is made afresh. `bayes/evidence/`
then anneals between its draws and a normal law fitted to them.
"""

from __future__ import annotations

import math
import threading
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesvol.arrays import Array, Seed
from bayesvol.bayes.backends import BACKENDS, Backend, LogDensity, prepare
from bayesvol.bayes.chains import POINT
from bayesvol.bayes.evidence.bennett import Ratio
from bayesvol.bayes.evidence.integral import Annealer
from bayesvol.bayes.evidence.reference import Reference
from bayesvol.bayes.point import Coordinates
from bayesvol.bayes.priors import Prior
from bayesvol.bayes.program import Program
from bayesvol.bayes.sampler import Runner, run_pilots
from bayesvol.errors import (
    BackendWarning,
    ConvergenceWarning,
    DataError,
    ModelWarning,
    SamplingError,
    require_choice,
    require_count,
    warn,
)
from bayesvol.families.threads import checked_cores, in_threads
from bayesvol.parameters import REAL
from bayesvol.reporting.tables import PrintsSummary, Summary

if TYPE_CHECKING:
    from bayesvol.bayes.posterior import Posterior
    from bayesvol.families.base import Model

TARGET_ERROR = 0.25
# The gradients that the default error may cost. A smaller one may cost more.
_MOST_GRADIENTS = 1_500_000
# From this size on a gradient outweighs Python's share of a step, and so threads pay.
_LARGE = 2000
_MOST_DENSE, _HELD_OUT = 100, 0.25
_LEAST_OVERLAP, _FARTHEST_MEAN = 0.15, 2.0
_LEAST_ESS = 20
# The graph's data are rounded, which shows where the annealing itself is exact.
_ROUNDING = 1e-3
_PRIOR_DRAWS, _MOST_WASTED = 200, 0.05


@dataclass(frozen=True, repr=False)
class Evidence(PrintsSummary):
    """The result of `Posterior.log_evidence`.

    Attributes:
        value: the log density of the data in their own units, with the parameters and the latent
            paths integrated out under the priors.
        std_error: its Monte Carlo error. What other priors would give is no part of it.
        doubts: every reason not to rely on it, or on the fit.
    """

    value: float
    std_error: float
    title: str
    counts: dict[str, int]
    """Of the values that it is the density of, by series."""
    doubts: tuple[str, ...] = ()

    def summary(self) -> Summary:
        facts = {"Density of": describe_counts(self.counts)}
        row = {"log_evidence": [self.value], "std_error": [self.std_error]}
        tables = {"Log marginal likelihood": pd.DataFrame(row, [self.title])}
        return Summary(f"{self.title}: evidence", facts, tables, self.doubts)


def describe_counts(counts: dict[str, int]) -> str:
    return ", ".join(f"{name} ({count:,} values)" for name, count in counts.items())


def find_evidence(
    posterior: Posterior,
    target_error: float,
    seed: Seed,
    cores: int | None,
    progress: bool,
    backend: str | None,
) -> Evidence:
    if isinstance(target_error, bool | str) or not 0 < target_error < math.inf:
        raise DataError(f"target_error must be above zero, such as 0.1, not {target_error!r}.")
    if backend is None:
        by_pymc = posterior.idata["posterior"].attrs.get("inference_library") == "pymc"
        backend = "pymc" if by_pymc else "auto"
    require_choice("backend", backend, BACKENDS)
    model, cores, seeds = posterior.model, checked_cores(cores), _seeds(posterior, seed)
    series, program = model.modelled_series(), model.program(standardized=True)
    ready = prepare(program, backend, progress)
    if ready.fallback:
        warn(ready.fallback, BackendWarning)

    runner = Runner(ready.run_chains, seeds, cores, progress)
    fresh, found = _integrate(model, program, ready, runner, target_error)
    doubts = _doubts(found, target_error, fresh.diagnostics.ess) + _strays(posterior, fresh)
    for doubt in doubts:
        warn(doubt, ConvergenceWarning)
    for doubt in _wasted_priors(model, program, ready):
        warn(doubt, ModelWarning)
        doubts.append(doubt)

    counts = {name: int(np.isfinite(each.values).sum()) for name, each in series.items()}
    log_jacobian = -sum(counts[name] * math.log(each.scale) for name, each in series.items())
    value, error = found.value + log_jacobian, math.hypot(found.std_error, _ROUNDING)
    if fresh.diagnostics.ess < _LEAST_ESS:
        # The backward runs all start from its draws, so their spread cannot show that it stuck.
        error = math.hypot(error, 2 / math.sqrt(fresh.diagnostics.ess))
    return Evidence(value, error, model.title, counts, (*doubts, *posterior.doubts))


def _seeds(posterior: Posterior, seed: Seed) -> np.random.SeedSequence:
    """The fit's seed counts too, so that a refit shows the Monte Carlo error."""
    if seed is None or isinstance(seed, np.random.SeedSequence | np.random.Generator):
        seed = int(np.random.default_rng(seed).integers(2**32))
    require_count("seed", seed, 0)
    return np.random.SeedSequence([posterior.sampling.get("seed", 0), int(seed), 1])


def _integrate(
    model: Model, program: Program, ready: Backend, runner: Runner, target_error: float
) -> tuple[Posterior, Ratio]:
    program, mass_factor = run_pilots(runner, program, model.settings)
    density: Any = ready.density(program, mass_factor)
    is_large = density.size >= _LARGE
    plan = replace(model.settings, draws=300, keeps_points=True)
    plan = replace(plan, tune=min(plan.tune, 150)) if is_large else plan
    run = runner("Evidence: sampling", program, plan, 2 if is_large else 4, mass_factor)

    # The reference fits its own draws too well for runs to start from them.
    points = run.records[POINT]
    halves = np.split(points, [round((1 - _HELD_OUT) * points.shape[1])], axis=1)
    fitted, held_out = (half.reshape(-1, density.size) for half in halves)
    if not np.ptp(fitted, axis=0).all():
        raise SamplingError("The evidence cannot be found, since NUTS does not move in this model.")
    dense = _parameters(density, len(model.data))
    reference = Reference.fit(fitted, np.array([density(point)[1] for point in fitted]), dense)

    own = threading.local()

    def excess() -> LogDensity:
        if not hasattr(own, "excess"):
            own.excess = reference.excess(ready.density(program, mass_factor))
        return own.excess

    def run_jobs(job: Callable[[int], Array], count: int) -> Iterable[Array]:
        # The other back end's densities share one PyTensor function.
        threads = runner.cores if is_large and run.library == "nutpie" else 1
        return in_threads(job, count, threads, "Evidence: annealing" if runner.progress else None)

    annealer = Annealer(excess, reference.to_white(held_out), runner.seeds, run_jobs)
    most_gradients = _MOST_GRADIENTS * max(TARGET_ERROR / target_error, 1) ** 2
    found = annealer.integrate(target_error, most_gradients)
    # The mass factor is a change of variables, whose Jacobian NUTS has no need of.
    log_volume = 0.0 if mass_factor is None else float(np.linalg.slogdet(mass_factor)[1])
    fresh = model.posterior_type.from_run(model, run, {})
    return fresh, found._replace(value=found.value + log_volume)


def _parameters(coordinates: Coordinates, dates: int) -> np.ndarray:
    """Where the variables lie that are not paths, or as many as can have a full covariance."""
    every = np.arange(coordinates.size)
    parts = sorted((np.atleast_1d(every[place]) for place in coordinates.free.values()), key=len)
    return np.array([i for part in parts if part.size < dates for i in part][:_MOST_DENSE], int)


def _doubts(found: Ratio, target_error: float, ess: float) -> list[str]:
    if ess < _LEAST_ESS:
        return [
            "The error of the log evidence is only a rough guess: its own run of NUTS had just "
            f"{ess:.0f} effective draws. Compare other seeds, or tighten the priors."
        ]
    remedy = "A smaller target_error allows longer runs."
    if found.overlap < _LEAST_OVERLAP:
        return [
            "The log evidence cannot be trusted, nor can its error: annealing to the posterior and "
            f"back gave weights that hardly overlap ({found.overlap:.2f}). {remedy}"
        ]
    if found.std_error > 1.5 * target_error:
        return [
            f"The log evidence has an error of {found.std_error:.2f}, above its target. {remedy}"
        ]
    return []


def _strays(posterior: Posterior, fresh: Posterior) -> list[str]:
    """The evidence is that of the mode which the fresh run found, and the fit may be in another."""
    names = posterior.params.index.intersection(posterior.diagnostics.table.index)
    spreads = np.maximum(posterior.std_errors, fresh.std_errors)
    gaps = ((fresh.params - posterior.params).abs() / spreads)[names]
    if not (gaps > _FARTHEST_MEAN).any():
        return []
    name = gaps.idxmax()
    return [
        f"The log evidence cannot be trusted: its own run of NUTS put {name} at "
        f"{fresh.params[name]:.3g}, and the fit at {posterior.params[name]:.3g}. The posterior may "
        "have several modes. Choose priors that leave one."
    ]


@np.errstate(all="ignore")
def _wasted_priors(model: Model, program: Program, ready: Backend) -> list[str]:
    """A built-in model cuts each prior to its parameter's range. A user's declares no ranges."""
    if any(parameter.support != REAL for parameter in model.parameters.values()):
        return []
    density: Any = ready.density(program, None)
    rng, wasted = np.random.default_rng(0), 0
    free = {name: prior for name, prior in program.priors.items() if isinstance(prior, Prior)}
    for _ in range(_PRIOR_DRAWS):
        drawn = {name: float(prior.quantile(rng.random())) for name, prior in free.items()}
        starts = replace(program, found_starts=drawn).unconstrained_starts()
        point = np.zeros(density.size)
        for name, start in starts.items():
            point[density.free[name]] = start[0]
        wasted += not math.isfinite(density(point)[0])
    if (share := wasted / _PRIOR_DRAWS) <= _MOST_WASTED:
        return []
    return [
        f"The model has no density at about {share:.0%} of the draws from its priors. The evidence "
        "counts that mass as lost, and so is lower than under priors cut to the range that the "
        "equations allow. Cut them, as with pm.Truncated."
    ]
