"""The OU variance model in PyMC.

    v[t]        = e^-rate v[t-1] + jump[t],   jumps with the process's own mean and variance
    variance[t] ~ log-normal with mean v[t] and error `noise`
    returns[t]  ~ N(alpha + gamma I[t] + rho Z[t], return_scale I[t])

`laws.py` has I and Z, and `jumps.py` the jumps' law. The path starts one step before the data.
`proxy.py` has the proxy's law if its error persists.
"""

import pymc as pm
import pytensor.tensor as pt

from bayesvol.bayes.reparameterization import reparameterize
from bayesvol.bayes.variables import Variables
from bayesvol.families.ou.jumps import clustered_law, gamma_law, inverse_gaussian_law, variance_path
from bayesvol.families.ou.laws import Laws
from bayesvol.families.ou.parameters import OF_THE_ERROR
from bayesvol.families.ou.proxy import persistent_proxy
from bayesvol.families.ou.reparameterization import (
    Aim,
    PersistentAim,
    reparameterized_jumps,
    reparameterized_start,
)

SAMPLED = ("rate", "zeta", "eta", "alpha", "gamma", "rho", "return_scale", "noise")


def follow_ridges(variables: Variables, laws: Laws) -> None:
    """The data fix the jumps' shape, and the return's line in v, better than their parts."""
    drift = laws.rho * laws.rate
    reparameterize("eta", variables.data("eta_ridge") * pt.log(laws.zeta))
    reparameterize("gamma", -variables.data("gamma_ridge") * drift)
    reparameterize("alpha", variables.data("alpha_ridge") * (drift * (laws.zeta - 1) - laws.gamma))


def build(
    variables: Variables, *, jumps: str, persistent: bool, gaps: bool, reparameterized: bool
) -> None:
    """With `gaps`, each series lists the rows that it reads. `reparameterized` is for speed."""
    clustered = persistent and jumps != "gamma"
    names = [*SAMPLED, *OF_THE_ERROR * persistent, *["clustering"] * clustered]
    given = {name: variables.parameter(name) for name in names}
    laws = Laws.of(given | {"often_none": jumps == "gamma", "xp": pt})
    pm.Deterministic("merton_alpha", laws.merton_alpha)
    if reparameterized:
        follow_ridges(variables, laws)
    observed, rows = {}, {}
    for name in ("variance", "returns"):
        dims = f"{name}_date" if gaps else "date"
        observed[name] = {"observed": variables.data(f"observed_{name}", dims), "dims": dims}
        rows[name] = variables.data(f"{name}_rows", dims).astype("int64") if gaps else slice(None)

    aim = PersistentAim(variables, laws) if persistent else Aim(variables, laws)
    start = reparameterized_start("v_start", laws, aim)
    if jumps == "gamma":
        law = gamma_law(laws, start, aim.rough_path)
    elif clustered:
        law = clustered_law(laws, start, aim.rough_path)
    else:
        law = inverse_gaussian_law(laws)
    jump = reparameterized_jumps("jump", law, start, aim)
    path = variance_path(jump, law.persistence, start)
    log_v = pt.log(pm.Deterministic("v", path[1:], dims="date"))
    if isinstance(aim, Aim):
        aim.record(log_v)
        centre = log_v[rows["variance"]] - laws.noise**2 / 2
        pm.LogNormal("variance", centre, laws.noise, **observed["variance"])

    before, after, seen = path[:-1], path[1:], rows["returns"]
    integrated = laws.integrated(before, after)
    mean = laws.mean_return(integrated, laws.shock(after - laws.persistence * before))
    spread = pt.sqrt(laws.return_scale * integrated)
    returns = pm.Normal("returns", mean[seen], spread[seen], **observed["returns"])
    if persistent:
        brownian = (returns - mean[seen]) / spread[seen]
        persistent_proxy(laws, path, brownian, rows if gaps else None, observed["variance"])
