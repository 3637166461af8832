"""Run NUTS chains on threads, keeping every draw of the parameters and a share of the paths."""

import ctypes
import math
from collections.abc import Callable
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import numpy as np

from bayesvol.arrays import Array
from bayesvol.bayes.native import Compiled, Density
from bayesvol.bayes.program import Program
from bayesvol.errors import SamplingError

_DOUBLES = ctypes.POINTER(ctypes.c_double)
_ON_DRAW = ctypes.CFUNCTYPE(
    ctypes.c_int64, ctypes.c_uint64, ctypes.c_uint64, _DOUBLES, _DOUBLES, ctypes.c_void_p
)
_STATISTICS = ("diverging", "energy", "logp", "step_size", "n_steps", "depth", "maxdepth_reached")

# Draws of a path kept over all chains: enough for its bands, and fewer when it is very long.
MOST_PATH_DRAWS, FEWEST_PATH_DRAWS, PATH_VALUES = 1000, 400, 5_500_000


@dataclass(frozen=True)
class Settings:
    """How to run NUTS. A model's defaults are chosen so that it converges."""

    draws: int = 1000
    tune: int = 400
    target_accept: float = 0.8
    max_depth: int = 10
    pilots: int = 1
    """Short runs that move the reference paths before the real one."""


@dataclass(frozen=True)
class Run:
    """Arrays by name, with chain and draw as their first two axes."""

    records: dict[str, Array]
    """Includes `<path>_mean` and `<path>_end`, the average and last value of each path."""
    paths: dict[str, Array]
    statistics: dict[str, Array]
    thin: int
    """The paths are those of draws 0, thin, 2 thin, ..."""


def run_chains(
    compiled: Compiled,
    program: Program,
    settings: Settings,
    seeds: list[np.random.SeedSequence],
    cores: int,
    report: Callable[[int], None],
) -> Run:
    """One chain for each seed. Chains share nothing, so `cores` cannot change the draws."""
    longest = max(map(len, program.coords.values()), default=1)
    kept = int(np.clip(PATH_VALUES // longest, FEWEST_PATH_DRAWS, MOST_PATH_DRAWS))
    thin = math.ceil(len(seeds) * settings.draws / kept)
    starts = program.unconstrained_starts()
    chains = [_Chain(Density(compiled, program), program, settings, thin) for _ in seeds]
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

    def stack(part: str) -> dict[str, Array]:
        names = getattr(chains[0], part)
        return {name: np.array([getattr(chain, part)[name] for chain in chains]) for name in names}

    return Run(stack("records"), stack("paths"), stack("statistics"), thin)


class _Chain:
    """nutpie would store every coordinate of every draw, so it stores none and we keep our own."""

    def __init__(self, density: Density, program: Program, settings: Settings, thin: int) -> None:
        self._density, self._program, self._settings, self._thin = density, program, settings, thin
        self._sampler: Any = None
        self.steps = 0
        self.records: dict[str, list[Any]] = {}
        self.paths: dict[str, list[Array]] = {name: [] for name in program.paths}
        self.statistics: dict[str, Array] = {}

    def start(self, starts: dict[str, Array], seed: np.random.SeedSequence) -> None:
        import nutpie

        self._sampler = nutpie.sample(
            self._nutpie_model(starts),
            draws=self._settings.draws,
            tune=self._settings.tune,
            target_accept=self._settings.target_accept,
            maxdepth=self._settings.max_depth,
            chains=1,
            cores=1,
            seed=int(seed.generate_state(1)[0]),
            progress_bar=False,
            return_raw_trace=True,
            blocking=False,
        )

    def finish(self, timeout: float) -> bool:
        try:
            trace = self._sampler.wait(timeout=timeout)
        except TimeoutError:
            return False
        except RuntimeError as error:
            self._sampler = None
            raise SamplingError(
                "NUTS could not start: the density is not finite near the starting values. Check "
                f"that the priors and any fixed values suit the data's units. ({error})"
            ) from None
        self._sampler = None
        if self.steps != self._settings.tune + self._settings.draws:
            raise SamplingError("This version of nutpie does not report each draw exactly once.")
        (table,) = trace.get_arrow_trace()[1]
        self.statistics = {
            name: np.array(table.column(name).to_numpy())[self._settings.tune :]
            for name in _STATISTICS
        }
        return True

    def cancel(self) -> None:
        if self._sampler is not None:
            self._sampler.cancel()

    def _on_draw(self, size: int, stored: int, point: Any, out: Any, memory: Any) -> int:
        out[0] = 0.0
        draw = self.steps - self._settings.tune
        self.steps += 1
        if draw < 0:
            return 0
        values = self._density.records(point)
        for name, kept in self.paths.items():
            path = values.pop(name)
            values |= {f"{name}_mean": path.mean(), f"{name}_end": path[-1]}
            if draw % self._thin == 0:
                kept.append(path.astype(np.float32))
        for name, value in values.items():
            self.records.setdefault(name, []).append(value.copy())
        return 0

    def _nutpie_model(self, starts: dict[str, Array]) -> Any:
        from nutpie.compile_pymc import CompiledPyMCModel

        density, centre = self._density, np.zeros(self._density.size)
        for name, place in density.free.items():
            if name in starts:
                centre[place] = starts[name] if isinstance(place, slice) else starts[name][0]

        def jittered(seed: int) -> Array:
            return centre + np.random.default_rng(seed).uniform(-1, 1, centre.size)

        callback = _ON_DRAW(self._on_draw)
        address = ctypes.cast(callback, ctypes.c_void_p).value
        return CompiledPyMCModel(
            dims={},
            compiled_logp_func=density.compiled.function,
            compiled_expand_func=SimpleNamespace(address=address, keep_alive=callback),
            initial_point_func=jittered,
            user_data=density.memory,
            n_expanded=1,
            shape_info=(["unused"], [slice(0, 1)], [()]),
            shared_data={},
            shared_var_keys={},
            logp_func=None,
            expand_func=None,
            _n_dim=density.size,
            _shapes={"unused": ()},
            _coords={},
        )
