"""Data from the continuous-time model, which the Bayesian model approximates period by period."""

from collections.abc import Mapping
from math import sqrt

import numpy as np
import pandas as pd

from bayesvol.families.heston.laws import Form, Laws
from bayesvol.families.heston.process import simulate_heston


def simulate_diffusion(
    params: Mapping[str, float], form: Form, n: int, sampling: int, rng: np.random.Generator
) -> pd.DataFrame:
    """Realized variance sums `sampling` squared returns a period. Any noise comes on top."""
    mu, lambda_s = params.get("mu", 0.0), params.get("lambda_s", 0.0)
    path = simulate_heston(
        n,
        kappa=params["kappa"],
        theta=params["theta"],
        sigma=params["sigma"],
        rho=params["rho"],
        lambda_v=params["lambda_v"],
        mu=mu,
        lambda_s=lambda_s,
        sampling=(sampling,),
        seed=rng,
    )

    def noise(name: str) -> np.ndarray:
        size = params.get(name, 0.0)
        return np.exp(size * rng.standard_normal(n) - size**2 / 2)

    quoted = Laws.of(np, params, form).quote_factor
    drift = mu + lambda_s * path.integrated_variance
    columns = {
        "returns": drift + sqrt(params.get("return_scale", 1.0)) * (path.returns - drift),
        "realized_variance": path.realized_variance[sampling] * noise("rv_noise"),
        "implied_variance": quoted * path.implied_variance * noise("iv_noise"),
        "variance": path.variance,
        "volatility": np.sqrt(path.variance),
    }
    return pd.DataFrame(columns)
