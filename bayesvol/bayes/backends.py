"""The two ways from a program to draws, and the choice between them.

fused   our compiler under nutpie's core: fast, and built on those libraries' insides
pymc    `pm.sample`, through public interfaces alone

Each is a module with `prepare(program)`, which gives the parts of a `Backend`. It is imported only
when chosen.
"""

import importlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Protocol

import numba
import numpy as np

from bayesvol.arrays import Array

# Imported with the models, since it notes which sources they were loaded from.
from bayesvol.bayes import code_key as code_key
from bayesvol.bayes.chains import Run, Settings
from bayesvol.bayes.compiler_error import CompilerError, as_compiler_error
from bayesvol.bayes.program import Program
from bayesvol.errors import Message, SamplingError
from bayesvol.interrupts import interruptible
from bayesvol.progress import progress_bar

BACKENDS = ("auto", "fused", "pymc")
FALLING_BACK = "Sampling with pm.sample instead, which gives the same posterior more slowly."

type LogDensity = Callable[[Array], tuple[float, Array]]
"""From a point to the log density and its gradient. It has every constant but the Jacobian of a
mass factor."""


class RunChains(Protocol):
    """A chain for each seed, on a program of the prepared form. `cores` changes no draw."""

    def __call__(
        self,
        program: Program,
        settings: Settings,
        seeds: list[np.random.SeedSequence],
        cores: int,
        report: Callable[[int], None],
        mass_factor: Array | None,
    ) -> Run: ...


@dataclass(frozen=True)
class Backend:
    run_chains: RunChains
    density: Callable[[Program, Array | None], LogDensity]
    """Of a program under a mass factor, at the points that `run_chains` moves."""
    fallback: str | None = None
    """Why this is not the fused compiler, if that was tried first."""


def prepare(program: Program, backend: str, progress: bool) -> Backend:
    """Compile the program's form, unless that has been done."""
    if numba.config.DISABLE_JIT:
        raise SamplingError("NUTS runs compiled code. Unset NUMBA_DISABLE_JIT to sample.")
    with progress_bar("Compiling (once for each form of the model)", None, progress):
        if backend == "pymc":
            return _pymc(program)
        try:
            return _fused(program)
        except CompilerError as error:
            if backend == "fused":
                remedy = Message('Use backend="pymc".', "Use --backend pymc.")
                raise SamplingError(f"{error} " + remedy) from error
            reason = str(error)
        remedy = Message('backend="pymc" skips the attempt.', "--backend pymc skips the attempt.")
        return replace(_pymc(program), fallback=f"{reason} {FALLING_BACK} " + remedy)


@interruptible()
def _fused(program: Program) -> Backend:
    with as_compiler_error():
        module = importlib.import_module("bayesvol.bayes.fused_chains")
    return Backend(*module.prepare(program))


@interruptible()
def _pymc(program: Program) -> Backend:
    return Backend(*importlib.import_module("bayesvol.bayes.pymc_chains").prepare(program))
