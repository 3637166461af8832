"""From the end of a GMM search to a fit: its covariance, its J test, and what went wrong."""

from typing import NamedTuple

import numpy as np

from bayesvol.arrays import Array
from bayesvol.classical.gmm_fit import GMMFit, Trouble
from bayesvol.classical.identification import rival_minimum, sandwich, weakly_identified
from bayesvol.classical.inference import HypothesisTest
from bayesvol.classical.long_run import describe_weights
from bayesvol.classical.marquardt import Minimum
from bayesvol.classical.moment_problem import MomentProblem
from bayesvol.errors import (
    ConvergenceWarning,
    IdentificationWarning,
)


class Solution(NamedTuple):
    minima: list[Minimum]
    root: Array
    settled: bool = True


def conclude(
    problem: MomentProblem, solution: Solution, names: tuple[str, ...], method: str
) -> GMMFit:
    """`method` is its name for the notes."""
    best, conditions = solution.minima[0], len(solution.root)
    free_names = np.array(names, object)[problem.free]
    free_cov = sandwich(problem, best.point, solution.root)
    on_bound = (best.point <= problem.lower) | (best.point >= problem.upper)
    unidentified = np.isnan(free_cov.diagonal()) & ~on_bound
    free_cov[on_bound, :] = free_cov[:, on_bound] = np.nan
    weak = weakly_identified(problem, best.point, free_cov)
    rival = rival_minimum(solution.minima, free_cov)
    dof = conditions - best.point.size

    failures, doubts = [], []
    if not solution.settled:
        failures.append(
            "The GMM weights did not settle, which is a sign of a misspecified or weakly "
            'identified model. Try method="two_step" or "cue", fewer lags or fewer parameters.'
        )
    if not best.converged:
        failures.append(
            "The search for the GMM minimum stopped short of one. Try other starting points, or "
            "fix a parameter."
        )
    elif not dof and best.value > 1e-6:
        failures.append(
            "No parameters were found that solve the moment conditions, though there are as many "
            "of each. Try other starting points."
        )
    if on_bound.any():
        failures.append(
            f"GMM ended at the edge of the range allowed for {', '.join(free_names[on_bound])}, "
            "where standard errors and tests do not hold. Fix the value, or use a simpler model."
        )
    if unidentified.any():
        doubts.append(
            f"The moments do not identify {', '.join(free_names[unidentified])}: other values "
            "fit equally well, and there is no standard error. Fix a parameter, or add moments."
        )
    if weak.any():
        doubts.append(
            f"Weak identification of {', '.join(free_names[weak])}: the data do not rule out "
            "distant values, so the standard errors can mislead. Use more data, or fix a "
            "parameter."
        )
    if rival is not None:
        doubts.append(
            f"Another starting point led to different estimates that fit about as well (objective "
            f"{rival.value:.3g} against {best.value:.3g}). Do not rely on the standard errors."
        )

    cov = np.zeros((len(names), len(names)))
    cov[np.ix_(problem.free, problem.free)] = free_cov
    j_test = HypothesisTest.chi_square(best.value, dof, "every moment condition holds")
    return GMMFit(
        names=names,
        params=problem.complete(best.point),
        cov=cov,
        tests={"J": j_test} if dof else {},
        converged=not failures,
        notes=(
            f"{method} GMM: {conditions} moment conditions, {problem.n} observations.",
            f"Weights and standard errors: {describe_weights(problem.lags)}, "
            f"{'centred' if problem.centre else 'uncentred'} moments.",
        ),
        troubles=(
            *(Trouble(message, ConvergenceWarning) for message in failures),
            *(Trouble(message, IdentificationWarning) for message in doubts),
        ),
        n=problem.n,
        fixed=tuple(name for name in names if name not in free_names),
        weak=tuple(free_names[weak | unidentified | on_bound]),
    )
