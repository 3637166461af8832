"""The non-centred reparameterization of the jumps, under which NUTS sees white noise.

The data fix the level of v, which is a sum of jumps, far better than any one jump. So each jump
fills the gap between the decayed variance and a target path, and NUTS moves only what is left
over. For each period in turn,

    gap  = (target + follow v - persistence v) / spread
    y    = white + gain ramp(gap)                ramp is max(gap, 0), rounded off
    r    = (y + sqrt(y^2 + 4 knee)) / 2          positive, and about y when y is large
    jump = spread r^2 / (r + BEND)

A large jump is then about gap + spread white, as the data see it, and a small one about
shape / white^2, as its prior does. `follow` is zero unless the proxy's error persists, and the
data then fix v's changes better than its level. The posterior stays exact: a poor target costs only
speed.
"""

import math

import numpy as np

from bayesvol.arrays import Array
from bayesvol.jit import kernel

BEND = 0.5


@kernel
def ramp(gap: float) -> float:
    # Unlike max, these comparisons compile to one instruction each.
    upper, lower = gap + 2.0, gap - 2.0
    upper = upper if upper > 0 else 0.0
    lower = lower if lower > 0 else 0.0
    return 0.125 * (upper - lower) * (upper + lower)


@kernel
def noncentred_jumps(
    white: Array,
    target: Array,
    spread: Array,
    knee: Array,
    gain: Array,
    follow: Array,
    persistence: Array,
    start: Array,
) -> tuple[Array, Array, Array]:
    """The jumps, the log Jacobian, and the rows that `noncentred_jumps_pullback` needs."""
    n = white.size
    jumps, work = np.empty(n), np.empty((4, n))
    v, carry = start.item(), persistence.item()
    log_jacobian, product = 0.0, 1.0
    for t in range(n):
        # The loop waits on v, so all that can be is computed apart from it.
        inverse = 1 / spread[t]
        gap = target[t] * inverse - ((carry - follow[t]) * inverse) * v
        y = white[t] + gain[t] * ramp(gap)
        root = math.sqrt(y * y + 4 * knee[t])
        twice = y + root
        jumps[t] = jump = (0.5 * spread[t]) * twice * twice / (twice + 2 * BEND)
        work[0, t], work[1, t], work[2, t], work[3, t] = v, gap, y, root
        v = carry * v + jump
        # One logarithm serves many slopes.
        product *= jump * (twice + 4 * BEND) / ((twice + 2 * BEND) * root)
        if not 1e-100 < product < 1e100:
            log_jacobian += math.log(product)
            product = 1.0
    return jumps, np.array(log_jacobian + math.log(product)), work


@kernel
def noncentred_jumps_pullback(
    spread: Array,
    gain: Array,
    follow: Array,
    persistence: Array,
    work: Array,
    d_jumps: Array,
    d_log_jacobian: Array,
) -> tuple[Array, Array, Array, Array, Array, Array]:
    """Cotangents of white, target, spread, knee, persistence and start."""
    n = spread.size
    d_white, d_target, d_spread, d_knee = np.empty(n), np.empty(n), np.empty(n), np.empty(n)
    carry, weight = persistence.item(), d_log_jacobian.item()
    d_v = d_persistence = 0.0
    for t in range(n - 1, -1, -1):
        before, gap, y, root = work[0, t], work[1, t], work[2, t], work[3, t]
        r = 0.5 * (y + root)
        near, far = r + BEND, r + 2 * BEND
        common, by_root, by_spread = 1 / (r * near * far), 1 / root, 1 / spread[t]
        jump = spread[t] * r * r * r * far * common
        d_jump = d_jumps[t] + d_v
        d_r = (d_jump * (jump * far * far) + weight * (2 * BEND * far + r * near)) * common
        d_root = -weight * by_root
        d_white[t] = d_y = d_r * (r * by_root) + d_root * y * by_root
        d_knee[t] = (d_r + 2 * d_root) * by_root
        pull = gain[t] * min(max(0.25 * gap + 0.5, 0.0), 1.0) * by_spread
        d_target[t] = d_aim = d_y * pull
        d_spread[t] = (d_jump * jump + weight) * by_spread - d_aim * gap
        d_persistence += (d_v - d_aim) * before
        d_v = (d_v - d_aim) * carry + d_aim * follow[t]
    return d_white, d_target, d_spread, d_knee, np.array(d_persistence), np.array(d_v)


@kernel
def jumps_to_white(
    jumps: Array,
    target: Array,
    spread: Array,
    knee: Array,
    gain: Array,
    follow: Array,
    persistence: Array,
    start: Array,
) -> Array:
    """The `white` that `noncentred_jumps` turns into these jumps."""
    white, v = np.empty(jumps.size), start.item()
    for t in range(jumps.size):
        aim = target[t] + follow[t] * v
        v *= persistence.item()
        size = jumps[t] / spread[t]
        r = 0.5 * (size + math.sqrt(size * (size + 4 * BEND)))
        white[t] = r - knee[t] / r - gain[t] * ramp((aim - v) / spread[t])
        v += jumps[t]
    return white
