"""The kernels of `banded.py`, written out for two paths, where they are three times as fast.

Each date has two rows of the factor C. Their entries stay in registers, and no square root lies on
the chain from one date to the next.
"""

import math

import numpy as np

from bayesvol.arrays import Array
from bayesvol.jit import kernel


@kernel
def two_path_step(white: Array, score: Array, band: Array) -> tuple[Array, Array, Array, Array]:
    n = white.size // 2
    root, half, step = np.empty((2 * n, 4)), np.empty(2 * n), np.empty(2 * n)
    # What the date before takes from this one's precision, and from its score.
    taken00 = taken01 = taken11 = taken0 = taken1 = 0.0
    log_jacobian, product = 0.0, 1.0
    for t in range(n):
        linked = 1.0 if t < n - 1 else 0.0
        b2, b3 = linked * band[2 * n + t], linked * band[3 * n + t]
        inverse0, shared = 1 / (band[t] - taken00), band[n + t] - taken01
        slope = shared * inverse0
        inverse1 = 1 / (band[4 * n + t] - taken11 - shared * slope)
        g1, g2 = linked * band[5 * n + t] - slope * b2, linked * band[6 * n + t] - slope * b3
        taken00 = b2 * b2 * inverse0 + g1 * g1 * inverse1
        taken01 = b2 * b3 * inverse0 + g1 * g2 * inverse1
        taken11 = b3 * b3 * inverse0 + g2 * g2 * inverse1
        r0, r1, j = math.sqrt(inverse0), math.sqrt(inverse1), 2 * t
        c01, c02, c03, c11, c12 = shared * r0, b2 * r0, b3 * r0, g1 * r1, g2 * r1
        root[j, 0], root[j, 1], root[j, 2], root[j, 3] = r0, c01, c02, c03
        root[j + 1, 0], root[j + 1, 1], root[j + 1, 2], root[j + 1, 3] = r1, c11, c12, 0.0
        half[j] = x0 = (score[t] - taken0) * r0
        half[j + 1] = x1 = (score[n + t] - taken1 - c01 * x0) * r1
        taken0, taken1 = c02 * x0 + c11 * x1, c03 * x0 + c12 * x1
        product *= r0 * r1
        if not 1e-100 < product < 1e100:
            log_jacobian, product = log_jacobian + math.log(product), 1.0
    x0 = x1 = 0.0
    for t in range(n - 1, -1, -1):
        j = 2 * t
        rest0 = white[t] + half[j] - root[j, 2] * x0 - root[j, 3] * x1
        rest1 = white[n + t] + half[j + 1] - root[j + 1, 1] * x0 - root[j + 1, 2] * x1
        step[n + t] = x1 = rest1 * root[j + 1, 0]
        step[t] = x0 = (rest0 - root[j, 1] * x1) * root[j, 0]
    return step, np.array(log_jacobian + math.log(product)), root, half


@kernel
def two_path_pullback(
    paths: Array, root: Array, half: Array, d_paths: Array, by_pivot: float
) -> tuple[Array, Array, Array]:
    n = paths.size // 2
    d_white, d_score, d_band = np.empty(2 * n), np.empty(2 * n), np.empty(8 * n)
    taken0 = taken1 = 0.0
    for t in range(n):
        j = 2 * t
        d_white[t] = w0 = (d_paths[t] - taken0) * root[j, 0]
        d_white[n + t] = w1 = (d_paths[n + t] - taken1 - root[j, 1] * w0) * root[j + 1, 0]
        taken0 = root[j, 2] * w0 + root[j + 1, 1] * w1
        taken1 = root[j, 3] * w0 + root[j + 1, 2] * w1
    # The later date's paths, their score's slopes, and the slopes of its precision.
    later_x0 = later_x1 = later_s0 = later_s1 = d00 = d01 = d10 = 0.0
    for t in range(n - 1, -1, -1):
        j = 2 * t
        r0, c01, c02, c03 = root[j, 0], root[j, 1], root[j, 2], root[j, 3]
        r1, c11, c12 = root[j + 1, 0], root[j + 1, 1], root[j + 1, 2]
        x0, x1, w0, w1 = paths[t], paths[n + t], d_white[t], d_white[n + t]
        h0, h1, later00, later01, later11 = half[j], half[j + 1], d00, d01, d10
        d_score[n + t] = s1 = (w1 - c11 * later_s0 - c12 * later_s1) * r1
        d_score[t] = s0 = (w0 - c02 * later_s0 - c03 * later_s1 - c01 * s1) * r0
        d11 = -r1 * (later_x0 * w1 + later_s0 * h1 + 2 * later00 * c11 + later01 * c12)
        d12 = -r1 * (later_x1 * w1 + later_s1 * h1 + later01 * c11 + 2 * later11 * c12)
        d10 = -0.5 * r1 * (x1 * w1 + s1 * h1 + by_pivot * r1 + d11 * c11 + d12 * c12)
        d02 = -r0 * (later_x0 * w0 + later_s0 * h0 + 2 * later00 * c02 + later01 * c03 + d11 * c01)
        d03 = -r0 * (later_x1 * w0 + later_s1 * h0 + later01 * c02 + 2 * later11 * c03 + d12 * c01)
        d01 = -r0 * (x1 * w0 + s1 * h0 + d11 * c02 + d12 * c03 + 2 * d10 * c01)
        d00 = -0.5 * r0 * (x0 * w0 + s0 * h0 + by_pivot * r0 + d02 * c02 + d03 * c03 + d01 * c01)
        d_band[t], d_band[n + t], d_band[2 * n + t], d_band[3 * n + t] = d00, d01, d02, d03
        d_band[4 * n + t], d_band[5 * n + t], d_band[6 * n + t] = d10, d11, d12
        d_band[7 * n + t], later_x0, later_x1, later_s0, later_s1 = 0.0, x0, x1, s0, s1
    return d_white, d_score, d_band
