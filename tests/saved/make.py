"""Write one small fit of each kind, from simulated data, that this folder still lacks.

A file that is here stands for what users have saved. Never replace it.
"""

import json
from pathlib import Path
from unittest import mock

import pandas as pd

import bayesvol as bv
from bayesvol.errors import collecting_warnings
from bayesvol.storage import FORMAT_VERSION

HESTON = {"kappa": 0.3, "theta": 15, "sigma": 2, "lambda_v": -1, "rv_noise": 0.2, "iv_noise": 0.05}


def monthly(table):
    return table.set_axis(pd.date_range("2001-01-31", periods=len(table), freq="ME", name="date"))


def models():
    truth = {"mu": 0, "phi": 0.9, "sigma": 0.5, "rho": -0.5}
    data = bv.StochasticVolatility.simulate(truth, 120, seed=0)
    yield bv.StochasticVolatility(data.returns, priors={"mu": bv.Prior("Normal", (), 0.0, 2.0)})

    truth = HESTON | {"b": 0.7, "c[x]": 0.1, "kappa_ratio": 0.1, "sigma_slow": 0.4}
    data = monthly(bv.VolatilityRiskPremium.simulate(truth | {"iv_noise_3": 0.05}, 80, seed=0))
    quotes = pd.DataFrame({1: data.implied_variance, 3: data.implied_variance_3.iloc[20:]})
    options = {"premium": "macro", "factors": 2, "states_as": "both", "check_units": False}
    states = data[["x"]].iloc[:-2]
    yield bv.VolatilityRiskPremium(data.realized_variance, quotes, states=states, **options)

    data = monthly(bv.Heston.simulate(HESTON | {"mu": 0.5, "lambda_s": 0, "rho": -0.6}, 80, seed=0))
    yield bv.Heston(data.returns, data.realized_variance, data.implied_variance)

    yield bv.PredictiveRegression(
        data.returns.to_period("M"), data.implied_variance.rename("i/v"), horizon=2
    )

    truth = {"omega": 0.1, "beta": 0.9, "alpha": 0.3, "rho": -0.5, "price_of_risk": 0.1}
    yield bv.SquareRootSV(bv.SquareRootSV.simulate(truth, 120, seed=0).returns, units="percent")

    truth = {"rate": 0.1, "zeta": 1, "eta": 0.6, "rho": -1, "noise": 0.3}
    data = bv.OUVariance.simulate(truth, 120, seed=0)
    yield bv.OUVariance(data.returns, data.variance)


def write_joint(folder):
    """The daily joint model, and its filter carried past the fitted rows."""
    truth = {"mu": 0, "phi": 0.8, "sigma": 0.3, "nu": 8, "skew": -0.2, "volatility_on[x]": 0.3}
    truth |= {"rho": -0.5, "phi_slow": 0.98, "sigma_slow": 0.1, "rv_level": 0, "rv_noise": 0.4}
    truth |= {"iv_level": 0.4, "pass_through": 1, "premium_phi": 0.9, "premium_sigma": 0.07}
    table = bv.StochasticVolatility.simulate(truth | {"premium_nu": 6}, 120, seed=0)
    data = {name: table[name] for name in ("returns", "realized_variance", "implied_variance")}
    data["volatility_regressors"] = table[["x"]]
    fitted = {name: values[:100] for name, values in data.items()}
    model = bv.StochasticVolatility(**fitted, errors="skew_t", factors=2, units="percent")
    posterior = model.sample(draws=20, tune=200, chains=2, seed=0)
    with mock.patch("bayesvol.families.lognormal.joint.filtering._ALL_PARTICLES", 500):
        fits = {"posterior": posterior, "filter": posterior.apply(**data, draws=2)}
    folder.mkdir()
    for kind, fit in fits.items():
        fit.save(folder / f"{kind}.nc")
    expected = {k: fit.forecast(1).table.iloc[0].to_dict() for k, fit in fits.items()}
    (folder / "forecasts.json").write_text(json.dumps(expected, indent=1) + "\n")


def main():
    folder = Path(__file__).parent / f"version-{FORMAT_VERSION}"
    folder.mkdir(exist_ok=True)
    with collecting_warnings():
        if not (folder / "joint").exists():
            write_joint(folder / "joint")
        for model in models():
            if len(list(folder.glob(f"{type(model).__name__}-*.nc"))) == 2:
                continue
            for fit in (model.sample(draws=20, tune=200, chains=2, seed=0), model.estimate()):
                kind = "posterior" if isinstance(fit, bv.Posterior) else "estimate"
                file = folder / f"{type(model).__name__}-{kind}.nc"
                if not file.exists():
                    fit.save(file)
                    expected = {"params": fit.params.to_dict(), "rows": len(model.data)}
                    file.with_suffix(".json").write_text(json.dumps(expected, indent=1) + "\n")


if __name__ == "__main__":
    main()
