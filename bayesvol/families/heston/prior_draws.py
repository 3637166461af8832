"""Parameters and data drawn together, for the forms whose PyMC density is a potential."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from bayesvol.arrays import Array
from bayesvol.families.common import draw_each
from bayesvol.families.heston.parameters import coefficient_name
from bayesvol.families.heston.simulation import simulate_history

if TYPE_CHECKING:
    from bayesvol.families.heston.model import VolatilityRiskPremium


def draw_from_priors(
    model: VolatilityRiskPremium, seed: int
) -> tuple[dict[str, Array], dict[str, Array]]:
    rng, drivers = np.random.default_rng(seed), model.drivers
    values: dict[str, Any] = {name: float(v) for name, v in draw_each(model.priors, rng).items()}
    names = [coefficient_name(name) for name in drivers.names]
    if model.effects in ("normal", "shrunk"):
        law = rng.laplace if model.effects == "shrunk" else rng.normal
        effects = law(0.0, values["effect_scale"], len(names))
        values |= dict(
            zip(names, effects / drivers.spreads(np.array([values["b"]]))[0], strict=True)
        )
    history = simulate_history(values, model.form, drivers.pushes(values, rng), rng)
    if names:
        values["c"] = drivers.coefficients(values)
    paths = history | {"h": np.log(history["variance"])}
    return values | {name: paths[name] for name in model.latents}, model.data.with_own_gaps(history)
