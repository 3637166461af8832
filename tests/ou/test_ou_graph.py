import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from scipy import integrate, stats

import bayesvol as bv
from bayesvol.bayes.compiler import compile_program
from bayesvol.bayes.native import Density
from bayesvol.families.ou import jumps as laws_of_jumps
from bayesvol.families.ou.laws import Laws
from bayesvol.families.ou.recursions import jumps_to_white, noncentred_jumps

PYTHON = pytensor.compile.mode.Mode("py", None)


def central(function, point, step=1e-6):
    moves = step * np.eye(point.size)
    return np.array([function(point + move) - function(point - move) for move in moves]) / (
        2 * step
    )


def compiled(pair, jumps):
    model = bv.OUVariance(*(series.iloc[:50] for series in pair), jumps=jumps)
    program = model.program(standardized=True)
    return model, Density(compile_program(program), program)


def test_the_noncentred_map_is_one_to_one_and_its_jacobian_is_right():
    rng = np.random.default_rng(0)
    white, target = 2 * rng.standard_normal(300), rng.lognormal(0, 0.5, 300)
    course = (target, 0.1 * target, rng.uniform(0.01, 1, 300), 1.0 * (rng.random(300) < 0.8))
    course += (rng.uniform(0, 1.1, 300), np.array(0.9), np.array(1.3))
    jumps, log_jacobian, _ = noncentred_jumps(white, *course)
    assert jumps_to_white(jumps, *course) == pytest.approx(white, abs=1e-9)
    slopes = central(lambda at: noncentred_jumps(at, *course)[0], white)
    assert log_jacobian == pytest.approx(np.log(np.diag(slopes)).sum(), abs=1e-5)
    assert not np.tril(slopes, -1).any()


@pytest.mark.parametrize("jumps", ["inverse_gaussian", "gamma"])
def test_the_gradient_is_that_of_the_density(pair, jumps):
    _, density = compiled(pair, jumps)
    point = 0.5 * np.random.default_rng(0).standard_normal(density.size)
    assert density(point)[1] == pytest.approx(
        central(lambda at: density(at)[0], point), rel=1e-5, abs=1e-5
    )


def test_the_samplers_density_is_scipys_times_the_jacobian_of_all_its_transforms(pair):
    model, density = compiled(pair, "inverse_gaussian")
    priors = model.priors.standardized()
    returns = model.data.values("returns") / np.sqrt(model.level)
    proxy = model.data.values("variance") / model.level

    def natural(point):
        found = density.records(density._pointer(point))
        start = (found["v"][0] - found["jump"][0]) * np.exp(found["rate"])
        return np.array([*(found[name] for name in priors), start, *found["jump"]])

    def by_scipy(values):
        (rate, zeta, eta, alpha, gamma, rho, scale, noise), jumps = values[:8], values[9:]
        persistence, v = np.exp(-rate), [values[8]]
        for jump in jumps:
            v.append(persistence * v[-1] + jump)
        mean, spread = zeta * (1 - persistence), np.log1p(eta / zeta**2)
        shape = mean**3 / (eta * (1 - persistence**2))
        shock = 2 * (jumps - mean) / (1 + persistence)
        integrated = zeta + (shock - np.diff(v)) / rate
        drift = alpha + gamma * integrated + rho * shock
        terms = [
            *(prior.uncut().logpdf(x) for prior, x in zip(priors.values(), values, strict=False)),
            stats.lognorm.logpdf(v[0], spread**0.5, scale=zeta * np.exp(-spread / 2)),
            *stats.invgauss.logpdf(jumps, mean / shape, scale=shape),
            *stats.lognorm.logpdf(proxy, noise, scale=np.array(v[1:]) * np.exp(-(noise**2) / 2)),
            *stats.norm.logpdf(returns, drift, np.sqrt(scale * integrated)),
        ]
        return sum(terms)

    for point in 0.4 * np.random.default_rng(1).standard_normal((2, density.size)):
        jacobian = np.linalg.slogdet(central(natural, point))[1]
        assert density(point)[0] == pytest.approx(by_scipy(natural(point)) + jacobian, abs=1e-3)


def test_the_blurred_gamma_law_draws_from_its_density_with_the_processs_moments():
    laws = Laws(0.3, 1.0, 0.8)
    tensors = Laws(*map(pt.as_tensor, np.array([0.3, 1.0, 0.8])), xp=pt)
    law, jump = laws_of_jumps.gamma_law(tensors, pt.as_tensor(np.float64(1)), 1.0), pt.dvector()
    drawn = pm.draw(law.draw((40_000,), *law.params), random_seed=0, mode=PYTHON)
    logp = pytensor.function([jump], law.logp(jump, *law.params), mode=PYTHON)
    v = laws_of_jumps.variance_path(drawn, law.persistence, np.float64(1)).eval(mode=PYTHON)
    assert [v.mean(), v.var()] == pytest.approx([laws.zeta, laws.eta], rel=0.08)

    # Where v is near its start of one, the jumps have the first period's density.
    grid = np.geomspace(1e-5, 40, 600)
    heights = np.exp([logp([x])[0] for x in grid]) * grid
    cdf = integrate.cumulative_trapezoid(heights, np.log(grid), initial=0)
    assert cdf[-1] == pytest.approx(1, abs=1e-3)
    first = drawn[np.abs(v[:-1] - 1) < 0.05]
    assert stats.kstest(first, lambda x: np.interp(x, grid, cdf)).pvalue > 1e-3


def test_the_pymc_model_draws_by_the_equations_in_the_datas_units(pair, truth):
    sizes = {"zeta": 1e4, "eta": 1e8, "alpha": 100, "gamma": 0.01, "rho": 0.01}
    params = {name: value * sizes.get(name, 1) for name, value in truth.items()}
    graph = bv.OUVariance(100 * pair[0], 1e4 * pair[1], priors=params, shift=1).pymc_model
    names = ["v", "jump", "variance", "returns"]
    v, jump, proxy, returns = pm.draw([graph[n] for n in names], 20, random_seed=0, mode=PYTHON)
    laws = Laws(**params)
    assert graph.coords["variance_date"] == tuple(pair[1].index[:-1])
    law = stats.invgauss(laws.jump_mean / laws.jump_shape, scale=laws.jump_shape)
    integrated = laws.integrated(v[:, :-1], v[:, 1:])
    surprise = returns[:, 1:] - laws.mean_return(integrated, laws.shock(jump[:, 1:]))
    for standard in (
        stats.norm.ppf(law.cdf(jump)),
        np.log(proxy / v[:, 1:]) / laws.noise + laws.noise / 2,
        surprise / np.sqrt(laws.return_scale * integrated),
    ):
        assert stats.kstest(standard.ravel(), "norm").pvalue > 1e-3
