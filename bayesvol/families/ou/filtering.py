"""The particle filter under many posterior draws, mixed with equal weights."""

import math
from dataclasses import replace

import numpy as np
from scipy import special

from bayesvol.analysis.filtering import Filtering
from bayesvol.arrays import Array
from bayesvol.families.mixing import PATH_DRAWS, DrawPass, mix_passes
from bayesvol.families.ou.laws import Laws
from bayesvol.families.ou.particles import Step, run_filter
from bayesvol.families.ou.process import Jumps
from bayesvol.parameters import Values

PARTICLES, _NODES, _LONG_WORK = 200, 64, 50_000


def make_step(laws: Laws, jumps: Jumps) -> Step:
    if jumps == "gamma":
        shape, scale = laws.size_law()
        height = math.log(laws.chance) - shape * math.log(scale) - math.lgamma(shape)
        law = (laws.chance, height, shape - 1, 1 / scale, 0.0)
    else:
        mean, shape = laws.jump_mean, laws.jump_mean / laws.jump_dispersion
        height = 0.5 * math.log(shape / (2 * math.pi)) + shape / mean
        law = (1.0, height, -1.5, shape / (2 * mean**2), shape / 2)
    floor, intercept = laws.integrated(0.0, 0.0), laws.mean_return(0.0, laws.shock(0.0))
    integrated = (floor, laws.loading, (laws.lift - 1) / laws.rate)
    returns = (intercept, laws.gamma, laws.rho * laws.lift, laws.return_scale)
    numbers = (laws.persistence, *law, laws.noise, *integrated, *returns)
    clustering = (laws.excitation / laws.jump_mean, laws.excitation)
    error = (
        laws.error_persistence,
        laws.error_correlation,
        laws.error_slope,
        laws.error_drift(1.0),
    )
    return Step(*map(float, (*numbers, *clustering, *error)))


def jump_quadrature(laws: Laws, step: Step) -> tuple[Array, Array]:
    """Jumps and their probabilities, evenly spaced in the logarithm and then in the root."""
    mean, sd = laws.jump_mean, laws.jump_mean * math.sqrt(laws.jump_dispersion)
    low = step.repulsion / 15 if step.repulsion else 1e-5 / step.decay
    low, high = max(low, mean - 7 * sd), mean + 7 * sd + 30 / step.decay
    # Solve log(x) + reach x = level for the root x of each node, by Lambert's function.
    reach = math.log(high / low) / (2 * math.sqrt(high))
    first, last = [math.log(end) / 2 + reach * math.sqrt(end) for end in (low, high)]
    roots = special.wrightomega(np.linspace(first, last, _NODES) + math.log(reach)) / reach
    nodes = roots**2
    logs = (step.power + 1) * np.log(nodes) - step.decay * nodes - step.repulsion / nodes
    masses = np.exp(logs - logs.max()) / (1 + reach * roots)
    masses *= step.chance / masses.sum()
    # Jumps too small to move a return share one node with no jump.
    sizes = (1 + step.growth * laws.zeta) * nodes
    small = sizes < 0.02 * laws.zeta / (1 + abs(step.leverage) * math.sqrt(laws.zeta))
    mass = 1 - step.chance + masses[small].sum()
    if mass > 0:
        nodes = np.append(nodes[small] @ masses[small] / mass, nodes[~small])
        masses = np.append(mass, masses[~small])
    return nodes[masses > 0], masses[masses > 0]


def filter_draws(
    returns: Array, proxy: Array, jumps: Jumps, values: Values, rng: np.random.Generator
) -> Filtering:
    count = len(values["rate"])
    kept, streams = math.ceil(PATH_DRAWS / count), rng.spawn(count)
    levels = special.ndtri((np.arange(PARTICLES) + 0.5) / PARTICLES)
    errors: dict[int, tuple[Array, Array]] = {}

    def one_pass(i: int, draw: dict[str, float]) -> DrawPass:
        laws = Laws.of(draw | {"often_none": jumps == "gamma"})
        step, (centre, spread) = make_step(laws, jumps), laws.start_law()
        error, unread = laws.error_start_law()
        particles = np.array([np.exp(centre + spread * levels), np.full(PARTICLES, error)])
        (v, v_variance, pit, log_score, joint), (draws, error_draws), unread = run_filter(
            step, returns, proxy, particles, unread, *jump_quadrature(laws, step), kept, streams[i]
        )
        if "error_persistence" in draw:
            errors[i] = (
                streams[i].normal(particles[1], math.sqrt(unread[-1])),
                error_draws + np.sqrt(unread) * special.ndtri(streams[i].random((kept, 1))),
            )
        integrated = laws.expected_integrated(v)
        mean = laws.mean_return(integrated, 0.0)
        jump_variance = laws.expected_jump(v) ** 2 + laws.excitation**2 * v_variance
        jump_variance *= laws.jump_dispersion
        per_jump = step.gamma * step.weight + step.leverage
        variance = laws.return_scale * integrated + per_jump**2 * jump_variance
        variance += (laws.gamma * laws.loading) ** 2 * v_variance
        ahead = laws.persistence * v + laws.jump_mean
        expected = {"mean": mean, "square": variance + mean**2, "v": ahead}
        origins = np.column_stack([np.full(kept, v[0]), draws[:, :-1]])
        ends = particles[0]
        return DrawPass(log_score, pit, expected, np.sqrt(draws), ends, True, joint, origins)

    # The fitted sample's last jump says nothing about these data.
    values = {name: column for name, column in values.items() if name != "jump_end"}
    mixed = mix_passes(returns, values, one_pass, path="v", long_work=_LONG_WORK)[0]
    if not errors:
        return mixed
    ends, paths = (np.concatenate([errors[i][part] for i in range(count)]) for part in (0, 1))
    origins = {"error_end": np.column_stack([np.zeros(len(paths)), paths[:, :-1]])}
    end = {**mixed.end, "error_end": ends}
    return replace(mixed, end=end, paths={"error": paths}, origins=mixed.origins | origins)
