"""Small jobs that the families' model classes share."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from bayesvol.arrays import Array
from bayesvol.bayes.priors import Prior
from bayesvol.data.periods import Frequency
from bayesvol.errors import DataError
from bayesvol.parameters import Parameter

# Derived quantities that `compare` pairs across families.
HALF_LIFE = "half-life of a volatility shock"
LONG_RUN_VOLATILITY = "long-run volatility"
MEAN_RETURN = "mean return"


def checked_params(
    params: Mapping[str, float], parameters: Sequence[Parameter], required: Sequence[str]
) -> dict[str, float]:
    """Parameter values from a user, as floats inside their supports."""
    known = {parameter.name: parameter for parameter in parameters}
    given = dict(params)
    if unknown := [name for name in given if name not in known]:
        raise DataError(f"params has {unknown[0]!r}, but the parameters are {', '.join(known)}.")
    if missing := [name for name in required if name not in given]:
        raise DataError(f"params lacks {', '.join(missing)}.")
    for name, value in given.items():
        low, high = known[name].support
        if not (isinstance(value, int | float | np.number) and known[name].admits(float(value))):
            raise DataError(
                f"{name} is {value!r}, but must lie strictly between {low:g} and {high:g}."
            )
    return {name: float(value) for name, value in given.items()}


def draw_each(priors: Mapping[str, Prior | float], rng: np.random.Generator) -> dict[str, Array]:
    return {
        name: np.asarray(prior.quantile(rng.random()) if isinstance(prior, Prior) else prior)
        for name, prior in priors.items()
    }


def contradicted(
    name: str, value: float, fact: str, observed: float, factor: float, remedy: str
) -> list[str]:
    """Say so if an estimated size is more than `factor` from the data's own. NaN is no claim."""
    if math.isnan(value) or observed / factor <= value <= observed * factor:
        return []
    return [
        f"The estimate contradicts its data: {name} is {value:.3g}, but {fact} {observed:.3g}. "
        f"Do not rely on it, whatever its standard errors. {remedy}"
    ]


def in_data_units(
    parameters: Sequence[Parameter], values: Array, cov: Array
) -> tuple[pd.Series, pd.DataFrame]:
    """Estimates and their covariance, from standardized data."""
    names, scales = [p.name for p in parameters], np.array([p.scale for p in parameters])
    params = [p.from_standard(value) for p, value in zip(parameters, values, strict=True)]
    return pd.Series(params, names), pd.DataFrame(cov * np.outer(scales, scales), names, names)


def long_run_quantities(
    frequency: Frequency, *, persistence: Array, variance: Array, mean: Array | None = None
) -> dict[str, Array]:
    """The half-life, volatility and mean return, annualized where the dates allow."""
    found = {f"{HALF_LIFE}, {frequency.name}s": half_life(persistence)}
    for name, yearly in annualized(frequency, {LONG_RUN_VOLATILITY: variance}).items():
        found[name] = np.sqrt(yearly)
    return found if mean is None else found | annualized(frequency, {MEAN_RETURN: mean})


def half_life(persistence: Array) -> Array:
    return math.log(0.5) / np.log(np.abs(persistence))


def annualized(frequency: Frequency, per_period: Mapping[str, Array]) -> dict[str, Array]:
    """Each quantity's sum over a year where the dates allow, under a name that says which."""
    span = "annualized" if frequency.per_year else "per period"
    return {f"{name}, {span}": (frequency.per_year or 1) * v for name, v in per_period.items()}
