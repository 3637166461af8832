"""Annealed importance sampling (Neal 2001) between white noise and a posterior, in both directions.

At the inverse temperature beta, the log density of y is beta excess(y) - |y|^2 / 2. Each step
changes beta, and then moves y by split Hamiltonian Monte Carlo (Shahbaba and others 2014): an exact
rotation for the normal part, and kicks for the rest. Where the excess is small, steps stay long
however many dimensions there are.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from bayesvol.arrays import Array
from bayesvol.bayes.backends import LogDensity
from bayesvol.jit import kernel

# The stages of beta. They are short near zero, where the excess has a long lower tail.
_EDGES = np.linspace(0, 1, 11) ** 2.5
# A quarter turn makes a normal draw independent of the last. Slow directions gain from more.
_TURNS = (0.35 * math.pi, 0.8 * math.pi)
_ACCEPTANCE, _LEARNING_RATE = 0.75, 0.15
_SHORTEST_STEP, _LONGEST_STEP, _MOST_KICKS = 1e-3, 1.5, 64


@dataclass(frozen=True)
class Schedule:
    """By stage of beta: the number of its steps, and the size of their leapfrog steps."""

    counts: np.ndarray
    step_sizes: Array

    @classmethod
    def first(cls) -> Self:
        return cls(np.ceil(2 + 60 * np.diff(_EDGES)).astype(int), np.full(_EDGES.size - 1, 0.4))

    @property
    def cost(self) -> float:
        """About how many gradients a run takes."""
        kicks = np.minimum(np.mean(_TURNS) / self.step_sizes + 0.5, _MOST_KICKS)
        return float(self.counts @ kicks)

    def balanced(self, spreads: Array, length: float) -> Self:
        """About `length` steps, shared out so that the log weights vary least.

        `spreads` are the standard deviations of each stage's part of them, under this schedule.
        """
        needs = spreads * np.sqrt(self.counts)
        # A few runs show a stage's need only roughly, so a part is shared out evenly.
        shares = 0.8 * needs / (needs.sum() or 1.0) + 0.2 * np.diff(_EDGES)
        return replace(self, counts=np.ceil(length * shares / shares.sum()).astype(int))


class _State(NamedTuple):
    white: Array
    excess: float
    gradient: Array


def anneal(
    excess: LogDensity,
    schedule: Schedule,
    start: Array,
    rng: np.random.Generator,
    *,
    backward: bool,
    tuning: bool = False,
) -> Array:
    """Each stage's part of one run's log weight.

    `start` is white noise, or if `backward` a posterior draw. `tuning` changes the schedule's step
    sizes in place, and so spoils the weight.
    """
    stages = np.repeat(np.arange(schedule.counts.size), schedule.counts)
    rises = (np.diff(_EDGES) / schedule.counts)[stages]
    betas = np.cumsum(rises) - (rises if backward else 0.0)
    order: Sequence[int] = range(stages.size)[:: -1 if backward else 1]
    state, parts = _State(start, *excess(start)), np.zeros(schedule.counts.size)
    sizes = schedule.step_sizes
    for step in order:
        stage = stages[step]
        parts[stage] += rises[step] * state.excess
        if step != order[-1]:
            state, chance = _move(excess, state, betas[step], sizes[stage], rng)
            if tuning:
                size = sizes[stage] * math.exp(_LEARNING_RATE * (chance - _ACCEPTANCE))
                sizes[stage] = min(max(size, _SHORTEST_STEP), _LONGEST_STEP)
    return parts


def _move(
    excess: LogDensity, state: _State, beta: float, size: float, rng: np.random.Generator
) -> tuple[_State, float]:
    """One trajectory, and its chance of being accepted."""
    # Now and then the steps are much shorter, which frees a run from a narrow place.
    size *= rng.uniform(0.8, 1.2) if rng.random() < 0.95 else 0.3
    turn = rng.uniform(*_TURNS)
    kicks = math.ceil(turn / size)
    size, kicks = turn / kicks, min(kicks, _MOST_KICKS)
    white, value, gradient = state.white.copy(), state.excess, state.gradient
    momentum = rng.standard_normal(white.size)
    before = _normal_energy(white, momentum) - beta * value
    for kick in range(kicks):
        _kick_and_turn(white, momentum, gradient, beta * size * (1.0 if kick else 0.5), size)
        value, gradient = excess(white)
        if not math.isfinite(value):
            return state, 0.0
    momentum += 0.5 * beta * size * gradient
    gain = before - (_normal_energy(white, momentum) - beta * value)
    chance = math.exp(min(gain, 0.0)) if math.isfinite(gain) else 0.0
    return _State(white, value, gradient) if rng.random() < chance else state, chance


@kernel
def _kick_and_turn(
    white: Array, momentum: Array, gradient: Array, kick: float, turn: float
) -> None:
    cos, sin = math.cos(turn), math.sin(turn)
    for i in range(white.size):
        kicked = momentum[i] + kick * gradient[i]
        white[i], momentum[i] = cos * white[i] + sin * kicked, cos * kicked - sin * white[i]


@kernel
def _normal_energy(white: Array, momentum: Array) -> float:
    """BLAS would sum in an order that follows its threads."""
    total = 0.0
    for i in range(white.size):
        total += white[i] * white[i] + momentum[i] * momentum[i]
    return total / 2
