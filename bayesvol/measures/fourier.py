"""Fourier integrals over the half line, with no fixed cut-off.

The function is expanded in Legendre polynomials on panels that double in length until it has
died out, and that are halved where the expansion has not converged. Each polynomial times
e^(iuk) integrates exactly (Filon's idea), so a large k costs no more nodes than a small one,
and the function is evaluated once for all k.
"""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import NDArray

from bayesvol.arrays import Array

type Complex = NDArray[np.complex128]

_TERMS = 16
_MOST_PANELS = 2000
_ORDERS = np.arange(_TERMS)
_NODES, _WEIGHTS = legendre.leggauss(_TERMS)
_TO_COEFFICIENTS = legendre.legvander(_NODES, _TERMS - 1) * _WEIGHTS[:, None] * (_ORDERS + 0.5)
# The positive half of a rule that is exact to rounding for a polynomial times a slow wave.
_FINE_NODES, _FINE_WEIGHTS = (half[_TERMS:] for half in legendre.leggauss(2 * _TERMS))
_FINE_RULE = 2 * legendre.legvander(_FINE_NODES, _TERMS - 1) * _FINE_WEIGHTS[:, None]


def fourier_integral(
    function: Callable[[Array], Complex], k: Array, *, rises_until: float, tolerance: float
) -> tuple[Array, float]:
    """The integral of Re[e^(iuk) function(u)] over u > 0, and an estimate of its largest error.

    `function` maps nodes to values along a last axis; its other axes broadcast against `k`. It
    must fall at least as fast as 1/u² beyond `rises_until`. `tolerance` is the error allowed on
    each panel.
    """
    total, error = np.zeros(()), 0.0
    pending, reach, panels = [(0.0, 1.0)], 1.0, 0
    while pending:
        start, end = pending.pop()
        centre, radius = (start + end) / 2, (end - start) / 2
        values = function(centre + radius * _NODES)
        coefficients = values @ _TO_COEFFICIENTS
        if end == reach:
            if np.abs(values).max(initial=0) * reach > tolerance or reach < rises_until:
                pending.insert(0, (reach, 2 * reach))
            reach *= 2
        panels += 1
        residual = radius * np.abs(coefficients[..., -2:]).max(initial=0)
        if residual > tolerance and panels < _MOST_PANELS:
            pending += [(centre, end), (start, centre)]
            continue
        error += residual
        waves = _legendre_waves(k * radius) * (radius * np.exp(1j * k * centre))[..., None]
        total = total + np.einsum("...n,...n->...", coefficients, waves, optimize=True).real
    return total, error


def _legendre_waves(frequency: Array) -> Complex:
    """The integrals of P_n(x) e^(i frequency x) over (-1, 1), with n along a new last axis."""
    waves = np.zeros((*frequency.shape, _TERMS), dtype=complex)
    slow = np.abs(frequency) <= _TERMS
    phase = frequency[slow][:, None] * _FINE_NODES
    waves[slow, 0::2] = np.cos(phase) @ _FINE_RULE[:, 0::2]
    waves[slow, 1::2] = 1j * (np.sin(phase) @ _FINE_RULE[:, 1::2])
    # They equal 2 i^n j_n(frequency), and the recurrence of j_n is stable for n below that.
    fast = frequency[~slow]
    bessel = [np.sin(fast) / fast, (np.sin(fast) / fast - np.cos(fast)) / fast]
    for order in range(1, _TERMS - 1):
        bessel.append((2 * order + 1) / fast * bessel[-1] - bessel[-2])
    waves[~slow] = 2 * 1j**_ORDERS * np.stack(bessel, axis=-1)
    return waves
