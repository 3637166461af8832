"""A model with one Jacobian term left out of its density, which calibration must catch.

The draws of the data are untouched, so only the posterior is wrong.
"""

import copy
import hashlib
import importlib
from dataclasses import replace
from pathlib import Path
from typing import Any

import bayesvol as bv
from bayesvol.bayes.program import Program


class PathWithoutJacobian(bv.StochasticVolatility):
    """Forgets the determinant of the map from white noise to the latent path."""

    # Its chains pile into a corner, where trajectories grow long. The sound model's stay shorter.
    settings = replace(bv.StochasticVolatility.settings, max_depth=5)

    def graph(self, standardized: bool) -> Program:
        return _without_jacobian(super().graph(standardized), "h")


class NoiseWithoutJacobian(bv.VolatilityRiskPremium):
    """Forgets that NUTS samples the logarithm of iv_noise: a slip that moves one parameter."""

    def graph(self, standardized: bool) -> Program:
        return _without_jacobian(super().graph(standardized), "iv_noise_base")


def build(variables: Any, *, graph: str, options: dict[str, Any], variable: str, code: str) -> None:
    import pymc as pm
    import pytensor.tensor as pt

    importlib.import_module(graph).build(variables, **options)
    model = pm.modelcontext(None)
    transform = copy.copy(model.rvs_to_transforms[model[variable]])
    transform.log_jac_det = lambda *_: pt.zeros(())
    model.rvs_to_transforms[model[variable]] = transform


def _without_jacobian(program: Program, variable: str) -> Program:
    # The compile cache follows only graphs inside the package, so this one brings its own key.
    family = Path(bv.__file__).parents[1].joinpath(*program.graph.split(".")).parent
    files = [Path(__file__), *family.glob("*.py"), *family.parents[1].glob("bayes/*.py")]
    code = hashlib.sha256(b"".join(file.read_bytes() for file in sorted(files))).hexdigest()
    options = {"graph": program.graph, "options": dict(program.options), "variable": variable}
    return replace(program, graph=__name__, options=options | {"code": code})
