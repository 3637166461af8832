"""The model's loops over time, in plain arrays. `ops.py` makes them PyTensor Ops."""

import math

import numpy as np

from bayesvol.arrays import Array
from bayesvol.jit import kernel


@kernel
def variance_path(
    rng: np.random.Generator, numbers: Array, means: Array, jumps: Array, is_log_normal: bool
) -> Array:
    """`Laws.step` along the dates. `numbers` holds the first variance, kappa and sigma.

    `jumps` is empty if there are none.
    """
    path, kappa, sigma = np.empty(means.size + 1), numbers[1], numbers[2]
    path[0], persistence = numbers[0], math.exp(-kappa)
    unit = sigma**2 * (1 - persistence) / (2 * kappa)
    for t in range(means.size):
        inflow, kept = means[t] * (1 - persistence), persistence * path[t]
        mean = inflow + kept
        relative = unit * (mean + kept) / mean**2
        if is_log_normal:
            spread = math.log1p(relative)
            drawn = mean * math.exp(math.sqrt(spread) * rng.standard_normal() - spread / 2)
        elif jumps.size:
            drawn = mean * relative * rng.standard_gamma(1 / relative) * jumps[t]
        else:
            drawn = unit * rng.standard_gamma(inflow / unit + rng.poisson(kept / unit))
        path[t + 1] = max(drawn, 1e-300)
    return path


@kernel
def _floor_share(speed: float) -> tuple[float, float]:
    """g = c(speed)/a(speed) and its derivative. A quote's spot is IV (1 + speed g) - drift g."""
    if abs(speed) < 1e-3:
        return 0.5 + speed / 12, 1 / 12
    inverse = -1 / math.expm1(-max(speed, -700.0))
    return inverse - 1 / speed, inverse * (1 - inverse) + 1 / speed**2


@kernel
def feedback_gaps(surprises: Array, implied: Array, params: Array) -> Array:
    """lambda[t] - lambda_v under feedback, with one step past the data.

    `surprises` is realized variance less kappa theta c(kappa), and `params` holds
    kappa + lambda_v, kappa theta, a(kappa), b and c.
    """
    mean_speed, drift, loading, b, c = params[0], params[1], params[2], params[3], params[4]
    gaps = np.zeros(implied.size + 1)
    for t in range(1, implied.size):
        speed = mean_speed + gaps[t - 1]
        share = _floor_share(speed)[0]
        spot = implied[t - 1] * (1 + speed * share) - drift * share
        gaps[t + 1] = b * gaps[t] + c * (surprises[t] - loading * spot)
    return gaps


@kernel
def feedback_quotes(spots: Array, errors: Array, surprises: Array, params: Array) -> Array:
    """Quotes under feedback, each times its error. The rest is as in `feedback_gaps`."""
    mean_speed, drift, loading, b, c = params[0], params[1], params[2], params[3], params[4]
    quotes, gap, quoted_spot = np.empty(spots.size), 0.0, 0.0
    for t in range(spots.size):
        speed = mean_speed + gap
        share = _floor_share(speed)[0]
        quotes[t] = errors[t] * (spots[t] + drift * share) / (1 + speed * share)
        if t:
            gap = b * gap + c * (surprises[t] - loading * quoted_spot)
        quoted_spot = quotes[t] * (1 + speed * share) - drift * share
    return quotes


@kernel
def feedback_pullback(
    surprises: Array, implied: Array, params: Array, gaps: Array, d_gaps: Array
) -> tuple[Array, Array, Array]:
    """The reverse pass of `feedback_gaps`: a cotangent for each of its inputs."""
    mean_speed, drift, loading, b, c = params[0], params[1], params[2], params[3], params[4]
    total, d_params = d_gaps.copy(), np.zeros(5)
    d_surprises, d_implied = np.zeros(implied.size), np.zeros(implied.size)
    for t in range(implied.size - 1, 0, -1):
        speed, quote, d_next = mean_speed + gaps[t - 1], implied[t - 1], total[t + 1]
        share, slope = _floor_share(speed)
        spot = quote * (1 + speed * share) - drift * share
        d_spot = -d_next * c * loading
        d_speed = d_spot * (quote * (share + speed * slope) - drift * slope)
        total[t] += b * d_next
        total[t - 1] += d_speed
        d_surprises[t], d_implied[t - 1] = c * d_next, d_spot * (1 + speed * share)
        d_params[0] += d_speed
        d_params[1] -= d_spot * share
        d_params[2] -= d_next * c * spot
        d_params[3] += d_next * gaps[t]
        d_params[4] += d_next * (surprises[t] - loading * spot)
    return d_surprises, d_implied, d_params


@kernel
def state_spreads(covariances: Array, b: Array) -> tuple[Array, Array]:
    """The size of each state once accumulated at rate b, and the derivative of its logarithm.

    `covariances` has a row per lag from zero, and a column per state.
    """
    rate, (lags, count) = b.item(), covariances.shape
    total, slope = np.zeros(count), np.zeros(count)
    for lag in range(lags - 1, -1, -1):
        for j in range(count):
            slope[j] = slope[j] * rate + total[j]
            total[j] = total[j] * rate + (2 if lag else 1) * covariances[lag, j]
    return np.sqrt(total / (1 - rate**2)), 0.5 * slope / total + rate / (1 - rate**2)
