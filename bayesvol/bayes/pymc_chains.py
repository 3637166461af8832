"""The "pymc" back end: `pm.sample` with PyMC's own NUTS.

Given the model itself, `pm.sample` would compile it anew for every run, and store every path at
every draw. So it gets one vector under the compiled density, and a callback keeps the draws.
"""

import multiprocessing
import sys
import threading
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.step_methods.hmc.quadpotential import QuadPotentialDiagAdaptExp
from pytensor.compile import Mode
from pytensor.graph import Apply, Op

from bayesvol.arrays import Array
from bayesvol.bayes.chains import CANNOT_START, POINT, Draws, Run, Settings, gather, thinning
from bayesvol.bayes.code_key import code_key
from bayesvol.bayes.ops import Tensor
from bayesvol.bayes.program import Program, own_settings
from bayesvol.bayes.pymc_density import Function, PymcDensity, compile_function
from bayesvol.errors import SamplingError
from bayesvol.interrupts import interruptible

_STATISTICS = (
    "diverging",
    "energy",
    "lp",
    "step_size",
    "n_steps",
    "tree_depth",
    "reached_max_treedepth",
)
_MOST_STARTS = 500
# A PyTensor function holds its arguments while it runs, so threads cannot share one.
_functions = threading.local()


def prepare(program: Program) -> tuple[Callable[..., Run], Callable[..., PymcDensity]]:
    known, key = vars(_functions), code_key(program)
    if key not in known:
        function = compile_function(program)
        # numba compiles at the first call, which each chain's process would otherwise repeat.
        density = PymcDensity(function, program)
        with np.errstate(all="ignore"):
            density(np.zeros(density.size))
        known[key] = function
    return partial(run_chains, known[key]), partial(PymcDensity, known[key])


@interruptible()
def run_chains(
    function: Function,
    program: Program,
    settings: Settings,
    seeds: list[np.random.SeedSequence],
    cores: int,
    report: Callable[[int], None],
    mass_factor: Array | None = None,
) -> Run:
    density = PymcDensity(function, program, mass_factor)
    thin = thinning(program, len(seeds) * settings.draws)
    chains = [Draws(program, settings, thin) for _ in seeds]

    def keep(trace: Any, draw: Any) -> None:
        chain = chains[draw.chain]
        if chain.advance():
            records, slopes = density.describe(draw.point["point"])
            if chain.keeps_points:
                records[POINT] = draw.point["point"]
            chain.add(records, lambda: slopes)
        report(sum(each.steps for each in chains))

    # Nothing is worth compiling around the density.
    interpreted = pytensor.config.change_flags(mode=Mode(linker="py", optimizer="merge"))
    with own_settings(), interpreted, np.errstate(all="ignore"), pm.Model(model=None):
        starts = [_finite_start(density, program, settings, seed) for seed in seeds]
        point = pm.Flat("point", shape=density.size)
        pm.Potential("density", _LogDensity(density)(point)[0])
        pm.Deterministic("first", point[0])
        forks = cores > 1 and _can_fork()
        try:
            trace = pm.sample(
                settings.draws,
                tune=settings.tune,
                chains=len(seeds),
                cores=cores if forks else 1,
                mp_ctx="fork" if forks else None,
                # A limit that followed `cores` could change the last digits of a sum.
                blas_cores=None,
                random_seed=int(seeds[0].spawn(1)[0].generate_state(1)[0]),
                nuts_sampler="pymc",
                step=_nuts(density.size, settings),
                initvals=[{"point": start} for start in starts],
                var_names=["first"],
                callback=keep,
                compute_convergence_checks=False,
                quiet=True,
            )
        except (pm.exceptions.SamplingError, pm.sampling.parallel.ParallelSamplingError) as error:
            raise SamplingError(f"PyMC's NUTS stopped: {error}") from error
    # PyMC answers Ctrl-C with the draws that it has.
    if any(chain.steps < settings.tune + settings.draws for chain in chains):
        raise KeyboardInterrupt
    statistics = {name: trace["sample_stats"][name].to_numpy() for name in _STATISTICS}
    return gather(chains, statistics, "pymc")


def _nuts(size: int, settings: Settings) -> Any:
    """Warm-up learns the diagonal mass matrix from draws and gradients, as nutpie's does."""
    potential = QuadPotentialDiagAdaptExp(
        size,
        np.zeros(size),
        alpha=0.02,
        use_grads=True,
        discard_window=int(np.clip(settings.tune // 8, 5, 50)),
        stop_adaptation=int(0.8 * settings.tune),
    )
    return pm.NUTS(
        potential=potential,
        target_accept=settings.target_accept,
        max_treedepth=settings.max_depth,
        early_max_treedepth=min(8, settings.max_depth),
    )


def _finite_start(
    density: PymcDensity, program: Program, settings: Settings, seed: np.random.SeedSequence
) -> Array:
    starts = program.unconstrained_starts()
    for attempt in seed.generate_state(_MOST_STARTS):
        point = density.first_point(starts, settings.most_pilots > 0, int(attempt))
        logp, gradient = density(point)
        if np.isfinite(logp) and np.isfinite(gradient).all():
            return point
    raise SamplingError(CANNOT_START)


def _can_fork() -> bool:
    """A process that is not forked would compile again, and run the user's script again. A worker's
    children would outlive it."""
    is_main = threading.current_thread() is threading.main_thread()
    return sys.platform == "linux" and is_main and multiprocessing.parent_process() is None


class _LogDensity(Op):
    """From the point to the log density and its gradient."""

    def __init__(self, density: PymcDensity) -> None:
        self._density = density

    def make_node(self, point: Tensor) -> Apply:
        return Apply(self, [point], [pt.dscalar(), point.type()])

    def perform(self, node: Apply, inputs: list[Any], outputs: list[list[Any]]) -> None:
        logp, outputs[1][0] = self._density(inputs[0])
        outputs[0][0] = np.asarray(logp if logp < np.inf else -np.inf)

    def pullback(
        self, inputs: list[Tensor], outputs: list[Tensor], cotangents: list[Tensor]
    ) -> Any:
        return [cotangents[0] * outputs[1]]
