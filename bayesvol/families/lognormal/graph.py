"""The log-normal stochastic volatility model in PyMC.

    y[t]   = alpha + gamma e^h[t] + e^(h[t]/2) (rho n[t] + sqrt(1 - rho^2) e[t])
    h[t+1] = mu + phi (h[t] - mu) + sigma n[t],      h[1] stationary

The path h has one step more than the returns, since the last return moves the next volatility.
"""

import math

import pymc as pm
import pytensor.tensor as pt

from bayesvol.bayes.ops import Tensor, forward
from bayesvol.bayes.variables import Variables
from bayesvol.bayes.whitening import gauss_newton, latent_path

LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)


def volatility_shock(
    now: Tensor, following: Tensor, mu: Tensor, phi: Tensor, sigma: Tensor
) -> Tensor:
    return (following - mu - phi * (now - mu)) * (1 / sigma)


def path_logp(h: Tensor, mu: Tensor, phi: Tensor, sigma: Tensor) -> Tensor:
    squares = (volatility_shock(h[:-1], h[1:], mu, phi, sigma) ** 2).sum()
    squares += (1 - phi**2) * ((h[0] - mu) / sigma) ** 2
    return 0.5 * (pt.log1p(-(phi**2)) - squares) - h.shape[0] * (pt.log(sigma) + LOG_ROOT_TWO_PI)


def path_from_shocks(shocks: Tensor, mu: Tensor, phi: Tensor, sigma: Tensor) -> Tensor:
    stationary = shocks[0].set(shocks[0] / pt.sqrt(1 - phi**2))
    return mu + sigma * forward(pt.full_like(shocks[1:], phi), stationary)


def build(variables: Variables, *, names: tuple[str, ...], gaps: bool, whitened: bool) -> None:
    """`names` lists the parameters in use. With `gaps`, only the rows in `seen` have a return."""
    mu, phi, sigma = (variables.parameter(name) for name in ("mu", "phi", "sigma"))
    rho, alpha, gamma = (
        variables.parameter(name) if name in names else 0.0 for name in ("rho", "alpha", "gamma")
    )
    nu = variables.parameter("nu") if "nu" in names else None
    y = variables.data("observed_returns", dims="date")
    reference = variables.data("reference", dims="step")
    seen = variables.data("seen", dims="date").astype("int64") if gaps else slice(None)
    spread = pt.sqrt(1 - pt.as_tensor(rho, dtype="float64") ** 2)

    def shock(now: Tensor, following: Tensor) -> Tensor:
        return volatility_shock(now, following, mu, phi, sigma)

    def surprise(now: Tensor, following: Tensor) -> Tensor:
        """e[t], on the days with a return."""
        precision = pt.exp(-now[seen] / 2)
        standardized = (y - alpha) * precision - gamma / precision
        return (standardized - rho * shock(now, following)[seen]) * (1 / spread)

    def log_density(h: Tensor) -> Tensor:
        squares = surprise(h[:-1], h[1:]) ** 2
        cost = squares if nu is None else (nu + 1) * pt.log1p(squares / (nu - 2))
        return path_logp(h, mu, phi, sigma) - 0.5 * (h[:-1][seen] + cost).sum()

    def residuals(now: Tensor, following: Tensor) -> list[Tensor]:
        error = surprise(now, following)
        if nu is not None:
            # Under heavy tails an outlier says less about the path.
            at_reference = surprise(reference[:-1], reference[1:])
            error *= (nu + 1) / pt.sqrt((nu + 3) * (nu - 2 + at_reference**2))
        return [shock(now, following), error]

    # Gauss-Newton finds half of a return's information, 1/2, about its log variance.
    information = pt.zeros_like(reference)[seen if gaps else slice(-1)].set(0.25)
    own_curvature = information[0].inc((1 - phi**2) / sigma**2)
    h = latent_path(
        "h",
        [mu, phi, sigma],
        logp=path_logp,
        from_shocks=path_from_shocks,
        approximation=gauss_newton(reference, log_density, residuals, own_curvature),
        dims="step",
        whitened=whitened,
    )

    volatility = pt.exp(h[:-1][seen] / 2)
    mean = alpha + volatility * (gamma * volatility + rho * shock(h[:-1], h[1:])[seen])
    if nu is None:
        pm.Normal("returns", mean, volatility * spread, observed=y, dims="date")
    else:
        scale = volatility * spread * pt.sqrt((nu - 2) / nu)
        pm.StudentT("returns", nu=nu, mu=mean, sigma=scale, observed=y, dims="date")
