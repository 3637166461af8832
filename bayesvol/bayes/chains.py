"""What both back ends share: how to run NUTS, and what is kept of its chains.

Every draw of the parameters is kept, and a share of the paths.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesvol.arrays import Array
from bayesvol.bayes.mass_matrix import learn_mass_factor
from bayesvol.bayes.program import Program

CANNOT_START = (
    "NUTS could not start: the density is not finite near the starting values. Check that the "
    "priors and any fixed values suit the data's units."
)

POINT = "point of NUTS"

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
    """Short warm-up runs that move the reference paths and learn the parameters' mass matrix."""
    most_pilots: int = 0
    """For a model with no good first guess: pilots go on up to this many while the paths move, and
    each run starts near where the last one was."""
    has_ridges: bool = False
    """Run the pilots for the mass matrix's sake, even with no reference path to move."""
    keeps_points: bool = False
    """Record each draw as NUTS sees it too, under the name `POINT`."""


@dataclass(frozen=True)
class Run:
    """Arrays by name, with chain and draw as their first two dimensions."""

    records: dict[str, Array]
    """Includes `<path>_mean` and `<path>_end`, the average and last value of each path."""
    paths: dict[str, Array]
    statistics: dict[str, Array]
    """Under PyMC's names."""
    thin: int
    """The paths are those of draws 0, thin, 2 thin, ..."""
    mass_factor: Array | None = None
    """Of the mass matrix that a later run should use."""
    library: str = "nutpie"
    """Whose NUTS made the draws."""


def thinning(program: Program, draws: int) -> int:
    longest = max(map(len, program.coords.values()), default=1)
    return math.ceil(draws / np.clip(PATH_VALUES // longest, FEWEST_PATH_DRAWS, MOST_PATH_DRAWS))


class Draws:
    """What is kept of one chain."""

    def __init__(self, program: Program, settings: Settings, thin: int) -> None:
        self._tune, self.thin, self.steps = settings.tune, thin, 0
        self.keeps_points = settings.keeps_points
        self.records: dict[str, list[Any]] = {}
        self.paths: dict[str, list[Array]] = {name: [] for name in program.paths}
        self.slopes: list[Array] = []

    def advance(self) -> bool:
        """Count a step of the chain. True once warm-up is over, and the draw is to be added."""
        self.steps += 1
        return self.steps > self._tune

    def add(self, values: dict[str, Any], slopes: Callable[[], Array]) -> None:
        """`slopes` gives the parameters and their gradient, from which a mass matrix is learned."""
        is_kept = (self.steps - self._tune - 1) % self.thin == 0
        for name, kept in self.paths.items():
            path = values.pop(name)
            values |= {f"{name}_mean": path.mean(), f"{name}_end": path[-1]}
            if is_kept:
                kept.append(path.astype(np.float32))
        for name, value in values.items():
            self.records.setdefault(name, []).append(value.copy())
        if is_kept:
            self.slopes.append(slopes())


def gather(chains: Sequence[Draws], statistics: Mapping[str, Array], library: str) -> Run:
    def stack(part: str) -> dict[str, Array]:
        names = getattr(chains[0], part)
        return {name: np.array([getattr(chain, part)[name] for chain in chains]) for name in names}

    slopes = np.concatenate([chain.slopes for chain in chains])
    learned = learn_mass_factor(slopes[:, 0], slopes[:, 1])
    return Run(stack("records"), stack("paths"), dict(statistics), chains[0].thin, learned, library)
