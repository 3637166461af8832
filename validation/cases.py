"""The models that are validated, under priors that give data like an equity index's, in percent.

Each prior is the default's own law, moved and rescaled, so the machine code under test is that of a
default fit.
"""

from dataclasses import dataclass, field
from typing import Any

from broken import NoiseWithoutJacobian, PathWithoutJacobian

import bayesvol as bv
from bayesvol.bayes.priors import beta, exponential, half_normal, normal
from bayesvol.families.base import Model


@dataclass(frozen=True)
class Case:
    title: str
    kind: Any
    priors: dict[str, bv.Prior]
    inputs: dict[str, str | list[str]]
    """For each data argument, its columns in what `simulate` gives."""
    rows: int
    period: str
    longer: int | None = None
    """A second length, at which the classical estimator is studied alone."""
    datasets: int = 200
    broken: bool = False
    options: dict[str, Any] = field(default_factory=dict)
    """Other than the defaults."""
    more_columns: dict[str, float] = field(default_factory=dict)
    """Parameters that have no prior of their own, and make `simulate` give a column."""
    gaps: dict[str, list[int]] = field(default_factory=dict)
    """The rows that are missing, by column."""

    def model(self, rows: int | None = None) -> Model:
        """On one simulated sample, which lends the study only its length."""
        medians = {name: float(prior.quantile(0.5)) for name, prior in self.priors.items()}
        table = self.kind.simulate(medians | self.more_columns, rows or self.rows, seed=0)
        for column, missing in self.gaps.items():
            table.loc[missing, column] = float("nan")
        data = {name: table[columns] for name, columns in self.inputs.items()}
        return self.kind(**data, **self.options, priors=self.priors, units="percent")


def log_normal(above: float, median: float, log_sd: float) -> bv.Prior:
    return bv.Prior("LogNormal", (log_sd,), above, median - above)


