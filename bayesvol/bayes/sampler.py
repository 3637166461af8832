"""The sampling plan: warm up by pilot runs, run, and run harder if that fell short."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from bayesvol.arrays import Array
from bayesvol.bayes.backends import RunChains
from bayesvol.bayes.chains import Run, Settings
from bayesvol.bayes.diagnostics import SMALLEST_ESS, Diagnostics
from bayesvol.bayes.program import Program
from bayesvol.progress import progress_bar

_PILOT = Settings(draws=40, tune=60, max_depth=5)
_PILOT_CHAINS, _SETTLED = 2, 0.5
# More runs are worth their time only when a few stray divergences are all that is wrong.
_RETRIES, _RETRIES_FOR_STRAYS, _STRAY_SHARE = 2, 4, 0.005
_MOST_GROWTH = 8


@dataclass(frozen=True)
class Runner:
    """Runs chains under a progress bar, each time on fresh seeds."""

    run_chains: RunChains
    seeds: np.random.SeedSequence
    cores: int
    progress: bool

    def __call__(
        self, label: str, program: Program, plan: Settings, count: int, mass_factor: Array | None
    ) -> Run:
        seeds = self.seeds.spawn(count)
        with progress_bar(label, count * (plan.tune + plan.draws), self.progress) as report:
            return self.run_chains(program, plan, seeds, self.cores, report, mass_factor)


def sample_program(
    run_chains: RunChains,
    program: Program,
    settings: Settings,
    diagnose: Callable[[Run], Diagnostics],
    *,
    chains: int,
    cores: int,
    seed: int,
    persist: bool,
    progress: bool,
) -> tuple[Run, list[Settings]]:
    """The last run, and the settings of each. With `persist`, an unconverged run is done again."""
    run = Runner(run_chains, np.random.SeedSequence(seed), cores, progress)
    program, mass_factor = run_pilots(run, program, settings)
    tried, result = [settings], run("Sampling", program, settings, chains, mass_factor)
    while persist and chains > 1 and len(tried) <= _RETRIES_FOR_STRAYS:
        diagnostics = diagnose(result)
        if len(tried) > _RETRIES and not _has_only_strays(diagnostics):
            break
        if diagnostics.converged or not (harder := _harder(tried[-1], settings, diagnostics)):
            break
        program = _move_references(program, result)
        tried.append(harder)
        result = run("Sampling again, more carefully", program, harder, chains, result.mass_factor)
    return result, tried


def run_pilots(run: Runner, program: Program, settings: Settings) -> tuple[Program, Array | None]:
    """The program with its reference paths moved to the posterior, and a mass factor."""
    mass_factor, pilots = None, max(settings.pilots, settings.most_pilots)
    for done in range(1, pilots + 1 if settings.has_ridges or any(program.paths.values()) else 0):
        plan = replace(_PILOT, most_pilots=settings.most_pilots)
        pilot = run("Finding the path", program, plan, _PILOT_CHAINS, mass_factor)
        is_settled = _distance_moved(program, pilot) < _SETTLED
        program, mass_factor = _move_references(program, pilot), pilot.mass_factor
        if settings.most_pilots:
            scalars = program.priors.keys() & pilot.records.keys()
            starts = {name: float(np.median(pilot.records[name])) for name in scalars}
            program = replace(program, found_starts=starts)
        if is_settled and done >= settings.pilots:
            break
    return program, mass_factor


def _distance_moved(program: Program, run: Run) -> float:
    """From the farthest reference path to its draws' mean, in their standard deviations."""
    distances = []
    for path, reference in program.paths.items():
        if reference:
            draws = run.paths[path]
            gap = np.abs(draws.mean(axis=(0, 1)) - program.data[reference]).mean()
            spread = draws.std(axis=1).mean()
            distances.append(gap / spread if spread else math.inf)
    return float(max(distances, default=0))


def _move_references(program: Program, run: Run) -> Program:
    return program.with_data(
        {
            reference: run.paths[path].mean(axis=(0, 1), dtype=float)
            for path, reference in program.paths.items()
            if reference
        }
    )


def _has_only_strays(diagnostics: Diagnostics) -> bool:
    few = diagnostics.divergences <= _STRAY_SHARE * diagnostics.chains * diagnostics.draws
    return few and replace(diagnostics, divergences=0).converged


def _harder(last: Settings, first: Settings, diagnostics: Diagnostics) -> Settings | None:
    """Smaller steps for divergences, more draws for the rest. None if neither could be enough."""
    if diagnostics.divergences:
        smaller_steps = max(0.95, 1 - (1 - last.target_accept) / 5)
        last = replace(
            last,
            target_accept=min(smaller_steps, max(0.999, last.target_accept)),
            tune=2 * first.tune,
        )
    if replace(diagnostics, divergences=0).converged:
        return last
    shortfall = SMALLEST_ESS / diagnostics.ess
    if not last.draws * shortfall <= 2 * _MOST_GROWTH * first.draws:
        # Chains that diverge also stick, so smaller steps may yet cure this.
        return last if diagnostics.divergences else None
    # R-hat falls below 1.01 reliably only at about twice the smallest ESS allowed.
    draws = min(last.draws * math.ceil(max(2, 2 * shortfall)), _MOST_GROWTH * first.draws)
    return replace(last, draws=draws)
