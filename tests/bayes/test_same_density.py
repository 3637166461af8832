"""The two back ends agree in value, gradient and records, for every model and option."""

from functools import partial

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import pytest
from pytensor.compile.mode import Mode

import bayesvol as bv
from bayesvol.bayes.compiler import compile_program
from bayesvol.bayes.native import Density
from bayesvol.bayes.pymc_density import PymcDensity, compile_function
from bayesvol.errors import collecting_warnings

from ..lognormal.joint_simulator import arguments, simulate, with_gaps

ROWS = 60
HESTON = {"kappa": 0.4, "theta": 15, "sigma": 2, "lambda_v": -1.2, "rv_noise": 0.2}
HESTON |= {"iv_noise": 0.05, "rho": -0.6}


class OneState(bv.StateSpaceModel):
    def parameters(self):
        return {"phi": pm.Beta.dist(5, 1.5), "rho": pm.Uniform.dist(-1, 1)}

    def initial(self, p):
        return {"h": pm.Normal.dist(0, 1)}

    def observe(self, p, state):
        return {"returns": pm.Normal.dist(0, pt.exp(state.h / 2))}

    def transition(self, p, state, seen):
        shock = seen.returns * pt.exp(-state.h / 2)
        return {"h": pm.Normal.dist(p.phi * state.h + 0.2 * p.rho * shock, 0.3)}

    def variance(self, p, state):
        return pt.exp(state.h)


class TwoStates(OneState):
    def initial(self, p):
        return {"h": pm.Normal.dist(0, 1), "level": pm.LogNormal.dist(0, 0.5)}

    def observe(self, p, state):
        variance = state.level * pt.exp(state.h)
        return {
            "returns": pm.StudentT.dist(8, sigma=pt.sqrt(variance)),
            "proxy": pm.Gamma.dist(5, 5 / variance),
        }

    def transition(self, p, state, seen):
        level = pm.LogNormal.dist(0.9 * pt.log(state.level), 0.1)
        return super().transition(p, state, seen) | {"level": level}


def daily():
    truth = {"rate": 0.08, "zeta": 1.2, "eta": 0.7, "rho": -1, "noise": 0.3}
    table = bv.OUVariance.simulate(truth, 2 * ROWS, seed=0)
    return table.set_axis(pd.bdate_range("2020", periods=len(table)))


def monthly():
    table = bv.Heston.simulate(HESTON, ROWS, seed=0)
    table[["a", "b"]] = np.random.default_rng(0).normal(size=(ROWS, 2))
    return table.set_axis(pd.period_range("1990-01", periods=ROWS, freq="M"))


def case(kind, source, columns, gaps=False, **options):
    """A list among the columns or the options stands for those columns of the table."""
    table = source()
    for row, name in enumerate(["returns", "variance", *VARIANCES] if gaps else []):
        if name in table:
            table.loc[table.index[[10, 20 + row]], name] = np.nan
    options = {k: table[v].squeeze() if isinstance(v, list) else v for k, v in options.items()}
    with collecting_warnings():
        return kind(*(table[name] for name in columns), **options)


def joint():
    table = with_gaps(simulate(ROWS, 0))
    return bv.StochasticVolatility(**arguments(table), errors="skew_t", factors=2, units="percent")


VARIANCES = ["realized_variance", "implied_variance"]
sv = partial(case, bv.StochasticVolatility, daily, ["returns"])
square_root = partial(case, bv.SquareRootSV, daily, ["returns"])
ou = partial(case, bv.OUVariance, daily, ["returns", "variance"])
premium = partial(case, bv.VolatilityRiskPremium, monthly, VARIANCES)
heston = partial(case, bv.Heston, monthly, ["returns", *VARIANCES])
predictive = partial(case, bv.PredictiveRegression, monthly)
CASES = {
    "sv": sv,
    "sv, in mean, t, gaps": partial(sv, in_mean=True, errors="t", gaps=True),
    "sv, no leverage, zero mean": partial(sv, leverage=False, mean="zero"),
    "sv, skewed, two factors, every series, gaps": joint,
    "square root": square_root,
    "square root, skewed": partial(square_root, errors="skew_t"),
    "square root, next day, gaps": partial(square_root, timing="next_day", gaps=True),
    "ou": ou,
    "ou, gamma, shift, gaps": partial(ou, jumps="gamma", shift=1, gaps=True),
    "ou, persistent, gaps": partial(ou, proxy_error="persistent", gaps=True),
    "premium": premium,
    "premium, feedback": partial(premium, premium="feedback"),
    "premium, macro": partial(premium, premium="macro", states=["a", "b"]),
    "premium, shrinkage": partial(premium, premium="macro", states=["a", "b"], shrinkage=True),
    "premium, stochastic, returns, gaps": partial(
        premium, premium="stochastic", returns=["returns"], gaps=True
    ),
    "premium, two factors, feedback": partial(premium, premium="feedback", factors=2),
    "heston": heston,
    "heston, gaps, a fixed parameter": partial(heston, gaps=True, priors={"mu": 0.0}),
    "predictive": partial(predictive, ["returns", "a"]),
    "predictive, two, t, horizon": partial(
        predictive, ["returns", ["a", "b"]], errors="t", horizon=3
    ),
    "predictive, two, sv": partial(predictive, ["returns", ["a", "b"]], errors="sv"),
    "one state": partial(case, OneState, daily, ["returns"]),
    "two states, gaps": partial(case, TwoStates, daily, ["returns", "variance"], gaps=True),
}


@pytest.mark.parametrize("name", CASES)
def test_the_fused_density_is_pymcs(name):
    program, rng = CASES[name]().program(standardized=True), np.random.default_rng(0)
    compiled = compile_program(program)
    function = compile_function(program, Mode(linker="py", optimizer="merge"))
    count = Density(compiled, program)._parameters.size
    for factor in (None, np.eye(count) / 2 + 0.05 * rng.normal(size=(count, count))):
        fused, plain = Density(compiled, program, factor), PymcDensity(function, program, factor)
        assert fused.free == plain.free
        point = fused.first_point(program.unconstrained_starts(), False, 0)
        (value, gradient), (records, slopes) = plain(point), plain.describe(point)
        assert np.isfinite(value) and np.isfinite(gradient).all()
        assert fused(point)[0] == pytest.approx(value, rel=1e-9)
        assert fused(point)[1] == pytest.approx(gradient, rel=1e-7, abs=1e-9)
        pointer = fused._pointer(point)
        assert fused.parameters_and_gradient(pointer) == pytest.approx(slopes, rel=1e-7, abs=1e-9)
        for kept, values in fused.records(pointer).items():
            assert values == pytest.approx(records[kept], rel=1e-9), kept