RETURNS: dict[str, str | list[str]] = {"returns": "returns"}
VARIANCES: dict[str, str | list[str]] = {
    name: name for name in ("realized_variance", "implied_variance")
}
LOG_VARIANCE = {
    "mu": normal(0, 0.7),
    "phi": beta(5, 1.5, 0.8, 0.995),
    "sigma": bv.Prior("HalfNormal", (), 0.1, 0.2),
    "rho": beta(4, 4, -1, 0.2),
    "alpha": normal(0.03, 0.1),
}
SQUARE_ROOT = {
    "mu": normal(0.03, 0.1),
    "omega": log_normal(0.02, 0.035, 1.5),
    "beta": beta(5, 1.5, 0.85, 0.99),
    "alpha": bv.Prior("HalfNormal", (), 0.1, 0.12),
    "rho": beta(4, 4, -1, 0.2),
    "price_of_risk": normal(0, 0.2),
}
OU = {
    "rate": log_normal(0.04, 0.08, 1.2),
    "zeta": log_normal(0.5, 1.1, 0.5),
    "eta": log_normal(0.3, 0.6, 1.2),
    "alpha": normal(0, 0.2),
    "gamma": normal(0, 0.2),
    "rho": normal(-2, 1),
    "return_scale": log_normal(0.3, 0.7, 0.7),
    "noise": bv.Prior("Gamma", (2.0,), 0.03, 0.08),
}
PERSISTENT_ERROR = {
    "rate": log_normal(0.01, 0.03, 1.2),
    "noise": bv.Prior("Gamma", (2.0,), 0.08, 0.03),
    "error_persistence": beta(2, 2, 0.6, 0.98),
    "error_correlation": beta(2, 2, -0.9, 0),
    "error_slope": normal(-0.01, 0.02),
    "clustering": half_normal(0.06),
}
PREMIUM = {
    "kappa": log_normal(0.12, 0.25, 1),
    "theta": log_normal(10, 18, 0.7),
    "sigma": log_normal(1, 1.8, 0.7),
    "lambda_v": normal(-1.2, 0.5),
    "rv_noise": bv.Prior("Gamma", (2.0,), 0.15, 0.1),
    "iv_noise": bv.Prior("Gamma", (2.0,), 0.01, 0.03),
}
HESTON = PREMIUM | {
    "mu": normal(0.2, 0.5),
    "lambda_s": normal(0.02, 0.04),
    "rho": beta(2, 2, -0.9, -0.1),
    "return_scale": log_normal(0.6, 1.1, 0.5),
}
PREDICTIVE = {
    "intercept": normal(0.5, 0.5),
    "x": normal(0, 0.5),
    "sigma": log_normal(3, 4, 1),
    "mean[x]": normal(0, 1),
    "sigma[x]": log_normal(0.15, 0.25, 1),
    "phi[x]": beta(0.5, 0.5, 0.7, 0.995),
    "rho[x]": beta(1, 1, -0.95, 0),
}
CLUSTERING = {
    "phi_h": beta(5, 1.5, 0, 0.95),
    "sigma_h": half_normal(0.5),
    "loading": normal(1, 0.5),
    "tau": half_normal(0.3),
}
FAT_TAILS = {"nu": exponential(10, above=4)}
SKEWED = FAT_TAILS | {"skew": beta(8, 8, -0.8, 0.5)}
JOINT = {
    "phi": beta(5, 1.5, 0.5, 0.93),
    "speed_ratio": beta(2, 15, 0.03, 1),
    "sigma_slow": bv.Prior("Gamma", (3.0,), 0.03, 0.02),
    "rho_slow": beta(4, 4, -1, 0.2),
    "rv_level": normal(-0.3, 0.3),
    "rv_noise": bv.Prior("Gamma", (3.0,), 0.25, 0.06),
    "rv_size": normal(0.2, 0.2),
    "rv_leverage": normal(-0.1, 0.1),
    "iv_level": normal(0.4, 0.3),
    "pass_through": log_normal(0.3, 0.8, 0.4),
    "premium_phi": beta(5, 1.5, 0.6, 0.98),
    "premium_sigma": bv.Prior("Gamma", (3.0,), 0.04, 0.012),
    "premium_nu": exponential(10, above=3),
    "premium_leverage": normal(0, 0.03),
    "return_on[w]": normal(0, 0.1),
    "volatility_on[x]": normal(0, 0.3),
}
MOVING = PREMIUM | {"b": beta(5, 2, 0.3, 0.95)}
TWO_FACTORS = {
    "kappa": log_normal(0.4, 0.7, 0.7),
    "theta": log_normal(10, 18, 0.7),
    "sigma": log_normal(0.3, 0.7, 0.7),
    "lambda_v": normal(-0.7, 0.3),
    "jump_size": bv.Prior("Gamma", (3.0,), 0.25, 0.06),
    "kappa_ratio": beta(2, 25, 0.02, 0.6),
    "sigma_slow": log_normal(0.2, 0.4, 0.5),
    "rv_noise": bv.Prior("Gamma", (3.0,), 0.05, 0.04),
    "rv_jump_size": bv.Prior("Gamma", (3.0,), 0.15, 0.06),
    "iv_noise": log_normal(0, 0.07, 0.3),
}
OF_RETURNS = {name: prior for name, prior in HESTON.items() if name not in PREMIUM}
LONGER = {"quote_scale": log_normal(0.7, 1.1, 0.5), "iv_noise_3": log_normal(0, 0.07, 0.3)}
STATES = {"c[x]": 0.05, "c[y]": 0.0, "c[z]": 0.0}
TWO_PREDICTORS = {
    "one_period[intercept]": normal(0.5, 0.5),
    "sigma": log_normal(3, 4, 1),
    **{f"one_period[{name}]": normal(0, 0.5) for name in "xy"},
    **{f"mean[{name}]": normal(0, 1) for name in "xy"},
    **{f"sigma[{name}]": log_normal(0.15, 0.25, 1) for name in "xy"},
}

