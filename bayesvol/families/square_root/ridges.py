"""Axes for NUTS along which the parameters are nearly independent. The model does not change.

With the return's shock put into it, the variance's equation is

    h' = omega + beta h + alpha rho (R - mu - price_of_risk sqrt(h)) + independent noise.

The returns fix mu + price_of_risk sqrt(h) at a typical h, and this equation fixes its own level and
slope in h. Each is known far better than the parameters in it, which therefore lie on ridges.
"""

import pymc as pm
import pytensor.tensor as pt

from bayesvol.bayes.ops import Tensor
from bayesvol.bayes.variables import Variables
from bayesvol.families.shear import shear


def follow_ridges(variables: Variables, *params: Tensor) -> None:
    """The slopes are taken at `anchor`, which a pilot run sets to the mean of `position`."""
    mu, omega, beta, alpha, rho, price = params
    position = [mu, price, pt.log(omega), pt.log1p(-beta), pt.log(alpha), rho]
    pm.Deterministic("position", pt.stack(position), dims="ridge")
    anchor = variables.data("anchor", dims="ridge")
    by_mu, by_price, _, by_log_speed, by_log_alpha = (position[i] - anchor[i] for i in range(5))
    inflow, speed, size = (pt.exp(anchor[i]) for i in (2, 3, 4))
    leverage = size * anchor[5]
    volatility, variance, slope = map(variables.data, ("typical_root", "typical_h", "root_slope"))

    offsets = {
        "mu": -volatility * by_price,
        "beta": leverage * slope * by_price / speed,
        "omega": leverage * (by_mu + volatility * by_price) / inflow
        + pt.minimum(variance * speed / inflow, 1) * by_log_speed
        # In calm times omega must lift h as fast as its noise drags log h down.
        + pt.minimum(0.75 * size**2 / inflow, 2) * by_log_alpha,
    }
    for name, offset in offsets.items():
        shear(name, variables.data(f"{name}_freedom") * offset)
