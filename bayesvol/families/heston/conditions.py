"""GMM's moment conditions on any data like a model's, by name."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from bayesvol.arrays import Array
from bayesvol.families.heston.estimator import estimated_names, premium_moments
from bayesvol.families.heston.gmm_estimate import complete_rows
from bayesvol.families.heston.laws import Laws

if TYPE_CHECKING:
    from bayesvol.families.heston.model import VolatilityRiskPremium


def moment_conditions(
    model: VolatilityRiskPremium, data: Mapping[str, Array], params: Mapping[str, float]
) -> dict[str, float]:
    """Instruments are centred, so that each condition but the means is a covariance."""
    rows, drivers = complete_rows(model), model.drivers
    scale = Laws.of(np, params, model.form).quote_factor
    realized, implied = data["realized_variance"][rows], data["implied_variance"][rows] / scale
    moments = premium_moments(
        model.premium, realized, implied, drivers.table[rows], drivers.names, model.factors, True
    )
    names = estimated_names(model.premium, drivers.names, model.factors)
    means = moments(np.array([params[name] for name in names], float)).mean(axis=0)
    return dict(zip(moments.names(), means.tolist(), strict=True))
