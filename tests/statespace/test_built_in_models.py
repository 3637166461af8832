"""Each hand-made model, against what the library derives from the equations on its card."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest

import bayesvol as bv
from bayesvol.families.heston.laws import Laws as HestonLaws
from bayesvol.families.ou.laws import Laws as OULaws


def log_normal(mean, variance):
    spread = pt.log1p(variance / mean**2)
    return pt.log(mean) - spread / 2, pt.sqrt(spread)


class Restated(bv.StateSpaceModel):
    """With the priors, data and options of the built-in model `twin`."""

    def __init__(self, *, twin, **named):
        self.twin = twin
        super().__init__(**named)

    def parameters(self):
        return dict(self.twin.priors)

    def observe(self, p, state):
        return {}


class LogNormal(Restated):
    def initial(self, p):
        return {"h": pm.Normal.dist(p.mu, p.sigma / pt.sqrt(1 - p.phi**2))}

    def transition(self, p, state, seen):
        return {"h": pm.Normal.dist(p.mu + p.phi * (state.h - p.mu), p.sigma)}

    def measure(self, p, state, following):
        shock = (following.h - p.mu - p.phi * (state.h - p.mu)) / p.sigma
        volatility = pt.exp(state.h / 2)
        mean = p.alpha + p.gamma * volatility**2 + volatility * p.rho * shock
        scale = volatility * pt.sqrt((1 - p.rho**2) * (p.nu - 2) / p.nu)
        return {"returns": pm.StudentT.dist(p.nu, mu=mean, sigma=scale)}

    def variance(self, p, state):
        return pt.exp(state.h)


class SquareRoot(Restated):
    def step(self, p, h):
        return log_normal(p.omega + p.beta * h, p.alpha**2 * h)

    def initial(self, p):
        level = p.omega / (1 - p.beta)
        return {"h": pm.LogNormal.dist(*log_normal(level, p.alpha**2 * level / (1 - p.beta**2)))}

    def transition(self, p, state, seen):
        return {"h": pm.LogNormal.dist(*self.step(p, state.h))}

    def measure(self, p, state, following):
        centre, scale = self.step(p, state.h)
        shock, own, expected = (pt.log(following.h) - centre) / scale, state.h, state.h
        if self.twin.options["timing"] == "same_day":
            own, expected = following.h, p.omega + p.beta * state.h
        mean = p.mu - expected / 200 + pt.sqrt(own) * (p.price_of_risk + p.rho * shock)
        return {"returns": pm.Normal.dist(mean, pt.sqrt(own * (1 - p.rho**2)))}

    def variance(self, p, state):
        return state.h


class Heston(Restated):
    def laws(self, p):
        return HestonLaws.of(pt, {k: p[k] for k in self.twin.priors}, self.twin.form)

    @staticmethod
    def dist(law):
        return pm.LogNormal.dist(law.centre, pt.sqrt(law.spread))

    def initial(self, p):
        return {"v": self.dist(self.laws(p).stationary())}

    def transition(self, p, state, seen):
        return {"v": self.dist(self.laws(p).step(state.v))}

    def measure(self, p, state, following):
        laws = self.laws(p)
        returns = laws.returns(state.v, following.v)
        return {
            "returns": pm.Normal.dist(returns.mean, pt.sqrt(returns.variance)),
            "realized_variance": self.dist(laws.realized(state.v, following.v)),
            "implied_variance": self.dist(laws.implied(following.v, laws.quote_line(p.lambda_v))),
        }

    def variance(self, p, state):
        return state.v


class OU(Restated):
    def laws(self, p):
        return OULaws(**{name: p[name] for name in self.twin.priors}, xp=pt)

    def initial(self, p):
        return {"v": pm.LogNormal.dist(*self.laws(p).start_law())}

    def transition(self, p, state, seen):
        laws = self.laws(p)
        left = laws.persistence * state.v
        return {"v": pm.Wald.dist(laws.jump_mean, laws.jump_shape, alpha=left)}

    def measure(self, p, state, following):
        laws = self.laws(p)
        integrated = laws.integrated(state.v, following.v)
        mean = laws.mean_return(integrated, laws.shock(following.v - laws.persistence * state.v))
        return {
            "returns": pm.Normal.dist(mean, pt.sqrt(p.return_scale * integrated)),
            "variance": pm.LogNormal.dist(pt.log(following.v) - p.noise**2 / 2, p.noise),
        }

    def variance(self, p, state):
        return state.v


SV = {"mu": 0, "phi": 0.95, "sigma": 0.3, "rho": -0.6, "nu": 8, "alpha": 0.1, "gamma": -0.05}
ROOT = {"mu": 0.1, "omega": 0.1, "beta": 0.9, "alpha": 0.3, "rho": -0.6, "price_of_risk": 0.1}
HESTON = {"kappa": 0.3, "theta": 15, "sigma": 2, "lambda_v": -1, "rv_noise": 0.3, "iv_noise": 0.15}
HESTON |= {"mu": 0.5, "lambda_s": 0.01, "rho": -0.6, "return_scale": 1.2}
JUMPS = {"rate": 0.2, "zeta": 1, "eta": 0.2, "alpha": 0.05, "gamma": 0.05, "rho": -1}
JUMPS |= {"return_scale": 1.2, "noise": 0.3}
CASES = {
    "log-normal": (bv.StochasticVolatility, LogNormal, SV, {"errors": "t", "in_mean": True}),
    "same day": (bv.SquareRootSV, SquareRoot, ROOT, {"timing": "same_day", "units": "percent"}),
    "next day": (bv.SquareRootSV, SquareRoot, ROOT, {"timing": "next_day", "units": "percent"}),
    "Heston": (bv.Heston, Heston, HESTON, {"step": "lognormal"}),
    "OU": (bv.OUVariance, OU, JUMPS, {}),
}


def both(name):
    kind, restated, truth, options = CASES[name]
    table = kind.simulate(truth, 100, seed=0, **options)
    series = table.columns.intersection(["returns", "realized_variance", "implied_variance"])
    series = [*series, *["variance"] * (kind is bv.OUVariance)]
    for place, column in enumerate(series):
        table.loc[20 + 2 * place : 24 + 2 * place, column] = np.nan
    built_in = kind(**table[series], **options)
    return built_in, restated(twin=built_in, **table[series]), truth


@pytest.mark.parametrize("name", CASES)
def test_the_hand_made_filter_is_the_derived_one(name):
    *models, truth = both(name)
    values = {name: np.full(8, float(value)) for name, value in truth.items()}
    theirs, ours = (model.filter(values, np.random.default_rng(0)) for model in models)
    for series, pit in (theirs.pits or {"returns": theirs.pit}).items():
        assert ours.pits[series] == pytest.approx(pit, abs=0.025, nan_ok=True)
    scores = [each.predicted.get("return_log_score", each.log_scores) for each in (ours, theirs)]
    assert scores[0] == pytest.approx(scores[1], abs=0.08, nan_ok=True)
    assert ours.predicted["variance"] == pytest.approx(theirs.predicted["variance"], rel=0.08)


def test_the_hand_made_heston_posterior_is_the_derived_one():
    theirs, ours = (model.sample(seed=0) for model in both("Heston")[:2])
    errors = np.hypot(*(each.diagnostics.table["mcse"][list(HESTON)] for each in (ours, theirs)))
    assert ((ours.params - theirs.params).abs() / errors).max() < 5
    assert ours.std_errors.to_dict() == pytest.approx(theirs.std_errors.to_dict(), rel=0.25)
