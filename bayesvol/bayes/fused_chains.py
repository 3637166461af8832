"""The "fused" back end: nutpie's NUTS on our compiled density, with each chain on a thread."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from bayesvol.arrays import Array
from bayesvol.bayes.chains import CANNOT_START, POINT, Draws, Run, Settings, gather, thinning
from bayesvol.bayes.compiler import compile_program
from bayesvol.bayes.compiler_error import as_compiler_error, require_known_libraries
from bayesvol.bayes.native import Compiled, Density
from bayesvol.bayes.nuts import require_core, start_chain
from bayesvol.bayes.program import Program
from bayesvol.errors import SamplingError

# nutpie's name for each of PyMC's.
_STATISTICS = {
    "diverging": "diverging",
    "energy": "energy",
    "lp": "logp",
    "step_size": "step_size",
    "n_steps": "n_steps",
    "tree_depth": "depth",
    "reached_max_treedepth": "maxdepth_reached",
}


def prepare(program: Program) -> tuple[Callable[..., Run], Callable[..., Density]]:
    with as_compiler_error():
        require_known_libraries()
        require_core()
    compiled = compile_program(program)
    return partial(run_chains, compiled), partial(Density, compiled)


def run_chains(
    compiled: Compiled,
    program: Program,
    settings: Settings,
    seeds: list[np.random.SeedSequence],
    cores: int,
    report: Callable[[int], None],
    mass_factor: Array | None = None,
) -> Run:
    """One chain for each seed. Chains share nothing, so `cores` cannot change the draws."""
    thin = thinning(program, len(seeds) * settings.draws)
    starts = program.unconstrained_starts()
    chains = [_Chain(compiled, program, mass_factor, settings, thin) for _ in seeds]
    waiting, running = list(zip(chains, seeds, strict=True)), list[_Chain]()
    try:
        while waiting or running:
            while waiting and len(running) < cores:
                chain, seed = waiting.pop(0)
                running.append(chain)
                chain.start(starts, seed)
            running = [chain for chain in running if not chain.finish(timeout=0.02)]
            report(sum(chain.steps for chain in chains))
    finally:
        for chain in running:
            chain.cancel()
    statistics = {name: np.array([c.statistics[name] for c in chains]) for name in _STATISTICS}
    return gather(chains, statistics, "nutpie")


class _Chain(Draws):
    """One chain, and what is kept of its draws."""

    def __init__(
        self,
        compiled: Compiled,
        program: Program,
        mass_factor: Array | None,
        settings: Settings,
        thin: int,
    ) -> None:
        super().__init__(program, settings, thin)
        self._density, self._settings = Density(compiled, program, mass_factor), settings
        self._sampler: Any = None
        self.statistics: dict[str, Array] = {}

    def start(self, starts: dict[str, Array], seed: np.random.SeedSequence) -> None:
        density, settings = self._density, self._settings
        jittered = partial(density.first_point, starts, settings.most_pilots > 0)
        options = {
            "num_draws": settings.draws,
            "num_tune": settings.tune,
            "target_accept": settings.target_accept,
            "maxdepth": settings.max_depth,
        }
        whole_seed = int(seed.generate_state(1)[0])
        self._sampler = start_chain(density, options, whole_seed, jittered, self._on_draw)

    def finish(self, timeout: float) -> bool:
        try:
            self._sampler.wait(timeout)
            trace = self._sampler.take_results()
        except TimeoutError:
            return False
        except RuntimeError as error:
            self._sampler = None
            raise SamplingError(f"{CANNOT_START} ({error})") from None
        self._sampler = None
        if self.steps != self._settings.tune + self._settings.draws:
            raise SamplingError("This version of nutpie does not report each draw exactly once.")
        (table,) = trace.get_arrow_trace()[1]
        self.statistics = {
            name: np.array(table.column(theirs).to_numpy())[self._settings.tune :]
            for name, theirs in _STATISTICS.items()
        }
        return True

    def cancel(self) -> None:
        if self._sampler is not None:
            self._sampler.abort()

    def _on_draw(self, point: Any) -> None:
        if self.advance():
            density = self._density
            records = density.records(point)
            if self.keeps_points:
                records[POINT] = np.ctypeslib.as_array(point, (density.size,))
            self.add(records, lambda: density.parameters_and_gradient(point))
