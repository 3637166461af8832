"""What follows from the parameters."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bayesvol.arrays import Array
from bayesvol.data.periods import Frequency
from bayesvol.data.units import Units
from bayesvol.families.common import half_life, long_run_quantities
from bayesvol.families.heston.laws import Form, Laws
from bayesvol.parameters import Values

INDEX = "risk aversion index, -lambda_v"
RISK_AVERSION = "relative risk aversion"
VARIANCE_PREMIUM = "variance premium at the mean variance"
USUAL_HORIZONS = (1, 3, 6, 12)


def risk_aversion(premium: Any, laws: Laws, units: Units) -> Array:
    """lambda/(rho sigma), where sigma is that of the returns' variance in decimals."""
    sigma = laws.shock_size(laws.theta) * np.sqrt(laws.return_scale) / units.per_decimal
    return np.asarray(premium / (laws.rho * sigma))


def term_structure(values: Values, form: Form, horizons: Sequence[int]) -> Array:
    """Implied variance per period with every path at its mean: a column for each horizon."""
    laws = Laws.of(np, values, form)
    lines = (laws.quote_line(values["lambda_v"], horizon) for horizon in horizons)
    return np.column_stack([slope * laws.theta + floor for slope, floor in lines])


def derived(values: Values, form: Form, frequency: Frequency, units: Units) -> dict[str, Array]:
    kappa, theta, premium = values["kappa"], values["theta"], values["lambda_v"]
    laws, found = Laws.of(np, values, form), {"kappa*": kappa + premium}
    if "b" in values:
        found["a"] = premium * (1 - values["b"])
    found |= {VARIANCE_PREMIUM: laws.variance_premium(theta, premium), INDEX: -premium}
    if "rho" in values and units.name:
        found[RISK_AVERSION] = risk_aversion(premium, laws, units)
    mean = values["mu"] + values["lambda_s"] * theta if "lambda_s" in values else None
    found |= long_run_quantities(frequency, persistence=np.exp(-kappa), variance=theta, mean=mean)
    if laws.slow:
        found["kappa_slow"] = laws.slow.kappa
        found[f"half-life of the slow factor, {frequency.name}s"] = half_life(
            np.exp(-laws.slow.kappa)
        )
    return found