CASES = {
    "lognormal": Case(
        "StochasticVolatility",
        bv.StochasticVolatility,
        LOG_VARIANCE,
        RETURNS,
        300,
        "day",
        longer=2500,
    ),
    "square-root": Case(
        "SquareRootSV", bv.SquareRootSV, SQUARE_ROOT, RETURNS, 250, "day", longer=2500
    ),
    "premium": Case(
        "VolatilityRiskPremium",
        bv.VolatilityRiskPremium,
        PREMIUM,
        VARIANCES,
        120,
        "month",
        longer=600,
    ),
    "heston": Case("Heston", bv.Heston, HESTON, RETURNS | VARIANCES, 120, "month", longer=600),
    "predictive": Case(
        "PredictiveRegression",
        bv.PredictiveRegression,
        PREDICTIVE,
        RETURNS | {"predictors": ["x"]},
        180,
        "month",
        longer=720,
    ),
    "ou": Case(
        "OUVariance", bv.OUVariance, OU, RETURNS | {"variance": "variance"}, 150, "day", longer=2500
    ),
    "lognormal-t": Case(
        "StochasticVolatility, t errors and variance in the mean",
        bv.StochasticVolatility,
        LOG_VARIANCE | FAT_TAILS | {"gamma": normal(0, 0.05)},
        RETURNS,
        300,
        "day",
        options={"errors": "t", "in_mean": True},
    ),
    "square-root-next-day": Case(
        "SquareRootSV, next day",
        bv.SquareRootSV,
        SQUARE_ROOT,
        RETURNS,
        250,
        "day",
        options={"timing": "next_day"},
    ),
    "lognormal-skew": Case(
        "StochasticVolatility, a skewed shock and variance in the mean, with gaps",
        bv.StochasticVolatility,
        LOG_VARIANCE | SKEWED | {"gamma": normal(0, 0.05)},
        RETURNS,
        200,
        "day",
        datasets=100,
        options={"errors": "skew_t", "in_mean": True},
        gaps={"returns": [50, 51, 120]},
    ),
    "lognormal-joint": Case(
        "StochasticVolatility, the whole joint model, with gaps",
        bv.StochasticVolatility,
        LOG_VARIANCE | SKEWED | JOINT,
        RETURNS | VARIANCES | {"regressors": ["w"], "volatility_regressors": ["x"]},
        150,
        "day",
        datasets=100,
        options={"errors": "skew_t", "factors": 2},
        gaps={
            "returns": [50, 120],
            "realized_variance": [*range(20), 50],
            "implied_variance": [*range(10), 50, 80, 81, 82, 149],
        },
    ),
    "square-root-skew": Case(
        "SquareRootSV, a skewed shock",
        bv.SquareRootSV,
        SQUARE_ROOT | SKEWED,
        RETURNS,
        200,
        "day",
        datasets=100,
        options={"errors": "skew_t"},
    ),
    "premium-feedback": Case(
        "VolatilityRiskPremium, feedback",
        bv.VolatilityRiskPremium,
        MOVING | {"c": normal(0, 0.005)},
        VARIANCES,
        120,
        "month",
        options={"premium": "feedback"},
    ),
    "premium-macro": Case(
        "VolatilityRiskPremium, three states with shrinkage",
        bv.VolatilityRiskPremium,
        MOVING | {"effect_scale": half_normal(0.1)},
        VARIANCES | {"states": ["x", "y", "z"]},
        120,
        "month",
        options={"premium": "macro", "shrinkage": True},
        more_columns=STATES,
    ),
    "premium-stochastic": Case(
        "VolatilityRiskPremium, stochastic, with states and returns",
        bv.VolatilityRiskPremium,
        HESTON | MOVING | {"lambda_sd": bv.Prior("HalfNormal", (), 0.05, 0.3)},
        VARIANCES | RETURNS | {"states": ["x", "y", "z"]},
        120,
        "month",
        options={"premium": "stochastic"},
        more_columns=STATES,
    ),
    "premium-two-factors": Case(
        "VolatilityRiskPremium, two factors, stochastic, two horizons",
        bv.VolatilityRiskPremium,
        TWO_FACTORS
        | LONGER
        | {"lambda_slow": normal(0, 0.1), "b": MOVING["b"]}
        | {"lambda_sd": bv.Prior("HalfNormal", (), 0.05, 0.3)},
        VARIANCES | {"longer_variances": ["implied_variance_3"]},
        80,
        "month",
        datasets=100,
        options={"premium": "stochastic", "factors": 2},
    ),
    "heston-two-factors": Case(
        "Heston, two factors, a drifting scale",
        bv.Heston,
        TWO_FACTORS | OF_RETURNS | {"scale_drift": bv.Prior("Gamma", (3.0,), 0.05, 0.05)},
        RETURNS | VARIANCES,
        80,
        "month",
        datasets=100,
        options={"factors": 2, "scale": "drifting"},
    ),
    "predictive-two": Case(
        "PredictiveRegression, two predictors, three months, t errors",
        bv.PredictiveRegression,
        TWO_PREDICTORS | FAT_TAILS,
        RETURNS | {"predictors": ["x", "y"]},
        180,
        "month",
        options={"horizon": 3, "errors": "t"},
        more_columns={"x": 0.0, "y": 0.0},
    ),
    "predictive-sv": Case(
        "PredictiveRegression, stochastic volatility",
        bv.PredictiveRegression,
        PREDICTIVE | CLUSTERING,
        RETURNS | {"predictors": ["x"]},
        120,
        "month",
        options={"errors": "sv"},
    ),
    "ou-gamma": Case(
        "OUVariance, Gamma jumps",
        bv.OUVariance,
        OU,
        RETURNS | {"variance": "variance"},
        150,
        "day",
        options={"jumps": "gamma"},
    ),
    "ou-persistent": Case(
        "OUVariance, a persistent error",
        bv.OUVariance,
        OU | PERSISTENT_ERROR,
        RETURNS | {"variance": "variance"},
        150,
        "day",
        options={"proxy_error": "persistent"},
    ),
    "broken-path": Case(
        "StochasticVolatility without the path's Jacobian",
        PathWithoutJacobian,
        LOG_VARIANCE,
        RETURNS,
        60,
        "day",
        datasets=50,
        broken=True,
    ),
    "broken-noise": Case(
        "VolatilityRiskPremium without iv_noise's Jacobian",
        NoiseWithoutJacobian,
        PREMIUM,
        VARIANCES,
        60,
        "month",
        broken=True,
    ),
}
