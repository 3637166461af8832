"""The usual rivals: constant volatility, and GARCH and GJR-GARCH with t errors.

    r[t] = mu + e[t],      v[t+1] = omega + (alpha + gamma [e[t] < 0]) e[t]^2 + beta v[t]

`arch` finds the maximum likelihood estimates, and is shown the fitted rows alone: it takes its
starting variance and its bounds on the variance from all the data that it holds.
"""

import math
import warnings
from typing import Any

import numpy as np
from scipy import stats

from bayesvol.arrays import Array
from bayesvol.errors import ConvergenceWarning, DataError, warn

BENCHMARKS = {"constant": "constant", "garch": "GARCH-t", "gjr": "GJR-GARCH-t"}


def forecast_benchmark(kind: str, task: tuple[Array, Array], seed: int) -> dict[str, Any]:
    """Fit to the task's first returns, and forecast each of the later ones from those before it.

    The fit closes up any gaps. Later, a missing return leaves the variance at its expected value.
    """
    fitted, later = task
    fitted = fitted[~np.isnan(fitted)]
    if fitted.size < 2 or not np.ptp(fitted):
        raise DataError("The returns of this window do not vary. Use a longer window.")
    if kind == "constant":
        law, converged = stats.norm(fitted.mean(), np.full(later.size, fitted.std(ddof=1))), True
    else:
        law, converged = _garch(fitted, later, asymmetric=kind == "gjr")
    columns = [law.mean(), law.var(), law.cdf(later), law.logpdf(later)]
    return {"forecasts": np.column_stack(columns), "converged": converged}


def _garch(fitted: Array, later: Array, asymmetric: bool) -> tuple[Any, bool]:
    # The optimizer needs returns of about unit size.
    scale = fitted.std()
    # Without the last digits, which a change of units disturbs and the optimizer would amplify.
    standardized = (fitted / scale).astype(np.float32).astype(float)
    # arch edits the process's warning filters, both when imported and when it fits.
    with warnings.catch_warnings():
        from arch import arch_model

        model = arch_model(standardized, o=int(asymmetric), dist="t", rescale=False)
        fit = model.fit(disp="off", show_warning=False, options={"maxiter": 500})
    if fit.convergence_flag:
        warn(f"The optimizer stopped: {fit.optimization_result.message}.", ConvergenceWarning)
    mu, omega, alpha, beta, nu = fit.params[["mu", "omega", "alpha[1]", "beta[1]", "nu"]]
    gamma = fit.params.get("gamma[1]", 0.0)

    variance, variances = np.asarray(fit.conditional_volatility)[-1] ** 2, []
    for shock in np.append(fitted[-1], later[:-1]) / scale - mu:
        if math.isnan(shock):
            news = (alpha + gamma / 2) * variance
        else:
            news = (alpha + gamma * (shock < 0)) * shock**2
        variance = omega + news + beta * variance
        variances.append(variance)
    spread = np.sqrt(np.array(variances) * (nu - 2) / nu)
    return stats.t(nu, scale * mu, scale * spread), not fit.convergence_flag
