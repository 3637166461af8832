"""The generalized method of moments (Hansen 1982; Hansen, Heaton and Yaron 1996).

    minimize  n g(p)' W g(p),      g the mean of the moments, W the inverse of their long-run
                                   covariance

"two_step" takes W from a first fit, "iterated" renews W until the estimate stops moving, and
"cue" lets W move with p. The minimum is Hansen's J.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from bayesvol.arrays import Array
from bayesvol.classical.gmm_fit import GMMFit
from bayesvol.classical.gmm_verdict import Solution, conclude
from bayesvol.classical.long_run import require_lags
from bayesvol.classical.moment_problem import MomentProblem, inverse_root
from bayesvol.errors import (
    DataError,
    require_choice,
    require_count,
)

type Method = Literal["two_step", "iterated", "cue"]

METHODS = {"two_step": "Two-step", "iterated": "Iterated", "cue": "Continuously updated"}

# These are distances in standard errors, and so free of units.
SOLVED = 1e-7
SETTLED = 1e-6
ROUGH = 1e-3


def fit_gmm(
    moments: Callable[[Array], Array],
    starts: ArrayLike,
    names: Sequence[str],
    *,
    method: Method = "iterated",
    lags: int = 5,
    centre: bool = True,
    fixed: Mapping[str, float] | None = None,
    bounds: Mapping[str, tuple[float, float]] | None = None,
    mean: Callable[[Array], Array] | None = None,
    derivative: Callable[[Array], Array] | None = None,
    first_weights: Array | None = None,
    max_rounds: int = 200,
    quiet: bool = False,
) -> GMMFit:
    """Estimate the parameters at which the moments have mean zero.

    moments: maps all the parameters to an array with a row per period and a column per condition.
    starts: one starting point, or a row for each of several. They also tell the numerical
        derivatives each parameter's size; one that always starts at zero is taken to be near 1.
    lags, centre: for the Newey-West covariance of the moments.
    fixed: parameters to hold at a value, by name. Each adds a degree of freedom to J.
    bounds: (lowest, highest) by name. A fit that ends on a bound has not converged.
    mean, derivative: short cuts that save time. They give the moments' mean, and its derivative
        with a row per condition and a column per name.
    first_weights: W for the first step. By default each moment is divided by its standard
        deviation at the first start, so that the fit does not depend on units.
    max_rounds: how often iterated weights may be renewed.
    quiet: show no warning. The result's `troubles` holds them either way.
    """
    require_choice("method", method, METHODS)
    require_count("max_rounds", max_rounds)
    names, fixed = tuple(names), dict(fixed or {})
    # Trial points may overflow; the solver steps back from them.
    with np.errstate(all="ignore"):
        problem, points = _set_up(
            moments, mean, derivative, starts, names, fixed, bounds or {}, lags, centre
        )
        first_root = _first_root(problem, points[0], first_weights)
        first = problem.minimize(first_root, points, SOLVED if method == "two_step" else ROUGH)
        root = problem.efficient_root(first[0].point)
        if np.isnan(root).any():
            raise DataError(
                "The moment conditions are linearly dependent, or one of them never varies, so "
                "they cannot be weighted. Drop any that repeats the others."
            )
        if method == "iterated":
            solution = _iterate(problem, first[0].point, root, points, max_rounds)
        else:
            solution = Solution(problem.minimize(root, [first[0].point, *points], SOLVED), root)
        if method == "cue":
            minima = problem.minimize_updated([solution.minima[0].point, *points], SOLVED)
            solution = Solution(minima, problem.efficient_root(minima[0].point))
        fit = conclude(problem, solution, names, METHODS[method])
    if not quiet:
        fit.warn()
    return fit


def _set_up(
    moments: Callable[[Array], Array],
    mean: Callable[[Array], Array] | None,
    derivative: Callable[[Array], Array] | None,
    starts: ArrayLike,
    names: tuple[str, ...],
    fixed: Mapping[str, float],
    bounds: Mapping[str, tuple[float, float]],
    lags: int,
    centre: bool,
) -> tuple[MomentProblem, list[Array]]:
    """The checked problem, and the distinct starts at which its moments are finite."""
    table = np.array(starts, float, ndmin=2)
    if table.shape[1:] != (len(names),) or len(set(names)) < len(names):
        raise DataError(f"Each start needs one value for each of the distinct names {names}.")
    for name in (*fixed, *bounds):
        require_choice("A fixed or bounded parameter", name, names)
    lower, upper = np.array([bounds.get(name, (-np.inf, np.inf)) for name in names], float).T
    if not (lower < upper).all():
        raise DataError("Give each bound as (lowest, highest); hold a parameter with `fixed`.")
    table = np.clip(table, lower, upper)
    for name, value in fixed.items():
        table[:, names.index(name)] = value
    table = np.array(list(dict.fromkeys(map(tuple, table))))
    evaluated = [np.asarray(moments(start)) for start in table]
    table = table[[bool(np.isfinite(rows).all()) for rows in evaluated]]
    if not len(table):
        raise DataError(
            "The moments are not finite at any starting point. Look for missing or infinite "
            "values in the data, or start elsewhere."
        )
    free = np.flatnonzero([name not in fixed for name in names])
    if evaluated[0].ndim != 2:
        raise DataError("The moments need a row per period and a column per condition.")
    n, conditions = evaluated[0].shape
    if conditions < free.size:
        raise DataError(
            f"{free.size} parameters cannot be estimated from {conditions} moment conditions. "
            "Add conditions, or fix parameters."
        )
    if n <= conditions:
        raise DataError(f"{conditions} moment conditions need more than {n} observations.")
    require_lags(lags, n)
    sizes = np.abs(table[:, free]).max(axis=0)
    typical = np.where(sizes > 0, sizes, 1.0)
    problem = MomentProblem(
        moments,
        mean,
        derivative,
        table[0],
        free,
        lower[free],
        upper[free],
        typical,
        n,
        lags,
        centre,
    )
    return problem, list(table[:, free])


def _first_root(problem: MomentProblem, start: Array, weights: Array | None) -> Array:
    variances = problem.mean_cov(start).diagonal()
    if weights is None:
        return np.diag(np.where(variances > 0, variances, 1.0) ** -0.5)
    weights = np.asarray(weights, float)
    if weights.shape != (variances.size,) * 2 or np.isnan(inverse_root(weights)).any():
        raise DataError("first_weights must be positive definite, with a row for each moment.")
    # The solver's tolerances are in standard errors, so bring the weights to that scale.
    return np.linalg.cholesky(weights).T / np.sqrt(np.mean(weights.diagonal() * variances))


def _iterate(
    problem: MomentProblem, point: Array, root: Array, starts: list[Array], max_rounds: int
) -> Solution:
    """Find the estimate that is best under its own weights."""
    anchor, last_shift, stride, distance = point, np.zeros(len(root)), 1.0, 1.0
    for remaining in reversed(range(max_rounds)):
        # While the weights are still moving, a rough minimum serves as well.
        tolerance = max(SOLVED, 0.003 * min(distance, 1.0))
        minima = problem.minimize(root, [point], tolerance)
        shift = root @ (problem.mean(minima[0].point) - problem.mean(anchor))
        was_precise, distance = tolerance <= SETTLED, float(np.sqrt(shift @ shift))
        if distance < SETTLED and was_precise:
            own = minima[0]
            others = problem.minimize(root, starts, 1e-4) if len(starts) > 1 else []
            if not others or others[0].value > own.value - 1e-4:
                return Solution([own, *others], root)
            minima, distance = others, 1.0
        # Aitken's stride calms an oscillation and hastens a slow approach to the fixed point.
        change = last_shift - shift
        stride *= float(last_shift @ change / (change @ change))
        stride = min(max(stride, 0.2), 5.0 if distance < 0.1 else 1.0) if stride > 0 else 1.0
        point, last_shift = minima[0].point, shift
        anchor = np.clip(anchor + stride * (point - anchor), problem.lower, problem.upper)
        renewed = problem.efficient_root(anchor)
        if not remaining or np.isnan(renewed).any():
            break
        root = renewed
    return Solution(problem.minimize(root, [point], SOLVED), root, settled=False)
